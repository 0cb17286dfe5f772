//! The errors of functions of the parameters, from their slopes.

use super::{Derived, Entry, Role, Uncertainty};
use crate::Quantity;
use crate::linalg::{all_finite, axpy, norm};

/// A function of undetermined parameters is determined if their effects on it cancel to this share.
const CANCELLED: f64 = 1e-4;

impl Uncertainty {
    /// The standard error and the 95% margin of the fitted curve, where it has these slopes in the
    /// parameters at `places`. Both are NaN if it has none.
    pub(crate) fn of_function(&self, places: &[usize], slopes: &[f64]) -> (f64, f64) {
        let entries = places.iter().map(|&j| &self.entries[j]);
        let terms = entries.zip(slopes.iter().copied());
        let moving = terms.filter(|(entry, _)| !matches!(entry.role, Role::Held | Role::Idle));
        propagate(moving.collect()).unwrap_or((f64::NAN, f64::NAN))
    }

    /// The quantity that has this value, and these slopes in the parameters at `places`.
    pub(super) fn quantity(&self, value: f64, places: &[usize], slopes: &[f64]) -> Quantity {
        let entries = places.iter().map(|&j| &self.entries[j]);
        let mut terms: Vec<(&Entry, f64)> = entries.zip(slopes.iter().copied()).collect();
        terms.retain(|(entry, slope)| entry.role != Role::Held && *slope != 0.0);
        let slopes = Vec::from_iter(terms.iter().map(|term| term.1));
        let found = match value.is_finite() && all_finite(&slopes) {
            true => propagate(terms),
            false => Err("it has no finite value or slope here".into()),
        };
        match found {
            Ok((error, margin)) => Quantity {
                standard_error: Some(error),
                interval: Some([value - margin, value + margin]),
                ..Quantity::bare(value)
            },
            Err(reason) => Quantity::without_error(value, reason),
        }
    }

    /// Gives it these quantities of the solution x.
    pub(in crate::fit) fn derive(&mut self, all: &[Derived], x: &[f64]) {
        let each = all.iter().map(|derived| {
            let (value, slopes) = derived.at(x);
            let quantity = self.quantity(value, &derived.places, &slopes);
            (derived.name.clone(), quantity)
        });
        self.derived = each.collect();
    }
}

impl Quantity {
    pub(super) fn without_error(value: f64, reason: String) -> Self {
        Self {
            no_error_because: Some(reason),
            ..Self::bare(value)
        }
    }
}

/// The standard error and the 95% margin of a sum of parameters times their slopes.
fn propagate(mut terms: Vec<(&Entry, f64)>) -> Result<(f64, f64), String> {
    let lacks_error = |entry: &Entry| entry.reach.is_nan() || entry.role == Role::Idle;
    if let Some((Entry { name, .. }, _)) = terms.iter().find(|term| lacks_error(term.0)) {
        return Err(format!("it depends on {name}, which has none"));
    }
    if terms.is_empty() {
        return Err("it depends on no parameter that was estimated".into());
    }
    terms.sort_by_key(|(entry, _)| entry.block);
    let (mut error, mut total, mut weighted) = (0_f64, f64::MIN_POSITIVE, 0.0);
    for block in terms.chunk_by(|a, b| a.0.block == b.0.block) {
        let (left, parts) = combined(block, |entry| &entry.null_space);
        if left > CANCELLED * parts {
            return Err("not determined: it differs between equally good fits".into());
        }
        error = error.hypot(combined(block, |entry| &entry.factor).0);
        for (entry, slope) in block {
            // Each parameter's reach counts as much as its error does here.
            let part = slope.abs() * norm(&entry.factor);
            (total, weighted) = (total + part, weighted + part * entry.reach);
        }
    }
    Ok((error, error * (weighted / total)))
}

/// The norm of the sum of each `row` times its slope, and the sum of the norms of those terms.
fn combined(terms: &[(&Entry, f64)], row: fn(&Entry) -> &Vec<f64>) -> (f64, f64) {
    let (mut sum, mut parts) = (Vec::new(), 0.0);
    for &(entry, slope) in terms {
        let row = row(entry);
        sum.resize(sum.len().max(row.len()), 0.0);
        axpy(slope, row, &mut sum[..row.len()]);
        parts += slope.abs() * norm(row);
    }
    (norm(&sum), parts)
}
