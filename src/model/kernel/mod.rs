//! Models of all components of F from one kernel regression; `docs/reference/qms.md` has the formulas.
//!
//! The linear part is free. The terms of higher order are as small as the points allow, and a far
//! point is trusted less, since its Taylor remainder is larger.

mod linear_part;
mod metric;
mod sparse;
#[cfg(test)]
mod tests;

use self::linear_part::LinearPart;
pub(crate) use self::sparse::SparseModels;
use crate::linalg::{Matrix, all_finite, dot, norm, rescale, sum_norm, vectorized};

/// The weights of the terms of order 3 to 6 beside the quadratic one.
const CUBIC: f64 = 0.27;
const QUARTIC: f64 = 0.03;
const QUINTIC: f64 = 0.002;
const SEXTIC: f64 = 0.0003;
/// The weights of the remainders, of fourth and third order, that count as noise.
const FAR_REMAINDER: f64 = 1e-5;
const NEAR_REMAINDER: f64 = 5e-5;
/// Keeps the kernel definite in floating point.
const JITTER: f64 = 4e-13;

/// The factor by which the sharpness moves, and the weight of the prior that keeps it near 1.
const SHARPNESS_STEP: f64 = 6.0;
const SHARPNESS_PRIOR: f64 = 0.02;
const MOST_POINTS: usize = 100;

/// The points for a fit in n variables: enough for a full quadratic and n more, while that is cheap.
pub(crate) fn window(n: usize) -> usize {
    ((n + 1) * (n + 2) / 2 + n).min(MOST_POINTS.max(2 * n + 1).min(3 * n / 2 + 50))
}

/// What the models are fitted to, all relative to the centre.
pub(crate) struct Sample<'a> {
    /// A row for each point, none of them zero.
    pub offsets: &'a Matrix,
    /// F at each point, less F at the centre.
    pub changes: &'a Matrix,
    /// The transposed Jacobian at the centre, where it is known.
    pub slopes: Option<&'a Matrix>,
}

#[derive(Default)]
pub(crate) struct KernelModel {
    /// The transposed Jacobian of the models at the centre.
    pub slopes: Matrix,
    /// What the linear part leaves of each component: the typical size of its second derivatives,
    /// or after [`fit_linear`](Self::fit_linear) of its errors.
    pub misfit: Vec<f64>,
    /// M, in which distances are measured; without rows, the identity.
    metric: Matrix,
    /// The weight of the higher terms is the step of the sharpness to this power. It is low for a
    /// quadratic F, whose far points are then as good as its near ones.
    sharpness: i32,
    /// Whether a lower sharpness is tried next, or a higher one.
    tries_lower: bool,
    /// d_p = ‖s_p‖_M for each point, and v_p = M s_p / d_p as rows and as columns.
    lengths: Vec<f64>,
    axes: Matrix,
    axes_transposed: Matrix,
    /// α: a row for each point, a column for each component.
    coefficients: Matrix,
    kernel: Matrix,
    linear_part: LinearPart,
    work: Matrix,
    basis: Vec<f64>,
    fits: usize,
}

impl KernelModel {
    /// `noise` is the noise in F, relative to its second derivatives. Returns whether the models
    /// are finite.
    pub fn fit(&mut self, sample: &Sample, noise: f64) -> bool {
        let (m, n) = (sample.offsets.rows(), sample.offsets.columns());
        // For many variables these are dear, and one point changes them little.
        if self.fits.is_multiple_of(n / 6 + 1) {
            metric::learn(&self.slopes, &mut self.metric);
        }
        let spare = m.saturating_sub(if sample.slopes.is_some() { 0 } else { n });
        let is_due = spare >= 2 && self.fits.is_multiple_of(n / 20 + 1);
        self.fits += 1;
        let own = self.sharpness;
        if is_due {
            let other = (own + if self.tries_lower { -1 } else { 1 }).clamp(-5, 4);
            let [rival, present] = [other, own].map(|sharpness| {
                self.fit_at(sample, noise, sharpness);
                self.improbability(spare, sample.slopes.is_some())
            });
            if rival < present {
                self.fit_at(sample, noise, other);
            } else {
                self.tries_lower = !self.tries_lower;
            }
        } else {
            self.fit_at(sample, noise, own);
        }
        self.coefficients.solve_upper(&self.kernel);
        all_finite(self.slopes.as_slice()) && all_finite(self.coefficients.as_slice())
    }

