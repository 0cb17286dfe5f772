//! Least squares and Huber's loss. A piece has 0 for each square, and else the sign.

use super::separable::check_weights;
use super::{Kink, Outer, Piece, Shape, check_count, sign};
use crate::Error;
use crate::error::require;

/// Σ z_i², which is not halved.
pub fn l2() -> impl Outer {
    Squares {
        factor: 2.0,
        threshold: f64::INFINITY,
        weights: None,
    }
}

/// Σ w_i z_i², with a weight w_i ≥ 0 for each component.
pub fn weighted_l2(weights: Vec<f64>) -> Result<impl Outer, Error> {
    Squares::new(2.0, f64::INFINITY, Some(weights))
}

/// Huber's loss: the sum of z_i²/2 up to the `threshold` D, and of D(|z_i| − D/2) beyond.
pub fn huber(threshold: f64) -> Result<impl Outer, Error> {
    Squares::huber(threshold, None)
}

/// The terms of [`huber`], each times a weight w_i ≥ 0.
pub fn weighted_huber(threshold: f64, weights: Vec<f64>) -> Result<impl Outer, Error> {
    Squares::huber(threshold, Some(weights))
}

pub(super) struct Squares {
    /// The second derivative of a term of weight 1.
    factor: f64,
    threshold: f64,
    weights: Option<Vec<f64>>,
}

impl Squares {
    pub fn new(factor: f64, threshold: f64, weights: Option<Vec<f64>>) -> Result<Self, Error> {
        check_weights(weights.as_deref().unwrap_or_default())?;
        Ok(Self {
            factor,
            threshold,
            weights,
        })
    }

    pub fn huber(threshold: f64, weights: Option<Vec<f64>>) -> Result<Self, Error> {
        require(
            threshold > 0.0 && threshold.is_finite(),
            "threshold",
            threshold,
            "finite and > 0",
        )?;
        Self::new(1.0, threshold, weights)
    }

    fn curvature(&self, i: usize) -> f64 {
        self.factor * self.weights.as_ref().map_or(1.0, |weights| weights[i])
    }

    fn side(&self, z: f64) -> i32 {
        sign(z) * i32::from(z.abs() > self.threshold)
    }

    /// The slope of a piece of weight 1, over its curvature.
    fn pull(&self, side: i32, z: f64) -> f64 {
        if side == 0 {
            z
        } else {
            f64::from(side) * self.threshold
        }
    }
}

impl Outer for Squares {
    fn value(&self, z: &[f64]) -> f64 {
        self.piece_value(&self.active_pieces(z)[0], z)
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        vec![z.iter().map(|&z| self.side(z)).collect()]
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        let term = |(i, (&side, &z)): (usize, (&i32, &f64))| {
            let pull = self.pull(side, z);
            self.curvature(i) * pull * (z - pull / 2.0)
        };
        piece
            .iter()
            .zip(z)
            .enumerate()
            .map(term)
            .fold(0.0, |sum, term| sum + term)
    }

    fn piece_gradient(&self, piece: &[i32], z: &[f64], gradient: &mut [f64]) {
        for (i, entry) in gradient.iter_mut().enumerate() {
            *entry = self.curvature(i) * self.pull(piece[i], z[i]);
        }
    }

    fn check(&self, r: usize) -> Result<(), String> {
        check_count("weights", self.weights.as_ref().map_or(r, Vec::len), r)
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn shape(&self, z: &[f64]) -> Option<Shape> {
        let kink = |i| match self.curvature(i) {
            0.0 => Kink::at_zero(0.0, 0.0),
            curvature => Kink {
                softness: 1.0 / curvature,
                ..Kink::at_zero(-curvature * self.threshold, curvature * self.threshold)
            },
        };
        Some(Shape::of((0..z.len()).map(kink).collect()))
    }
}
