//! How far to go, given the last outcome.
//!
//! Along a curved valley a long step lands on the valley's side. In an *excursion* the centre
//! follows it there, and leaves the best point, while the models show a short way back down.

use super::super::rules::*;

/// How a step turned out.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    pub length: f64,
    /// The actual decrease over the predicted one.
    pub ratio: f64,
    /// The error of the predicted F, as a share of its change.
    pub miss: f64,
}

/// Everything that changes the radius.
#[derive(Clone, Copy)]
pub(super) enum Event {
    Accepted(Outcome),
    /// The centre has followed the step onto the side of a valley.
    Followed(Outcome),
    Rejected {
        outcome: Outcome,
        was_fully_linear: bool,
    },
    /// F failed at a step of this length, which says nothing against the models.
    Failed {
        length: f64,
        is_at_edge: bool,
    },
    /// A point this far away, which was not the step, has lowered f.
    Overtaken(f64),
    /// The search goes on as from a start, with this radius.
    Begun(f64),
}

#[derive(Clone, Copy)]
struct Excursion {
    /// The value that the correction would reach, which takes the place of f at the centre.
    floor: f64,
    steps: usize,
}

#[derive(Default)]
pub(super) struct Control {
    radius: f64,
    /// Shorter steps would only show noise.
    pub least_radius: f64,
    /// Poor steps in a row.
    pub failures: usize,
    pub wants_geometry: bool,
    excursion: Option<Excursion>,
    variables: usize,
}

impl Control {
    pub fn new(radius: f64, variables: usize) -> Self {
        Self {
            radius,
            variables,
            ..Self::default()
        }
    }

    pub fn radius(&self, is_linear: bool) -> f64 {
        if is_linear && self.failures == 0 {
            UNLIMITED
        } else {
            self.radius.max(self.least_radius)
        }
    }

    fn has_many_variables(&self) -> bool {
        self.variables > MANY_VARIABLES
    }

    pub fn react(&mut self, event: Event) {
        let old = self.radius(false);
        let failures = std::mem::take(&mut self.failures);
        self.wants_geometry = false;
        let radius = match event {
            Event::Accepted(outcome) | Event::Followed(outcome) => {
                let factor = match (event, outcome.ratio) {
                    (Event::Followed(_), FAIR..) => EXCURSION_GROWTH,
                    (Event::Followed(_), _) => EXCURSION_CREEP,
                    // The miss grows about as the square of the length. One of 0 over 0 is no number.
                    (_, GOOD..) => LEAST_GROWTH.max((AIMED_MISS / outcome.miss).sqrt()),
                    _ => AFTER_FAIR,
                };
                self.wants_geometry = self.has_many_variables() && outcome.ratio < STALE;
                (factor.min(MOST_GROWTH) * outcome.length).max(LEAST_KEPT * old)
            }
            // The poor point itself mends the models, so the first failure changes little. After that
            // the radius falls fast only if the models were fully linear.
            Event::Rejected {
                outcome,
                was_fully_linear,
            } => {
                self.failures = failures + 1;
                let is_too_long = failures > 0
                    && (was_fully_linear || self.is_away() || failures > 2 * self.variables + 4);
                let factor = if is_too_long {
                    AFTER_TOO_LONG
                } else {
                    AFTER_POOR
                };
                let factor = factor / (1.0 - OVERSHOOT * outcome.ratio.min(0.0));
                self.wants_geometry = failures > 0 || self.has_many_variables();
                self.excursion.take_if(|_| failures >= EXCURSION_FAILURES);
                (factor * outcome.length).max(LEAST_LEFT * old)
            }
            // Along an edge, half of all steps fail.
            Event::Failed { length, is_at_edge } => {
                self.failures = failures.max(1);
                self.excursion.take_if(|_| is_at_edge);
                length * if is_at_edge { 0.8 } else { 0.5 }
            }
            Event::Overtaken(length) => {
                self.excursion = None;
                AFTER_OVERTAKEN * length
            }
            Event::Begun(radius) => {
                self.excursion = None;
                radius
            }
        };
        debug_assert!(radius >= 0.0);
        self.radius = radius.clamp(1e-17, MOST_RADIUS * (self.variables as f64).sqrt().sqrt());
    }

