//! `mansamp solve`.

use std::process::ExitCode;

use manifold_sampling::fit::{Assessment, Uncertainty};
use manifold_sampling::frontend::{About, Topic};
use manifold_sampling::{Error, Solution};
use serde::Serialize;

use crate::error::{Result, exit_code};
use crate::flags::{Flags, Offer};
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
  mansamp solve --x0 rate=7,shift=0 --log rate --fix shift -- ./sim
  mansamp solve --x0 a=0.2,b=0.3 --inequalities 1 --constraint 'a + b <= 1' -- ./sim
  mansamp solve --problem mw-7 --method sms --json

The status is converged, target-reached, evaluation-limit, time-limit, stalled, infeasible or unbounded (exit \
status 0), failed (1) or interrupted (130). The best point evaluated is reported in each case.")]
pub struct Args {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    flags: Flags<OfRun>,
}

#[derive(Debug)]
struct OfRun;

impl Offer for OfRun {
    fn has(about: &About) -> bool {
        about.topic.is_of_the_run() || about.topic == Topic::Uncertainty
    }
}

#[derive(Serialize)]
struct Named<'a> {
    #[serde(flatten)]
    solution: &'a Solution,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    names: &'a [String],
    #[serde(flatten)]
    uncertainty: Option<&'a Uncertainty>,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let mut task = args.source.load(&args.flags.options, None)?;
    run::allow_open_files(task.options.get("workers")?.unwrap_or(1));
    let mut assessment = Assessment::if_asked(&task)?;
    let adjust = |solver| {
        assessment
            .iter_mut()
            .fold(run::stoppable(solver), |solver, a| a.attach(solver))
    };
    let mut solution = match run::with_progress(output, |show| task.solve(adjust, show)) {
        // Every run that has a best point has a result, whatever its status.
        Err(Error::Aborted {
            best: Some(best), ..
        }) => *best,
        outcome => outcome?,
    };
    let names = &task.variables.names();
    let uncertainty = assessment.map(|assessment| assessment.complete(&mut solution));
    let uncertainty = uncertainty.as_ref();
    // The notes on the data were shown before the run, so only the JSON repeats them.
    let text = summary::solution(&solution, names, uncertainty);
    solution.notes.splice(0..0, task.notes);
    let named = Named {
        solution: &solution,
        names,
        uncertainty,
    };
    output.result(&named, || text)?;
    Ok(exit_code(solution.status))
}
