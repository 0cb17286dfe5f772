//! From the cells of a column to numbers, and what these stand for.

use std::collections::HashMap;

use super::reading::{ClockForm, DateOrder};
use super::time::{self, Calendar, Moment};
use super::{Doubt, Reading};
use crate::input::text::number::{self, Decimal};
use crate::input::wording::excerpt;
use crate::input::workbook::UNCOMPUTED;

pub const NOT_A_NUMBER: &str =
    "is not a number; for a missing value, leave the cell empty or write NA";

/// What is asked of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Numbers,
    /// Numbers, of which some may be written as `<0.5`.
    Censored,
    /// Any text. Each distinct one gets a number.
    Labels,
}

/// What the numbers of a column stand for.
#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    Plain,
    Percent,
    Days {
        origin: Moment,
        calendar: Calendar,
    },
    Seconds(ClockForm),
    /// Indices into these.
    Labels(Vec<String>),
}

impl Meaning {
    /// The unit that the reader has given the column.
    pub fn unit(&self) -> Option<String> {
        match self {
            Self::Percent => Some("percent".into()),
            Self::Days { origin, .. } => Some(format!("days since {}", origin.text())),
            Self::Seconds(_) => Some("seconds since 0:00:00".into()),
            Self::Plain | Self::Labels(_) => None,
        }
    }

    /// The number that a date, a time or a label has in such a column.
    pub fn number_of(&self, text: &str) -> Option<f64> {
        match self {
            Self::Days { origin, calendar } => {
                Some(Moment::parse(text, *calendar)?.days_since(*origin))
            }
            Self::Seconds(form) => time::clock_seconds(text, *form),
            Self::Labels(labels) => Some(labels.iter().position(|label| label == text)? as f64),
            Self::Plain | Self::Percent => None,
        }
    }
}

/// A column as it was read, with NaN for each missing value.
pub struct Values {
    pub numbers: Vec<f64>,
    pub meaning: Meaning,
    /// The entries that were written as `<0.5`.
    pub below_limit: Vec<usize>,
}

impl Values {
    pub fn new(numbers: Vec<f64>, meaning: Meaning) -> Self {
        Self {
            numbers,
            meaning,
            below_limit: Vec::new(),
        }
    }

    /// `decimal` is the mark of the column's [`digits`].
    pub fn read(
        cells: &[&str],
        role: Role,
        decimal: Decimal,
        reading: &Reading,
    ) -> Result<Self, Doubt> {
        if let Some(row) = cells.iter().position(|cell| *cell == UNCOMPUTED) {
            let reason = "its formula was never computed; open the workbook in a spreadsheet \
                          program, recalculate it and save it"
                .into();
            return Err(Doubt { row, reason });
        }
        let first = cells.iter().find(|cell| !number::is_missing(cell));
        match first.filter(|cell| !number::is_number(cell)) {
            _ if role == Role::Labels => Ok(labels(cells)),
            Some(cell) if time::is_date(cell) => days(cells, reading),
            Some(cell) if time::is_clock(cell) => {
                let (seconds, form) = time::seconds(cells, reading.clock)?;
                Ok(Self::new(seconds, Meaning::Seconds(form)))
            }
            _ => numbers(cells, role, decimal),
        }
    }

    /// Numbers such as 20240229 become dates if `reading` says so. Returns whether they could be
    /// dates, but stay numbers.
    pub fn settle_compact_dates(&mut self, reading: &Reading) -> bool {
        let text = |&n: &f64| time::compact_date(n).or(n.is_nan().then(String::new));
        let dates: Option<Vec<String>> = self.numbers.iter().map(text).collect();
        let Some(dates) = dates.filter(|_| self.meaning == Meaning::Plain) else {
            return false;
        };
        let cells: Vec<&str> = dates.iter().map(String::as_str).collect();
        match days(&cells, reading) {
            Ok(days) if reading.dates == Some(DateOrder::Ymd) => *self = days,
            _ => return true,
        }
        false
    }
}

/// The cell without the `<` of a limit and without a `%`.
pub fn digits(cell: &str) -> &str {
    let cell = cell.strip_suffix('%').map_or(cell, str::trim_end);
    let limit = cell.strip_prefix("<=").or(cell.strip_prefix(['<', '≤']));
    limit.map_or(cell, str::trim_start)
}

/// Whether a cell is a number, a date or a time.
pub fn is_value(cell: &str) -> bool {
    number::is_number(digits(cell)) || is_time(cell)
}

