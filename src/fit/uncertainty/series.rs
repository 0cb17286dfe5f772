//! Errors that are correlated between neighbouring rows.
//!
//! They are modelled as ARMA(1, 1), which covers a drift that decays, with or without independent
//! noise on top. The model is fitted by restricted maximum likelihood, since the fit itself takes
//! the slowest part of the errors out of the residuals.

use nalgebra::{DMatrix, DVector};

use super::spread::{Sample, median};
use crate::{Solver, outer};

/// A residual counts up to this many median deviations, so that outliers hide no correlation.
const CLIP: f64 = 4.5;
/// The second parameter is used only if it raises twice the log likelihood by this much.
const WORTH_A_PARAMETER: f64 = 3.0;
/// The errors are taken to decay within this share of the longest series. A slower drift cannot be
/// told from the model.
const LONGEST_MEMORY: f64 = 0.25;
/// The evaluations of the likelihood for each parameter.
const EVALUATIONS: usize = 30;

/// The residuals in units of their `sizes`, without outliers, and at most about 1.
fn tamed(sample: &Sample, sizes: &[f64]) -> DVector<f64> {
    let values = Vec::from_iter(sample.residuals.iter().zip(sizes).map(|(r, size)| r / size));
    let middle = median(values.clone());
    let limit = CLIP * median(values.iter().map(|value| (value - middle).abs()).collect());
    let offset = if sample.is_centred { middle } else { 0.0 };
    let tame = |value: &f64| ((value - middle).clamp(-limit, limit) + offset) / limit;
    match limit.is_normal() {
        true => DVector::from_iterator(values.len(), values.iter().map(tame)),
        false => DVector::zeros(values.len()),
    }
}

/// The sum of the products of neighbouring residuals, beyond what the fit alone causes, and the
/// variance of that sum if the errors are independent. Both can be added up over groups.
pub fn neighbour_products(sample: &Sample) -> [f64; 2] {
    let (rows, m) = (&sample.basis.rows, sample.residuals.len());
    let tamed = tamed(sample, &vec![1.0; m]);
    let left = &tamed - rows * rows.tr_mul(&tamed);
    let variance = left.norm_squared() / m.saturating_sub(rows.ncols()) as f64;
    let pairs = (1..m).filter(|&i| sample.follows[i] && variance.is_normal());
    pairs.fold([0.0; 2], |[sum, squares], i| {
        let product = left[i] * left[i - 1] / variance;
        let by_the_fit = -rows.row(i).dot(&rows.row(i - 1));
        [sum + product - by_the_fit, squares + product * product]
    })
}

/// Rows that are k apart have the correlation `first`·`decay`^(k − 1).
#[derive(Clone, Copy)]
pub struct Series {
    first: f64,
    decay: f64,
}

impl Series {
    /// Fits it to the residuals, whose errors have these relative sizes.
    pub fn fitted(sample: &Sample, sizes: &[f64]) -> Self {
        let rank = sample.basis.rank();
        let slopes = sample.basis.weighted(sizes.iter().map(|size| size.recip()));
        let mut columns = slopes.insert_column(rank, 0.0);
        columns.set_column(rank, &tamed(sample, sizes));
        let lengths = sample.follows.chunk_by(|_, &follows| follows);
        let longest = lengths.map(<[bool]>::len).max().unwrap_or(0) as f64;
        let slowest = (LONGEST_MEMORY * longest).max(2.0).ln();
        // The search sees the logarithm of the memory, and the moving average. That is at least
        // −decay, where the errors are independent.
        let model = |at: &[f64]| {
            let (decay, share) = (1.0 - (-at[0]).exp(), at.get(1).copied().unwrap_or(0.0));
            (decay, if share < 0.0 { share * decay } else { share })
        };
        let search = |start: &[f64]| {
            let n = start.len();
            let solver = Solver::new().outer(outer::max()).scale(&[0.5]);
            let solver = solver.lower(&[0.0, -1.0][..n]).upper(&[slowest, 0.9][..n]);
            let solver = solver.final_radius(1e-3).max_evals(n * EVALUATIONS);
            let found = solver.minimize(|at| deviance(&columns, sample.follows, model(at)), start);
            found.map_or((start.to_vec(), f64::INFINITY), |found| (found.x, found.f))
        };
        let (plain, to_beat) = search(&[0.5]);
        let (full, deviance) = search(&[(plain[0] + 0.7).min(slowest), -0.3]);
        let is_needed = deviance < to_beat - WORTH_A_PARAMETER;
        let (decay, average) = model(if is_needed { &full } else { &plain });
        let variance = 1.0 + 2.0 * decay * average + average * average;
        Self {
            first: (1.0 + decay * average) * (decay + average) / variance,
            decay,
        }
    }

    /// Σ ρ_ik w_i w_kᵀ over all pairs of different rows w of `matrix`, with each correlation ρ
    /// raised to `power`.
    pub fn between_rows(self, matrix: &DMatrix<f64>, follows: &[bool], power: i32) -> DMatrix<f64> {
        let (mut earlier, decay) = (matrix.clone(), self.decay.powi(power));
        for column in earlier.as_mut_slice().chunks_mut(follows.len()) {
            let mut sum = 0.0;
            for (entry, &follows) in column.iter_mut().zip(follows) {
                let before = if follows { sum } else { 0.0 };
                (*entry, sum) = (before, decay * before + *entry);
            }
        }
        let half = matrix.tr_mul(&earlier) * self.first.powi(power);
        half.transpose() + half
    }
}

/// −2 times the restricted log likelihood, up to a constant. The last of the `columns` has the
/// residuals, and the others the slopes.
fn deviance(columns: &DMatrix<f64>, follows: &[bool], (decay, average): (f64, f64)) -> Option<f64> {
    let (m, rank) = (columns.nrows(), columns.ncols() - 1);
    // The variance of what the rows above leave unknown of each row.
    let first = 1.0 + (decay + average).powi(2) / (1.0 - decay * decay);
    let unknown = follows.iter().scan(first, |variance, &follows| {
        let next = 1.0 + average * average * (1.0 - variance.recip());
        *variance = if follows { next } else { first };
        Some(variance.sqrt())
    });
    let unknown: Vec<f64> = unknown.collect();
    let mut surprises = columns.clone();
    for column in surprises.as_mut_slice().chunks_mut(m) {
        let mut expected = 0.0;
        for ((entry, &follows), size) in column.iter_mut().zip(follows).zip(&unknown) {
            let surprise = (*entry - if follows { expected } else { 0.0 }) / size;
            (*entry, expected) = (surprise, decay * *entry + average * surprise / size);
        }
    }
    let factor = surprises.tr_mul(&surprises).cholesky()?.l().diagonal();
    let sizes = unknown.iter().chain(factor.iter().take(rank));
    let logarithms: f64 = sizes.map(|size| size.ln()).sum();
    Some(2.0 * (logarithms + (m - rank) as f64 * factor[rank].ln()))
}
