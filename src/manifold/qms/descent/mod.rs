//! One descent to a local minimum: the loop of `qms`, and the only part that evaluates F.

mod examination;
mod opening;
mod ridges;
mod sampling;
mod shortcuts;
mod steering;
mod weak_variables;

use std::convert::Infallible;
use std::rc::Rc;

use self::sampling::{Sampled, evaluate_in_rounds};
use super::control::{Control, Outcome};
use super::edge::{Edge, Wall};
use super::first_sample;
use super::march::March;
use super::merit::Merit;
use super::models::Models;
use super::noise::Noise;
use super::parallel::Planner;
use super::rules::*;
use super::space::Space;
use super::step::{Region, Step, Stepper};
use super::stopping::{Goal, Precision};
use crate::linalg::{Matrix, norm, sum_norm};
use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;

pub(super) struct Descent<'g, 'a> {
    gate: &'g mut Gate<'a>,
    goal: Goal,
    uses_jacobian: bool,
    models: Models,
    stepper: Stepper,
    control: Control,
    noise: Noise,
    edge: Edge,
    wall: Option<Wall>,
    precision: Precision,
    best: Rc<Point>,
    /// The size of the derivatives after the last long step that was well predicted. Noise inflates later ones.
    trusted_size: Option<f64>,
    /// The best point after the last significant fall of f, and the steps since.
    progress: (Rc<Point>, usize),
    /// Wide samples that were taken against noise since then.
    averaging_rounds: usize,
    /// Like `progress`, for the standing of the gate's best point, under constraints.
    record: ((f64, f64), usize),
    /// Where the search last started afresh.
    fresh: Option<Rc<Point>>,
    march: March,
    /// Points that the search has not followed, though they may be lower. It must end below them.
    shelved: Vec<Rc<Point>>,
    /// Geometry steps in a row that gave no point.
    geometry_failures: i32,
    /// While the opening lasts, its first f.
    opening: Option<f64>,
    /// f where the search last left the best point for the far end of a level valley.
    left_level: f64,
    /// f where the weak variables last called for another stopping test.
    repeated_at: f64,
    /// f where a stopping test last made the slopes accurate.
    sampled_at: f64,
}

impl<'g, 'a> Descent<'g, 'a> {
    /// Builds the first models, from the `known` points if they are enough.
    pub fn start(
        gate: &'g mut Gate<'a>,
        settings: &Settings,
        merit: Merit,
        space: &Space,
        start: Rc<Point>,
        known: &[Rc<Point>],
    ) -> Result<Self, Stop> {
        let (radius, n) = (super::initial_radius(settings), space.len());
        gate.report.radius = radius;
        let start = merit.point(start);
        // An explicit constraint has no noise.
        let constraints = &gate.objective().constraints;
        let is_known = |i| (constraints.outputs()..merit.terms.len()).contains(&i);
        let smooth = gate
            .objective()
            .smooth
            .clone()
            .filter(|_| !merit.is_of_violation());
        let levels = |level: f64| {
            (0..start.values.len())
                .map(|i| level * f64::from(!is_known(i)))
                .collect()
        };
        let mut space = space.clone();
        space.follow(&start.x, &[], 0.0);
        let mut descent = Self {
            goal: Goal {
                tolerance: settings.tolerance,
                final_radius: settings.final_radius,
            },
            uses_jacobian: settings.uses_jacobian,
            models: Models::new(
                space,
                start.clone(),
                smooth.map(|term| (term, merit.terms.len())),
            ),
            stepper: Stepper::new(merit.clone(), &start.values),
            control: Control::new(radius, n),
            noise: Noise::new(settings.noise.map(levels), start.values.len()),
            edge: Edge::default(),
            wall: None,
            precision: Precision::default(),
            best: start.clone(),
            trusted_size: None,
            progress: (start.clone(), 0),
            record: ((f64::INFINITY, f64::INFINITY), 0),
            march: March::new(
                known
                    .first()
                    .map_or(start.clone(), |first| merit.point(first.clone())),
            ),
            fresh: None,
            shelved: Vec::new(),
            averaging_rounds: 0,
            geometry_failures: 0,
            opening: None,
            left_level: f64::INFINITY,
            repeated_at: f64::INFINITY,
            sampled_at: f64::INFINITY,
            gate,
        };
        let jacobian = descent.jacobian(&start.x)?;
        descent.models.move_to(start.clone(), jacobian);
        for point in known {
            descent.admit(merit.point(point.clone()));
        }
        if known.len() <= n {
            descent.take_first_sample(radius)?;
        }
        if Rule::Sparsity.is_on() {
            let base = (known.len() > n).then(|| merit.point(known[0].clone()));
            descent.models.find_sparsity(&base.unwrap_or(start));
        }
        if descent.has_constraints() {
            descent.start_steering(known)?;
        }
        if known.len() > n {
            descent.resume(known, radius)?;
        } else {
            // What counts as a faint effect depends on the units that the constraints get later.
            if Rule::Stretch.is_on() && !descent.has_constraints() {
                descent.stretch_scales()?;
            }
            descent.begin_opening();
        }
        Ok(descent)
    }

