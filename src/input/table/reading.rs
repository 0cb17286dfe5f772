//! The options that settle what a table leaves open.

use std::ops::RangeInclusive;

use super::records::Separator;
use crate::declare::{FromValue, Kind, Value, choice, declare};
use crate::error::{Error, Result};
use crate::input::text::number::Decimal;

/// How to read a table. Whatever is `None` is found from the table itself.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub(super) sheet: Option<String>,
    pub(super) separator: Option<Separator>,
    /// The row of the names, or 0 for none.
    pub(super) header: Option<usize>,
    pub(super) rows: Option<RowRanges>,
    pub(super) first_column: Option<FirstColumn>,
    pub(super) decimal: Option<Decimal>,
    pub(super) dates: Option<DateOrder>,
    pub(super) first_year: Option<i32>,
    pub(super) clock: Option<ClockForm>,
}

/// An enum that an option chooses from by these words.
macro_rules! choices {
    ($name:ident: $($variant:ident = $word:literal),+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
        pub enum $name {
            $(#[serde(rename = $word)] $variant),+
        }

        impl FromValue for $name {
            const KIND: Kind = Kind::Choice(&[$($word),+]);

            fn from_value(value: &Value, label: &str) -> Result<Self> {
                choice(value, label)
            }
        }
    };
}

choices!(FirstColumn: Names = "names", Data = "data");
choices!(DateOrder: Dmy = "dmy", Mdy = "mdy", Ymd = "ymd");
choices!(ClockForm: Hours = "hours", Minutes = "minutes", TimeOfDay = "time-of-day", TwelveHour = "12-hour");

declare! {
    pub(crate) static OPTIONS for Reading;

    /// The sheet of a workbook, by name or by number from 1. Default: the one with the columns.
    sheet: Word, "NAME" under Data => |reading, name| Ok(Reading { sheet: Some(name.0), ..reading });

    /// What parts the cells: one character, or tab or blanks. Default: detected.
    separator: Separator, "MARK" under Data
        => |reading, mark| Ok(Reading { separator: Some(mark), ..reading });

    /// The row that names the columns, or 0 if none does. Default: detected.
    header: usize, "ROW" under Data => |reading, row| Ok(Reading { header: Some(row), ..reading });

    /// The rows to read, numbered as the lines of the file, as in 3-40,45-. Default: all.
    rows: RowRanges, "RANGES" under Data => |reading, rows| Ok(Reading { rows: Some(rows), ..reading });

    /// Whether the first cell of a row is its name, as R writes it, or belongs to the header's
    /// first name. Default: detected.
    first_column: FirstColumn, "ROLE" under Data
        => |reading, role| Ok(Reading { first_column: Some(role), ..reading });

    /// The data's decimal mark, for a table in which 1,234 is ambiguous. Default: detected.
    decimal: Decimal, "MARK" under Data
        => |reading, mark| Ok(Reading { decimal: Some(mark), ..reading });

    /// The order of day, month and year, for a table in which 01/02/2024 is ambiguous.
    dates: DateOrder, "ORDER" under Data
        => |reading, order| Ok(Reading { dates: Some(order), ..reading });

    /// The earliest year that two digits can mean. Default: 1969.
    first_year: usize, "YEAR" under Data => |reading, year| match year {
        1000..=9900 => Ok(Reading { first_year: Some(year as i32), ..reading }),
        _ => Err(Error::input(format!("the option 'first_year' is {year}, but must be a year such as 1950"))),
    };

    /// Whether a time such as 12:30 starts with hours or with minutes, or is read from a clock
    /// that starts again every 24 or 12 hours.
    clock: ClockForm, "FORM" under Data
        => |reading, form| Ok(Reading { clock: Some(form), ..reading });
}

impl Reading {
    pub(super) fn selects(&self, row: usize) -> bool {
        let ranges = self.rows.as_ref();
        ranges.is_none_or(|ranges| ranges.0.iter().any(|range| range.contains(&row)))
    }

    /// The last row that can be selected.
    pub(super) fn last_row(&self) -> usize {
        let ends = self.rows.iter().flat_map(|rows| &rows.0);
        ends.map(|range| *range.end()).max().unwrap_or(usize::MAX)
    }

    /// What holds for another table from the same source too.
    pub fn of_values(&self) -> Self {
        Self {
            decimal: self.decimal,
            dates: self.dates,
            first_year: self.first_year,
            clock: self.clock,
            ..Self::default()
        }
    }
}

/// Text, which a problem file may give as a whole number.
pub(super) struct Word(String);

impl FromValue for Word {
    const KIND: Kind = Kind::Text;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match value {
            Value::Whole(number) => Ok(Self(number.to_string())),
            _ => String::from_value(value, label).map(Self),
        }
    }
}

impl FromValue for Separator {
    const KIND: Kind = Kind::Text;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match String::from_value(value, label)?.as_str() {
            "tab" | "\\t" => Ok(Self::Character('\t')),
            "comma" => Ok(Self::Character(',')),
            "semicolon" => Ok(Self::Character(';')),
            "blanks" | "space" | " " => Ok(Self::Blanks),
            text => match text.parse::<char>() {
                Ok(mark) if !mark.is_alphanumeric() && !"\"\n".contains(mark) => {
                    Ok(Self::Character(mark))
                }
                _ => Err(value.refusal(label, "one mark such as ';', or tab or blanks")),
            },
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct RowRanges(Vec<RangeInclusive<usize>>);

impl FromValue for RowRanges {
    const KIND: Kind = Kind::Text;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        let range = |text: &str| {
            let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
            let first: usize = first.trim().parse().ok()?;
            let last = match last.trim() {
                "" => usize::MAX,
                last => last.parse().ok()?,
            };
            (1..=last).contains(&first).then_some(first..=last)
        };
        let text = Word::from_value(value, label)?.0;
        let ranges: Option<_> = text.split(',').map(range).collect();
        let refusal = || value.refusal(label, "rows from 1, as in 3-40,45-");
        ranges.map(Self).ok_or_else(refusal)
    }
}
