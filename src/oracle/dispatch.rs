//! Sends a batch to the black box, within the budget, and decides whether the run goes on.

use std::collections::HashSet;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::ledger::Label;
use super::record::{Key, Record};
use super::{Batch, Failure, Gate, Outcome, Request, Stop};
use crate::Status;
use crate::linalg::all_finite;

/// A method that asks for no new point this often in a row is going round in circles. A radius
/// halved from 1e308 down to 1e-308 stays well within it.
const MOST_IDLE_REQUESTS: usize = 20_000;

impl Gate<'_> {
    /// Ends the run if its time is up or it is told to stop. Long computations poll this.
    pub fn check_halt(&self) -> Result<(), Stop> {
        if self.limits.halt.is_interrupted() {
            return Err(Stop::Ended(
                Status::Interrupted,
                "the run was interrupted".into(),
            ));
        }
        if self.limits.halt.is_late() {
            return Err(Stop::Ended(
                Status::TimeLimit,
                "the time limit was reached".into(),
            ));
        }
        Ok(())
    }

    pub(super) fn check_best(&self) -> Result<(), Stop> {
        let Some(f) = self.best().map(|best| best.f) else {
            return Ok(());
        };
        if let Some(target) = self.limits.target.filter(|&target| f <= target) {
            let message = format!("f = {f:.6e} has reached the target {target:e}");
            return Err(Stop::Ended(Status::TargetReached, message));
        }
        if f < self.unbounded_below {
            let message = format!("f has fallen to {f:.3e} and seems to be unbounded below");
            return Err(Stop::Ended(Status::Unbounded, message));
        }
        Ok(())
    }

    /// Evaluates points that the memory does not have.
    pub(super) fn dispatch(
        &mut self,
        mut wanted: Vec<(Key, &[f64])>,
        derivatives_only: bool,
    ) -> Result<(), Stop> {
        wanted.retain(|(_, x)| all_finite(x) && self.limits.bounds.contains(x));
        if wanted.len() > 1 {
            let mut seen = HashSet::new();
            wanted.retain(|(key, _)| seen.insert(*key));
        }
        if wanted.is_empty() {
            return self.note_idle();
        }
        self.idle_requests = 0;
        let counts = self.ledger.counts;
        let spent = if derivatives_only {
            counts.gradients
        } else {
            counts.evaluations
        };
        let room = self.limits.max_evals.saturating_sub(spent);
        let is_cut = wanted.len() > room;
        wanted.truncate(room);
        self.run_batch(&wanted, spent, derivatives_only)?;
        self.check_best()?;
        if is_cut {
            let kind = if derivatives_only {
                "gradient evaluations"
            } else {
                "evaluations"
            };
            let message = format!("the budget of {} {kind} is spent", self.limits.max_evals);
            return Err(Stop::Ended(Status::EvaluationLimit, message));
        }
        Ok(())
    }

    fn note_idle(&mut self) -> Result<(), Stop> {
        self.idle_requests += 1;
        if self.idle_requests > MOST_IDLE_REQUESTS {
            return Err(Stop::stalled("the method finds no new point to evaluate"));
        }
        self.check_halt()
    }

    fn run_batch(
        &mut self,
        wanted: &[(Key, &[f64])],
        spent: usize,
        derivatives_only: bool,
    ) -> Result<(), Stop> {
        if wanted.is_empty() {
            return Ok(());
        }
        self.check_halt()?;
        self.ledger.counts.batches += 1;
        let batch = self.ledger.counts.batches;
        let is_new: Vec<_> = wanted
            .iter()
            .map(|(key, _)| self.ledger.memory.point(*key).is_none())
            .collect();
        let mut fresh = Vec::new();
        for (number, &(key, x)) in (spent + 1..).zip(wanted) {
            let stored = self.replay.take(key, derivatives_only);
            let label = Label {
                key,
                number,
                batch,
                is_reused: stored.is_some(),
            };
            match stored {
                Some(record) => self.ledger.enter(record, label, &self.report)?,
                None => fresh.push((label, x)),
            }
        }
        let is_live = !fresh.is_empty();
        if is_live && !self.replay.is_exhausted() {
            return Err(Stop::Diverged);
        }
        let mut retries_left = self.limits.retries;
        while !fresh.is_empty() {
            fresh = self.attempt(&fresh, derivatives_only, retries_left > 0)?;
            if !fresh.is_empty() {
                self.check_halt()?;
            }
            retries_left = retries_left.saturating_sub(1);
        }
        for (&(key, _), is_new) in wanted.iter().zip(is_new) {
            let memory = &mut self.ledger.memory;
            if is_new {
                memory.publish(key);
            }
            let succeeded = match derivatives_only {
                true => memory.jacobian(key).flatten().is_some(),
                false => memory.point(key).flatten().is_some(),
            };
            self.failures_in_a_row = if succeeded {
                0
            } else {
                self.failures_in_a_row + 1
            };
        }
        // Stored failures alone do not end a run: their cause may have been mended since.
        if is_live && self.failures_in_a_row >= 60 + 2 * wanted[0].1.len() {
            let (count, reason) = (self.failures_in_a_row, self.last_failure());
            let message = format!("{count} evaluations in a row have failed; the last: {reason}");
            return Err(Stop::Ended(Status::Failed, message));
        }
        Ok(())
    }

    /// Gives each point one try. Returns those that are to be tried again.
    fn attempt<'x>(
        &mut self,
        points: &[(Label, &'x [f64])],
        derivatives_only: bool,
        may_retry: bool,
    ) -> Result<Vec<(Label, &'x [f64])>, Stop> {
        let halt = &self.limits.halt;
        let layout = self.ledger.layout(points[0].1.len(), derivatives_only);
        let request = |&(label, x): &(Label, &'x [f64])| Request {
            x,
            number: label.number,
            for_derivatives: derivatives_only,
            halt,
        };
        let requests: Vec<_> = points.iter().map(request).collect();
        let (ledger, report) = (&mut self.ledger, &self.report);
        let is_led_by_start = ledger.start == Some(points[0].0.key);
        let inherited = self.replay.inherited().len();
        let (mut is_done, mut ending, mut time_outside) =
            (vec![false; points.len()], None, Duration::ZERO);
        let mut finish = |index: usize, outcome: Outcome| {
            let began = Instant::now();
            // After an error of the input nothing more may go into the journal.
            if is_done.get(index) != Some(&false) || matches!(ending, Some(Stop::Error(_))) {
                return;
            }
            let (label, x) = points[index];
            let record = match outcome {
                Ok(numbers) => layout.record(x, numbers),
                Err(Failure::Failed(reason)) => Err(reason),
                Err(Failure::Cancelled) => Err("the black box gave no result".into()),
                Err(Failure::Abort(error)) => {
                    halt.by_gate.store(true, Ordering::Relaxed);
                    ending.get_or_insert(Stop::Aborted(error));
                    return;
                }
            };
            // A failure as the run ends may be caused by the ending, so it is not held against x.
            if record.is_err() && (may_retry || halt.is_set()) {
                return;
            }
            let mut record = record.unwrap_or_else(|reason| Record {
                x: x.to_vec(),
                failure: Some(reason),
                derivatives_only,
                ..Record::default()
            });
            record.inherited = inherited;
            is_done[index] = true;
            if let Err(stop) = ledger.admit(record, label, report) {
                halt.by_gate.store(true, Ordering::Relaxed);
                ending.get_or_insert(stop);
            }
            time_outside += began.elapsed();
        };
        // x0 decides how many values there are, and whether there is a run. So the others wait for it.
        let mut waiting = is_led_by_start.then(Vec::new);
        let mut finish = |index: usize, outcome: Outcome| match &mut waiting {
            // An error must halt the batch at once.
            Some(_) if index > 0 && matches!(outcome, Err(Failure::Abort(_))) => {
                finish(index, outcome)
            }
            Some(early) if index > 0 => early.push((index, outcome)),
            _ => {
                finish(index, outcome);
                for (index, outcome) in waiting.take().into_iter().flatten() {
                    finish(index, outcome);
                }
            }
        };
        let began = Instant::now();
        let mut batch = Batch {
            requests: &requests,
            workers: self.limits.workers,
            finish: &mut finish,
        };
        self.black_box.evaluate_batch(&mut batch);
        let elapsed = began.elapsed();
        // Whatever the black box left out counts as cancelled.
        for index in 0..points.len() {
            finish(index, Err(Failure::Cancelled));
        }
        self.time_inside += elapsed.saturating_sub(time_outside);
        let open = points.iter().zip(is_done).filter(|(_, is_done)| !is_done);
        ending.map_or_else(|| Ok(open.map(|(point, _)| *point).collect()), Err)
    }
}
