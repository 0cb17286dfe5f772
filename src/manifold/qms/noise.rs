//! Tells what it means when short steps are predicted worse than a smooth F allows.
//!
//! Noise is measured from differences along a very short line, after Moré & Wild (2011). What that
//! line does not show is *roughness*: a jump, a kink, or the steps of an adaptive integrator. Both
//! limit how close together a sample may lie, but only the first is called noise.

use std::rc::Rc;

use crate::linalg::{axpy, norm, sum_norm, weighted_sum_norm};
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
    (sum_norm(&third) > 0.03 * sum_norm(&second)).then_some(third)
}

/// The root mean square of the divided differences of an order, each scaled to the size of the noise.
fn deviations(line: &[(f64, Rc<Point>)], order: usize) -> Vec<f64> {
    let base = &line[0].1;
    let mut differences = crate::linalg::Matrix::zeros(0, base.values.len());
    let count = ((line.len() - order) as f64).sqrt();
    for window in line.windows(order + 1) {
        let gaps = |t: f64| {
            window
                .iter()
                .map(move |(u, _)| t - u)
                .filter(|gap| *gap != 0.0)
        };
        let weights: Vec<_> = window
            .iter()
            .map(|(t, _)| 1.0 / gaps(*t).product::<f64>())
            .collect();
        let difference = differences.push_row();
        for ((_, point), weight) in window.iter().zip(&weights) {
            let change = point.change_from(base);
            axpy(weight / norm(&weights) / count, &change, difference);
        }
    }
    differences.column_norms()
}

/// How far F is from a parabola along a step, given its changes at −1, ½ and 1 of the step, and the
/// change that a known Jacobian gives. If it is smooth, the size of its second difference instead.
pub(super) fn roughness(
    [behind, half, ahead]: &[Vec<f64>; 3],
    tangent: Option<&[f64]>,
    rounding: f64,
) -> Result<Vec<f64>, f64> {
    let off = |i: usize| {
        let from_parabola = 8.0 * half[i] - 3.0 * ahead[i] + behind[i];
        let from_tangent = tangent.map_or(0.0, |tangent| 4.0 * half[i] - ahead[i] - tangent[i]);
        from_parabola.abs().max(from_tangent.abs()) / 2.0
    };
    let levels: Vec<_> = (0..half.len()).map(off).collect();
    let bend = behind.iter().zip(ahead).map(|(a, b)| (a + b).abs()).sum();
    if sum_norm(&levels) > 0.05 * bend + rounding {
        Ok(levels)
    } else {
        Err(bend)
    }
}

/// A prediction that was worse than a smooth F allows.
pub(super) struct Surprise {
    pub step: Vec<f64>,
    /// The error in each component.
    pub errors: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Given,
    Measured,
    Roughness,
}

#[derive(Default)]
pub(super) struct Noise {
    /// The level in each component, or empty.
    levels: Vec<f64>,
    source: Option<Source>,
    given: Option<Vec<f64>>,
    /// ‖F‖₁ when the line was last sampled or roughness was found.
    magnitude: Option<f64>,
    /// The last surprise, and how many steps ago it was.
    surprise: Option<(Surprise, usize)>,
}

impl Noise {
    /// `given` has a level for each component.
    pub fn new(given: Option<Vec<f64>>, components: usize) -> Self {
        let levels = given.clone().unwrap_or_else(|| vec![0.0; components]);
        Self {
            source: (sum_norm(&levels) > 0.0).then_some(Source::Given),
            levels,
            given,
            ..Self::default()
        }
    }

    /// The first components have grown by these factors.
    pub fn rescale(&mut self, factors: &[f64]) {
        for levels in self.given.iter_mut().chain([&mut self.levels]) {
            (levels.iter_mut().zip(factors)).for_each(|(level, factor)| *level *= factor);
        }
        self.surprise = None;
    }

    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    pub fn total(&self) -> f64 {
        sum_norm(&self.levels)
    }

    pub fn source(&self) -> Option<Source> {
        self.source
    }

    /// Whether there is noise that was given or measured, and not mere roughness.
    pub fn is_random(&self) -> bool {
        matches!(self.source(), Some(Source::Given | Source::Measured))
    }

