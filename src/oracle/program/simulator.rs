//! A program that reads decks and writes reports, in a folder of its own for each evaluation.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::Failure;

pub(crate) struct Simulator {
    /// Where it runs, within the evaluation's folder. This is not the top if it reaches for `..`.
    pub working: PathBuf,
    pub inputs: Arc<dyn Inputs>,
    /// Without these, it prints its values as other programs do.
    pub outputs: Option<Box<dyn Outputs>>,
    /// Of all that decides F besides the command. Journals store it.
    pub hash: u64,
}

/// What a simulator reads. Each `folder` is the one that it runs in, and paths start there.
pub(crate) trait Inputs: Send + Sync {
    /// The files that x is written into.
    fn decks(&self) -> Vec<&Path>;

    /// The value of each name in the decks, which may be more than the variables.
    fn parameters(&self, x: &[f64]) -> Vec<(String, f64)>;

    /// The reason of a failure is the predicate of a sentence about the program.
    fn write(&self, x: &[f64], folder: &Path) -> Result<(), Failure>;
}

/// What a simulator writes.
pub(crate) trait Outputs: Send + Sync {
    /// The values at x. For each report that was read, `account` gets a line that says how far.
    fn read(&self, x: &[f64], folder: &Path, account: &mut String) -> Result<Vec<f64>, String>;
}
