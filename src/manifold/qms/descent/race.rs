//! Keeps the workers busy with trial steps and samples, and judges each as it comes in.
//!
//! The *lead* is the step for the present radius, and its outcome steers the radius. Spare workers
//! try other radii, and sample around the likeliest step's end, so that the models are accurate
//! there at once. An asynchronous search sends a new lead whenever its models have come to prefer
//! another point, or the last is overdue.

use std::rc::Rc;

use super::super::rules::*;
use super::super::step::Step;
use super::super::survey::Sampled;
use super::Descent;
use super::control::{Event, Outcome};
use crate::linalg::vector::{difference, euclidean_distance};
use crate::linalg::{norm, sum_norm};
use crate::oracle::{Order, Point, Stop};

pub(super) struct Runner {
    order: Order,
    x: Vec<f64>,
    role: Role,
    /// How many results have come in since it set out.
    age: usize,
}

impl Runner {
    /// Its point will count for the models, but not for the radius.
    pub fn relieve(&mut self) {
        self.role = Role::Sample(usize::MAX);
    }
}

enum Role {
    Lead(Lead),
    /// The step for another radius, with its length.
    Rival(f64),
    /// Along this axis.
    Sample(usize),
}

struct Lead {
    centre: Rc<Point>,
    step: Step,
    /// The merit that it has to improve on, and the decrease that is predicted from there.
    reference: f64,
    predicted: f64,
    was_fully_linear: bool,
}

impl Descent<'_, '_> {
    /// Gives every free worker a point, and takes in the next results.
    pub(super) async fn race(&mut self, step: Step) -> Result<(), Stop> {
        self.send_out(step);
        let (desk, runners) = (self.survey.desk, &self.runners);
        desk.wait(|| runners.iter().any(|runner| runner.order.is_through()))
            .await?;
        self.take_results().await
    }

    fn send(&mut self, s: &[f64], role: Role) {
        let x = self.survey.models.point(s);
        let order = self.survey.desk.order(&x);
        self.runners.push(Runner {
            order,
            x,
            role,
            age: 0,
        });
    }

    fn free_workers(&self) -> usize {
        self.survey.desk.workers.saturating_sub(self.runners.len())
    }

    /// Whether a trial that is not overdue ends within this distance of the step s.
    fn is_covered(&self, s: &[f64], distance: f64) -> bool {
        let patience = self.survey.desk.workers;
        let is_trial =
            |runner: &&Runner| !matches!(runner.role, Role::Sample(_)) && runner.age < patience;
        let mut ends = self
            .runners
            .iter()
            .filter(is_trial)
            .map(|runner| self.survey.models.offset(&runner.x));
        ends.any(|end| euclidean_distance(&end, s) < distance)
    }

    fn send_out(&mut self, step: Step) {
        let (s, length) = (step.s.clone(), step.length());
        let (radius, failures) = (self.control.radius(false), self.control.failures);
        if self.free_workers() > 0 && !self.is_covered(&s, SAME_LEAD * length) {
            let (models, control) = (&self.survey.models, &self.control);
            let lead = Lead {
                centre: models.centre.clone(),
                reference: control.reference(models.f),
                predicted: control.predicted(models.f, step.decrease),
                was_fully_linear: failures > 0 && models.gap_within(radius).is_none(),
                step,
            };
            self.send(&s, Role::Lead(lead));
        }
        if self.free_workers() == 0 {
            return;
        }
        let (axes, spare) = (
            self.survey.models.weak_axes(0.0),
            self.survey.desk.workers - 1,
        );
        let is_cut_short = length > 0.9 * radius;
        let is_bold = is_cut_short && failures == 0;
        let (factors, wanted) = match (is_bold, is_cut_short) {
            (true, _) => ([3.0, 9.0, 27.0, 0.4], spare.div_ceil(2)),
            (false, true) => ([0.4, 3.0, 0.16, 0.064], 1),
            (false, false) => ([0.4, 0.16, 0.7, 0.064], failures.min(1)),
        };
        let mut favourite = None;
        for factor in factors
            .into_iter()
            .take(wanted.max(spare.saturating_sub(axes.len())))
        {
            let other = self.survey.step_aside(factor * length, ITERATIONS);
            let distance = SAME_RIVAL * length.min(other.length() * 3.0);
            if self.free_workers() > 0
                && other.decrease > 0.0
                && !self.is_covered(&other.s, distance)
            {
                self.send(&other.s, Role::Rival(other.length()));
            }
            favourite = favourite.or(is_bold.then_some(other.s));
        }
        let (origin, spread) = (
            favourite.unwrap_or(s),
            self.survey.models.spacing(SPREAD * length),
        );
        for (round, spread) in [spread, -spread].into_iter().enumerate() {
            for &j in &axes {
                let is_twin = |runner: &&Runner| matches!(runner.role, Role::Sample(k) if k == j);
                if self.free_workers() > 0 && self.runners.iter().filter(is_twin).count() <= round {
                    let s = (self.survey).better_side(
                        &origin,
                        &self.survey.models.space.axis(j),
                        spread,
                    );
                    self.send(&s, Role::Sample(j));
                }
            }
        }
    }

