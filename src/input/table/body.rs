//! Sorts the rows below a header into data, and the units, comments and other text around it.

use super::header::{Header, Kind};
use super::reading::FirstColumn;
use super::records::{Record, Records, Separator};
use super::values::{NOT_A_NUMBER, Role, is_readable, is_value, is_words};
use super::{Table, totals};
use crate::input::text::number;
use crate::input::wording::{counted, excerpt, left_out, listed};

/// Loggers write up to this many rows of units and the like below the names.
const MOST_UNIT_ROWS: usize = 3;
/// Last columns of such names need not have a cell in any row.
const REMARKS: [&str; 3] = ["note", "comment", "remark"];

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
    used: Vec<usize>,
    /// Those of `used` that must hold values.
    numeric: Vec<usize>,
    /// Which columns have no value in their first rows.
    is_text: Vec<bool>,
    /// The first column that is not empty there.
    first_filled: usize,
    /// The rows of text from the top of the file down to the header.
    heading: Vec<Record<'a>>,
}

impl<'a> Scan<'a> {
    pub fn new(
        table: &'a Table,
        text: &'a str,
        header: &'a Header,
        used: &[(usize, Role)],
    ) -> Self {
        let (mut is_text, mut first_filled) = (vec![true; table.names.len()], usize::MAX);
        let is_data = |row: &Record| row.is_data() && table.reading.selects(row.line);
        for row in header.records(text).filter(is_data).take(100) {
            for (is_text, cell) in is_text.iter_mut().zip(&row.cells) {
                *is_text &= !is_value(cell);
            }
            first_filled = first_filled.min(row.lead().0);
        }
        let numeric = used.iter().filter(|(_, role)| *role != Role::Labels);
        let top = Records::new(text, header.separator).take_while(|row| row.line <= header.row);
        let has_words = |row: &Record| row.cells.iter().any(|cell| is_words(cell));
        Self {
            heading: top.filter(has_words).collect(),
            table,
            text,
            header,
            used: used.iter().map(|&(j, _)| j).collect(),
            numeric: numeric.map(|&(j, _)| j).collect(),
            is_text,
            first_filled,
        }
    }

