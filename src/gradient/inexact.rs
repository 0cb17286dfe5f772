//! Algorithms 1 to 3 of Curtis & Li (2022): self-correcting BFGS, inexact QP solutions and gradient
//! aggregation, with the parameters of their Table 1.

use std::convert::Infallible;

use super::Storage;
use super::line_search::{LineSearch, Step};
use super::metric::{Bfgs, Damping};
use super::plan::Plan;
use super::run::{Iterate, Run};
use super::samples::SampleSet;
use crate::Method;
use crate::linalg::vector::scaled;
use crate::linalg::{all_finite, dot, max_norm, norm};
use crate::oracle::Stop;
use crate::subproblem::min_norm::MinNorm;

/// The right-hand side of (37).
const TOLERANCE: f64 = 1e-5;
const SIGMA: f64 = 10.0;
const RHO: f64 = 0.01;
const KAPPA: f64 = 1e-4;
const XI: f64 = 1e-20;
const SHORTEST_STEP: f64 = 1e-20;
const DAMPING: Damping = Damping {
    least: 1e-20,
    most: 1e8,
};
/// The authors' code samples as soon as a short trial step fails, which the paper's listing does
/// not show. This is the share of the direction or of the radius that NonOpt 2.0 tries.
const DEPTH: f64 = 1e-3;
/// After this many null steps in a row, their code searches in full, as the listing does.
const MOST_SHALLOW_SEARCHES: usize = 20;
/// The first radius is unbounded, so it can reach far outside the domain of f. This many failed
/// samples in a row reduce it.
const MOST_FAILED_SAMPLES: usize = 10;
/// Failed searches in a row with a full sample set, before a radius is given up.
const PATIENCE: usize = 3;

pub(super) fn run(run: &mut Run, at: Iterate, plan: Plan) -> Result<Infallible, Stop> {
    run.set_defaults(
        (0.1 * max_norm(&at.gradient)).max(0.01),
        TOLERANCE,
        TOLERANCE,
    );
    let method = run.settings.method;
    let mut state = State::new(at, plan);
    let (mut sigma, mut null_steps) = (SIGMA, 0);
    // The null steps that fill the sample set, if none of its gradients fails.
    let filling = plan.most_samples.div_ceil(plan.samples);
    // The limited form takes about one sample in a null step, which cannot find thousands of kinks.
    let depth = run.options.search_depth.unwrap_or(match plan.storage {
        Storage::Dense => DEPTH,
        Storage::Limited(_) => 0.0,
    });
    // Whether the aggregate holds gradients from a larger ball, and so can certify nothing.
    let mut is_wide = false;
    loop {
        run.gate.report.iterations += 1;
        let (at, radius) = (&state.at, run.radius());
        let is_full = state.set.others() >= plan.most_samples || null_steps >= filling;
        let is_shallow = !is_full && depth > 0.0 && null_steps < MOST_SHALLOW_SEARCHES;
        is_wide &= !is_full;
        // Lines 3 to 7 of Algorithm 3.
        let (centre, qp) = match &mut state.aggregated {
            Some(qp) if !is_full => (0, qp),
            _ => (state.set.centre(), &mut state.set.qp),
        };
        let mut test = Inexactness::new(centre, sigma, radius);
        run.solve(qp, |qp| method != Method::GsExact && test.is_met(qp))?;

        // The stopping test (37).
        let is_stationary =
            !is_wide && run.certify(&at.point, qp) && max_norm(qp.image()) <= radius.max(TOLERANCE);
        let (is_final, is_stuck) = (
            run.is_at_final_radius(at.x()),
            null_steps >= filling + PATIENCE,
        );
        let step = if is_final && (is_stationary || is_stuck) {
            let to = run.end_or_go_on(at)?;
            Some(Step { to, length: 1.0 })
        } else {
            search(
                run,
                at,
                qp,
                (!is_full).then_some(if is_shallow { depth } else { 0.0 }),
            )?
        };

        // Lines 11 to 17 of Algorithm 1.
        null_steps = if step.is_none() { null_steps + 1 } else { 0 };
        let is_long = step
            .as_ref()
            .is_some_and(|step| step.length >= SHORTEST_STEP);
        let is_too_wide = is_stuck || state.failed_samples >= MOST_FAILED_SAMPLES;
        let shrinks = !is_final && (is_within_radius(qp, radius) || is_too_wide);
        if shrinks {
            run.shrink_radius();
            (sigma, null_steps, state.failed_samples) = (SIGMA, 0, 0);
        } else if !is_long && !is_shallow {
            // Line 16 is for a step below α̲, of which a shallow search shows nothing.
            sigma /= 2.0;
        }

        // Lines 19 and 20. At the last radius, the aggregate must come from within it.
        let is_good = is_long && qp.norm() >= XI.sqrt() * norm(qp.image());
        let is_last_shrink = shrinks && run.is_at_final_radius(at.x());
        let aggregates = method == Method::GsInexactAgg && step.is_none() && !is_last_shrink;
        is_wide = aggregates && (is_wide || shrinks);
        state.aggregated = aggregates.then(|| {
            let mut next = MinNorm::new(at.x().len());
            next.push_with_image(&at.gradient, &state.image);
            next.push_with_image(qp.point(), qp.image());
            next
        });
        if let Some(step) = step {
            state.move_to(run, step.to, is_good)?;
        }
        if !is_good {
            state.add_samples(run, plan)?;
        }
    }
}

