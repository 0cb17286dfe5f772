//! Resuming from a journal.
//!
//! The method runs again from its start, and its requests are answered from the stored records.
//! If it asks for something new while records are left over, they came from another method or
//! machine. The run then starts afresh and *inherits* all of them as known points. Each record
//! notes how many its run inherited, so that this run can be replayed in its turn.

use std::collections::HashMap;

use super::record::{Key, Record, key_of};

#[derive(Default)]
pub(crate) struct Replay {
    records: Vec<Record>,
    inherited: usize,
    /// The records not asked for yet, by point and by whether they hold derivatives alone.
    waiting: HashMap<(Key, bool), usize>,
    served: Vec<bool>,
}

impl Replay {
    pub fn new(records: Vec<Record>) -> Self {
        let claimed = records.last().map_or(0, |last| last.inherited);
        // Users may delete lines, such as failures whose cause is mended.
        let inherited = claimed.min(records.len());
        let mut waiting = HashMap::new();
        for (index, record) in records.iter().enumerate().skip(inherited) {
            waiting.insert((key_of(&record.x), record.derivatives_only), index);
        }
        Self {
            served: vec![false; records.len()],
            records,
            inherited,
            waiting,
        }
    }

    /// Makes every record an inherited one, for a fresh start.
    pub fn inherit_all(&mut self) {
        self.inherited = self.records.len();
        self.waiting.clear();
    }

    pub fn inherited(&self) -> &[Record] {
        &self.records[..self.inherited]
    }

    pub fn components(&self) -> Option<usize> {
        self.records.iter().find_map(Record::components)
    }

    pub fn take(&mut self, key: Key, derivatives_only: bool) -> Option<Record> {
        if self.waiting.is_empty() {
            return None;
        }
        let index = self.waiting.remove(&(key, derivatives_only))?;
        self.served[index] = true;
        Some(self.records[index].clone())
    }

    pub fn is_exhausted(&self) -> bool {
        self.waiting.is_empty()
    }

    /// The records that the run has not asked for.
    pub fn left_over(&self) -> Vec<Record> {
        let records = self.records.iter().zip(&self.served).skip(self.inherited);
        records
            .filter(|&(_, served)| !served)
            .map(|(record, _)| record.clone())
            .collect()
    }
}
