//! Some columns of a table as numbers, in the rows that have them all.

use super::body::Scan;
use super::excuses::{self, Excuse};
use super::header::Header;
use super::records::Separator;
use super::values::{self, Meaning, Role, Values};
use super::{Cells, Doubt, Table, columns, decimal, totals};
use crate::input::text::number::{self, Decimal};
use crate::input::wording::{excerpt, left_out, listed};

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
        self.numbers_excusing(used, &|_, _| false)
    }

    /// The number of an excused cell means nothing, so the caller must leave out its row.
    pub fn numbers_excusing(
        &self,
        used: &[(usize, Role)],
        excuse: Excuse,
    ) -> Result<Numbers, String> {
        let mut numbers = Numbers::default();
        let (rows, mut values) = match &self.cells {
            Cells::Text(text, header) => {
                self.read_text(text, header, used, excuse, &mut numbers)?
            }
            Cells::Columns(all) => columns::read(self, all, used, excuse)?,
        };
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
        numbers.units.resize(used.len(), None);
        for ((column, unit), &(j, _)) in values.into_iter().zip(&mut numbers.units).zip(used) {
            if let Some(own) = column.meaning.unit() {
                let note = format!("'{}' was read in {own}.", excerpt(&self.names[j]));
                if !numbers.notes.contains(&note) {
                    numbers.notes.push(note);
                }
                *unit = Some(own);
            }
            numbers
                .below_limit
                .extend(column.below_limit.iter().map(|&i| rows[i]));
            numbers
                .columns
                .push(complete.iter().map(|&i| column.numbers[i]).collect());
            numbers.meanings.push(column.meaning);
        }
        numbers.below_limit.sort_unstable();
        numbers.rows = complete.iter().map(|&i| rows[i]).collect();
        numbers.missing = incomplete.iter().map(|&i| rows[i]).collect();
        numbers.positions = complete;
        numbers.total += rows.len();
        numbers
            .notes
            .extend(left_out(&numbers.missing, "with a missing value"));
        if self.reading.rows.is_none() {
            numbers
                .notes
                .extend(totals::unlabelled(&numbers.columns, &numbers.rows));
        }
        Ok(numbers)
    }

    fn read_text(
        &self,
        text: &str,
        header: &Header,
        used: &[(usize, Role)],
        excuse: Excuse,
        numbers: &mut Numbers,
    ) -> Result<(Vec<usize>, Vec<Values>), String> {
        let (columns, roles): (Vec<usize>, Vec<Role>) = used.iter().copied().unzip();
        let numeric: Vec<usize> = used
            .iter()
            .filter(|(_, role)| *role != Role::Labels)
            .map(|&(j, _)| j)
            .collect();
        let mut body = Scan::new(self, text, header, &columns, &numeric).body()?;
        for (cells, &(j, role)) in body.cells.iter_mut().zip(used) {
            excuses::cover(cells, role, |i| excuse(body.rows[i], j));
        }
        let placed = |(k, doubt): (usize, Doubt)| {
            format!(
                "{}: {}",
                self.place(body.rows[doubt.row], columns[k]),
                doubt.reason
            )
        };
        let marks = self
            .decimal_marks(&body.cells, &roles, header.separator)
            .map_err(placed)?;
        let read = |k: usize| {
            Values::read(&body.cells[k], roles[k], marks[k], &self.reading)
                .map_err(|doubt| (k, doubt))
        };
        let (values, faults): (Vec<_>, Vec<_>) = (0..used.len()).map(read).partition(Result::is_ok);
        if let Some(first) = faults
            .into_iter()
            .filter_map(Result::err)
            .min_by_key(|(_, doubt)| doubt.row)
        {
            return Err(placed(first));
        }
        let unit = |cell: &&str| {
            let has_unit = !number::is_missing(cell) && !cell.contains("--");
            has_unit.then(|| cell.trim_matches(['(', ')', '[', ']']).to_string())
        };
        numbers.units = body.units.iter().map(unit).collect();
        numbers.notes = header.note.iter().cloned().chain(body.notes).collect();
        // A program that prints a value for each row may count those of a summary.
        numbers.total = body.totals;
        let mut values: Vec<Values> = values.into_iter().flatten().collect();
        for column in &mut values {
            if let Meaning::Labels(labels) = &mut column.meaning {
                // Labels become parts of names, which must fit on a line.
                let plain =
                    |label: &String| label.replace("\"\"", "\"").replace(char::is_control, " ");
                *labels = labels.iter().map(plain).collect();
            }
        }
        Ok((body.rows, values))
    }

    pub(super) fn decimal_marks(
        &self,
        cells: &[Vec<&str>],
        roles: &[Role],
        separator: Separator,
    ) -> Result<Vec<Decimal>, (usize, Doubt)> {
        if let Some(mark) = self.reading.decimal {
            return Ok(vec![mark; cells.len()]);
        }
        let digits = cells.iter().zip(roles).map(|(cells, role)| match role {
            Role::Labels => Vec::new(),
            _ => cells.iter().map(|cell| values::digits(cell)).collect(),
        });
        decimal::detect(&digits.collect::<Vec<_>>(), separator)
    }
}
