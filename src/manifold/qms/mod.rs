//! `qms`, manifold sampling with quadratic models. It is our extension; `docs/reference/qms.md` defines it.

mod convexify;
mod descent;
mod edge;
mod examination;
mod linearized;
mod merit;
mod models;
mod noise;
mod polytope;
mod precision;
mod rules;
mod space;
mod step;
mod survey;
#[cfg(test)]
mod tests;
mod tour;

use std::convert::Infallible;
use std::rc::Rc;

use self::polytope::Polytope;
use self::rules::{ANYWHERE, INITIAL_RADIUS, Rule, SPARE_STARTS};
use self::space::Space;
use self::tour::Tour;
use crate::Error;
use crate::error::require;
use crate::oracle::{Desk, Epilogue, Gate, Limits, Objective, Point, Record, Stop};
use crate::settings::Settings;

const MOST_VARIABLES: usize = 2000;
const MOST_COMPONENTS: usize = 1_000_000;
const MOST_JACOBIAN_ENTRIES: usize = 10_000_000;

/// Refuses a problem with too many variables.
pub(crate) fn check(n: usize) -> Result<(), Error> {
    Rule::check_switches()?;
    let rule =
        format!("at most {MOST_VARIABLES} for qms; bfgs-gs takes more, but needs derivatives");
    require(n <= MOST_VARIABLES, "the number of variables", n, &rule)
}

/// x0, or the nearest point within the linear inequalities, which it may miss by a few last digits.
/// Refuses those that leave nowhere to sample.
pub(crate) fn start_inside(
    objective: &Objective,
    settings: &Settings,
    limits: &Limits,
    mut x0: Vec<f64>,
) -> Result<Vec<f64>, Error> {
    if objective.constraints.linear().next().is_none() {
        return Ok(x0);
    }
    let space = space(objective, settings, limits, &x0);
    if !space.polytope.contains_to_rounding(&x0) {
        x0 = space.point(&x0, &space.project(&x0, vec![0.0; space.len()]));
    }
    if space.polytope.contains_to_rounding(&x0) && space.polytope.has_room(&space, &x0) {
        return Ok(x0);
    }
    Err(Error::InvalidInput(
        "the linear inequalities and the bounds leave no room between them; state that as an equality".into(),
    ))
}

fn space(objective: &Objective, settings: &Settings, limits: &Limits, x0: &[f64]) -> Space {
    Space {
        polytope: Polytope::new(objective),
        ..Space::new(x0, &limits.bounds, &settings.scale)
    }
}

/// Evaluates x0. Where that fails, an exploring run tries other places before it gives up.
pub(crate) async fn start(
    desk: Desk<'_, '_>,
    settings: &Settings,
    x0: &[f64],
    known: &[Record],
) -> Result<Rc<Point>, Stop> {
    let has_failed = |start: &_| matches!(start, Err(Stop::Error(Error::StartFailed { .. })));
    let beside = first_points(&desk.gate(), settings, x0);
    let first = desk.start(x0, known, &beside).await;
    if settings.explores && has_failed(&first) {
        let (objective, limits) = (desk.gate().objective(), desk.gate().limits());
        let (space, mut random) = (space(objective, settings, limits, x0), settings.random());
        for _ in 0..SPARE_STARTS {
            let x = tour::draw_around(&space, x0, ANYWHERE, &mut random);
            let other = desk.start(&x, &[], &[]).await;
            if !has_failed(&other) {
                return other;
            }
        }
    }
    first
}

/// As many points of the first sample as there are workers to evaluate beside x0.
fn first_points(gate: &Gate, settings: &Settings, x0: &[f64]) -> Vec<Vec<f64>> {
    let limits = gate.limits();
    let space = space(gate.objective(), settings, limits, x0);
    let count = if settings.uses_jacobian {
        0
    } else {
        space.len().min(limits.workers - 1)
    };
    let step = |j| space.first_step(x0, j, initial_radius(settings));
    (0..count).map(|j| space.along(x0, j, step(j))).collect()
}

fn initial_radius(settings: &Settings) -> f64 {
    settings.radii(INITIAL_RADIUS, 0.0).0
}

pub(crate) async fn run(
    desk: Desk<'_, '_>,
    settings: &Settings,
    x0: &[f64],
    start: Rc<Point>,
    epilogue: Option<&dyn Epilogue>,
) -> Result<Infallible, Stop> {
    let (n, r) = (start.x.len(), start.values.len());
    let most = MOST_COMPONENTS.min(MOST_JACOBIAN_ENTRIES / n);
    let rule = format!("at most {most} for qms with {n} variables");
    require(r <= most, "the number of components of F", r, &rule).map_err(Stop::Error)?;
    let (objective, limits) = (desk.gate().objective(), desk.gate().limits());
    let space = space(objective, settings, limits, x0);
    if space.len() == 0 {
        desk.gate_mut().report.stationarity = Some(0.0);
        return Err(Stop::converged("the bounds fix every variable"));
    }
    // The first sample judges its own points, also those that are there already.
    let early = first_points(&desk.gate(), settings, &start.x);
    let mut known = desk.gate_mut().take_points();
    known.retain(|point| !early.contains(&point.x));
    Err(Tour::new(settings, space, epilogue)
        .run(desk, start, known)
        .await)
}
