//! Points on a line through the solution, and the slope that they show.

use crate::linalg::axpy;

/// Where the points lie, in steps, the most useful first. The two sides are unlike, so that a
/// simulator that rounds its input does not err alike on both.
const OFFSETS: [f64; 12] = [
    1.0, -0.8, 0.55, -0.42, 0.23, -0.17, 0.81, -0.63, 0.37, -0.29, 0.11, -0.07,
];
/// A side on which this many points have failed, and none has succeeded, is given up.
const MOST_FAILURES: usize = 2;
/// A step that is still blocked after this many halvings has no room at all.
const MOST_HALVINGS: usize = 30;

/// The points for one length of step.
pub struct Stencil {
    pub step: f64,
    /// How many points it should have, beside the solution.
    pub wanted: usize,
    /// Each point's place on the line, and how far the outputs there are from the solution's.
    pub points: Vec<(f64, Vec<f64>)>,
    untried: Vec<f64>,
    failed: Vec<f64>,
}

/// What the polynomial through the solution and some points says of each output.
pub struct Difference {
    pub slopes: Vec<f64>,
    /// Its highest term, as the size of the noise that would explain it.
    pub roughness: Vec<f64>,
    /// The error of a slope for each unit of noise.
    pub gain: f64,
}

impl Stencil {
    /// The step is shortened until `allows` it on one side.
    pub fn new(mut step: f64, wanted: usize, allows: impl Fn(f64) -> bool) -> Self {
        for _ in 0..MOST_HALVINGS {
            if OFFSETS[..2].iter().any(|offset| allows(offset * step)) {
                break;
            }
            step /= 2.0;
        }
        let places = OFFSETS.iter().map(|offset| offset * step);
        Self {
            step,
            wanted,
            points: Vec::new(),
            untried: places.filter(|&place| allows(place)).collect(),
            failed: Vec::new(),
        }
    }

    /// The places to evaluate now. There are none once it has its points, or has tried all.
    pub fn next_places(&mut self) -> Vec<f64> {
        let (points, failed) = (&self.points, &self.failed);
        self.untried.retain(|place| {
            let is_beside = |other: &f64| other.signum() == place.signum();
            points.iter().any(|(other, _)| is_beside(other))
                || failed.iter().filter(|other| is_beside(other)).count() < MOST_FAILURES
        });
        let missing = self.wanted.saturating_sub(points.len());
        let count = missing.min(self.untried.len());
        self.untried.drain(..count).collect()
    }

    /// Takes in the evaluation that was `asked` for: its true place and its changes, or a failure.
    pub fn take(&mut self, asked: f64, found: Option<(f64, Vec<f64>)>) {
        let Some((place, changes)) = found else {
            return self.failed.push(asked);
        };
        // A point that was rounded onto another shows that the step is too short.
        let is_new = place != 0.0 && self.points.iter().all(|(other, _)| *other != place);
        let place = if is_new { place } else { asked };
        self.points.push((place, changes));
    }

    /// From the first `count` points, which must be there.
    pub fn difference(&self, count: usize) -> Difference {
        let points = &self.points[..count];
        let nodes = Vec::from_iter(points.iter().map(|(place, _)| place / self.step));
        let zeros = vec![0.0; points[0].1.len()];
        let (mut slopes, mut roughness) = (zeros.clone(), zeros);
        let (mut of_slope, mut of_highest) = (Vec::new(), Vec::new());
        for (i, &node) in nodes.iter().enumerate() {
            let others = || (0..count).filter(|&k| k != i).map(|k| nodes[k]);
            let highest = (node * others().map(|other| node - other).product::<f64>()).recip();
            of_slope.push(highest * others().map(|other| -other).product::<f64>() / self.step);
            of_highest.push(highest);
        }
        // The solution's own weight makes each set of weights sum to 0.
        let size = |weights: &[f64]| crate::linalg::norm(weights).hypot(weights.iter().sum());
        let unit = size(&of_highest);
        for (i, (_, changes)) in points.iter().enumerate() {
            axpy(of_slope[i], changes, &mut slopes);
            axpy(of_highest[i] / unit, changes, &mut roughness);
        }
        Difference {
            slopes,
            roughness,
            gain: size(&of_slope),
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_cubic_has_its_slope_and_no_roughness_on_one_side_of_a_failure() {
        let mut stencil = Stencil::new(-0.5, 4, |_| true);
        let cubic = |t: f64| (t > 0.0).then(|| (t, vec![3.0 * t + t * t - 5.0 * t.powi(3)]));
        for _ in 0..OFFSETS.len() {
            for place in stencil.next_places() {
                stencil.take(place, cubic(place));
            }
        }
        assert_eq!((stencil.points.len(), stencil.failed.len()), (4, 2));
        let found = stencil.difference(4);
        assert_relative_eq!(found.slopes[0], 3.0, max_relative = 1e-12);
        assert!(found.roughness[0].abs() < 1e-14);
    }
}
