//! Products, Cholesky factors and triangular solves, all built on one register-tiled kernel.
//!
//! That kernel rounds alike on every CPU. Large products go to nalgebra's, which is faster but does not.

use std::ops::Range;

use nalgebra::{DMatrixView, DMatrixViewMut, Dyn};

use super::{Matrix, rescale, vectorized};

/// Columns are worked through in panels this wide, which stay in the first-level cache.
const PANEL: usize = 64;
/// A product is large if each of its three sizes is at least this. Solves go in blocks of as many rows.
const LARGE: usize = 96;

/// out += sign·a·b, for rows that follow each other in `out` and `b`, and `stride` apart in `a`.
fn add_large_product(
    out: &mut [f64],
    sign: f64,
    (a, stride): (&[f64], usize),
    b: &[f64],
    width: usize,
) {
    // Stored by columns, these are the transposes.
    let (rows, inner) = (out.len() / width, b.len() / width);
    let a = nalgebra::MatrixView::<_, Dyn, Dyn, Dyn, Dyn>::from_slice_with_strides(
        a, inner, rows, 1, stride,
    );
    let b = DMatrixView::from_slice(b, width, inner);
    DMatrixViewMut::from_slice(out, width, rows).gemm(sign, &b, &a, 1.0);
}

/// The rows of a solve with this many columns, in blocks.
fn blocks(rows: usize, width: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let size = if width >= LARGE { LARGE } else { rows.max(1) };
    (0..rows)
        .step_by(size)
        .map(move |start| start..rows.min(start + size))
}

/// out[j] += Σ_k weights[k]·rows[k·stride + j].
#[inline(always)]
pub(crate) fn accumulate(weights: &[f64], rows: &[f64], stride: usize, out: &mut [f64]) {
    #[inline(always)]
    fn tiles<const WIDTH: usize>(
        weights: &[f64],
        rows: &[f64],
        stride: usize,
        out: &mut [f64],
        mut at: usize,
    ) -> usize {
        while let Some(tile) = out[at..].first_chunk_mut::<WIDTH>() {
            let mut sums = *tile;
            for (k, weight) in weights.iter().enumerate() {
                let row = &rows[k * stride + at..][..WIDTH];
                for lane in 0..WIDTH {
                    sums[lane] += weight * row[lane];
                }
            }
            *tile = sums;
            at += WIDTH;
        }
        at
    }
    let at = tiles::<32>(weights, rows, stride, out, 0);
    let at = tiles::<16>(weights, rows, stride, out, at);
    let at = tiles::<8>(weights, rows, stride, out, at);
    let at = tiles::<4>(weights, rows, stride, out, at);
    let at = tiles::<2>(weights, rows, stride, out, at);
    tiles::<1>(weights, rows, stride, out, at);
}

fn panels(columns: usize) -> impl Iterator<Item = Range<usize>> {
    (0..columns)
        .step_by(PANEL)
        .map(move |start| start..columns.min(start + PANEL))
}

impl Matrix {
    /// self ← a·b.
    pub fn set_product(&mut self, a: &Matrix, b: &Matrix) {
        self.reset(a.rows(), b.columns());
        self.add_product(a, b);
    }

    /// self ← self + a·b.
    pub fn add_product(&mut self, a: &Matrix, b: &Matrix) {
        debug_assert_eq!(
            (a.rows(), a.columns(), b.columns()),
            (self.rows(), b.rows(), self.columns())
        );
        if b.rows() == 0 {
            return;
        }
        if a.rows().min(b.rows()).min(b.columns()) >= LARGE {
            let a = (a.as_slice(), a.columns());
            return add_large_product(self.as_mut_slice(), 1.0, a, b.as_slice(), b.columns());
        }
        vectorized(
            #[inline(always)]
            || {
                for panel in panels(b.columns()) {
                    let rows = &b.as_slice()[panel.start..];
                    for (out, weights) in self.iter_mut().zip(a.iter()) {
                        accumulate(weights, rows, b.columns(), &mut out[panel.clone()]);
                    }
                }
            },
        );
    }