    /// The negative logarithm of the posterior of the last fit's sharpness, up to a constant.
    fn improbability(&self, spare: usize, has_slopes: bool) -> f64 {
        let linear_part = if has_slopes {
            0.0
        } else {
            self.linear_part.log_determinant()
        };
        let prior = SHARPNESS_PRIOR * self.higher_weight().ln().powi(2);
        spare as f64 * sum_norm(&self.misfit).ln()
            + self.kernel.log_determinant()
            + linear_part
            + prior
    }

    fn higher_weight(&self) -> f64 {
        SHARPNESS_STEP.powi(self.sharpness)
    }

    fn fit_at(&mut self, sample: &Sample, noise: f64, sharpness: i32) {
        self.sharpness = sharpness;
        self.measure(sample.offsets);
        self.factor_kernel(noise);
        let (lengths, kernel) = (
            std::mem::take(&mut self.lengths),
            std::mem::take(&mut self.kernel),
        );
        self.remove_linear_part(sample, |rows| {
            for (row, d) in rows.iter_mut().zip(&lengths) {
                rescale(1.0 / (d * d), row);
            }
            rows.solve_lower(&kernel);
        });
        (self.lengths, self.kernel) = (lengths, kernel);
    }

    /// Fits planes, on the assumption that only rounding, which grows with the offset, disturbs them.
    pub fn fit_linear(&mut self, sample: &Sample) -> bool {
        self.remove_linear_part(sample, |rows| {
            for (row, s) in rows.iter_mut().zip(sample.offsets.iter()) {
                rescale(1.0 / (1.0 + norm(s)), row);
            }
        });
        let n = sample.offsets.columns();
        self.lengths.clear();
        self.axes.reset(0, n);
        self.axes_transposed.reset(n, 0);
        self.coefficients.reset(0, sample.changes.columns());
        all_finite(self.slopes.as_slice())
    }

    /// Leaves the rest in `coefficients`. `whiten` makes the errors of the rows independent and equal.
    fn remove_linear_part(&mut self, sample: &Sample, whiten: impl Fn(&mut Matrix)) {
        let rest = &mut self.coefficients;
        rest.set(sample.changes);
        self.work.set(sample.offsets);
        let mut spare = rest.rows();
        if let Some(slopes) = sample.slopes {
            rescale(-1.0, self.work.as_mut_slice());
            rest.add_product(&self.work, slopes);
            whiten(rest);
            self.slopes.set(slopes);
        } else {
            whiten(&mut self.work);
            whiten(rest);
            self.linear_part.factor(&self.work);
            self.linear_part.remove_from(rest, &mut self.slopes);
            spare = spare.saturating_sub(self.slopes.rows());
        }
        self.misfit = rest.column_norms();
        rescale(1.0 / (spare.max(1) as f64).sqrt(), &mut self.misfit);
    }

    fn measure(&mut self, offsets: &Matrix) {
        if self.metric.rows() == 0 {
            self.axes.set(offsets);
        } else {
            self.axes.set_product(offsets, &self.metric);
        }
        self.work.set(offsets);
        self.lengths.clear();
        for (axis, unit) in self.axes.iter_mut().zip(self.work.iter_mut()) {
            let length = dot(axis, unit).sqrt();
            rescale(1.0 / length, axis);
            rescale(1.0 / length, unit);
            self.lengths.push(length);
        }
        self.axes_transposed.set_transposed(&self.axes);
        self.kernel.set_product(&self.work, &self.axes_transposed);
    }

