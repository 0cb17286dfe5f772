//! The first n points, one along each axis. They also show where a guessed scale is far too small.

use std::rc::Rc;

use super::rules::*;
use super::space::{Space, Variable};
use crate::linalg::{Matrix, l1_distance, median, sum_norm};
use crate::oracle::{Point, Stop};

const MOST_ROUNDS: usize = 9;

/// Evaluates points as one batch.
pub(super) type Evaluate<'e> = dyn FnMut(&[Vec<f64>]) -> Result<Vec<Option<Rc<Point>>>, Stop> + 'e;

/// The first step along an axis, in a run with this first radius.
pub(super) fn first_step(variable: &Variable, x: &[f64], radius: f64) -> f64 {
    let is_blind = variable.is_guessed && x[variable.index] == 0.0;
    radius / INITIAL_RADIUS * if is_blind { STEP_FROM_ZERO } else { FIRST_STEP }
}

/// Returns the points that the models may use. With a Jacobian, only weak variables are sampled.
pub(super) fn take(
    space: &mut Space,
    start: &Point,
    jacobian: Option<&Matrix>,
    radius: f64,
    may_stretch: bool,
    evaluate: &mut Evaluate,
) -> Result<Vec<Rc<Point>>, Stop> {
    let mut points = vec![None; space.len()];
    if jacobian.is_none() {
        sample_axes(space, start, radius, &mut points, evaluate)?;
    }
    let column = |(v, point): (&Variable, &Option<Rc<Point>>)| match (jacobian, point) {
        (Some(jacobian), _) => jacobian.iter().map(|row| row[v.index]).collect(),
        (None, Some(point)) => quotient(v, start, point),
        (None, None) => Vec::new(),
    };
    let slopes: Vec<_> = space.variables.iter().zip(&points).map(column).collect();
    if may_stretch && Rule::Stretch.is_on() {
        stretch(space, start, &slopes, &mut points, evaluate)?;
    }
    Ok(points.into_iter().flatten().collect())
}

/// Where F fails or is huge, the axis is sampled again, closer and on the other side.
fn sample_axes(
    space: &Space,
    start: &Point,
    radius: f64,
    points: &mut [Option<Rc<Point>>],
    evaluate: &mut Evaluate,
) -> Result<(), Stop> {
    let steps = space
        .variables
        .iter()
        .map(|v| first_step(v, &start.x, radius));
    let mut open: Vec<_> = steps.enumerate().collect();
    let change = |point: &Rc<Point>| l1_distance(&point.values, &start.values);
    for _ in 0..MOST_ROUNDS {
        let along = |&(j, step): &(usize, f64)| space.along(&start.x, j, step);
        let outcomes = evaluate(&Vec::from_iter(open.iter().map(along)))?;
        for (&(j, _), outcome) in open.iter().zip(outcomes) {
            points[j] = outcome;
        }
        let typical = median(points.iter().flatten().map(change));
        let most = (OUTSTANDING * typical).max(SWAMPING * sum_norm(&start.values));
        open.retain_mut(|(j, step)| {
            let change = points[*j].as_ref().map(change);
            *step *= if change.is_some() { -0.01 } else { -0.3 };
            change.is_none_or(|change| most > 0.0 && change > most)
        });
        if open.is_empty() {
            break;
        }
    }
    Ok(())
}

/// An amplitude or an offset often starts far too small. Growing all variables together would drive
/// the others astray, so only those that stay linear over a long step get its scale.
fn stretch(
    space: &mut Space,
    start: &Point,
    slopes: &[Vec<f64>],
    points: &mut [Option<Rc<Point>>],
    evaluate: &mut Evaluate,
) -> Result<(), Stop> {
    let magnitude = size_of(&start.values);
    let effects = space.variables.iter().zip(slopes);
    let effects: Vec<_> = effects
        .map(|(v, slope)| sum_norm(slope) * v.scale / magnitude)
        .collect();
    let are_all_weak = effects
        .iter()
        .all(|&effect| effect < STRETCHED_EFFECT / 10.0)
        && sum_norm(&effects) < STRETCHED_EFFECT;
    let (mut tried, mut xs) = (Vec::new(), Vec::new());
    for (j, (v, &effect)) in space.variables.iter().zip(&effects).enumerate() {
        if v.is_guessed && effect > 0.0 && (are_all_weak || effect < WEAK_EFFECT) {
            let x = start.x[v.index];
            let wider = v.stretched(STRETCHED_EFFECT / effect, x);
            if wider.scale > 10.0 * v.scale {
                xs.push(wider.along(&start.x, 0.2_f64.copysign(x)));
                tried.push((j, wider));
            }
        }
    }
    for ((j, wider), outcome) in tried.into_iter().zip(evaluate(&xs)?) {
        let error = |point: &Rc<Point>| l1_distance(&quotient(&wider, start, point), &slopes[j]);
        if outcome
            .as_ref()
            .is_some_and(|point| error(point) < 0.1 * sum_norm(&slopes[j]))
        {
            (space.variables[j], points[j]) = (wider, outcome);
        }
    }
    Ok(())
}

/// The difference quotient of F, per unit of the variable.
fn quotient(variable: &Variable, start: &Point, point: &Point) -> Vec<f64> {
    let step = point.x[variable.index] - start.x[variable.index];
    point
        .values
        .iter()
        .zip(&start.values)
        .map(|(new, old)| (new - old) / step)
        .collect()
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bounds::Bounds;

    fn sampled(x0: [f64; 2], function: fn(&[f64]) -> f64) -> (Space, Vec<Rc<Point>>) {
        let point = |x: &[f64]| {
            Rc::new(Point {
                x: x.to_vec(),
                values: vec![function(x)],
                f: function(x).abs(),
            })
        };
        let bounds = Bounds {
            lower: vec![f64::NEG_INFINITY; 2],
            upper: vec![f64::INFINITY; 2],
        };
        let mut space = Space::new(&x0, &bounds, &[None; 2]);
        let mut evaluate = |xs: &[Vec<f64>]| Ok(xs.iter().map(|x| Some(point(x))).collect());
        let points = take(
            &mut space,
            &point(&x0),
            None,
            INITIAL_RADIUS,
            true,
            &mut evaluate,
        )
        .unwrap();
        (space, points)
    }

    #[test]
    fn of_two_weak_variables_only_the_linear_one_is_stretched() {
        let (space, points) = sampled([1.0, 1.0], |x| x[0] + x[1].atan() - 1e6);
        assert!(space.variables[0].scale > 1e5 && space.variables[1].scale == 1.0);
        assert_eq!(points.len(), 2);
    }

    #[test]
    fn an_axis_on_which_f_explodes_is_sampled_closer() {
        let (_, points) = sampled([1.0, 0.0], |x| x[0] + (1e5 * x[1]).exp());
        assert!(points.iter().all(|point| point.f < 10.0));
    }
}
