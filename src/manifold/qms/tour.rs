//! The descents of a run: from the start, towards a feasible point, and from other starts.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow::Continue;
use std::rc::Rc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::descent::{Descent, End};
use super::merit::Merit;
use super::rules::*;
use super::space::{Space, Variable};
use super::survey::Survey;
use crate::Status;
use crate::linalg::norm;
use crate::oracle::{Desk, Epilogue, Point, Report, Stop, side_by_side};
use crate::settings::{Random, Settings};

pub(super) struct Tour<'t> {
    settings: &'t Settings,
    space: Space,
    /// What is evaluated after a verdict on the run's best point.
    epilogue: Option<&'t dyn Epilogue>,
    claim: RefCell<Option<Claim>>,
    minima: RefCell<Vec<Rc<Point>>>,
    random: RefCell<Random>,
    /// What the first descent has cost, once it has ended.
    first_cost: Cell<Option<usize>>,
}

/// The verdict on the run's best point.
struct Claim {
    stop: Stop,
    report: Report,
    /// The standing below which another point overturns it.
    holds_to: (f64, f64),
}

impl<'t> Tour<'t> {
    pub fn new(settings: &'t Settings, space: Space, epilogue: Option<&'t dyn Epilogue>) -> Self {
        Self {
            settings,
            space,
            epilogue,
            claim: RefCell::default(),
            minima: RefCell::default(),
            random: RefCell::new(settings.random()),
            first_cost: Cell::default(),
        }
    }

    /// The run has the status of the descent that found its best point.
    pub async fn run(self, desk: Desk<'_, '_>, start: Rc<Point>, known: Vec<Rc<Point>>) -> Stop {
        let ending = self.visit_all(desk, start, known).await;
        let is_spent = |status| match status {
            Status::EvaluationLimit => true,
            status => status == Status::TimeLimit && self.settings.explores,
        };
        let (holds, mut minima) = (self.claim_holds(desk), self.minima.take());
        let report = &mut desk.gate_mut().report;
        minima.sort_by(|a, b| a.f.total_cmp(&b.f));
        minima.retain(|_| self.settings.explores || self.settings.restarts > 0);
        (report.accuracy, report.stationarity, report.undetermined) = Default::default();
        let stop = match (ending, self.claim.take().filter(|_| holds)) {
            (Err(Stop::Ended(status, message)), _) if !is_spent(status) => {
                Stop::Ended(status, message)
            }
            (Ok(()) | Err(Stop::Ended(..)), Some(claim)) => {
                report.restore_claims(claim.report);
                claim.stop
            }
            (ending, _) => ending
                .err()
                .unwrap_or_else(|| Stop::stalled("no descent has ended at the best point")),
        };
        report.minima = minima;
        stop
    }

    async fn visit_all(
        &self,
        desk: Desk<'_, '_>,
        start: Rc<Point>,
        known: Vec<Rc<Point>>,
    ) -> Result<(), Stop> {
        let others = if self.settings.explores {
            usize::MAX - 1
        } else {
            self.settings.restarts
        };
        let lanes = desk.workers.isqrt().min(others + 1);
        let lane = desk.with_workers(desk.workers / lanes);
        let first = &Cell::new(Some((start, known)));
        let descents = (0..=others).map(async |count| match first.take() {
            Some((start, known)) => {
                self.descend(lane, start, known, false).await?;
                self.first_cost
                    .set(Some(desk.gate().counts().evaluations / lanes));
                self.seek_feasibility(lane).await
            }
            None => match self.draw_start(lane, count - 1).await? {
                Some(start) => self.descend(lane, start, Vec::new(), true).await,
                None => Ok(()),
            },
        });
        side_by_side(lanes, descents, Continue).await?;
        loop {
            desk.wind_up().await?;
            // A straggler may have found what no descent has seen.
            let Some(best) = desk
                .gate()
                .best()
                .cloned()
                .filter(|_| !self.claim_holds(desk))
            else {
                return Ok(());
            };
            self.descend(desk, best, Vec::new(), false).await?;
        }
    }