    /// Row p is divided by d_p², which keeps the kernel of order one at every scale.
    fn factor_kernel(&mut self, noise: f64) {
        let noises: Vec<_> = self.lengths.iter().map(|d| noise / (d * d)).collect();
        let [c3, c4, c5, c6] = [CUBIC, QUARTIC, QUINTIC, SEXTIC];
        let higher = self.higher_weight();
        self.basis.clear();
        for (p, row) in self.kernel.iter_mut().enumerate() {
            let (d, own_noise) = (self.lengths[p], noises[p]);
            let others = self.lengths[p..].iter().zip(&noises[p..]);
            for (cosine, (other, other_noise)) in row[p..].iter_mut().zip(others) {
                let u = d * other * *cosine * higher;
                let series = 1.0 + u * (c3 + u * (c4 + u * (c5 + u * c6)));
                // Every change shares the noise of the centre.
                *cosine = *cosine * *cosine * series / 4.0 + own_noise * other_noise;
            }
            let remainder = higher * d * d * (NEAR_REMAINDER + FAR_REMAINDER * higher * d * d);
            let nugget = remainder + own_noise * own_noise + JITTER * row[p];
            row[p] += nugget;
            self.basis.push(nugget / 2.0);
        }
        self.kernel.factor(|p| self.basis[p]);
    }

    /// The error of the slopes, in units of the misfit, and the unit direction in which it is worst.
    /// Like the next, only after a fit without known slopes.
    pub fn weakest_direction(&self) -> (f64, Vec<f64>) {
        self.linear_part.weakest()
    }

    /// The axes to sample, the most needed first, so that no slope has an error above `limit`.
    pub fn weak_axes(&self, limit: f64) -> Vec<usize> {
        self.linear_part.weak_axes(limit)
    }

    /// Sets `basis` to a derivative of each point's basis function along its axis.
    fn differentiate_basis(&mut self, s: &[f64], order: usize) {
        let mut series = [1.0, CUBIC, QUARTIC, QUINTIC, SEXTIC].map(|weight| weight / 4.0);
        for (power, weight) in (2..).zip(&mut series) {
            *weight *= [1, power, power * (power - 1)][order] as f64;
        }
        self.basis.clear();
        self.basis.resize(self.lengths.len(), 0.0);
        self.axes_transposed.add_rows(s, &mut self.basis);
        let higher = self.higher_weight();
        for (t, d) in self.basis.iter_mut().zip(&self.lengths) {
            let sum = series
                .iter()
                .rfold(0.0, |sum, weight| weight + higher * d * *t * sum);
            *t = sum * [*t * *t, *t, 1.0][order];
        }
    }

    /// Sets `work` to the axes as columns, each times its entry of `basis`.
    fn weigh_axes(&mut self) {
        self.work.set(&self.axes_transposed);
        self.work.scale_columns(&self.basis);
    }

    /// out ← M(s) − M(0).
    pub fn change(&mut self, s: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.differentiate_basis(s, 0);
        self.coefficients.add_rows(&self.basis, out);
        self.slopes.add_rows(s, out);
    }

    /// out ← the transposed Jacobian at s.
    pub fn slopes_at(&mut self, s: &[f64], out: &mut Matrix) {
        out.set(&self.slopes);
        if s.iter().any(|&s| s != 0.0) {
            self.differentiate_basis(s, 1);
            self.weigh_axes();
            out.add_product(&self.work, &self.coefficients);
        }
    }

    /// out ← Σ weights_i ∇²m_i(s), the Hessian of the master model.
    pub fn master_hessian(&mut self, s: &[f64], weights: &[f64], out: &mut Matrix) {
        self.differentiate_basis(s, 2);
        vectorized(
            #[inline(always)]
            || {
                for (weight, row) in self.basis.iter_mut().zip(self.coefficients.iter()) {
                    *weight *= dot(row, weights);
                }
            },
        );
        self.weigh_axes();
        out.set_product(&self.work, &self.axes);
    }
}
