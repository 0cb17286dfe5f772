//! From the numbers that the instruction files read to F, and to PEST's files of results.

use std::path::Path;
use std::sync::Arc;

use super::terms::{Modelled, Term};
use crate::deck::{Decks, Reports};
use crate::program::{Inputs, Outputs};

/// F has weight × (modelled − measured) for each term with a weight, so Φ is its sum of squares.
/// The modelled values of the forecasts follow.
pub struct Phi {
    pub reports: Reports,
    pub decks: Arc<Decks>,
    pub terms: Vec<Term>,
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
}

impl Outputs for Phi {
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
}
