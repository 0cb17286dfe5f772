//! An inverse Hessian of which one triangle is stored.
//!
//! At n = 1000 an iteration is bound by memory, so it goes over the matrix once: an update waits
//! until the next product, which applies it on the way.

use crate::gradient::vector::scaled;
use crate::linalg::{axpy, dot, vectorized};

/// Entries that are worked on together. Fixed, so that sums are the same at any vector width.
const LANES: usize = 4;
/// Rows that are worked on together, to share the loads of the vectors.
const ROWS: usize = 2;

pub(in crate::gradient) struct Dense {
    /// The lower triangle, row after row.
    lower: Vec<f64>,
    /// W is the stored matrix plus a·bᵀ + b·aᵀ.
    pending: [Vec<f64>; 2],
}

impl Dense {
    /// W = scale·I.
    pub fn new(n: usize, scale: f64) -> Self {
        let mut dense = Self {
            lower: vec![0.0; n * (n + 1) / 2],
            pending: [vec![0.0; n], vec![0.0; n]],
        };
        dense.reset(scale);
        dense
    }

    /// W ← scale·I.
    pub fn reset(&mut self, scale: f64) {
        self.lower.fill(0.0);
        self.pending.iter_mut().for_each(|vector| vector.fill(0.0));
        for i in 0..self.pending[0].len() {
            self.lower[i * (i + 3) / 2] = scale;
        }
    }

    /// W·x.
    pub fn times(&mut self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        let ([a, b], lower) = (&self.pending, &mut self.lower[..]);
        vectorized(
            #[inline(always)]
            || {
                let (mut rest, mut first) = (lower, 0);
                while first + ROWS <= x.len() {
                    rest = update_and_multiply::<ROWS>(rest, first, [a, b, x], &mut product);
                    first += ROWS;
                }
                for first in first..x.len() {
                    rest = update_and_multiply::<1>(rest, first, [a, b, x], &mut product);
                }
            },
        );
        self.pending.iter_mut().for_each(|vector| vector.fill(0.0));
        product
    }

    /// W ← W + a·bᵀ + b·aᵀ. A product must have come since the last update.
    pub fn add_symmetric(&mut self, a: Vec<f64>, b: Vec<f64>) {
        debug_assert!(self.pending[0].iter().all(|&entry| entry == 0.0));
        self.pending = [a, b];
    }

    /// The BFGS update for the step s and the gradient change v. `image` is Wv.
    pub fn update(&mut self, s: &[f64], v: &[f64], image: &[f64]) {
        let rho = 1.0 / dot(s, v);
        let share = 0.5 * (1.0 + rho * dot(v, image));
        let b = s.iter().zip(image).map(|(s, image)| share * s - image);
        self.add_symmetric(scaled(rho, s), b.collect());
    }

    /// Adds to `product` what the latest update has added to W·x.
    pub fn catch_up(&self, x: &[f64], product: &mut [f64]) {
        let [a, b] = &self.pending;
        axpy(dot(b, x), a, product);
        axpy(dot(a, x), b, product);
    }
}

/// Adds a·bᵀ + b·aᵀ to the K rows from `first` on, with which `lower` begins, and adds their share
/// of W·x to `product`. Returns the later rows.
#[inline(always)]
fn update_and_multiply<'m, const K: usize>(
    mut lower: &'m mut [f64],
    first: usize,
    [a, b, x]: [&[f64]; 3],
    product: &mut [f64],
) -> &'m mut [f64] {
    let mut rows: [&mut [f64]; K] = std::array::from_fn(|k| {
        let (row, rest) = std::mem::take(&mut lower).split_at_mut(first + k + 1);
        lower = rest;
        row
    });
    let own: [[f64; 3]; K] = std::array::from_fn(|k| [a, b, x].map(|vector| vector[first + k]));
    let chunks = first / LANES;
    let [a_chunks, b_chunks, x_chunks] = [a, b, x].map(|v| &v.as_chunks::<LANES>().0[..chunks]);
    let product_chunks = &mut product.as_chunks_mut::<LANES>().0[..chunks];
    let row_chunks = (rows.each_mut()).map(|row| &mut row.as_chunks_mut::<LANES>().0[..chunks]);
    let mut sums = [[0.0; LANES]; K];
    for c in 0..chunks {
        let (a, b, x, mut column) = (a_chunks[c], b_chunks[c], x_chunks[c], product_chunks[c]);
        for k in 0..K {
            let ([a_i, b_i, x_i], mut entries) = (own[k], row_chunks[k][c]);
            for lane in 0..LANES {
                entries[lane] += a_i * b[lane] + b_i * a[lane];
                sums[k][lane] += entries[lane] * x[lane];
                column[lane] += entries[lane] * x_i;
            }
            row_chunks[k][c] = entries;
        }
        product_chunks[c] = column;
    }
    for (k, row) in rows.iter_mut().enumerate() {
        let ([a_i, b_i, x_i], i) = (own[k], first + k);
        let mut sum: f64 = sums[k].iter().sum();
        for j in chunks * LANES..i {
            row[j] += a_i * b[j] + b_i * a[j];
            sum += row[j] * x[j];
            product[j] += row[j] * x_i;
        }
        row[i] += 2.0 * a_i * b_i;
        product[i] += sum + row[i] * x_i;
    }
    lower
}
