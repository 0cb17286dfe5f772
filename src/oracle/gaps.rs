//! Components of F that may lack a value: masked ones, and those of weight 0.

use super::objective::Objective;
use super::record::Record;
use crate::linalg::all_finite;

/// The NaN by which a black box says that a value is masked.
pub const MASKED: f64 = f64::from_bits(0x7ff8_0000_6d61_736b);

fn is_masked(value: f64) -> bool {
    value.to_bits() == MASKED.to_bits()
}

impl Record {
    /// Puts 0 in the gaps that are allowed, and notes them. Separate derivatives take the `mask` of
    /// the run's values.
    pub(super) fn close_gaps(&mut self, objective: &Objective, mask: &[usize]) {
        let (n, Some(r)) = (self.x.len(), self.components()) else {
            return;
        };
        let values = self.values.as_deref_mut().unwrap_or_default();
        let derivatives = self.derivatives.as_deref_mut().unwrap_or_default();
        if mask.is_empty() && all_finite(values) && all_finite(derivatives) {
            return;
        }
        let weightless = objective.weightless(r);
        let (mut values, mut rows) = (values.iter_mut(), derivatives.chunks_mut(n.max(1)));
        for (i, is_weightless) in weightless.into_iter().enumerate() {
            let (value, row) = (values.next(), rows.next().unwrap_or_default());
            match value.as_deref() {
                Some(&value) if is_masked(value) => self.masked.push(i),
                None if mask.binary_search(&i).is_ok() => {}
                value
                    if is_weightless
                        && !(all_finite(row) && value.is_none_or(|v| v.is_finite())) =>
                {
                    self.missing.push(i);
                }
                _ => continue,
            }
            row.iter_mut().chain(value).for_each(|number| *number = 0.0);
        }
    }

    /// Says why it is of no use under this h, if a component that is missing has a weight.
    pub(super) fn check_missing(&self, objective: &Objective) -> Result<(), String> {
        let Some(r) = self.components().filter(|_| !self.missing.is_empty()) else {
            return Ok(());
        };
        let weightless = objective.weightless(r);
        match self.missing.iter().find(|&&i| !weightless[i]) {
            Some(i) => Err(format!("it gave no value for component {}", i + 1)),
            None => Ok(()),
        }
    }
}
