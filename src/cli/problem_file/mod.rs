//! Problem files.

use std::path::Path;

use crate::error::{CliError, Result};
use crate::options::SolverOptions;
use crate::program_options::ProgramOptions;
use crate::source::Source;

/// The problem of a file, and its options. `flags` override what it says of its program.
pub fn load(
    _path: &Path,
    _flags: &ProgramOptions,
    _outer: &crate::problem_flags::OuterOptions,
) -> Result<(Source, SolverOptions)> {
    Err(CliError::failed("problem files are not implemented"))
}
