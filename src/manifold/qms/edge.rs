//! The edge of a region where F fails, as a plane between the failed points and the others.

use std::collections::VecDeque;

use super::models::Models;
use crate::linalg::{Matrix, dot, norm};
use crate::outer::{Kink, Shape};
use crate::subproblem::kink_qp::{KinkQp, Problem};

/// The suspicion from which on there is taken to be an edge.
const SUSPECTED: f64 = 2.5;
/// An edge that bends is flat only nearby: within about this many radii.
const FARTHEST: f64 = 30.0;
/// The price of a point on the wrong side. It is finite, since some failures are random.
const STIFFNESS: f64 = 1e4;

/// The half-space normalᵀs ≤ distance, with a unit normal and distance ≥ 0.
#[derive(Clone)]
pub(super) struct Wall {
    pub normal: Vec<f64>,
    pub distance: f64,
}

impl Wall {
    pub fn seen_from(&self, s: &[f64]) -> Self {
        Self {
            normal: self.normal.clone(),
            distance: (self.distance - dot(&self.normal, s)).max(0.0),
        }
    }
}

#[derive(Default)]
pub(super) struct Edge {
    failed: VecDeque<Vec<f64>>,
    /// Rises with a failure and falls with a success. Failures at random keep it low.
    suspicion: f64,
    pub failures_in_a_row: usize,
    qp: KinkQp,
}

impl Edge {
    pub fn note_success(&mut self) {
        self.suspicion = (self.suspicion - 0.5).max(0.0);
        self.failures_in_a_row = 0;
    }

    pub fn note_failure(&mut self, x: &[f64]) {
        self.suspicion = (self.suspicion + 1.0).min(6.0);
        self.failures_in_a_row += 1;
        self.failed.truncate(20 + 4 * x.len());
        self.failed.push_front(x.to_vec());
    }

    pub fn has_failures(&self) -> bool {
        !self.failed.is_empty()
    }

    pub fn is_suspected(&self) -> bool {
        self.suspicion >= SUSPECTED
    }

    /// The plane of widest margin, so that a step along it halves the doubt about the edge.
    pub fn wall(&mut self, models: &Models, radius: f64) -> Option<Wall> {
        if !self.is_suspected() {
            return None;
        }
        let (n, centre) = (models.space.len(), &models.centre.x);
        let succeeded = models.points().map(|point| (&point.x, -1.0));
        // A row for each point, in the unknowns (w, b) of the plane wᵀs = b·radius.
        let mut rows = Matrix::zeros(0, n + 1);
        for (x, side) in self.failed.iter().map(|x| (x, 1.0)).chain(succeeded) {
            let s: Vec<_> = models
                .space
                .offset(centre, x)
                .map(|s| s / radius)
                .chain([-1.0])
                .collect();
            let length = norm(&s);
            if length <= FARTHEST * (n as f64).sqrt() {
                rows.push_row()
                    .iter_mut()
                    .zip(&s)
                    .for_each(|(out, s)| *out = side * s / length);
            }
        }
        let mut hessian = Matrix::zeros(n + 1, n + 1);
        (0..=n).for_each(|j| hessian[j][j] = 1.0);
        let hinge = Kink {
            at: 1.0,
            ..Kink::at_zero(-STIFFNESS, 0.0)
        };
        self.qp.solve(&Problem {
            shape: &Shape::of(vec![hinge; rows.rows()]),
            z: &vec![0.0; rows.rows()],
            slopes: &rows.transposed(),
            hessian: Some(&hessian),
            linear: &[],
            lower: &vec![-1e6; n + 1],
            upper: &vec![1e6; n + 1],
        });
        let (w, b) = (&self.qp.step[..n], self.qp.step[n]);
        let length = norm(w);
        (length > 0.0).then(|| Wall {
            normal: w.iter().map(|w| w / length).collect(),
            distance: (b * radius / length).max(0.0),
        })
    }
}
