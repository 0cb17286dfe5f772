//! One convex subproblem: min h(z + J d) + ½ dᵀB d over a box, for any h.

use super::edge::Wall;
use super::merit::Merit;
use crate::linalg::{Matrix, axpy, dot, max_norm, sum_norm};
use crate::outer::{Kink, Shape};
use crate::subproblem::kink_qp::{KinkQp, Problem};

/// The merit around a point z.
pub(super) struct Local<'a> {
    pub h: &'a Merit,
    pub z: Vec<f64>,
    shape: Option<Shape>,
}

impl<'a> Local<'a> {
    pub fn new(h: &'a Merit, z: Vec<f64>) -> Self {
        Self {
            shape: h.shape(&z),
            h,
            z,
        }
    }

    /// h(z) − h(z + change), and −∞ if that is not a number.
    pub fn decrease(&self, change: &[f64]) -> f64 {
        if !crate::linalg::all_finite(change) {
            return f64::NEG_INFINITY;
        }
        let by_values = || self.h.value(&self.z) - self.h.value(&self.shifted(change));
        let decrease = match &self.shape {
            Some(shape) if shape.exact => shape.decrease(&self.z, change),
            Some(shape) => shape.decrease(&self.z, change).max(by_values()),
            None => by_values(),
        };
        if decrease.is_nan() {
            f64::NEG_INFINITY
        } else {
            decrease
        }
    }

    pub fn shifted(&self, change: &[f64]) -> Vec<f64> {
        self.z
            .iter()
            .zip(change)
            .map(|(z, change)| z + change)
            .collect()
    }

    /// The curvature of h along the steps is this matrix times its transpose.
    pub fn curvature_roots(&self, slopes: &Matrix) -> Matrix {
        let kinks = self.shape.as_ref().map_or(&[][..], |shape| &shape.kinks);
        let is_curved = |&i: &usize| kinks[i].is_curved_at(self.z[i] - kinks[i].at);
        let curved: Vec<_> = (0..kinks.len()).filter(is_curved).collect();
        let roots = slopes
            .iter()
            .flat_map(|row| curved.iter().map(|&i| row[i] / kinks[i].softness.sqrt()));
        Matrix::from_rows(curved.len(), roots.collect())
    }

    /// A subgradient at z.
    pub fn gradient(&self) -> Vec<f64> {
        self.h.gradient(&self.z)
    }
}

#[derive(Clone)]
pub(super) struct Subproblem<'a> {
    pub local: &'a Local<'a>,
    pub slopes: &'a Matrix,
    pub hessian: Option<&'a Matrix>,
    /// The gradient of a linear term, or empty for none.
    pub linear: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// A half-space for d.
    pub wall: Option<Wall>,
}

#[derive(Default)]
pub(super) struct LinearizedSolver {
    pub step: Vec<f64>,
    /// J·step.
    pub change: Vec<f64>,
    /// The multiplier of each component: the weights of the master model.
    pub weights: Vec<f64>,
    /// Rows that are orthogonal to the manifold on which the solution lies.
    pub normals: Matrix,
    pub pivots: usize,
    qp: KinkQp,
}

impl LinearizedSolver {
    /// Returns the decrease of h(z + J d).
    pub fn solve(&mut self, problem: &Subproblem) -> f64 {
        match &problem.local.shape {
            Some(shape) => {
                self.solve_polyhedral(shape, &problem.local.z, problem.slopes, problem);
                self.find_change(problem)
            }
            None => self.sample_manifolds(problem),
        }
    }

    fn find_change(&mut self, problem: &Subproblem) -> f64 {
        self.change.clear();
        self.change.resize(problem.local.z.len(), 0.0);
        problem.slopes.add_rows(&self.step, &mut self.change);
        problem.local.decrease(&self.change)
    }

