//! The first n points, one along each axis.

use std::rc::Rc;

use super::rules::*;
use super::space::{Space, Variable};
use crate::linalg::{l1_distance, median, sum_norm};
use crate::oracle::{Point, Stop};

const MOST_ROUNDS: usize = 9;

/// The first step along an axis, in a run with this first radius.
pub(super) fn first_step(variable: &Variable, x: &[f64], radius: f64) -> f64 {
    let is_blind = variable.is_guessed && x[variable.index] == 0.0;
    radius / INITIAL_RADIUS * if is_blind { STEP_FROM_ZERO } else { FIRST_STEP }
}

/// Returns the points that the models may use. Where F fails or is huge, the axis is sampled again,
/// closer and on the other side. `evaluate` gets each round as one batch.
pub(super) fn take(
    space: &Space,
    start: &Point,
    radius: f64,
    mut evaluate: impl FnMut(&[Vec<f64>]) -> Result<Vec<Option<Rc<Point>>>, Stop>,
) -> Result<Vec<Rc<Point>>, Stop> {
    let mut points = vec![None; space.len()];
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
    Ok(points.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bounds::Bounds;

    #[test]
    fn an_axis_on_which_f_explodes_is_sampled_closer() {
        let point = |x: &[f64]| {
            let f = x[0] + (1e5 * x[1]).exp();
            let (x, values) = (x.to_vec(), vec![f]);
            Rc::new(Point { x, values, f })
        };
        let bounds = Bounds {
            lower: vec![f64::NEG_INFINITY; 2],
            upper: vec![f64::INFINITY; 2],
        };
        let space = Space::new(&[1.0, 0.0], &bounds, &[None; 2]);
        let evaluate = |xs: &[Vec<f64>]| Ok(xs.iter().map(|x| Some(point(x))).collect());
        let points = take(&space, &point(&[1.0, 0.0]), INITIAL_RADIUS, evaluate).unwrap();
        assert!(points.len() == 2 && points.iter().all(|point| point.f < 10.0));
    }
}
