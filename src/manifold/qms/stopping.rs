//! What counts as a decrease, and what a search may claim at its end.
//!
//! All of it rests on what is true at the centre: nothing here knows the start, or evaluates F.

use super::merit::Merit;
use super::models::Models;
use super::noise::Noise;
use super::rules::*;
use super::step::Step;
use crate::linalg::weighted_sum_norm;

/// What the user asked for.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub tolerance: Option<f64>,
    pub final_radius: Option<f64>,
}

impl Goal {
    /// The spacing of a sample whose slopes are good enough for a verdict.
    pub fn spacing(&self) -> f64 {
        let spacing = CHECK_SPACING * self.tolerance.unwrap_or(AIMED_TOLERANCE).sqrt();
        spacing.max(self.final_radius.unwrap_or(0.0)).min(0.01)
    }

    /// The share of |f| by which a converged run may be above the minimum.
    pub fn accepted(&self) -> f64 {
        self.tolerance.unwrap_or(ACCEPTED_TOLERANCE)
    }
}

/// How well f is known at the centre. Every figure is in the units of f.
#[derive(Default)]
pub(super) struct Precision {
    /// How much each component counts in f. One that h ignores may be of any size.
    pub weights: Vec<f64>,
    pub rounding: f64,
    pub noise: f64,
    /// The least decrease that is worth a step.
    pub significant: f64,
    /// The least decrease that a long spell of steps must bring, beyond the noise.
    pub progress: f64,
    /// What rounding errors in the slopes of a linear F can promise over one scale.
    drift: f64,
    /// A shorter step can only trade the noise at the centre for other noise.
    blurred: f64,
    /// How far f is above the least value that h can have, if that is known.
    pub height: Option<f64>,
}

impl Precision {
    /// `size` is that of the derivatives of F, as far as the models can be trusted with it.
    pub fn new(
        h: &Merit,
        models: &Models,
        multipliers: &[f64],
        noise: &Noise,
        size: f64,
        goal: Goal,
    ) -> Self {
        let centre = &models.centre;
        // Beside the centre, so that a component at its kink counts too.
        let blurs = models.rounding().iter().zip(noise.levels());
        let beside = centre
            .values
            .iter()
            .zip(blurs)
            .map(|(z, (rounding, level))| z + (rounding + level + 1e-300).copysign(*z));
        let mut weights = h.gradient(&Vec::from_iter(beside));
        for (weight, multiplier) in weights.iter_mut().zip(multipliers) {
            *weight = weight.abs().max(multiplier.abs());
        }
        let rounding = weighted_sum_norm(models.rounding(), &weights);
        // Along a smooth direction, arithmetic resolves x to no more than eight digits.
        let unresolved = f64::EPSILON * weighted_sum_norm(models.curvatures(), &weights).min(size);
        let allowed = goal.tolerance.unwrap_or(AIMED_TOLERANCE) * centre.f.abs();
        debug_assert!(weights.iter().all(|weight| *weight >= 0.0));
        let finest = PROGRESS * allowed.min(AIMED_TOLERANCE * centre.f.abs());
        Self {
            significant: (allowed * WORTH_A_STEP).max(finest) + rounding + unresolved,
            progress: allowed * PROGRESS + rounding + unresolved,
            drift: if models.is_linear() {
                weighted_sum_norm(&models.slope_errors(), &weights)
            } else {
                0.0
            },
            blurred: BLURRED_STEP * models.spacing(0.0),
            noise: noise.in_f(&weights),
            height: h
                .shape(&centre.values)
                .and_then(|shape| shape.height(&centre.values, centre.f)),
            rounding,
            weights,
        }
    }

    /// Whether a step is not worth an evaluation.
    pub fn is_negligible(&self, step: &Step, goal: Goal) -> bool {
        let noise = self.noise
            * if step.length() < self.blurred {
                BLURRED_GAIN
            } else {
                0.1
            };
        step.decrease <= self.significant + noise + self.drift * step.length()
            || goal.final_radius.is_some_and(|last| step.length() < last)
    }

    /// Whether h has its least possible value, to working precision.
    pub fn is_at_floor(&self) -> bool {
        self.height
            .is_some_and(|height| height <= 10.0 * self.rounding)
    }

    /// Whether noise leaves f less accurate than was asked for.
    pub fn is_too_noisy(&self, models: &Models, noise: &Noise, goal: Goal) -> bool {
        let f = models.centre.f.abs();
        // An f of 0 has no digits to compare the noise with, so x must be resolved instead.
        let is_zero = f <= 3.0 * weighted_sum_norm(noise.levels(), &self.weights)
            && noise.total() <= 0.1 * goal.accepted() * models.size();
        3.0 * self.noise > goal.accepted() * f && !is_zero
    }

    /// The least change of f that is this share of it, and neither rounding nor noise.
    pub fn visible(&self, share: f64, f: f64) -> f64 {
        share.min(1e-2) * f.abs() + 10.0 * (self.rounding + self.noise)
    }
}

/// What the stopping test has found, having found no way to lower f.
pub(super) struct Findings {
    /// What the first step that was not worth trying would have gained.
    pub promise: f64,
    /// What the slopes may hide, if they are those of an earlier test.
    pub doubt: f64,
    /// Whether F failed at each of the shortest steps.
    pub is_at_edge: bool,
    /// Whether F is too far from smooth for a verdict.
    pub is_rough: bool,
    pub has_any_effect: bool,
    /// The axes of the variables that F does not pin down.
    pub undetermined: Vec<usize>,
}

/// The accuracy that a converged run has, or else why it has stalled.
pub(super) fn verdict(
    findings: &Findings,
    precision: &Precision,
    models: &Models,
    noise: &Noise,
    goal: Goal,
) -> Result<f64, String> {
    let accuracy = findings
        .promise
        .max(findings.doubt)
        .max(3.0 * precision.progress)
        .max(3.0 * precision.noise);
    // Near a singular zero, the errors of the slopes can hide all that is left of f.
    let hidden = models.reach() * weighted_sum_norm(&models.slope_errors(), &precision.weights);
    let accuracy = precision
        .height
        .filter(|&height| height < accuracy.max(hidden.min(goal.accepted() * models.size() * 1e-3)))
        .unwrap_or(accuracy);
    let is_swamped = precision.rounding > 1e-6 * models.size() && models.size() > 0.0;
    let is_too_noisy = precision.is_too_noisy(models, noise, goal);
    if precision.height == Some(0.0) {
        Ok(0.0)
    } else if findings.is_at_edge {
        Err("F fails, or is huge, just beyond the best point".into())
    } else if !findings.has_any_effect && is_swamped {
        Err(
            "f is so large that rounding hides its changes; is one component of F absurdly large?"
                .into(),
        )
    } else if !findings.has_any_effect {
        Err("no variable has any effect on f, even over long steps; the output may be stale, constant or too coarsely rounded, or the model is flat here".into())
    } else if findings.is_rough {
        let cause = match models.has_jacobian() {
            true => "F disagrees with its Jacobian, which may be wrong; or F is not smooth here",
            false => {
                "F is not smooth here; look for a jump, a kink, a loose tolerance in the simulation, or a scale that is far too large"
            }
        };
        Err(format!("no step lowers f, but {cause}"))
    } else if is_too_noisy {
        Err(format!(
            "noise of about {:.1e} in f hides any further decrease; if F is printed or rounded, give it more digits",
            precision.noise
        ))
    } else {
        Ok(accuracy)
    }
}
