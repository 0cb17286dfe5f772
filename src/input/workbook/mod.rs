//! The sheets of a workbook as text with tabs, so that they are read as any other table is.
//!
//! Only the cells in use are kept, so one that lies far from the others costs little.

mod excel;
mod ods;
#[cfg(test)]
mod tests;
mod xml;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use calamine::{Data, Dimensions, ExcelDateTime};

use super::text::MAX_MEGABYTES;
use super::wording::{clock_text, excerpt, quoted, ranges};

/// Stands in the text for a formula whose result the file does not have.
pub const UNCOMPUTED: &str = "#UNCOMPUTED!";

const NO_WORKBOOK: &str = "it is neither text nor a whole workbook in xlsx, xlsb, xls or ods";
const TOO_LARGE: &str = "it has more cells than can be read";

/// Rows are numbered from 1, in the text as in the sheet.
#[derive(Default)]
pub struct Sheet {
    pub name: String,
    pub text: String,
    hidden_rows: Vec<usize>,
    /// The rows that got a value from a merged cell above them, each with its column from 0.
    merged_cells: Vec<(usize, usize)>,
}

impl Sheet {
    /// What the text does not show of these rising `rows`, in the columns that are used.
    pub fn notes(&self, rows: &[usize], is_used: impl Fn(usize) -> bool) -> Vec<String> {
        let note = |what: &str, marked: BTreeSet<usize>| {
            let read = marked
                .into_iter()
                .filter(|row| rows.binary_search(row).is_ok());
            let read: Vec<usize> = read.collect();
            (!read.is_empty()).then(|| format!("{what}: {}.", ranges(&read)))
        };
        let merged = self
            .merged_cells
            .iter()
            .filter(|(_, column)| is_used(*column));
        let notes = [
            note(
                "Rows that took a value from a merged cell",
                merged.map(|(row, _)| *row).collect(),
            ),
            note(
                "Hidden rows that were read, and that the option 'rows' can leave out",
                self.hidden_rows.iter().copied().collect(),
            ),
        ];
        notes.into_iter().flatten().collect()
    }
}

impl From<String> for Sheet {
    fn from(text: String) -> Self {
        Self {
            text,
            ..Self::default()
        }
    }
}

/// A row and a column, from 0.
type Place = (u32, u32);

/// A sheet as its file has it.
#[derive(Default)]
struct Grid {
    name: String,
    cells: BTreeMap<Place, Data>,
    formulas: Vec<Place>,
    /// Whether the file says that the stored results of its formulas are up to date.
    is_computed: bool,
    merged: Vec<Dimensions>,
    hidden_rows: Vec<usize>,
}

/// The sheet that is `chosen` by name or by number from 1, or else all.
pub fn sheets(bytes: &[u8], chosen: Option<&str>) -> Result<Vec<Sheet>, String> {
    let grids = match ods::read(bytes)? {
        Some(mut grids) => {
            let names: Vec<String> = grids.iter().map(|grid| grid.name.clone()).collect();
            grids.drain(choose(&names, chosen)?).collect()
        }
        None => excel::read(bytes, chosen)?,
    };
    grids.into_iter().map(Grid::into_sheet).collect()
}

fn choose(names: &[String], chosen: Option<&str>) -> Result<Range<usize>, String> {
    let Some(word) = chosen else {
        return Ok(0..names.len());
    };
    let is_named = |name: &String| name.to_lowercase() == word.to_lowercase();
    let by_number = || word.parse::<usize>().ok()?.checked_sub(1);
    match names.iter().position(is_named).or_else(by_number) {
        Some(i) if i < names.len() => Ok(i..i + 1),
        _ => {
            let (word, names) = (excerpt(word), quoted(names));
            Err(format!("it has no sheet '{word}', but only {names}"))
        }
    }
}

impl Grid {
    fn into_sheet(mut self) -> Result<Sheet, String> {
        self.mark_uncomputed();
        let merged_cells = self.fill_merged();
        Ok(Sheet {
            text: self.text()?,
            name: self.name,
            hidden_rows: self.hidden_rows,
            merged_cells,
        })
    }

