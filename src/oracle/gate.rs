//! What a method may ask of the black box. Every guarantee of a run is enforced behind it.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::black_box::Halt;
use super::journal::Journal;
use super::ledger::{Counts, Label, Ledger, Observer, Report};
use super::memory::{Memory, Point};
use super::objective::Objective;
use super::record::{Key, Record, key_of};
use super::replay::Replay;
use super::{BlackBox, Returns, Stop};
use crate::bounds::Bounds;
use crate::linalg::Matrix;
use crate::outer::{Outer, gradient_of, piece_at};
use crate::{Error, Method, Solution, Status};

/// The rules of a run.
pub(crate) struct Limits {
    pub bounds: Bounds,
    /// It limits the evaluations, and apart from them the separate derivatives.
    pub max_evals: usize,
    pub target: Option<f64>,
    pub workers: usize,
    pub retries: usize,
    pub halt: Halt,
    pub started: Instant,
    /// Whether [`Gate::points`] is kept; the gradient methods do without.
    pub keeps_points: bool,
    pub keeps_history: bool,
}

/// The one way to the user's function.
///
/// A request gives `None` where the evaluation failed, and without evaluating where the point is
/// not finite or outside the bounds. A repeated point is answered from memory at no cost; where
/// its data has been dropped to save memory, with `None`. A request gives `Err` when the run is over.
pub(crate) struct Gate<'a> {
    pub report: Report,
    pub(super) black_box: &'a mut dyn BlackBox,
    pub(super) limits: &'a Limits,
    pub(super) ledger: Ledger<'a>,
    pub(super) replay: &'a mut Replay,
    pub(super) time_inside: Duration,
    pub(super) failures_in_a_row: usize,
    pub(super) idle_requests: usize,
    pub(super) unbounded_below: f64,
}

impl<'a> Gate<'a> {
    pub fn new(
        black_box: &'a mut dyn BlackBox,
        objective: &'a Objective,
        limits: &'a Limits,
        observer: &'a mut Observer<'a>,
        journal: Option<&'a mut Journal>,
        replay: &'a mut Replay,
    ) -> Self {
        let ledger = Ledger {
            objective,
            observer,
            journal,
            memory: Memory::new(limits.keeps_points),
            counts: Counts::default(),
            history: limits.keeps_history.then(Vec::new),
            is_joint: objective.returns != Returns::Residuals && !black_box.separate_derivatives(),
            components: None,
            is_confirmed: false,
            miscounted: Vec::new(),
            stored_failures: Default::default(),
            start: None,
            start_failure: String::new(),
            last_failure: String::new(),
            last_failure_rank: (0, 0),
        };
        Self {
            report: Report::default(),
            black_box,
            limits,
            ledger,
            replay,
            time_inside: Duration::ZERO,
            failures_in_a_row: 0,
            idle_requests: 0,
            unbounded_below: f64::NEG_INFINITY,
        }
    }

    /// Takes in what is known and evaluates x0. The best of these points is the method's start.
    ///
    /// If nothing is known, x0 is the start, and the points `beside` go out in its batch.
    pub fn start(
        &mut self,
        x0: &[f64],
        known: &[Record],
        beside: &[Vec<f64>],
    ) -> Result<Rc<Point>, Stop> {
        if let Some(r) = self.replay.components() {
            self.ledger.expect_components(r)?;
        }
        for (number, record) in (1..).zip(known) {
            let scalar = (self.ledger.objective.returns == Returns::Gradient).then_some(1);
            record
                .check(x0.len(), self.ledger.components.or(scalar))
                .map_err(|reason| {
                    Stop::Error(Error::InvalidInput(format!(
                        "known evaluation {number}: {reason}"
                    )))
                })?;
            let key = key_of(&record.x);
            if self.limits.bounds.contains(&record.x) && self.ledger.memory.point(key).is_none() {
                self.ledger.remember(&record.x, record.clone(), key, 0)?;
                self.ledger.memory.publish(key);
            }
        }
        self.take_over(self.replay.inherited().to_vec())?;
        let best = match self.best().cloned() {
            Some(known) => {
                self.evaluate(x0)?;
                self.best().cloned().unwrap_or(known)
            }
            None => self.evaluate_start(x0, beside)?,
        };
        self.unbounded_below = -1e20 * best.f.abs().max(1.0);
        self.check_best()?;
        Ok(best)
    }

