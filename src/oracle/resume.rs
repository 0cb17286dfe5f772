//! What the gate does with a journal's records, apart from answering requests with them.

use super::ledger::Label;
use super::record::{Record, stated_f, stated_violations};
use super::{Gate, Point, Stop};
use crate::Error;

impl Gate<'_> {
    /// Learns the size, the mask and the failures of F from the stored records, and has their f and
    /// violation restated if these are not those of this run.
    pub(super) fn learn_from_journal(&mut self) -> Result<(), Stop> {
        let records = self.replay.records();
        if let Some(r) = records.iter().find_map(Record::components) {
            self.ledger.expect_components(r)?;
        }
        let failures = records
            .iter()
            .filter_map(|r| r.failure.as_ref().or(r.doubted.as_ref()));
        failures.for_each(|failure| self.ledger.size.note_stored_failure(failure));
        let with_values = || records.iter().filter(|record| record.values.is_some());
        self.ledger.size.mask = with_values().next().map(|first| first.masked.clone());
        let objective = self.objective();
        // A smooth term need not be defined outside the bounds.
        let is_defined = |x| objective.smooth.is_none() || self.sites.of_stored(x).is_some();
        let judged = with_values().map(|record| {
            let point = is_defined(&record.x).then(|| objective.point_of(record))??;
            Some((point.f, objective.constraints.violation(&point.values)))
        });
        let (f, violations) = judged
            .map(|pair| (pair.map(|p| p.0), pair.and_then(|p| p.1)))
            .unzip();
        let if_new = |now: Vec<_>, then: Vec<_>| if now == then { Vec::new() } else { now };
        if let Some(journal) = &mut self.ledger.journal {
            journal.restate([
                if_new(f, stated_f(records)),
                if_new(violations, stated_violations(records)),
            ]);
        }
        Ok(())
    }

    /// Enters journal records that this run has not asked for.
    pub(super) fn take_over(&mut self, records: Vec<Record>) -> Result<(), Stop> {
        let mut ending = Ok(());
        for record in records {
            let Some(site) = &self.sites.of_stored(&record.x) else {
                continue;
            };
            self.sites.keep(site);
            let is_new = self.ledger.memory.point(site.key).is_none();
            let number = self.ledger.counts.evaluations + 1;
            let label = Label {
                site,
                number,
                batch: 0,
                is_reused: true,
            };
            ending = ending.and(self.ledger.enter(record, label, &self.report));
            if is_new {
                self.ledger.memory.publish(site.key);
            }
        }
        ending
    }

    /// Whether the journal has a point that the run has not asked for, and that beats its best. One
    /// that came after the end of its run must overturn the verdict.
    pub fn has_missed_a_better_point(&self) -> bool {
        let overturns = |record: Record| {
            self.sites.of_stored(&record.x)?;
            let standing = self.standing(&self.objective().point_of(&record)?);
            Some(self.best().is_none_or(|best| match record.late {
                true => standing < self.verdict_holds_to(best, self.report.accuracy),
                false => standing < self.standing(best),
            }))
        };
        let mut left_over = self.replay.left_over().into_iter();
        left_over.any(|record| overturns(record) == Some(true))
    }

    /// The standing below which another point shows that this one is not near the best minimum.
    pub fn verdict_holds_to(&self, point: &Point, accuracy: Option<f64>) -> (f64, f64) {
        let (violation, f) = self.standing(point);
        let margin = accuracy.map_or(0.01 * f.abs(), |accuracy| 10.0 * accuracy);
        (violation / 2.0, f - margin.max(1e-6 * f.abs()))
    }

    /// See [`Replay::pass_over_late`](super::Replay::pass_over_late).
    pub fn pass_over_late(&mut self) {
        self.replay.pass_over_late();
    }

    /// Refuses, at the end of a run, a journal that its few new evaluations have all contradicted.
    pub fn check_journal(&self) -> Result<(), Error> {
        self.ledger.size.conclude(self.ledger.journal.as_deref())
    }

    /// Stores the numbers of an evaluation that has outlasted its run, unless they make a failure
    /// or the journal has them.
    pub fn store_late(
        &mut self,
        x: &[f64],
        derivatives_only: bool,
        numbers: Vec<f64>,
    ) -> Result<(), Stop> {
        self.learn_from_journal()?;
        let layout = self.ledger.layout(x.len(), derivatives_only);
        let record = self.ledger.record(layout, x, numbers);
        let (Ok(mut record), Some(site)) = (record, self.sites.of_stored(x)) else {
            return Ok(());
        };
        let is_same =
            |old: &Record| !old.has_failed() && old.request() == (site.key, derivatives_only);
        if self.replay.records().iter().any(is_same) {
            return Ok(());
        }
        (record.inherited, record.late) = (self.replay.inherited_count(), true);
        let label = Label {
            site: &site,
            number: 0,
            batch: 0,
            is_reused: false,
        };
        self.ledger.admit(record, label, None, &self.report)
    }
}
