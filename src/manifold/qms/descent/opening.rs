//! The opening: while f falls fast, the search minimizes h with its kinks rounded off.
//!
//! An ℓ1 norm gives up on large residuals early, and its kinks make narrow valleys and local minima.
//! A sum of squares has fewer of both.

use super::super::linearized::Local;
use super::super::march::March;
use super::super::merit::Merit;
use super::super::rules::*;
use super::super::step::Step;
use super::Descent;

impl Descent<'_, '_> {
    pub(super) fn begin_opening(&mut self) {
        let merit = self.stepper.merit().softened(&self.best.values);
        if let Some(merit) = merit.filter(|_| Rule::Opening.is_on()) {
            self.change_merit(merit);
            self.opening = Some(self.best.f);
        }
    }

    /// Returns whether the opening has ended here: because this step does too little for h itself, or
    /// because the minimum of the squares is within reach, and so that of h is too.
    pub(super) fn end_opening(&mut self, step: &Step) -> bool {
        let Some(first) = self.opening else {
            return false;
        };
        let (merit, z) = (self.stepper.merit().sharpened(), &self.best.values);
        let gain = Local::new(&merit, z.clone()).decrease(&step.change);
        if gain > OPENING_GAIN * merit.value(z)
            && (step.is_held_back || self.best.f >= first)
            && !self.models.is_linear()
            && !self.precision.is_negligible(step, self.goal)
            && !self.is_idle()
        {
            return false;
        }
        self.opening = None;
        self.change_merit(merit);
        // The point that is lowest under h may lie in another basin.
        let lowest = self.models.points().min_by(|a, b| a.f.total_cmp(&b.f));
        self.shelved.extend(lowest.cloned());
        self.control.restart(self.control.radius(false));
        true
    }

    /// In the units of h, also during the opening.
    pub(super) fn noise_in_f(&self) -> f64 {
        if self.opening.is_none() {
            return self.precision.noise;
        }
        let weights = self.stepper.merit().sharpened().gradient(&self.best.values);
        self.noise
            .in_f(&Vec::from_iter(weights.iter().map(|weight| weight.abs())))
    }

    fn change_merit(&mut self, merit: Merit) {
        self.models.rescale(&merit, &[]);
        self.adopt(merit, &[]);
        self.stepper.reset(&self.best.values);
        self.march = March::new(self.best.clone());
        self.progress = (self.best.clone(), 0);
    }
}