    fn evaluate_start(&mut self, x0: &[f64], beside: &[Vec<f64>]) -> Result<Rc<Point>, Stop> {
        self.ledger.start = Some(key_of(x0));
        let ending = self.evaluate_all(&[&[x0.to_vec()], beside].concat());
        self.ledger.start = None;
        match (self.ledger.memory.point(key_of(x0)), ending) {
            (Some(Some(point)), Ok(_)) => Ok(point),
            (Some(Some(_)) | None, Err(stop)) | (_, Err(stop @ Stop::Aborted(_))) => Err(stop),
            _ => {
                let reason = std::mem::take(&mut self.ledger.start_failure);
                Err(Stop::Error(Error::StartFailed { reason }))
            }
        }
    }

    /// Enters journal records that this run has not asked for.
    fn take_over(&mut self, records: Vec<Record>) -> Result<(), Stop> {
        let mut ending = Ok(());
        for record in records {
            if !self.limits.bounds.contains(&record.x) {
                continue;
            }
            let key = key_of(&record.x);
            let is_new = self.ledger.memory.point(key).is_none();
            let number = self.ledger.counts.evaluations + 1;
            let label = Label {
                key,
                number,
                batch: 0,
                is_reused: true,
            };
            ending = ending.and(self.ledger.enter(record, label, &self.report));
            if is_new {
                self.ledger.memory.publish(key);
            }
        }
        ending
    }

    /// Whether the journal has a point that the run has not asked for, and that beats its best.
    pub fn has_missed_a_better_point(&self) -> bool {
        let best = self.best().map_or(f64::INFINITY, |best| best.f);
        let is_better = |record: Record| {
            let point = self.objective().point(&record.x, record.values?).ok()?;
            Some(point.f < best && self.limits.bounds.contains(&point.x))
        };
        let mut left_over = self.replay.left_over().into_iter();
        left_over.any(|record| is_better(record) == Some(true))
    }

    /// Refuses, at the end of a run, a journal that its few new evaluations have all contradicted.
    pub fn check_journal(&self) -> Result<(), Error> {
        self.ledger.check_journal(2)
    }

    /// The result of a run that has ended so; `None` if no evaluation has succeeded.
    pub fn finish(
        mut self,
        method: Method,
        status: Status,
        mut message: String,
    ) -> Option<Solution> {
        let reason = self.last_failure();
        if status == Status::Stalled && self.failures_in_a_row > 0 && !message.contains(reason) {
            message = format!("{message}; the last evaluation failed: {reason}");
        }
        // The run has ended already, so a reason to stop changes nothing.
        let _ = self.take_over(self.replay.left_over());
        let _ = self.ledger.store_miscounted();
        let mut history = self.ledger.history.take().unwrap_or_default();
        history.sort_by_key(|evaluation| evaluation.number);
        let (best, counts) = (self.ledger.best()?, self.ledger.counts);
        let elapsed = self.limits.started.elapsed();
        Some(Solution {
            status,
            message,
            method,
            x: best.x.clone(),
            f: best.f,
            residuals: self.ledger.objective.residuals(best).to_vec(),
            evaluations: counts.evaluations,
            failed_evaluations: counts.failed,
            gradient_evaluations: counts.gradients,
            reused_evaluations: counts.reused,
            batches: counts.batches,
            iterations: self.report.iterations,
            qp_iterations: self.report.qp_iterations,
            radius: self.report.radius,
            stationarity: self.report.stationarity,
            certificate: self.report.certificate,
            noise: self.report.noise,
            solver_seconds: elapsed.saturating_sub(self.time_inside).as_secs_f64(),
            history,
        })
    }