    fn claim_holds(&self, desk: Desk) -> bool {
        let (gate, claim) = (desk.gate(), self.claim.borrow());
        let both = gate.best().zip(claim.as_ref());
        both.is_some_and(|(best, claim)| gate.standing(best) >= claim.holds_to)
    }

    async fn begin<'g, 'a>(
        &self,
        desk: Desk<'g, 'a>,
        settings: &Settings,
        merit: Merit,
        start: Rc<Point>,
        known: &[Rc<Point>],
        has_rivals: bool,
    ) -> Result<Descent<'g, 'a>, Stop> {
        let mut survey = Survey::new(desk, settings, merit, self.space.clone(), start).await?;
        survey.has_rivals = has_rivals;
        Descent::start(survey, super::initial_radius(settings), known).await
    }

    async fn descend(
        &self,
        desk: Desk<'_, '_>,
        start: Rc<Point>,
        known: Vec<Rc<Point>>,
        has_rivals: bool,
    ) -> Result<(), Stop> {
        let merit = Merit::new(desk.gate().objective(), start.values.len());
        let mut descent = self
            .begin(desk, self.settings, merit, start, &known, has_rivals)
            .await?;
        drop(known);
        let passes = Cell::new(0);
        let is_hopeless = |survey: &Survey, left| {
            passes.update(|passes| passes + desk.workers);
            !survey.is_leading() && self.is_hopeless(survey, left, passes.get())
        };
        let (end, survey) = (descent.run(is_hopeless).await, &mut descent.survey);
        let (result, mut report) = (survey.result(), desk.gate().report.clone());
        (report.accuracy, report.undetermined) = Default::default();
        let stop = match end {
            Ok(End::GivenUp(left)) => {
                if self.settings.explores && left <= ROUGH_MINIMUM * result.f.abs() {
                    self.note_minimum(desk, result, ROUGH_MINIMUM);
                }
                return Ok(());
            }
            Ok(End::Verdict(verdict)) => {
                let (models, gate) = (&survey.models, desk.gate());
                let in_users_x = |&j: &usize| gate.user_index(models.space.variables[j].index);
                report.undetermined = verdict.undetermined.iter().map(in_users_x).collect();
                report.accuracy = verdict.obstacle.is_none().then(|| verdict.accuracy(survey));
                report.stationarity = Some(survey.stepper.linear_decrease(models, &models.z, 1.0));
                (report.noise, report.multipliers) =
                    (survey.reported_noise(), survey.multipliers());
                verdict.stop(survey)
            }
            Err(stop @ Stop::Ended(Status::Stalled, _)) => stop,
            Err(stop) => return Err(stop),
        };
        if report.accuracy.is_some() {
            self.note_minimum(desk, result.clone(), 1e-7);
        }
        let is_best =
            survey.is_leading() && self.first_cost.get().is_some() || !self.claim_holds(desk);
        if is_best {
            self.state(desk, stop, report, &result).await?;
        }
        Ok(())
    }

    /// Makes a claim for the run, and evaluates what goes with it.
    async fn state(
        &self,
        desk: Desk<'_, '_>,
        stop: Stop,
        report: Report,
        point: &Point,
    ) -> Result<(), Stop> {
        let holds_to = desk.gate().verdict_holds_to(point, report.accuracy);
        desk.gate_mut().report.restore_claims(report.clone());
        self.claim.replace(Some(Claim {
            stop,
            report,
            holds_to,
        }));
        let is_due = self.claim_holds(desk) && desk.gate().is_feasible(point);
        match self.epilogue.filter(|_| is_due) {
            Some(epilogue) => epilogue.run(desk).await,
            None => Ok(()),
        }
    }

    /// Whether a descent that is behind the best point should make way for another.
    fn is_hopeless(&self, survey: &Survey, left: Option<f64>, evaluations: usize) -> bool {
        let gate = survey.desk.gate();
        let Some((0.0, best)) = gate.best().map(|best| gate.standing(best)) else {
            return false;
        };
        // A start where the model is flat must not use up the budget of the others.
        let allowance = |first| 20 * (self.space.len() + 1) + 2 * first;
        let is_behind = |left| survey.models.f - HOPE * left > best - MARGIN * best.abs();
        self.first_cost
            .get()
            .is_some_and(|first| evaluations > allowance(first))
            || self.settings.explores && left.is_some_and(is_behind)
    }

