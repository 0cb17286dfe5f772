//! The QR factorization that gives the linear part of the models, and judges their geometry.

use nalgebra::DMatrix;

use crate::linalg::{Matrix, axpy, dot, norm, rescale, vectorized};

/// A column this much shorter than the longest is taken to depend on the others.
const LEAST_PIVOT: f64 = 1e-14;

#[derive(Default)]
pub(super) struct LinearPart {
    /// Qᵀ and −Q.
    basis: Matrix,
    negated: Matrix,
    triangle: Matrix,
}

impl LinearPart {
    /// Gram–Schmidt, twice over, since the rows differ in size by many orders.
    pub fn factor(&mut self, design: &Matrix) {
        let (m, n) = (design.rows(), design.columns());
        self.basis.set_transposed(design);
        self.triangle.reset(n, n);
        let least = LEAST_PIVOT * self.basis.iter().map(norm).fold(1e-50, f64::max);
        vectorized(
            #[inline(always)]
            || {
                for j in 0..n {
                    let (done, rest) = self.basis.as_mut_slice().split_at_mut(j * m);
                    let column = &mut rest[..m];
                    for _ in 0..2 {
                        for (k, unit) in done.chunks_exact(m.max(1)).enumerate() {
                            let share = dot(unit, column);
                            axpy(-share, unit, column);
                            self.triangle[k][j] += share;
                        }
                    }
                    let length = norm(column);
                    self.triangle[j][j] = length.max(least);
                    rescale(if length > least { 1.0 / length } else { 0.0 }, column);
                }
            },
        );
        self.negated.set_transposed(&self.basis);
        rescale(-1.0, self.negated.as_mut_slice());
    }

    /// Takes the least-squares fit out of `data`, and leaves its coefficients in `slopes`.
    pub fn remove_from(&self, data: &mut Matrix, slopes: &mut Matrix) {
        slopes.reset(self.triangle.rows(), data.columns());
        slopes.add_product(&self.basis, data);
        data.add_product(&self.negated, slopes);
        slopes.solve_upper(&self.triangle);
    }

    /// The reciprocal of the least singular value, and its right vector, by inverse iteration.
    pub fn weakest(&self) -> (f64, Vec<f64>) {
        let (n, triangle) = (self.triangle.rows(), &self.triangle);
        let mut v: Vec<_> = (0..n).map(|j| 1.0 + (j as f64 * 0.618).fract()).collect();
        let mut growth = 0.0;
        for _ in 0..6 {
            for j in 0..n {
                v[j] /= triangle[j][j];
                let (head, tail) = v.split_at_mut(j + 1);
                axpy(-head[j], &triangle[j][j + 1..], tail);
            }
            for j in (0..n).rev() {
                v[j] = (v[j] - dot(&triangle[j][j + 1..], &v[j + 1..])) / triangle[j][j];
            }
            growth = norm(&v);
            if !growth.is_normal() {
                return (f64::INFINITY, self.directions().swap_remove(0));
            }
            rescale(1.0 / growth, &mut v);
        }
        (growth.sqrt(), v)
    }

    /// All right singular vectors, from the least singular value up.
    pub fn directions(&self) -> Vec<Vec<f64>> {
        let n = self.triangle.rows();
        let transposed = DMatrix::from_column_slice(n, n, self.triangle.as_slice());
        let vectors = Some(transposed).filter(|matrix| matrix.sum().is_finite());
        let vectors = vectors.and_then(|matrix| matrix.try_svd(true, false, 1e-14, 100 * n)?.u);
        let vectors = vectors.unwrap_or_else(|| DMatrix::identity(n, n));
        vectors
            .as_slice()
            .chunks(n)
            .rev()
            .map(<[f64]>::to_vec)
            .collect()
    }
}
