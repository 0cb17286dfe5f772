//! Splits text into rows of cells.
//!
//! This is more lenient than CSV: blanks may surround a quoted cell, and a quote that is not closed
//! at the end of a cell is a plain character, so that one in a title cannot swallow the table.

use super::values::is_value;
use crate::input::text::number;
use crate::input::wording::excerpt;
use crate::input::workbook;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Character(char),
    /// Any run of spaces and tabs. No cell can then be empty.
    Blanks,
    /// The tabs between the cells of a sheet. A cell is then in its column however long its row is.
    Sheet,
}

/// A row that is not empty.
#[derive(Debug)]
pub struct Record<'a> {
    /// The line of the file on which it starts, from 1.
    pub line: usize,
    /// Its first line.
    pub text: &'a str,
    /// In a comment, those after the mark.
    pub cells: Vec<&'a str>,
    pub is_comment: bool,
    pub has_value: bool,
}

impl<'a> Record<'a> {
    pub fn is_data(&self) -> bool {
        self.has_value && !self.is_comment
    }

    /// Empty beyond the end of the row.
    pub fn cell(&self, column: usize) -> &'a str {
        self.cells.get(column).copied().unwrap_or_default()
    }

    /// The first cell that is not empty, with its column.
    pub fn lead(&self) -> (usize, &'a str) {
        let mut cells = self.cells.iter().copied().enumerate();
        cells.find(|(_, cell)| !cell.is_empty()).unwrap_or_default()
    }

    /// Whether it is a line drawn with marks, and not a row of missing values such as `-,-`.
    pub fn is_rule(&self) -> bool {
        let is_mark = |c: char| c.is_ascii_punctuation() || ('─'..='╿').contains(&c);
        let is_drawn = |cell: &&str| cell.contains("---") || !number::is_missing(cell);
        self.text.chars().all(|c| is_mark(c) || c.is_whitespace())
            && (self.cells.len() == 1 || self.cells.iter().any(is_drawn))
    }

    /// Its text, for a message.
    pub fn excerpt(&self) -> String {
        excerpt(self.text.trim_matches([' ', '\t', ',', ';']))
    }

    /// The number of cells, without the empty ones at the end.
    pub fn filled_width(&self) -> usize {
        let last = self.cells.iter().rposition(|cell| !cell.is_empty());
        last.map_or(0, |last| last + 1)
    }
}

pub struct Records<'a> {
    rest: &'a str,
    line: usize,
    separator: Separator,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: Separator) -> Self {
        Self {
            rest: text,
            line: 1,
            separator,
        }
    }

    fn read(&mut self) -> Record<'a> {
        let (first_line, after) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
        let comment = comment(first_line);
        let (cells, rest) = match comment {
            Some(comment) => (self.separator.split(comment).0, after),
            None => self.separator.split(self.rest),
        };
        let (line, passed) = (self.line, &self.rest[..self.rest.len() - rest.len()]);
        self.line += passed.matches('\n').count();
        self.rest = rest;
        Record {
            line,
            text: first_line,
            is_comment: comment.is_some(),
            has_value: cells.iter().any(|cell| is_value(cell)),
            cells,
        }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        while !self.rest.is_empty() {
            // A far cell of a sheet can have a million empty lines before it.
            let empty = self.rest.bytes().take_while(|&byte| byte == b'\n').count();
            (self.rest, self.line) = (&self.rest[empty..], self.line + empty);
            let record = self.read();
            if record.filled_width() > 0 {
                return Some(record);
            }
        }
        None
    }
}

/// What follows the mark, if the line is a comment.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(' ');
    let mark = ["#", "%", "//"]
        .into_iter()
        .find(|mark| line.starts_with(mark))?;
    (!number::is_spreadsheet_error(line)).then(|| line.trim_start_matches(mark))
}

impl Separator {
    /// A cell as a name or a label, which must fit on a line.
    pub fn as_shown(self, cell: &str) -> String {
        let cell = if self == Self::Sheet {
            workbook::as_shown(cell)
        } else {
            cell
        };
        cell.replace("\"\"", "\"").replace(char::is_control, " ")
    }

    /// The cells of the first row of `text`, and the text after that row.
    pub fn split(self, mut text: &str) -> (Vec<&str>, &str) {
        let mut cells = Vec::new();
        loop {
            text = self.skip_padding(text);
            if self == Self::Blanks && text.chars().next().is_none_or(|c| c == '\n') {
                return (cells, text.get(1..).unwrap_or_default());
            }
            let (cell, rest) = self.quoted(text).unwrap_or_else(|| {
                text.split_at(text.find(|c| self.ends_cell(c)).unwrap_or(text.len()))
            });
            cells.push(cell.trim());
            let mut rest = rest.chars();
            match rest.next() {
                None | Some('\n') => return (cells, rest.as_str()),
                Some(_) => text = rest.as_str(),
            }
        }
    }

    /// The inside of a quoted cell, and the text from the separator after it.
    fn quoted(self, text: &str) -> Option<(&str, &str)> {
        let inside = text.strip_prefix('"')?;
        let mut end = inside.find('"')?;
        while inside[end + 1..].starts_with('"') {
            end += 2 + inside[end + 2..].find('"')?;
        }
        let rest = match self {
            Self::Blanks => &inside[end + 1..],
            _ => self.skip_padding(&inside[end + 1..]),
        };
        let closes = rest.chars().next().is_none_or(|c| self.ends_cell(c));
        closes.then(|| (&inside[..end], rest))
    }

    fn skip_padding(self, text: &str) -> &str {
        text.trim_start_matches(|c| is_blank(c) && (self == Self::Blanks || !self.ends_cell(c)))
    }

    fn ends_cell(self, c: char) -> bool {
        match self {
            Self::Character(separator) => c == separator || c == '\n',
            Self::Sheet => c == '\t' || c == '\n',
            Self::Blanks => is_blank(c) || c == '\n',
        }
    }
}

/// A form feed starts each page of a report.
fn is_blank(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\x0c')
}