    /// A program that writes formulas without computing them stores no result, or 0 for all.
    fn mark_uncomputed(&mut self) {
        let is_placeholder = |place: &Place| match self.cells.get(place) {
            Some(Data::DateTime(moment)) => moment.as_f64() == 0.0,
            result => result.is_none_or(|result| *result == 0.0),
        };
        let has_no_results = !self.is_computed && self.formulas.iter().all(is_placeholder);
        for place in &self.formulas {
            if has_no_results || !self.cells.contains_key(place) {
                self.cells.insert(*place, Data::String(UNCOMPUTED.into()));
            }
        }
    }

    /// A merged cell holds for each row beside it. A row with no cell of its own stays empty, or
    /// cells that were merged to make a row taller would count twice.
    fn fill_merged(&mut self) -> Vec<(usize, usize)> {
        let mut filled = Vec::new();
        for Dimensions { start, end } in self.merged.iter().filter(|m| m.start.0 < m.end.0) {
            let Some(value) = self.cells.get(start).cloned() else {
                continue;
            };
            let below = self.cells.range((start.0 + 1, 0)..=(end.0, u32::MAX));
            let mut rows: Vec<u32> = below.map(|(place, _)| place.0).collect();
            rows.dedup();
            for row in rows {
                self.cells.insert((row, start.1), value.clone());
                filled.push((row as usize + 1, start.1 as usize));
            }
        }
        filled
    }

    fn text(&self) -> Result<String, String> {
        // A time is stored as one of the day 0, so 32:00 looks like a date early in 1900.
        let is_date = |cell: &Data| matches!(cell, Data::DateTime(day) if day.as_f64() > 366.0);
        let dates = self.cells.iter().filter(|(_, cell)| is_date(cell));
        let date_columns: BTreeSet<u32> = dates.map(|(place, _)| place.1).collect();
        let (mut text, mut at) = (String::new(), (0, 0));
        for (&(row, column), cell) in &self.cells {
            let lines = (row - at.0) as usize;
            let tabs = (column - if lines == 0 { at.1 } else { 0 }) as usize;
            if (text.len() + lines + tabs) as u64 > MAX_MEGABYTES * 1_000_000 {
                return Err(TOO_LARGE.into());
            }
            text += &("\n".repeat(lines) + &"\t".repeat(tabs));
            text += &match cell {
                Data::Float(number) => number_text(*number),
                Data::DateTime(moment) => moment_text(moment, date_columns.contains(&column)),
                Data::Bool(is_true) => u8::from(*is_true).to_string(),
                other => self.words_text(&other.to_string(), row),
            };
            at = (row, column);
        }
        Ok(text + "\n")
    }

    /// Quotes keep a label such as `#1` from making a comment of a row with numbers.
    fn words_text(&self, words: &str, row: u32) -> String {
        let words = words.replace(['\t', '\n', '\r'], " ");
        let has_number = || {
            let mut cells = self.cells.range((row, 0)..=(row, u32::MAX));
            cells.any(|(_, cell)| matches!(cell, Data::Float(_) | Data::Int(_)))
        };
        let is_marked = words.trim_start().starts_with(['#', '%', '/']);
        match words.contains('"') || (is_marked && has_number()) {
            true => format!("\"{}\"", words.replace('"', "\"\"")),
            false => words,
        }
    }
}

/// With an exponent, 1.234 cannot pass for a number with a mark between thousands.
fn number_text(number: f64) -> String {
    let plain = number.to_string();
    match plain.split_once('.') {
        Some((_, decimals)) if decimals.len() == 3 => plain + "e0",
        _ => plain,
    }
}

/// A cell of a sheet's text as the sheet shows it, for a name or a label.
pub fn as_shown(cell: &str) -> &str {
    let plain = cell.strip_suffix("e0");
    plain
        .filter(|plain| {
            plain
                .parse()
                .is_ok_and(|number| number_text(number) == cell)
        })
        .unwrap_or(cell)
}

fn moment_text(moment: &ExcelDateTime, is_among_dates: bool) -> String {
    let days = moment.as_f64();
    // The last day that a workbook can hold ends the year 9999.
    if moment.is_duration() || !is_among_dates || !(1.0..2_958_466.0).contains(&days) {
        return clock_text(86_400.0 * days);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {hour}:{minute:02}:{second:02}.{milli:03}")
}
