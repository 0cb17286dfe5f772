//! How steep f is some way from a point. A gradient is short or long only in comparison with that.

use std::rc::Rc;

use super::Run;
use crate::linalg::vector::{euclidean_distance, moved, scaled};
use crate::linalg::{max_norm, norm};
use crate::oracle::{Point, Stop};

/// The distances to try, relative to max(1, ‖x‖∞). The shorter ones are for a small domain.
const REACHES: [f64; 3] = [1e-1, 1e-3, 1e-5];
/// A line search cannot follow a slope that changes f by less than this share over the longest
/// reach, since its steps gain about the square of that.
const RESOLUTION: f64 = 1e-8;

pub(super) struct Surroundings {
    centre: Rc<Point>,
    reach: f64,
    /// The steepest slope seen in each variable, as if it grew on in proportion to the distance.
    pub slopes: Vec<f64>,
}

impl Surroundings {
    /// Looks at two opposite points. A lower one becomes the best of the run.
    pub fn of(run: &mut Run, centre: &Rc<Point>) -> Result<Self, Stop> {
        let (mut reach, mut points) = (0.0, Vec::new());
        for share in REACHES {
            reach = share * max_norm(&centre.x).max(1.0);
            let direction = run.random_direction(centre.x.len());
            let step = scaled(reach / norm(&direction), &direction);
            let xs = [1.0, -1.0].map(|sign| run.projected(moved(&centre.x, sign, &step)));
            points.extend(run.gate.evaluate_all(&xs)?.into_iter().flatten());
            points.retain(|point| point.x != centre.x);
            if !points.is_empty() {
                break;
            }
        }
        let xs: Vec<_> = points.iter().map(|point| &point.x).collect();
        let mut slopes = vec![0.0_f64; centre.x.len()];
        for gradient in run.gradients(&xs)?.into_iter().flatten() {
            for (slope, entry) in slopes.iter_mut().zip(gradient) {
                *slope = slope.max(entry.abs() / REACHES[0]);
            }
        }
        Ok(Self {
            centre: centre.clone(),
            reach,
            slopes,
        })
    }

    pub fn contain(&self, x: &[f64]) -> bool {
        euclidean_distance(x, &self.centre.x) <= 0.1 * self.reach
    }
}

/// A slope that the rounding of f hides from a line search.
pub(super) fn hidden_slope(point: &Point) -> f64 {
    RESOLUTION * point.f.abs() / (REACHES[0] * max_norm(&point.x).max(1.0))
}
