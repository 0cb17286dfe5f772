//! Columns of results as CSV, and as a table for people.

use std::fmt;

use super::sheet::{Sheet, as_text, in_full};
use crate::fit::Frame;
use crate::input::table::Column;
use crate::input::wording::{columns, excerpt, number};

impl Frame {
    /// A CSV with a header and all digits. A value that is missing leaves its cell empty.
    pub fn csv(&self) -> String {
        let mut sheet = Sheet::new(self.0.iter().map(|(name, _)| name));
        self.cells(as_text, in_full)
            .for_each(|row| sheet.cells(row));
        sheet.finish()
    }

    /// The cells of each row.
    fn cells(
        &self,
        text: fn(&str) -> String,
        numeral: fn(f64) -> String,
    ) -> impl Iterator<Item = Vec<String>> {
        let cell = move |column: &Column, i: usize| match column {
            Column::Numbers(numbers) => numbers.get(i).map(|&value| {
                if value.is_nan() {
                    String::new()
                } else {
                    numeral(value)
                }
            }),
            Column::Text(cells) => cells.get(i).map(|cell| text(cell)),
            Column::Unfit(_) => None,
        };
        (0..).map_while(move |i| {
            self.0
                .iter()
                .map(|(_, column)| cell(column, i))
                .collect::<Option<Vec<_>>>()
        })
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indented = |row: Vec<String>| [vec![String::new()], row].concat();
        // A point keeps the digits that it was given with, which a time stamp needs.
        let numeral = |value: f64| match number(value, 13) {
            short if short.parse() == Ok(value) => short,
            _ => number(value, 6),
        };
        let header = self.0.iter().map(|(name, _)| excerpt(name)).collect();
        let rows = std::iter::once(header).chain(self.cells(excerpt, numeral));
        let rows: Vec<_> = rows.map(indented).collect();
        formatter.write_str(&columns(&rows))
    }
}
