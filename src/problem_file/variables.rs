//! The table `[variables]`.

use serde::Deserialize;

use super::document::{Document, Value};
use super::{AT_THE_TOP, TOP_KEYS};
use crate::error::Result;
use crate::{Options, Variable, Variables};

#[derive(Default, Deserialize)]
pub struct Entry {
    start: Option<f64>,
    lower: Option<f64>,
    upper: Option<f64>,
    scale: Option<f64>,
    #[serde(default)]
    log: bool,
    #[serde(default)]
    fixed: bool,
}

/// The variables in the order of the file, which is that of x.
pub fn read(document: &Document, value: Option<&Value>, options: &Options) -> Result<Variables> {
    let table = value.and_then(|value| value.get_ref().as_table());
    let Some(table) = table.filter(|table| !table.is_empty()) else {
        return Err(document.error(
            "there must be a table [variables], with a line such as k = 0.1 or \
             k = { start = 0.1, lower = 0 } for each",
        ));
    };
    let mut pairs: Vec<_> = table.iter().collect();
    pairs.sort_by_key(|(name, _)| name.span().start);
    let variables = pairs.into_iter().enumerate().map(|(index, (key, value))| {
        let (name, at): (&str, _) = (key.get_ref(), key.span().start);
        if TOP_KEYS.contains(&name) && (value.get_ref().is_str() || value.get_ref().is_array()) {
            return Err(document.error_at(at, format!("'{name}' belongs {AT_THE_TOP}")));
        }
        let variable = read_one(document, name, value)?;
        if variable.start.is_nan() && (options.explores() || options.has("x0")) {
            return Ok(variable);
        }
        if value.get_ref().is_table() && value.get_ref().get("start").is_none() {
            let reason = format!("{name} needs a `start`, or both bounds and the option 'explore'");
            return Err(document.error_at(at, reason));
        }
        let checked = variable.check(index, "start");
        checked.map_err(|error| document.locate(at, error))?;
        Ok(variable)
    });
    variables.collect()
}

fn read_one(document: &Document, name: &str, value: &Value) -> Result<Variable> {
    let place = format!("the variable {name}");
    let entry = match value.get_ref().is_table() {
        true => document.read(value, &place)?,
        false => Entry {
            start: Some(document.read(value, &place)?),
            ..Entry::default()
        },
    };
    let free = Variable::named(name, entry.start.unwrap_or(f64::NAN));
    Ok(Variable {
        lower: entry.lower.unwrap_or(free.lower),
        upper: entry.upper.unwrap_or(free.upper),
        scale: entry.scale,
        log: entry.log,
        fixed: entry.fixed,
        ..free
    })
}
