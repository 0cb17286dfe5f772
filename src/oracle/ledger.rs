//! The gate's books: each finished evaluation is checked, journaled, counted and shown here.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::journal::{self, Journal};
use super::memory::{Memory, Point};
use super::objective::Objective;
use super::record::{Key, Record};
use super::{Returns, Stop};
use crate::{Certificate, Error, Evaluation, Progress, Status};

pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// What a method says of its state. It keeps this up to date, as any evaluation may be the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub iterations: usize,
    pub qp_iterations: usize,
    pub radius: f64,
    pub stationarity: Option<f64>,
    pub certificate: Option<Certificate>,
    pub noise: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub evaluations: usize,
    pub gradients: usize,
    pub failed: usize,
    pub reused: usize,
    pub batches: usize,
}

/// Which evaluation a record is.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub key: Key,
    pub number: usize,
    pub batch: usize,
    pub is_reused: bool,
}

pub(super) struct Ledger<'a> {
    pub objective: &'a Objective,
    pub observer: &'a mut Observer<'a>,
    pub journal: Option<&'a mut Journal>,
    pub memory: Memory,
    pub counts: Counts,
    pub history: Option<Vec<Evaluation>>,
    /// Whether each evaluation brings its derivatives along.
    pub is_joint: bool,
    /// The number of values of the black box, once known, and whether this run has seen it itself.
    pub components: Option<usize>,
    pub is_confirmed: bool,
    pub last_failure: String,
}

impl Ledger<'_> {
    /// Splits the black box's numbers into a record, or says why they make a failed evaluation.
    pub fn interpret(
        &self,
        x: &[f64],
        mut numbers: Vec<f64>,
        derivatives_only: bool,
    ) -> Result<Record, String> {
        if let Some(i) = numbers.iter().position(|number| !number.is_finite()) {
            return Err(format!("number {} of its output is {}", i + 1, numbers[i]));
        }
        let (n, count) = (x.len(), numbers.len());
        let per_component = match (derivatives_only, self.is_joint) {
            (true, _) => n,
            (false, true) => n + 1,
            (false, false) => 1,
        };
        let is_scalar = self.objective.returns == Returns::Gradient;
        let known = self
            .components
            .filter(|_| self.is_confirmed || derivatives_only);
        let r = known.or(is_scalar.then_some(1));
        if let Some(expected) = r
            .map(|r| r * per_component)
            .filter(|&expected| expected != count)
        {
            return Err(format!(
                "it returned {count} numbers where {expected} were expected"
            ));
        }
        if count == 0 {
            return Err("it returned no numbers".into());
        }
        if !count.is_multiple_of(per_component) {
            return Err(format!(
                "it returned {count} numbers, but F and its Jacobian are {per_component} for each component"
            ));
        }
        let mut record = Record {
            x: x.to_vec(),
            derivatives_only,
            ..Record::default()
        };
        if derivatives_only {
            record.derivatives = Some(numbers);
        } else {
            record.derivatives = self
                .is_joint
                .then(|| numbers.split_off(count / per_component));
            record.values = Some(numbers);
        }
        Ok(record)
    }

    /// Takes in an evaluation that the black box has just finished.
    pub fn admit(&mut self, record: Record, label: Label, report: &Report) -> Result<(), Stop> {
        if let Some(r) = record.components() {
            self.confirm(r)?;
        }
        // A failure at x0 is not stored, so that the run can be repeated once its cause is mended.
        let is_worth_storing = record.failure.is_none() || self.memory.best().is_some();
        let stored = match &mut self.journal {
            Some(journal) if is_worth_storing => journal.append(&record).map_err(|error| {
                let path = journal.path().display();
                Stop::Ended(
                    Status::Failed,
                    format!("cannot write the journal {path}: {error}"),
                )
            }),
            _ => Ok(()),
        };
        let entered = self.enter(record, label, report);
        stored.and(entered)
    }

    fn confirm(&mut self, r: usize) -> Result<(), Stop> {
        self.is_confirmed = true;
        let Some(stored) = self.components.filter(|&stored| stored != r) else {
            return Ok(());
        };
        let reason = format!("{stored} values for each point, but F returns {r}");
        Err(Stop::Error(match &self.journal {
            Some(journal) if !journal.is_empty() => journal::refusal(
                journal.path(),
                format!("it belongs to another problem: it has {reason}"),
            ),
            _ => Error::InvalidInput(format!("the known evaluations have {reason}")),
        }))
    }

    /// Counts a record, remembers it, and tells the observer.
    pub fn enter(&mut self, mut record: Record, label: Label, report: &Report) -> Result<(), Stop> {
        let has_derivatives = record.derivatives.is_some();
        let x = std::mem::take(&mut record.x);
        let derivatives_only = record.derivatives_only;
        self.counts.gradients += usize::from(derivatives_only || has_derivatives);
        self.counts.evaluations += usize::from(!derivatives_only);
        self.counts.reused += usize::from(!derivatives_only && label.is_reused);
        let failure = self.remember(&x, record, label.key, label.number)?;
        if let Some(failure) = &failure {
            self.counts.failed += 1;
            self.last_failure.clone_from(failure);
        }
        if derivatives_only {
            return Ok(());
        }
        let point = self
            .memory
            .point(label.key)
            .flatten()
            .filter(|_| failure.is_none());
        let f = point.as_ref().map(|point| point.f);
        if let Some(history) = &mut self.history {
            let residuals = point
                .as_ref()
                .map(|point| self.objective.residuals(point).to_vec());
            history.push(Evaluation {
                number: label.number,
                batch: label.batch,
                x: x.clone(),
                f,
                residuals: residuals.unwrap_or_default(),
            });
        }
        let Some(best) = self.memory.best() else {
            return Ok(());
        };
        let progress = Progress {
            number: label.number,
            batch: label.batch,
            x: &x,
            f,
            failure: failure.as_deref(),
            best_x: &best.x,
            best_f: best.f,
            best_residuals: self.objective.residuals(best),
            evaluations: self.counts.evaluations,
            failed_evaluations: self.counts.failed,
            gradient_evaluations: self.counts.gradients,
            iterations: report.iterations,
            radius: report.radius,
        };
        match (self.observer)(&progress) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Stop::Ended(
                Status::Interrupted,
                "the observer stopped the run".into(),
            )),
        }
    }

    /// Puts a record's data into the memory. Returns why the evaluation failed, if it did.
    pub fn remember(
        &mut self,
        x: &[f64],
        record: Record,
        key: Key,
        rank: usize,
    ) -> Result<Option<String>, Stop> {
        if let (None, Some(r)) = (self.components, record.components()) {
            self.expect_components(r)?;
        }
        let mut failure = record.failure;
        if !record.derivatives_only {
            let point = record.values.map(|values| self.objective.point(x, values));
            let point = point.and_then(|point| point.map_err(|reason| failure = Some(reason)).ok());
            self.memory.store_point(key, point, rank);
        }
        if record.derivatives_only
            || record.derivatives.is_some()
            || (self.is_joint && failure.is_some())
        {
            let jacobian = record
                .derivatives
                .and_then(|rows| self.objective.jacobian(x, rows));
            self.memory.store_jacobian(key, jacobian);
        }
        Ok(failure)
    }

    pub fn expect_components(&mut self, r: usize) -> Result<(), Stop> {
        self.components = Some(r);
        let checked = self.objective.check(r);
        checked.map_err(|reason| Stop::Error(Error::InvalidInput(reason)))
    }

    pub fn best(&self) -> Option<&Rc<Point>> {
        self.memory.best()
    }
}