pub fn is_readable(cell: &str) -> bool {
    is_value(cell) || number::is_missing(cell)
}

pub fn is_time(cell: &str) -> bool {
    time::is_clock(cell) || time::is_date(cell)
}

/// Whether a cell is text that cannot be a slip in writing a number.
pub fn is_words(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['+', '-', '−', '.', '<', '>', ' ']);
    let words = unsigned
        .split(' ')
        .filter(|word| word.contains(char::is_alphabetic));
    let is_like_a_number = unsigned.starts_with(|c: char| c.is_ascii_digit())
        && !unsigned.starts_with("1/")
        && words.count() < 2;
    !(is_like_a_number
        || (cell.starts_with('#') && !cell.contains(|c: char| c.is_lowercase() || c == ' '))
        || number::is_spreadsheet_error(cell)
        || cell.parse::<f64>().is_ok()
        || is_readable(cell))
}

pub fn labels<T: AsRef<str>>(cells: &[T]) -> Values {
    let (mut labels, mut indices) = (Vec::new(), HashMap::new());
    let mut numbers = Vec::new();
    for cell in cells.iter().map(T::as_ref) {
        // `none` and `-` are good names for a group of controls.
        numbers.push(match cell {
            "" | "NA" | "#N/A" | "NaN" | "nan" => f64::NAN,
            _ => *indices.entry(cell).or_insert_with(|| {
                labels.push(cell.to_string());
                (labels.len() - 1) as f64
            }),
        });
    }
    Values::new(numbers, Meaning::Labels(labels))
}

/// Counts the days of all columns of dates from one origin, so that they can be compared and subtracted.
pub fn share_origin(columns: &mut [Values]) {
    let origins = columns.iter().filter_map(|column| match column.meaning {
        Meaning::Days { origin, .. } => Some(origin),
        _ => None,
    });
    let Some(earliest) = origins.reduce(earlier) else {
        return;
    };
    for column in columns {
        if let Meaning::Days { origin, .. } = &mut column.meaning {
            let shift = std::mem::replace(origin, earliest).days_since(earliest);
            column.numbers.iter_mut().for_each(|days| *days += shift);
        }
    }
}

fn earlier(a: Moment, b: Moment) -> Moment {
    if b.days_since(a) < 0.0 { b } else { a }
}

fn days(cells: &[&str], reading: &Reading) -> Result<Values, Doubt> {
    let (moments, calendar) = time::moments(cells, reading)?;
    let Some(origin) = moments.iter().flatten().copied().reduce(earlier) else {
        return Ok(Values::new(vec![f64::NAN; cells.len()], Meaning::Plain));
    };
    let days = moments
        .iter()
        .map(|at| at.map_or(f64::NAN, |at| at.days_since(origin)));
    Ok(Values::new(
        days.collect(),
        Meaning::Days { origin, calendar },
    ))
}

fn numbers(cells: &[&str], role: Role, decimal: Decimal) -> Result<Values, Doubt> {
    let mut values = Values::new(Vec::with_capacity(cells.len()), Meaning::Plain);
    // The first entry without a %, and the first with one. 0 is the same in both units.
    let mut first = [None; 2];
    for (row, cell) in cells.iter().enumerate() {
        let value = match number::parse(digits(cell), decimal) {
            Some(value) => value,
            None if number::is_missing(cell) => f64::NAN,
            None => return Err(Doubt::about(cells, row, fault_of(cell))),
        };
        values.numbers.push(value);
        if !value.is_nan() && cell.starts_with(['<', '≤']) {
            if role != Role::Censored {
                let fault = "is below a detection limit. Where such values are the observations of \
                             a model, set the option 'outer' to censored-l1, which is made for them";
                return Err(Doubt::about(cells, row, fault));
            }
            values.below_limit.push(row);
        }
        if value.abs() > 0.0 {
            first[usize::from(cell.ends_with('%'))].get_or_insert(row);
        }
    }
    match first {
        [Some(plain), Some(percent)] => {
            let fault = format!(
                "has a % and '{}' has none; write all in one unit",
                excerpt(cells[plain])
            );
            return Err(Doubt::about(cells, percent, &fault));
        }
        [None, Some(_)] => values.meaning = Meaning::Percent,
        _ => {}
    }
    Ok(values)
}

fn fault_of(cell: &str) -> &'static str {
    if number::is_number(digits(cell)) {
        "has another decimal mark than the option 'decimal' says"
    } else if cell.parse::<f64>().is_ok() {
        "is not a finite number"
    } else {
        NOT_A_NUMBER
    }
}
