//! What no smooth model of F can follow: noise, rounding, jumps and kinks.
//!
//! Where short steps keep failing, the differences along one of them
//! tell how rough each component is, after Moré & Wild (2011). The
//! level limits how close together a sample may lie.

use super::rules::*;
use crate::linalg::{Matrix, axpy, norm, sum_norm};

/// The changes of F at known places on a line, in order.
pub(super) type Line = [(f64, Vec<f64>)];

/// The root mean square of the divided differences of an order, each scaled to the size of the noise.
pub(super) fn deviations(line: &Line, order: usize) -> Vec<f64> {
    let mut differences = Matrix::zeros(0, line[0].1.len());
    let count = (line.len().saturating_sub(order) as f64).sqrt();
    for window in line.windows(order + 1) {
        let gaps = |t: f64| {
            window
                .iter()
                .map(move |(u, _)| t - u)
                .filter(|gap| *gap != 0.0)
        };
        let weights = Vec::from_iter(window.iter().map(|(t, _)| 1.0 / gaps(*t).product::<f64>()));
        let difference = differences.push_row();
        for ((_, change), weight) in window.iter().zip(&weights) {
            axpy(weight / norm(&weights) / count, change, difference);
        }
    }
    differences.column_norms()
}

/// The level in each component by the differences of this order, or 0 where those of the order
/// before are far larger.
pub(super) fn roughness(line: &Line, order: usize) -> Vec<f64> {
    let each = deviations(line, order)
        .into_iter()
        .zip(deviations(line, order - 1));
    Vec::from_iter(each.map(|(own, before)| own * f64::from(own > ROUGH * before)))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Given,
    /// It shows over the shortest step, or F is rounded.
    Random,
    /// Jumps, kinks, or the steps of an adaptive integrator.
    Rough,
}

#[derive(Default)]
pub(super) struct Noise {
    /// The level in each component.
    levels: Vec<f64>,
    pub kind: Option<Kind>,
    pub has_been_sought: bool,
    /// Whether a level was guessed from the error of a step, so that no verdict may rest on it.
    pub is_presumed: bool,
    given: Vec<f64>,
    /// ‖F‖₁ where a level was last found.
    magnitude: f64,
}

impl Noise {
    pub fn new(given: Vec<f64>) -> Self {
        Self {
            kind: (sum_norm(&given) > 0.0).then_some(Kind::Given),
            levels: given.clone(),
            given,
            ..Self::default()
        }
    }

    /// The unit of component i has grown by this factor.
    pub fn rescale(&mut self, i: usize, factor: f64) {
        self.levels[i] *= factor;
        self.given[i] *= factor;
    }

    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    pub fn total(&self) -> f64 {
        sum_norm(&self.levels)
    }

    pub fn is_random(&self) -> bool {
        matches!(self.kind, Some(Kind::Given | Kind::Random))
    }

    /// The standard deviation of f, where `weights` say how much of each component reaches it.
    pub fn in_f(&self, weights: &[f64]) -> f64 {
        let each = self.levels.iter().zip(weights);
        norm(&Vec::from_iter(each.map(|(level, weight)| level * weight)))
    }

    /// Takes in what a line has shown where the values are z.
    pub fn raise(&mut self, levels: &[f64], kind: Kind, z: &[f64]) {
        if sum_norm(levels) > OTHER_KIND * self.total() {
            self.kind = Some(kind);
        }
        self.magnitude = sum_norm(z);
        (self.levels.iter_mut().zip(levels)).for_each(|(own, new)| *own = own.max(new.abs()));
    }

    /// Noise often shrinks with F, as that of printed digits does. So it has to show itself again.
    pub fn expire(&mut self, z: &[f64]) {
        if sum_norm(z) < self.magnitude / 4.0 {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        *self = Self::new(std::mem::take(&mut self.given));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn level(f: impl Fn(usize, f64) -> f64) -> f64 {
        let places = [-0.6, 0.0, 0.41, 0.73, 1.0].into_iter().enumerate();
        roughness(&Vec::from_iter(places.map(|(k, t)| (t, vec![f(k, t)]))), 3)[0]
    }

    #[test]
    fn a_zigzag_a_kink_and_a_jump_are_rough_and_a_sharp_bend_is_not() {
        let zigzag = level(|k, t| t + [1e-3, -1e-3][k % 2]);
        assert!((1e-3..2e-3).contains(&zigzag), "{zigzag}");
        assert!(level(|_, t| t.abs()) > 0.0 && level(|_, t| t + f64::from(t > 0.5)) > 0.1);
        assert_eq!(level(|_, t| t + 50.0 * t * t + t.powi(3)), 0.0);
    }
}
