//! The rows of a table that is text: those of the data, and the units, footers and totals around them.

use super::header::{Header, Kind};
use super::records::{Record, Separator};
use super::row_names::FirstColumn;
use super::values::{is_value, is_words};
use super::{Table, totals};
use crate::input::text::number;
use crate::input::wording::{counted, excerpt, left_out, listed, ranges};

/// Loggers write up to this many rows of units and the like below the names.
const MOST_UNIT_ROWS: usize = 3;

/// The cells of the columns that are used.
#[derive(Default)]
pub(super) struct Body<'a> {
    pub rows: Vec<usize>,
    pub cells: Vec<Vec<&'a str>>,
    /// For each column, its cell in the row of units.
    pub units: Vec<&'a str>,
    /// How many rows of totals followed `rows`.
    pub totals: usize,
    pub notes: Vec<String>,
}

pub(super) struct Scan<'a> {
    table: &'a Table,
    text: &'a str,
    header: &'a Header,
    used: &'a [usize],
    /// Those of `used` that must hold values.
    numeric: &'a [usize],
    /// Which columns have no value in their first rows.
    is_text: Vec<bool>,
    /// The first column that is not empty there.
    first_filled: usize,
}

impl<'a> Scan<'a> {
    pub fn new(
        table: &'a Table,
        text: &'a str,
        header: &'a Header,
        used: &'a [usize],
        numeric: &'a [usize],
    ) -> Self {
        let (mut is_text, mut first_filled) = (vec![true; table.names.len()], usize::MAX);
        let rows = header
            .records(text)
            .filter(|row| !row.is_comment && table.reading.selects(row.line));
        for row in rows.filter(Record::has_value).take(100) {
            for (is_text, cell) in is_text.iter_mut().zip(&row.cells) {
                *is_text &= !is_value(cell);
            }
            first_filled = first_filled.min(row.lead().0);
        }
        Self {
            table,
            text,
            header,
            used,
            numeric,
            is_text,
            first_filled,
        }
    }

