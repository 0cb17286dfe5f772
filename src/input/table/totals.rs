//! Rows that sum up the others, as spreadsheets have them at the foot of a table.

use super::body::Body;
use crate::input::wording::{excerpt, left_out};

#[rustfmt::skip]
const SUMS: [&str; 8] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "σ"];
#[rustfmt::skip]
const AVERAGES: [&str; 6] = ["mean", "average", "avg", "median", "mittelwert", "moyenne"];
/// Each of these could also name a sample, so it counts only beside another label of a summary.
#[rustfmt::skip]
const OTHERS: [&str; 15] = [
    "min", "max", "minimum", "maximum", "sd", "std", "stdev", "stddev", "std dev", "sem", "se", "cv",
    "variance", "count", "n",
];

fn is_among(words: &[&str], label: &str) -> bool {
    label.len() < 16 && words.contains(&label.trim_end_matches([':', '.']).to_lowercase().as_str())
}

/// Takes the last rows out of `body` if their `labels` call them a summary, and notes other sums.
pub(super) fn set_aside(body: &mut Body, labels: &[&str]) {
    let is_sure = |label: &&str| is_among(&SUMS, label) || is_among(&AVERAGES, label);
    let is_possible = |label: &&&str| is_sure(label) || is_among(&OTHERS, label);
    let kept = labels.len() - labels.iter().rev().take_while(is_possible).count();
    let (above, foot) = labels.split_at(kept);
    // A label that the data has too is that of a category.
    if kept > 0
        && (foot.len() > 1 || foot.iter().any(is_sure))
        && !foot.iter().any(|label| above.contains(label))
    {
        let cause = format!("of a summary, from '{}'", excerpt(foot[0]));
        let note = left_out(&body.rows.split_off(kept), &cause).unwrap_or_default();
        body.notes
            .push(note + " To use such a row, include it in the option 'rows'.");
        body.cells.iter_mut().for_each(|cells| cells.truncate(kept));
        body.totals = foot.len();
    }
    if let Some(i) = labels[..body.rows.len()]
        .iter()
        .position(|label| is_among(&SUMS, label))
    {
        body.notes.push(format!(
            "Row {} is labelled '{}', and was taken for data; the option 'rows' can leave it out.",
            body.rows[i], labels[i]
        ));
    }
}

/// A note if the last entry of each column is the sum of those above it.
pub(super) fn unlabelled(columns: &[Vec<f64>], rows: &[usize]) -> Option<String> {
    let ends_in_sum = |column: &Vec<f64>| {
        let (last, above) = column.split_last().unwrap_or((&0.0, &[]));
        above.len() > 2 && *last != 0.0 && (above.iter().sum::<f64>() / last - 1.0).abs() < 1e-4
    };
    let row = rows
        .last()
        .filter(|_| columns.len() > 1 && columns.iter().all(ends_in_sum))?;
    Some(format!(
        "Row {row} is the sum of the rows above it, and was taken for data; the option 'rows' can \
         leave it out."
    ))
}