    /// Samples around the centre, unless the user's Jacobian gives the slopes.
    fn take_first_sample(&mut self, radius: f64) -> Result<(), Stop> {
        if !self.models.has_jacobian() {
            let (models, merit) = (&self.models, self.stepper.merit());
            let evaluate = |xs: &[Vec<f64>]| evaluate_in_rounds(self.gate, merit, xs);
            let sample = first_sample::take(&models.space, &models.centre, radius, evaluate)?;
            sample.into_iter().for_each(|point| self.admit(point));
        }
        Ok(())
    }

    /// Goes on from the best point as a new run would.
    fn start_afresh(&mut self, radius: f64) -> Result<(), Stop> {
        let start = self.best.clone();
        self.control.restart(radius);
        self.models.clear(start.clone());
        self.move_to(start.clone())?;
        self.noise.forget();
        (self.trusted_size, self.fresh) = (None, Some(start));
        self.take_first_sample(radius)
    }

    /// Goes on with about the step that led to the best of the known points.
    fn resume(&mut self, known: &[Rc<Point>], most: f64) -> Result<(), Stop> {
        self.build_models()?;
        let mut others: Vec<_> = known
            .iter()
            .map(|point| self.stepper.merit().point(point.clone()))
            .filter(|point| point.x != self.best.x)
            .collect();
        others.sort_by(|a, b| a.f.total_cmp(&b.f));
        let distance = |point: &Rc<Point>| {
            norm(&Vec::from_iter(
                self.models.space.offset(&self.best.x, &point.x),
            ))
        };
        let radius = 2.0 * others.iter().take(3).map(distance).fold(0.0, f64::max);
        self.control.restart(radius.min(most));
        self.sharpen_slopes(INITIAL_RADIUS)
    }

    /// Each pass spends an evaluation or counts towards the stopping test, so the loop ends. A
    /// `rival` is the best f of earlier descents, and the count of evaluations by which it must be beaten.
    pub fn run(&mut self, rival: Option<(f64, usize)>) -> Result<Infallible, Stop> {
        loop {
            if rival.is_some_and(|(f, count)| {
                self.best.f >= f && self.gate.counts().evaluations >= count
            }) {
                return Err(Stop::stalled("the restart was given up"));
            }
            let is_feasible = |best: &Rc<Point>| self.gate.is_feasible(best);
            if self.stepper.merit().is_of_violation() && self.gate.best().is_some_and(is_feasible) {
                return Err(Stop::converged("a feasible point was found"));
            }
            self.try_zeros()?;
            self.leap()?;
            self.build_models()?;
            if self.control.take_geometry_request() && self.mend_geometry()? {
                continue;
            }
            let step = self.next_step()?;
            if self.end_opening(&step) {
                continue;
            }
            let (centre, blur) = (
                self.models.centre.f,
                self.precision.significant + self.precision.noise,
            );
            if self.control.is_away() {
                if self
                    .control
                    .review_excursion(centre, self.best.f, step.decrease, blur)
                {
                    self.try_step(&step)?;
                }
            } else if self.opening.is_none() && self.is_idle() {
                self.examine(true)?;
            } else if self.precision.is_negligible(&step, self.goal) {
                self.examine(false)?;
            } else {
                self.try_step(&step)?;
            }
        }
    }

