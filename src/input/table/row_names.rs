//! R's `write.table` starts each row with a name that has no entry in the header.

use std::collections::HashSet;

use super::Reading;
use super::header::{Header, Kind};
use super::reading::FirstColumn;
use super::records::{Record, Separator};
use super::values::{is_time, is_value, is_words};

const COMPARED_ROWS: usize = 200;
/// A first column of such a name is expected to count 1, 2, 3 itself.
const COUNTERS: [&str; 8] = ["", "n", "no", "nr", "id", "index", "point", "sample"];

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
    let is_compared = |row: &Record| row.is_data() && reading.selects(row.line);
    let rows = Vec::from_iter(header.records(text).filter(is_compared).take(COMPARED_ROWS));
    let all = |holds: &dyn Fn(&Record) -> bool| rows.iter().all(holds);
    let (width, used) = (header.names.len(), header.columns(wanted));
    let has_values = |j: usize| rows.iter().any(|row| is_value(row.cell(j)));
    let firsts: HashSet<&str> = rows.iter().map(|row| row.cells[0]).collect();
    if header.kind != Kind::Row
        || header.separator == Separator::Sheet
        || firsts.len() < rows.len().max(1)
        || !all(&|row| row.cells.len() == width + 1 && !row.cells[width].starts_with('#'))
        || !used.iter().all(|j| has_values(j + 1))
    {
        return Ok(false);
    }
    // A separator at the end of each row makes one more cell too, and so does a remark with a blank.
    let last_is_spare = all(&|row| row.cells[width].is_empty() || is_words(row.cells[width - 1]));
    let are_plain_names = all(&|row| is_words(row.cells[0]))
        || all(&|row| row.text.starts_with('"') && !is_time(row.cells[0]));
    let first_name = header.names[0].trim_end_matches('.').to_lowercase();
    let are_counted = !(last_is_spare && COUNTERS.contains(&first_name.as_str()))
        && (1..)
            .zip(&rows)
            .all(|(k, row)| row.cells[0].parse() == Ok(k));
    let reads_as_data = last_is_spare && used.iter().all(|&j| has_values(j));
    if (are_plain_names && !reads_as_data) || !(are_plain_names || are_counted) {
        return Ok(are_plain_names);
    }
    let hint = match header.separator {
        Separator::Character(',') => ". A decimal comma needs quotes around its number",
        _ => "",
    };
    Err(format!(
        "each row has one cell more than the header in row {} has names. Set the option \
         'first_column' to names if the first cell is the row's name, as R writes it, or to data \
         if the last cell is the one without a name{hint}",
        header.row
    ))
}