    /// Whether an excursion is under way.
    pub fn is_away(&self) -> bool {
        self.excursion.is_some()
    }

    /// The value that a step has to improve on, if f is `centre` at the centre.
    pub fn reference(&self, centre: f64) -> f64 {
        self.excursion.map_or(centre, |excursion| excursion.floor)
    }

    /// How far below the reference a step ends that lowers the models by `decrease`.
    pub fn predicted(&self, centre: f64, decrease: f64) -> f64 {
        decrease - (centre - self.reference(centre))
    }

    pub fn note_best(&mut self, best: f64) {
        self.excursion.take_if(|excursion| best <= excursion.floor);
    }

    /// Once the floor hardly falls, a step has to beat the best point itself, or the excursion ends.
    /// Returns whether it goes on.
    pub fn review_excursion(&mut self, centre: f64, best: f64, decrease: f64, blur: f64) -> bool {
        if self.predicted(centre, decrease) < LEAST_PROMISE * (best - self.reference(centre))
            && let Some(excursion) = &mut self.excursion
        {
            excursion.floor = best.next_down();
        }
        if self.predicted(centre, decrease) <= blur {
            (self.excursion, self.wants_geometry) = (None, true);
        }
        self.is_away()
    }

    /// Whether a step with this outcome may begin or continue an excursion.
    pub fn may_go_on(&self, outcome: Outcome) -> bool {
        let has_steps = self
            .excursion
            .is_none_or(|excursion| excursion.steps < EXCURSION_STEPS);
        outcome.ratio < GOOD
            && outcome.miss < EXCURSION_MISS
            && has_steps
            && !self.has_many_variables()
            && Rule::Excursions.is_on()
    }

    /// Returns whether the excursion begins or goes on at a trial point, where a correction
    /// promises to lower f by `correction`.
    pub fn go_on(
        &mut self,
        (reference, predicted): (f64, f64),
        trial: f64,
        correction: f64,
        best: f64,
    ) -> bool {
        let gain = reference - (trial - correction);
        let floor = reference - gain.min(predicted);
        let is_near = trial <= best || trial - floor <= MOST_HEIGHT * (best - floor);
        let goes_on = is_near && gain > LEAST_GAIN * predicted;
        if goes_on {
            let steps = self.excursion.map_or(0, |excursion| excursion.steps) + 1;
            self.excursion = Some(Excursion { floor, steps });
        }
        goes_on
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(length: f64, ratio: f64) -> Outcome {
        let miss = 0.1;
        Outcome {
            length,
            ratio,
            miss,
        }
    }

    #[test]
    fn geometry_is_mended_from_the_second_poor_step_on() {
        let (mut control, outcome) = (Control::new(1.0, 4), outcome(1.0, 0.0));
        for wants_geometry in [false, true] {
            let was_fully_linear = false;
            control.react(Event::Rejected {
                outcome,
                was_fully_linear,
            });
            assert!(control.radius(false) < 1.0 && control.wants_geometry == wants_geometry);
        }
    }

    #[test]
    fn a_linear_f_has_no_limit_until_a_step_fails() {
        let mut control = Control::new(0.4, 2);
        control.react(Event::Accepted(outcome(1e6, 1.0)));
        assert!(control.radius(true) > 1e6 && control.radius(false) < 2.0);
        let (length, is_at_edge) = (1e7, false);
        control.react(Event::Failed { length, is_at_edge });
        assert!(control.radius(true) < 2.0);
    }

    #[test]
    fn an_excursion_ends_once_the_best_point_is_below_its_floor() {
        let mut control = Control::new(1.0, 2);
        assert!(control.go_on((10.0, 2.0), 11.0, 2.5, 10.0));
        assert_eq!(control.reference(11.0), 8.5);
        control.note_best(8.0);
        assert!(!control.is_away());
    }
}
