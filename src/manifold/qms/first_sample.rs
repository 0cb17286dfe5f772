//! The first n points, one along each axis. They also show where the guessed scales are far off.
//!
//! The *sensitivity* of a variable is the change of F over one scale, as a share of F.

use std::rc::Rc;

use super::evaluate_in_rounds;
use super::space::{Space, Variable};
use crate::linalg::{Matrix, axpy, distance, sum_norm};
use crate::oracle::{Gate, Point, Stop};

const MOST_ROUNDS: usize = 9;
const MOST_CORRECTIONS: usize = 5;
/// The step, in units of the radius.
const STEP: f64 = 0.35;
/// Nothing is known of the size of a variable that starts at 0. A short step shows if it is tiny.
const STEP_FROM_ZERO: f64 = 2e-3;
/// A scale is enlarged so as to have this sensitivity.
const AIM: f64 = 0.3;

/// A sensitivity below this is hardly any effect.
const DULL: f64 = 0.05;

/// The sampling of one axis.
struct Probe {
    axis: usize,
    step: f64,
    corrections: usize,
    /// The variable as it was guessed, and the point sampled at that scale.
    guess: Variable,
    first: Option<Rc<Point>>,
}

fn first_step(space: &Space, axis: usize, x: &[f64], radius: f64) -> f64 {
    let is_blind = space.is_guessed && x[space.variables[axis].index] == 0.0;
    (STEP * radius).min(if is_blind {
        STEP_FROM_ZERO
    } else {
        f64::INFINITY
    })
}

/// The point that [`take`] asks for first on this axis.
pub(super) fn first_point(space: &Space, axis: usize, x: &[f64], radius: f64) -> Vec<f64> {
    along(
        &space.variables[axis],
        x,
        first_step(space, axis, x, radius),
    )
}

/// Samples the axes from `start`, and again wherever that corrects a scale. Returns the points
/// that the models may use.
pub(super) fn take(
    gate: &mut Gate,
    space: &mut Space,
    axes: &[usize],
    start: &Point,
    radius: f64,
) -> Result<Vec<Rc<Point>>, Stop> {
    let probe = |&axis: &usize| {
        let guess = space.variables[axis].clone();
        let step = first_step(space, axis, &start.x, radius);
        Probe {
            axis,
            step,
            corrections: 0,
            guess,
            first: None,
        }
    };
    let (mut open, mut points): (Vec<_>, Vec<_>) = (axes.iter().map(probe).collect(), Vec::new());
    for _ in 0..MOST_ROUNDS {
        let xs: Vec<_> = open
            .iter()
            .map(|probe| along(&space.variables[probe.axis], &start.x, probe.step))
            .collect();
        let outcomes = evaluate_in_rounds(gate, &xs)?;
        for (mut probe, outcome) in std::mem::take(&mut open).into_iter().zip(outcomes) {
            let Some(point) = outcome else {
                open.push(Probe {
                    step: -0.3 * probe.step,
                    ..probe
                });
                continue;
            };
            let variable = &mut space.variables[probe.axis];
            let sensitivity = sensitivity(variable, start, &slope(variable, start, &point));
            let at_guess = sensitivity * probe.guess.scale / variable.scale;
            let x = start.x[variable.index];
            if sensitivity == 0.0 && variable.scale > probe.guess.scale && variable.scale >= 1.0 {
                // F ignores the variable here, so there is nothing to hold against the guess.
                *variable = probe.guess;
                points.extend(probe.first);
            } else if variable.scale < probe.guess.scale && at_guess < too_sensitive(x) {
                // The slope does not explain the huge value that shrank the scale.
                *variable = probe.guess;
                points.push(point);
            } else if space.is_guessed
                && probe.corrections < MOST_CORRECTIONS
                && correct(variable, x, sensitivity)
            {
                probe.first.get_or_insert(point);
                open.push(Probe {
                    corrections: probe.corrections + 1,
                    ..probe
                });
            } else if probe.corrections == 0
                && sensitivity.is_finite()
                && sensitivity > too_sensitive(x)
            {
                // The scale is given, so a huge value counts as a failure, once.
                open.push(Probe {
                    step: -0.3 * probe.step,
                    corrections: 1,
                    ..probe
                });
            } else {
                points.push(point);
            }
        }
    }
    Ok(points)
}

/// Builds the first sample, or with a Jacobian only checks the scales. Returns the points.
pub(super) fn begin(
    gate: &mut Gate,
    space: &mut Space,
    start: &Point,
    jacobian: Option<&Matrix>,
    radius: f64,
) -> Result<Vec<Rc<Point>>, Stop> {
    let mut points = Vec::new();
    let mut slopes = Vec::new();
    if let Some(jacobian) = jacobian {
        for variable in &mut space.variables {
            let slope: Vec<_> = jacobian.iter().map(|row| row[variable.index]).collect();
            for _ in (0..MOST_CORRECTIONS).filter(|_| space.is_guessed && sum_norm(&slope) > 0.0) {
                correct(
                    variable,
                    start.x[variable.index],
                    sensitivity(variable, start, &slope),
                );
            }
            slopes.push(slope);
        }
    } else {
        points = take(gate, space, &Vec::from_iter(0..space.len()), start, radius)?;
        for variable in &space.variables {
            let point = points
                .iter()
                .find(|point| point.x[variable.index] != start.x[variable.index]);
            slopes.push(point.map_or_else(Vec::new, |point| slope(variable, start, point)));
        }
    }
    if space.is_guessed {
        points.extend(stretch_linear(gate, space, start, &slopes)?);
    }
    Ok(points)
}

