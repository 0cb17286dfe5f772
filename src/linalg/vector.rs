//! Sums of vectors that give a new vector.

use super::norm;

pub(crate) fn scaled(factor: f64, x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| factor * x).collect()
}

/// x + step·direction.
pub(crate) fn moved(x: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, d)| x + step * d).collect()
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    moved(a, -1.0, b)
}

pub(crate) fn euclidean_distance(a: &[f64], b: &[f64]) -> f64 {
    norm(&difference(a, b))
}
