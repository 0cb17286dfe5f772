//! Finds the separator and the header together, by trying each row near the top with each separator.
//!
//! The header is the row that has the most of the names wanted, and as many cells as the rows of
//! numbers below it. Neither sign is enough alone: a title may mention the names, and a preamble
//! may be as wide as the table.

use super::records::{self, Record, Records, Separator};
use super::values::{is_readable, is_value, is_words};
use super::{Reading, names};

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
    /// A column for each of the names `wanted` that it has.
    pub fn columns(&self, wanted: &[&str]) -> Vec<usize> {
        let column = |name: &&str| names::matching(&self.names, name).first().copied();
        wanted.iter().filter_map(column).collect()
    }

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
    let mut named = wanted.to_vec();
    named.retain(|name| names::numbered(name).is_none());
    let is_by_position = named.is_empty() || reading.header == Some(0);
    let wanted = if is_by_position { wanted } else { &named };
    let given = reading.separator.as_ref().map(std::slice::from_ref);
    let separators = given.unwrap_or(&SEPARATORS).iter();
    let best = separators.filter_map(|&separator| best_with(separator, text, wanted, reading));
    // Of equals, `max_by_key` takes the last.
    Some(best.rev().max_by_key(|(rank, _)| *rank)?.1)
}

/// The rows near the top, without rules and without the data that is not selected.
fn sample<'a>(records: Records<'a>, wanted: &[&str], reading: &Reading) -> Vec<Record<'a>> {
    let first = reading.header.unwrap_or(0);
    let (mut rows, mut width) = (Vec::new(), 0);
    for row in records.skip_while(|row| row.line < first) {
        let most = (SEARCHED_CELLS / width.max(1)).clamp(COMPARED_ROWS, SEARCHED_ROWS);
        if rows.len() >= most || row.line > reading.last_row() {
            break;
        }
        let could_be_header = !row.has_value || row.cells.iter().any(|cell| wanted.contains(cell));
        if row.line == first || (!row.is_rule() && (could_be_header || reading.selects(row.line))) {
            width = row.cells.len().max(width);
            rows.push(row);
        }
    }
    if reading.separator == Some(Separator::Sheet) {
        rows.iter_mut().for_each(|row| row.cells.resize(width, ""));
    }
    rows
}

fn best_with(
    separator: Separator,
    text: &str,
    wanted: &[&str],
    reading: &Reading,
) -> Option<(Rank, Header)> {
    let rows = sample(Records::new(text, separator), wanted, reading);
    let start = start_of_data(&rows, wanted).filter(|_| reading.header.unwrap_or(0) == 0);
    let is_chosen = reading.header.is_some();
    let mut best: Option<(Rank, Header)> = None;
    let mut has_data_below_best = false;
    for (i, row) in rows.iter().enumerate() {
        let could_be_header = reading.header.is_none_or(|line| line == row.line);
        let named = could_be_header.then(|| readings(separator, row, is_chosen));
        let numbered = (start == Some(i)).then(|| numbered(separator, row, reading));
        for header in named.into_iter().flatten().chain(numbered) {
            let rank = rank(&header, &rows[i..], wanted);
            if !(rank.has_no_number || rank.names_found > 0 || is_chosen) {
                continue;
            }
            match &mut best {
                // A header that comes again, as on a new page, speaks for its first place.
                Some((top, first))
                    if has_data_below_best
                        && (&first.names, first.kind) == (&header.names, header.kind) =>
                {
                    *top = rank.max(*top);
                }
                // Of equals, the one nearest above the data wins.
                Some((top, _)) if rank < *top || (rank == *top && has_data_below_best) => {}
                _ => (best, has_data_below_best) = (Some((rank, header)), false),
            }
        }
        has_data_below_best |= row.is_data();
    }
    best
}

/// The first row of a table without a header.
fn start_of_data(rows: &[Record], wanted: &[&str]) -> Option<usize> {
    let columns = || wanted.iter().filter_map(|name| names::numbered(name));
    let data_from = |first: usize| (first..rows.len()).filter(|&i| rows[i].is_data());
    let is_all_values = |i: usize| rows[i].cells.iter().all(|cell| is_readable(cell));
    let has_columns = |i: usize| columns().all(|j| is_value(rows[i].cell(j)));
    // A count or a date may stand alone above the table.
    let is_lone = |i: usize| {
        let narrowest = data_from(i + 1).take(3).map(|k| rows[k].cells.len()).min();
        rows[i].cells.len() == 1 && narrowest > Some(1)
    };
    let plain = data_from(0).find(|&i| is_all_values(i) && !is_lone(i));
    let model = plain.or_else(|| columns().next().and(data_from(0).find(|&i| has_columns(i))))?;
    // Settings may stand beside the first rows, in columns of their own.
    let cells = &rows[model].cells;
    let is_like = |row: &&Record| {
        let mut pairs = cells.iter().zip(&row.cells);
        !row.is_comment
            && row.cells.len() == cells.len()
            && pairs.all(|(below, cell)| !is_value(below) || is_value(cell))
    };
    Some(model - rows[..model].iter().rev().take_while(is_like).count())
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
        readings.dedup();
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
    let tidy = |cell: &str| separator.as_shown(&Vec::from_iter(cell.split_whitespace()).join(" "));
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
            words.push(line[start..i].trim());
            start = i;
        }
    }
    words.push(line[start..].trim());
    words.retain(|word| !word.is_empty());
    words
}

fn is_prose(words: &[&str]) -> bool {
    let inner = words.get(1..words.len() - 1).unwrap_or_default();
    inner.iter().any(|word| PROSE.contains(&word.trim()))
}

/// `rows` start with that of the header.
fn rank(header: &Header, rows: &[Record], wanted: &[&str]) -> Rank {
    let (names, found) = (&header.names, header.columns(wanted));
    let last_named = names.iter().rposition(|name| !name.is_empty());
    let below = rows[usize::from(header.kind != Kind::Absent)..].iter();
    let compared = below.filter(|row| !row.is_comment).take(COMPARED_ROWS);
    let fitting = compared.clone().filter(|row| {
        row.has_value
            && Some(row.cells.len()) > last_named
            && row.filled_width() <= names.len()
            && (found.is_empty() || !found.iter().all(|&j| is_words(row.cell(j))))
    });
    let fits = 2 * fitting.count() >= compared.count().max(1);
    Rank {
        has_names_and_fits: !found.is_empty() && fits,
        names_found: found.len(),
        fits,
        is_parted_as_the_data: header.separator == Separator::Blanks
            || names.len() == rows[0].cells.len(),
        has_several_columns: names.iter().filter(|name| !name.is_empty()).count() > 1,
        has_no_number: !names.iter().any(|name| is_value(name)),
        kind: header.kind,
    }
}
