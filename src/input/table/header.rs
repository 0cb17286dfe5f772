//! Finds the separator and the header together, by trying each row near the top with each separator.
//!
//! The header is the row that has the most of the names wanted, and as many cells as the rows of
//! numbers below it. Neither sign is enough alone: a title may mention the names, and a preamble
//! may be as wide as the table.

use super::records::{self, Record, Records, Separator};
use super::values::is_value;
use super::{Reading, names};
use crate::input::text::number;

/// In the order in which they win a tie. A comma comes late, as it may be a decimal mark.
const SEPARATORS: [Separator; 5] = [
    Separator::Character('\t'),
    Separator::Character(';'),
    Separator::Character(','),
    Separator::Character('|'),
    Separator::Blanks,
];

/// The header must be among this many rows.
const SEARCHED_ROWS: usize = 1000;
/// Bounds the search in a very wide table.
const SEARCHED_CELLS: usize = 200_000;
/// How many rows below a header are compared with it.
const COMPARED_ROWS: usize = 20;
/// Words that make a title of `y against x`, however many columns there are.
const PROSE: [&str; 9] = [
    "vs", "vs.", "versus", "against", "over", "and", "of", "for", "the",
];

#[derive(Debug)]
pub struct Header {
    pub separator: Separator,
    pub names: Vec<String>,
    /// Its line; or, where it is absent, the first of the data.
    pub row: usize,
    pub kind: Kind,
    /// What the user should know of how it was read.
    pub note: Option<String>,
}

impl Header {
    /// The rows below it.
    pub fn records<'a>(&self, text: &'a str) -> impl Iterator<Item = Record<'a>> + use<'a> {
        let first = self.row + usize::from(self.kind != Kind::Absent);
        Records::new(text, self.separator).skip_while(move |record| record.line < first)
    }
}

/// From the least to the most convincing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// The table starts with numbers, and its columns are called `col1`, `col2`, ….
    Absent,
    Comment,
    Row,
}

/// Compared field by field; more is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    has_names_and_fits: bool,
    names_found: usize,
    fits: bool,
    /// Whether the separator parts the names too, and not blanks in its place.
    is_parted_as_the_data: bool,
    has_several_columns: bool,
    has_no_number: bool,
    kind: Kind,
}

/// `None` if the text has no row that could be the header, or the first of the data.
pub fn find(text: &str, wanted: &[&str], reading: &Reading) -> Option<Header> {
    // Any table has a col2, so beside true names it says nothing about the header.
    let named: Vec<&str> = wanted
        .iter()
        .copied()
        .filter(|name| names::numbered(name).is_none())
        .collect();
    let wanted = if named.is_empty() || reading.header == Some(0) {
        wanted
    } else {
        &named
    };
    let separators = reading
        .separator
        .as_ref()
        .map_or(&SEPARATORS[..], std::slice::from_ref);
    let best = separators.iter().filter_map(|&separator| {
        best_of(
            &sample(text, separator, wanted, reading),
            separator,
            wanted,
            reading,
        )
    });
    // Of equals, `max_by_key` takes the last.
    let best = best.rev().max_by_key(|(rank, _)| *rank);
    best.map(|(_, header)| header)
}

/// The rows near the top, without the data that is not selected.
fn sample<'a>(
    text: &'a str,
    separator: Separator,
    wanted: &[&str],
    reading: &Reading,
) -> Vec<Row<'a>> {
    let first = reading.header.unwrap_or(0);
    let could_count = |Row { record, has_value }: &Row| {
        let could_be_header = record.cells.iter().any(|cell| wanted.contains(cell));
        record.line == first
            || !record.is_rule() && (!has_value || could_be_header || reading.selects(record.line))
    };
    let records = Records::new(text, separator).skip_while(|record| record.line < first);
    let records = records.take_while(|record| record.line <= reading.last_row());
    let (mut rows, mut width) = (Vec::new(), 0);
    for row in records
        .map(Row::new)
        .filter(could_count)
        .take(SEARCHED_ROWS)
    {
        width = row.record.cells.len().max(width);
        if rows.len() >= COMPARED_ROWS && rows.len() * width > SEARCHED_CELLS {
            break;
        }
        rows.push(row);
    }
    if separator == Separator::Sheet {
        rows.iter_mut()
            .for_each(|row| row.record.cells.resize(width, ""));
    }
    rows
}

