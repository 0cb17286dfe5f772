//! Sums of one convex kink per component. A piece is a sign pattern.

use super::{Kink, Outer, Piece, Shape, check_count, sign};
use crate::Error;
use crate::error::{require, require_each};

/// Σ |z_i|, the default.
pub fn l1() -> impl Outer {
    Separable {
        kink: |_| Kink::at_zero(-1.0, 1.0),
        count: None,
    }
}

/// Σ w_i |z_i|, with a weight w_i ≥ 0 for each component.
pub fn weighted_l1(weights: Vec<f64>) -> Result<impl Outer, Error> {
    check_weights(&weights)?;
    Ok(Separable {
        count: Some(weights.len()),
        kink: move |i: usize| Kink::at_zero(-weights[i], weights[i]),
    })
}

pub(super) fn check_weights(weights: &[f64]) -> Result<(), Error> {
    let valid = |weight: f64| weight >= 0.0 && weight.is_finite();
    require_each(weights, valid, "weights", "finite and ≥ 0")
}

/// The pinball loss Σ max(q z_i, (q − 1) z_i). With z = observed − model, it fits the quantile q.
pub fn quantile(q: f64) -> Result<impl Outer, Error> {
    require(q > 0.0 && q < 1.0, "quantile", q, "between 0 and 1")?;
    Ok(Separable {
        kink: move |_| Kink::at_zero(q - 1.0, q),
        count: None,
    })
}

/// The exact penalty z_1 + μ Σ_{i>1} max(0, z_i), for minimizing F_1 subject to F_i ≤ 0.
///
/// It is exact once μ exceeds every Lagrange multiplier.
pub fn penalty(mu: f64) -> Result<impl Outer, Error> {
    require(mu > 0.0 && mu.is_finite(), "penalty", mu, "finite and > 0")?;
    Ok(Separable {
        kink: move |i| match i {
            0 => Kink::at_zero(1.0, 1.0),
            _ => Kink::at_zero(0.0, mu),
        },
        count: None,
    })
}

struct Separable<K> {
    kink: K,
    count: Option<usize>,
}

impl<K: Fn(usize) -> Kink> Separable<K> {
    /// Sign 0 takes the mean slope, as the sign pattern does for ℓ1.
    fn slope(&self, i: usize, sign: i32) -> f64 {
        let kink = (self.kink)(i);
        match sign {
            ..0 => kink.left,
            0 => (kink.left + kink.right) / 2.0,
            1.. => kink.right,
        }
    }
}

impl<K: Fn(usize) -> Kink + Send + Sync> Outer for Separable<K> {
    fn value(&self, z: &[f64]) -> f64 {
        let terms = z.iter().enumerate().map(|(i, &z)| (self.kink)(i).value(z));
        terms.fold(0.0, |sum, term| sum + term)
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        vec![z.iter().map(|&z| sign(z)).collect()]
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        let terms = piece.iter().zip(z).enumerate();
        terms.map(|(i, (&sign, z))| self.slope(i, sign) * z).sum()
    }

    fn piece_gradient(&self, piece: &[i32], _: &[f64], gradient: &mut [f64]) {
        for (i, (entry, &sign)) in gradient.iter_mut().zip(piece).enumerate() {
            *entry = self.slope(i, sign);
        }
    }

    fn steepest_piece(&self, z: &[f64], direction: &[f64]) -> Piece {
        let side = |(&z, &towards): (&f64, &f64)| sign(if z == 0.0 { towards } else { z });
        z.iter().zip(direction).map(side).collect()
    }

    fn check(&self, r: usize) -> Result<(), String> {
        check_count("weights", self.count.unwrap_or(r), r)
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn shape(&self, z: &[f64]) -> Option<Shape> {
        Some(Shape::of((0..z.len()).map(&self.kink).collect()))
    }
}
