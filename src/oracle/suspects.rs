//! The failures of programs just before a signal ends the run, or an outage is noticed.
//!
//! A batch system signals the processes of a job one after the other, and a program that gets its
//! signal first can end in any way at all. That this was no fault of its point shows only later. The
//! failure is stored at once, as a kill may follow, and is taken back if a signal does.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::journal::Line;
use super::ledger::Ledger;

/// Signals to many nodes take seconds. A failure that is taken back wrongly costs one evaluation.
const TIME_TO_SIGNAL_A_JOB: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Suspects(VecDeque<Suspect>);

struct Suspect {
    failed_at: Instant,
    number: usize,
    line: Option<Line>,
}

impl Suspects {
    pub fn add(&mut self, number: usize, line: Option<Line>) {
        self.clear_old();
        self.0.push_back(Suspect {
            failed_at: Instant::now(),
            number,
            line,
        });
    }

    fn clear_old(&mut self) {
        let is_old = |suspect: &Suspect| suspect.failed_at.elapsed() > TIME_TO_SIGNAL_A_JOB;
        self.0.drain(..self.0.partition_point(is_old));
    }
}

impl Ledger<'_> {
    /// Treats the recent failures as evaluations that the signal has ended.
    pub fn withdraw_suspects(&mut self) {
        self.suspects.clear_old();
        self.withdraw_last(self.suspects.0.len());
    }

    /// Takes back the failures since a time from which the program could not run at all.
    pub fn withdraw_since(&mut self, time: Instant) {
        let recent = self.suspects.0.iter().filter(|one| one.failed_at >= time);
        self.withdraw_last(recent.count());
    }

    fn withdraw_last(&mut self, count: usize) {
        let kept = self.suspects.0.len() - count;
        for Suspect { number, line, .. } in self.suspects.0.split_off(kept).into_iter().rev() {
            if let (Some(journal), Some(line)) = (&mut self.journal, line)
                && journal.withdraw(&line).is_err()
            {
                continue;
            }
            self.counts.evaluations -= 1;
            self.counts.failed -= 1;
            if let Some(history) = &mut self.history {
                history.retain(|evaluation| evaluation.number != number);
            }
        }
    }
}
