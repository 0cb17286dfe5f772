//! The linear model of F at a point, and what it shows of f whatever the units of x and F.

use super::differences::{self, DEFAULT_STEP};
use crate::Returns;
use crate::linalg::vector::{difference, scaled};
use crate::linalg::{Matrix, axpy, max_norm, rescale, scattered, weighted_sum_norm};
use crate::oracle::{Gate, Point, Stop};
use crate::outer::{Outer, gradient_of, piece_at};
use crate::subproblem::kink_qp::{KinkQp, Problem};

/// Above this, the model's subproblems would cost more than many a run.
const MOST_VARIABLES: usize = 500;
/// The longest step, in multiples of max(1, |x_j|). An intercept may have that far to go.
const LONGEST_STEP: f64 = 1e9;
/// No variable may change F by more than this multiple of its size, which would drown F in rounding.
const RANGE: f64 = 1e11;
/// Steps of one descent: the first, and those that correct it for the curvature of F.
const MOST_STEPS: usize = 16;
/// If the model leaves more than this share of f, its own error is not to blame.
const MOST_LEFT: f64 = 1e-3;
/// A slope is steep if over max(1, |x_j|) it would change f by this multiple of its size.
const STEEP: f64 = 1e4;

/// Whether a point lies between walls, given the `slope` of f in each variable.
pub(crate) fn is_steep(point: &Point, slope: impl Fn(usize) -> f64) -> bool {
    let mut sizes = point.x.iter().map(|x| x.abs().max(1.0)).enumerate();
    sizes.any(|(j, size)| slope(j).abs() * size > STEEP * point.f.abs())
}

/// How much the piece at `from` would change on the way to `to` if nothing in it cancelled, or the
/// change of f if that is larger.
pub(crate) fn size_of_change(h: &dyn Outer, from: &Point, to: &Point) -> f64 {
    let change = to.change_from(from);
    weighted_sum_norm(&change, &weights_at(h, &from.values)).max((to.f - from.f).abs())
}

/// How much each component counts in f.
pub(crate) fn weights_at(h: &dyn Outer, values: &[f64]) -> Vec<f64> {
    let gradient = gradient_of(h, &piece_at(h, values), values);
    gradient.into_iter().map(f64::abs).collect()
}

/// A step, and by how much the model says that it lowers f.
pub(super) struct Promise {
    step: Vec<f64>,
    pub decrease: f64,
}

pub(super) struct Tangent<'a> {
    center: &'a Point,
    /// Jᵀ.
    slopes: Matrix,
    weights: Vec<f64>,
}

impl<'a> Tangent<'a> {
    pub fn new(h: &dyn Outer, center: &'a Point, jacobian: &Matrix) -> Self {
        // A component that is exactly 0 has no weight in its own piece, but has beside it.
        let nudged = |&z: &f64| if z == 0.0 { f64::MIN_POSITIVE } else { z };
        Self {
            center,
            slopes: jacobian.transposed(),
            weights: weights_at(h, &center.values.iter().map(nudged).collect::<Vec<_>>()),
        }
    }

    /// Whether F has components, h has a shape, and the problem is small enough for the subproblems.
    pub fn predicts_f(&self, gate: &Gate) -> bool {
        gate.objective().returns != Returns::Gradient
            && self.center.x.len() <= MOST_VARIABLES
            && gate.outer().shape(&self.center.values).is_some()
    }

    /// The slope that f would have in a variable if nothing cancelled.
    pub fn steepness(&self, j: usize) -> f64 {
        weighted_sum_norm(&self.slopes[j], &self.weights)
    }

    /// What the rounding of x and of the terms of F may do to f.
    pub fn rounding(&self) -> f64 {
        self.rounding_over(&self.center.x)
    }

    fn rounding_over(&self, step: &[f64]) -> f64 {
        let terms = step.iter().enumerate();
        let size: f64 = terms.map(|(j, d)| self.steepness(j) * d.abs()).sum();
        100.0 * f64::EPSILON * size
    }

    /// The model's best step if no x_j moves by more than `reach` of x_j. `None` if it overflows.
    pub fn promise(&self, gate: &Gate, reach: impl Fn(f64) -> f64) -> Option<Promise> {
        self.promise_from(gate, &self.center.values, reach)
    }

