//! `mansamp report`: tables and figures from stored runs.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use manifold_sampling::frontend::List;
use manifold_sampling::frontend::bench::{self, Measures, Merged, Report, Summary};

use crate::error::{CliError, Result};
use crate::output::Output;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Folders of stored runs, and CSV files of another solver's runs or folders of them
    #[arg(value_name = "DIR", required = true)]
    inputs: Vec<PathBuf>,
    /// The folder for the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Only these solvers, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    methods: Vec<String>,
    /// Only the first K(n+1) evaluations of each run
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    budget: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    measures: MeasureArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Measures")]
pub struct MeasureArgs {
    /// The tolerances τ of the profiles
    #[arg(
        long,
        value_name = "LIST",
        default_value = "1e-3,1e-7",
        allow_hyphen_values = true
    )]
    tau: String,
    /// A CSV with the columns `problem` and `f_best`: values of f that are known from elsewhere
    #[arg(long, value_name = "FILE")]
    best_known: Option<PathBuf>,
}

impl MeasureArgs {
    pub fn read(&self) -> Result<Measures> {
        let mut taus = List::parse(&self.tau, "--tau")?.numbers()?;
        if let Some(tau) = taus.iter().find(|tau| !(**tau > 0.0 && **tau < 1.0)) {
            return Err(CliError::input(format!(
                "--tau is {tau}, but must be between 0 and 1"
            )));
        }
        taus.sort_by(|a, b| b.total_cmp(a));
        taus.dedup();
        let best_known = self.best_known.as_deref().map(bench::read_best_known);
        let best_known = best_known.transpose()?.unwrap_or_default();
        Ok(Measures { taus, best_known })
    }
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let measures = args.measures.read()?;
    let (mut ours, mut theirs) = bench::read_runs(&args.inputs)?;
    if !args.methods.is_empty() {
        let solvers = ours
            .iter()
            .map(|stored| &stored.run)
            .chain(theirs.iter().map(|imported| &imported.run));
        let solvers: BTreeSet<&str> = solvers.map(|run| run.solver.as_str()).collect();
        if let Some(stranger) = args
            .methods
            .iter()
            .find(|name| !solvers.contains(name.as_str()))
        {
            let solvers = Vec::from_iter(solvers).join(", ");
            return Err(CliError::input(format!(
                "--methods: there is no run of '{stranger}'; choose from {solvers}"
            )));
        }
        ours.retain(|stored| args.methods.contains(&stored.run.solver));
        theirs.retain(|imported| args.methods.contains(&imported.run.solver));
    }
    let mut merged = Merged::new(ours, theirs)?;
    if let Some(budget) = args.budget {
        merged
            .runs
            .iter_mut()
            .for_each(|run| run.truncate(budget.get().saturating_mul(run.n.saturating_add(1))));
        merged.notes.push(format!(
            "Only the first {budget}(n+1) evaluations of each run count."
        ));
    }
    let summary = write(merged, &measures, &args.out)?;
    output.result(&summary, || summary.text())?;
    Ok(ExitCode::SUCCESS)
}

/// Writes the whole report into `out`.
pub fn write(merged: Merged, measures: &Measures, out: &Path) -> Result<Summary> {
    let Report { summary, files } = Report::new(merged, measures, out)?;
    make_folder(out)?;
    files.iter().try_for_each(|(path, text)| save(path, text))?;
    Ok(summary)
}

pub fn make_folder(out: &Path) -> Result<()> {
    let refusal = |error| {
        CliError::input(format!(
            "--out: cannot make the folder {}: {error}",
            out.display()
        ))
    };
    fs::create_dir_all(out).map_err(refusal)
}

fn save(path: &Path, text: &str) -> Result<()> {
    let written = path
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(path, text));
    written.map_err(|error| CliError::unwritable(path, error))
}
