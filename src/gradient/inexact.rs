//! Algorithms 1 to 3 of Curtis & Li (2022): self-correcting BFGS, inexact QP solutions and gradient
//! aggregation, with the parameters of their Table 1.

use std::convert::Infallible;

use super::NO_DESCENT;
use super::line_search::{LineSearch, Step};
use super::metric::{Bfgs, Damping};
use super::plan::Plan;
use super::run::{Iterate, Run};
use super::samples::SampleSet;
use super::vector::scaled;
use crate::Method;
use crate::linalg::{all_finite, dot, max_norm, norm};
use crate::oracle::Stop;
use crate::subproblem::min_norm::MinNorm;

const SIGMA: f64 = 10.0;
const RHO: f64 = 0.01;
const KAPPA: f64 = 1e-4;
const XI: f64 = 1e-20;
const SHORTEST_STEP: f64 = 1e-20;
const DAMPING: Damping = Damping {
    least: 1e-20,
    most: 1e8,
};
/// While the sample set is not full, a search ends in a null step at this share of the radius.
/// The paper does not publish its limit.
const DEPTH: f64 = 1e-3;
/// Failed searches in a row with a full sample set, before a radius is given up.
const PATIENCE: usize = 3;

pub(super) fn run(run: &mut Run, mut at: Iterate, plan: Plan) -> Result<Infallible, Stop> {
    run.set_defaults((0.1 * max_norm(&at.gradient)).max(0.01), 1e-5, 1e-5);
    let method = run.settings.method;
    let mut metric = Bfgs::new(at.x().len(), plan.storage, 1.0);
    let mut image = at.gradient.clone();
    let mut set = SampleSet::new(&at, &image);
    let mut aggregated: Option<MinNorm> = None;
    let (mut sigma, mut null_steps) = (SIGMA, 0);
    loop {
        run.gate.report.iterations += 1;
        let (held, radius) = (set.others(), run.radius());
        let is_full = held + plan.samples > plan.most_samples
            || null_steps > plan.most_samples / plan.samples;
        // Lines 3 to 7 of Algorithm 3.
        let (qp, centre) = match &mut aggregated {
            Some(qp) if !is_full => (qp, 0),
            _ => {
                let centre = set.centre();
                (&mut set.qp, centre)
            }
        };
        let mut test = Inexactness::new(qp, centre, sigma, radius);
        run.solve(qp, |qp| method != Method::GsExact && test.is_met(qp))?;

        // The stopping test (37).
        let is_stationary =
            run.certify(&at.point, qp) && max_norm(qp.image()) <= run.final_radius.max(1e-5);
        let is_stuck = null_steps > plan.most_samples / plan.samples + PATIENCE;
        let is_final = run.is_at_final_radius(at.x());
        let step = if is_final && (is_stationary || is_stuck) {
            let to = run
                .better_elsewhere(&at)?
                .ok_or_else(|| run.conclude(NO_DESCENT))?;
            Some(Step {
                to,
                length: 1.0,
                is_complete: false,
            })
        } else {
            search(run, &at, qp, is_full)?
        };

        // Lines 11 to 17 of Algorithm 1.
        null_steps = if step.is_none() { null_steps + 1 } else { 0 };
        let is_long = step
            .as_ref()
            .is_some_and(|step| step.length >= SHORTEST_STEP);
        let shrinks = !is_final && (is_within_radius(qp, radius) || is_stuck);
        if shrinks {
            run.shrink_radius();
            (sigma, null_steps) = (SIGMA, 0);
        } else if !is_long {
            sigma /= 2.0;
        }
        let is_good = is_long && qp.norm() >= XI.sqrt() * norm(qp.image());
        // An aggregate from the old radius would hold gradients from outside the new one.
        let aggregates = method == Method::GsInexactAgg && step.is_none() && !shrinks;
        aggregated = aggregates.then(|| {
            let mut next = MinNorm::new(at.x().len());
            next.push_with_image(&at.gradient, &image);
            next.push_with_image(qp.point(), qp.image());
            next
        });

        // Lines 19 and 20.
        if let Some(step) = step {
            image = metric.advance([&at, &step.to], &image, Some(DAMPING));
            at = step.to;
            if !(all_finite(&image) && dot(&at.gradient, &image) > 0.0) {
                // Rounding has spoilt W.
                metric.reset(1.0);
                image.clone_from(&at.gradient);
            }
            if is_good {
                set = SampleSet::new(&at, &image);
                continue;
            }
            set.move_to(&at, &image);
            set.set_metric(run, |gradient| metric.times(gradient))?;
        }
        set.trim(run.radius(), plan.most_samples - plan.samples);
        // Lemma 5(e): the set grows even where points have left the ball.
        let missing = (held + 1)
            .min(plan.most_samples)
            .saturating_sub(set.others());
        set.sample(run, plan.samples.max(missing), |gradient| {
            let image = metric.times(gradient);
            if let Some(qp) = aggregated.as_mut().filter(|_| all_finite(&image)) {
                qp.push_with_image(gradient, &image);
            }
            image
        })?;
    }
}

/// (10), with ν = 1.
fn is_within_radius(qp: &MinNorm, radius: f64) -> bool {
    norm(qp.point()).max(norm(qp.image())) <= radius
}

/// The Armijo–Wolfe search. With a full sample set it goes on for as long as x changes.
fn search(run: &mut Run, at: &Iterate, qp: &MinNorm, is_full: bool) -> Result<Option<Step>, Stop> {
    let direction = scaled(-1.0, qp.image());
    let length = norm(&direction);
    let depth = DEPTH;
    let search = LineSearch {
        longest: 100.0,
        shortest: if is_full {
            0.0
        } else {
            (depth * (run.radius() / length).min(1.0)).max(2.0 * SHORTEST_STEP)
        },
        decrease: 1e-10 * length.max(norm(qp.point())).powi(2),
        least_slope: 0.9 * dot(&at.gradient, &direction),
        ..LineSearch::default()
    };
    search.run(run, at, &direction)
}

/// Algorithm 2: the tests (10) to (13) on the iterates of the QP solver.
struct Inexactness {
    /// The column of the iterate's own gradient.
    centre: usize,
    /// τ of (8).
    tau: f64,
    radius: f64,
    next_check: usize,
    first_dual: Option<f64>,
    least_primal: f64,
}

impl Inexactness {
    fn new(qp: &MinNorm, centre: usize, sigma: f64, radius: f64) -> Self {
        Self {
            centre,
            tau: sigma * (sigma + 2.0),
            radius,
            next_check: qp.len() / 4,
            first_dual: None,
            least_primal: f64::INFINITY,
        }
    }

    fn is_met(&mut self, qp: &MinNorm) -> bool {
        let (length, slopes) = (qp.norm(), qp.slopes());
        let dual = -0.5 * length * length;
        let first_dual = *self.first_dual.get_or_insert(dual);
        // q at the primal point (7).
        let least_slope = slopes.iter().copied().fold(f64::INFINITY, f64::min);
        self.least_primal = self.least_primal.min(-length * least_slope - dual);
        if qp.iterations() < self.next_check {
            return false;
        }
        self.next_check = qp.iterations() + 4;
        let primal = self.least_primal;
        let descends = slopes[self.centre] >= KAPPA * length;
        let has_small_gap = primal - dual <= -self.tau * primal;
        let lambda = (1.0 - self.tau / (first_dual / primal - 1.0)).max(RHO);
        let has_gained = primal < 0.0 && dual - first_dual >= lambda * (primal - first_dual);
        is_within_radius(qp, self.radius) || descends && (has_small_gap || has_gained)
    }
}
