//! The table `[variables]`.

use serde::Deserialize;

use super::document::{Document, Value};
use crate::error::Result;
use crate::fit::check_bounds;
use crate::source::Source;

#[derive(Default, Deserialize)]
pub struct Variable {
    start: f64,
    lower: Option<f64>,
    upper: Option<f64>,
    scale: Option<f64>,
}

/// In the order of the file, which is that of x.
pub struct Variables {
    pub names: Vec<String>,
    entries: Vec<Variable>,
}

impl Variables {
    pub fn read(document: &Document, value: Option<&Value>) -> Result<Self> {
        let table = value.and_then(|value| value.get_ref().as_table());
        let Some(table) = table.filter(|table| !table.is_empty()) else {
            return Err(document.error(
                "there must be a table [variables], with a line such as k = 0.1 or \
                 k = { start = 0.1, lower = 0 } for each",
            ));
        };
        let mut pairs: Vec<_> = table.iter().collect();
        pairs.sort_by_key(|(name, _)| name.span().start);
        let (mut names, mut entries) = (Vec::new(), Vec::new());
        for (key, value) in pairs {
            let (name, at) = (key.get_ref().to_string(), key.span().start);
            if super::SOURCE_KEYS.contains(&name.as_str())
                && (value.get_ref().is_str() || value.get_ref().is_array())
            {
                return Err(
                    document.error_at(at, format!("'{name}' belongs {}", super::AT_THE_TOP))
                );
            }
            let place = format!("the variable {name}");
            let variable = match value.get_ref().is_table() {
                true => document.read(value, &place)?,
                false => Variable {
                    start: document.read(value, &place)?,
                    ..Variable::default()
                },
            };
            variable
                .check(&name)
                .map_err(|reason| document.error_at(at, reason))?;
            names.push(name);
            entries.push(variable);
        }
        Ok(Self { names, entries })
    }

    pub fn start(&self) -> Vec<f64> {
        self.entries.iter().map(|variable| variable.start).collect()
    }

    /// Gives `source` the names, the bounds and the scales. A list stays empty if none is given.
    pub fn apply(self, source: &mut Source) {
        let list = |given: fn(&Variable) -> Option<f64>, default: fn(&Variable) -> f64| {
            let entries = self.entries.iter();
            match entries.clone().any(|variable| given(variable).is_some()) {
                true => entries
                    .map(|v| given(v).unwrap_or_else(|| default(v)))
                    .collect(),
                false => Vec::new(),
            }
        };
        source.lower = list(|v| v.lower, |_| -f64::INFINITY);
        source.upper = list(|v| v.upper, |_| f64::INFINITY);
        source.scale = list(
            |v| v.scale,
            |v| if v.start == 0.0 { 1.0 } else { v.start.abs() },
        );
        source.names = Some(self.names);
    }
}

impl Variable {
    fn check(&self, name: &str) -> std::result::Result<(), String> {
        let start = self.start;
        if !start.is_finite() {
            return Err(format!(
                "the start of {name} is {start}, but must be finite"
            ));
        }
        if let Some(scale) = self
            .scale
            .filter(|scale| !(scale.is_finite() && *scale > 0.0))
        {
            return Err(format!(
                "the scale of {name} is {scale}, but must be finite and > 0"
            ));
        }
        let (lower, upper) = (
            self.lower.unwrap_or(-f64::INFINITY),
            self.upper.unwrap_or(f64::INFINITY),
        );
        check_bounds(name, start, lower, upper)
    }
}
