//! The options that change the variables of a problem.

use crate::declare::{FromValue, Kind, Value, declare};
use crate::error::{Error, Result};
use crate::input::List;
use crate::input::wording::excerpt;
use crate::{Variable, Variables};

declare! {
    pub(super) static OPTIONS for Variables;

    /// The start: numbers separated by commas, name=value pairs, or @FILE.
    x0: List, "LIST" under Variables => |variables, list| list.as_start_of(variables);

    /// Lower bounds: one for all variables, one for each, or name=value pairs; -inf for none.
    lower: List, "LIST" under Variables
        => |variables, list| list.assign(variables, |v, bound| v.lower = bound);

    /// Upper bounds: one for all variables, one for each, or name=value pairs; inf for none.
    upper: List, "LIST" under Variables
        => |variables, list| list.assign(variables, |v, bound| v.upper = bound);

    /// The typical size of the variables, given as the bounds are. Default: a guess from the start.
    scale: List, "LIST" under Variables
        => |variables, list| list.assign(variables, |v, scale| v.scale = Some(scale));

    /// Searches on the logarithm of these variables, given by name or by number from 1. F still
    /// gets the value itself.
    log: Selection, "NAMES" under Variables
        => |variables, selection| selection.without_values()?.mark(variables, |v| v.log = true);

    /// Holds these variables fixed. a=5 holds a at 5, and a alone holds it at its start.
    fixed: Selection, "NAME[=VALUE],…" under Variables
        => |variables, selection| selection.mark(variables, |v| v.fixed = true);
}

/// Some of the variables, each perhaps with a new start.
pub(crate) struct Selection {
    /// What errors call it.
    label: String,
    items: Vec<(Which, Option<f64>)>,
}

enum Which {
    Name(String),
    /// From 0.
    Index(usize),
    /// A word after a flag: a name, or else a number from 1, as messages count.
    NameOrNumber(String),
}

impl FromValue for Selection {
    const KIND: Kind = Kind::Selection;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        let entry = &format!("an entry of {label}");
        let of_text = |item: &str| {
            let (word, start) = match item.split_once('=') {
                Some((word, start)) => (word, Some(Kind::Number.parse(start.trim()))),
                None => (item, None),
            };
            let start = start.map(|start| f64::from_value(&start, entry));
            Ok((Which::NameOrNumber(word.trim().into()), start.transpose()?))
        };
        let of_list = |item: &Value| match item {
            Value::Text(name) => Ok((Which::Name(name.clone()), None)),
            Value::Whole(_) => Ok((Which::Index(usize::from_value(item, entry)?), None)),
            _ => Err(item.refusal(entry, "the name or the index of a variable")),
        };
        let of_map = |(name, start): &(String, Value)| {
            let start = f64::from_value(start, entry)?;
            Ok((Which::Name(name.clone()), Some(start)))
        };
        let items: Result<_> = match value {
            Value::Text(text) => text.split(',').map(of_text).collect(),
            Value::List(items) => items.iter().map(of_list).collect(),
            Value::Map(pairs) => pairs.iter().map(of_map).collect(),
            _ => Err(value.refusal(label, "a list of variables")),
        };
        let (label, items) = (label.into(), items?);
        Ok(Self { label, items })
    }
}

impl Selection {
    /// The variables that it gives a name and a value, and that are not among `known`.
    pub fn new_variables(&self, known: &Variables) -> Vec<Variable> {
        let new = self.items.iter().filter_map(|(which, start)| match which {
            _ if which.index_in(known).is_ok() => None,
            Which::Name(name) | Which::NameOrNumber(name) => Some(Variable::named(name, (*start)?)),
            Which::Index(_) => None,
        });
        new.collect()
    }

    fn without_values(self) -> Result<Self> {
        match self.items.iter().any(|(_, start)| start.is_some()) {
            true => Err(Error::input("give the variables without values").within(self.label)),
            false => Ok(self),
        }
    }

    fn mark(self, mut variables: Variables, mark: fn(&mut Variable)) -> Result<Variables> {
        for (which, start) in self.items {
            let index = which.index_in(&variables);
            let variable = &mut variables[index.map_err(|error| error.within(&self.label))?];
            variable.start = start.unwrap_or(variable.start);
            mark(variable);
        }
        Ok(variables)
    }
}

impl Which {
    fn index_in(&self, variables: &Variables) -> Result<usize> {
        let n = variables.len();
        match self {
            Self::Name(name) => variables.position(name),
            Self::Index(index) if *index < n => Ok(*index),
            Self::Index(index) => Err(Error::input(format!(
                "the index {index} is out of range for {n} variables"
            ))),
            Self::NameOrNumber(word) => match (variables.position(word), word.parse::<usize>()) {
                (Err(_), Ok(number)) if (1..=n).contains(&number) => Ok(number - 1),
                (Err(_), Ok(_)) => Err(Error::input(format!(
                    "there is no variable {}; they are numbered from 1 to {n}",
                    excerpt(word)
                ))),
                (by_name, _) => by_name,
            },
        }
    }
}

impl Variables {
    /// What formulas and tables call the variables: their names, or else x1, x2 and so on.
    pub(crate) fn names_in_text(&self) -> Vec<String> {
        let name = |(j, v): (usize, &Variable)| v.name.clone().unwrap_or_else(|| format!("x{j}"));
        (1..).zip(self.iter()).map(name).collect()
    }

    /// The lower and the upper ends of the box in which the variables can move from the point `x`.
    #[doc(hidden)]
    pub fn box_around(&self, x: &[f64]) -> Result<[Vec<f64>; 2]> {
        let variables = self.clone().starting_at(x, "x")?;
        variables.check("value")?;
        let domain = variables.domain();
        Ok([domain.lower, domain.upper])
    }
}