fn best_of(
    sample: &[Row],
    separator: Separator,
    wanted: &[&str],
    reading: &Reading,
) -> Option<(Rank, Header)> {
    let start = start_of_data(sample, wanted).filter(|_| reading.header.unwrap_or(0) == 0);
    let mut best: Option<(Rank, Header)> = None;
    let mut numbers_since_best = false;
    for (i, row) in sample.iter().enumerate() {
        let mut candidates = Vec::new();
        if reading.header.is_none_or(|line| line == row.record.line) {
            let headers = readings(separator, &row.record, reading.header.is_some());
            let ranked = headers
                .into_iter()
                .map(|header| (rank(&header, &sample[i..], wanted), header));
            candidates.extend(ranked.filter(|(rank, _)| {
                rank.has_no_number || rank.names_found > 0 || reading.header.is_some()
            }));
        }
        if start == Some(i) {
            let header = numbered(separator, &row.record, reading);
            candidates.push((rank(&header, &sample[i..], wanted), header));
        }
        for (rank, header) in candidates {
            // Of equals, the one nearest above the data wins.
            let beats =
                |(other, _): &(Rank, _)| rank > *other || (rank == *other && !numbers_since_best);
            if best.as_ref().is_none_or(beats) {
                best = Some((rank, header));
                numbers_since_best = false;
            }
        }
        numbers_since_best |= row.has_value && !row.record.is_comment;
    }
    best
}

/// The first row of a table without a header.
fn start_of_data(sample: &[Row], wanted: &[&str]) -> Option<usize> {
    let columns: Vec<usize> = wanted
        .iter()
        .filter_map(|name| names::numbered(name))
        .collect();
    let rows = || {
        sample
            .iter()
            .enumerate()
            .filter(|(_, row)| row.has_value && !row.record.is_comment)
    };
    let is_all_values = |row: &Row| {
        row.record
            .cells
            .iter()
            .all(|cell| is_value(cell) || number::is_missing(cell))
    };
    let has_columns =
        |row: &Row| !columns.is_empty() && columns.iter().all(|&j| is_value(row.record.cell(j)));
    // A count or a date may stand alone above the table.
    let is_lone = |i: usize| {
        let mut below = rows().filter(|(k, _)| *k > i).take(3).peekable();
        sample[i].record.cells.len() == 1
            && below.peek().is_some()
            && below.all(|(_, row)| row.record.cells.len() > 1)
    };
    let plain = rows().find(|(i, row)| is_all_values(row) && !is_lone(*i));
    let (mut first, model) = plain.or_else(|| rows().find(|(_, row)| has_columns(row)))?;
    // Settings may stand beside the first rows, in columns of their own.
    let cells = &model.record.cells;
    let is_like = |row: &Row| {
        let mut pairs = cells.iter().zip(&row.record.cells);
        !row.record.is_comment
            && row.record.cells.len() == cells.len()
            && pairs.all(|(below, cell)| !is_value(below) || is_value(cell))
    };
    while first > 0 && is_like(&sample[first - 1]) {
        first -= 1;
    }
    Some(first)
}

struct Row<'a> {
    record: Record<'a>,
    has_value: bool,
}

impl<'a> Row<'a> {
    fn new(record: Record<'a>) -> Self {
        let has_value = record.has_value();
        Self { record, has_value }
    }
}

fn numbered(separator: Separator, record: &Record, reading: &Reading) -> Header {
    let (row, width) = (record.line, record.cells.len());
    let cells = record.cells.iter().skip_while(|cell| cell.is_empty());
    let counts_from_0 = width > 1 && (0..).zip(cells).all(|(j, cell)| cell.parse() == Ok(j));
    let note = format!(
        "Row {row} counts from 0, as pandas names columns, but was taken for data; if it is the \
         header, set the option 'header' to {row}."
    );
    Header {
        separator,
        names: (1..=width).map(|j| format!("col{j}")).collect(),
        row,
        kind: Kind::Absent,
        note: (counts_from_0 && reading.header.is_none()).then_some(note),
    }
}