    /// The best point of this descent, as the gate knows it.
    pub fn end(self) -> Rc<Point> {
        self.stepper.merit().undo(&self.best)
    }

    fn next_step(&mut self) -> Result<Step, Stop> {
        let step = self.plain_or_steered_step()?;
        // Only the errors of the slopes hold back a step on a linear F.
        if !(self.models.is_linear() && step.is_held_back && self.geometry_failures == 0)
            || self.models.gap_within(0.0).is_none()
        {
            return Ok(step);
        }
        self.sharpen_slopes(0.0)?;
        self.plain_or_steered_step()
    }

    fn plain_or_steered_step(&mut self) -> Result<Step, Stop> {
        if self.has_constraints() {
            return self.steered_step();
        }
        Ok(self.step(self.radius()))
    }

    /// Where F has failed, a long step is a risk however linear it is.
    fn radius(&self) -> f64 {
        self.control
            .radius(self.models.is_linear() && !self.edge.has_failures())
    }

    fn step(&mut self, radius: f64) -> Step {
        let region = Region {
            radius,
            wall: self.wall.as_ref(),
        };
        let iterations = if self.models.space.len() > MANY_VARIABLES {
            1
        } else {
            ITERATIONS
        };
        self.stepper.minimize(&mut self.models, region, iterations)
    }