    /// Factors a symmetric matrix, of which the upper triangle is read, as L·Lᵀ in place. Row i
    /// then holds Lᵀ from the diagonal on, and −L before it, so that both solves read along rows.
    ///
    /// A squared pivot is raised to `floor(i)` if it is lower. Returns whether none had to be.
    pub fn factor(&mut self, floor: impl Fn(usize) -> f64) -> bool {
        let size = self.rows();
        vectorized(
            #[inline(always)]
            || {
                let mut is_definite = true;
                for i in 0..size {
                    let (done, rest) = self.as_mut_slice().split_at_mut(i * size);
                    let (left, right) = rest[..size].split_at_mut(i);
                    for (k, entry) in left.iter_mut().enumerate() {
                        *entry = -done[k * size + i];
                    }
                    if i > 0 {
                        accumulate(left, &done[i..], size, right);
                    }
                    is_definite &= right[0] >= floor(i);
                    right[0] = right[0].max(floor(i));
                    rescale(1.0 / right[0].sqrt(), right);
                }
                is_definite
            },
        )
    }

    /// self ← L⁻¹·self.
    pub fn solve_lower(&mut self, factor: &Matrix) {
        let (size, width) = (factor.rows(), self.columns());
        for block in blocks(size, width) {
            let (done, rest) = self.as_mut_slice().split_at_mut(block.start * width);
            let rows = &mut rest[..block.len() * width];
            if !done.is_empty() {
                let beside = (&factor.as_slice()[block.start * size..], size);
                add_large_product(rows, 1.0, beside, done, width);
            }
            vectorized(
                #[inline(always)]
                || {
                    for panel in panels(width) {
                        for (k, i) in block.clone().enumerate() {
                            let (done, rest) = rows[panel.start..].split_at_mut(k * width);
                            let out = &mut rest[..panel.len()];
                            accumulate(&factor[i][block.start..i], done, width, out);
                            rescale(1.0 / factor[i][i], out);
                        }
                    }
                },
            );
        }
    }

    /// self ← U⁻¹·self, for the upper triangle U of `factor`.
    pub fn solve_upper(&mut self, factor: &Matrix) {
        let (size, width) = (factor.rows(), self.columns());
        for block in blocks(size, width).rev() {
            let (rest, done) = self.as_mut_slice().split_at_mut(block.end * width);
            let rows = &mut rest[block.start * width..];
            if !done.is_empty() {
                let beside = (&factor.as_slice()[block.start * size + block.end..], size);
                add_large_product(rows, -1.0, beside, done, width);
            }
            vectorized(
                #[inline(always)]
                || {
                    for panel in panels(width) {
                        for (k, i) in block.clone().enumerate().rev() {
                            let (rest, done) = rows.split_at_mut((k + 1) * width);
                            let out = &mut rest[k * width..][panel.clone()];
                            let done = done.get(panel.start..).unwrap_or(&[]);
                            rescale(-1.0, out);
                            accumulate(&factor[i][i + 1..block.end], done, width, out);
                            rescale(-1.0 / factor[i][i], out);
                        }
                    }
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{dot, l1_distance, scattered};

    #[test]
    fn solves_undo_products_on_either_side_of_the_large_size() {
        for (size, width) in [(7, 3), (LARGE + 5, 9), (2 * LARGE + 3, LARGE + 1)] {
            let x = Matrix::from_rows(width, (0..size * width).map(scattered).collect());
            let entry =
                |k: usize| 0.5_f64.powi((k / size).abs_diff(k % size) as i32 % 40) / size as f64;
            let mut a = Matrix::from_rows(size, (0..size * size).map(entry).collect());
            a.add_to_diagonal(1.0);
            let mut b = Matrix::default();
            b.set_product(&a, &x);
            assert!((b[size - 2][1] - dot(&a[size - 2], &x.transposed()[1])).abs() < 1e-13);
            assert!(a.factor(|_| 0.0));
            b.solve_lower(&a);
            b.solve_upper(&a);
            assert!(l1_distance(b.as_slice(), x.as_slice()) < 1e-10);
        }
    }
}
