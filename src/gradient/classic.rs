//! Gradient sampling with new samples in every iteration: `grad-samp` and `kiwiel`.

use std::convert::Infallible;

use super::Scaling;
use super::line_search::LineSearch;
use super::run::{Iterate, Run};
use crate::linalg::norm;
use crate::linalg::vector::scaled;
use crate::oracle::Stop;
use crate::subproblem::min_norm::MinNorm;

/// After this many failed searches in a row, new samples at the same radius are unlikely to help.
const MOST_NULL_STEPS: usize = 10;
/// The limited search fails often by design.
const MOST_LIMITED_NULL_STEPS: usize = 200;

/// The method of Burke, Lewis & Overton, with the radii and the sample size of section 6.5 of
/// Larson, Menickelly & Wild, and otherwise the defaults of its authors' code.
pub(super) fn grad_samp(
    run: &mut Run,
    mut at: Iterate,
    samples: usize,
) -> Result<Infallible, Stop> {
    const ITERATIONS_PER_RADIUS: usize = 1000;
    run.set_defaults(1e-4, 1e-16, 1e-6);
    let first_radius = run.radius();
    loop {
        let mut null_steps = 0;
        for _ in 0..ITERATIONS_PER_RADIUS {
            let qp = least_gradient(run, &at, samples)?;
            if run.certify(&at.point, &qp) || null_steps == MOST_NULL_STEPS {
                break;
            }
            // The authors' code takes any decrease, and so hops between x and −x on x².
            let search = LineSearch {
                decrease: 0.01 * qp.norm().powi(2),
                least_slope: 0.0,
                trials: 50,
                ..LineSearch::default()
            };
            match search.run(run, &at, &scaled(-1.0, qp.point()))? {
                Some(step) => (at, null_steps) = (step.to, 0),
                None => null_steps += 1,
            }
        }
        if !run.is_at_final_radius(at.x()) {
            run.shrink_radius();
        } else if run.end_if_converged()? || run.drop_outdated_proof() {
            at = run.better_elsewhere(&at)?.unwrap_or(at);
            run.gate.report.radius = first_radius;
        } else {
            return Err(run.conclude("the last sampling radius is reached"));
        }
    }
}

/// Algorithm 2.1 of Kiwiel (2007), with the variants of its section 4.
pub(super) fn kiwiel(run: &mut Run, mut at: Iterate, samples: usize) -> Result<Infallible, Stop> {
    const BETA: f64 = 1e-8;
    run.set_defaults(0.1, 1e-6, 1e-6);
    let (options, settings) = (run.options, run.settings);
    if options.fixed_radius {
        run.final_radius = settings
            .initial_radius
            .or(settings.final_radius)
            .unwrap_or(0.1);
        run.gate.report.radius = run.final_radius;
    }
    let (mut target, mut null_steps) = (0.1, 0);
    // Both variants of Remarks 4.5 rest on Procedure 4.3.
    let is_limited = options.limited_search || options.single_trial || options.samples_only;
    let patience = match is_limited {
        true => MOST_LIMITED_NULL_STEPS,
        false => MOST_NULL_STEPS,
    };
    loop {
        // Steps 1 and 2.
        let qp = least_gradient(run, &at, samples)?;
        let (is_stationary, is_stuck) = (run.certify(&at.point, &qp), null_steps == patience);
        if run.is_at_final_radius(at.x()) {
            // Step 3.
            if is_stationary || is_stuck {
                (at, null_steps) = (run.end_or_go_on(&at)?, 0);
                continue;
            }
        } else if qp.norm() <= target || is_stationary || is_stuck {
            // Step 4.
            run.shrink_radius();
            (target, null_steps) = (target / 10.0, 0);
            continue;
        }
        // Steps 5 and 6, in the form (4.9) to (4.11).
        let length = match options.scaling.unwrap_or(Scaling::Unit) {
            Scaling::Unit => 1.0,
            Scaling::Gradient => qp.norm(),
            Scaling::Radius => run.radius(),
        };
        let direction = scaled(-length / qp.norm(), qp.point());
        let third = run.radius() / (3.0 * norm(&direction));
        let search = LineSearch {
            // Remark 4.5(ii).
            first: if options.single_trial {
                third.min(1.0)
            } else {
                1.0
            },
            decrease: BETA * length * qp.norm(),
            // Step (iii) of Procedure 4.3.
            shortest: if is_limited { third.min(2.0) } else { 0.0 },
            ..LineSearch::default()
        };
        match search.run(run, &at, &direction)? {
            Some(step) => (at, null_steps) = (step.to, 0),
            None => null_steps += 1,
        }
    }
}

/// Begins an iteration: the shortest combination of the gradients at the iterate and at new samples.
fn least_gradient(run: &mut Run, at: &Iterate, samples: usize) -> Result<MinNorm, Stop> {
    run.gate.report.iterations += 1;
    let mut qp = MinNorm::new(at.x().len());
    // Remark 4.5(iii).
    if !run.options.samples_only {
        qp.push(&at.gradient);
    }
    for gradient in run.random_gradients(at.x(), samples)? {
        qp.push(&gradient);
    }
    run.solve(&mut qp, |_| false)?;
    Ok(qp)
}
