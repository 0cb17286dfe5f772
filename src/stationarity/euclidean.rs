//! Ψ in the Euclidean norm: a search for the multiplier of the ball.
//!
//! The minimizer d(t) of shape(z + J d) + ‖d‖²/(2t) is piecewise affine in t, and grows with it.

use super::bracket::Bracket;
use crate::linalg::{Matrix, dot, norm};
use crate::subproblem::kink_qp::KinkQp;

/// Enough to bracket t by factors of 16 and then bisect it to the last bit.
const MOST_SOLVES: usize = 150;

struct Sample {
    t: f64,
    step: Vec<f64>,
}

pub(super) fn narrow(bracket: &mut Bracket, solver: &mut KinkQp) {
    let n = bracket.direction.len();
    let mut hessian = Matrix::zeros(n, n);
    let mut inside = Sample {
        t: 0.0,
        step: vec![0.0; n],
    };
    let mut outside: Option<Sample> = None;
    // The multiplier 1/t is at most Ψ, and a d(t) inside the ball is within 1/t of the best.
    let mut t = 1.0 / bracket.upper;
    let last_t = 1e16 * t;
    for solve in 0..MOST_SOLVES {
        if bracket.is_closed() || !(inside.t < t && t < last_t) {
            return;
        }
        (0..n).for_each(|j| hessian[j][j] = 1.0 / t);
        bracket.narrow_by(solver, Some(&hessian));
        let step = solver.step.clone();
        match norm(&step) > 1.0 {
            true => outside = Some(Sample { t, step }),
            false => inside = Sample { t, step },
        }
        let Some(outside) = &outside else {
            t *= 16.0;
            continue;
        };
        let (share, step) = on_sphere(&inside.step, &outside.step);
        bracket.offer_direction(&step);
        // The secant is exact once both ends are on one piece. Bisection makes sure that they get there.
        let share = if solve % 2 == 0 { share } else { 0.5 };
        t = inside.t + share * (outside.t - inside.t);
        if t >= outside.t {
            return;
        }
    }
}

/// Where the segment from `inside` to `outside` leaves the unit ball: the share of it, and the point.
fn on_sphere(inside: &[f64], outside: &[f64]) -> (f64, Vec<f64>) {
    let along: Vec<_> = outside.iter().zip(inside).map(|(b, a)| b - a).collect();
    let (slope, room) = (dot(inside, &along), 1.0 - dot(inside, inside));
    let share = room / (slope + (slope * slope + dot(&along, &along) * room).sqrt());
    let point = inside.iter().zip(&along).map(|(a, step)| a + share * step);
    (share, point.collect())
}
