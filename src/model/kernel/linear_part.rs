//! The QR factorization that gives the linear part of the models, and judges their geometry.

use crate::linalg::{
    Matrix, axpy, dot, norm, orthonormalize_longest, project_out, rescale, scattered, vectorized,
};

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
                        let units = done.chunks_exact(m.max(1));
                        project_out(units, column, |k, share| self.triangle[k][j] += share);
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
        let mut v: Vec<_> = (0..n).map(|j| 1.0 + scattered(j)).collect();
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
                let least = (0..n).min_by(|&a, &b| triangle[a][a].total_cmp(&triangle[b][b]));
                return (
                    f64::INFINITY,
                    (0..n).map(|j| f64::from(Some(j) == least)).collect(),
                );
            }
            rescale(1.0 / growth, &mut v);
        }
        (growth.sqrt(), v)
    }

    pub fn log_determinant(&self) -> f64 {
        self.triangle.log_determinant()
    }

    /// Takes the axis with the largest error as known, again and again, until none is above `limit`.
    /// That is Gram–Schmidt with pivoting on the rows of the triangle's inverse.
    pub fn weak_axes(&self, limit: f64) -> Vec<usize> {
        let n = self.triangle.rows();
        let mut errors = Matrix::zeros(n, n);
        errors.add_to_diagonal(1.0);
        errors.solve_upper(&self.triangle);
        orthonormalize_longest(&mut errors, n, limit)
    }
}
