//! From the numbers that the instruction files read to F, and to PEST's files of results.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use super::terms::{Modelled, Term};
use crate::deck::{Decks, Reports};
use crate::input::wording::columns;
use crate::program::{Inputs, Outputs};

/// F has weight × (modelled − measured) for each term with a weight, so Φ is its sum of squares.
/// The modelled values of the forecasts follow.
pub struct Phi {
    pub reports: Reports,
    pub decks: Arc<Decks>,
    pub terms: Vec<Term>,
    /// The name of the control file without its ending.
    pub case: OsString,
}

pub fn is_forecast(term: &Term) -> bool {
    term.weight == 0.0 && matches!(term.modelled, Modelled::Read(_))
}

impl Phi {
    fn modelled(&self, x: &[f64], folder: &Path, account: &mut String) -> Result<Vec<f64>, String> {
        let (read, parameters) = (
            self.reports.read(x, folder, account)?,
            self.decks.parameters(x),
        );
        Ok(self
            .terms
            .iter()
            .map(|term| term.modelled(&read, &parameters))
            .collect())
    }

    fn par_file(&self, x: &[f64]) -> String {
        let values = self
            .decks
            .parameters(x)
            .into_iter()
            .zip(&self.decks.parameters);
        let rows =
            values.map(|((name, value), p)| [name, exact(value), exact(p.scale), exact(p.offset)]);
        format!("double point\n{}", columns(&rows.collect::<Vec<_>>()))
    }

    /// The residual of an inequality is measured − modelled too, whether or not it counts.
    fn res_file(&self, modelled: &[f64]) -> String {
        let header = [
            "Name", "Group", "Measured", "Modelled", "Residual", "Weight",
        ];
        let row = |(term, &modelled): (&Term, &f64)| {
            let numbers = [
                term.measured,
                modelled,
                term.measured - modelled,
                term.weight,
            ];
            let [a, b, c, d] = numbers.map(exact);
            [term.name.clone(), term.group.clone(), a, b, c, d]
        };
        let rows = self.terms.iter().zip(modelled).map(row);
        columns(
            &[header.map(String::from)]
                .into_iter()
                .chain(rows)
                .collect::<Vec<_>>(),
        )
    }
}

fn exact(value: f64) -> String {
    format!("{value:?}")
}

impl Outputs for Phi {
    fn reports(&self) -> Vec<&Path> {
        self.reports.reports()
    }

    fn read(&self, x: &[f64], folder: &Path, account: &mut String) -> Result<Vec<f64>, String> {
        let modelled = self.modelled(x, folder, account)?;
        let pairs = || self.terms.iter().zip(&modelled);
        let fitted = pairs().filter(|(term, _)| term.weight > 0.0);
        let mut values: Vec<f64> = fitted
            .map(|(term, &m)| term.weight * term.excess(m))
            .collect();
        // F cannot be empty.
        values.resize(values.len().max(1), 0.0);
        values.extend(
            pairs()
                .filter(|(term, _)| is_forecast(term))
                .map(|(_, m)| m),
        );
        Ok(values)
    }

    fn summarize(&self, x: &[f64], folder: &Path, kept: &Path) -> io::Result<()> {
        let modelled = self
            .modelled(x, folder, &mut String::new())
            .map_err(io::Error::other)?;
        for (ending, text) in [
            (".par", self.par_file(x)),
            (".res", self.res_file(&modelled)),
        ] {
            let mut name = self.case.clone();
            name.push(ending);
            fs::write(kept.join(name), text)?;
        }
        Ok(())
    }
}
