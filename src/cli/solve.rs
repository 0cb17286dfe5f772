//! `mansamp solve`.

use std::process::ExitCode;

use manifold_sampling::Solution;
use serde::Serialize;

use crate::error::{Result, exit_code};
use crate::options::SolverOptions;
use crate::output::Output;
use crate::source::SourceArgs;
use crate::{run, summary};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    options: SolverOptions,
}

#[derive(Serialize)]
struct Named<'a> {
    #[serde(flatten)]
    solution: &'a Solution,
    #[serde(skip_serializing_if = "Option::is_none")]
    names: Option<&'a [String]>,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let (mut source, from_file) = args.source.load(None)?;
    let solution = &run::solve(&mut source, &args.options.over(from_file), output)?;
    let names = source.names.as_deref();
    output.result(&Named { solution, names }, || {
        summary::solution(solution, names)
    })?;
    Ok(exit_code(solution.status))
}