    /// h, such that f = h([`Point::values`]).
    pub fn outer(&self) -> &'a dyn Outer {
        &*self.ledger.objective.h
    }

    pub fn objective(&self) -> &'a Objective {
        self.ledger.objective
    }

    pub fn limits(&self) -> &'a Limits {
        self.limits
    }

    pub fn counts(&self) -> Counts {
        self.ledger.counts
    }

    /// Why the latest failed evaluation failed.
    pub fn last_failure(&self) -> &str {
        &self.ledger.last_failure
    }

    /// Every successful evaluation, in the order of the requests.
    pub fn points(&self) -> &[Rc<Point>] {
        self.ledger.memory.points()
    }

    /// Hands over [`points`](Self::points), for a method that keeps what it needs by itself.
    pub fn take_points(&mut self) -> Vec<Rc<Point>> {
        self.ledger.memory.take_points()
    }

    /// The best point evaluated. There is one as soon as the run has started.
    pub fn best(&self) -> Option<&Rc<Point>> {
        self.ledger.best()
    }

    pub fn evaluate(&mut self, x: &[f64]) -> Result<Option<Rc<Point>>, Stop> {
        Ok(self.evaluate_all(&[x])?.pop().flatten())
    }

    /// Evaluates independent points as one batch.
    pub fn evaluate_all(
        &mut self,
        xs: &[impl AsRef<[f64]>],
    ) -> Result<Vec<Option<Rc<Point>>>, Stop> {
        let keyed = self.keyed(xs);
        self.fetch_values(&keyed)?;
        let memory = &self.ledger.memory;
        Ok(keyed
            .iter()
            .map(|&(key, _)| memory.point(key).flatten())
            .collect())
    }

    /// The Jacobian of [`Point::values`], a row for each value. The black box must have derivatives.
    pub fn jacobian(&mut self, x: &[f64]) -> Result<Option<Rc<Matrix>>, Stop> {
        let keyed = self
            .keyed(&[x])
            .into_iter()
            .map(|(key, _)| (key, x))
            .collect::<Vec<_>>();
        self.fetch_derivatives(&keyed)?;
        Ok(self.ledger.memory.jacobian(keyed[0].0).flatten())
    }

    /// Gradients of f at independent points. Values are evaluated only where they cannot be spared.
    pub fn gradients(&mut self, xs: &[impl AsRef<[f64]>]) -> Result<Vec<Option<Vec<f64>>>, Stop> {
        let keyed = self.keyed(xs);
        let is_composite = self.ledger.objective.returns != Returns::Gradient;
        if is_composite && !self.ledger.is_joint {
            self.fetch_values(&keyed)?;
        }
        self.fetch_derivatives(&keyed)?;
        let (memory, h) = (&self.ledger.memory, self.outer());
        let gradient = |&(key, _): &(Key, &[f64])| {
            let jacobian = memory.jacobian(key).flatten()?;
            let weights = if is_composite {
                let z = &memory.point(key).flatten()?.values;
                gradient_of(h, &piece_at(h, z), z)
            } else {
                vec![1.0; jacobian.rows()]
            };
            let mut gradient = vec![0.0; jacobian.columns()];
            jacobian.add_rows(&weights, &mut gradient);
            crate::linalg::all_finite(&gradient).then_some(gradient)
        };
        Ok(keyed.iter().map(gradient).collect())
    }

    fn keyed<'x>(&mut self, xs: &'x [impl AsRef<[f64]>]) -> Vec<(Key, &'x [f64])> {
        self.ledger.memory.make_room();
        xs.iter()
            .map(|x| (key_of(x.as_ref()), x.as_ref()))
            .collect()
    }

    fn fetch_values(&mut self, keyed: &[(Key, &[f64])]) -> Result<(), Stop> {
        let memory = &self.ledger.memory;
        let wanted = keyed.iter().filter(|(key, _)| memory.point(*key).is_none());
        self.dispatch(wanted.copied().collect(), false)
    }

    fn fetch_derivatives(&mut self, keyed: &[(Key, &[f64])]) -> Result<(), Stop> {
        let memory = &self.ledger.memory;
        let wanted = keyed.iter().filter(|(key, _)| {
            memory.jacobian(*key).is_none() && !matches!(memory.point(*key), Some(None))
        });
        self.dispatch(wanted.copied().collect(), !self.ledger.is_joint)
    }
}
