//! One descent to a local minimum: the loop of `qms`.

mod control;
mod pace;
mod race;
mod shortcuts;

use std::rc::Rc;

use self::control::{Control, Event};
use self::pace::{Outlook, Pace};
use self::race::Runner;
use super::examination::{Brief, Finding, Obstacle, Verdict, examine};
use super::linearized::Local;
use super::merit::Merit;
use super::precision::Goal;
use super::rules::*;
use super::step::{Step, Stepper};
use super::survey::Survey;
use crate::linalg::{norm, scattered};
use crate::oracle::{Point, Stop};

pub(super) struct Descent<'g, 'a> {
    pub survey: Survey<'g, 'a>,
    control: Control,
    pace: Pace,
    runners: Vec<Runner>,
    /// |f| where the variables were last tried at 0, or at the start.
    f_at_zeros: f64,
    /// The best point when each remedy was last tried. None is tried again until f has fallen.
    tried: Tried,
    /// The first point of the opening.
    start: Rc<Point>,
    /// Whether a stall has made it begin again. It then puts off taking poor steps for roughness.
    has_started_afresh: bool,
    /// The poor steps less the others, since roughness was last looked for.
    poor_steps: usize,
}

#[derive(Default)]
struct Tried {
    test: Option<Rc<Point>>,
    other_scales: Option<Rc<Point>>,
    way_down: Option<Rc<Point>>,
    /// For each of the spacings.
    fresh_starts: [Option<Rc<Point>>; FRESH_SPACINGS.len()],
}

/// How a descent has ended by itself.
pub(super) enum End {
    Verdict(Verdict),
    /// It cannot beat the run's best point, and is within about this much of its own minimum.
    GivenUp(f64),
}

impl<'g, 'a> Descent<'g, 'a> {
    /// Builds the first models, from the `known` points if they are enough.
    pub async fn start(
        mut survey: Survey<'g, 'a>,
        radius: f64,
        known: &[Rc<Point>],
    ) -> Result<Self, Stop> {
        let (n, start) = (survey.models.space.len(), survey.best.clone());
        survey.desk.gate_mut().report.radius = radius;
        known.iter().for_each(|point| survey.admit(point.clone()));
        let resumes = known.len() > n;
        if !resumes {
            survey.take_first_sample(radius).await?;
        }
        if Rule::Sparsity.is_on() {
            survey
                .models
                .find_sparsity(if resumes { &known[0] } else { &start });
        }
        if survey.has_constraints() {
            survey.start_steering()?;
            known.iter().for_each(|point| survey.admit(point.clone()));
        }
        let first = known.first().unwrap_or(&start);
        let mut descent = Self {
            control: Control::new(radius, n),
            pace: Pace::default(),
            runners: Vec::new(),
            f_at_zeros: survey.merit(first).abs(),
            tried: Tried::default(),
            start: survey.best.clone(),
            has_started_afresh: false,
            poor_steps: 0,
            survey,
        };
        let merit = descent.survey.models.merit.clone();
        if resumes {
            descent.resume(known, radius).await?;
        } else if Rule::Opening.is_on()
            && let Some(soft) = merit.softened(&merit.z(&descent.start.values))
        {
            descent.change_merit(soft);
        }
        Ok(descent)
    }

    /// Goes on with about the step that led to the best of the known points.
    async fn resume(&mut self, known: &[Rc<Point>], most: f64) -> Result<(), Stop> {
        self.build_models().await?;
        let survey = &mut self.survey;
        let mut others = Vec::from_iter(known.iter().filter(|point| point.x != survey.best.x));
        others.sort_by(|a, b| survey.merit(a).total_cmp(&survey.merit(b)));
        let distances = others
            .iter()
            .take(3)
            .map(|point| norm(&survey.models.offset(&point.x)));
        self.control
            .react(Event::Begun(most.min(2.0 * distances.fold(0.0, f64::max))));
        survey.sharpen_slopes(INITIAL_RADIUS).await
    }

