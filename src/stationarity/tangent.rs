//! The linear model of F at a point, and what it shows of f whatever the units of x and F.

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
const CHORD_STEPS: usize = 4;

/// How much the piece at `from` would change on the way to `to` if nothing in it cancelled, or the
/// change of f if that is larger.
pub(crate) fn size_of_change(h: &dyn Outer, from: &Point, to: &Point) -> f64 {
    let mut change = to.values.clone();
    axpy(-1.0, &from.values, &mut change);
    weighted_sum_norm(&change, &weights_at(h, from)).max((to.f - from.f).abs())
}

/// How much each component counts in f.
pub(crate) fn weights_at(h: &dyn Outer, point: &Point) -> Vec<f64> {
    let gradient = gradient_of(h, &piece_at(h, &point.values), &point.values);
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
        Self {
            center,
            slopes: jacobian.transposed(),
            weights: weights_at(h, center),
        }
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

    /// The model's best step if no x_j moves by more than `reach` of x_j.
    /// `None` if h has no shape, or the problem is too large.
    pub fn promise(&self, gate: &Gate, reach: impl Fn(f64) -> f64) -> Option<Promise> {
        let center = self.center;
        let within = |range: f64| {
            self.best_step(
                gate,
                center,
                |j| reach(center.x[j]),
                times_size(range, center),
            )
        };
        // The subproblem loses digits in the wider range, but near a singular zero it needs the room.
        let promises = [RANGE, 1e3 * RANGE].into_iter().filter_map(within);
        promises.max_by(|a, b| a.decrease.total_cmp(&b.decrease))
    }

    /// How far a promise may be off. The opposite step shows the same curvature, and leaves the
    /// best point the method's own.
    pub fn doubt(&self, gate: &mut Gate, promise: &Promise) -> Result<f64, Stop> {
        let miss = self.miss(gate, |j| -promise.step[j])?;
        Ok(miss.unwrap_or(f64::INFINITY) + self.rounding_over(&promise.step))
    }

    /// The miss over a step too short for any curvature.
    pub fn noise(&self, gate: &mut Gate) -> Result<Option<f64>, Stop> {
        self.miss(gate, |j| self.center.x[j] * 1e-12 * (1.0 + scattered(j)))
    }

    /// By how much F misses the model after a step, in units of f. `None` if F fails there.
    fn miss(&self, gate: &mut Gate, step: impl Fn(usize) -> f64) -> Result<Option<f64>, Stop> {
        let (center, bounds) = (self.center, &gate.limits().bounds);
        let moved = |j: usize| (center.x[j] + step(j)).clamp(bounds.lower[j], bounds.upper[j]);
        let mut step: Vec<_> = (0..center.x.len()).map(moved).collect();
        let Some(point) = gate.evaluate(&step)? else {
            return Ok(None);
        };
        axpy(-1.0, &center.x, &mut step);
        let mut miss = center.values.clone();
        axpy(-1.0, &point.values, &mut miss);
        self.slopes.add_rows(&step, &mut miss);
        Ok(Some(weighted_sum_norm(&miss, &self.weights)))
    }

    /// Whether steps of the model lower the true f by `gain`. They aim at twice that and no more, so
    /// that they stay short and the result is still the method's own.
    pub fn descends(&self, gate: &mut Gate, gain: f64, held: &[usize]) -> Result<bool, Stop> {
        let (start, mut reached) = (self.center.f, None);
        for _ in 0..CHORD_STEPS {
            let from = reached.as_deref().unwrap_or(self.center);
            let Some(x) = self.nearest_point(gate, from, from.f - start + 2.0 * gain, held) else {
                break;
            };
            match gate.evaluate(&x)? {
                Some(point) if point.f < start - gain => return Ok(true),
                Some(point) if point.f < start + start.abs() => reached = Some(point),
                _ => break,
            }
        }
        Ok(false)
    }

    /// About the nearest point at which the model is lower by `decrease`. Each variable is measured
    /// by what it does to F.
    fn nearest_point(
        &self,
        gate: &Gate,
        from: &Point,
        decrease: f64,
        held: &[usize],
    ) -> Option<Vec<f64>> {
        let reach = |j: usize| match held.contains(&j) {
            true => 0.0,
            false => LONGEST_STEP * from.x[j].abs().max(1.0),
        };
        let (mut most_change, mut found) = (times_size(RANGE, from), None);
        while most_change > times_size(1.0 / RANGE, from) {
            let promise = self.best_step(gate, from, reach, most_change)?;
            if promise.decrease >= decrease {
                let mut step = promise.step;
                // The model is convex, so a share of the step gains at least that share.
                rescale(decrease / promise.decrease, &mut step);
                let changes =
                    (self.slopes.iter().zip(&step)).map(|(row, d)| max_norm(row) * d.abs());
                most_change = most_change.min(10.0 * changes.fold(0.0, f64::max));
                found = Some(step);
            } else if found.is_some() {
                break;
            }
            most_change /= 100.0;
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
        from: &Point,
        reach: impl Fn(usize) -> f64,
        most_change: f64,
    ) -> Option<Promise> {
        let shape = gate.outer().shape(&from.values);
        let shape = shape.filter(|_| from.x.len() <= MOST_VARIABLES)?;
        let limited = |j: usize| reach(j).min(most_change / max_norm(&self.slopes[j]));
        let reach: Vec<_> = (0..from.x.len()).map(limited).collect();
        let mut slopes = self.slopes.clone();
        (slopes.iter_mut().zip(&reach)).for_each(|(row, &reach)| rescale(reach, row));
        if !max_norm(slopes.as_slice()).is_finite() {
            return None;
        }
        let room = |sides: &[f64]| -> Vec<f64> {
            let share = |j: usize| (sides[j] - from.x[j]) / reach[j].max(f64::MIN_POSITIVE);
            (0..reach.len())
                .map(|j| share(j).clamp(-1.0, 1.0))
                .collect()
        };
        let (bounds, mut qp) = (&gate.limits().bounds, KinkQp::default());
        qp.solve(&Problem {
            shape: &shape,
            z: &from.values,
            slopes: &slopes,
            hessian: None,
            linear: &[],
            lower: &room(&bounds.lower),
            upper: &room(&bounds.upper),
        });
        let mut change = vec![0.0; from.values.len()];
        slopes.add_rows(&qp.step, &mut change);
        let step = qp.step.iter().zip(&reach).map(|(d, reach)| d * reach);
        Some(Promise {
            step: step.collect(),
            decrease: shape.decrease(&from.values, &change),
        })
    }
}

/// A multiple of the size of F, kept finite.
fn times_size(factor: f64, point: &Point) -> f64 {
    (factor * max_norm(&point.values)).min(f64::MAX)
}