    /// The standard deviation of f, where `weights` say how much of each component reaches it.
    pub fn in_f(&self, weights: &[f64]) -> f64 {
        norm(&Vec::from_iter(
            self.levels
                .iter()
                .zip(weights)
                .map(|(level, weight)| level * weight),
        ))
    }

    /// Notes a prediction, which may be a surprise. One may come from a poor model. At the second
    /// within a few steps, the smaller is returned.
    pub fn note(&mut self, surprise: Option<Surprise>) -> Option<Surprise> {
        let last = self.surprise.take().filter(|(_, age)| *age < 2);
        match (last, surprise) {
            (Some((old, _)), Some(new)) => {
                return Some(if sum_norm(&old.errors) < sum_norm(&new.errors) {
                    old
                } else {
                    new
                });
            }
            (None, Some(new)) => self.surprise = Some((new, 0)),
            (last, None) => self.surprise = last.map(|(old, age)| (old, age + 1)),
        }
        None
    }

    pub fn wants_line(&self) -> bool {
        self.given.is_none() && self.magnitude.is_none()
    }

    /// Whether a step has left most of the components that had these `errors` exactly as they were.
    pub fn is_rounded(errors: &[f64], from: &Point, to: &Point) -> bool {
        let unchanged: Vec<_> = from
            .values
            .iter()
            .zip(&to.values)
            .map(|(a, b)| f64::from(a == b))
            .collect();
        weighted_sum_norm(errors, &unchanged) > 0.3 * sum_norm(errors)
    }

    pub fn set_measured(&mut self, levels: Option<Vec<f64>>, values: &[f64]) {
        self.magnitude = Some(sum_norm(values));
        if let Some(levels) = levels {
            (self.levels, self.source) = (levels, Some(Source::Measured));
        }
    }

    pub fn add_roughness(&mut self, errors: &[f64], values: &[f64]) {
        if sum_norm(errors) > 30.0 * self.total() {
            self.source = Some(Source::Roughness);
        }
        self.magnitude.get_or_insert(sum_norm(values));
        self.levels
            .iter_mut()
            .zip(errors)
            .for_each(|(level, error)| *level = level.max(error.abs()));
    }

    /// Noise often shrinks with F, as that of printed digits does.
    pub fn is_outdated(&self, values: &[f64]) -> bool {
        self.magnitude
            .is_some_and(|then| sum_norm(values) < then / 4.0)
    }

    pub fn forget(&mut self) {
        *self = Self::new(self.given.take(), self.levels.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_has_no_noise_and_a_zigzag_has() {
        let line = |f: fn(usize, f64) -> f64| {
            let point = |(k, t)| {
                (
                    t,
                    Rc::new(Point {
                        x: vec![t],
                        values: vec![f(k, t)],
                        f: 0.0,
                    }),
                )
            };
            Vec::from_iter(STATIONS.into_iter().enumerate().map(point))
        };
        assert_eq!(estimate(&line(|_, t| t * t)), None);
        let level = estimate(&line(|k, t| t + [1e-3, -1e-3][k % 2])).unwrap()[0];
        assert!((1e-3..2e-3).contains(&level), "{level}");
    }

    #[test]
    fn a_kink_and_a_wrong_slope_are_rough_and_a_sharp_parabola_is_not() {
        let changes = |f: fn(f64) -> f64| [-1.0, 0.5, 1.0].map(|t| vec![f(t)]);
        assert_eq!(
            roughness(&changes(|t| t + 50.0 * t * t), Some(&[1.0]), 0.0),
            Err(100.0)
        );
        assert_eq!(roughness(&changes(f64::abs), None, 0.0), Ok(vec![1.0]));
        assert_eq!(
            roughness(&changes(|t| t), Some(&[-1.0]), 0.0),
            Ok(vec![1.0])
        );
    }

    #[test]
    fn only_a_second_surprise_soon_after_the_first_counts() {
        let surprise = |size| {
            Some(Surprise {
                step: vec![1e-6],
                errors: vec![size],
            })
        };
        let mut noise = Noise::new(None, 1);
        for outcome in [surprise(1.0), None, None, None, surprise(2.0), None] {
            assert!(noise.note(outcome).is_none());
        }
        assert_eq!(noise.note(surprise(3.0)).unwrap().errors, [2.0]);
    }
}
