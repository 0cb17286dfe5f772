//! The gate's books: each finished evaluation is checked, journaled, counted and shown here.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::journal::{Journal, Line};
use super::layout::Layout;
use super::memory::{Memory, Point};
use super::objective::Objective;
use super::origin::Origin;
use super::record::{Key, Record};
use super::site::Site;
use super::size_check::{SizeCheck, Verdict};
use super::standings::Standings;
use super::suspects::Suspects;
use super::{Returns, Stop};
use crate::{Certificate, Error, Evaluation, Progress, Status};

pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// What a method says of its state. It keeps this up to date, as any evaluation may be the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub iterations: usize,
    pub qp_iterations: usize,
    pub radius: f64,
    /// See [`Progress::idle_share`]. The study keeps this up to date.
    pub idle_share: Option<f64>,
    pub stationarity: Option<f64>,
    pub certificate: Option<Certificate>,
    pub noise: Option<f64>,
    pub accuracy: Option<f64>,
    /// Positions in the user's x.
    pub undetermined: Vec<usize>,
    pub minima: Vec<Rc<Point>>,
    pub multipliers: Vec<f64>,
    /// Sentences for the user.
    pub notes: Vec<String>,
}

impl Report {
    /// Returns to what `earlier` said of its best point, but keeps the present counts.
    pub fn restore_claims(&mut self, earlier: Self) {
        let (iterations, qp_iterations) = (self.iterations, self.qp_iterations);
        *self = Self {
            iterations,
            qp_iterations,
            ..earlier
        };
    }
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
pub(super) struct Label<'a> {
    pub site: &'a Site<'a>,
    pub number: usize,
    pub batch: usize,
    pub is_reused: bool,
}

pub(super) struct Ledger<'a> {
    pub objective: &'a Objective,
    pub observer: &'a mut Observer<'a>,
    pub journal: Option<&'a mut Journal>,
    pub memory: Memory,
    pub standings: Standings<'a>,
    pub counts: Counts,
    pub history: Option<Vec<Evaluation>>,
    /// Whether each evaluation brings its derivatives along.
    pub is_joint: bool,
    pub size: SizeCheck,
    pub suspects: Suspects,
    /// Copies of what has been stored, while the run may yet start over from the journal.
    pub copies: Option<Vec<Record>>,
    /// The key of x0 while it is evaluated, if the run has nothing else to start from.
    pub start: Option<Key>,
    /// Why x0 has failed, if it has.
    pub start_failure: String,
    pub last_failure: String,
    /// The batch and the number of that failure. The last is the one that was asked for last, so
    /// the order of finishing does not matter.
    pub last_failure_rank: (usize, usize),
}