    /// Unless it has the run's best point, it gives up once `is_hopeless` says so of what f has left
    /// to gain.
    pub async fn run(
        &mut self,
        is_hopeless: impl Fn(&Survey, Option<f64>) -> bool,
    ) -> Result<End, Stop> {
        loop {
            self.try_zeros().await?;
            self.leap().await?;
            self.build_models().await?;
            self.survey.show_that_f_works().await?;
            if std::mem::take(&mut self.control.wants_geometry) && self.mend_geometry().await? {
                continue;
            }
            let step = self.next_step().await?;
            let (survey, outlook) = (
                &self.survey,
                self.pace
                    .outlook(self.spell(), |point| self.survey.merit(point)),
            );
            let is_negligible = survey.precision.is_negligible(&step) && !self.control.is_away();
            let left = outlook.as_ref().map(|outlook| outlook.left + step.decrease);
            let left = is_negligible
                .then_some(0.0)
                .or(left)
                .filter(|_| !survey.models.merit.is_soft());
            if is_hopeless(survey, left) {
                return Ok(End::GivenUp(left.unwrap_or(f64::INFINITY)));
            }
            let doubt = self.doubt(outlook, &step);
            if survey.models.merit.is_soft() {
                if is_negligible || doubt.is_some() || !self.opening_pays(&step) {
                    self.change_merit(survey.models.merit.sharpened());
                    continue;
                }
            } else if self.control.is_away() {
                let blur = survey.precision.significant + survey.precision.noise;
                let best = survey.merit(&survey.best);
                if !self
                    .control
                    .review_excursion(survey.models.f, best, step.decrease, blur)
                {
                    continue;
                }
            } else if is_negligible && doubt.is_none() && self.averages_noise() {
                self.sample_widely().await?;
                continue;
            } else if is_negligible || doubt.is_some() {
                match self.examine(doubt).await? {
                    Some(verdict) => return Ok(End::Verdict(verdict)),
                    None => continue,
                }
            }
            self.race(step).await?;
        }
    }

    async fn build_models(&mut self) -> Result<(), Stop> {
        let survey = &mut self.survey;
        // This ends a search that goes round without evaluations, as it can while penalties rise and sink.
        survey.desk.wait(|| true).await?;
        self.control.note_best(survey.merit(&survey.best));
        let centre = if self.control.is_away() {
            &survey.models.centre
        } else {
            &survey.best
        };
        survey.move_to(centre.clone()).await?;
        let is_noisy =
            survey.noise.total() > 0.0 && !survey.models.is_linear() && !survey.edge.is_suspected();
        self.control.least_radius =
            f64::from(is_noisy) * NOISY_RADII[0] * survey.models.spacing(0.0);
        let radius = self.control.radius(false);
        survey.wall = survey.edge.wall(&survey.models, radius);
        let claims = survey
            .is_leading()
            .then(|| (survey.reported_noise(), survey.multipliers()));
        let report = &mut survey.desk.gate_mut().report;
        report.iterations += 1;
        report.qp_iterations += survey.stepper.take_pivots();
        if let Some(claims) = claims {
            (report.radius, (report.noise, report.multipliers)) = (radius, claims);
        }
        Ok(())
    }

    async fn next_step(&mut self) -> Result<Step, Stop> {
        // Where F has failed, a long step is a risk however linear it is.
        let radius = |survey: &Survey| {
            self.control
                .radius(survey.models.is_linear() && !survey.edge.has_failures())
        };
        let step = self.survey.steered_step(radius(&self.survey))?;
        if !(step.is_held_back && self.survey.has_blunt_planes()) {
            return Ok(step);
        }
        self.survey.sharpen_slopes(0.0).await?;
        self.survey.steered_step(radius(&self.survey))
    }