/// The ways in which a row could be a header. One that the user has `chosen` is no title.
fn readings(separator: Separator, record: &Record, chosen: bool) -> Vec<Header> {
    let mut readings = vec![record.cells.clone()];
    // Names may have blanks between them above data that has another separator.
    let line = match (separator, &record.cells[..]) {
        (Separator::Blanks, _) => records::comment(record.text).or(Some(record.text)),
        (_, [only]) => Some(*only),
        _ => None,
    };
    if let Some(line) = line {
        // A name with blanks in it shows by wider gaps around it, or by a unit in brackets.
        let by_gaps = line.split('\t').flat_map(|part| part.split("  "));
        let by_gaps = by_gaps.filter(|part| !part.trim().is_empty()).collect();
        let words = Separator::Blanks.split(line).0;
        readings.splice(..0, [words_with_units(line), by_gaps, words]);
    }
    // A label or a mark may come first, as in `Columns: t y` and `! t y`.
    for cells in readings.clone().iter().filter(|cells| cells.len() > 1) {
        let first = cells[0].trim();
        let is_label = line.is_some() && first.ends_with(':') && !cells[1].ends_with(':');
        let is_mark =
            !first.contains(char::is_alphanumeric) && (record.is_comment || !first.is_empty());
        if is_label {
            readings.retain(|other| other != cells);
        }
        if is_label || is_mark {
            readings.insert(0, cells[1..].to_vec());
        }
    }
    readings.retain(|cells| !cells.is_empty() && (chosen || line.is_none() || !is_prose(cells)));
    let tidy = |cell: &str| {
        let words: Vec<_> = cell.split_whitespace().collect();
        words.join(" ").replace("\"\"", "\"")
    };
    let header = |cells: Vec<&str>| Header {
        separator,
        names: cells.into_iter().map(tidy).collect(),
        row: record.line,
        kind: if record.is_comment {
            Kind::Comment
        } else {
            Kind::Row
        },
        note: None,
    };
    readings.into_iter().map(header).collect()
}

/// The words of a line, where what is in brackets stays with the word before it.
fn words_with_units(line: &str) -> Vec<&str> {
    let (mut words, mut start, mut is_inside) = (Vec::new(), 0, false);
    for (i, c) in line.char_indices() {
        is_inside = "([{".contains(c) || (is_inside && !")]}".contains(c));
        if c.is_whitespace() && !is_inside && !line[i..].trim_start().starts_with(['(', '[', '{']) {
            words.push(&line[start..i]);
            start = i;
        }
    }
    words.push(&line[start..]);
    words.retain(|word| !word.trim().is_empty());
    words
}

fn is_prose(words: &[&str]) -> bool {
    let inner = words.get(1..words.len() - 1).unwrap_or_default();
    inner.iter().any(|word| PROSE.contains(word))
}

/// `rows` start with that of the header.
fn rank(header: &Header, rows: &[Row], wanted: &[&str]) -> Rank {
    let is_found = |name: &&&str| !names::matching(&header.names, name).is_empty();
    let names_found = wanted.iter().filter(is_found).count();
    let named = header.names.iter().filter(|name| !name.is_empty()).count();
    let last_named = header.names.iter().rposition(|name| !name.is_empty());

    let compared = rows[usize::from(header.kind != Kind::Absent)..]
        .iter()
        .filter(|row| !row.record.is_comment)
        .take(COMPARED_ROWS);
    let fitting = compared.clone().filter(|Row { record, has_value }| {
        *has_value
            && Some(record.cells.len()) > last_named
            && record.filled_width() <= header.names.len()
    });
    let fits = 2 * fitting.count() >= compared.count().max(1);
    Rank {
        has_names_and_fits: names_found > 0 && fits,
        names_found,
        fits,
        is_parted_as_the_data: header.separator == Separator::Blanks
            || header.names.len() == rows[0].record.cells.len(),
        has_several_columns: named > 1,
        has_no_number: !header.names.iter().any(|name| is_value(name)),
        kind: header.kind,
    }
}
