//! The metrics W ≈ H⁻¹ in which the methods measure gradients.

mod dense;
mod limited;
pub(super) mod sampled;
#[cfg(test)]
mod tests;

use super::Storage;
use super::run::Iterate;
use crate::linalg::dot;
use crate::linalg::vector::{difference, moved, scaled};
pub(super) use dense::Dense;
use limited::Limited;

/// A BFGS matrix that is kept from one iteration to the next.
pub(super) enum Bfgs {
    Dense(Dense),
    Limited(Limited),
}

/// The bounds φ₁ ≤ sᵀv/‖s‖² and ‖v‖²/sᵀv ≤ φ₂ of the self-correcting update.
#[derive(Clone, Copy)]
pub(super) struct Damping {
    pub least: f64,
    pub most: f64,
}

impl Bfgs {
    /// W = scale·I.
    pub fn new(n: usize, storage: Storage, scale: f64) -> Self {
        match storage {
            Storage::Dense => Self::Dense(Dense::new(n, scale)),
            Storage::Limited(pairs) => Self::Limited(Limited::new(pairs, scale)),
        }
    }

    /// W ← scale·I.
    pub fn reset(&mut self, scale: f64) {
        match self {
            Self::Dense(dense) => dense.reset(scale),
            Self::Limited(limited) => limited.reset(scale),
        }
    }

    pub fn times(&mut self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense(dense) => dense.times(x),
            Self::Limited(limited) => limited.times(x),
        }
    }

    /// Sets what the limited form assumes of the directions that it has forgotten: sᵀs/sᵀy, but it
    /// falls slowly. A step across a kink shows a huge curvature that says nothing of them.
    pub fn adapt_scale(&mut self, [from, to]: [&Iterate; 2]) {
        if let Self::Limited(limited) = self {
            let s = difference(to.x(), from.x());
            let scale = dot(&s, &s) / (dot(&s, &to.gradient) - dot(&s, &from.gradient));
            if scale > 0.0 && scale.is_finite() {
                limited.scale = scale.max(0.98 * limited.scale);
            }
        }
    }

    /// Updates W for a step, unless its curvature is not positive. Takes `image`, W times the old
    /// gradient, and returns the new W times the new gradient.
    pub fn advance(
        &mut self,
        [from, to]: [&Iterate; 2],
        image: &[f64],
        damping: Option<Damping>,
    ) -> Vec<f64> {
        let s = difference(to.x(), from.x());
        let mut v = difference(&to.gradient, &from.gradient);
        // Only a step that failed Wolfe's test bends down. Damping that would blow W up.
        let damping = damping.filter(|_| dot(&s, &v) > 0.0);
        let share = damping.map_or(0.0, |damping| damping.share(&s, &v));
        if share > 0.0 {
            v = moved(&scaled(share, &s), 1.0 - share, &v);
        }
        let curvature = dot(&s, &v);
        if !(curvature > 0.0 && curvature.is_normal()) {
            return self.times(&to.gradient);
        }
        match self {
            Self::Dense(dense) => {
                // One pass gives Wv and the new direction, unless v was damped.
                let mut product = dense.times(&to.gradient);
                let change = match share > 0.0 {
                    true => dense.times(&v),
                    false => difference(&product, image),
                };
                dense.update(&s, &v, &change);
                dense.catch_up(&to.gradient, &mut product);
                product
            }
            Self::Limited(limited) => {
                limited.update(s, v);
                limited.times(&to.gradient)
            }
        }
    }
}

impl Damping {
    /// The least β in [0, 1] for which v = βs + (1 − β)w keeps both bounds.
    fn share(self, s: &[f64], w: &[f64]) -> f64 {
        let (a, b, c, most) = (dot(s, s), dot(s, w), dot(w, w), self.most);
        let mut share: f64 = 0.0;
        if b < self.least * a {
            share = (self.least * a - b) / (a - b);
        }
        let excess = c - most * b;
        if excess > 0.0 {
            let gap = difference(s, w);
            let linear = 2.0 * (b - c) - most * (a - b);
            // The discriminant as a sum, as its usual form cancels where ‖w‖ ≫ ‖s‖.
            let square =
                ((most - 2.0) * (a - b)).powi(2) + 4.0 * (most - 1.0) * a * dot(&gap, &gap);
            share = share.max(2.0 * excess / (square.sqrt() - linear));
        }
        share.min(1.0)
    }
}
