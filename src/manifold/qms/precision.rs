//! What counts as a decrease. It rests on what is true at the centre, and knows nothing of the start.

use super::models::Models;
use super::noise::Noise;
use super::rules::*;
use super::step::Step;
use crate::linalg::weighted_sum_norm;

/// How close to a minimum a search should get, in shares of |f|.
#[derive(Clone, Copy, Default)]
pub(super) struct Goal {
    /// It goes on towards this while that is cheap.
    pub aimed: f64,
    /// It has converged only within this.
    pub accepted: f64,
    /// No shorter step is tried.
    pub final_radius: f64,
}

impl Goal {
    pub fn new(tolerance: Option<f64>, final_radius: Option<f64>) -> Self {
        Self {
            aimed: tolerance.unwrap_or(AIMED_TOLERANCE),
            accepted: tolerance.unwrap_or(ACCEPTED_TOLERANCE),
            final_radius: final_radius.unwrap_or(0.0),
        }
    }

    /// The spacing of a sample whose slopes are good enough for a verdict.
    pub fn spacing(&self) -> f64 {
        (CHECK_SPACING * self.aimed.sqrt())
            .max(self.final_radius)
            .min(0.01)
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
    /// How far f is above the least value that h can have, if that is known.
    pub height: Option<f64>,
    /// Whether noise leaves f less accurate than is accepted, and so much so that it is worth a fight.
    pub is_too_noisy: bool,
    pub noise_matters: bool,
    /// What rounding errors in the slopes of a linear F can promise over one scale.
    drift: f64,
    /// A shorter step can only trade the noise at the centre for other noise.
    blurred: f64,
    /// |f|.
    size: f64,
    goal: Goal,
}

impl Precision {
    pub fn new(models: &Models, multipliers: &[f64], noise: &Noise, goal: Goal) -> Self {
        let (z, size) = (&models.z, models.f.abs());
        // Beside the centre, so that a component at its kink counts too.
        let beside =
            |i: usize| z[i] + (models.rounding()[i] + noise.levels()[i] + 1e-300).copysign(z[i]);
        let mut weights = (models.merit).gradient(&Vec::from_iter((0..z.len()).map(beside)));
        for (weight, multiplier) in weights.iter_mut().zip(multipliers) {
            *weight = weight.abs().max(multiplier.abs());
        }
        debug_assert!(weights.iter().all(|weight| *weight >= 0.0));
        let in_f = |changes: &[f64]| weighted_sum_norm(changes, &weights);
        // Along a smooth direction, arithmetic resolves x to no more than eight digits.
        let unresolved = f64::EPSILON * in_f(models.curvatures()).min(models.trusted_size());
        let (rounding, allowed) = (in_f(models.rounding()), goal.aimed * size);
        let finest = FINEST * allowed.min(AIMED_TOLERANCE * size);
        // An f of 0 has no digits to compare the noise with, so x must be resolved instead.
        let is_zero = size <= 3.0 * in_f(noise.levels())
            && noise.total() <= 0.1 * goal.accepted * models.size();
        let noise = noise.in_f(&weights);
        Self {
            significant: (allowed * WORTH_A_STEP).max(finest) + rounding + unresolved,
            progress: allowed * PROGRESS + rounding + unresolved,
            drift: if models.is_linear() {
                in_f(&models.slope_errors())
            } else {
                0.0
            },
            height: (models.merit.shape(z)).and_then(|shape| shape.height(z, models.f)),
            is_too_noisy: 3.0 * noise > goal.accepted * size && !is_zero,
            noise_matters: 3.0 * noise > goal.accepted.max(MATTERING) * size && !is_zero,
            noise,
            rounding,
            weights,
            blurred: NOISY_RADII[0] * models.spacing(0.0),
            size,
            goal,
        }
    }

    /// How much these changes of the components could change f.
    pub fn in_f(&self, changes: &[f64]) -> f64 {
        weighted_sum_norm(changes, &self.weights)
    }

    /// Whether a step is not worth an evaluation.
    pub fn is_negligible(&self, step: &Step) -> bool {
        let noise = self.noise
            * if step.length() < self.blurred {
                BLURRED_GAIN
            } else {
                0.1
            };
        step.decrease <= self.significant + noise + self.drift * step.length()
            || step.length() < self.goal.final_radius
    }

    /// Whether h has its least possible value, to working precision.
    pub fn is_at_floor(&self) -> bool {
        self.height
            .is_some_and(|height| height <= 10.0 * self.rounding)
    }

    /// The least change of f that is this share of it, and neither rounding nor noise.
    pub fn visible(&self, share: f64) -> f64 {
        share.min(1e-2) * self.size + 10.0 * (self.rounding + self.noise)
    }
}
