//! Evaluates a step, and sets the radius by how it went. The factors come from a search over the
//! problems of `docs/qms.md`, from perturbed starts; the cost is flat around them.

use std::rc::Rc;

use super::sampling::Sampled;
use super::search::Search;
use super::step::Step;
use crate::oracle::Stop;

/// Thresholds of the ratio of actual to predicted decrease.
const FAIR: f64 = 0.15;
const GOOD: f64 = 0.7;
/// The scales grow with x, so a larger radius would compound.
const MOST_RADIUS: f64 = 2.0;
/// Poor steps in a row that an excursion survives.
const EXCURSION_FAILURES: usize = 3;

impl Search<'_, '_> {
    pub(super) fn try_step(&mut self, step: &Step) -> Result<(), Stop> {
        let (reference, length) = (self.reference(), step.length());
        let companions = self.companions(step);
        let steps = [std::slice::from_ref(&step.s), &companions.steps].concat();
        let mut outcomes = self.sample(&steps)?;
        let is_best = |outcome: &Sampled| matches!(outcome, Sampled::New(point) if Rc::ptr_eq(point, &self.best) && point.f < reference);
        if let Some((_, &length)) = outcomes[1..]
            .iter()
            .zip(&companions.lengths)
            .find(|(outcome, _)| is_best(outcome))
        {
            self.radius = length;
            self.accept(1.6 * length);
            return Ok(());
        }
        let trial = match outcomes.swap_remove(0) {
            Sampled::New(trial) => trial,
            Sampled::Known => {
                self.reject(length, true);
                return Ok(());
            }
            Sampled::Unusable => {
                // That says nothing against the models. Along an edge, half of all steps fail.
                self.radius = length * if self.wall.is_some() { 0.8 } else { 0.5 };
                self.excursion.take_if(|_| self.edge.is_suspected());
                return Ok(());
            }
        };
        let noise = self.noise.total;
        let miss = self.check_prediction(&step.s, &step.change, &trial)?;
        if self.noise.total != noise {
            return Ok(());
        }
        let ratio =
            (reference - trial.f + self.noise.in_f) / (self.predicted(step) + self.noise.in_f);
        let was_fully_linear = ratio < FAIR
            && self
                .model
                .gap_within(self.radius.max(self.least_spacing()))
                .is_none();
        let centre = self.model.centre.clone();
        if ratio < GOOD && miss < 0.5 && self.go_on_from(&trial, step)? {
            self.accept(length * if ratio >= FAIR { 2.0 } else { 1.2 });
        } else if ratio >= GOOD {
            // The miss grows about as the square of the length.
            self.accept(length * (0.4 / miss.max(1e-9)).sqrt().clamp(1.8, 4.0));
        } else if ratio >= FAIR {
            self.accept(0.8 * length);
        } else {
            if self.excursion.is_some() {
                self.move_to(if trial.f < centre.f { trial } else { centre })?;
            }
            self.reject(length, was_fully_linear);
        }
        Ok(())
    }

    fn accept(&mut self, radius: f64) {
        self.radius = radius.max(self.radius / 2.0).min(MOST_RADIUS);
        (self.failures, self.wants_geometry) = (0, false);
    }

    /// The poor point itself mends the models, so the first failure changes little. After that the
    /// radius falls fast only if the models were fully linear.
    fn reject(&mut self, length: f64, was_fully_linear: bool) {
        self.failures += 1;
        let n = self.model.space.len();
        let is_too_long = was_fully_linear || self.excursion.is_some() || self.failures > 2 * n + 5;
        let factor = if is_too_long && self.failures > 1 {
            0.7
        } else {
            0.9
        };
        self.radius = (factor * length).max(self.radius / 5.0);
        // Many workers sample around every step anyway.
        self.wants_geometry = self.failures > 1 && self.workers() <= n / 2 + 1;
        self.excursion
            .take_if(|_| self.failures > EXCURSION_FAILURES);
    }
}
