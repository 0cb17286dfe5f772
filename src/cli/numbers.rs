//! Lists of numbers, as flags and problem files give them.

use std::convert::Infallible;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

use crate::error::{CliError, Result};
use crate::text;

/// A LIST, not yet read: `1,2.5,-inf` or `@FILE`; in a problem file also a number or an array.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "a number, an array of numbers, or \"@FILE\"")]
pub enum List {
    One(f64),
    Numbers(Vec<f64>),
    Text(String),
}

impl FromStr for List {
    type Err = Infallible;

    fn from_str(text: &str) -> std::result::Result<Self, Infallible> {
        Ok(Self::Text(text.into()))
    }
}

impl List {
    /// The numbers. An error is put down to `option`.
    pub fn numbers(&self, option: &str) -> Result<Vec<f64>> {
        self.numbers_in(Path::new(""), option)
    }

    /// Like [`numbers`](Self::numbers), with an `@FILE` relative to `folder`.
    pub fn numbers_in(&self, folder: &Path, option: &str) -> Result<Vec<f64>> {
        let numbers = match self {
            Self::One(number) => Ok(vec![*number]),
            Self::Numbers(numbers) => Ok(numbers.clone()),
            Self::Text(text) => match text.strip_prefix('@') {
                Some(path) => text::read_list(&folder.join(path)),
                None if text.trim().is_empty() => Ok(Vec::new()),
                None => text.split(',').map(parse).collect(),
            },
        };
        match numbers.map_err(|error| error.within(option))? {
            numbers if numbers.is_empty() => Err(CliError::input(format!(
                "{option} is empty, but must be at least one number"
            ))),
            numbers => Ok(numbers),
        }
    }

    /// A number for each variable. `name=value` pairs change only those entries of `base()`.
    pub fn per_variable(
        &self,
        option: &str,
        names: Option<&[String]>,
        base: impl FnOnce() -> Vec<f64>,
    ) -> Result<Vec<f64>> {
        match self {
            Self::Text(pairs) if pairs.contains('=') && !pairs.starts_with('@') => {
                assign(pairs, names, base()).map_err(|error| error.within(option))
            }
            _ => self.numbers(option),
        }
    }
}

fn assign(pairs: &str, names: Option<&[String]>, mut values: Vec<f64>) -> Result<Vec<f64>> {
    let names =
        names.ok_or_else(|| CliError::input("the variables have no names; give numbers alone"))?;
    let mut is_given = vec![false; names.len()];
    for pair in pairs.split(',') {
        let (name, value) = pair
            .split_once('=')
            .ok_or_else(|| CliError::input(format!("'{pair}' is not of the form name=value")))?;
        let name = name.trim();
        let i = names
            .iter()
            .position(|known| known == name)
            .ok_or_else(|| {
                let names = names.join(", ");
                CliError::input(format!(
                    "there is no variable '{name}'; choose from {names}"
                ))
            })?;
        if std::mem::replace(&mut is_given[i], true) {
            return Err(CliError::input(format!("'{name}' is given twice")));
        }
        values[i] = parse(value)?;
    }
    Ok(values)
}

fn parse(text: &str) -> Result<f64> {
    let text = text.trim();
    text.parse().map_err(|_| {
        CliError::input(format!(
            "'{text}' is not a number; give numbers separated by commas, or @FILE"
        ))
    })
}

/// A time limit. One too long to represent is as good as none.
pub fn duration(seconds: f64, option: &str) -> Result<Duration> {
    if seconds > 0.0 {
        let duration = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        return Ok(duration.max(Duration::from_nanos(1)));
    }
    Err(CliError::input(format!(
        "{option} is {seconds}, but must be a number of seconds > 0"
    )))
}
