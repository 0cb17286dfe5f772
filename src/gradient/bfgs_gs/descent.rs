//! The BFGS iterations of `bfgs-gs`.
//!
//! Where many pieces of f are tied, no step lowers f until W has learnt all their kinks, and a
//! monotone search shrinks its steps, and W with them, to rounding level first. So a very short
//! step may raise f, by about as much as recent steps have lowered it.

use std::collections::VecDeque;

use super::course::Course;
use super::watch::{Pause, Stillness, Watch};
use crate::Certificate;
use crate::gradient::Storage;
use crate::gradient::line_search::{LineSearch, Step};
use crate::gradient::metric::Bfgs;
use crate::gradient::plan::Plan;
use crate::gradient::run::{Iterate, Run};
use crate::gradient::walls::Walls;
use crate::linalg::vector::euclidean_distance;
use crate::linalg::{dot, max_norm, norm};
use crate::oracle::Stop;

pub(super) struct Descent {
    metric: Bfgs,
    /// The number of directions that W can learn.
    rank: usize,
    /// The step of the last line search.
    length: f64,
    /// A running mean of the decrease of f in an iteration.
    slack: f64,
    recent: VecDeque<Iterate>,
    capacity: usize,
    stillness: Stillness,
    first_f: f64,
    largest_x: f64,
}

impl Descent {
    pub fn new(run: &Run, at: &Iterate, plan: Plan) -> Self {
        let n = at.x().len();
        let mut descent = Self {
            metric: Bfgs::new(n, plan.storage, 1.0),
            rank: match plan.storage {
                Storage::Dense => n,
                Storage::Limited(pairs) => n.min(pairs.saturating_mul(5)),
            },
            length: 1.0,
            slack: 0.0,
            recent: VecDeque::new(),
            capacity: plan.most_samples.div_ceil(2),
            stillness: match run.settings.final_radius {
                Some(radius) => Stillness::Distance(radius),
                None => Stillness::Value(1e-10),
            },
            first_f: at.f(),
            largest_x: max_norm(at.x()),
        };
        descent.restart(
            run,
            at,
            run.settings.initial_radius.unwrap_or(norm(at.x()).max(1.0)),
        );
        descent
    }

    /// The latest iterates.
    pub fn recent(&self) -> impl Iterator<Item = &Iterate> {
        self.recent.iter()
    }

    /// A decrease from `f` that is not worth more iterations.
    pub fn negligible(&self, f: f64) -> f64 {
        match self.stillness {
            Stillness::Value(_) => 1e-9 * self.size_of_f(f),
            Stillness::Distance(_) => 1e-14 * f.abs(),
        }
    }

    /// What a change of f is measured against: |f|, but at least 1 unless f has fallen by less.
    fn size_of_f(&self, f: f64) -> f64 {
        f.abs().max((self.first_f - f).min(1.0))
    }

    /// What a change of x is measured against: its `size`, but at least 1 unless x has stayed smaller.
    pub fn size_of_x(&self, size: f64) -> f64 {
        match self.largest_x > 0.0 {
            true => size.max(self.largest_x.min(1.0)),
            false => 1.0,
        }
    }

    /// Stops measuring changes of f against its fall from the start, if that is far more than the
    /// slope here could bring. Says whether it has.
    pub fn forget_steep_start(&mut self, at: &Iterate) -> bool {
        let nearby = norm(&at.gradient) * self.size_of_x(norm(at.x()));
        let is_steep = self.size_of_f(at.f()) > 1e3 * nearby.max(at.f().abs());
        if is_steep {
            self.first_f = at.f();
        }
        is_steep
    }

    /// Forgets what W has learnt. The first trial step will have the length `reach`.
    fn restart(&mut self, run: &Run, at: &Iterate, reach: f64) {
        let slope = free_slope(run, at);
        let scale = Some(reach / slope).filter(|scale| scale.is_normal());
        self.metric.reset(scale.unwrap_or(1.0));
        self.length = 1.0;
        self.slack = 1e-3 * slope * reach / (at.x().len() as f64).sqrt();
    }

    /// Prepares to go on from the point that sampling has found.
    pub fn resume(&mut self, run: &Run, at: &Iterate, pause: Pause) {
        match (pause, &mut self.stillness) {
            (Pause::Settled, Stillness::Value(limit) | Stillness::Distance(limit)) => {
                *limit /= 100.0
            }
            _ => self.restart(run, at, 1e-3 * self.size_of_x(norm(at.x()))),
        }
    }

    /// Iterates until a pause. Returns the best point that has a gradient.
    pub fn run(&mut self, run: &mut Run, mut at: Iterate) -> Result<(Iterate, Pause), Stop> {
        let mut course = Course::default();
        let mut watch = Watch::new(&at, self.stillness, self.rank);
        let mut best = at.clone();
        let pause = loop {
            run.gate.report.iterations += 1;
            run.report(Certificate {
                gradient_norm: free_slope(run, &at),
                radius: 0.0,
            });
            let direction = course.direction(&mut self.metric, run.bounds, &at);
            let Some(step) = self.search(run, &at, &direction)? else {
                break Pause::Broken;
            };
            run.gate.report.radius = euclidean_distance(step.to.x(), at.x());
            course.advance(&mut self.metric, [&at, &step.to]);
            self.length = step.length;
            self.remember(std::mem::replace(&mut at, step.to), &at);
            if at.f() < best.f() {
                best = at.clone();
            }
            if let Some(pause) = watch.observe(&at, best.f(), self.size_of_f(best.f())) {
                break pause;
            }
        };
        // A trial of a line search can be lower than every iterate.
        if let Some(point) = run.gate.best().filter(|point| point.f < best.f()).cloned() {
            best = run.iterate_at(point)?.unwrap_or(best);
        }
        Ok((best, pause))
    }

    /// A weak Wolfe search.
    fn search(&self, run: &mut Run, at: &Iterate, direction: &[f64]) -> Result<Option<Step>, Stop> {
        let slope = dot(&at.gradient, direction);
        if slope >= 0.0 {
            return Ok(None);
        }
        let search = LineSearch {
            // While W learns kinks, steps stay short; starting near the last one saves two thirds of the trials.
            first: (8.0 * self.length).min(1.0),
            trials: 40,
            split: 0.3,
            decrease: -1e-8 * slope,
            least_slope: 0.9 * slope,
            slack: self.slack,
            slack_below: 0.03,
            ..LineSearch::default()
        };
        search.run(run, at, direction)
    }

    fn remember(&mut self, last: Iterate, next: &Iterate) {
        let share = (5.0 / self.rank as f64).min(0.25);
        self.slack = (self.slack + share * (last.f() - next.f() - self.slack)).abs();
        self.largest_x = self.largest_x.max(max_norm(next.x()));
        if self.recent.len() == self.capacity {
            self.recent.pop_front();
        }
        self.recent.push_back(last);
    }
}

/// The length of the gradient, less what pushes against bounds.
fn free_slope(run: &Run, at: &Iterate) -> f64 {
    norm(&Walls::near(run.bounds, at.x(), 0.0).unblocked(&at.gradient))
}
