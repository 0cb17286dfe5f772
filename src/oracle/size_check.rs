//! How many values F has, and who is wrong when an evaluation and the stored ones disagree on it.

use std::collections::HashSet;

use super::journal::{self, Journal};
use super::layout::miscount;
use super::origin::{Origin, explain};
use super::record::Record;
use crate::Error;

/// A resumed run that gets this many wrong counts before a right one has another problem's journal.
const MOST_MISCOUNTS: usize = 5;
/// A run that ends sooner than that has one if this many counts were wrong and none was right.
const MOST_MISCOUNTS_AT_THE_END: usize = 2;

#[derive(Default)]
pub(super) struct SizeCheck {
    /// The number of values of the black box, once known, and whether this run has seen it itself.
    pub components: Option<usize>,
    pub is_confirmed: bool,
    /// The components that were masked in the first values, which all later ones must match.
    pub mask: Option<Vec<usize>>,
    /// Evaluations whose count differs from the journal's, while it is open which of the two is
    /// wrong. They are kept out of the journal until then.
    doubtful: Vec<Record>,
    /// The first lines of the failures that the journal has: this problem is known to fail in these ways.
    stored_failures: HashSet<String>,
}

pub(super) enum Verdict {
    /// The evaluation has the right count.
    Confirmed,
    /// The evaluation has failed, and that is no reason to doubt the journal.
    Failed,
    /// Either the evaluation has failed, or the journal belongs to another problem.
    Doubtful,
}

impl SizeCheck {
    /// Judges a new evaluation, which has `each` numbers for a component. One with a wrong count or
    /// mask is turned into a failure.
    pub fn judge(
        &mut self,
        record: &mut Record,
        each: usize,
        origin: Option<&Origin>,
        journal: Option<&Journal>,
    ) -> Result<Verdict, Error> {
        let Some(found) = record.components() else {
            return Ok(Verdict::Failed);
        };
        let Some(expected) = self.components.filter(|&r| r != found) else {
            self.is_confirmed = true;
            return Ok(self.judge_mask(record));
        };
        let fault = miscount(found * each, expected * each);
        let is_alike = |stored: &String| stored.ends_with(&fault);
        let is_ordinary = self.is_confirmed || self.stored_failures.iter().any(is_alike);
        record.fail(explain(origin, format!("it {fault}")));
        if is_ordinary {
            return Ok(Verdict::Failed);
        }
        if journal.is_none_or(Journal::is_empty) {
            return Err(Error::InvalidInput(format!(
                "the known evaluations have {expected} values for each point, but F returns {found}"
            )));
        }
        self.doubtful.push(record.clone());
        self.refuse_after(MOST_MISCOUNTS, journal)?;
        Ok(Verdict::Doubtful)
    }

    /// f would fall wherever more is masked, so a mask that changes cannot be honoured.
    fn judge_mask(&mut self, record: &mut Record) -> Verdict {
        if record.values.is_none() {
            return Verdict::Confirmed;
        }
        let first = self.mask.get_or_insert_with(|| record.masked.clone());
        if *first == record.masked {
            return Verdict::Confirmed;
        }
        let (now, then) = (record.masked.len(), first.len());
        record.fail(format!(
            "its mask differs from that of the first evaluation, with {now} masked values against {then}"
        ));
        Verdict::Failed
    }

    pub fn note_stored_failure(&mut self, failure: &str) {
        let first_line = failure.lines().next().map(String::from);
        self.stored_failures.extend(first_line);
    }

    /// The doubtful evaluations, once they are taken for ordinary failures.
    pub fn take_doubtful(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.doubtful)
    }

    /// Refuses, at the end of a run, a journal that its few new evaluations have all contradicted.
    pub fn conclude(&self, journal: Option<&Journal>) -> Result<(), Error> {
        self.refuse_after(MOST_MISCOUNTS_AT_THE_END, journal)
    }

    fn refuse_after(&self, most: usize, journal: Option<&Journal>) -> Result<(), Error> {
        let (Some(journal), Some(record)) = (journal, self.doubtful.get(most - 1)) else {
            return Ok(());
        };
        let fault = record.failure.as_deref().unwrap_or_default();
        let reason = format!("it belongs to another problem: F is of another size; {fault}");
        Err(journal::refusal(journal.path(), reason))
    }
}
