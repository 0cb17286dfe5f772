//! Models of all components of F from one kernel regression; `docs/qms.md` has the formulas.
//!
//! The linear part is free. The quadratic part changes as little as it can, a cubic part takes what
//! is left, and a far point is trusted less, since its Taylor remainder is larger.

mod curvature;
mod linear_part;
#[cfg(test)]
mod tests;

use self::curvature::Curvature;
use self::linear_part::LinearPart;
use crate::linalg::{Matrix, all_finite, dot, rescale, sum_norm, vectorized};

/// Remembering costs about this many multiplications in each fit. Beyond, the Hessians are refitted.
const MOST_MEMORY_WORK: usize = 50_000_000;

/// The share of the metric that stays Euclidean.
const ISOTROPY: f64 = 0.25;
/// The weight of the cubic part beside the quadratic one.
const CUBIC: f64 = 0.2;
/// The weights of the remainder terms, of fourth and third order, that count as noise.
const QUARTIC: f64 = 0.01;
const UNMODELLED: f64 = 1e-4;
/// Keeps the kernel definite in floating point.
const JITTER: f64 = 4e-13;

/// What the models are fitted to, all relative to the centre.
pub(crate) struct Sample<'a> {
    /// A row for each point, none of them zero.
    pub offsets: &'a Matrix,
    /// F at each point, less F at the centre.
    pub changes: &'a Matrix,
    /// The transposed Jacobian at the centre, where it is known.
    pub slopes: Option<&'a Matrix>,
    /// The noise in F, relative to its second derivatives.
    pub noise: f64,
}

#[derive(Default)]
pub(crate) struct KernelModel {
    /// The transposed Jacobian of the models at the centre.
    pub slopes: Matrix,
    curvature: Option<Curvature>,
    /// M, in which distances are measured. It is larger in directions along which F bends.
    metric: Matrix,
    /// d_p = ‖s_p‖_M for each point, and v_p = M s_p / d_p as rows and as columns.
    lengths: Vec<f64>,
    axes: Matrix,
    axes_transposed: Matrix,
    /// α: a row for each point, a column for each component.
    coefficients: Matrix,
    kernel: Matrix,
    linear_part: LinearPart,
    units: Matrix,
    remembered: Matrix,
    work: Matrix,
    basis: Vec<f64>,
    factors: Vec<f64>,
    fits: usize,
}

impl KernelModel {
    /// For n variables, r components and samples of up to `points` points.
    pub fn new(n: usize, r: usize, points: usize) -> Self {
        let remembers = n <= 12 || n * (n + 1) / 2 * r.max(n) * points <= MOST_MEMORY_WORK;
        let mut model = Self {
            curvature: remembers.then(|| Curvature::new(n, r)),
            ..Self::default()
        };
        model.metric.reset(n, n);
        model.forget();
        model
    }

    /// Drops all that earlier fits have taught.
    pub fn forget(&mut self) {
        if let Some(curvature) = &mut self.curvature {
            curvature.entries.as_mut_slice().fill(0.0);
        }
        for (j, row) in self.metric.iter_mut().enumerate() {
            row.fill(0.0);
            row[j] = 1.0;
        }
    }

    /// Follows a change of units in which s_j becomes s_j / growth_j. A fit must come next.
    pub fn change_units(&mut self, growth: &[f64]) {
        if let Some(curvature) = &mut self.curvature {
            curvature.change_units(growth);
        }
    }

    /// Teaches the Hessians that the transposed Jacobian changes by `change` along s.
    pub fn learn_secant(&mut self, s: &[f64], mut change: Matrix) {
        let Some(curvature) = &mut self.curvature else {
            return;
        };
        let mut v = vec![0.0; s.len()];
        self.metric.times(s, &mut v);
        rescale(1.0 / dot(&v, s), &mut v);
        let backwards: Vec<_> = s.iter().map(|s| -s).collect();
        curvature.add_slopes(&backwards, &mut change);
        curvature.match_secant(s, &v, &change);
    }

