//! The files that a simulator reads, and the values that their fields hold at a point.

use std::fs;
use std::path::{Path, PathBuf};

use super::format::Format;
use super::template::Template;
use crate::error::{Error, Result};
use crate::input::wording::{excerpt, number};
use crate::program::{Inputs, Tree, make_parent, permit_as};
use crate::{Failure, Variables};

/// What a name in a template stands for.
#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    /// The index in x of its variable, or of the one that it is tied to.
    pub variable: usize,
    /// If it is tied: a value of it, and the value that the variable then has.
    pub tie: Option<(f64, f64)>,
    /// Its fields hold value × scale + offset.
    pub scale: f64,
    pub offset: f64,
}

/// A template, with where it is and where its deck goes.
pub struct Deck {
    pub template: Template,
    pub source: PathBuf,
    pub target: PathBuf,
}

pub struct Decks {
    /// Where the simulator runs, within the evaluation's folder, from which `copies` start.
    pub working: PathBuf,
    pub copies: Tree,
    pub decks: Vec<Deck>,
    pub parameters: Vec<Parameter>,
    /// The formats of each parameter's fields, from the narrowest.
    pub formats: Vec<Vec<Format>>,
}

impl Decks {
    /// The value of parameter i that is next to `value` and that all of its fields can hold, and
    /// the number in these. A field that is too narrow for it shows only when it is filled.
    fn nearest(&self, i: usize, value: f64) -> (f64, f64) {
        let Parameter { scale, offset, .. } = self.parameters[i];
        let exact = value * scale + offset;
        let round = |number: f64, format: &Format| format.round(number).unwrap_or(number);
        let written = self.formats[i].iter().fold(exact, round);
        // Scaling there and back rounds too, which must not move a value each time that it is done.
        let slack = match (scale, offset) {
            (1.0, 0.0) => 0.0,
            _ => 8.0 * f64::EPSILON * exact.abs().max(offset.abs()),
        };
        match (written - exact).abs() > slack {
            // Adding 0 turns −0 into the 0 that is the same point.
            true => ((written - offset) / scale + 0.0, written),
            false => (value, written),
        }
    }

    /// [`nearest`](Self::nearest) for each parameter, at a point that has been rounded.
    fn all_at(&self, x: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        self.parameters.iter().enumerate().map(|(i, parameter)| {
            let value = x[parameter.variable];
            match parameter.tie {
                Some((own, other)) => self.nearest(i, own * (value / other)),
                None => (value, self.nearest(i, value).1),
            }
        })
    }

    fn of_variables(&self) -> impl Iterator<Item = (usize, usize)> {
        let own = self.parameters.iter().enumerate();
        own.filter(|(_, p)| p.tie.is_none())
            .map(|(i, p)| (i, p.variable))
    }

    /// Moves the starts to values that their fields can hold, and the bounds inwards to such
    /// values. Then no point within the bounds is rounded to one outside them.
    pub fn fit_in(&self, mut variables: Variables) -> Result<Variables> {
        variables.check("start")?;
        for (i, j) in self.of_variables() {
            let round = |value: f64| self.nearest(i, value).0;
            let variable = &mut variables[j];
            let start = round(variable.start);
            (variable.lower, variable.upper) = match variable.is_free() {
                true => (
                    inwards(variable.lower, 1.0, round),
                    inwards(variable.upper, -1.0, round),
                ),
                false if variable.fixed => (variable.lower.min(start), variable.upper.max(start)),
                false => (start, start),
            };
            variable.start = start.max(variable.lower).min(variable.upper);
        }
        let checked = variables.check("start");
        checked.map_err(|error| error.within("as the templates round it"))?;
        self.filled(&variables.start()).map_err(Error::input)?;
        Ok(variables)
    }

    fn filled(&self, x: &[f64]) -> Result<Vec<Vec<u8>>, String> {
        let written: Vec<f64> = self.all_at(x).map(|(_, written)| written).collect();
        let fill = |deck: &Deck| {
            deck.template.fill(&written).map_err(|field| {
                format!(
                    "{}, line {}: {} = {} does not fit into {} characters",
                    deck.source.display(),
                    field.line,
                    excerpt(&self.parameters[field.parameter].name),
                    number(written[field.parameter], 10),
                    field.format.width
                )
            })
        };
        self.decks.iter().map(fill).collect()
    }
}

/// The first value from `bound` in this `direction` that `round` gives.
fn inwards(bound: f64, direction: f64, round: impl Fn(f64) -> f64) -> f64 {
    let mut found = round(bound);
    let mut step = (found - bound).abs();
    // The step doubles, so it ends at the latest when that is infinite.
    while (found - bound) * direction < 0.0 {
        found = round(bound + direction * step);
        step *= 2.0;
    }
    found
}

impl Inputs for Decks {
    fn decks(&self) -> Vec<&Path> {
        self.decks
            .iter()
            .map(|deck| deck.target.as_path())
            .collect()
    }

    fn round(&self, x: &mut [f64]) {
        for (i, j) in self.of_variables() {
            x[j] = self.nearest(i, x[j]).0;
        }
    }

    fn parameters(&self, x: &[f64]) -> Vec<(String, f64)> {
        let names = self.parameters.iter().map(|p| p.name.clone());
        names.zip(self.all_at(x).map(|(value, _)| value)).collect()
    }

    fn write(&self, x: &[f64], folder: &Path) -> Result<(), Failure> {
        let texts = self.filled(x);
        let texts = texts.map_err(|reason| Failure::Failed(format!("was not run: {reason}")))?;
        let write_all = || {
            self.copies.copy_into(folder)?;
            for (deck, text) in self.decks.iter().zip(texts) {
                let path = folder.join(&self.working).join(&deck.target);
                make_parent(&path)?;
                fs::write(&path, text)?;
                permit_as(&deck.source, &path)?;
            }
            Ok(())
        };
        write_all().map_err(|error: std::io::Error| {
            let folder = folder.display();
            Failure::Abort(format!("cannot put the program's files into {folder}: {error}").into())
        })
    }
}