    /// The same, if F had these `values` at the centre.
    fn promise_from(
        &self,
        gate: &Gate,
        values: &[f64],
        reach: impl Fn(f64) -> f64,
    ) -> Option<Promise> {
        let x = &self.center.x[..];
        let within = |range: f64| {
            self.best_step(
                gate,
                (x, values),
                |j| reach(x[j]),
                times_size(range, values),
            )
        };
        // The subproblem loses digits in the wider range, but near a singular zero it needs the room.
        let promises = [RANGE, 1e3 * RANGE].into_iter().filter_map(within);
        promises.max_by(|a, b| a.decrease.total_cmp(&b.decrease))
    }

    /// Whether the model takes f to 0 within `reach`, but for its own error.
    ///
    /// Only the error that no other step could make up for counts. The rest can be large where F
    /// has no zero, as when a tiny amplitude multiplies the effect of the other variables.
    pub fn may_vanish(&self, gate: &mut Gate, reach: impl Fn(f64) -> f64) -> Result<bool, Stop> {
        let size = self.center.f.abs();
        let Some(Promise { step, decrease }) = self.promise(gate, &reach) else {
            return Ok(true);
        };
        let left = size - decrease - self.rounding();
        if left <= 0.0 || left > MOST_LEFT * size {
            return Ok(left <= 0.0);
        }
        // The opposite step shows the same curvature, and leaves the best point the method's own.
        let Some(mut corrected) = self.miss(gate, |j| -step[j])? else {
            return Ok(true);
        };
        let mut predicted = self.center.values.clone();
        self.slopes.add_rows(&step, &mut predicted);
        axpy(1.0, &predicted, &mut corrected);
        let least_f = |values: &[f64], stretch: f64| {
            let promise = self.promise_from(gate, values, |x| stretch * reach(x));
            gate.outer().value(values) - promise.map_or(0.0, |promise| promise.decrease)
        };
        let error = (least_f(&corrected, 1e3) - least_f(&predicted, 1e3)).abs();
        // A second solve recovers the digits that the first has lost to the size of f.
        let left = left - (self.center.f - decrease - least_f(&predicted, 1.0));
        Ok(left <= 10.0 * (error + self.rounding_over(&step)))
    }

    /// The miss over a step too short for any curvature, in units of f.
    pub fn noise(&self, gate: &mut Gate) -> Result<Option<f64>, Stop> {
        let miss = self.miss(gate, |j| self.center.x[j] * 1e-12 * (1.0 + scattered(j)))?;
        Ok(miss.map(|miss| weighted_sum_norm(&miss, &self.weights)))
    }

    /// F less its model after a step. `None` if F fails there.
    fn miss(&self, gate: &mut Gate, step: impl Fn(usize) -> f64) -> Result<Option<Vec<f64>>, Stop> {
        let (center, bounds) = (self.center, &gate.limits().bounds);
        let moved = |j: usize| (center.x[j] + step(j)).clamp(bounds.lower[j], bounds.upper[j]);
        let x: Vec<_> = (0..center.x.len()).map(moved).collect();
        let Some(point) = gate.evaluate(&x)? else {
            return Ok(None);
        };
        let mut miss = point.change_from(center);
        self.slopes.add_rows(&difference(&center.x, &x), &mut miss);
        Ok(Some(miss))
    }

    /// Whether steps of the model lower the true f by `gain`. They aim at no more than twice that, so
    /// that they stay short and the result is still the method's own.
    ///
    /// In a curved valley the first step climbs a wall, however high. The next ones lead back to
    /// the floor, and end once they have twice failed to halve the height that is left.
    pub fn descends(&self, gate: &mut Gate, gain: f64, held: &[usize]) -> Result<bool, Stop> {
        let size = |j: usize| self.center.x[j].abs().max(1.0);
        let within = |share: f64| {
            move |j: usize| {
                if held.contains(&j) {
                    0.0
                } else {
                    share * size(j)
                }
            }
        };
        let mut next = self.nearest_point(gate, self.center, 2.0 * gain, within(LONGEST_STEP));
        let (mut last_x, mut last_height, mut failures) = (self.center.x.clone(), f64::INFINITY, 0);
        for _ in 0..MOST_STEPS {
            let Some(x) = next else { break };
            let Some(point) = gate.evaluate(&x)? else {
                break;
            };
            let height = point.f - (self.center.f - gain);
            failures += usize::from(height > 0.5 * last_height);
            if height < 0.0 || failures == 2 {
                return Ok(height < 0.0);
            }
            let renewed = self.for_step_from(gate, &point)?;
            let tangent = renewed.as_ref().unwrap_or(self);
            // A correction as long as the step that it corrects would climb as high again.
            let shares = (0..x.len()).map(|j| (x[j] - last_x[j]).abs() / size(j));
            let reaches = [shares.fold(0.0, f64::max) / 4.0, LONGEST_STEP].map(within);
            next = (reaches.iter())
                .find_map(|reach| tangent.nearest_point(gate, &point, height + 0.2 * gain, reach));
            (last_x, last_height) = (x, height);
        }
        Ok(false)
    }