/// If no variable has much effect, some amplitude is far too small. Growing all variables together
/// would drive the others astray, so those that stay linear over a long step get its scale.
fn stretch_linear(
    gate: &mut Gate,
    space: &mut Space,
    start: &Point,
    slopes: &[Vec<f64>],
) -> Result<Vec<Rc<Point>>, Stop> {
    let mut stretched = Vec::new();
    for (axis, (variable, slope)) in space.variables.iter().zip(slopes).enumerate() {
        let sensitivity = sensitivity(variable, start, slope);
        if sensitivity.is_nan() || sensitivity > DULL {
            return Ok(Vec::new());
        }
        if sensitivity > 1e-9 {
            let mut variable = variable.clone();
            variable.set_scale(variable.scale * AIM / sensitivity, start.x[variable.index]);
            stretched.push((axis, variable));
        }
    }
    let away_from_zero = |variable: &Variable| {
        along(
            variable,
            &start.x,
            0.2_f64.copysign(start.x[variable.index]),
        )
    };
    let xs: Vec<_> = stretched
        .iter()
        .map(|(_, variable)| away_from_zero(variable))
        .collect();
    let mut points = Vec::new();
    for ((axis, variable), outcome) in stretched.into_iter().zip(evaluate_in_rounds(gate, &xs)?) {
        let Some(point) = outcome else { continue };
        if distance(&slope(&variable, start, &point), &slopes[axis]) < 0.1 * sum_norm(&slopes[axis])
        {
            space.variables[axis] = variable;
            points.push(point);
        }
    }
    Ok(points)
}

/// The point a step along the variable's axis, or back if a bound leaves too little room.
fn along(variable: &Variable, from: &[f64], step: f64) -> Vec<f64> {
    let mut x = from.to_vec();
    let (below, above) = variable.room(x[variable.index]);
    let (ahead, behind) = if step > 0.0 {
        (above, -below)
    } else {
        (-below, above)
    };
    let step = if ahead < step.abs() / 2.0 && behind > ahead {
        -step
    } else {
        step
    };
    x[variable.index] = variable.moved(x[variable.index], step);
    x
}

/// The difference quotient of F, per unit of the variable.
fn slope(variable: &Variable, start: &Point, point: &Point) -> Vec<f64> {
    let mut change = point.values.clone();
    axpy(-1.0, &start.values, &mut change);
    let step = point.x[variable.index] - start.x[variable.index];
    change.iter().map(|change| change / step).collect()
}

fn sensitivity(variable: &Variable, start: &Point, slope: &[f64]) -> f64 {
    sum_norm(slope) * variable.scale / size_of(&start.values)
}

/// ‖F‖₁, with absurd outliers cut down, such as a code for a missing value.
pub(super) fn size_of(values: &[f64]) -> f64 {
    let mut sizes: Vec<_> = values.iter().map(|value| value.abs()).collect();
    let quartile = *sizes
        .select_nth_unstable_by(3 * values.len() / 4, f64::total_cmp)
        .1;
    let most = if quartile > 0.0 {
        1e3 * quartile
    } else {
        f64::INFINITY
    };
    values.iter().map(|value| value.abs().min(most)).sum()
}

fn too_sensitive(x: f64) -> f64 {
    if x == 0.0 { 100.0 } else { 1e4 }
}

/// Whether the variable is so small, and has so little effect, that it may stand for 0.
pub(super) fn seems_too_small(variable: &Variable, sensitivity: f64) -> bool {
    let is_boxed_in = variable.scale >= variable.upper - variable.lower;
    let (scale, is_faint) = (variable.scale, sensitivity < 1e-4);
    !is_boxed_in && ((is_faint && scale < 0.01) || (sensitivity < 1e-2 && scale < 1e-6))
}

/// Returns whether the scale has moved much.
fn correct(variable: &mut Variable, x: f64, sensitivity: f64) -> bool {
    let old = variable.scale;
    if seems_too_small(variable, sensitivity) {
        variable.set_scale((old * AIM / sensitivity).min(1.0), x);
    } else if x == 0.0 && sensitivity > 0.0 && sensitivity < 1e-3 {
        variable.set_scale(old * (0.1 / sensitivity).min(1e6), x);
    } else if sensitivity > too_sensitive(x) && sensitivity.is_finite() {
        variable.set_scale(
            old * (10.0 / sensitivity).max(if x == 0.0 { 1e-4 } else { 0.03 }),
            x,
        );
    }
    !(0.5..2.0).contains(&(variable.scale / old))
}
