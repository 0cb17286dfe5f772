//! `--start a=1,k=0.1`.

use std::path::Path;

use crate::error::{CliError, Result};
use crate::text::number::{self, Decimal};
use crate::text::{self, excerpt};

/// The parameters' names and their starts, from all uses of the flag.
pub fn parse(lists: &[String]) -> Result<(Vec<String>, Vec<f64>)> {
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for list in lists {
        let list = match list.strip_prefix('@') {
            Some(path) => text::read(Path::new(path))?,
            None => list.clone(),
        };
        let lines = list
            .lines()
            .map(|line| line.split('#').next().unwrap_or_default());
        let pairs = lines.flat_map(|line| line.split([',', ';'])).map(str::trim);
        for pair in pairs.filter(|pair| !pair.is_empty()) {
            let (name, value) = parse_pair(pair).map_err(CliError::input)?;
            if names.contains(&name) {
                return Err(CliError::input(format!("'{name}' is given twice")));
            }
            names.push(name);
            values.push(value);
        }
    }
    Ok((names, values))
}

fn parse_pair(pair: &str) -> std::result::Result<(String, f64), String> {
    let Some((name, value)) = pair.split_once('=').filter(|(name, _)| !name.is_empty()) else {
        return Err(format!(
            "'{}' is not of the form name=value; write it like a=1,k=0.1, with decimal points",
            excerpt(pair)
        ));
    };
    let (name, value) = (name.trim(), value.trim());
    match number::parse(value, Decimal::Point) {
        Some(value) => Ok((name.into(), value)),
        None => Err(format!(
            "the start of {name} is '{}', but must be a finite number",
            excerpt(value)
        )),
    }
}
