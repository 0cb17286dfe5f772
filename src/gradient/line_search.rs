//! One line search for all the methods: Armijo's test, and the weak Wolfe test if it is asked for.

use super::run::{Iterate, Run};
use super::walls::{Walls, without};
use crate::linalg::vector::{moved, scaled};
use crate::linalg::{all_finite, dot, norm};
use crate::oracle::Stop;

/// The rules of a search. The default backtracks from 1, by halving, until f is lower.
#[derive(Clone, Copy)]
pub(super) struct LineSearch {
    pub first: f64,
    /// The search gives up once a step this short has failed.
    pub shortest: f64,
    /// The upper end of the first bracket. If it is infinite, a step that is too short is multiplied by 4.
    pub longest: f64,
    pub trials: usize,
    /// Where in the bracket the next trial lies.
    pub split: f64,
    /// Armijo's test: f must fall by more than this for each unit of the step.
    pub decrease: f64,
    /// Wolfe's test: the slope must have risen to this.
    pub least_slope: f64,
    /// By how much a step shorter than `slack_below` may miss Armijo's test.
    pub slack: f64,
    pub slack_below: f64,
}

impl Default for LineSearch {
    fn default() -> Self {
        Self {
            first: 1.0,
            shortest: 0.0,
            longest: f64::INFINITY,
            trials: 100,
            split: 0.5,
            decrease: 0.0,
            least_slope: f64::NEG_INFINITY,
            slack: 0.0,
            slack_below: 0.0,
        }
    }
}

pub(super) struct Step {
    pub to: Iterate,
    /// α, the multiple of the direction.
    pub length: f64,
}

impl LineSearch {
    /// The first step that passes both tests, or else the longest that passed Armijo's, if any did.
    /// A point whose value or gradient fails counts as too far. The path bends along any bounds.
    pub fn run(
        self,
        run: &mut Run,
        from: &Iterate,
        direction: &[f64],
    ) -> Result<Option<Step>, Stop> {
        let (mut lower, mut upper, mut length) = (None::<Step>, self.longest, self.first);
        if !all_finite(direction) {
            return Ok(None);
        }
        let failed_before = run.gate.counts().failed;
        for _ in 0..self.trials {
            let x = run.projected(moved(from.x(), length, direction));
            if x == lower.as_ref().map_or(from, |lower| &lower.to).x() {
                // Too short to change x. Only a search that may still expand can go on.
                if upper.is_finite() || self.least_slope.is_infinite() {
                    break;
                }
            } else if let Some(to) = self.try_step(run, from, direction, length, &x)? {
                // A bracket that ends at a failure need not hold a point that passes Wolfe's test.
                let has_failed = run.gate.counts().failed > failed_before;
                if has_failed || self.has_flattened(run, &to, direction) {
                    return Ok(Some(Step { to, length }));
                }
                lower = Some(Step { to, length });
            } else if length <= self.shortest {
                break;
            } else {
                upper = length;
            }
            let low = lower.as_ref().map_or(0.0, |lower| lower.length);
            // Far outside the domain of f, halving would use up the run's allowance of failures.
            let is_lost = run.gate.counts().failed > failed_before + 3;
            let split = if is_lost { 0.1 } else { self.split };
            length = match upper.is_finite() {
                true => low + split * (upper - low),
                false => 4.0 * length,
            };
        }
        Ok(lower)
    }

    /// Wolfe's test, in the variables that can still move.
    fn has_flattened(&self, run: &Run, at: &Iterate, direction: &[f64]) -> bool {
        if self.least_slope == f64::NEG_INFINITY {
            return true;
        }
        let stopped = Walls::near(run.bounds, at.x(), 0.0).blocked(&scaled(-1.0, direction));
        dot(&at.gradient, &without(&stopped, direction)) >= self.least_slope
    }

    /// The iterate at x, if it passes Armijo's test.
    fn try_step(
        &self,
        run: &mut Run,
        from: &Iterate,
        direction: &[f64],
        length: f64,
        x: &[f64],
    ) -> Result<Option<Iterate>, Stop> {
        let slack = if length < self.slack_below {
            self.slack
        } else {
            0.0
        };
        let bound = from.f() - length * self.decrease + slack;
        let Some(point) = run.gate.evaluate(x)? else {
            return Ok(None);
        };
        match point.values == from.point.values {
            true => run.has_seen_no_change = true,
            false => run.has_seen_change = true,
        }
        if point.f >= bound || bound.is_nan() {
            return Ok(None);
        }
        match run.options.samples_only || run.options.is_differentiable(x) {
            true => run.iterate_at(point),
            false => run.perturb(x, length.min(run.radius()) * norm(direction), bound),
        }
    }
}