    pub fn body(&self) -> Result<Body<'a>, String> {
        let reading = &self.table.reading;
        let mut body = Body {
            cells: vec![Vec::new(); self.used.len()],
            ..Body::default()
        };
        let (mut commented, mut unit_rows, mut labels) = (Vec::new(), Vec::new(), Vec::new());
        // Rows of text: a footer, unless data follows.
        let mut aside: Vec<Record> = Vec::new();
        let mut other_order = None;
        for mut row in self
            .header
            .records(self.text)
            .take_while(|row| row.line <= reading.last_row())
        {
            if row.is_comment || !reading.selects(row.line) {
                if reading.selects(row.line) && self.numeric_cells(&row).all(is_value) {
                    commented.push(row.line);
                }
                other_order = other_order
                    .or((!body.rows.is_empty() && self.has_other_order(&row)).then_some(row.line));
            } else if body.rows.is_empty()
                && unit_rows.len() < MOST_UNIT_ROWS
                && self.is_units(&row)
            {
                if unit_rows.is_empty() {
                    body.units = self.used.iter().map(|&j| row.cell(j)).collect();
                }
                unit_rows.push(row.line);
            } else if (!body.rows.is_empty() && self.is_text_row(&mut row))
                || (!aside.is_empty() && !self.numeric_cells(&row).any(is_value))
            {
                aside.push(row);
            } else {
                if let Some(line) = other_order {
                    return Err(format!(
                        "{}, row {line}: it names the columns in another order than row {}; choose \
                         the rows of one table with the option 'rows'",
                        self.table.label, self.header.row
                    ));
                }
                if let Some(first) = aside.first() {
                    return Err(self.interruption(first, &body.rows, row.line));
                }
                self.align(&mut row)?;
                body.rows.push(row.line);
                labels.push(row.lead().1);
                for (cells, &j) in body.cells.iter_mut().zip(self.used) {
                    cells.push(row.cell(j));
                }
            }
        }
        self.require_rows(&body, &commented)?;
        body.notes.extend(match unit_rows[..] {
            [] => None,
            [row] => Some(format!(
                "Row {row} has no numbers in the columns used, and was taken for units."
            )),
            _ => Some(format!(
                "Rows {} have no numbers in the columns used, and were taken for units.",
                ranges(&unit_rows)
            )),
        });
        body.notes
            .extend(left_out(&commented, "with a comment mark"));
        if let Some(first) = aside.first() {
            let lines: Vec<usize> = aside.iter().map(|row| row.line).collect();
            body.notes.extend(left_out(
                &lines,
                &format!("of a footer, from '{}'", first.excerpt()),
            ));
        }
        if reading.rows.is_none() {
            totals::set_aside(&mut body, &labels);
        }
        Ok(body)
    }

    fn require_rows(&self, body: &Body, commented: &[usize]) -> Result<(), String> {
        let label = &self.table.label;
        Err(match commented {
            _ if !body.rows.is_empty() => return Ok(()),
            [_, ..] => format!(
                "{label} has no data rows: all start with #, % or //, which marks a comment"
            ),
            [] if self.table.reading.rows.is_some() => {
                format!("{label} has no data rows among those of the option 'rows'")
            }
            [] => format!("{label} has no data rows below its header"),
        })
    }

    fn numeric_cells<'r>(&'r self, row: &'r Record) -> impl Iterator<Item = &'r str> {
        self.numeric.iter().map(|&j| row.cell(j))
    }

    /// Words in the columns used. Settings may stand beside them, in columns that have no data.
    fn is_units(&self, row: &Record) -> bool {
        let is_setting = |j: usize| {
            let below = self
                .header
                .records(self.text)
                .filter(|next| next.line > row.line && !next.is_comment);
            below.take(3).all(|next| next.cell(j).is_empty())
        };
        self.numeric_cells(row).any(is_words)
            && self
                .numeric_cells(row)
                .all(|cell| is_words(cell) || number::is_missing(cell))
            && (0..row.cells.len()).all(|j| !is_value(row.cell(j)) || is_setting(j))
    }

    /// Whether a row is not data at all, as opposed to data with a fault.
    fn is_text_row(&self, row: &mut Record) -> bool {
        let (column, lead) = row.lead();
        if column > self.first_filled || !is_words(lead) {
            return false;
        }
        let is_readable = |cell: &str| is_value(cell) || number::is_missing(cell);
        let has_no_value = !self.numeric_cells(row).any(is_value);
        match self.align(row) {
            Ok(()) if self.numeric_cells(row).all(is_readable) => false,
            Ok(()) => {
                self.numeric.contains(&column)
                    || !row.has_value()
                    || (has_no_value && !self.is_text_column(column))
            }
            Err(_) => has_no_value || !self.is_text_column(column),
        }
    }

    fn is_text_column(&self, column: usize) -> bool {
        self.is_text.get(column).is_none_or(|is_text| *is_text)
    }

    /// Whether a row repeats the names of the columns used, but in other places.
    fn has_other_order(&self, row: &Record) -> bool {
        let names = || self.used.iter().map(|&j| (j, self.table.names[j].as_str()));
        row.filled_width() <= self.table.names.len()
            && names().all(|(_, name)| row.cells.contains(&name))
            && names().any(|(j, name)| row.cell(j) != name)
    }

    /// The error for a row of text that has data both above and below it.
    fn interruption(&self, text_row: &Record, above: &[usize], next: usize) -> String {
        let (column, lead) = text_row.lead();
        let line = text_row.line;
        if next == line + 1
            && self.numeric.contains(&column)
            && self.numeric_cells(text_row).any(is_value)
        {
            let (place, lead) = (self.table.place(line, column), excerpt(lead));
            return format!(
                "{place}: '{lead}' is not a number; for a missing value, leave the cell empty or write NA"
            );
        }
        let rest = self
            .header
            .records(self.text)
            .filter(|row| row.line >= next && !row.is_comment);
        let rest = rest.take_while(|row| self.numeric_cells(row).all(|cell| !is_words(cell)));
        format!(
            "{}, row {line}: '{}' is not a row of numbers, so a second table seems to start here. \
             Choose with the option 'rows': {}-{} is the first table, and {next}-{} the second",
            self.table.label,
            text_row.excerpt(),
            above[0],
            above[above.len() - 1],
            rest.filter(Record::has_value)
                .last()
                .map_or(next, |row| row.line)
        )
    }

    /// Makes sure that the cells used are under their names, in a row of another length.
    fn align(&self, record: &mut Record) -> Result<(), String> {
        let width = self.table.names.len();
        strip_remark(record, width);
        let count = record.filled_width();
        let has_blanks = self.header.separator == Separator::Blanks;
        let is_free_text = |j: usize| self.is_text[j] && !self.used.contains(&j);
        if count == width || (count < width && !has_blanks) {
            return Ok(());
        }
        if count < width {
            if (count..width).all(is_free_text) {
                return Ok(());
            }
            if (0..width).all(|j| self.used.contains(&j)) {
                // Whichever value is missing, it is needed. The rest only have to be numbers.
                return Ok(());
            }
        } else if is_free_text(width - 1) && !number::is_number(record.cells[width - 1]) {
            // Free text in the last column may contain the separator.
            return Ok(());
        } else if self.table.reading.first_column == Some(FirstColumn::Data) {
            return Ok(());
        }
        let advice = match (count < width, self.header.separator) {
            (true, _) => "write NA for a missing value",
            (_, Separator::Character(',')) => {
                "name every column, and put quotes around a cell with a decimal comma or another comma"
            }
            _ => "name every column, and put quotes around a cell that contains the separator",
        };
        let (header, hint) = match self.header.kind {
            Kind::Absent => (format!("row {} has", self.header.row), ""),
            _ => (
                format!("the header in row {} names", self.header.row),
                ". If that row is not the header, set the option 'header' to the one that is, or to 0 \
                 and write col1, col2, …",
            ),
        };
        Err(format!(
            "{}, row {}: it has {}, but {header} {} ({}); {advice}{hint}",
            self.table.label,
            record.line,
            counted(count, "cell"),
            counted(width, "column"),
            listed(&self.table.names)
        ))
    }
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