    /// A new tangent at a point, if the walls here are so steep that the old slopes would not do.
    fn for_step_from<'p>(
        &self,
        gate: &mut Gate,
        point: &'p Point,
    ) -> Result<Option<Tangent<'p>>, Stop> {
        if !is_steep(self.center, |j| self.steepness(j)) {
            return Ok(None);
        }
        let jacobian = differences::jacobian(gate, point, DEFAULT_STEP)?.ok();
        Ok(jacobian.map(|jacobian| Tangent::new(gate.outer(), point, &jacobian)))
    }

    /// About the nearest point at which the model is lower by `decrease`. Each variable is measured
    /// by what it does to F.
    fn nearest_point(
        &self,
        gate: &Gate,
        from: &Point,
        decrease: f64,
        reach: impl Fn(usize) -> f64,
    ) -> Option<Vec<f64>> {
        let size = max_norm(&from.values);
        let (mut too_little, mut most_change) = (size / RANGE, times_size(RANGE, &from.values));
        let (mut found, mut enough) = (None, most_change);
        // A wide range sends the step far along a valley, so this bisects for the narrowest.
        while enough > 2.0 * too_little {
            let promise = self.best_step(gate, (&from.x, &from.values), &reach, most_change)?;
            if promise.decrease >= decrease {
                // The model is convex, so a share of the step gains at least that share.
                let step = scaled(decrease / promise.decrease, &promise.step);
                let changes =
                    (self.slopes.iter().zip(&step)).map(|(row, d)| max_norm(row) * d.abs());
                enough = most_change.min(changes.fold(0.0, f64::max));
                found = Some(step);
            } else {
                too_little = most_change;
            }
            most_change = (too_little.sqrt() * enough.sqrt()).max(enough / 100.0);
        }
        let (step, bounds) = (found?, &gate.limits().bounds);
        let moved = |j: usize| (from.x[j] + step[j]).clamp(bounds.lower[j], bounds.upper[j]);
        Some((0..step.len()).map(moved).collect())
    }

    /// The minimizer of the model. Variable j stays within the bounds and within
    /// `reach(j)` of the point, and changes no component by more than `most_change`.
    fn best_step(
        &self,
        gate: &Gate,
        (x, values): (&[f64], &[f64]),
        reach: impl Fn(usize) -> f64,
        most_change: f64,
    ) -> Option<Promise> {
        let shape = gate.outer().shape(values)?;
        let limited = |j: usize| reach(j).min(most_change / max_norm(&self.slopes[j]));
        let reach: Vec<_> = (0..x.len()).map(limited).collect();
        let mut slopes = self.slopes.clone();
        (slopes.iter_mut().zip(&reach)).for_each(|(row, &reach)| rescale(reach, row));
        if !max_norm(slopes.as_slice()).is_finite() {
            return None;
        }
        let room = |sides: &[f64]| -> Vec<f64> {
            let share = |j: usize| (sides[j] - x[j]) / reach[j].max(f64::MIN_POSITIVE);
            (0..reach.len())
                .map(|j| share(j).clamp(-1.0, 1.0))
                .collect()
        };
        let (bounds, mut qp) = (&gate.limits().bounds, KinkQp::default());
        qp.solve(&Problem {
            shape: &shape,
            z: values,
            slopes: &slopes,
            hessian: None,
            linear: &[],
            lower: &room(&bounds.lower),
            upper: &room(&bounds.upper),
        });
        let mut change = vec![0.0; values.len()];
        slopes.add_rows(&qp.step, &mut change);
        let step = qp.step.iter().zip(&reach).map(|(d, reach)| d * reach);
        Some(Promise {
            step: step.collect(),
            decrease: shape.decrease(values, &change),
        })
    }
}

/// A multiple of the size of F, kept finite.
fn times_size(factor: f64, values: &[f64]) -> f64 {
    (factor * max_norm(values)).min(f64::MAX)
}