    /// Gives the models all that has come in, and lets the control react to the latest lead, unless a
    /// rival has beaten it.
    async fn take_results(&mut self) -> Result<(), Stop> {
        let through = Vec::from_iter(
            self.runners
                .extract_if(.., |runner| runner.order.is_through()),
        );
        self.runners
            .iter_mut()
            .for_each(|runner| runner.age += through.len());
        let (mut latest, mut winner) = (None, None);
        for Runner { order, x, role, .. } in through {
            let (point, survey) = (order.point()?, &mut self.survey);
            if let (Some(point), Role::Lead(_)) = (&point, &role) {
                let (s, change) = (
                    survey.models.offset(&point.x),
                    survey.models.change_to(point),
                );
                survey.models.judge_sparsity(&s, &change);
            }
            match (survey.take_in(&x, point), role) {
                (sampled, Role::Lead(lead)) => latest = Some((sampled, lead)),
                (Sampled::New(point), Role::Rival(length)) if Rc::ptr_eq(&point, &survey.best) => {
                    winner = Some((point, length));
                }
                _ => {}
            }
        }
        let (survey, control) = (&self.survey, &self.control);
        let wins = |(point, _): &(Rc<Point>, f64)| {
            Rc::ptr_eq(point, &survey.best)
                && survey.merit(point) < control.reference(survey.models.f)
        };
        match (winner.filter(wins), latest) {
            (Some((_, length)), _) => self.control.react(Event::Overtaken(length)),
            (None, Some((sampled, lead))) => {
                // A failure by chance says nothing of the pace.
                let is_chance = matches!(sampled, Sampled::Unusable) && !survey.edge.is_suspected();
                self.judge(sampled, lead).await?;
                if is_chance {
                    return Ok(());
                }
            }
            (None, None) => return Ok(()),
        }
        self.count_step();
        Ok(())
    }

    async fn judge(&mut self, sampled: Sampled, lead: Lead) -> Result<(), Stop> {
        let (survey, length) = (&mut self.survey, lead.step.length());
        let is_stale = !Rc::ptr_eq(&lead.centre, &survey.models.centre)
            && norm(&survey.models.offset(&lead.centre.x)) > STALE_DISTANCE * length;
        let trial = match sampled {
            Sampled::New(trial) => trial,
            Sampled::Known => lead.centre.clone(),
            Sampled::Unusable => {
                let is_at_edge = survey.edge.is_suspected();
                self.control.react(Event::Failed { length, is_at_edge });
                return Ok(());
            }
        };
        let errors = difference(
            &lead.step.change,
            &survey.models.merit.change(&lead.centre, &trial),
        );
        let (f, slack) = (survey.merit(&trial), survey.precision.noise);
        let outcome = Outcome {
            length,
            miss: sum_norm(&errors) / survey.models.span(lead.step.s.iter().copied()),
            ratio: (lead.reference - f + slack) / (lead.predicted + slack),
        };
        if is_stale && !Rc::ptr_eq(&trial, &survey.best) {
            return Ok(());
        }
        let is_poor = outcome.ratio < FAIR && !Rc::ptr_eq(&trial, &lead.centre);
        let error = sum_norm(&errors);
        self.poor_steps = match is_poor {
            true => self.poor_steps + 1 + usize::from(survey.is_surprise(length, error)),
            false => self.poor_steps.saturating_sub(1),
        };
        let is_harmless = survey.precision.in_f(&errors) < survey.goal.accepted * f.abs();
        if is_poor
            && self.poor_steps >= POOR_STEPS
            && error > survey.blur()
            && length < ROUGH_LENGTH
            && (is_harmless || !self.has_started_afresh)
            && Rc::ptr_eq(&lead.centre, &survey.models.centre)
        {
            self.poor_steps = 0;
            let mut is_rougher =
                (survey.explain(&trial, &errors, survey.models.has_jacobian())).await?;
            let promises_much = JUMP_PROMISES.contains(&(lead.predicted / f.abs()));
            if !is_rougher
                && length < JUMP_LENGTH
                && promises_much
                && !self.has_started_afresh
                && Rule::Jumps.is_on()
            {
                survey.presume_jumps(&errors)?;
                is_rougher = true;
            }
            if is_rougher {
                self.go_on_under_noise();
                return Ok(());
            }
        }
        // An excursion is judged by one merit, and under constraints that changes with every step.
        // In the opening the models know too little curvature for one.
        if self.control.may_go_on(outcome)
            && lead.predicted > 10.0 * slack
            && !(survey.has_constraints() || survey.models.merit.is_soft() || survey.wall.is_some())
        {
            // What a short step from the trial promises costs a fit, but no evaluation.
            survey.move_to(trial.clone()).await?;
            let correction = survey.step_aside(CORRECTION * length, 1).decrease;
            let best = survey.merit(&survey.best);
            if (self.control).go_on((lead.reference, lead.predicted), f, correction, best) {
                self.control.react(Event::Followed(outcome));
                return Ok(());
            }
        }
        if outcome.ratio >= FAIR {
            if outcome.ratio >= GOOD && outcome.miss < REGROWTH_MISS && length > 1.0 {
                survey.models.space.let_grow(&lead.step.s);
            }
            self.control.react(Event::Accepted(outcome));
            return Ok(());
        }
        let is_lower = f < survey.merit(&lead.centre);
        if self.control.is_away() {
            survey
                .move_to(if is_lower {
                    trial.clone()
                } else {
                    lead.centre.clone()
                })
                .await?;
        }
        let was_fully_linear = lead.was_fully_linear;
        self.control.react(Event::Rejected {
            outcome,
            was_fully_linear,
        });
        Ok(())
    }
}