    pub fn body(&self) -> Result<Body<'a>, String> {
        let (reading, label) = (&self.table.reading, &self.table.label);
        let mut body = Body {
            cells: vec![Vec::new(); self.used.len()],
            ..Body::default()
        };
        let (mut commented, mut repeated, mut labels) = (Vec::new(), Vec::new(), Vec::new());
        // The rows of `text` are a footer, unless data follows.
        let (mut units, mut text): (Vec<Record>, Vec<Record>) = Default::default();
        let (mut other_order, mut is_in_other_table, mut widest) = (None, false, 0);
        let rows = self.header.records(self.text);
        for mut row in rows.take_while(|row| row.line <= reading.last_row()) {
            self.restore_marked_cell(&mut row);
            let has_started = !body.rows.is_empty();
            if row.is_comment || !reading.selects(row.line) {
                if reading.selects(row.line) && self.numeric_cells(&row).all(is_value) {
                    commented.push(row.line);
                }
                if has_started && self.has_other_order(&row) {
                    other_order.get_or_insert(row.line);
                }
            } else if self.is_rule(&row) {
                continue;
            } else if self.repeats_header(&row) {
                if text.iter().all(|row| self.is_page_heading(row)) {
                    repeated.extend(text.drain(..).map(|row| row.line));
                }
                repeated.push(row.line);
                is_in_other_table = false;
            } else if !has_started && units.len() < MOST_UNIT_ROWS && self.is_units(&row) {
                widest = widest.max(row.cells.len());
                units.push(row);
            } else if !repeated.is_empty() && units.iter().any(|units| units.cells == row.cells) {
                repeated.push(row.line);
            } else if is_in_other_table
                || (has_started && self.is_text_row(&mut row))
                || (!text.is_empty() && !self.numeric_cells(&row).any(is_value))
            {
                is_in_other_table |= self.names_other_columns(&row);
                text.push(row);
            } else if let Some(line) = other_order {
                return Err(format!(
                    "{label}, row {line}: it names the columns in another order than row {}; \
                     choose the rows of one table with the option 'rows'",
                    self.header.row
                ));
            } else if let Some(first) = text.first() {
                return Err(self.interruption(first, &body.rows, row.line));
            } else {
                self.align(&mut row)?;
                widest = widest.max(self.width(&row));
                body.rows.push(row.line);
                labels.push(row.lead().1);
                for (cells, &j) in body.cells.iter_mut().zip(&self.used) {
                    cells.push(row.cell(j));
                }
            }
        }
        if body.rows.is_empty() {
            let cause = match (&commented[..], &reading.rows) {
                ([], None) => " below its header",
                ([], Some(_)) => " among those of the option 'rows'",
                _ => ": all start with #, % or //, which marks a comment",
            };
            return Err(format!("{label} has no data rows{cause}"));
        }
        self.require_cells_below_names(widest)?;
        if let Some(first) = units.first() {
            body.units = self.used.iter().map(|&j| first.cell(j)).collect();
        }
        let lines = |rows: &[Record]| rows.iter().map(|row| row.line).collect::<Vec<_>>();
        let footer = text.first().map(Record::excerpt).unwrap_or_default();
        let notes = [
            left_out(&lines(&units), "without numbers, taken for units"),
            left_out(&commented, "with a comment mark"),
            left_out(&repeated, "of a repeated header"),
            left_out(&lines(&text), &format!("of a footer, from '{footer}'")),
        ];
        body.notes.extend(notes.into_iter().flatten());
        if reading.rows.is_none() {
            totals::set_aside(&mut body, &labels);
        }
        Ok(body)
    }

    fn numeric_cells<'r>(&'r self, row: &'r Record) -> impl Iterator<Item = &'r str> {
        self.numeric.iter().map(|&j| row.cell(j))
    }

    /// A `#` before a row of data comments it out only if the first cell then suits its column.
    /// Otherwise it is part of that cell: a label such as `#1`, or a spreadsheet's error.
    fn restore_marked_cell(&self, row: &mut Record<'a>) {
        if !row.is_comment {
            return;
        }
        let (cells, rest) = (self.header.separator.split(row.text).0, row.cell(0));
        let is_unsuited = match self.is_text[0] {
            true => is_value(rest),
            false => !is_value(rest) && !is_words(cells[0]) && cells[0] != "#",
        };
        let is_in_shape = cells.len() == row.cells.len() && cells[1..].iter().any(|c| is_value(c));
        if is_unsuited && is_in_shape && cells[0].starts_with('#') && self.align(row).is_ok() {
            (row.cells[0], row.is_comment) = (cells[0], false);
        }
    }

    /// In a table of one column, a line of stars is a missing value.
    fn is_rule(&self, row: &Record) -> bool {
        row.is_rule() && (self.is_text.len() > 1 || !row.cell(0).starts_with(['*', '?', '.']))
    }

    fn repeats_header(&self, row: &Record) -> bool {
        let is_same = |top: &Record| top.line == self.header.row && top.cells == row.cells;
        self.header.kind != Kind::Absent && self.heading.last().is_some_and(is_same)
    }

    /// Whether a row of text belongs to each page. Any other title starts a second table.
    fn is_page_heading(&self, row: &Record) -> bool {
        let text = row.text.to_lowercase();
        let mut words = text.split(|c: char| !c.is_alphabetic());
        words.any(|word| word == "page") || self.heading.iter().any(|top| top.cells == row.cells)
    }

    /// Whether a row starts a table that shares names with this one, but lacks a column that is
    /// used. A report that is too wide for the page goes on in this way.
    fn names_other_columns(&self, row: &Record) -> bool {
        let has = |name: &String| !name.is_empty() && row.cells.contains(&name.as_str());
        let names = &self.table.names;
        names.iter().filter(|name| has(name)).count() > 1
            && !self.used.iter().all(|&j| has(&names[j]))
    }

    /// Words in the columns used, or a width such as `14n` in each column. Settings may stand
    /// beside them, in columns that have no data.
    fn is_units(&self, row: &Record) -> bool {
        let is_setting = |j: usize| {
            let rows = self.header.records(self.text);
            let below = rows.filter(|next| next.line > row.line && !next.is_comment);
            below.take(3).all(|next| next.cell(j).is_empty())
        };
        let is_width = |cell: &&str| {
            let digits = cell.strip_suffix(|c: char| c.is_ascii_alphabetic());
            digits.is_some_and(|digits| digits.parse().is_ok_and(|width: u16| width > 0))
        };
        let is_no_number = |cell| is_words(cell) || number::is_missing(cell);
        (row.filled_width() > 1 && row.cells[..row.filled_width()].iter().all(is_width))
            || (self.numeric_cells(row).any(is_words)
                && self.numeric_cells(row).all(is_no_number)
                && (0..row.cells.len()).all(|j| !is_value(row.cell(j)) || is_setting(j)))
    }

    /// Whether a row is not data at all, as opposed to data with a fault: it starts with words,
    /// does not fit the table, and has these words where the data has values, or no value.
    fn is_text_row(&self, row: &mut Record) -> bool {
        let column = row.lead().0;
        let is_written = |cell: &&str| cell.contains(char::is_alphanumeric);
        let lead = row.cells.iter().copied().find(is_written);
        if column > self.first_filled || !lead.is_some_and(is_words) {
            return false;
        }
        let holds_values =
            |j: usize| self.numeric.contains(&j) || self.is_text.get(j) == Some(&false);
        // Between blanks, a sentence can have as many words as the table has columns.
        let is_sentence = self.header.separator == Separator::Blanks
            && (1..row.cells.len()).any(|j| holds_values(j) && is_words(row.cell(j)));
        match self.align(row) {
            Ok(()) if !is_sentence && self.numeric_cells(row).all(is_readable) => false,
            Ok(()) => holds_values(column) || !row.has_value,
            Err(_) => holds_values(column) || !self.numeric_cells(row).any(is_value),
        }
    }

    /// Whether a row repeats the names of the columns used, but in other places.
    fn has_other_order(&self, row: &Record) -> bool {
        let names = || self.used.iter().map(|&j| (j, self.table.names[j].as_str()));
        row.filled_width() <= self.table.names.len()
            && names().all(|(_, name)| row.cells.contains(&name))
            && names().any(|(j, name)| row.cell(j) != name)
    }

    /// The error for a row of text that has data both above and below it.
    fn interruption(&self, text: &Record, above: &[usize], next: usize) -> String {
        let ((column, lead), line) = (text.lead(), text.line);
        if next == line + 1
            && self.numeric.contains(&column)
            && self.numeric_cells(text).any(is_value)
        {
            let (place, lead) = (self.table.place(line, column), excerpt(lead));
            return format!("{place}: '{lead}' {NOT_A_NUMBER}");
        }
        let rest = self.header.records(self.text);
        let rest = rest.filter(|row| row.line >= next && !row.is_comment && !row.is_rule());
        let rest = rest.take_while(|row| !self.numeric_cells(row).any(is_words));
        let end = rest.filter(Record::is_data).last();
        let (first, last) = (above[0], above[above.len() - 1]);
        let (label, end) = (&self.table.label, end.map_or(next, |row| row.line));
        let text = text.excerpt();
        format!(
            "{label}, row {line}: '{text}' is not a row of numbers, so a second table seems to \
             start here. Choose with the option 'rows': {first}-{last} is the first table, and \
             {next}-{end} the second"
        )
    }

    /// Where no row is as long as the header, any of its names could be the one without a column.
    fn require_cells_below_names(&self, widest: usize) -> Result<(), String> {
        let spare = self.table.names.get(widest..).unwrap_or_default();
        let is_optional = |name: &String| {
            let name = name.to_lowercase();
            name.is_empty() || REMARKS.iter().any(|word| name.starts_with(word))
        };
        let mut spare = spare.iter().take_while(|name| !name.starts_with('#'));
        if spare.all(is_optional)
            || self.is_aligned_from_the_left()
            || self.header.kind == Kind::Absent
        {
            return Ok(());
        }
        Err(format!(
            "{}: the header in row {} has {} ({}), but no row has more than {}. Put quotes around \
             a name of several words; or set the option 'first_column' to data if the last names \
             are those without cells; or set the option 'header' to 0 and write col1, col2, …",
            self.table.label,
            self.header.row,
            counted(self.table.names.len(), "name"),
            listed(&self.table.names),
            counted(widest, "cell")
        ))
    }

    /// An empty cell at the end counts only if the header has the same separator as the rows.
    fn width(&self, row: &Record) -> usize {
        match self.heading.last() {
            Some(header) if header.cells.len() == 1 => row.filled_width(),
            _ => row.cells.len(),
        }
    }

    fn is_aligned_from_the_left(&self) -> bool {
        self.header.separator == Separator::Sheet
            || self.table.reading.first_column == Some(FirstColumn::Data)
    }

    /// Makes sure that the cells used are under their names, in a row of another length.
    fn align(&self, record: &mut Record) -> Result<(), String> {
        let width = self.table.names.len();
        let has_blanks = self.header.separator == Separator::Blanks;
        strip_remark(record, width, has_blanks);
        let count = record.filled_width();
        let is_free_text = |j: usize| self.is_text[j] && !self.used.contains(&j);
        let is_aligned = if count <= width {
            // If all columns are used, the row is left out whichever value is missing.
            !has_blanks
                || (count..width).all(is_free_text)
                || (0..width).all(|j| self.used.contains(&j))
        } else {
            // Free text in the last column may contain the separator.
            (is_free_text(width - 1) && !number::is_number(record.cells[width - 1]))
                || self.is_aligned_from_the_left()
        };
        if is_aligned {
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

/// Removes a `# remark` from the end of a row, but not the `#2` of a label such as `Sample #2`.
fn strip_remark(record: &mut Record, width: usize, has_blanks: bool) {
    let is_mark = |(j, cell): (usize, &&str)| {
        (j == width && cell.starts_with('#')) || (has_blanks && j > 0 && *cell == "#")
    };
    if let Some(j) = record.cells.iter().enumerate().position(is_mark) {
        record.cells.truncate(j);
    } else if let Some((cell, remark)) = record.cell(width - 1).split_once(" #")
        && (remark.starts_with(' ') || !is_words(cell.trim_end()))
    {
        record.cells.truncate(width);
        record.cells[width - 1] = cell.trim_end();
    }
}
