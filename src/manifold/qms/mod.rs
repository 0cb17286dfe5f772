//! `qms`, manifold sampling with quadratic models. It is our extension; `docs/qms.md` defines it.

mod control;
mod convexify;
mod descent;
mod edge;
mod first_sample;
mod linearized;
mod march;
mod merit;
mod models;
mod noise;
mod parallel;
mod polytope;
mod redundancy;
mod restarts;
mod rules;
mod space;
mod step;
mod stopping;
#[cfg(test)]
mod tests;

use std::convert::Infallible;
use std::rc::Rc;

use self::descent::Descent;
use self::merit::Merit;
use self::polytope::Polytope;
use self::rules::INITIAL_RADIUS;
use self::space::Space;
use crate::Error;
use crate::error::require;
use crate::oracle::{Gate, Limits, Objective, Point, Stop};
use crate::settings::Settings;

const MOST_VARIABLES: usize = 2000;
const MOST_COMPONENTS: usize = 1_000_000;
const MOST_JACOBIAN_ENTRIES: usize = 10_000_000;

/// Refuses a problem with too many variables.
pub(crate) fn check(n: usize) -> Result<(), Error> {
    let rule =
        format!("at most {MOST_VARIABLES} for qms; bfgs-gs takes more, but needs derivatives");
    require(n <= MOST_VARIABLES, "the number of variables", n, &rule)
}

/// Refuses linear inequalities that leave nowhere to sample.
pub(crate) fn check_room(
    objective: &Objective,
    settings: &Settings,
    limits: &Limits,
    x0: &[f64],
) -> Result<(), Error> {
    if objective.constraints.linear().next().is_none() {
        return Ok(());
    }
    let space = space(objective, settings, limits, x0);
    if space.polytope.has_room(&space, x0) {
        return Ok(());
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

/// As many points of the first sample as there are workers to evaluate beside x0.
pub(crate) fn first_points(gate: &Gate, settings: &Settings, x0: &[f64]) -> Vec<Vec<f64>> {
    let limits = gate.limits();
    let space = space(gate.objective(), settings, limits, x0);
    let count = if settings.uses_jacobian {
        0
    } else {
        space.len().min(limits.workers - 1)
    };
    let step = |j| first_sample::first_step(&space.variables[j], x0, initial_radius(settings));
    (0..count).map(|j| space.along(x0, j, step(j))).collect()
}

fn initial_radius(settings: &Settings) -> f64 {
    settings.radii(INITIAL_RADIUS, 0.0).0
}

pub(crate) fn run(
    gate: &mut Gate,
    settings: &Settings,
    x0: &[f64],
    start: Rc<Point>,
) -> Result<Infallible, Stop> {
    let (n, r) = (start.x.len(), start.values.len());
    let most = MOST_COMPONENTS.min(MOST_JACOBIAN_ENTRIES / n);
    let rule = format!("at most {most} for qms with {n} variables");
    require(r <= most, "the number of components of F", r, &rule).map_err(Stop::Error)?;
    let space = space(gate.objective(), settings, gate.limits(), x0);
    if space.len() == 0 {
        gate.report.stationarity = Some(0.0);
        return Err(Stop::converged("the bounds fix every variable"));
    }
    // The first sample judges its own points, also those that are there already.
    let (mut known, early) = (gate.take_points(), first_points(gate, settings, &start.x));
    known.retain(|point| !early.contains(&point.x));
    let search = Descent::start(
        gate,
        settings,
        Merit::new(gate.objective()),
        &space,
        start,
        &known,
    );
    drop(known);
    let Err(mut ending) = search.and_then(|mut search| search.run(None));
    if restarts::is_local(&ending) && gate.best().is_some_and(|best| !gate.is_feasible(best)) {
        let Err(stop) = seek_feasibility(gate, settings, &space);
        ending = stop;
    }
    Err(restarts::run(gate, settings, &space, ending))
}

/// Minimizes the largest violation, and then f again if that has led to a feasible point.
fn seek_feasibility(
    gate: &mut Gate,
    settings: &Settings,
    space: &Space,
) -> Result<Infallible, Stop> {
    let descend = |gate: &mut Gate, settings: &Settings, merit| {
        let start = gate
            .best()
            .cloned()
            .ok_or_else(|| Stop::stalled("no evaluation has succeeded"))?;
        Descent::start(gate, settings, merit, space, start, &[])?.run(None)
    };
    let rough = Settings {
        tolerance: Some(1e-3),
        ..settings.clone()
    };
    let Err(stop) = descend(
        gate,
        &rough,
        Merit::of_violation(&gate.objective().constraints),
    );
    match stop {
        stop if !restarts::is_local(&stop) => Err(stop),
        _ if gate.best().is_some_and(|best| gate.is_feasible(best)) => {
            descend(gate, settings, Merit::new(gate.objective()))
        }
        _ => Err(Stop::stalled(
            "no step lowers it, so the constraints may contradict each other, or need another start",
        )),
    }
}