    /// The steps by whose gain the pace is judged. A step on many workers is worth several. Where
    /// noise or failures take many of them, it needs more.
    fn spell(&self) -> usize {
        let survey = &self.survey;
        // With few variables, the last digits of an exact F are cheap even where they come slowly.
        let least = if survey.noise.total() == 0.0 {
            LEAST_SPELL
        } else {
            0
        };
        let steps = (survey.models.space.len() + 4).max(least) as f64
            / (survey.desk.workers as f64).sqrt().sqrt();
        let patience = match () {
            _ if survey.edge.is_suspected() => EDGE_PATIENCE,
            _ if survey.precision.noise_matters => NOISE_PATIENCE,
            _ => 1.0,
        };
        (patience * steps.max(4.0)) as usize
    }

    fn count_step(&mut self) {
        self.pace.note(&self.survey.best, self.spell());
    }

    /// The share of f that is too little to go on for, unless F seems exact and no tolerance is given.
    fn enough(&self) -> Option<f64> {
        let Survey { goal, noise, .. } = &self.survey;
        if goal.aimed == goal.accepted {
            return Some(ENOUGH_OF_TOLERANCE * goal.aimed);
        }
        (noise.total() > 0.0).then_some(ENOUGH)
    }

    /// What f may have left to gain, by the pace or by the models, if that is too little to go on for.
    fn doubt(&self, outlook: Option<Outlook>, step: &Step) -> Option<f64> {
        let (survey, size) = (&self.survey, self.survey.models.f.abs());
        let by_pace = outlook.filter(|outlook| {
            let if_exact = match self.has_started_afresh {
                true => ENOUGH,
                false => f64::from(outlook.is_slow && survey.may_be_noisy) * ENOUGH_IF_EXACT,
            };
            outlook.left <= self.enough().unwrap_or(if_exact) * size + survey.least_gain()
        });
        // On planes, a slight promise can be the beginning of a long valley.
        let is_in_sight = survey.desk.gate().is_feasible(&survey.models.centre)
            && !(step.is_held_back || survey.models.is_linear() || survey.edge.is_suspected())
            && step.decrease < IN_SIGHT * self.enough().unwrap_or(0.0) * size;
        (by_pace.map(|outlook| outlook.left)).or(is_in_sight.then_some(step.decrease))
    }

    /// The opening lasts while a step does enough for h itself, and the minimum of the squares is out
    /// of reach.
    fn opening_pays(&self, step: &Step) -> bool {
        let (survey, models) = (&self.survey, &self.survey.models);
        let merit = models.merit.sharpened();
        let gain = Local::new(&merit, models.z.clone()).decrease(&step.change);
        gain > OPENING_GAIN * merit.value(&models.z)
            && (step.is_held_back || survey.gain_since(Some(&self.start)) <= 0.0)
            && !models.is_linear()
    }

    fn change_merit(&mut self, merit: Merit) {
        let survey = &mut self.survey;
        survey.models.set_merit(merit);
        survey.stepper = Stepper::new(&survey.models);
        self.f_at_zeros = survey.merit(&survey.best).abs();
        self.runners.iter_mut().for_each(Runner::relieve);
        self.go_on(self.control.radius(false));
    }

    fn go_on(&mut self, radius: f64) {
        self.control.react(Event::Begun(radius));
        self.pace = Pace::default();
    }

    fn go_on_under_noise(&mut self) {
        self.control.react(Event::Begun(
            self.control
                .radius(false)
                .max(NOISY_RADII[1] * self.survey.models.spacing(0.0)),
        ));
        if self.survey.precision.noise_matters {
            self.pace = Pace::default();
        }
    }

    /// While random noise is what holds the search back, more points make the models better.
    fn averages_noise(&self) -> bool {
        let Survey {
            precision,
            noise,
            models,
            ..
        } = &self.survey;
        precision.noise_matters
            && noise.is_random()
            && !models.has_jacobian()
            && Rule::Averaging.is_on()
    }