    /// Minimizes the largest violation if no point is feasible, and then f again.
    async fn seek_feasibility(&self, desk: Desk<'_, '_>) -> Result<(), Stop> {
        let infeasible_best = || {
            desk.gate()
                .best()
                .filter(|best| !desk.gate().is_feasible(best))
                .cloned()
        };
        let Some(start) = infeasible_best() else {
            return Ok(());
        };
        let rough = Settings {
            tolerance: Some(1e-3),
            ..self.settings.clone()
        };
        let merit = Merit::of_violation(&desk.gate().objective().constraints, start.values.len());
        let mut descent = self.begin(desk, &rough, merit, start, &[], false).await?;
        match descent.run(|_, _| infeasible_best().is_none()).await {
            Ok(_) | Err(Stop::Ended(Status::Stalled, _)) => {}
            Err(stop) => return Err(stop),
        }
        let Some(best) = infeasible_best() else {
            let best = desk
                .gate()
                .best()
                .cloned()
                .unwrap_or(descent.survey.result());
            return self.descend(desk, best, Vec::new(), false).await;
        };
        let reason = "no step lowers it, so the constraints may contradict each other, or need another start";
        let report = desk.gate().report.clone();
        self.state(desk, Stop::stalled(reason), report, &best).await
    }

    async fn draw_start(
        &self,
        desk: Desk<'_, '_>,
        count: usize,
    ) -> Result<Option<Rc<Point>>, Stop> {
        let Some(best) = desk.gate().best().cloned() else {
            return Ok(None);
        };
        let spread = SPREADS[count % SPREADS.len()];
        let x = draw_around(&self.space, &best.x, spread, &mut self.random.borrow_mut());
        Ok(desk.evaluate_around(&best.x, &[x]).await?.0.pop().flatten())
    }

    /// Lists the end of a descent, which is known to this share of f, unless it is listed already.
    fn note_minimum(&self, desk: Desk, end: Rc<Point>, share: f64) {
        let is_same = |known: &&mut Rc<Point>| {
            let mut space = self.space.clone();
            space.follow(&known.x, &[], 0.0);
            let distance = norm(&Vec::from_iter(space.offset(&known.x, &end.x)));
            // Points of equal f are mostly on one plateau.
            (known.f - end.f).abs() < share * known.f.abs() || distance < share.sqrt().max(1e-2)
        };
        if desk.gate().is_feasible(&end) {
            let minima = &mut *self.minima.borrow_mut();
            match minima.iter_mut().find(is_same) {
                Some(known) if end.f < known.f => *known = end,
                Some(_) => {}
                None => minima.push(end),
            }
        }
    }
}

/// A random point within the bounds and the linear inequalities, about `spread` scales from the centre.
pub(super) fn draw_around(
    space: &Space,
    centre: &[f64],
    spread: f64,
    random: &mut Random,
) -> Vec<f64> {
    let (mut space, mut x) = (space.clone(), centre.to_vec());
    space.follow(centre, &[], 0.0);
    for v in &space.variables {
        x[v.index] = draw(v, x[v.index], spread, random);
    }
    if space.polytope.contains(&x) {
        return x;
    }
    space.point(
        centre,
        &space.project(centre, space.offset(centre, &x).collect()),
    )
}

fn draw(v: &Variable, x: f64, spread: f64, random: &mut Random) -> f64 {
    let is_boxed = v.upper - v.lower < 1e19;
    if spread < ANYWHERE || !is_boxed {
        return v.moved(x, spread * random.sample::<f64, _>(StandardNormal));
    }
    let share: f64 = random.random();
    // Bounds that span decades ask for starts in each of them.
    let value = match v.lower > 0.0 {
        true => v.lower * (share * (v.upper.ln() - v.lower.ln())).exp(),
        false => v.lower + share * (v.upper - v.lower),
    };
    value.clamp(v.lower, v.upper)
}