    /// Returns whether the models are finite.
    pub fn fit(&mut self, sample: &Sample) -> bool {
        self.learn_metric();
        self.measure(sample.offsets);
        self.factor_kernel(sample.noise);
        let mut data = std::mem::take(&mut self.coefficients);
        data.set(sample.changes);
        if let Some(slopes) = sample.slopes {
            self.work.set(sample.offsets);
            rescale(-1.0, self.work.as_mut_slice());
            data.add_product(&self.work, slopes);
            self.slopes.set(slopes);
        } else {
            self.work.set(sample.offsets);
            whiten(&mut self.work, &self.lengths, &self.kernel);
            self.linear_part.factor(&self.work);
        }
        whiten(&mut data, &self.lengths, &self.kernel);
        if sample.slopes.is_none() {
            self.linear_part.remove_from(&mut data, &mut self.slopes);
        }
        self.subtract_remembered(sample, &mut data);
        data.solve_upper(&self.kernel);
        if let Some(curvature) = &mut self.curvature {
            curvature.absorb(&self.axes_transposed, &data);
        }
        self.coefficients = data;
        all_finite(self.slopes.as_slice()) && all_finite(self.coefficients.as_slice())
    }

    fn learn_metric(&mut self) {
        self.fits += 1;
        // For many variables it is dear, and one point changes it little.
        let is_due = self.fits.is_multiple_of(self.metric.rows() / 6 + 1);
        let curvature = self.curvature.as_mut().filter(|_| is_due);
        let Some(bending) = curvature.and_then(Curvature::bending) else {
            return;
        };

        for (j, row) in self.metric.iter_mut().enumerate() {
            for (k, entry) in row.iter_mut().enumerate() {
                *entry = (1.0 - ISOTROPY) * bending[(j, k)];
            }
            row[j] += ISOTROPY;
        }
    }

    fn measure(&mut self, offsets: &Matrix) {
        self.axes.reset(offsets.rows(), offsets.columns());
        self.axes.add_product(offsets, &self.metric);
        self.work.set(offsets);
        self.lengths.clear();
        for (axis, unit) in self.axes.iter_mut().zip(self.work.iter_mut()) {
            let length = dot(axis, unit).sqrt();
            rescale(1.0 / length, axis);
            rescale(1.0 / length, unit);
            self.lengths.push(length);
        }
        self.units.set_transposed(&self.work);
        self.axes_transposed.set_transposed(&self.axes);
    }

    /// Row p is divided by d_p², which keeps the kernel of order one at every scale.
    fn factor_kernel(&mut self, noise: f64) {
        self.kernel.reset(self.lengths.len(), self.lengths.len());
        self.kernel.add_product(&self.axes, &self.units);
        self.basis.clear();
        self.basis
            .extend(self.lengths.iter().map(|d| noise / (d * d)));
        self.factors.clear();
        for (p, row) in self.kernel.iter_mut().enumerate() {
            let (d, own_noise) = (self.lengths[p], self.basis[p]);
            // Every change shares the noise of the centre.
            for ((cosine, other), other_noise) in row[p..]
                .iter_mut()
                .zip(&self.lengths[p..])
                .zip(&self.basis[p..])
            {
                *cosine = *cosine * *cosine * (1.0 + CUBIC * d * other * *cosine) / 4.0
                    + own_noise * other_noise;
            }
            let remainder = QUARTIC * d.powi(4) + UNMODELLED * d * d;
            let nugget = remainder + own_noise * own_noise + JITTER * row[p];
            row[p] += nugget;
            self.factors.push(nugget / 2.0);
        }
        self.kernel.factor(|p| self.factors[p]);
    }

    /// Takes the remembered Hessians out of the data, each cut down as far as the data contradict it.
    fn subtract_remembered(&mut self, sample: &Sample, data: &mut Matrix) {
        let Some(curvature) = &mut self.curvature else {
            return;
        };
        let (remembered, r) = (&mut self.remembered, data.columns());
        curvature.values(sample.offsets, remembered);
        whiten(remembered, &self.lengths, &self.kernel);
        self.work.reset(self.slopes.rows(), r);
        if sample.slopes.is_none() {
            self.linear_part.remove_from(remembered, &mut self.work);
        }
        for sums in [&mut self.factors, &mut self.basis] {
            sums.clear();
            sums.resize(r, 0.0);
        }
        for (seen, expected) in data.iter().zip(remembered.iter()) {
            for i in 0..r {
                self.factors[i] += seen[i] * expected[i];
                self.basis[i] += expected[i] * expected[i];
            }
        }
        // Refitting noisy data again and again would end in interpolating it.
        let most = if sample.noise > 1e-10 { 0.5 } else { 1.0 };
        for (factor, square) in self.factors.iter_mut().zip(&self.basis) {
            let agreement = if *square > 0.0 { *factor / square } else { 1.0 };
            *factor = agreement.max(0.0).min(most);
        }
        curvature.shrink(&self.factors);
        for (target, part) in [(data, &*remembered), (&mut self.slopes, &self.work)] {
            for (row, part) in target.iter_mut().zip(part.iter()) {
                for ((entry, part), factor) in row.iter_mut().zip(part).zip(&self.factors) {
                    *entry -= factor * part;
                }
            }
        }
    }

