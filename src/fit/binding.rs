//! Decides what each name of a formula stands for: a parameter, a column or a constant.

use crate::input::formula::{Formula, Input, Name};
use crate::input::table::{Meaning, Role, Table, is_time};
use crate::input::wording::{excerpt, listed, nearest, quoted};

/// Where the numbers behind an [`Input::Column`] come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Column(usize, Role),
    /// The number of the row, as messages give it.
    Row,
    /// The count of the rows of data above it.
    Index,
}

impl Source {
    pub fn built_in(name: &str) -> Option<Self> {
        match name {
            "row" => Some(Self::Row),
            "index" => Some(Self::Index),
            _ => None,
        }
    }
}

/// The columns that a fit's formulas and options ask for, each with the name that it goes by.
pub struct Binder<'a> {
    pub table: &'a Table,
    pub sources: Vec<(Source, String)>,
    pub notes: Vec<String>,
}

/// What each of a formula's names stands for.
pub struct Binding(Vec<Bound>);

#[derive(Clone, Copy, PartialEq)]
enum Bound {
    Input(Input),
    /// A label, a date or a time, in the terms of the column that the name at this index is.
    Literal(usize),
}

impl<'a> Binder<'a> {
    pub fn new(table: &'a Table) -> Self {
        Self {
            table,
            sources: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// The index that the source has among the columns of the data.
    pub fn add(&mut self, source: Source, name: &str) -> usize {
        let known = self.sources.iter().position(|(known, _)| *known == source);
        known.unwrap_or_else(|| {
            self.sources.push((source, name.into()));
            self.sources.len() - 1
        })
    }

    /// `parameters` is `None` for a formula that can have none.
    pub fn bind(
        &mut self,
        formula: &Formula,
        parameters: Option<&[String]>,
    ) -> Result<Binding, String> {
        let names = formula.names();
        let mut bound = Vec::new();
        for name in names {
            let next = self.resolve(name, names, parameters, &bound);
            bound.push(next.map_err(|reason| formula.error_at(name, &reason))?);
        }
        let parameters = parameters.unwrap_or_default();
        let is_unused = |i: &usize| !bound.contains(&Bound::Input(Input::Variable(*i)));
        match (0..parameters.len()).find(is_unused) {
            Some(i) => Err(format!(
                "'{}' is given as a parameter, but is not in the model",
                excerpt(&parameters[i])
            )),
            None => Ok(Binding(bound)),
        }
    }

    fn resolve(
        &mut self,
        name: &Name,
        all: &[Name],
        parameters: Option<&[String]>,
        earlier: &[Bound],
    ) -> Result<Bound, String> {
        let (text, table) = (&name.text, self.table);
        let known = parameters.unwrap_or_default();
        let is_literal = |name: &Name| {
            let Some((other, for_equality)) = name.compared_with else {
                return false;
            };
            let is_other_a_column = !known.contains(&all[other].text)
                && table
                    .find(&all[other].text)
                    .is_ok_and(|found| found.is_some());
            // Only a column of exactly that name counts, so the label `A` is not taken for a column `a`.
            name.is_quoted
                && is_other_a_column
                && !table.names().contains(&name.text)
                && (for_equality || is_time(&name.text))
        };
        if let Some((other, _)) = name.compared_with.filter(|_| is_literal(name)) {
            return Ok(Bound::Literal(other));
        }
        let is_column = table.names().contains(text);
        if let Some(index) = known.iter().position(|parameter| parameter == text) {
            let variable = Bound::Input(Input::Variable(index));
            if is_column && !earlier.contains(&variable) {
                self.notes.push(format!(
                    "'{text}' is a parameter; the column of that name is not used."
                ));
            }
            return Ok(variable);
        }
        if let Some(value) = name.constant().filter(|_| !is_column) {
            return Ok(Bound::Input(Input::Constant(value)));
        }
        let is_label =
            |(other, _): (usize, bool)| is_literal(&all[other]) && !is_time(&all[other].text);
        let role = match name.compared_with.is_some_and(is_label) {
            true => Role::Labels,
            false => Role::Numbers,
        };
        let column = table.find(text)?.map(|j| Source::Column(j, role));
        let source = column
            .or(Source::built_in(text))
            .ok_or_else(|| unknown(name, parameters, table))?;
        let input = Bound::Input(Input::Column(self.add(source, text)));
        let is_other_spelling =
            |(bound, other): (&Bound, &Name)| *bound == input && other.text != *text;
        match source {
            // In `exp(-t/T)`, T is far more likely a parameter with no start than another t.
            Source::Column(j, _) if earlier.iter().zip(all).any(is_other_spelling) => Err(format!(
                "'{}' and an earlier name both match the column '{}'. Spell them alike, or give \
                 the one that is a parameter a start",
                excerpt(text),
                excerpt(&table.names()[j])
            )),
            _ => Ok(input),
        }
    }
}

impl Binding {
    /// The column that the name at this index stands for.
    pub fn column(&self, name: usize) -> Option<usize> {
        match self.0[name] {
            Bound::Input(Input::Column(column)) => Some(column),
            _ => None,
        }
    }

    /// An input for each name, once the columns have been read.
    pub fn inputs(&self, formula: &Formula, meanings: &[Meaning]) -> Result<Vec<Input>, String> {
        let input = |(bound, name): (&Bound, &Name)| match *bound {
            Bound::Input(input) => Ok(input),
            Bound::Literal(other) => {
                let meaning = self.column(other).map_or(&Meaning::Plain, |j| &meanings[j]);
                meaning
                    .number_of(&name.text)
                    .map(Input::Constant)
                    .ok_or_else(|| {
                        let [text, column] =
                            [name, &formula.names()[other]].map(|name| excerpt(&name.text));
                        let reason = match meaning {
                            Meaning::Labels(labels) => {
                                format!("'{column}' is never '{text}'; it has {}", quoted(labels))
                            }
                            _ => format!("'{text}' is not the kind of value that '{column}' has"),
                        };
                        formula.error_at(name, &reason)
                    })
            }
        };
        self.0.iter().zip(formula.names()).map(input).collect()
    }
}

/// The names of a formula that should be in a table's header.
pub fn wanted<'a>(formula: &'a Formula, parameters: &'a [String]) -> impl Iterator<Item = &'a str> {
    let names = formula.names().iter().filter(|name| {
        let is_literal = name.is_quoted && name.compared_with.is_some();
        !(is_literal
            || parameters.contains(&name.text)
            || name.constant().is_some()
            || Source::built_in(&name.text).is_some())
    });
    names.map(|name| name.text.as_str())
}

fn unknown(name: &Name, parameters: Option<&[String]>, table: &Table) -> String {
    let text = &name.text;
    let known = parameters
        .unwrap_or_default()
        .iter()
        .chain(table.names())
        .map(String::as_str);
    let advice = match nearest(text, known) {
        Some((near, distance)) if 3 * distance <= text.chars().count() => {
            format!(" Did you mean '{}'?", excerpt(near))
        }
        _ if matches!(name.compared_with, Some((_, true))) => {
            " If it is a label, put quotes around it.".into()
        }
        _ if text.contains(' ') => " Write * to multiply.".into(),
        _ if parameters.is_none() => String::new(),
        _ => {
            " If it is a parameter, give it a start, or name it in the option 'parameters'.".into()
        }
    };
    let parameters = match parameters {
        None => String::new(),
        Some([]) => " No parameter is given.".into(),
        Some(parameters) => format!(" The parameters are {}.", listed(parameters)),
    };
    let (name, columns) = (excerpt(text), table.describe_columns());
    format!("unknown name '{name}'.{advice}\n{columns}.{parameters}")
}
