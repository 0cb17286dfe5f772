//! The `mansamp` command line.

mod bench;
mod error;
mod eval;
mod fit;
mod flags;
mod kept;
mod list;
mod output;
mod point_args;
mod progress;
mod psi;
mod report;
mod run;
mod signals;
mod solve;
mod source;
mod start;
mod summary;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use error::{CliError, Result};
use output::Output;

/// Minimize ‖F(x)‖₁, or another nonsmooth h(F(x)), where F is a black box
#[derive(Parser)]
#[command(
    name = "mansamp",
    version,
    max_term_width = 100,
    args_override_self = true
)]
#[command(after_help = "\
Examples:
  mansamp solve --x0 -1.2,1 -- ./my-program
  mansamp fit decay.csv --model 'y = a*exp(-k*t)' --start a=1,k=0.1
  mansamp solve --problem mw-7

Exit status: 0 for a result, 1 if the work failed, 2 for bad input, 130 if interrupted.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum Command {
    /// Minimize a program's output, a problem file or a built-in problem
    Solve(Box<solve::Args>),
    /// Fit a formula to a table of data, so that outliers do not spoil it
    Fit(Box<fit::Args>),
    /// Show a run from its journal: the best point, the failures, a plot and a table
    Watch(Box<watch::Args>),
    /// Measure how far a point is from stationary: Ψ, with bounds that certify it
    Psi(Box<psi::Args>),
    /// Evaluate a problem at one point; a quick way to try a program
    Eval(Box<eval::Args>),
    /// List the methods, outer functions, built-in problems and sets
    List,
    /// Run methods on a set of problems, and store the runs
    Bench(Box<bench::Args>),
    /// Make tables and profiles from stored runs
    Report(Box<report::Args>),
    /// Answer each line of x with a line of F, so that another solver can use a problem
    Serve(Box<bench::serve::Args>),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let Cli { command, output } = Cli::parse();
    let outcome = match command {
        Command::Solve(args) => solve::run(*args, output),
        Command::Fit(args) => fit::run(*args, output),
        Command::Watch(args) => watch::run(*args, output),
        Command::Psi(args) => psi::run(*args, output),
        Command::Eval(args) => eval::run(*args, output),
        Command::List => list::run(output),
        Command::Bench(args) => bench::run(*args, output),
        Command::Report(args) => report::run(*args, output),
        Command::Serve(args) => bench::serve::run(*args, output),
        Command::Completions { shell } => completions(shell, output),
    };
    outcome.unwrap_or_else(|error: CliError| output.report(&error))
}

fn completions(shell: clap_complete::Shell, output: Output) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "mansamp", &mut script);
    let script = String::from_utf8_lossy(&script);
    output.result(&serde_json::json!({ "script": script }), || {
        script.to_string()
    })?;
    Ok(ExitCode::SUCCESS)
}
