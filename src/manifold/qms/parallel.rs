//! Chooses the points beside the step: samples for the models, and work for spare workers.

use super::edge::Wall;
use super::linearized::Local;
use super::models::Models;
use super::rules::ITERATIONS;
use super::step::{Region, Step, Stepper};
use crate::linalg::{dot, l1_distance};

/// How far the sample lies from a step's end, as a share of its length.
const SPREAD: f64 = 0.03;

/// Steps for other radii, and then a sample around the step that is likeliest to win, so that the
/// models are accurate there at once.
#[derive(Default)]
pub(super) struct Companions {
    pub steps: Vec<Vec<f64>>,
    /// The lengths of those for other radii.
    pub lengths: Vec<f64>,
}

pub(super) struct Planner<'p> {
    pub models: &'p mut Models,
    pub stepper: &'p mut Stepper,
    pub wall: Option<&'p Wall>,
}

impl Planner<'_> {
    /// The step to `origin` ± length·direction: the side with room, else the one with the lower
    /// model, or for a negative length the other one.
    pub fn better_side(&mut self, origin: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
        let (lower, upper) = self
            .models
            .space
            .region(&self.models.centre.x, f64::INFINITY);
        let local = Local::new(self.stepper.merit(), self.models.centre.values.clone());
        let [ahead, behind] = [length, -length].map(|length| {
            let within = |j: usize| {
                (origin[j] + length * direction[j])
                    .max(lower[j])
                    .min(upper[j])
            };
            let s: Vec<_> = (0..origin.len()).map(within).collect();
            let s = self.models.space.project(&self.models.centre.x, s);
            let room = (dot(&s, direction) - dot(origin, direction)).abs();
            let merit = match self.wall {
                Some(wall) => -dot(&wall.normal, &s),
                None => local.decrease(&self.models.change(&s)),
            };
            (s, room, merit)
        });
        let prefers_ahead = match ahead.1 / behind.1 {
            ..0.5 => false,
            2.0.. => true,
            _ => (ahead.2 > behind.2) == (length > 0.0),
        };
        if prefers_ahead { ahead.0 } else { behind.0 }
    }

    /// The axes that a sample of this spacing would improve, as directions; for 0, all of them.
    pub fn axes(&self, spacing: f64) -> Vec<Vec<f64>> {
        let unit = |axis| {
            (0..self.models.space.len())
                .map(|j| f64::from(j == axis))
                .collect()
        };
        self.models
            .weak_axes(spacing)
            .into_iter()
            .map(unit)
            .collect()
    }

    pub fn companions(
        &mut self,
        step: &Step,
        (radius, failures): (f64, usize),
        spare: usize,
    ) -> Companions {
        let length = step.length();
        let mut companions = Companions::default();
        if spare == 0 {
            return companions;
        }
        let directions = self.axes(0.0);
        let is_cut_short = length > 0.9 * radius;
        let is_bold = is_cut_short && failures == 0;
        let (factors, wanted) = match (is_bold, is_cut_short) {
            (true, _) => ([3.0, 9.0, 27.0, 0.4], spare.div_ceil(2)),
            (false, true) => ([0.4, 3.0, 0.16, 0.064], 1),
            (false, false) => ([0.4, 0.16, 0.7, 0.064], failures.min(1)),
        };
        for factor in factors
            .into_iter()
            .take(wanted.max(spare.saturating_sub(directions.len())))
        {
            let other = self.stepper.aside(
                self.models,
                Region {
                    radius: factor * length,
                    wall: self.wall,
                },
                ITERATIONS,
            );
            let differs = |s: &Vec<f64>| l1_distance(&other.s, s) > 0.05 * length;
            if other.decrease > 0.0 && differs(&step.s) && companions.steps.iter().all(differs) {
                companions.lengths.push(other.length());
                companions.steps.push(other.s);
            }
        }
        let favourite = companions
            .steps
            .first()
            .filter(|_| is_bold)
            .unwrap_or(&step.s)
            .clone();
        let spread = self.models.spacing(SPREAD * length);
        let sample = [spread, -spread]
            .into_iter()
            .flat_map(|spread| directions.iter().map(move |direction| (direction, spread)));
        for (direction, spread) in sample.take(spare - companions.steps.len()) {
            companions
                .steps
                .push(self.better_side(&favourite, direction, spread));
        }
        companions
    }
}
