//! The sample set Y(x, Δ) of section 6.1: the points already in the ball, and new ones.

use std::rc::Rc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::geometry::missing_directions;
use super::nearby::Nearby;
use super::offsets;
use crate::linalg::{norm, rescale};
use crate::oracle::{Gate, Point, Stop};
use crate::settings::Random;

/// The multiples of the radius at which a missing direction is tried, while F fails there.
const LENGTHS: [f64; 4] = [1.0, -1.0, 0.5, -0.5];

/// Which points an iteration adds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Design {
    /// The n coordinate directions, if the rank is below n.
    CoordinatesIfNeeded,
    /// As many directions as the rank lacks, from its null space.
    NullSpace,
    /// The n coordinate directions.
    Coordinates,
    /// This many points, uniform in the ball.
    Uniform(usize),
}

impl Design {
    /// The error constants of fully linear models grow with the inverse of this threshold. The paper
    /// takes a random set as it comes, so that is only mended where it is all but singular.
    fn least_pivot(self) -> f64 {
        match self {
            Self::Uniform(_) => 1e-5,
            _ => 0.1,
        }
    }
}

pub(crate) struct Sampler {
    design: Design,
    random: Random,
    nearby: Nearby,
    /// Whether F failed all round the last ball.
    is_walled_in: bool,
}

impl Sampler {
    pub fn new(design: Design, random: Random) -> Self {
        Self {
            design,
            random,
            nearby: Nearby::default(),
            is_walled_in: false,
        }
    }

    /// The points that have been evaluated in a ball, but for its centre.
    pub fn within(&mut self, gate: &Gate, center: &Point, radius: f64) -> Vec<Rc<Point>> {
        self.nearby.within(gate.points(), &center.x, radius)
    }

    /// Evaluates the design's points as one batch, and returns Y without the centre.
    pub fn sample(
        &mut self,
        gate: &mut Gate,
        center: &Point,
        radius: f64,
    ) -> Result<Vec<Rc<Point>>, Stop> {
        let n = center.x.len();
        let design = self.design;
        let directions = match design {
            Design::NullSpace => Vec::new(),
            Design::CoordinatesIfNeeded if self.spans(gate, center, radius) => Vec::new(),
            Design::CoordinatesIfNeeded | Design::Coordinates => {
                (0..n).map(|j| coordinate(j, n)).collect()
            }
            Design::Uniform(count) => (0..count).map(|_| self.in_unit_ball(n)).collect(),
        };
        if !self.is_walled_in {
            evaluate_along(gate, center, radius, &directions)?;
        }
        Ok(self.within(gate, center, radius))
    }

    /// Like [`sample`](Self::sample), and completes Y to rank n, so that models on it are fully
    /// linear. `None` if failures or rounding prevent that.
    pub fn sample_poised(
        &mut self,
        gate: &mut Gate,
        center: &Point,
        radius: f64,
    ) -> Result<Option<Vec<Rc<Point>>>, Stop> {
        if self.is_walled_in {
            // Two scouts for each radius find where F works again, at less cost than 2n points.
            let scouts = [1.0, -1.0].map(|sign| {
                let mut scout = coordinate(0, center.x.len());
                rescale(sign, &mut scout);
                scout
            });
            if !evaluate_along(gate, center, radius, &scouts)? {
                return Ok(None);
            }
            self.is_walled_in = false;
        }

        let mut points = self.sample(gate, center, radius)?;
        let mut lengths = LENGTHS.into_iter();
        if matches!(
            self.design,
            Design::Coordinates | Design::CoordinatesIfNeeded
        ) {
            lengths.next();
        }
        loop {
            let missing =
                missing_directions(offsets(center, &points, radius), self.design.least_pivot());
            if missing.is_empty() {
                return Ok(Some(points));
            }
            let Some(length) = lengths.next() else {
                return Ok(None);
            };
            evaluate_along(gate, center, length * radius, &missing)?;
            points = self.within(gate, center, radius);
            if length == -1.0 && points.is_empty() {
                self.is_walled_in = true;
                return Ok(None);
            }
        }
    }

    fn spans(&mut self, gate: &Gate, center: &Point, radius: f64) -> bool {
        let points = self.within(gate, center, radius);
        missing_directions(offsets(center, &points, radius), self.design.least_pivot()).is_empty()
    }

    fn in_unit_ball(&mut self, n: usize) -> Vec<f64> {
        let mut point: Vec<f64> = (0..n).map(|_| self.random.sample(StandardNormal)).collect();
        let length = self.random.random::<f64>().powf(1.0 / n as f64);
        rescale(length / norm(&point), &mut point);
        point
    }
}

fn coordinate(j: usize, n: usize) -> Vec<f64> {
    (0..n).map(|k| f64::from(k == j)).collect()
}

/// Evaluates centre + length·d for each d as one batch. Returns whether any succeeded.
fn evaluate_along(
    gate: &mut Gate,
    center: &Point,
    length: f64,
    directions: &[Vec<f64>],
) -> Result<bool, Stop> {
    let moved = |d: &Vec<f64>| {
        center
            .x
            .iter()
            .zip(d)
            .map(|(x, d)| x + length * d)
            .collect()
    };
    let xs: Vec<Vec<f64>> = directions.iter().map(moved).collect();
    Ok(gate.evaluate_all(&xs)?.iter().any(Option::is_some))
}