    async fn sample_widely(&mut self) -> Result<(), Stop> {
        self.count_step();
        let survey = &mut self.survey;
        let share = 2.0 * scattered(survey.desk.gate().counts().evaluations) - 1.0;
        let length = survey.models.spacing(0.0) * (share + share.signum());
        let mut directions = survey.weak_directions(0.0);
        directions.truncate(survey.desk.workers);
        survey
            .sample_directions(&directions, length)
            .await
            .map(drop)
    }

    /// After a poor step, samples if the models are not fully linear. Returns whether it did.
    async fn mend_geometry(&mut self) -> Result<bool, Stop> {
        // Under noise, long steps say more of a valley than any number of short ones.
        if self.survey.precision.noise_matters
            && self.control.radius(false) <= self.control.least_radius
        {
            self.control.react(Event::Begun(
                NOISY_RADII[1] * self.survey.models.spacing(0.0),
            ));
        }
        let survey = &mut self.survey;
        let (n, workers) = (survey.models.space.len(), survey.desk.workers);
        let length = survey.models.spacing(self.control.radius(false));
        // Many workers sample around every step anyway.
        let is_needed = workers <= n / 2 + 1 && self.runners.is_empty();
        let Some(direction) = survey.models.gap_within(length).filter(|_| is_needed) else {
            return Ok(false);
        };
        let directions = match workers.max((n as f64 / BATCH_UNIT).powi(2) as usize) {
            1 => vec![direction],
            // More than half of the axes would push points out of the models that the others still need.
            batch if batch > workers.max(n / 2) => survey.weak_directions(0.0),
            batch => survey
                .weak_directions(0.0)
                .into_iter()
                .take(batch)
                .collect(),
        };
        let share = if n > MANY_VARIABLES {
            BATCH_STEP
        } else {
            GEOMETRY_STEP
        };
        if survey
            .sample_directions(&directions, survey.models.spacing(share * length))
            .await?
            > 1
        {
            self.control.react(Event::Failed {
                length,
                is_at_edge: false,
            });
        }
        Ok(true)
    }

    /// Makes the stopping test. Without a verdict, it prepares the descent to go on.
    async fn examine(&mut self, doubt: Option<f64>) -> Result<Option<Verdict>, Stop> {
        let survey = &mut self.survey;
        if survey.insist_on_feasibility()? {
            self.pace = Pace::default();
            return Ok(None);
        }
        // The search has passed over some points: probes, and those that another merit ranked higher.
        survey.admit(survey.result());
        if !Rc::ptr_eq(&survey.best, &survey.models.centre) {
            return Ok(None);
        }
        let finding = match doubt {
            Some(_) if survey.edge.is_suspected() => {
                Finding::Verdict(Verdict::stalled(Obstacle::Edge))
            }
            _ => self.test(doubt).await?,
        };
        let (survey, tried) = (&mut self.survey, &mut self.tried);
        match finding {
            Finding::Lower(length) => {
                self.control.react(Event::Overtaken(
                    survey.models.spacing(length.max(LEAST_RESUMED)),
                ));
                self.pace = Pace::default();
                return Ok(None);
            }
            Finding::Noisier => {
                self.go_on_under_noise();
                return Ok(None);
            }
            Finding::Far(None) => {}
            Finding::Far(Some(space)) => {
                tried.other_scales = Some(survey.models.centre.clone());
                survey.models.set_space(space);
            }
            Finding::WayDown(point) => {
                tried.way_down = Some(std::mem::replace(&mut survey.best, point))
            }
            Finding::Verdict(verdict) => return self.review(verdict).await,
        }
        // The models know little of the point from which the search goes on.
        self.go_on(INITIAL_RADIUS);
        self.build_models().await?;
        self.survey.sharpen_slopes(FIRST_STEP).await.map(|()| None)
    }

