//! The option that hands in evaluations made elsewhere.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::declare::{FromValue, Kind, Value, declare};
use crate::error::{Error, Result};
use crate::input::table::{Dataset, Reading, Role, Table};
use crate::input::wording::{excerpt, listed};
use crate::input::{List, text};
use crate::oracle::Contents;
use crate::{Solver, Variables};

declare! {
    pub(super) static OPTIONS for Option<Known>;

    /// Evaluations to start from: a journal, or a table with x and F in each row.
    known: Known, "FILE" under Evaluations => |_, known| Ok(Some(known));
}

const LABEL: &str = "the option 'known'";

pub(super) enum Known {
    File(PathBuf),
    /// x and F(x).
    Pairs(Vec<[List; 2]>),
}

impl FromValue for Known {
    const KIND: Kind = Kind::Evaluations;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        let refusal = || value.refusal(label, "a file, or a list of pairs of x and F(x)");
        let pair = |item: &Value| match item {
            Value::List(pair) if pair.len() == 2 => Ok([
                List::from_value(&pair[0], label)?,
                List::from_value(&pair[1], label)?,
            ]),
            _ => Err(refusal()),
        };
        match value {
            Value::Path(path) => Ok(Self::File(path.clone())),
            Value::List(items) => items
                .iter()
                .map(pair)
                .collect::<Result<_>>()
                .map(Self::Pairs),
            _ => Err(refusal()),
        }
    }
}

type Evaluation = (Vec<f64>, Vec<f64>);

impl Known {
    pub fn hand_to(self, solver: Solver, variables: &Variables) -> Result<Solver> {
        let evaluations = match self {
            Self::File(path) => read(&path, variables).map_err(|error| error.within(LABEL))?,
            Self::Pairs(pairs) => {
                // A name that is left out must not pass for the variable's start.
                let mut unset = variables.clone();
                unset.iter_mut().for_each(|v| v.start = f64::NAN);
                let in_order = |[x, values]: [List; 2]| {
                    Ok((x.as_start_of(unset.clone())?.start(), values.numbers()?))
                };
                pairs.into_iter().map(in_order).collect::<Result<_>>()?
            }
        };
        let hand_in = |solver: Solver, (x, values): &Evaluation| solver.known(x, values);
        Ok(evaluations.iter().fold(solver, hand_in))
    }
}

fn read(path: &Path, variables: &Variables) -> Result<Vec<Evaluation>> {
    let mut opening = [0];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut opening));
    if read.is_ok() && opening == *b"{" {
        return read_journal(path, variables);
    }
    let n = variables.len();
    let split = |mut row: Vec<f64>| {
        if row.len() <= n {
            let (path, count) = (path.display(), row.len());
            return Err(Error::input(format!(
                "{path}: a row has {count} numbers, but needs the {n} of x and then those of F"
            )));
        }
        let values = row.split_off(n);
        Ok((row, values))
    };
    read_rows(path, variables)?.into_iter().map(split).collect()
}

/// The evaluations of a journal. If it has the same names in another order, each x is rearranged.
fn read_journal(path: &Path, variables: &Variables) -> Result<Vec<Evaluation>> {
    let (mut contents, names) = (Contents::at(path)?, variables.names());
    let (header, evaluations) = (contents.header.take(), contents.into_pairs());
    let Some(header) = header.filter(|header| header.has_other_order(&names)) else {
        return Ok(evaluations);
    };
    let position = |name| header.names.iter().position(|stored| stored == name);
    let order: Option<Vec<usize>> = names.iter().map(position).collect();
    let Some(order) = order.filter(|order| order.len() == header.names.len()) else {
        let (stored, ours) = (listed(&header.names), listed(&names));
        let reason = format!("its variables are {stored}, but those of this problem are {ours}");
        return Err(Error::input(reason).within(path.display()));
    };
    let in_order = |(x, values): Evaluation| (order.iter().map(|&j| x[j]).collect(), values);
    Ok(evaluations.into_iter().map(in_order).collect())
}

/// The rows of a table, each with x first.
fn read_rows(path: &Path, variables: &Variables) -> Result<Vec<Vec<f64>>> {
    let (names, has_names) = (variables.names_in_text(), !variables.names().is_empty());
    let wanted: Vec<&str> = names.iter().map(String::as_str).collect();
    let plain = |text: &str| {
        text::parse_rows(text).map_err(|reason| Error::input(reason).within(path.display()))
    };
    let table = match Table::read(Dataset::file(path), &wanted, Reading::default()) {
        Ok(table) => table,
        Err(error) => {
            let text = text::read(path).ok().filter(|text| text.starts_with('['));
            return text.map_or(Err(error), |text| plain(&text));
        }
    };
    let found = wanted
        .iter()
        .map(|name| table.find(name).map_err(Error::input));
    let found: Vec<Option<usize>> = found.collect::<Result<_>>()?;
    let of_x: Vec<usize> = match found.iter().position(Option::is_none) {
        None => found.into_iter().flatten().collect(),
        Some(j) if has_names && found.iter().any(Option::is_some) => {
            let (name, columns) = (excerpt(wanted[j]), table.describe_columns());
            return Err(Error::input(format!(
                "there is no column for the variable '{name}'. {columns}"
            )));
        }
        Some(_) => Vec::new(),
    };
    // A first column without a name is the index that R and pandas write.
    let has_index = table.names()[0].is_empty();
    let list = (of_x.is_empty() && !has_index).then(|| plain(table.text().unwrap_or_default()));
    if let Some(Ok(rows)) = list {
        return Ok(rows);
    }
    let columns = of_x.iter().copied().chain(other_columns(&table, &of_x));
    let used: Vec<_> = columns.map(|j| (j, Role::Numbers)).collect();
    let numbers = table.numbers(&used).map_err(Error::input)?;
    let row = |i: usize| numbers.columns.iter().map(|column| column[i]).collect();
    Ok((0..numbers.rows.len()).map(row).collect())
}

/// The named columns beside those of x, from left to right; but F2 follows F1 wherever it stands.
fn other_columns(table: &Table, of_x: &[usize]) -> Vec<usize> {
    let names = table.names();
    let is_other = |j: &usize| !of_x.contains(j) && !names[*j].is_empty();
    let mut others: Vec<usize> = (0..names.len()).filter(is_other).collect();
    let number = |j: &usize| names[*j].strip_prefix(['F', 'f'])?.parse::<usize>().ok();
    if others.iter().all(|j| number(j).is_some()) {
        others.sort_by_key(number);
    }
    others
}
