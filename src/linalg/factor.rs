//! Products, Cholesky factors and triangular solves, all built on one register-tiled kernel.

use super::{Matrix, rescale, vectorized};

/// Columns are worked through in panels this wide, which stay in the first-level cache.
const PANEL: usize = 64;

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

fn panels(columns: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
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
        let width = self.columns();
        vectorized(
            #[inline(always)]
            || {
                for panel in panels(width) {
                    for (i, row) in factor.iter().enumerate() {
                        let (done, rest) =
                            self.as_mut_slice()[panel.start..].split_at_mut(i * width);
                        accumulate(&row[..i], done, width, &mut rest[..panel.len()]);
                        rescale(1.0 / row[i], &mut rest[..panel.len()]);
                    }
                }
            },
        );
    }

    /// self ← U⁻¹·self, for the upper triangle U of `factor`.
    pub fn solve_upper(&mut self, factor: &Matrix) {
        let width = self.columns();
        vectorized(
            #[inline(always)]
            || {
                for panel in panels(width) {
                    for (i, row) in factor.iter().enumerate().rev() {
                        let (rest, done) = self.as_mut_slice().split_at_mut((i + 1) * width);
                        let out = &mut rest[i * width..][panel.clone()];
                        rescale(-1.0, out);
                        accumulate(
                            &row[i + 1..],
                            done.get(panel.start..).unwrap_or(&[]),
                            width,
                            out,
                        );
                        rescale(-1.0 / row[i], out);
                    }
                }
            },
        );
    }
}