    fn planner(&mut self) -> Planner<'_> {
        Planner {
            models: &mut self.models,
            stepper: &mut self.stepper,
            wall: self.wall.as_ref(),
        }
    }

    fn build_models(&mut self) -> Result<(), Stop> {
        self.gate.check_halt()?;
        self.control.note_best(self.best.f);
        if !self.control.is_away() {
            self.move_to(self.best.clone())?;
        }
        self.fit()?;
        let radius = self.control.radius(false);
        self.wall = self.edge.wall(&self.models, radius);
        let is_noise = self.noise.is_random();
        self.gate.report.multipliers = self.multipliers();
        let noise = is_noise.then(|| self.noise_in_f());
        let report = &mut self.gate.report;
        report.iterations += 1;
        (report.radius, report.qp_iterations) = (radius, self.stepper.pivots());
        report.noise = noise;
        Ok(())
    }

    fn move_to(&mut self, centre: Rc<Point>) -> Result<(), Stop> {
        if !Rc::ptr_eq(&centre, &self.models.centre) {
            let jacobian = self.jacobian(&centre.x)?;
            self.models.move_to(centre, jacobian);
        }
        Ok(())
    }

    fn jacobian(&mut self, x: &[f64]) -> Result<Option<Rc<Matrix>>, Stop> {
        let jacobian = if self.uses_jacobian {
            self.gate.jacobian(x)?
        } else {
            None
        };
        Ok(jacobian.map(|rows| self.stepper.merit().jacobian(rows)))
    }

    fn fit(&mut self) -> Result<(), Stop> {
        // The noise is relative to the size of the derivatives, which the first fit shows.
        for _ in 0..2 {
            if !self.models.fit() {
                return Err(Stop::stalled("the values of F are too large to model"));
            }
            self.trusted_size = self
                .trusted_size
                .or(Some(self.models.size()).filter(|&size| size > 0.0));
            let [least, most] = BEND_RANGE.map(|share| share * self.size());
            let bend = (BEND_SHARE * sum_norm(self.models.curvatures()) + least).min(most);
            self.models
                .set_noise((self.noise.total() / bend.max(1e-300)).min(0.3));
        }
        let (h, multipliers) = (self.stepper.merit(), self.stepper.weights());
        self.precision = Precision::new(
            h,
            &self.models,
            multipliers,
            &self.noise,
            self.size(),
            self.goal,
        );
        Ok(())
    }

    /// The size of the derivatives of F, as far as it can be trusted.
    fn size(&self) -> f64 {
        let first_order = self.models.slope_size() + sum_norm(&self.models.centre.values);
        let trusted = 3.0 * self.trusted_size.unwrap_or(f64::INFINITY);
        self.models.size().min(trusted).min(MOST_BEND * first_order)
    }

    /// The least decrease that counts as progress. Along a bent edge, tiny gains can go on for ever.
    fn least_gain(&self) -> f64 {
        self.precision.progress
            + self.precision.noise
            + f64::from(self.edge.is_suspected()) * 1e-5 * self.best.f.abs()
    }

    fn is_idle(&mut self) -> bool {
        self.progress.1 += 1;
        if self.best.f < self.progress.0.f - self.least_gain() {
            (self.progress, self.averaging_rounds) = ((self.best.clone(), 0), 0);
        }
        let patience = if self.edge.is_suspected() {
            EDGE_PATIENCE
        } else {
            PATIENCE
        };
        self.progress.1 > patience * (self.models.space.len() + 4)
    }

    fn try_step(&mut self, step: &Step) -> Result<(), Stop> {
        let centre = self.models.centre.clone();
        let (reference, predicted) = (
            self.control.reference(centre.f),
            self.control.predicted(centre.f, step.decrease),
        );
        let (length, radius, failures) = (
            step.length(),
            self.control.radius(false),
            self.control.failures(),
        );
        let spare = self.gate.limits().workers - 1;
        let companions = self.planner().companions(step, (radius, failures), spare);
        let was_fully_linear = failures > 0 && self.models.gap_within(radius).is_none();
        let noise = self.noise.total();
        let mut outcomes =
            self.sample(&[std::slice::from_ref(&step.s), &companions.steps].concat())?;
        let is_best = |outcome: &Sampled| match outcome {
            Sampled::New(point, _) => Rc::ptr_eq(point, &self.best) && point.f < reference,
            _ => false,
        };
        if let Some((_, length)) = outcomes[1..]
            .iter()
            .zip(&companions.lengths)
            .find(|(outcome, _)| is_best(outcome))
        {
            self.control.restart(1.6 * length);
            return Ok(());
        }
        let (trial, miss) = match outcomes.swap_remove(0) {
            _ if self.noise.total() != noise => return Ok(()),
            Sampled::New(trial, miss) => (trial, miss),
            Sampled::Known => (centre.clone(), 1.0),
            Sampled::Unusable => {
                self.control.retreat(length, self.edge.is_suspected());
                return Ok(());
            }
        };
        let slack = self.precision.noise;
        let outcome = Outcome {
            length,
            miss,
            ratio: (reference - trial.f + slack) / (predicted + slack),
        };
        // An excursion is judged by one merit, and under constraints that changes with every step.
        // In the opening the models know too little curvature for one.
        let may_go_on = !self.has_constraints()
            && self.control.may_go_on(outcome)
            && predicted > 10.0 * slack
            && self.opening.is_none()
            && self.wall.is_none();
        let goes_on = may_go_on && {
            let correction = self.correction(&trial, length)?;
            self.control
                .go_on((reference, predicted), trial.f, correction, self.best.f)
        };
        if goes_on || outcome.ratio >= FAIR {
            if outcome.ratio >= GOOD && miss < REGROWTH_MISS && length > 1.0 {
                self.models.space.let_grow(&step.s);
            }
            self.control.accept(outcome, goes_on);
        } else {
            if self.control.is_away() {
                self.move_to(if trial.f < centre.f { trial } else { centre })?;
            }
            self.control.reject(outcome, was_fully_linear);
        }
        Ok(())
    }

    /// Moves the centre to a trial point, and returns what a short step from there promises. That
    /// costs a fit, but no evaluation.
    fn correction(&mut self, trial: &Rc<Point>, length: f64) -> Result<f64, Stop> {
        self.move_to(trial.clone())?;
        self.fit()?;
        let region = Region {
            radius: CORRECTION * length,
            wall: None,
        };
        Ok(self.stepper.aside(&mut self.models, region, 1).decrease)
    }

    fn admit(&mut self, point: Rc<Point>) {
        if point.f < self.best.f {
            self.best = point.clone();
        }
        self.models.add(point);
    }
}
