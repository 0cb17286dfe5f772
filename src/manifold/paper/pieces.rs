//! The piece by which a step is judged, for any h.

use crate::outer::{Outer, Piece, gradient_of, piece_at};

/// A piece on the segment from F(x) to F(x + s) that falls by no more than h does, so that the
/// numerator of (3.5) is at most the true decrease.
///
/// For a convex h the piece at the end is one, which is the paper's sign(x + s). Otherwise
/// bisection finds one, as h's mean slope on the segment cannot exceed that of all its pieces.
pub(super) fn piece_of_step(h: &dyn Outer, from: &[f64], to: &[f64]) -> Piece {
    let mut piece = piece_at(h, to);
    if h.is_polyhedral() {
        return piece;
    }
    let (mut near, mut far) = ((from.to_vec(), h.value(from)), (to.to_vec(), h.value(to)));
    let rounding = 8.0 * f64::EPSILON * (near.1.abs() + far.1.abs());
    let decrease = near.1 - far.1;
    for _ in 0..f64::MANTISSA_DIGITS {
        if piece_decrease(h, &piece, from, to) <= decrease + rounding {
            break;
        }
        let ends = near.0.iter().zip(&far.0);
        let middle: Vec<_> = ends.map(|(a, &b)| a.midpoint(b)).collect();
        let value = h.value(&middle);
        let Some(active) = h.active_pieces(&middle).pop() else {
            break;
        };
        piece = active;
        match near.1 - value <= value - far.1 {
            true => far = (middle, value),
            false => near = (middle, value),
        }
    }
    piece
}

/// The numerator of (3.5), by the trapezoidal rule. That is exact for a piece of degree ≤ 2, and
/// unlike a difference of values it keeps a small change beside a large component.
pub(super) fn piece_decrease(h: &dyn Outer, piece: &Piece, from: &[f64], to: &[f64]) -> f64 {
    let [first, last] = [from, to].map(|z| gradient_of(h, piece, z));
    let term = |i: usize| first[i].midpoint(last[i]) * (from[i] - to[i]);
    (0..from.len()).map(term).sum()
}
