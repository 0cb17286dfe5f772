//! Adaptive gradient sampling, Algorithm 2.1 of Curtis & Que (2013), with the parameters of their
//! section 5.1.

use std::convert::Infallible;

use super::line_search::LineSearch;
use super::metric::sampled::Strategy;
use super::plan::Plan;
use super::run::{Iterate, Run};
use super::samples::{SampleSet, no_metric};
use crate::Method;
use crate::linalg::norm;
use crate::linalg::vector::scaled;
use crate::oracle::Stop;

const NU: f64 = 10.0;
const ETA: f64 = 1e-8;
/// κᵘ, the last step of a search while the sample set is not full.
const SHORTEST_INCOMPLETE: f64 = 1.0 / 128.0;
/// Failed searches in a row, in multiples of those that fill the sample set, before a radius is given up.
const PATIENCE: usize = 3;

/// Table 1.
fn strategy(method: Method) -> Option<Strategy> {
    let lbfgs = |gamma, sigma| Some(Strategy::Lbfgs { gamma, sigma });
    match method {
        Method::AgsLbfgs => lbfgs(0.1, 100.0),
        Method::AgsLbfgsIll => lbfgs(0.0, f64::INFINITY),
        Method::AgsOver => Some(Strategy::Overestimate { rho: 100.0 }),
        Method::AgsOverIll => Some(Strategy::Overestimate { rho: f64::INFINITY }),
        _ => None,
    }
}

pub(super) fn run(run: &mut Run, mut at: Iterate, plan: Plan) -> Result<Infallible, Stop> {
    run.set_defaults(0.1, 1e-6, 1e-5);
    let strategy = strategy(run.settings.method);
    let patience = PATIENCE * plan.most_samples.div_ceil(plan.samples) + 5;
    let mut set = SampleSet::new(&at, &[]);
    let (mut mu, mut null_steps) = (1.0_f64, 0);
    loop {
        run.gate.report.iterations += 1;
        // Steps 2 to 4.
        set.trim(run.radius(), plan.most_samples - plan.samples);
        let is_full = set.others() + plan.samples == plan.most_samples;
        set.sample(run, plan.samples, no_metric)?;
        if let Some(strategy) = strategy {
            strategy.apply(run, &at, &mut set, mu)?;
        }
        run.solve(&mut set.qp, |_| false)?;
        let direction = scaled(-1.0, set.qp.image());
        let (is_stationary, is_stuck) = (run.certify(&at.point, &set.qp), null_steps >= patience);
        let is_short = norm(&direction).min(set.qp.norm()) <= NU.sqrt() * run.radius();
        let is_final = run.is_at_final_radius(at.x());

        let (next, length) = if is_final && (is_stationary || is_stuck) {
            (Some(run.end_or_go_on(&at)?), 1.0)
        } else if !is_final && (is_short || is_stuck) {
            // Step 5.
            run.shrink_radius();
            (None, 1.0)
        } else {
            // Step 6.
            let search = LineSearch {
                decrease: ETA * set.qp.norm().powi(2),
                shortest: if is_full { 0.0 } else { SHORTEST_INCOMPLETE },
                ..LineSearch::default()
            };
            let step = search.run(run, &at, &direction)?;
            step.map_or((None, 0.0), |step| (Some(step.to), step.length))
        };
        // Step 7.
        if let Some(next) = next {
            set.move_to(&next, &[]);
            at = next;
        }
        null_steps = if length == 0.0 { null_steps + 1 } else { 0 };
        mu = (mu * if length < 1.0 { 2.0 } else { 0.5 }).clamp(1e-2, 1e3);
    }
}
