//! Ψ under constraints, which the direction may not violate more than x does.

use super::bracket::Linearized;
use crate::linalg::{Matrix, max_norm};
use crate::outer::Kink;
use crate::problem::{Constraints, Relation};
use crate::subproblem::kink_qp::{KinkQp, Problem};

/// The most by which a multiplier is taken to exceed the ratio of h's slopes to its constraint's.
const MOST_PENALTY: f64 = 1e12;

/// F and Jᵀ with the constraints in front, each less its violation and with slopes of at most 1.
pub(super) fn rearranged(
    constraints: &Constraints,
    mut values: Vec<f64>,
    mut rows: Matrix,
) -> (Vec<f64>, Matrix) {
    let (m, n) = (constraints.count(), rows.columns());
    values.rotate_right(m);
    rows.as_mut_slice().rotate_right(m * n);
    for (i, (value, row)) in values.iter_mut().zip(rows.iter_mut()).take(m).enumerate() {
        let size = max_norm(row).max(1e-300);
        let room = if constraints.relation(i) == Relation::Zero {
            0.0
        } else {
            value.min(0.0)
        };
        *value = (room / size).max(-1e100);
        row.iter_mut().for_each(|slope| *slope /= size);
    }
    (values, rows.transposed())
}

/// Puts an exact penalty on each in front of the shape: the least power of 10 that no multiplier reaches.
pub(super) fn add_penalties(constraints: &Constraints, problem: &mut Linearized) {
    let m = constraints.count();
    let slopes = problem.slopes.iter().map(|row| max_norm(&row[m..]));
    let (slope, kinks) = (slopes.fold(1e-300, f64::max), problem.shape.kinks.clone());
    let steepest = |(kink, z): (&Kink, &f64)| kink.slope(z - kink.at).abs();
    let first = slope
        * kinks
            .iter()
            .zip(&problem.z[m..])
            .map(steepest)
            .fold(1.0, f64::max);
    let (mut penalty, mut solver) = (first, KinkQp::default());
    while m > 0 && penalty < MOST_PENALTY * first {
        let is_equality = |i| f64::from(constraints.relation(i) == Relation::Zero);
        let penalties =
            (0..m).map(|i| Kink::at_zero(-10.0 * penalty * is_equality(i), 10.0 * penalty));
        problem.shape.kinks = penalties.chain(kinks.iter().copied()).collect();
        solver.solve(&Problem {
            shape: &problem.shape,
            z: problem.z,
            slopes: &problem.slopes,
            hessian: None,
            linear: &[],
            lower: &problem.lower,
            upper: &problem.upper,
        });
        if max_norm(&solver.weights[..m]) < penalty {
            break;
        }
        penalty *= 10.0;
    }
}
