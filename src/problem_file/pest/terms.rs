//! The terms of Φ: observations, and the equations of prior information.

use std::collections::HashMap;

use super::sections::{Columns, Row, Sections, number, words};
use crate::deck::Parameter;
use crate::error::Result;
use crate::input::wording::excerpt;

const OF_OBSERVATIONS: Columns = &[
    &["obsnme", "name"],
    &["obsval", "value"],
    &["weight"],
    &["obgnme", "group"],
    &["less_than"],
    &["greater_than"],
];
const OF_PRIORS: Columns = &[
    &["pilbl", "name"],
    &["equation"],
    &["weight"],
    &["obgnme", "group"],
];

pub struct Term {
    pub name: String,
    pub group: String,
    pub measured: f64,
    pub weight: f64,
    /// The modelled values that cost nothing. They are the measured one, but for an inequality.
    pub allowed: [f64; 2],
    pub modelled: Modelled,
}

pub enum Modelled {
    /// The index among the values that the instruction files read.
    Read(usize),
    Sum(Vec<Summand>),
}

pub struct Summand {
    pub factor: f64,
    pub parameter: usize,
    pub is_log: bool,
}

impl Term {
    fn new(row: &Row, name: String, measured: f64, modelled: Modelled) -> Result<Self> {
        let (group, weight) = (row.name("obgnme")?, row.number("weight")?);
        if weight < 0.0 {
            return Err(row.error(format!("the weight is {weight}, but must be ≥ 0")));
        }
        let starts = |prefixes: [&str; 2]| prefixes.iter().any(|prefix| group.starts_with(prefix));
        let limits = (
            row.optional_number("greater_than")?,
            row.optional_number("less_than")?,
        );
        let (lower, upper) = match limits {
            (None, None) if starts(["l_", "less"]) => (None, Some(measured)),
            (None, None) if starts(["g_", "greater"]) => (Some(measured), None),
            (None, None) => (Some(measured), Some(measured)),
            (Some(lower), Some(upper)) if lower > upper => {
                return Err(row.error("greater_than is above less_than".into()));
            }
            limits => limits,
        };
        Ok(Self {
            name,
            group,
            measured,
            weight,
            allowed: [
                lower.unwrap_or(f64::NEG_INFINITY),
                upper.unwrap_or(f64::INFINITY),
            ],
            modelled,
        })
    }

    pub fn modelled(&self, read: &[f64], parameters: &[(String, f64)]) -> f64 {
        let value = |summand: &Summand| {
            let value = parameters[summand.parameter].1;
            summand.factor * if summand.is_log { value.log10() } else { value }
        };
        match &self.modelled {
            Modelled::Read(index) => read[*index],
            Modelled::Sum(summands) => summands.iter().map(value).sum(),
        }
    }

    /// How far a modelled value is above those that cost nothing.
    pub fn excess(&self, modelled: f64) -> f64 {
        modelled - modelled.clamp(self.allowed[0], self.allowed[1])
    }
}

/// The observations. Each takes its index out of those that are `read`, by name.
pub fn observations(sections: &Sections, read: &mut HashMap<String, usize>) -> Result<Vec<Term>> {
    let split = |line: &str| words(line).into_iter().take(4).collect();
    let rows = sections.rows("observation data", OF_OBSERVATIONS, split)?;
    super::indices(&rows, "obsnme")?;
    let term = |row: &Row| {
        let name = row.name("obsnme")?;
        let unread = || row.error(format!("no instruction file reads '{}'", excerpt(&name)));
        let modelled = Modelled::Read(read.remove(&name).ok_or_else(unread)?);
        Term::new(row, name, row.number("obsval")?, modelled)
    };
    rows.iter().map(term).collect()
}

pub fn priors(sections: &Sections, parameters: &[Parameter]) -> Result<Vec<Term>> {
    let indices = parameters
        .iter()
        .map(|p| p.name.as_str())
        .zip(0..)
        .collect();
    let term = |row: &Row| {
        let parsed = equation(&row.name("equation")?, &indices);
        let (summands, measured) = parsed.map_err(|reason| row.error(reason))?;
        Term::new(row, row.name("pilbl")?, measured, Modelled::Sum(summands))
    };
    let rows = sections.rows("prior information", OF_PRIORS, split_prior)?;
    rows.iter().map(term).collect()
}

/// The label, the equation up to the number after its `=`, the weight and the group.
fn split_prior(line: &str) -> Vec<String> {
    let mut cells = words(&line.replace('=', " = "));
    let end = cells
        .iter()
        .position(|word| word == "=")
        .map_or(usize::MAX, |at| at + 2);
    let range = cells.len().min(1)..cells.len().min(end);
    let equation = cells[range.clone()].join(" ");
    cells.splice(range, [equation]);
    cells
}

/// The two sides of `2.0 * a - 1.0 * log(b) = 3`. A name may have a sign in it, so blanks surround those
/// between the summands.
fn equation(text: &str, indices: &HashMap<&str, usize>) -> Result<(Vec<Summand>, f64), String> {
    let malformed = || "the equation must have the form 2.0 * a - 1.0 * log(b) = 3".to_owned();
    let (left, right) = text.split_once('=').ok_or_else(malformed)?;
    let left = words(left)
        .join(" ")
        .replace("( ", "(")
        .replace(" )", ")")
        .replace("log (", "log(");
    let left = left.replace('*', " * ");
    let (words, mut summands) = (left.split_whitespace().collect::<Vec<_>>(), Vec::new());
    let mut rest = &words[..];
    while !rest.is_empty() || summands.is_empty() {
        let (sign, factor, name);
        (sign, factor, name, rest) = match *rest {
            ["+", factor, "*", name, ref rest @ ..] => (1.0, factor, name, rest),
            ["-", factor, "*", name, ref rest @ ..] => (-1.0, factor, name, rest),
            [factor, "*", name, ref rest @ ..]
                if summands.is_empty() || factor.starts_with(['+', '-']) =>
            {
                (1.0, factor, name, rest)
            }
            _ => return Err(malformed()),
        };
        let inner = name
            .strip_prefix("log(")
            .and_then(|name| name.strip_suffix(')'));
        let name = inner.unwrap_or(name);
        let unknown = || format!("there is no parameter '{}'", excerpt(name));
        summands.push(Summand {
            factor: sign * number(factor).ok_or_else(malformed)?,
            parameter: *indices.get(name).ok_or_else(unknown)?,
            is_log: inner.is_some(),
        });
    }
    Ok((summands, number(right.trim()).ok_or_else(malformed)?))
}
