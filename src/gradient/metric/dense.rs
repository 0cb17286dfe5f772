//! An inverse Hessian of which one triangle is stored.
//!
//! At n = 1000 an iteration is bound by memory, so it goes over the matrix once: an update waits
//! until the next product, which applies it on the way.

use pulp::{Simd, WithSimd};

use crate::linalg::vector::scaled;
use crate::linalg::{axpy, dot};

/// Entries that are worked on together. Fixed, so that sums are the same at any vector width.
const LANES: usize = 8;
/// Rows that are worked on together, to share the loads of the vectors.
const ROWS: usize = 4;

/// The room of row i. Rows begin on a multiple of 32 bytes, as stores across cache lines are slow.
#[inline(always)]
fn stride(i: usize) -> usize {
    (i + 1).next_multiple_of(4)
}

pub(in crate::gradient) struct Dense {
    /// The lower triangle, row after row, from [`Self::start`] on.
    lower: Vec<f64>,
    /// W is the stored matrix plus a·bᵀ + b·aᵀ.
    pending: [Vec<f64>; 2],
}

impl Dense {
    /// W = scale·I.
    pub fn new(n: usize, scale: f64) -> Self {
        let mut dense = Self {
            lower: vec![0.0; 3 + (0..n).map(stride).sum::<usize>()],
            pending: [vec![0.0; n], vec![0.0; n]],
        };
        dense.reset(scale);
        dense
    }

    /// W ← scale·I.
    pub fn reset(&mut self, scale: f64) {
        self.lower.fill(0.0);
        self.pending.iter_mut().for_each(|vector| vector.fill(0.0));
        let mut row = self.start();
        for i in 0..self.pending[0].len() {
            self.lower[row + i] = scale;
            row += stride(i);
        }
    }

    fn start(&self) -> usize {
        self.lower.as_ptr().align_offset(32).min(3)
    }

    /// W_ij.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        let (row, [a, b]) = (i.max(j), &self.pending);
        // The sum of the strides above the row.
        let above = (row / 4 + 1) * (8 * (row / 4) + 4 * (row % 4));
        self.lower[self.start() + above + i.min(j)] + (a[i] * b[j] + b[i] * a[j])
    }

    /// W·x.
    pub fn times(&mut self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        let ([a, b], start) = (&self.pending, self.start());
        pulp::Arch::new().dispatch(Pass {
            lower: &mut self.lower[start..],
            vectors: [a, b, x],
            product: &mut product,
        });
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

/// One pass over the triangle: adds a·bᵀ + b·aᵀ to it, and its product with x to `product`.
struct Pass<'p> {
    lower: &'p mut [f64],
    /// a, b and x.
    vectors: [&'p [f64]; 3],
    product: &'p mut [f64],
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let n = self.product.len();
        for first in (0..n - n % ROWS).step_by(ROWS) {
            self.take_rows::<S, ROWS>(simd, first);
        }
        for first in n - n % ROWS..n {
            self.take_rows::<S, 1>(simd, first);
        }
    }
}

impl Pass<'_> {
    /// Works on the K rows from `first` on, with which `lower` begins, and cuts them off it.
    /// The vector instructions are explicit, as the compiler would mix the rows in its registers.
    #[inline(always)]
    fn take_rows<S: Simd, const K: usize>(&mut self, simd: S, first: usize) {
        let [a, b, x] = self.vectors;
        let mut rows: [&mut [f64]; K] = std::array::from_fn(|k| {
            let row;
            (row, self.lower) = std::mem::take(&mut self.lower).split_at_mut(stride(first + k));
            row
        });
        let own: [[f64; 3]; K] = std::array::from_fn(|k| self.vectors.map(|v| v[first + k]));
        let chunks = first / LANES;
        let vector_chunks = self.vectors.map(|v| &v.as_chunks::<LANES>().0[..chunks]);
        let product_chunks = &mut self.product.as_chunks_mut::<LANES>().0[..chunks];
        let row_chunks = (rows.each_mut()).map(|row| &mut row.as_chunks_mut::<LANES>().0[..chunks]);
        let mut sums = [[0.0; LANES]; K];
        for c in 0..chunks {
            for part in 0..LANES / S::F64_LANES {
                let load = |v: usize| S::as_simd_f64s(&vector_chunks[v][c]).0[part];
                let (a, b, x) = (load(0), load(1), load(2));
                let product = &mut S::as_mut_simd_f64s(&mut product_chunks[c]).0[part];
                let mut column = *product;
                for k in 0..K {
                    let stored = &mut S::as_mut_simd_f64s(&mut row_chunks[k][c]).0[part];
                    let by_a = simd.mul_f64s(simd.splat_f64s(own[k][0]), b);
                    let by_b = simd.mul_f64s(simd.splat_f64s(own[k][1]), a);
                    let entry = simd.add_f64s(*stored, simd.add_f64s(by_a, by_b));
                    *stored = entry;
                    let sum = &mut S::as_mut_simd_f64s(&mut sums[k]).0[part];
                    *sum = simd.add_f64s(*sum, simd.mul_f64s(entry, x));
                    column =
                        simd.add_f64s(column, simd.mul_f64s(entry, simd.splat_f64s(own[k][2])));
                }
                *product = column;
            }
        }
        for (k, row) in rows.iter_mut().enumerate() {
            let ([a_i, b_i, x_i], i) = (own[k], first + k);
            let mut sum: f64 = sums[k].iter().sum();
            for j in chunks * LANES..i {
                row[j] += a_i * b[j] + b_i * a[j];
                sum += row[j] * x[j];
                self.product[j] += row[j] * x_i;
            }
            row[i] += 2.0 * a_i * b_i;
            self.product[i] += sum + row[i] * x_i;
        }
    }
}
