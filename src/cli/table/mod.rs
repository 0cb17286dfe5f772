//! Tables of numbers as people save them.

mod decimal;
mod header;
mod names;
mod records;
#[cfg(test)]
mod tests;

use std::path::Path;

use crate::error::{self, CliError};
use crate::text::number::{self, Decimal};
use crate::text::{self, counted, excerpt, listed};
use header::{Header, Kind};
use records::{Record, Records, Separator};

/// A table whose header is known. Only the columns asked for need to hold numbers.
pub struct Table {
    /// What messages call the file.
    label: String,
    text: String,
    header: Header,
}

/// Some columns of a table. A row is known by its line in the file, as a spreadsheet numbers it.
#[derive(Debug, Default)]
pub struct Numbers {
    pub columns: Vec<Vec<f64>>,
    /// The row of each entry of a column.
    pub rows: Vec<usize>,
    /// The rows that were left out because one of the columns has no value there.
    pub missing: Vec<usize>,
    /// The comments that look like rows of data.
    pub commented: Vec<usize>,
    /// A row of text right below the header, which was taken for units.
    pub units: Option<usize>,
}

impl Table {
    /// The names that are `wanted` help to tell the header from a title; none has to exist.
    pub fn read(path: &Path, wanted: &[&str]) -> error::Result<Self> {
        Self::new(path.display().to_string(), text::read(path)?, wanted).map_err(CliError::input)
    }

    fn new(label: String, text: String, wanted: &[&str]) -> Result<Self, String> {
        match header::find(&text, wanted) {
            Some(header) => Ok(Self {
                label,
                text,
                header,
            }),
            None if text.trim().is_empty() => Err(format!("{label} is empty")),
            None => Err(format!("{label} has no header row with the columns' names")),
        }
    }

    pub fn label(&self) -> &str {
        &self.label
    }

    pub fn names(&self) -> &[String] {
        &self.header.names
    }

    /// The column that `name` means, if there is one. More than one is an error.
    pub fn find(&self, name: &str) -> Result<Option<usize>, String> {
        match names::matching(self.names(), name)[..] {
            [] => Ok(None),
            [column] => Ok(Some(column)),
            ref several => {
                let described = |&j: &usize| format!("column {} ('{}')", j + 1, self.names()[j]);
                let several = listed(several.iter().map(described));
                let (name, label) = (excerpt(name), &self.label);
                Err(format!(
                    "'{name}' is ambiguous in {label}: it could be {several}"
                ))
            }
        }
    }

    /// The column that an option names, which must exist.
    pub fn require(&self, name: &str, option: &str) -> Result<usize, String> {
        self.find(name)?.ok_or_else(|| {
            let (name, columns) = (excerpt(name), self.describe_columns());
            format!("there is no column '{name}' for the {option}. {columns}")
        })
    }

    /// A sentence for a message about a name that is not there.
    pub fn describe_columns(&self) -> String {
        let names = listed(self.names().iter().filter(|name| !name.is_empty()));
        match self.header.kind {
            Kind::Absent => format!(
                "{} has no header row, so its columns are {names}",
                self.label
            ),
            _ => format!("The columns of {} are {names}", self.label),
        }
    }

    /// Where a cell is, for a message.
    pub fn place(&self, row: usize, column: usize) -> String {
        let name = excerpt(&self.names()[column]);
        format!("{}, row {row}, column '{name}'", self.label)
    }

    /// The numbers in the columns `used`, of the rows that have them all.
    pub fn numbers(&self, used: &[usize], decimal: Option<Decimal>) -> Result<Numbers, String> {
        let mut numbers = Numbers::default();
        let mut rows = Vec::new();
        let mut cells = vec![Vec::new(); used.len()];
        let is_like_data = |record: &Record| {
            used.iter().all(|&j| {
                record
                    .cells
                    .get(j)
                    .is_some_and(|cell| number::is_number(cell))
            })
        };
        let mut records = self
            .records()
            .filter(|record| {
                if record.is_comment && is_like_data(record) {
                    numbers.commented.push(record.line);
                }
                !record.is_comment
            })
            .peekable();
        numbers.units = records
            .next_if(|record| is_units(record, used))
            .map(|r| r.line);
        let text_columns = self.text_columns(numbers.units);
        for mut record in records {
            self.align(&mut record, used, &text_columns)?;
            rows.push(record.line);
            for (cells, &j) in cells.iter_mut().zip(used) {
                cells.push(record.cells.get(j).copied().unwrap_or_default());
            }
        }
        let decimals = match decimal {
            Some(decimal) => vec![decimal; used.len()],
            None => decimal::detect(&cells, self.header.separator).map_err(|doubt| {
                let place = self.place(rows[doubt.row], used[doubt.column]);
                format!("{place}: {}", doubt.reason)
            })?,
        };

        numbers.columns = vec![Vec::with_capacity(rows.len()); used.len()];
        for (i, &row) in rows.iter().enumerate() {
            let mut is_complete = true;
            for (k, column) in numbers.columns.iter_mut().enumerate() {
                let cell = cells[k][i];
                match number::parse(cell, decimals[k]) {
                    Some(value) => column.push(value),
                    None if number::is_missing(cell) => is_complete = false,
                    None => {
                        return Err(format!("{}: {}", self.place(row, used[k]), malformed(cell)));
                    }
                }
            }
            if is_complete {
                numbers.rows.push(row);
            } else {
                numbers.missing.push(row);
                let complete = numbers.rows.len();
                numbers
                    .columns
                    .iter_mut()
                    .for_each(|column| column.truncate(complete));
            }
        }
        match (numbers.rows.is_empty(), rows.is_empty()) {
            (false, _) => Ok(numbers),
            (true, true) if !numbers.commented.is_empty() => Err(format!(
                "{} has no data rows: all start with #, % or //, which marks a comment",
                self.label
            )),
            (true, true) => Err(format!("{} has no data rows below its header", self.label)),
            (true, false) => Err(format!(
                "{} has no complete row: each has a missing value in one of the columns {}",
                self.label,
                listed(used.iter().map(|&j| &self.names()[j]))
            )),
        }
    }

