//! Sends a batch to the black box, within the budget, and decides whether the run goes on.

use std::collections::HashSet;

use super::ledger::Label;
use super::site::Site;
use super::{Gate, Stop};
use crate::Status;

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

    /// Ends the run if a feasible point has reached the target, or shows f to be unbounded.
    pub fn check_best(&self) -> Result<(), Stop> {
        let Some((0.0, f)) = self.best().map(|best| self.standing(best)) else {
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
        mut wanted: Vec<&Site>,
        derivatives_only: bool,
    ) -> Result<(), Stop> {
        if wanted.len() > 1 {
            let mut seen = HashSet::new();
            wanted.retain(|site| seen.insert(site.key));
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
        wanted: &[&Site],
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
            .map(|site| self.ledger.memory.point(site.key).is_none())
            .collect();
        let mut fresh = Vec::new();
        for (number, &site) in (spent + 1..).zip(wanted) {
            let stored = self.replay.take(site.key, derivatives_only);
            let label = Label {
                site,
                number,
                batch,
                is_reused: stored.is_some(),
            };
            match stored {
                Some(record) => self.ledger.enter(record, label, &self.report)?,
                None => fresh.push(label),
            }
        }
        let is_live = !fresh.is_empty();
        if is_live && !self.replay.is_exhausted() {
            let is_retry = |label: &Label| {
                self.replay
                    .is_to_try_again(label.site.key, derivatives_only)
            };
            if !fresh.iter().all(is_retry) {
                return Err(Stop::Diverged);
            }
            self.ledger.copies = Some(Vec::new());
        }
        let mut retries_left = self.limits.retries;
        while !fresh.is_empty() {
            fresh = self.attempt(&fresh, derivatives_only, retries_left > 0)?;
            if !fresh.is_empty() {
                self.check_halt()?;
            }
            retries_left = retries_left.saturating_sub(1);
        }
        if let Some(records) = self.ledger.copies.take() {
            self.replay.extend(records);
        }
        for (&&Site { key, .. }, is_new) in wanted.iter().zip(is_new) {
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
        if is_live && self.failures_in_a_row >= 60 + 2 * wanted[0].u.len() {
            let (count, reason) = (self.failures_in_a_row, self.last_failure());
            let message = format!("{count} evaluations in a row have failed; the last: {reason}");
            return Err(Stop::Ended(Status::Failed, message));
        }
        Ok(())
    }
}
