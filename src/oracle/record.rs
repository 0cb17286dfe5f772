//! One finished evaluation, as the black box gave it and as the journal stores it.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

/// A point is known by a 128-bit hash, so that a run with large n need not keep its points.
pub(crate) type Key = u128;

pub(crate) fn key_of(x: &[f64]) -> Key {
    let hash = |x: &[f64]| xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(x));
    let is_negative_zero = |x: &f64| x.to_bits() == (-0.0_f64).to_bits();
    if x.iter().fold(false, |found, x| found | is_negative_zero(x)) {
        // −0 and 0 are the same point.
        return hash(&x.iter().map(|x| x + 0.0).collect::<Vec<_>>());
    }
    hash(x)
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub x: Vec<f64>,
    /// Only `watch` reads this. A resumed run computes its own f, as it may have another h.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub f: Option<f64>,
    /// The largest violation of a constraint, which is also only for `watch`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub violation: Option<f64>,
    /// Whether the violation was more than the run allowed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub infeasible: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub derivatives: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    /// A failure just before a signal ended the run, which may have had the same cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubted: Option<String>,
    /// Components that the black box has masked. They are stored as 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub masked: Vec<usize>,
    /// Components of weight 0 that were not finite. They are stored as 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<usize>,
    /// Whether the derivatives alone were asked for.
    #[serde(default, skip_serializing_if = "is_default")]
    pub derivatives_only: bool,
    /// How many records at the head of the journal the run knew from its start.
    #[serde(default, skip_serializing_if = "is_default")]
    pub inherited: usize,
    /// Whether it finished after its run had ended.
    #[serde(default, skip_serializing_if = "is_default")]
    pub late: bool,
    /// Where h has changed, the new f of each earlier record that has values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_f: Vec<Option<f64>>,
    /// Where the constraints have changed, the new violation of each of those records.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_violations: Vec<Option<f64>>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The f of each record that has values, under the h of the last run that wrote one.
pub(crate) fn stated_f(records: &[Record]) -> Vec<Option<f64>> {
    stated(records, |record| (&record.earlier_f, record.f))
}

/// The violation of each record that has values, under the constraints of that run.
pub(crate) fn stated_violations(records: &[Record]) -> Vec<Option<f64>> {
    stated(records, |record| {
        (&record.earlier_violations, record.violation)
    })
}

fn stated<T: Copy>(records: &[Record], fields: fn(&Record) -> (&[T], T)) -> Vec<T> {
    let mut stated = Vec::new();
    for (earlier, own) in records.iter().filter(|r| r.values.is_some()).map(fields) {
        // Another length shows that lines have been deleted since.
        if earlier.len() == stated.len() {
            stated = earlier.to_vec();
        }
        stated.push(own);
    }
    stated
}

/// For each record, whether it is a failure that has been tried again since.
pub(crate) fn superseded(records: &[Record]) -> Vec<bool> {
    let mut is_superseded = vec![false; records.len()];
    let mut failures = HashMap::new();
    for (index, record) in records.iter().enumerate() {
        if !failures.is_empty()
            && let Some(earlier) = failures.remove(&record.request())
        {
            is_superseded[earlier] = true;
        }
        if record.has_failed() {
            failures.insert(record.request(), index);
        }
    }
    is_superseded
}

impl Record {
    /// What it answers: the point, and whether the derivatives alone were asked for.
    pub fn request(&self) -> (Key, bool) {
        (key_of(&self.x), self.derivatives_only)
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some() || self.doubted.is_some()
    }

    /// Turns it into a failure.
    pub fn fail(&mut self, reason: String) {
        *self = Self {
            x: std::mem::take(&mut self.x),
            failure: Some(reason),
            derivatives_only: self.derivatives_only,
            inherited: self.inherited,
            ..Self::default()
        };
    }

    /// The values, with NaN for those that are missing.
    pub fn values_as_returned(&self) -> Option<Vec<f64>> {
        let mut values = self.values.clone()?;
        self.missing.iter().for_each(|&i| values[i] = f64::NAN);
        Some(values)
    }

    /// The number of components of F that it shows, unless it failed.
    pub fn components(&self) -> Option<usize> {
        let from_derivatives = || self.derivatives.as_ref()?.len().checked_div(self.x.len());
        self.values.as_ref().map(Vec::len).or_else(from_derivatives)
    }

    /// Says what is wrong with a record that came from outside, for n variables and r components.
    pub fn check(&self, n: usize, r: Option<usize>) -> Result<(), String> {
        if self.x.len() != n {
            return Err(format!("x has {} numbers, not {n}", self.x.len()));
        }
        let parts = [
            Some(&self.x),
            self.values.as_ref(),
            self.derivatives.as_ref(),
        ];
        if !parts
            .into_iter()
            .flatten()
            .all(|part| crate::linalg::all_finite(part))
        {
            return Err("a number is not finite".into());
        }
        let Some(found) = self.components() else {
            return self
                .has_failed()
                .then_some(())
                .ok_or("it has no values".into());
        };
        if self.has_failed() || self.values.is_some() == self.derivatives_only {
            return Err("its fields contradict each other".into());
        }
        let r = r.unwrap_or(found).max(1);
        if found != r {
            return Err(format!("it has {found} values, not {r}"));
        }
        if self.masked.iter().chain(&self.missing).any(|&i| i >= r) {
            return Err(format!("it leaves out a component beyond its {r}"));
        }
        match &self.derivatives {
            Some(derivatives) if derivatives.len() != r * n => Err(format!(
                "it has {} derivatives, not {}",
                derivatives.len(),
                r * n
            )),
            _ => Ok(()),
        }
    }
}