impl Ledger<'_> {
    /// What the black box must return for a point of `variables` numbers.
    pub fn layout(&self, variables: usize, derivatives_only: bool) -> Layout {
        let is_certain = self.size.is_confirmed || derivatives_only;
        let scalar = (self.objective.returns == Returns::Gradient).then_some(1);
        Layout {
            variables,
            components: self.size.components.filter(|_| is_certain).or(scalar),
            has_values: !derivatives_only,
            has_derivatives: derivatives_only || self.is_joint,
        }
    }

    /// The numbers of an evaluation as a record, or why they make a failure.
    pub fn record(&self, layout: Layout, x: &[f64], numbers: Vec<f64>) -> Result<Record, String> {
        let mask = self.size.mask.as_deref().unwrap_or_default();
        layout.record(x, numbers, self.objective, mask)
    }

    /// Takes in an evaluation that the black box has just finished.
    pub fn admit(
        &mut self,
        mut record: Record,
        label: Label,
        origin: Option<&Origin>,
        report: &Report,
    ) -> Result<(), Stop> {
        let each = self.layout(record.x.len(), false).per_component();
        let verdict = self
            .size
            .judge(&mut record, each, origin, self.journal.as_deref());
        // A failure at x0 is not stored, so that the run can be repeated once its cause is mended.
        let has_started = self.best().is_some() && self.start != Some(label.site.key);
        let stored = match verdict.map_err(Stop::Error)? {
            Verdict::Confirmed => self.store_doubtful().and(self.store(&mut record)),
            Verdict::Failed if has_started => self.store(&mut record),
            Verdict::Failed | Verdict::Doubtful => Ok(None),
        };
        let is_suspect = origin.is_some() && record.has_failed() && !record.derivatives_only;
        let entered = self.enter(record, label, report);
        let line = stored?;
        if is_suspect {
            self.suspects.add(label.number, line);
        }
        entered
    }

    pub fn store_doubtful(&mut self) -> Result<(), Stop> {
        let mut records = self.size.take_doubtful().into_iter();
        records.try_for_each(|mut record| self.store(&mut record).map(drop))
    }

    fn store(&mut self, record: &mut Record) -> Result<Option<Line>, Stop> {
        let Some(journal) = &mut self.journal else {
            return Ok(None);
        };
        let point = self.objective.point_of(record);
        record.f = point.as_ref().map(|point| point.f);
        let constraints = &self.objective.constraints;
        record.violation = point
            .as_ref()
            .and_then(|point| constraints.violation(&point.values));
        record.infeasible = point.is_some_and(|point| self.standings.standing(&point).0 > 0.0);
        let line = journal.append(record);
        let line = line.map_err(|error| Stop::Ended(Status::Failed, unwritable(journal, error)))?;
        if let Some(copies) = &mut self.copies {
            copies.push(record.clone());
        }
        Ok(Some(line))
    }

    /// Stores what is still held back, and sees to it that the journal is at its path.
    pub fn close(&mut self) -> Result<(), String> {
        // Only failures are held back, and the run has ended already.
        let _ = self.store_doubtful();
        let Some(journal) = &mut self.journal else {
            return Ok(());
        };
        let followed = journal.follow_path();
        followed.map_err(|error| unwritable(journal, error))
    }

    /// Counts a record, remembers it, and tells the observer.
    pub fn enter(&mut self, record: Record, label: Label, report: &Report) -> Result<(), Stop> {
        let has_derivatives = record.derivatives.is_some();
        let site = label.site;
        let derivatives_only = record.derivatives_only;
        self.counts.gradients += usize::from(derivatives_only || has_derivatives);
        self.counts.evaluations += usize::from(!derivatives_only);
        self.counts.reused += usize::from(!derivatives_only && label.is_reused);
        let failure = self.remember(site, record, label.number)?;
        if let Some(failure) = &failure {
            self.counts.failed += 1;
            if self.start == Some(site.key) {
                self.start_failure.clone_from(failure);
            }
            if (label.batch, label.number) >= self.last_failure_rank {
                self.last_failure_rank = (label.batch, label.number);
                self.last_failure.clone_from(failure);
            }
        }
        if derivatives_only {
            return Ok(());
        }
        let point = self
            .memory
            .point(site.key)
            .flatten()
            .filter(|_| failure.is_none());
        let f = point.as_ref().map(|point| point.f);
        let violation = point.as_ref().and_then(|point| self.violation(point));
        if let Some(history) = &mut self.history {
            let residuals = point
                .as_ref()
                .map(|point| self.objective.residuals(point).to_vec());
            history.push(Evaluation {
                number: label.number,
                batch: label.batch,
                x: site.x.to_vec(),
                f,
                violation,
                residuals: residuals.unwrap_or_default(),
            });
        }
        let Some(best) = self.standings.best() else {
            return Ok(());
        };
        let progress = Progress {
            number: label.number,
            batch: label.batch,
            x: &site.x,
            f,
            failure: failure.as_deref(),
            is_reused: label.is_reused,
            best_x: &best.x,
            best_f: best.point.f,
            best_residuals: self.objective.residuals(&best.point),
            best_violation: self.violation(&best.point),
            evaluations: self.counts.evaluations,
            failed_evaluations: self.counts.failed,
            gradient_evaluations: self.counts.gradients,
            iterations: report.iterations,
            radius: report.radius,
            idle_share: report.idle_share,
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
        site: &Site,
        mut record: Record,
        rank: usize,
    ) -> Result<Option<String>, Stop> {
        if self.size.components.is_none()
            && let Some(r) = record.components()
        {
            self.expect_components(r)?;
        }
        if let Err(reason) = record.check_missing(self.objective) {
            record.fail(reason);
        }
        (self.memory).store_forecasts(site.key, &record, self.objective.forecasts);
        let mut failure = record.failure;
        if !record.derivatives_only {
            let point = record
                .values
                .map(|values| self.objective.point(&site.x, &site.u, values));
            let point = point.and_then(|point| point.map_err(|reason| failure = Some(reason)).ok());
            if let Some(point) = self.memory.store_point(site.key, point) {
                self.standings.enter(site, &point, rank);
            }
        }
        if record.derivatives_only
            || record.derivatives.is_some()
            || (self.is_joint && failure.is_some())
        {
            let jacobian = record
                .derivatives
                .and_then(|rows| self.objective.jacobian(&site.x, rows));
            self.memory.store_jacobian(site.key, jacobian);
        }
        Ok(failure)
    }

    pub fn expect_components(&mut self, r: usize) -> Result<(), Stop> {
        self.size.components = Some(r);
        let checked = self.objective.check(r);
        checked.map_err(|reason| Stop::Error(Error::InvalidInput(reason)))
    }

    pub fn best(&self) -> Option<&Rc<Point>> {
        self.standings.best().map(|best| &best.point)
    }

    /// The largest violation of a constraint, if there are any.
    pub fn violation(&self, point: &Point) -> Option<f64> {
        self.objective.constraints.violation(&point.values)
    }
}

fn unwritable(journal: &Journal, error: std::io::Error) -> String {
    let path = journal.path().display();
    format!("cannot write the journal {path}: {error}")
}
