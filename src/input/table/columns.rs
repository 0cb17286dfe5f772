//! Columns that the caller has in memory.

use super::records::Separator;
use super::values::{self, Meaning, Role, Values};
use super::{Ignored, Table};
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
    is_ignored: Ignored,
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
    let mut values = Vec::new();
    for &(j, role) in used {
        match &all[j] {
            Column::Numbers(numbers) if role == Role::Labels => {
                let labels: Vec<_> = rows
                    .iter()
                    .map(|row| numbers[row - 1].to_string())
                    .collect();
                values.push(values::labels(&labels));
            }
            Column::Numbers(numbers) => {
                let number = |&row: &usize| match numbers[row - 1] {
                    value if !value.is_infinite() => Ok(value),
                    _ if is_ignored(row, j) => Ok(0.0),
                    value => Err(format!(
                        "{}: {value} is not a finite number",
                        table.place(row, j)
                    )),
                };
                let numbers = rows.iter().map(number).collect::<Result<_, _>>()?;
                values.push(Values::new(numbers, Meaning::Plain));
            }
            // Each column has only its own numbers to tell its decimal mark by.
            Column::Text(cells) => {
                let cells = vec![rows.iter().map(|row| cells[row - 1].trim()).collect()];
                values.extend(table.values(
                    cells,
                    &rows,
                    &[(j, role)],
                    Separator::Sheet,
                    is_ignored,
                )?);
            }
            Column::Unfit(_) => unreachable!("it has no length"),
        }
    }
    Ok((rows, values))
}
