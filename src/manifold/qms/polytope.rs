//! Keeps steps within the linear inequalities, which the gate enforces as it does bounds.
//!
//! The search also models them like any other constraint, so a step needs little correction here.

use std::sync::Arc;

use super::space::Space;
use crate::linalg::{Matrix, axpy, max_norm, norm, rescale};
use crate::oracle::Objective;
use crate::outer::{Kink, Shape};
use crate::problem::{Constraints, Transform};
use crate::subproblem::kink_qp::{KinkQp, Problem};

/// A side is curved in a `log` variable, and then one projection is not enough.
const PROJECTIONS: usize = 20;
/// The exact penalty on a side, as a multiple of the largest distance beyond one.
const STIFFNESS: f64 = 1e8;

#[derive(Clone, Default)]
pub(super) struct Polytope {
    constraints: Arc<Constraints>,
    transform: Arc<Transform>,
}

impl Polytope {
    pub fn new(objective: &Objective) -> Self {
        Self {
            constraints: objective.constraints.clone(),
            transform: objective.transform.clone(),
        }
    }

    /// Whether u satisfies them all, even without the allowance for rounding.
    pub fn contains(&self, u: &[f64]) -> bool {
        let holds = |x: &[f64]| {
            self.constraints
                .linear()
                .all(|side| (side.function)(x).0 <= 0.0)
        };
        self.is_whole() || self.transform.to_user(u).is_none_or(|x| holds(&x))
    }

    pub fn contains_to_rounding(&self, u: &[f64]) -> bool {
        let holds = |x: &[f64]| (self.constraints.linear()).all(|side| side.holds_to_rounding(x));
        self.transform.to_user(u).is_none_or(|x| holds(&x))
    }

    fn is_whole(&self) -> bool {
        self.constraints.linear().next().is_none()
    }

    /// The step from `centre` that is nearest to s and ends inside.
    pub fn project(&self, space: &Space, centre: &[f64], mut s: Vec<f64>) -> Vec<f64> {
        let n = s.len();
        for _ in 0..PROJECTIONS * usize::from(!self.is_whole()) {
            let u = space.point(centre, &s);
            if self.contains(&u) {
                break;
            }
            let (distances, normals) = self.sides(space, &u);
            let beyond = distances.iter().fold(0.0, |most: f64, &d| most.max(d));
            let (lower, upper) = space.region(&u, 1e4 * beyond);
            let (mut qp, mut hessian) = (KinkQp::default(), Matrix::zeros(n, n));
            hessian.add_to_diagonal(1.0);
            qp.solve(&Problem {
                shape: &Shape::of(vec![
                    Kink::at_zero(0.0, STIFFNESS * beyond);
                    distances.len()
                ]),
                z: &distances,
                slopes: &normals,
                hessian: Some(&hessian),
                linear: &[],
                lower: &lower,
                upper: &upper,
            });
            s = space.offset(centre, &u).collect();
            axpy(1.0, &qp.step, &mut s);
        }
        s
    }

    /// Whether some step from u leads strictly inside, so that there is room for a sample.
    pub fn has_room(&self, space: &Space, u: &[f64]) -> bool {
        let (distances, slopes) = self.sides(space, u);
        if distances.is_empty() {
            return true;
        }
        let (mut qp, maximum, (lower, upper)) = (
            KinkQp::default(),
            Shape::of(Vec::new()),
            space.region(u, 1.0),
        );
        qp.solve(&Problem {
            shape: &maximum,
            z: &distances,
            slopes: &slopes,
            hessian: None,
            linear: &[],
            lower: &lower,
            upper: &upper,
        });
        let mut reached = distances;
        slopes.add_rows(&qp.step, &mut reached);
        maximum.maximum(&reached) < -1e-12
    }

    /// How far u is beyond each side that a step can move across, with a margin for rounding; and
    /// their unit normals as columns.
    fn sides(&self, space: &Space, u: &[f64]) -> (Vec<f64>, Matrix) {
        let (mut distances, mut normals) = (Vec::new(), Matrix::zeros(0, space.len()));
        let x = self.transform.to_user(u).unwrap_or_default();
        for (value, rounding, gradient) in self.constraints.linear().map(|side| side.measure(&x)) {
            let slopes = self.transform.derivatives(&x, gradient);
            let scaled = space.variables.iter().map(|v| slopes[v.index] * v.scale);
            let mut normal: Vec<_> = scaled.collect();
            if max_norm(&normal) > 0.0 {
                distances.push((value + rounding / 2.0) / norm(&normal));
                rescale(1.0 / norm(&normal), &mut normal);
                normals.push_row().copy_from_slice(&normal);
            }
        }
        (distances, normals.transposed())
    }
}
