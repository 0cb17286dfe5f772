//! R's `write.table` starts each row with a name that has no entry in the header.

use std::collections::HashSet;

use super::header::{Header, Kind};
use super::records::{Record, Separator};
use super::{Reading, names, values};
use crate::declare::{self, FromValue, Value, choice};
use crate::input::text::number;

const COMPARED_ROWS: usize = 200;
/// A first column of such a name is expected to count 1, 2, 3 itself.
const COUNTERS: [&str; 8] = ["", "n", "no", "nr", "id", "index", "point", "sample"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FirstColumn {
    Names,
    Data,
}

impl FromValue for FirstColumn {
    const KIND: declare::Kind = declare::Kind::Choice(&["names", "data"]);

    fn from_value(value: &Value, label: &str) -> crate::error::Result<Self> {
        choice(value, label)
    }
}

/// Whether the rows start with names. It is an error if the table can be read in both ways.
pub fn are_there(
    text: &str,
    header: &Header,
    wanted: &[&str],
    reading: &Reading,
) -> Result<bool, String> {
    if let Some(role) = reading.first_column {
        return Ok(role == FirstColumn::Names && header.kind != Kind::Absent);
    }
    let rows = header
        .records(text)
        .filter(|row| !row.is_comment && row.has_value() && reading.selects(row.line));
    let rows: Vec<Record> = rows.take(COMPARED_ROWS).collect();
    let width = header.names.len();
    let is_one_longer =
        |row: &Record| row.cells.len() == width + 1 && !row.cells[width].starts_with('#');
    let firsts: HashSet<&str> = rows.iter().map(|row| row.cells[0]).collect();
    if header.kind != Kind::Row
        || header.separator == Separator::Sheet
        || rows.is_empty()
        || !rows.iter().all(is_one_longer)
        || firsts.len() < rows.len()
    {
        return Ok(false);
    }
    let used: Vec<usize> = wanted
        .iter()
        .flat_map(|name| names::matching(&header.names, name))
        .collect();
    let has_values = |j: usize| rows.iter().any(|row| values::is_value(row.cells[j]));
    let [reads_as_data, reads_as_names] =
        [0, 1].map(|shift| used.iter().all(|j| has_values(j + shift)));
    // A separator at the end of each row makes one more cell too, and so does a remark with a blank.
    let last_is_spare = rows
        .iter()
        .all(|row| row.cells[width].is_empty() || values::is_words(row.cells[width - 1]));
    let is_quoted = |row: &Record| row.text.starts_with('"');
    let are_plain_names = rows.iter().all(|row| values::is_words(row.cells[0]))
        || rows
            .iter()
            .all(|row| is_quoted(row) && !values::is_time(row.cells[0]));
    let first_name = header.names[0].trim_end_matches('.').to_lowercase();
    let are_counted = !(last_is_spare && COUNTERS.contains(&first_name.as_str()))
        && (1..)
            .zip(&rows)
            .all(|(k, row)| row.cells[0].parse() == Ok(k));
    if !reads_as_names || !(are_plain_names || are_counted) {
        return Ok(false);
    }
    if are_plain_names && !(last_is_spare && reads_as_data) {
        return Ok(true);
    }
    let has_whole_numbers = |row: &Record| {
        row.cells
            .iter()
            .all(|cell| number::is_missing(cell) || !cell.contains('.'))
    };
    let could_be_decimal_commas = header.separator == Separator::Character(',')
        && !last_is_spare
        && rows.iter().all(has_whole_numbers);
    Err(format!(
        "each row has one cell more than the header in row {} has names. Set the option \
         'first_column' to names if the first cell is the row's name, as R writes it, or to data \
         if the last cell is the one without a name{}",
        header.row,
        if could_be_decimal_commas {
            ". A decimal comma needs quotes around its number"
        } else {
            ""
        }
    ))
}