    /// A test that a doubt has called for settles for about as much.
    async fn test(&mut self, doubt: Option<f64>) -> Result<Finding, Stop> {
        let enough = self.enough();
        let (survey, tried) = (&mut self.survey, &mut self.tried);
        let (goal, size) = (survey.goal, survey.models.f.abs());
        let mut least_spacing = 0.0;
        let mut aimed = match (doubt, enough) {
            (Some(_), Some(enough)) => enough / ENOUGH_OF_TOLERANCE,
            (Some(doubt), None) => (3.0 * doubt / size).min(goal.accepted),
            (None, _) => 0.0,
        };
        // With many variables a second sample is dear, so the last one serves again if f has hardly fallen.
        if survey.models.space.len() > MANY_VARIABLES
            && (0.0..SLIGHT_FALL * size).contains(&survey.gain_since(tried.test.as_ref()))
            && goal.accepted >= 10.0 * SLIGHT_FALL
        {
            (aimed, least_spacing) = (aimed.max(7.0 * SLIGHT_FALL), REUSED_SPACING);
        } else {
            tried.test = Some(survey.best.clone());
        }
        survey.goal = Goal {
            aimed: aimed.max(goal.aimed),
            ..goal
        };
        survey.models.distrust_sparsity(true);
        survey.fit()?;
        let (precision, visible) = (&survey.precision, survey.precision.visible(goal.accepted));
        let brief = Brief {
            doubt,
            spacing: survey.goal.spacing().max(least_spacing),
            may_stretch: survey.gain_since(tried.other_scales.as_ref()) > survey.least_gain()
                && Rule::Stretch.is_on(),
            may_leave_level: survey.gain_since(tried.way_down.as_ref()) > visible
                && precision.height.is_none_or(|height| height > visible)
                && !survey.has_constraints()
                && !survey.models.is_linear()
                && Rule::Ridges.is_on(),
        };
        let mut finding = examine(survey, brief).await?;
        if let Finding::Verdict(verdict) = &mut finding {
            verdict.promise = verdict.promise.max(3.0 * survey.precision.progress);
        }
        survey.models.distrust_sparsity(false);
        survey.goal = goal;
        Ok(finding)
    }

    /// Lets a verdict stand, unless there is something left to try.
    async fn review(&mut self, verdict: Verdict) -> Result<Option<Verdict>, Stop> {
        let survey = &mut self.survey;
        if survey.insist_on_feasibility()? {
            self.pace = Pace::default();
            return Ok(None);
        }
        // Stale scales, old points or a bend that was taken for roughness may be all that is wrong.
        // Failing that, a coarse sample may see through the jumps.
        let spacings = match verdict.obstacle {
            Some(Obstacle::Edge) => 1,
            Some(Obstacle::Roughness) if survey.models.has_jacobian() => 0,
            Some(Obstacle::Roughness | Obstacle::Vagueness) => FRESH_SPACINGS.len(),
            _ => 0,
        };
        let enough = survey.least_gain().max(FRESH_GAIN * survey.models.f.abs());
        let untried = (self.tried.fresh_starts[..spacings].iter())
            .position(|start| survey.gain_since(start.as_ref()) > enough)
            .filter(|_| Rule::Afresh.is_on());
        if let Some(spacing) = untried.or(survey.noise.is_presumed.then_some(0)) {
            self.has_started_afresh = true;
            return self.start_afresh(spacing).await.map(|()| None);
        }
        if survey.has_constraints() {
            survey.state_feasibility(true)?;
            survey.stepper.settle_weights(&survey.models);
        }
        Ok(Some(verdict))
    }

    /// Goes on from the best point as a new run would, with this one of the fresh spacings.
    async fn start_afresh(&mut self, spacing: usize) -> Result<(), Stop> {
        self.go_on(INITIAL_RADIUS);
        let survey = &mut self.survey;
        self.tried.fresh_starts[spacing] = Some(survey.best.clone());
        survey.move_to(survey.best.clone()).await?;
        survey.models.clear();
        survey.noise.forget();
        survey
            .take_first_sample(FRESH_SPACINGS[spacing] * INITIAL_RADIUS)
            .await
    }
}
