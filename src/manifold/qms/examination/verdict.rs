//! What a descent may claim at its end.

use super::super::rules::{ACCEPTED_TOLERANCE, VAGUE};
use super::super::survey::Survey;
use crate::linalg::vector::moved;
use crate::oracle::Stop;

/// Why f cannot be shown to be at a minimum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in super::super) enum Obstacle {
    /// F fails at the shortest steps.
    Edge,
    NoEffect,
    Roughness,
    Noise,
    /// Its accuracy would be far worse than is accepted, and f is not 0 either.
    Vagueness,
}

/// What the stopping test has found, having found no way to lower f.
#[derive(Default)]
pub(in super::super) struct Verdict {
    pub obstacle: Option<Obstacle>,
    /// How far f may be above the minimum, by what steps still promise.
    pub promise: f64,
    /// The axes of the variables that F does not pin down.
    pub undetermined: Vec<usize>,
}

impl Verdict {
    pub fn stalled(obstacle: Obstacle) -> Self {
        Self {
            obstacle: Some(obstacle),
            ..Self::default()
        }
    }

    /// How far f may be above the minimum.
    pub fn accuracy(&self, survey: &Survey) -> f64 {
        let (models, precision) = (&survey.models, &survey.precision);
        let accuracy = self
            .promise
            .max(survey.least_gain())
            .max(3.0 * precision.progress.max(precision.noise));
        // Near a singular zero, the errors of the slopes can hide all that is left of f.
        let hidden = models.reach() * precision.in_f(&models.slope_errors());
        let share = survey.goal.accepted.min(ACCEPTED_TOLERANCE);
        let most = accuracy.max(hidden.min(share * models.size() * 1e-3));
        precision
            .height
            .filter(|&height| height < most)
            .unwrap_or(accuracy)
    }

    pub(super) fn is_vague(&self, survey: &Survey) -> bool {
        let (models, accuracy) = (&survey.models, self.accuracy(survey));
        let mut sizes = moved(&models.slopes().column_norms(), 1.0, models.curvatures());
        sizes[..models.merit.terms.len()].fill(0.0);
        // Close points on both sides of a jump feign slopes that no point bears out.
        let changes = models
            .points()
            .map(|point| survey.precision.in_f(&models.change_to(point)));
        let range = survey
            .precision
            .in_f(&sizes)
            .min(100.0 * changes.fold(0.0, f64::max));
        let share = (3.0 * survey.goal.accepted).max(VAGUE);
        // A constant objective only asks for a feasible point.
        range > 0.0 && accuracy > (share * models.f.abs()).max(survey.goal.accepted * range)
    }

    /// The status and the message.
    pub fn stop(&self, survey: &Survey) -> Stop {
        let (models, precision) = (&survey.models, &survey.precision);
        let is_swamped = precision.rounding > 1e-6 * models.size() && models.size() > 0.0;
        let (note, accuracy) = (self.note(survey), self.accuracy(survey));
        let reason = match self.obstacle {
            None => {
                return Stop::converged(match accuracy {
                    0.0 if precision.is_at_floor() => {
                        format!("f has its least possible value{note}")
                    }
                    0.0 => format!("f is at a local minimum{note}"),
                    _ => format!("f is within about {accuracy:.0e} of a local minimum{note}"),
                });
            }
            Some(Obstacle::Edge) => "F fails, or is huge, just beyond the best point",
            Some(Obstacle::NoEffect) if is_swamped => {
                "f is so large that rounding hides its changes; is one component of F absurdly large?"
            }
            Some(Obstacle::NoEffect) => {
                "no variable has any effect on f, even over long steps; the output may be stale, \
                 constant or too coarsely rounded, or the model is flat here"
            }
            Some(Obstacle::Roughness) if models.has_jacobian() => {
                "no step lowers f, but F disagrees with its Jacobian, which may be wrong; or F is \
                 not smooth here"
            }
            Some(Obstacle::Roughness) => {
                "no step lowers f, but F is not smooth here; look for a jump, a kink, a loose \
                 tolerance in the simulation, or a scale that is far too large"
            }
            Some(Obstacle::Vagueness) => &format!(
                "no step lowers f, but it may be {accuracy:.0e} above a minimum; look for a component \
                 of F or a constraint that jumps, or is lost in rounding"
            ),
            Some(Obstacle::Noise) => &format!(
                "noise of about {:.1e} in f hides any further decrease; if F is printed or rounded, \
                 give it more digits",
                precision.noise
            ),
        };
        Stop::stalled(format!("{reason}{note}"))
    }

    fn note(&self, survey: &Survey) -> String {
        let count = self.undetermined.len();
        if count == 0 || self.obstacle == Some(Obstacle::NoEffect) {
            return String::new();
        }
        let name = |&j: &usize| {
            survey
                .desk
                .gate()
                .variable_name(survey.models.space.variables[j].index)
        };
        let names = Vec::from_iter(self.undetermined.iter().take(10).map(name)).join(", ");
        match count {
            ..=10 => format!("; F does not determine {names} here"),
            _ => format!(
                "; F does not determine {names} and {} more here",
                count - 10
            ),
        }
    }
}
