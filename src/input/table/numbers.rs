//! Some columns of a table as numbers, in the rows that have them all.

use super::body::Scan;
use super::header::Header;
use super::records::Separator;
use super::values::{self, Meaning, Role, Values, is_words};
use super::{Cells, Doubt, Table, columns, decimal, totals};
use crate::input::text::number;
use crate::input::wording::{excerpt, left_out, listed};
use crate::input::workbook::Sheet;

/// Whether the cell in this row and column may hold anything, as its row will be left out.
pub type Ignored<'a> = &'a dyn Fn(usize, usize) -> bool;

/// A row is known by its line in the file, as a spreadsheet numbers it.
#[derive(Debug, Default)]
pub struct Numbers {
    pub columns: Vec<Vec<f64>>,
    pub meanings: Vec<Meaning>,
    /// The unit of each column, where its name does not have it.
    pub units: Vec<Option<String>>,
    /// The row of each entry of a column.
    pub rows: Vec<usize>,
    /// The index of each of `rows` among all rows of data, of which there are `total`.
    pub positions: Vec<usize>,
    pub total: usize,
    /// The rows that were left out because one of the columns has no value there.
    pub missing: Vec<usize>,
    /// The rows that have a cell such as `<0.5`.
    pub below_limit: Vec<usize>,
    /// What was left out or assumed, for the user to check.
    pub notes: Vec<String>,
}

impl Table {
    pub fn numbers(&self, used: &[(usize, Role)]) -> Result<Numbers, String> {
        self.numbers_ignoring(used, &|_, _| false)
    }

    /// The number of an ignored cell means nothing, so the caller must leave out its row.
    pub fn numbers_ignoring(
        &self,
        used: &[(usize, Role)],
        is_ignored: Ignored,
    ) -> Result<Numbers, String> {
        let mut numbers = Numbers::default();
        let (rows, mut values) = match &self.cells {
            Cells::Text(sheet, header) => {
                self.read_text(sheet, header, used, is_ignored, &mut numbers)?
            }
            Cells::Columns(all) => columns::read(self, all, used, is_ignored)?,
        };
        for (column, &(j, _)) in values.iter_mut().zip(used) {
            if column.settle_compact_dates(&self.reading) {
                numbers.notes.push(format!(
                    "'{}' looks like dates, but was read as plain numbers; to count days, set the \
                     option 'dates' to ymd.",
                    excerpt(&self.names[j])
                ));
            }
        }
        values::share_origin(&mut values);
        let is_complete = |&i: &usize| values.iter().all(|column| !column.numbers[i].is_nan());
        let (complete, incomplete): (Vec<usize>, Vec<usize>) =
            (0..rows.len()).partition(is_complete);
        if complete.is_empty() {
            return Err(format!(
                "{} has no complete row: each has a missing value in one of the columns {}",
                self.label,
                listed(used.iter().map(|&(j, _)| &self.names[j]))
            ));
        }
        let rows_at = |indices: &[usize]| Vec::from_iter(indices.iter().map(|&i| rows[i]));
        numbers.units.resize(used.len(), None);
        for ((column, unit), &(j, _)) in values.into_iter().zip(&mut numbers.units).zip(used) {
            if let Some(own) = column.meaning.unit() {
                let note = format!("'{}' was read in {own}.", excerpt(&self.names[j]));
                if !numbers.notes.contains(&note) {
                    numbers.notes.push(note);
                }
                *unit = Some(own);
            }
            numbers.below_limit.extend(rows_at(&column.below_limit));
            let kept = complete.iter().map(|&i| column.numbers[i]);
            numbers.columns.push(kept.collect());
            numbers.meanings.push(column.meaning);
        }
        numbers.below_limit.sort_unstable();
        (numbers.rows, numbers.missing) = (rows_at(&complete), rows_at(&incomplete));
        numbers.positions = complete;
        numbers.total += rows.len();
        let missing = left_out(&numbers.missing, "with a missing value");
        let sum = totals::unlabelled(&numbers.columns, &numbers.rows);
        let sum = sum.filter(|_| self.reading.rows.is_none());
        numbers.notes.extend(missing.into_iter().chain(sum));
        Ok(numbers)
    }

    fn read_text(
        &self,
        sheet: &Sheet,
        header: &Header,
        used: &[(usize, Role)],
        is_ignored: Ignored,
        numbers: &mut Numbers,
    ) -> Result<(Vec<usize>, Vec<Values>), String> {
        let body = Scan::new(self, &sheet.text, header, used).body()?;
        let mut values = self.values(body.cells, &body.rows, used, header.separator, is_ignored)?;
        for column in &mut values {
            if let Meaning::Labels(labels) = &mut column.meaning {
                let shown = labels.iter().map(|label| header.separator.as_shown(label));
                *labels = shown.collect();
            }
        }
        let unit = |(cell, &(j, _)): (&&str, &(usize, Role))| {
            let has_unit = is_words(cell) && *cell != self.names[j];
            has_unit.then(|| cell.trim_matches(['(', ')', '[', ']']).to_string())
        };
        numbers.units = body.units.iter().zip(used).map(unit).collect();
        let of_sheet = sheet.notes(&body.rows, |j| used.iter().any(|used| used.0 == j));
        numbers.notes = [Vec::from_iter(header.note.clone()), body.notes, of_sheet].concat();
        // A program that prints a value for each row may count those of a summary.
        numbers.total = body.totals;
        Ok((body.rows, values))
    }

    /// Reads the `cells` that the columns `used` have in these `rows`. An error names the first
    /// row with a fault.
    pub(super) fn values(
        &self,
        mut cells: Vec<Vec<&str>>,
        rows: &[usize],
        used: &[(usize, Role)],
        separator: Separator,
        is_ignored: Ignored,
    ) -> Result<Vec<Values>, String> {
        let mut digits = vec![Vec::new(); used.len()];
        for k in (0..used.len()).filter(|&k| used[k].1 != Role::Labels) {
            let (j, role) = used[k];
            replace_ignored(&mut cells[k], role, |i| is_ignored(rows[i], j));
            digits[k] = cells[k].iter().map(|cell| values::digits(cell)).collect();
        }
        let placed = |(k, Doubt { row, reason }): (usize, Doubt)| {
            format!("{}: {reason}", self.place(rows[row], used[k].0))
        };
        let marks = match self.reading.decimal {
            Some(mark) => vec![mark; used.len()],
            None => decimal::detect(&digits, separator).map_err(placed)?,
        };
        let (mut values, mut doubts) = (Vec::new(), Vec::new());
        for (k, cells) in cells.iter().enumerate() {
            match Values::read(cells, used[k].1, marks[k], &self.reading) {
                Ok(column) => values.push(column),
                Err(doubt) => doubts.push((k, doubt)),
            }
        }
        let first = doubts.into_iter().min_by_key(|(_, doubt)| doubt.row);
        first.map(placed).map_or(Ok(values), Err)
    }
}

/// Puts a readable cell of the column in the place of each unreadable one that `is_ignored` by its
/// index. An empty cell would make the row count as one with a missing value.
fn replace_ignored(cells: &mut [&str], role: Role, is_ignored: impl Fn(usize) -> bool) {
    let is_readable = |cell: &str| {
        values::is_value(cell) && (role == Role::Censored || !cell.starts_with(['<', '≤']))
    };
    let Some(readable) = cells.iter().copied().find(|cell| is_readable(cell)) else {
        return;
    };
    for (i, cell) in cells.iter_mut().enumerate() {
        if is_ignored(i) && !is_readable(cell) && !number::is_missing(cell) {
            *cell = readable;
        }
    }
}
