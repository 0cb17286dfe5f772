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
#[command(override_usage = "\
mansamp solve --x0 LIST [OPTIONS] -- PROGRAM [ARGUMENT]...
       mansamp solve FILE.toml [OPTIONS]
       mansamp solve --problem NAME [OPTIONS]")]
#[command(after_help = "\
By default PROGRAM is started for each point. Its last argument is a file that holds x on one line, \
and it prints the components of F with all their digits. A nonzero exit status, NaN or any other \
output makes a failed evaluation, and the run goes on elsewhere.

Examples:
  mansamp solve --x0 -1.2,1 -- python3 residuals.py
  mansamp solve --x0 @start.txt --lower 0 --workers 8 --timeout 600 --journal run.jsonl -- ./sim
  mansamp solve --problem mw-7 --method sms --json

The status is converged, target-reached, evaluation-limit, time-limit, stalled or unbounded (exit \
status 0), failed (1) or interrupted (130). The best point evaluated is reported in each case.")]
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