struct State {
    at: Iterate,
    metric: Bfgs,
    /// W times the gradient at the iterate.
    image: Vec<f64>,
    set: SampleSet,
    /// After a null step of Algorithm 3: the iterate's gradient, the aggregate, and the new samples.
    aggregated: Option<MinNorm>,
    failed_samples: usize,
}

impl State {
    fn new(at: Iterate, plan: Plan) -> Self {
        Self {
            metric: Bfgs::new(at.x().len(), plan.storage, 1.0),
            image: at.gradient.clone(),
            set: SampleSet::new(&at, &at.gradient),
            aggregated: None,
            failed_samples: 0,
            at,
        }
    }

    /// Takes a step and updates W. After a good step the sample set is the new iterate alone.
    fn move_to(&mut self, run: &Run, to: Iterate, is_good: bool) -> Result<(), Stop> {
        self.image = self
            .metric
            .advance([&self.at, &to], &self.image, Some(DAMPING));
        self.at = to;
        let is_definite = all_finite(&self.image) && dot(&self.at.gradient, &self.image) > 0.0;
        if !is_definite {
            // Rounding has spoilt W.
            self.metric.reset(1.0);
            self.image.clone_from(&self.at.gradient);
        }
        if is_good {
            self.set = SampleSet::new(&self.at, &self.image);
            return Ok(());
        }
        self.set.move_to(&self.at, &self.image);
        self.set
            .set_metric(run, |gradient| self.metric.times(gradient))
    }

    fn add_samples(&mut self, run: &mut Run, plan: Plan) -> Result<(), Stop> {
        // Lemma 5(e): the set grows even where points have left the ball.
        let least = (self.set.others() + 1).min(plan.most_samples);
        self.set
            .trim(run.radius(), plan.most_samples - plan.samples);
        let kept = self.set.others();
        let count = plan.samples.max(least.saturating_sub(kept));
        self.set.sample(run, count, |gradient| {
            let image = self.metric.times(gradient);
            if let Some(qp) = self.aggregated.as_mut().filter(|_| all_finite(&image)) {
                qp.push_with_image(gradient, &image);
            }
            image
        })?;
        let has_grown = self.set.others() > kept;
        self.failed_samples = if has_grown {
            0
        } else {
            self.failed_samples + count
        };
        Ok(())
    }
}

/// (10), with ν = 1.
fn is_within_radius(qp: &MinNorm, radius: f64) -> bool {
    norm(qp.point()).max(norm(qp.image())) <= radius
}

/// The Armijo–Wolfe search, down to `depth` or α̲. Without a depth, which is when the sample set is
/// full, it goes on for as long as x changes.
fn search(
    run: &mut Run,
    at: &Iterate,
    qp: &MinNorm,
    depth: Option<f64>,
) -> Result<Option<Step>, Stop> {
    let direction = scaled(-1.0, qp.image());
    let length = norm(&direction);
    let within_radius = (run.radius() / length).min(1.0);
    let search = LineSearch {
        longest: 100.0,
        shortest: depth.map_or(0.0, |depth| {
            (depth * within_radius).max(2.0 * SHORTEST_STEP)
        }),
        decrease: 1e-10 * length.max(norm(qp.point())).powi(2),
        least_slope: 0.9 * dot(&at.gradient, &direction),
        ..LineSearch::default()
    };
    search.run(run, at, &direction)
}

/// Algorithm 2: the tests (10) to (13) on the iterates of the QP solver.
///
/// The paper's code skips most iterates to save time. Here a test is cheap and a warm solve is short.
struct Inexactness {
    /// The column of the iterate's own gradient.
    centre: usize,
    /// τ of (8).
    tau: f64,
    radius: f64,
    first_dual: Option<f64>,
    least_primal: f64,
}

impl Inexactness {
    fn new(centre: usize, sigma: f64, radius: f64) -> Self {
        Self {
            centre,
            tau: sigma * (sigma + 2.0),
            radius,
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
        let primal = self.least_primal;
        let descends = slopes[self.centre] >= KAPPA * length;
        let has_small_gap = primal - dual <= -self.tau * primal;
        let lambda = (1.0 - self.tau / (first_dual / primal - 1.0)).max(RHO);
        let has_gained = primal < 0.0 && dual - first_dual >= lambda * (primal - first_dual);
        is_within_radius(qp, self.radius) || descends && (has_small_gap || has_gained)
    }
}

#[cfg(test)]
mod tests {
    use super::{Inexactness, MinNorm};

    /// The columns are 40 unit vectors with a 1 appended, so iterate k has the norm √(1 + 1/k).
    fn norm_at_stop(sigma: f64, radius: f64) -> f64 {
        let mut qp = MinNorm::new(41);
        for j in 0..40 {
            qp.push(
                &(0..41)
                    .map(|i| f64::from(i == j || i == 40))
                    .collect::<Vec<_>>(),
            );
        }
        let mut test = Inexactness::new(0, sigma, radius);
        qp.solve_until(|qp| test.is_met(qp));
        qp.norm()
    }

    #[test]
    fn an_inexact_solution_is_within_sigma_of_the_least_norm() {
        let least = 1.025_f64.sqrt();
        for sigma in [0.4, 0.1, 0.03] {
            let norm = norm_at_stop(sigma, 0.0);
            assert!(
                norm > 1.0001 * least && norm <= (1.0 + sigma) * least,
                "{sigma}"
            );
        }
        assert!((norm_at_stop(1e-9, 0.0) - least).abs() < 1e-12);
        assert!((norm_at_stop(1e-9, 1.12) - 1.25_f64.sqrt()).abs() < 1e-12);
    }
}
