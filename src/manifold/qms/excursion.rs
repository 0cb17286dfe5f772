//! Along a curved valley a long step lands on the valley's side. The centre may follow it there,
//! and leave the best point, while the models show that a short correction would lead back down.

use std::rc::Rc;

use super::search::Search;
use super::step::Step;
use crate::oracle::{Point, Stop};

const MOST_STEPS: usize = 12;
/// The radius of the correction, as a share of the step, and its SQP iterations.
const CORRECTION: f64 = 0.5;
const CORRECTION_ITERATIONS: usize = 2;
/// The share of the predicted decrease that the corrected step must promise.
const LEAST_GAIN: f64 = 0.3;
/// A centre that is higher above the floor than this many times the gain leans too much on the models.
const MOST_HEIGHT: f64 = 30.0;
/// Once a step promises less than this share of the gain so far, it is time to collect that.
const LEAST_PROMISE: f64 = 0.4;

#[derive(Clone, Copy)]
pub(super) struct Excursion {
    /// The value that the correction would reach, which takes the place of f at the centre.
    pub floor: f64,
    steps: usize,
}

impl Search<'_, '_> {
    /// The value that a step has to improve on.
    pub(super) fn reference(&self) -> f64 {
        self.excursion
            .map_or(self.model.centre.f, |excursion| excursion.floor)
    }

    /// The decrease of the models below the reference.
    pub(super) fn predicted(&self, step: &Step) -> f64 {
        step.decrease - (self.model.centre.f - self.reference())
    }

    /// Once the floor hardly falls, a step has to beat the best point itself, or the excursion ends.
    pub(super) fn review_excursion(&mut self, step: &Step) {
        if self.predicted(step) < LEAST_PROMISE * (self.best.f - self.reference()) {
            let floor = self.best.f.next_down();
            self.excursion = self
                .excursion
                .map(|excursion| Excursion { floor, ..excursion });
        }
        if self.predicted(step) <= self.rounding() + self.noise.in_f {
            (self.excursion, self.wants_geometry) = (None, true);
        }
    }

    /// Returns whether the excursion begins or goes on at `trial`. That costs a fit, but no evaluation.
    pub(super) fn go_on_from(&mut self, trial: &Rc<Point>, step: &Step) -> Result<bool, Stop> {
        let (reference, predicted) = (self.reference(), self.predicted(step));
        let steps = self.excursion.map_or(0, |excursion| excursion.steps) + 1;
        if steps > MOST_STEPS || predicted < 10.0 * self.noise.in_f || self.wall.is_some() {
            return Ok(false);
        }
        self.move_to(trial.clone())?;
        self.fit()?;
        let radius = CORRECTION * step.length();
        let correction =
            self.stepper
                .minimize(&mut self.model, radius, None, CORRECTION_ITERATIONS);
        let gain = reference - (trial.f - correction.decrease);
        let floor = reference - gain.min(predicted);
        let is_near =
            trial.f <= self.best.f || trial.f - floor <= MOST_HEIGHT * (self.best.f - floor);
        let goes_on = is_near && gain > LEAST_GAIN * predicted;
        if goes_on {
            self.excursion = Some(Excursion { floor, steps });
        }
        Ok(goes_on)
    }
}