    fn solve_polyhedral(
        &mut self,
        shape: &Shape,
        z: &[f64],
        slopes: &Matrix,
        problem: &Subproblem,
    ) {
        let walled = problem
            .wall
            .as_ref()
            .map(|wall| with_wall(wall, shape, z, slopes));
        let (shape, z, slopes) = walled
            .as_ref()
            .map_or((shape, z, slopes), |(shape, z, slopes)| (shape, z, slopes));
        let Subproblem {
            hessian,
            linear,
            lower,
            upper,
            ..
        } = *problem;
        let posed = Problem {
            shape,
            z,
            slopes,
            hessian,
            linear,
            lower,
            upper,
        };
        self.qp.solve(&posed);
        self.qp.active_normals(&posed, &mut self.normals);
        self.pivots += self.qp.iterations;
        self.step.clone_from(&self.qp.step);
        self.weights.clear();
        self.weights
            .extend(&self.qp.weights[usize::from(walled.is_some())..]);
    }

    /// Manifold sampling on the linear model: minimize the maximum of the pieces seen so far, and
    /// add the piece that the solution lands on, until it is no surprise.
    fn sample_manifolds(&mut self, problem: &Subproblem) -> f64 {
        let (local, n) = (problem.local, problem.slopes.rows());
        let maximum = Shape::of(Vec::new());
        let (mut gradients, mut levels, mut generators) = (Vec::new(), Vec::new(), Vec::new());
        let (mut gradient, mut level) = (local.gradient(), 0.0);
        let mut best = (0.0, vec![0.0; n]);
        for _ in 0..30 + 10 * n {
            generators.extend(problem.slopes.iter().map(|row| dot(row, &gradient)));
            gradients.push(gradient);
            levels.push(level);
            let slopes = Matrix::from_rows(n, generators.clone()).transposed();
            self.solve_polyhedral(&maximum, &levels, &slopes, problem);
            let mut rise = vec![0.0; levels.len()];
            slopes.add_rows(&self.step, &mut rise);
            let bent = problem
                .hessian
                .map_or(0.0, |hessian| hessian.quadratic(&self.step) / 2.0)
                + problem
                    .linear
                    .iter()
                    .zip(&self.step)
                    .map(|(g, d)| g * d)
                    .sum::<f64>();
            let (hoped, decrease) = (
                maximum.decrease(&levels, &rise) - bent,
                self.find_change(problem),
            );
            if decrease - bent > best.0 {
                best = (decrease - bent, self.step.clone());
            }
            if best.0 >= 0.999 * hoped || !decrease.is_finite() {
                break;
            }
            gradient = Local::new(local.h, local.shifted(&self.change)).gradient();
            // The new piece, continued back to z. One that passes above h there is turned down.
            level = -(decrease + dot(&gradient, &self.change)).abs();
            if !level.is_finite()
                || gradients
                    .iter()
                    .zip(&levels)
                    .any(|(known, at)| *known == gradient && *at >= level)
            {
                break;
            }
        }
        let shares = std::mem::replace(&mut self.weights, vec![0.0; local.z.len()]);
        for (share, gradient) in shares.into_iter().zip(&gradients) {
            axpy(share, gradient, &mut self.weights);
        }
        if best.0 > 0.0 {
            self.step = best.1;
        }
        self.find_change(problem)
    }
}

/// Puts the wall in front of the components, as an exact penalty.
fn with_wall(wall: &Wall, shape: &Shape, z: &[f64], slopes: &Matrix) -> (Shape, Vec<f64>, Matrix) {
    let size = sum_norm(slopes.as_slice());
    let slope =
        |(kink, z): (&Kink, &f64)| max_norm(&[z - size, z + size].map(|z| kink.slope(z - kink.at)));
    let steepest = shape.kinks.iter().zip(z).map(slope).fold(1.0, f64::max);
    let mut shape = shape.clone();
    shape
        .kinks
        .insert(0, Kink::at_zero(0.0, 100.0 * steepest * size));
    let rows = slopes
        .iter()
        .zip(&wall.normal)
        .flat_map(|(row, entry)| [*entry].into_iter().chain(row.iter().copied()));
    (
        shape,
        [&[-wall.distance], z].concat(),
        Matrix::from_rows(z.len() + 1, rows.collect()),
    )
}
