//! Dense kernels on slices, for the loops where a profile shows that they matter.
//!
//! They are always inlined, so that inside [`vectorized`] they use the machine's vector width.

mod factor;
mod gram_schmidt;
mod matrix;
pub(crate) mod vector;

pub(crate) use gram_schmidt::{orthonormalize_longest, project_out};
pub(crate) use matrix::Matrix;

/// Runs `work` compiled for the widest vector instructions that this machine has.
///
/// Only code that is inlined into `work` gains, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    // Separate sums let the compiler vectorize, and give the same result at any vector width.
    const LANES: usize = 8;
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut total = 0.0;
    if !a_chunks.is_empty() {
        let mut sums = [0.0; LANES];
        for (a, b) in a_chunks.iter().zip(b_chunks) {
            for lane in 0..LANES {
                sums[lane] += a[lane] * b[lane];
            }
        }
        let half: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
        total = (half[0] + half[2]) + (half[1] + half[3]);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold(total, |sum, (a, b)| sum + a * b)
}

/// y ← y + a·x.
#[inline(always)]
pub(crate) fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    debug_assert_eq!(x.len(), y.len());
    for (y, x) in y.iter_mut().zip(x) {
        *y += a * x;
    }
}

/// x ← a·x.
#[inline(always)]
pub(crate) fn rescale(a: f64, x: &mut [f64]) {
    for x in x {
        *x *= a;
    }
}

/// The Euclidean norm, also where its square would overflow or underflow.
#[inline(always)]
pub(crate) fn norm(x: &[f64]) -> f64 {
    let square = dot(x, x);
    if square.is_nan() || (1e-280..1e280).contains(&square) {
        return square.sqrt();
    }
    let largest = max_norm(x);
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * x.iter().map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
}

#[inline(always)]
pub(crate) fn max_norm(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, x| x.abs().max(largest))
}

#[inline(always)]
pub(crate) fn all_finite(x: &[f64]) -> bool {
    // No early exit, so that the loop is vectorized.
    x.iter().fold(true, |finite, x| finite & x.is_finite())
}

pub(crate) fn sum_norm(x: &[f64]) -> f64 {
    x.iter().map(|x| x.abs()).sum()
}

/// Σ |x_i|·weights_i.
pub(crate) fn weighted_sum_norm(x: &[f64], weights: &[f64]) -> f64 {
    x.iter()
        .zip(weights)
        .map(|(x, weight)| x.abs() * weight)
        .sum()
}

/// ‖a − b‖₁.
#[cfg(feature = "fit")]
pub(crate) fn l1_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum()
}

/// The middle value, or the lower of the two; 0 if there are none.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    match values.len() {
        0 => 0.0,
        count => {
            *values
                .select_nth_unstable_by((count - 1) / 2, f64::total_cmp)
                .1
        }
    }
}

/// Number k of a sequence in [0, 1) that follows no pattern: the multiples of the golden ratio.
pub(crate) fn scattered(k: usize) -> f64 {
    (k as f64 * 0.618_033_988_749_895).fract()
}
