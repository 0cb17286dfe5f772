//! `mansamp bench`.

pub mod serve;

use std::process::ExitCode;

use crate::error::{CliError, Result};
use crate::output::Output;

#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<ExitCode> {
    Err(CliError::failed("bench is not implemented"))
}
