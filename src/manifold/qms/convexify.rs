//! Makes the master model's Hessian positive semidefinite with the least harm to the step.

use nalgebra::DMatrix;

use crate::linalg::{Matrix, all_finite, axpy, dot, max_norm, norm, rescale, vectorized};

#[derive(Default)]
pub(super) struct Convexifier {
    /// Orthonormal rows: first those that span the normals, then their complement.
    frame: Matrix,
    tangents: Matrix,
    reduced: Matrix,
    work: Matrix,
    transposed: Matrix,
}

impl Convexifier {
    /// At a minimum only the curvature along the active manifold need be positive. So an indefinite
    /// Hessian is first restricted to the directions orthogonal to the rows of `normals`; clipping
    /// it whole would add false curvature there.
    pub fn apply(&mut self, hessian: &mut Matrix, normals: &Matrix) {
        let n = hessian.rows();
        if !all_finite(hessian.as_slice()) {
            return hessian.reset(n, n);
        }
        if is_definite(hessian, &mut self.work) {
            return;
        }
        self.find_tangents(normals, n);
        let k = self.tangents.rows();
        self.transposed.set_transposed(&self.tangents);
        self.work.set_product(&self.tangents, hessian);
        self.reduced.set_product(&self.work, &self.transposed);
        if k > 0 && !is_definite(&self.reduced, &mut self.work) {
            clip(&mut self.reduced);
        }
        self.work.set_product(&self.reduced, &self.tangents);
        hessian.reset(n, n);
        if k > 0 {
            hessian.add_product(&self.transposed, &self.work);
        }
    }

    fn find_tangents(&mut self, normals: &Matrix, n: usize) {
        self.frame.reset(n, n);
        let mut rank = 0;
        let mut spanned = 0;
        vectorized(
            #[inline(always)]
            || {
                for candidate in 0..normals.rows() + n {
                    let (done, rest) = self.frame.as_mut_slice().split_at_mut(rank * n);
                    let Some(row) = rest.get_mut(..n) else { break };
                    let is_normal = candidate < normals.rows();
                    if is_normal {
                        row.copy_from_slice(&normals[candidate]);
                    } else {
                        row.fill(0.0);
                        row[candidate - normals.rows()] = 1.0;
                    }
                    // Some axis always keeps 1/√n of its length, so the frame is completed.
                    let least = norm(row) * if is_normal { 1e-8 } else { 0.5 / n as f64 };
                    for unit in done.chunks_exact(n) {
                        axpy(-dot(unit, row), unit, row);
                    }
                    if norm(row) > least {
                        rescale(1.0 / norm(row), row);
                        rank += 1;
                        spanned += usize::from(is_normal);
                    }
                }
            },
        );
        self.tangents.reset(rank - spanned, n);
        self.tangents
            .as_mut_slice()
            .copy_from_slice(&self.frame.as_slice()[spanned * n..rank * n]);
    }
}

fn is_definite(matrix: &Matrix, work: &mut Matrix) -> bool {
    let size = max_norm(matrix.as_slice());
    work.set(matrix);
    size == 0.0 || work.factor(|_| 1e-14 * size)
}

/// Sets the negative eigenvalues to 0.
fn clip(matrix: &mut Matrix) {
    let (k, size) = (matrix.rows(), max_norm(matrix.as_slice()));
    let scaled = DMatrix::from_column_slice(k, k, matrix.as_slice()) / size;
    match scaled.try_symmetric_eigen(1e-14, 30 * k + 30) {
        Some(mut spectrum) => {
            spectrum
                .eigenvalues
                .apply(|value| *value = size * value.max(0.0));
            matrix
                .as_mut_slice()
                .copy_from_slice(spectrum.recompose().as_slice());
        }
        None => matrix.reset(k, k),
    }
}
