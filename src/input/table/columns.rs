//! Columns that the caller has in memory.

use super::excuses::{self, Excuse};
use super::values::{self, Meaning, Role, Values};
use super::{Doubt, Table};
use crate::input::text::number::Decimal;
use crate::input::wording::{counted, excerpt};

/// A column in memory.
#[derive(Clone, Debug, serde::Serialize)]
#[serde(untagged)]
pub enum Column {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// Cells as a file would have them.
    Text(Vec<String>),
    /// A column that cannot be used. The text says why, and completes "the column 'x' …".
    Unfit(String),
}

/// The rows that are selected, numbered from 1, and each column's values in them.
pub(super) fn read(
    table: &Table,
    all: &[Column],
    used: &[(usize, Role)],
    excuse: Excuse,
) -> Result<(Vec<usize>, Vec<Values>), String> {
    let name = |j: usize| excerpt(&table.names[j]);
    let length = |j: usize| match &all[j] {
        Column::Numbers(numbers) => Ok(numbers.len()),
        Column::Text(cells) => Ok(cells.len()),
        Column::Unfit(fault) => Err(format!("the column '{}' {fault}", name(j))),
    };
    let count = used.first().map_or(Ok(0), |first| length(first.0))?;
    for &(j, _) in used {
        if length(j)? != count {
            let (rows, this, other) = (counted(length(j)?, "row"), name(j), name(used[0].0));
            return Err(format!(
                "the column '{this}' has {rows}, but '{other}' has {count}"
            ));
        }
    }
    let rows: Vec<usize> = (1..=count)
        .filter(|&row| table.reading.selects(row))
        .collect();
    if rows.is_empty() {
        return Err(format!("{} has no rows", table.label));
    }
    let read = |&(j, role): &(usize, Role)| {
        let values = match &all[j] {
            Column::Numbers(numbers) => {
                let number = |&row: &usize| match numbers[row - 1] {
                    value if value.is_infinite() && excuse(row, j) => 0.0,
                    value => value,
                };
                of_numbers(rows.iter().map(number).collect(), role)
            }
            Column::Text(cells) => {
                let mut cells: Vec<&str> = rows.iter().map(|row| cells[row - 1].trim()).collect();
                excuses::cover(&mut cells, role, |i| excuse(rows[i], j));
                table.values(&cells, role)
            }
            Column::Unfit(_) => Ok(Values::new(Vec::new(), Meaning::Plain)),
        };
        values.map_err(|doubt| format!("{}: {}", table.place(rows[doubt.row], j), doubt.reason))
    };
    let values = used.iter().map(read).collect::<Result<_, _>>()?;
    Ok((rows, values))
}

impl Table {
    /// A column of text, which has only its own numbers to tell its decimal mark by.
    fn values(&self, cells: &[&str], role: Role) -> Result<Values, Doubt> {
        let marks = self.decimal_marks(&[cells.to_vec()], &[role], super::workbook::SEPARATOR);
        let mark: Decimal = marks.map_err(|(_, doubt)| doubt)?[0];
        Values::read(cells, role, mark, &self.reading)
    }
}

fn of_numbers(numbers: Vec<f64>, role: Role) -> Result<Values, Doubt> {
    if role == Role::Labels {
        return Ok(values::labels(
            &numbers.iter().map(f64::to_string).collect::<Vec<_>>(),
        ));
    }
    match numbers.iter().position(|value| value.is_infinite()) {
        Some(i) => Err(Doubt::new(
            i,
            format!("{} is not a finite number", numbers[i]),
        )),
        None => Ok(Values::new(numbers, Meaning::Plain)),
    }
}
