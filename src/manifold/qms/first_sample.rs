//! The first n points, one along each axis. They also show where the guessed scales are far off.

use std::rc::Rc;

use super::space::{Space, Variable};
use crate::linalg::{Matrix, distance, sum_norm};
use crate::oracle::{Gate, Point, Stop};

const MOST_ROUNDS: usize = 8;
/// How often a variable's scale may be corrected.
const MOST_CORRECTIONS: usize = 5;

/// Returns the points that the first models may use.
pub(super) fn take(gate: &mut Gate, space: &mut Space, axes: &[usize], start: &Point, radius: f64) -> Result<Vec<Rc<Point>>, Stop> {
    let (mut points, mut firsts) = (Vec::new(), vec![None; space.len()]);
    // Each open axis, with its step and the corrections made so far.
    let mut open: Vec<_> = axes.iter().map(|&j| (j, radius, 0)).collect();
 let guessed = space.clone();
    for _ in 0..MOST_ROUNDS {
        let along_axis = |&(j, step, _): &(usize, f64, usize)| {
            let (variable, mut x) = (&space.variables[j], start.x.clone());
            x[variable.index] =
                variable.moved(x[variable.index], inward(variable, x[variable.index], step));
            x
        };
        let xs: Vec<_> = open.iter().map(along_axis).collect();
        let outcomes = super::evaluate_in_rounds(gate, &xs)?;
        for ((j, step, corrections), outcome) in std::mem::take(&mut open).into_iter().zip(outcomes)
        {
            let Some(point) = outcome else {
                open.push((j, -0.3 * step, corrections));
                continue;
            };
            let variable = &mut space.variables[j];
            let x = start.x[variable.index];
            let length = (point.x[variable.index] - x).abs() / variable.scale;
            let sensitivity = distance(&point.values, &start.values) / length;
            let may_correct = space.is_guessed && corrections < MOST_CORRECTIONS;
            if may_correct && correct_scale(variable, x, sensitivity / sum_norm(&start.values)) {
                firsts[j].get_or_insert(point);
open.push((j, radius, corrections + 1));} else if sensitivity == 0.0 && corrections > 0 {
                // F ignores the variable here, so the guess stands. The sample at its scale said the same.
                *variable = guessed.variables[j].clone();
                points.extend(firsts[j].take());
            } else { points.push(point); }
        }
        if open.is_empty() {
            break;
        }
    }
    Ok(points)
}

/// With the Jacobian, the scales are corrected at no cost.
pub(super) fn correct_scales(space: &mut Space, start: &Point, jacobian: &Matrix) {
    for variable in space.variables.iter_mut().filter(|_| space.is_guessed) {
        let slope: f64 = jacobian.iter().map(|row| row[variable.index].abs()).sum();
        for _ in 0..MOST_CORRECTIONS {
            if slope == 0.0 { break; }
let sensitivity = slope * variable.scale / sum_norm(&start.values);
            correct_scale(variable, start.x[variable.index], sensitivity);
        }
    }
}

/// The step, or its opposite if the bound leaves too little room.
fn inward(variable: &Variable, x: f64, step: f64) -> f64 {
    let (below, above) = variable.room(x);
    let (ahead, behind) = if step > 0.0 {
        (above, -below)
    } else {
        (-below, above)
    };
    if ahead < step.abs() / 2.0 && behind > ahead {
        -step
    } else {
        step
    }
}

/// `sensitivity` is the change of F over one scale, relative to F. Returns whether the scale moved.
fn correct_scale(variable: &mut Variable, x: f64, sensitivity: f64) -> bool {
    let old = variable.scale;
    if seems_too_small(variable, sensitivity) {
        // A tiny start that F hardly notices stands for 0.
        variable.set_scale((old * tune!("AIM", 0.1) / sensitivity).min(1.0), x);
    } else if x == 0.0 && sensitivity > 0.0 && sensitivity < tune!("TINY0", 1e-3) {
        variable.set_scale(old * (tune!("AIM", 0.1) / sensitivity).min(1e6), x);
    } else if sensitivity
        > if x == 0.0 {
            tune!("HUGE0", 100.0)
        } else {
            tune!("HUGE", 1e4)
        }
        && sensitivity.is_finite()
    {
        variable.set_scale(
            old * (10.0 / sensitivity).max(if x == 0.0 { 1e-3 } else { 0.03 }),
            x,
        );
    }
    !(0.5..2.0).contains(&(variable.scale / old))
}

pub(super) fn seems_too_small(variable: &Variable, sensitivity: f64) -> bool {
    let is_boxed_in = variable.scale >= variable.upper - variable.lower;
    !is_boxed_in && ((sensitivity < 1e-4 && variable.scale < 0.01) || (sensitivity < 1e-2 && variable.scale < 1e-6))
}
