//! A column of a table in a report, as it stands or at the times of the data.

use std::path::Path;

use super::file;
use crate::error::{Error, Result};
use crate::input::table::{Dataset, Meaning, Reading, Role, Table};
use crate::input::wording::{excerpt, number};

/// The share by which a report that has single precision, or six digits, may miss its last time.
const ROUNDING: f64 = 1e-6;
/// Times that are large beside their steps, as dates are, may miss by this share of a step at most.
const SHARE_OF_A_STEP: f64 = 1e-3;

pub struct Column {
    pub name: String,
    /// The column of the report's times, and those at which values are wanted.
    pub along: Option<(String, Times)>,
    pub reading: Reading,
}

/// They need be no times: a depth or a frequency serves as well.
#[derive(Clone)]
pub struct Times {
    pub values: Vec<f64>,
    pub meaning: Meaning,
}

impl Column {
    /// Its values, and the last line of the table.
    pub fn read(&self, path: &Path) -> Result<(Vec<f64>, usize)> {
        file::check(path)?;
        let along = self.along.iter().map(|(name, _)| name.as_str());
        let wanted: Vec<&str> = [self.name.as_str()].into_iter().chain(along).collect();
        let table = Table::read(Dataset::file(path), &wanted, self.reading.clone())?;
        let used = wanted
            .iter()
            .map(|name| Ok((table.require(name, "output")?, Role::Numbers)));
        let numbers = (used.collect::<Result<Vec<_>, String>>())
            .and_then(|used| table.numbers(&used))
            .map_err(|reason| Error::input(reason.replace(", row ", ", line ")))?;
        let (mut columns, lines) = (numbers.columns, numbers.rows);
        if let Some(&line) = numbers.missing.first() {
            let reason = format!("a value of {} is missing", excerpt(&wanted.join(" or ")));
            return Err(file::error_at(path, (line, reason)));
        }
        let last = lines.last().copied().unwrap_or(0);
        let Some((name, wanted)) = &self.along else {
            return Ok((columns.swap_remove(0), last));
        };
        let fault = |(i, reason): (usize, String)| {
            file::error_at(path, (lines[i], format!("{} {reason}", excerpt(name))))
        };
        let times = wanted.in_terms_of(&numbers.meanings[1]);
        let times = times
            .ok_or_else(|| fault((0, "and the data must both have dates, or neither".into())))?;
        let values = interpolate(&columns[1], &columns[0], &times).map_err(fault)?;
        Ok((values, last))
    }
}

impl Times {
    /// Each table counts its dates from its own first one.
    fn in_terms_of(&self, other: &Meaning) -> Option<Vec<f64>> {
        let shift = match (&self.meaning, other) {
            (Meaning::Days { origin, .. }, Meaning::Days { origin: zero, .. }) => {
                origin.days_since(*zero)
            }
            (Meaning::Days { .. }, _) | (_, Meaning::Days { .. }) => return None,
            _ => 0.0,
        };
        Some(self.values.iter().map(|time| time + shift).collect())
    }
}

/// The `values` at the `wanted` times, by straight lines. Of rows with equal times the last counts.
/// An error has the index of a row, and the predicate of a sentence about the times.
fn interpolate(times: &[f64], values: &[f64], wanted: &[f64]) -> Result<Vec<f64>, (usize, String)> {
    let last = times.len() - 1;
    let first_step = times.iter().find(|&&time| time != times[0]);
    let sign = first_step.map_or(1.0, |time| (time - times[0]).signum());
    let shown = |time: f64| number(time, 10);
    if let Some(i) = (1..=last).find(|&i| sign * times[i] < sign * times[i - 1]) {
        let (from, to) = (shown(times[i - 1]), shown(times[i]));
        let advice = "choose one series with the key 'rows'";
        return Err((i, format!("turns back from {from} to {to}; {advice}")));
    }
    let at_end = |end: usize, neighbour: usize, verb: &str, time: f64| {
        let step = (times[end] - times[neighbour]).abs();
        if (time - times[end]).abs() <= (ROUNDING * time.abs()).min(SHARE_OF_A_STEP * step) {
            return Ok(values[end]);
        }
        let (has, needs) = (shown(times[end]), shown(time));
        Err((end, format!("{verb} at {has}, but the data need {needs}")))
    };
    let value_at = |&time: &f64| match times.partition_point(|t| sign * t <= sign * time) {
        0 => at_end(0, last.min(1), "starts", time),
        i if i > last => at_end(last, last.saturating_sub(1), "ends", time),
        i => {
            let share = (time - times[i - 1]) / (times[i] - times[i - 1]);
            Ok(values[i - 1] + share * (values[i] - values[i - 1]))
        }
    };
    wanted.iter().map(value_at).collect()
}
