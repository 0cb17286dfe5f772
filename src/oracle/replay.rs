//! Resuming from a journal.
//!
//! The method runs again from its start, and its requests are answered from the stored records.
//! If it asks for something new while records are left over, they came from another method or
//! machine. The run then starts afresh and *inherits* all of them as known points. Each record
//! notes how many its run inherited, so that this run can be replayed in its turn.
//!
//! A failure that is to be tried again is evaluated when its turn comes. If it fails once more, the
//! run is still on the path of the journal.

use std::collections::{HashMap, HashSet};

use super::record::{Key, Record, superseded};

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Unasked,
    Served,
    /// A failure that has been tried again, or may be.
    Void,
}

#[derive(Default)]
pub(crate) struct Replay {
    records: Vec<Record>,
    uses: Vec<Use>,
    inherited: usize,
    /// The records not asked for yet, by [`Record::request`].
    waiting: HashMap<(Key, bool), usize>,
    to_try_again: HashSet<(Key, bool)>,
}

impl Replay {
    pub fn new(records: Vec<Record>, retries_failed: bool) -> Self {
        let claimed = records.last().map_or(0, |last| last.inherited);
        let mut replay = Self {
            uses: vec![Use::Unasked; records.len()],
            // Users may delete lines, such as failures whose cause is mended.
            inherited: claimed.min(records.len()),
            ..Self::default()
        };
        for (index, (record, is_old)) in records.iter().zip(superseded(&records)).enumerate() {
            if is_old || record.doubted.is_some() || (retries_failed && record.has_failed()) {
                replay.uses[index] = Use::Void;
                replay.to_try_again.insert(record.request());
            } else if index >= replay.inherited {
                replay.waiting.insert(record.request(), index);
            }
        }
        Self { records, ..replay }
    }

    /// All records, in the order of the file.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// Takes in what this run has added to the journal.
    pub fn extend(&mut self, records: Vec<Record>) {
        self.records.extend(records);
        self.uses.resize(self.records.len(), Use::Served);
    }

    /// Makes every record an inherited one, for a fresh start.
    pub fn inherit_all(&mut self) {
        self.inherited = self.records.len();
        self.waiting.clear();
    }

    /// How many records at the head of the file the run knows from its start.
    pub fn inherited_count(&self) -> usize {
        self.inherited
    }

    pub fn inherited(&self) -> Vec<Record> {
        self.select(|index, usage| index < self.inherited && usage != Use::Void)
    }

    /// The place of the record that answers a request. One that came after the end of its run
    /// answers only a request that is still wanted, so that a replay ends as that run did.
    pub fn line(&self, request: (Key, bool), is_wanted: bool) -> Option<usize> {
        let line = self.waiting.get(&request).copied();
        line.filter(|&line| is_wanted || !self.records[line].late)
    }

    pub fn take(&mut self, line: usize) -> Record {
        self.waiting.remove(&self.records[line].request());
        self.uses[line] = Use::Served;
        self.records[line].clone()
    }

    /// Leaves the records that came after the end of their run out of the result.
    pub fn pass_over_late(&mut self) {
        let each = self.uses.iter_mut().zip(&self.records);
        each.filter(|(_, record)| record.late)
            .for_each(|(usage, _)| *usage = Use::Served);
    }

    pub fn is_to_try_again(&self, request: (Key, bool)) -> bool {
        self.to_try_again.contains(&request)
    }

    pub fn is_exhausted(&self) -> bool {
        self.waiting.is_empty()
    }

    /// The records that the run has not asked for.
    pub fn left_over(&self) -> Vec<Record> {
        self.select(|index, usage| index >= self.inherited && usage == Use::Unasked)
    }

    fn select(&self, is_wanted: impl Fn(usize, Use) -> bool) -> Vec<Record> {
        let indices = (0..self.records.len()).filter(|&i| is_wanted(i, self.uses[i]));
        indices.map(|i| self.records[i].clone()).collect()
    }
}
