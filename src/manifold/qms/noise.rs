//! Measures the noise in F from differences along a line, after Moré & Wild (2011).

use std::rc::Rc;

use crate::linalg::{axpy, norm, sum_norm};
use crate::oracle::Point;

/// Where the line is sampled. Uneven steps keep rounding errors from falling into a pattern.
pub(super) const STATIONS: [f64; 5] = [0.19, 0.35, 0.57, 0.73, 1.0];

/// The standard deviation of the noise in each component, from points at known positions on a
/// line. `None` if the differences keep falling with their order, as those of a smooth F do.
pub(super) fn estimate(line: &[(f64, Rc<Point>)]) -> Option<Vec<f64>> {
    if line.len() < 4 {
        return None;
    }
    let [second, third] = [2, 3].map(|order| deviations(line, order));
    let is_level = sum_norm(&third) > 0.03 * sum_norm(&second);
    is_level.then_some(third)
}

/// How much of F keeps its very value from one point of the line to the next.
pub(super) fn share_unchanged(line: &[(f64, Rc<Point>)]) -> f64 {
    let (mut unchanged, mut total) = (0.0, 0.0);
    for pair in line.windows(2) {
        for (old, new) in pair[0].1.values.iter().zip(&pair[1].1.values) {
            total += new.abs();
            unchanged += if old == new { new.abs() } else { 0.0 };
        }
    }
    unchanged / total
}

/// The root mean square of the divided differences of an order, each scaled to the size of the noise.
fn deviations(line: &[(f64, Rc<Point>)], order: usize) -> Vec<f64> {
    let base = &line[0].1.values;
    let mut squares = vec![0.0; base.len()];
    for window in line.windows(order + 1) {
        let weight = |(t, _): &(f64, _)| {
            1.0 / window
                .iter()
                .map(|(u, _)| t - u)
                .filter(|gap| *gap != 0.0)
                .product::<f64>()
        };
        let weights: Vec<_> = window.iter().map(weight).collect();
        let mut difference = vec![0.0; base.len()];
        for ((_, point), weight) in window.iter().zip(&weights) {
            let change: Vec<_> = point
                .values
                .iter()
                .zip(base)
                .map(|(value, base)| value - base)
                .collect();
            axpy(weight / norm(&weights), &change, &mut difference);
        }
        squares
            .iter_mut()
            .zip(difference)
            .for_each(|(square, difference)| *square += difference * difference);
    }
    let count = (line.len() - order) as f64;
    squares
        .into_iter()
        .map(|square| (square / count).sqrt())
        .collect()
}

/// What is known of the noise.
#[derive(Default)]
pub(super) struct Noise {
    /// Σ σ_i, and the standard deviation of f. Both are 0 while no noise is known.
    pub total: f64,
    pub in_f: f64,
    /// Whether the user gave the level, so that it is not measured.
    pub is_given: bool,
    /// The length of the line and Σ|F_i| when it was last measured.
    pub measured: Option<(f64, f64)>,
    /// Poor predictions in a row, of steps so short that a smooth F would be nearly linear.
    pub surprises: usize,
}

impl Noise {
    /// `weights` is a subgradient of h, which says how much of each component's noise reaches f.
    pub fn set(&mut self, levels: &[f64], weights: &[f64]) {
        let reaching: Vec<_> = levels
            .iter()
            .zip(weights)
            .map(|(level, weight)| level * weight)
            .collect();
        (self.total, self.in_f) = (sum_norm(levels), norm(&reaching));
    }
}