    fn records(&self) -> impl Iterator<Item = Record<'_>> {
        let records = Records::new(&self.text, self.header.separator);
        records.filter(|record| record.line >= self.header.first_line)
    }

    /// Which columns have no number in their first rows.
    fn text_columns(&self, units: Option<usize>) -> Vec<bool> {
        let mut is_text = vec![true; self.names().len()];
        for record in self
            .records()
            .filter(|r| Some(r.line) != units && !r.is_comment)
            .take(100)
        {
            for (is_text, cell) in is_text.iter_mut().zip(&record.cells) {
                *is_text &= !number::is_number(cell);
            }
        }
        is_text
    }

    /// Makes sure that the cells used are under their names, in a row of another length.
    fn align(&self, record: &mut Record, used: &[usize], is_text: &[bool]) -> Result<(), String> {
        let width = self.names().len();
        strip_remark(record, width);
        let count = record.filled_width();
        let has_blanks = self.header.separator == Separator::Blanks;
        let is_free_text = |j: usize| is_text[j] && !used.contains(&j);
        if count == width || (count < width && !has_blanks) {
            return Ok(());
        }
        if count < width {
            if (count..width).all(is_free_text) {
                return Ok(());
            }
            if (0..width).all(|j| used.contains(&j)) {
                // Whichever value is missing, it is needed. The rest only have to be numbers.
                return Ok(());
            }
        } else if is_free_text(width - 1) && !number::is_number(record.cells[width - 1]) {
            // Free text in the last column may contain the separator.
            return Ok(());
        }
        let advice = match (count < width, self.header.separator) {
            (true, _) => "write NA for a missing value",
            (_, Separator::Character(',')) => {
                "name every column, and put quotes around a cell with a decimal comma or another comma"
            }
            _ => "name every column, and put quotes around a cell that contains the separator",
        };
        Err(format!(
            "{}, row {}: it has {}, but the header names {} ({}); {advice}",
            self.label,
            record.line,
            counted(count, "cell"),
            counted(width, "column"),
            listed(self.names())
        ))
    }
}

/// Text that cannot be a slip in typing a number, in a row that has no number at all.
fn is_units(record: &Record, used: &[usize]) -> bool {
    let cells = || used.iter().filter_map(|&j| record.cells.get(j));
    let looks_numeric = |cell: &&str| {
        let digits = cell.trim_start_matches(['+', '-', '.']);
        let is_reciprocal = digits.starts_with("1/");
        (digits.starts_with(|c: char| c.is_ascii_digit()) && !is_reciprocal)
            || number::is_spreadsheet_error(cell)
    };
    !record.has_number()
        && !cells().any(looks_numeric)
        && !cells().all(|cell| number::is_missing(cell))
}

/// Removes a `# remark` from the end of a row.
fn strip_remark(record: &mut Record, width: usize) {
    if record
        .cells
        .get(width)
        .is_some_and(|cell| cell.starts_with('#'))
    {
        record.cells.truncate(width);
    } else if let Some((cell, _)) = record.cells.get(width - 1).and_then(|c| c.split_once(" #")) {
        record.cells.truncate(width);
        record.cells[width - 1] = cell.trim_end();
    }
}

fn malformed(cell: &str) -> String {
    let shown = excerpt(cell);
    if number::is_number(cell) {
        format!("'{shown}' has another decimal mark than the option 'decimal' says")
    } else if cell.parse::<f64>().is_ok() {
        format!("'{shown}' is not a finite number")
    } else {
        format!("'{shown}' is not a number; for a missing value, leave the cell empty or write NA")
    }
}
