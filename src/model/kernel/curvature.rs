//! The Hessians of all components, which the model remembers from one fit to the next.

use nalgebra::DMatrix;

use crate::linalg::{Matrix, axpy, dot, rescale, vectorized};

/// A row for each entry (j, k) with j ≤ k, and a column for each component.
#[derive(Default)]
pub(super) struct Curvature {
    n: usize,
    pub entries: Matrix,
    work: Matrix,
}

fn pairs(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..n).flat_map(move |j| (j..n).map(move |k| (j, k)))
}

/// The factors of the entries in ½ sᵀH s.
fn monomials(s: &[f64], mut out: &mut [f64]) {
    for j in 0..s.len() {
        let (row, rest) = out.split_at_mut(s.len() - j);
        for (out, other) in row.iter_mut().zip(&s[j..]) {
            *out = s[j] * other;
        }
        row[0] /= 2.0;
        out = rest;
    }
}

impl Curvature {
    pub fn new(n: usize, r: usize) -> Self {
        Self {
            n,
            entries: Matrix::zeros(n * (n + 1) / 2, r),
            work: Matrix::default(),
        }
    }

    /// Follows a change of units in which s_j becomes s_j / growth_j.
    pub fn change_units(&mut self, growth: &[f64]) {
        for ((j, k), row) in pairs(self.n).zip(self.entries.iter_mut()) {
            if growth[j] * growth[k] != 1.0 {
                rescale(growth[j] * growth[k], row);
            }
        }
    }

    /// Multiplies each component's Hessian by its own factor.
    pub fn shrink(&mut self, factors: &[f64]) {
        for row in self.entries.iter_mut() {
            row.iter_mut()
                .zip(factors)
                .for_each(|(entry, factor)| *entry *= factor);
        }
    }

    /// Σ_i |∂²m_i / ∂s_j²|.
    pub fn along_axis(&self, j: usize) -> f64 {
        crate::linalg::sum_norm(&self.entries[j * self.n - j * (j + 1) / 2 + j])
    }

    /// Adds ½ sᵀH s to `out`.
    pub fn add_value(&mut self, s: &[f64], out: &mut [f64]) {
        self.work.reset(1, self.entries.rows());
        monomials(s, &mut self.work[0]);
        self.entries.add_rows(&self.work[0], out);
    }

    /// Sets each row of `out` to ½ sᵀH s for that row of `offsets`.
    pub fn values(&mut self, offsets: &Matrix, out: &mut Matrix) {
        self.work.reset(offsets.rows(), self.entries.rows());
        for (row, s) in self.work.iter_mut().zip(offsets.iter()) {
            monomials(s, row);
        }
        out.reset(offsets.rows(), self.entries.columns());
        out.add_product(&self.work, &self.entries);
    }

    /// Adds H s to `slopes`, which has a row for each variable.
    pub fn add_slopes(&self, s: &[f64], slopes: &mut Matrix) {
        vectorized(
            #[inline(always)]
            || {
                for ((j, k), row) in pairs(self.n).zip(self.entries.iter()) {
                    axpy(s[k], row, &mut slopes[j]);
                    if j != k {
                        axpy(s[j], row, &mut slopes[k]);
                    }
                }
            },
        );
    }

    /// Adds Σ weights_i H_i to `out`.
    pub fn add_weighted(&self, weights: &[f64], out: &mut Matrix) {
        vectorized(
            #[inline(always)]
            || {
                for ((j, k), row) in pairs(self.n).zip(self.entries.iter()) {
                    out[j][k] += dot(row, weights);
                    out[k][j] = out[j][k];
                }
            },
        );
    }

    /// H_i += ½ Σ_p coefficients[p][i]·v_p v_pᵀ, where v_p is column p of `axes`.
    pub fn absorb(&mut self, axes: &Matrix, coefficients: &Matrix) {
        self.work.reset(self.entries.rows(), axes.columns());
        for ((j, k), row) in pairs(self.n).zip(self.work.iter_mut()) {
            for ((out, a), b) in row.iter_mut().zip(&axes[j]).zip(&axes[k]) {
                *out = a * b / 2.0;
            }
        }
        self.entries.add_product(&self.work, coefficients);
    }

    /// The least symmetric change after which H s grows by `misfit`; v is the metric times s, and vᵀs = 1.
    pub fn match_secant(&mut self, s: &[f64], v: &[f64], misfit: &Matrix) {
        self.work.reset(1, misfit.columns());
        misfit.add_rows(s, &mut self.work[0]);
        for ((j, k), row) in pairs(self.n).zip(self.entries.iter_mut()) {
            axpy(v[k], &misfit[j], row);
            axpy(v[j], &misfit[k], row);
            axpy(-v[j] * v[k], &self.work[0], row);
        }
    }

    /// (Σ H_i²/‖H_i‖)^½ with mean eigenvalue 1: how strongly F bends along each direction.
    pub fn bending(&mut self) -> Option<DMatrix<f64>> {
        let (n, r) = (self.n, self.entries.columns());
        let mut weights = vec![0.0; r];
        for ((j, k), row) in pairs(n).zip(self.entries.iter()) {
            let count = if j == k { 1.0 } else { 2.0 };
            weights
                .iter_mut()
                .zip(row)
                .for_each(|(square, h)| *square += count * h * h);
        }
        for weight in weights.iter_mut().filter(|square| **square > 0.0) {
            *weight = 1.0 / weight.sqrt().sqrt();
        }
        // Column l of every H_i at a time, so that the work stays of the size of a Jacobian.
        let mut total = DMatrix::zeros(n, n);
        self.work.reset(n, r);
        vectorized(
            #[inline(always)]
            || {
                for l in 0..n {
                    for (j, out) in self.work.iter_mut().enumerate() {
                        let (low, high) = (j.min(l), j.max(l));
                        let row = &self.entries[low * n - low * (low + 1) / 2 + high];
                        for ((out, h), weight) in out.iter_mut().zip(row).zip(&weights) {
                            *out = h * weight;
                        }
                    }
                    for (j, k) in pairs(n) {
                        total[(k, j)] += dot(&self.work[j], &self.work[k]);
                    }
                }
            },
        );
        let trace: f64 = total.trace();
        if !trace.is_normal() {
            return None;
        }
        let mut spectrum = (total / trace).try_symmetric_eigen(1e-10, 30 * n + 30)?;
        spectrum
            .eigenvalues
            .apply(|value| *value = value.max(0.0).sqrt());
        spectrum.eigenvalues /= spectrum.eigenvalues.mean();
        Some(spectrum.recompose())
    }
}
