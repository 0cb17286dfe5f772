//! A program that reads decks and writes reports, in a folder of its own for each evaluation.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Failure, Variables};

/// A field that resolves this share of its variable holds any step of a search.
const FINE: f64 = 1e-6;
/// A search goes on to steps of this share of the coarsest field's, for the sake of the finer ones.
const SHARE_OF_A_FIELD: f64 = 0.25;

pub(crate) struct Simulator {
    /// Where it runs, within the evaluation's folder. This is not the top if it reaches for `..`.
    pub working: PathBuf,
    pub inputs: Arc<dyn Inputs>,
    /// Without these, it prints its values as other programs do.
    pub outputs: Option<Box<dyn Outputs>>,
    /// Of all that decides F besides the command. Journals store it.
    pub hash: u64,
}

impl Simulator {
    /// The shortest step that is worth taking, in shares of the variables, if a field is coarse.
    pub fn shortest_step(&self, variables: &Variables) -> Option<f64> {
        let at = |share: f64| {
            // A start is often a round number, which says nothing of its neighbours.
            let value = |start: f64| share * if start == 0.0 { 1.0 } else { start } / 1.1;
            let mut x = Vec::from_iter(variables.start().into_iter().map(value));
            self.inputs.round(&mut x);
            x
        };
        let is_lost = |step: &f64| {
            let (below, above) = (at(1.0 - step / 2.0), at(1.0 + step / 2.0));
            (0..variables.len()).any(|i| variables[i].is_free() && below[i] == above[i])
        };
        let steps = (0..16).map(|power| FINE * 2_f64.powi(power));
        Some(SHARE_OF_A_FIELD * steps.take_while(is_lost).last()?)
    }
}

/// What a simulator reads. Each `folder` is the one that it runs in, and paths start there.
pub(crate) trait Inputs: Send + Sync {
    /// The files that x is written into.
    fn decks(&self) -> Vec<&Path>;

    /// Changes x to the values that the decks would hold.
    fn round(&self, x: &mut [f64]);

    /// The value of each name in the decks, which may be more than the variables.
    fn parameters(&self, x: &[f64]) -> Vec<(String, f64)>;

    /// The reason of a failure is the predicate of a sentence about the program.
    fn write(&self, x: &[f64], folder: &Path) -> Result<(), Failure>;
}

/// What a simulator writes.
pub(crate) trait Outputs: Send + Sync {
    /// The files that the values are read from.
    fn reports(&self) -> Vec<&Path>;

    /// The values at x. For each report that was read, `account` gets a line that says how far.
    fn read(&self, x: &[f64], folder: &Path, account: &mut String) -> Result<Vec<f64>, String>;

    /// Writes into `kept` what other tools expect to find of the best evaluation.
    fn summarize(&self, _x: &[f64], _folder: &Path, _kept: &Path) -> io::Result<()> {
        Ok(())
    }
}