    /// A bound on the error of the slopes, relative to the second derivatives of F, and the unit
    /// direction in which it is worst. Only after a fit without known slopes.
    pub fn weakest_direction(&self) -> (f64, Vec<f64>) {
        self.linear_part.weakest()
    }

    /// Orthonormal directions, from the least known to the best known.
    pub fn directions(&self) -> Vec<Vec<f64>> {
        self.linear_part.directions()
    }

    /// The sums over all components of the first and of the second derivative along each axis.
    pub fn axis_sizes(&self) -> Vec<(f64, f64)> {
        let second = |j| {
            self.curvature
                .as_ref()
                .map_or(0.0, |curvature| curvature.along_axis(j))
        };
        self.slopes
            .iter()
            .enumerate()
            .map(|(j, row)| (sum_norm(row), second(j)))
            .collect()
    }

    /// The sum of the sizes of all remembered second derivatives.
    pub fn total_curvature(&self) -> f64 {
        self.curvature
            .as_ref()
            .map_or(0.0, |curvature| sum_norm(curvature.entries.as_slice()))
    }

    /// Sets `basis` to a derivative of each point's basis function along its axis. Where the
    /// Hessians are remembered, they have absorbed its quadratic term.
    fn differentiate_basis(&mut self, s: &[f64], order: usize) {
        let quadratic = if self.curvature.is_some() { 0.0 } else { 0.25 };
        self.basis.clear();
        self.basis.resize(self.lengths.len(), 0.0);
        self.axes_transposed.add_rows(s, &mut self.basis);
        for (t, d) in self.basis.iter_mut().zip(&self.lengths) {
            let cubic = CUBIC / 4.0 * d * *t;
            *t = match order {
                0 => (quadratic + cubic) * *t * *t,
                1 => (2.0 * quadratic + 3.0 * cubic) * *t,
                _ => 2.0 * quadratic + 6.0 * cubic,
            };
        }
    }

    /// Sets `work` to the axes as columns, each times its entry of `basis`.
    fn weigh_axes(&mut self) {
        self.work.set(&self.axes_transposed);
        for row in self.work.iter_mut() {
            row.iter_mut()
                .zip(&self.basis)
                .for_each(|(entry, weight)| *entry *= weight);
        }
    }

    /// out ← M(s) − M(0).
    pub fn change(&mut self, s: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.differentiate_basis(s, 0);
        self.coefficients.add_rows(&self.basis, out);
        if let Some(curvature) = &mut self.curvature {
            curvature.add_value(s, out);
        }
        self.slopes.add_rows(s, out);
    }

    /// out ← the transposed Jacobian at s.
    pub fn slopes_at(&mut self, s: &[f64], out: &mut Matrix) {
        out.set(&self.slopes);
        if s.iter().all(|&s| s == 0.0) {
            return;
        }
        self.differentiate_basis(s, 1);
        self.weigh_axes();
        out.add_product(&self.work, &self.coefficients);
        if let Some(curvature) = &self.curvature {
            curvature.add_slopes(s, out);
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
        out.reset(s.len(), s.len());
        out.add_product(&self.work, &self.axes);
        if let Some(curvature) = &self.curvature {
            curvature.add_weighted(weights, out);
        }
    }
}

/// Makes the errors of the rows independent and equal in size.
fn whiten(rows: &mut Matrix, lengths: &[f64], kernel: &Matrix) {
    for (row, d) in rows.iter_mut().zip(lengths) {
        rescale(1.0 / (d * d), row);
    }
    rows.solve_lower(kernel);
}
