//! A number for each row that an option gives, as a column, an expression or a list.

use super::binding::{Binder, Binding, Source};
use super::loss::PerRow;
use super::rows::Rows;
use crate::input::formula::Formula;
use crate::input::table::Role;
use crate::input::wording::counted;

/// A [`PerRow`] whose columns have been asked for.
pub enum Pending<'a> {
    Column(usize),
    Formula(&'a Formula, Binding),
    Numbers(&'a [f64]),
}

impl<'a> Pending<'a> {
    pub fn new(list: &'a PerRow, option: &str, binder: &mut Binder) -> Result<Self, String> {
        match list {
            PerRow::Numbers(numbers) => Ok(Self::Numbers(numbers)),
            PerRow::Text(text, Ok(formula))
                if formula.is_compound() && binder.table.find(text)?.is_none() =>
            {
                let binding = binder
                    .bind(formula, None)
                    .map_err(|reason| format!("the option '{option}': {reason}"))?;
                Ok(Self::Formula(formula, binding))
            }
            PerRow::Text(text, formula) => {
                let missing = |reason| match formula {
                    Ok(_) => reason,
                    Err(fault) => format!("{reason}. Nor is it an expression: {fault}"),
                };
                let column = binder.table.require(text, option).map_err(missing)?;
                Ok(Self::Column(
                    binder.add(Source::Column(column, Role::Numbers), text),
                ))
            }
        }
    }

    /// The columns of the data that it reads.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Column(j) => vec![*j],
            Self::Formula(formula, binding) => (0..formula.names().len())
                .filter_map(|name| binding.column(name))
                .collect(),
            Self::Numbers(_) => Vec::new(),
        }
    }

    pub fn values(&self, option: &str, rows: &Rows) -> Result<Vec<f64>, String> {
        match self {
            Self::Column(j) => Ok(rows.data.columns[*j].clone()),
            Self::Formula(formula, binding) => {
                match formula.bind(&binding.inputs(formula, &rows.meanings())?) {
                    (None, expression) => Ok(expression.values(&[], &rows.data)),
                    _ => Err(format!("the option '{option}' can have no '='")),
                }
            }
            Self::Numbers([number]) => Ok(vec![*number; rows.data.rows]),
            Self::Numbers(numbers) if numbers.len() == rows.total => {
                Ok(rows.positions.iter().map(|&i| numbers[i]).collect())
            }
            Self::Numbers(numbers) => Err(format!(
                "{option} has {} numbers, but the data has {}; give one for each, or the name of \
                 a column",
                numbers.len(),
                counted(rows.total, "row")
            )),
        }
    }
}
