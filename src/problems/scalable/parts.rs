//! The shapes that several problems share.

use std::sync::Arc;

use super::{Gradient, Objective};
use crate::linalg::{axpy, dot, vectorized};

/// A function of two neighbours u and v: its value, and its derivatives by u and by v.
pub(super) type Link = [f64; 3];

/// The sum of `link` over all pairs of neighbours.
#[inline(always)]
pub(super) fn chain(x: &[f64], gradient: Gradient, link: impl Fn(f64, f64) -> Link) -> f64 {
    let Some(gradient) = gradient else {
        return x.windows(2).map(|pair| link(pair[0], pair[1])[0]).sum();
    };
    let mut total = 0.0;
    for (i, pair) in x.windows(2).enumerate() {
        let [value, by_u, by_v] = link(pair[0], pair[1]);
        total += value;
        gradient[i] += by_u;
        gradient[i + 1] += by_v;
    }
    total
}

/// Σ max over the `pieces`.
pub(super) fn sum_of_maxima<const K: usize>(
    pieces: impl Fn(f64, f64) -> [Link; K] + Send + Sync + 'static,
) -> Objective {
    let larger = |a: Link, b: Link| if b[0] > a[0] { b } else { a };
    Arc::new(move |x, gradient| {
        chain(x, gradient, |u, v| {
            let pieces = pieces(u, v);
            pieces.into_iter().fold(pieces[0], larger)
        })
    })
}

/// max Σ over the `pieces`.
pub(super) fn maximum_of_sums<const K: usize>(
    pieces: impl Fn(f64, f64) -> [Link; K] + Send + Sync + 'static,
) -> Objective {
    Arc::new(move |x, gradient| {
        let mut sums = [0.0; K];
        for pair in x.windows(2) {
            for (sum, piece) in sums.iter_mut().zip(pieces(pair[0], pair[1])) {
                *sum += piece[0];
            }
        }
        let k = (0..K).fold(0, |k, other| if sums[other] > sums[k] { other } else { k });
        match gradient {
            None => sums[k],
            wanted => chain(x, wanted, |u, v| pieces(u, v)[k]),
        }
    })
}

/// The index and value of the first entry of largest magnitude. A NaN counts as the largest.
#[inline(always)]
pub(super) fn largest_magnitude(values: impl IntoIterator<Item = f64>) -> (usize, f64) {
    let mut largest = (0, 0.0_f64);
    for (i, value) in values.into_iter().enumerate() {
        if value.abs() > largest.1.abs() || value.is_nan() {
            largest = (i, value);
        }
    }
    largest
}

/// The n×n Hilbert matrix. Its rows are windows of one list of reciprocals.
pub(super) struct Hilbert(Vec<f64>);

impl Hilbert {
    pub fn new(n: usize) -> Self {
        Self((1..2 * n).map(|k| 1.0 / k as f64).collect())
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        vectorized(
            #[inline(always)]
            || {
                for (entry, row) in product.iter_mut().zip(self.0.windows(x.len())) {
                    *entry = dot(row, x);
                }
            },
        );
        product
    }

    pub fn add_row(&self, row: usize, weight: f64, sum: &mut [f64]) {
        axpy(weight, &self.0[row..][..sum.len()], sum);
    }
}
