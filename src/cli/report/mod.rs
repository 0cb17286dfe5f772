//! `mansamp report`: tables and figures from stored runs.

mod figures;
mod import;
mod merge;
mod page;
mod sheet;
pub mod stored;
mod summary;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use manifold_sampling::benchmark::Comparison;

pub use self::merge::Merged;
use self::stored::StoredRun;
use self::summary::Summary;
use crate::error::{CliError, Result};
use crate::numbers::List;
use crate::output::Output;

const PAGE: &str = "index.html";
const SUMMARY: &str = "summary.csv";
const BY_RUN: &str = "by-run.csv";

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
    tau: List,
    /// A CSV with the columns `problem` and `f_best`: values of f that are known from elsewhere
    #[arg(long, value_name = "FILE")]
    best_known: Option<PathBuf>,
}

pub struct Measures {
    taus: Vec<f64>,
    best_known: Vec<(String, f64)>,
}

impl MeasureArgs {
    pub fn read(&self) -> Result<Measures> {
        let mut taus = self.tau.numbers("--tau")?;
        if let Some(tau) = taus.iter().find(|tau| !(**tau > 0.0 && **tau < 1.0)) {
            return Err(CliError::input(format!(
                "--tau is {tau}, but must be between 0 and 1"
            )));
        }
        taus.sort_by(|a, b| b.total_cmp(a));
        taus.dedup();
        let mut best_known = Vec::new();
        if let Some(path) = &self.best_known {
            import::each_row(path, &["problem", "f_best"], |row| {
                best_known.extend(
                    row.text("problem")
                        .map(String::from)
                        .zip(row.number("f_best")?),
                );
                Ok(())
            })?;
        }
        Ok(Measures { taus, best_known })
    }
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let measures = args.measures.read()?;
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for input in &args.inputs {
        for path in files_of(input)? {
            if is_stored_run(&path) {
                let stored = StoredRun::read(&path);
                ours.push(
                    stored.map_err(|error| {
                        CliError::input(error.to_string()).within(path.display())
                    })?,
                );
            } else {
                theirs.extend(import::read(&path)?);
            }
        }
    }
    import::fill_in_sizes(&mut theirs, &ours)?;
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
    let mut comparison = Comparison::new(merged.runs)?;
    for (problem, f) in &measures.best_known {
        comparison.know_best(problem, *f);
    }
    make_folder(out)?;
    let summary = Summary::new(
        &comparison,
        &measures.taus,
        merged.settings,
        merged.notes,
        out.join(PAGE),
    );
    let sections = figures::all(&comparison, &measures.taus)?;
    for figure in sections.iter().flat_map(|section| &section.figures) {
        save(&out.join(format!("{}.svg", figure.name)), &figure.svg)?;
        save(&out.join(format!("{}.csv", figure.name)), &figure.csv)?;
    }
    save(&out.join(SUMMARY), &summary.csv())?;
    save(
        &out.join(BY_RUN),
        &summary::by_run(&comparison, &measures.taus),
    )?;
    save(&out.join(PAGE), &page::html(&summary, &sections))?;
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
    written.map_err(|error| CliError::failed(format!("cannot write {}: {error}", path.display())))
}

fn is_stored_run(path: &Path) -> bool {
    path.to_string_lossy().ends_with(stored::SUFFIX)
}

/// Whether a file in a folder holds runs. A report's own tables do not.
fn holds_runs(path: &Path) -> bool {
    let is_table =
        (path.ends_with(SUMMARY) || path.ends_with(BY_RUN)) && path.with_file_name(PAGE).exists();
    let is_csv = path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    is_stored_run(path) || is_csv && !is_table && !path.with_extension("svg").exists()
}

/// The file itself, or the files with runs anywhere under the folder.
fn files_of(input: &Path) -> Result<Vec<PathBuf>> {
    if !input.is_dir() {
        return Ok(vec![input.into()]);
    }
    let (mut files, mut folders, mut seen) = (Vec::new(), vec![input.to_owned()], BTreeSet::new());
    while let Some(folder) = folders.pop() {
        let unreadable =
            |error: std::io::Error| CliError::input(error.to_string()).within(folder.display());
        // Links can lead in a circle.
        if !seen.insert(folder.canonicalize().map_err(unreadable)?) {
            continue;
        }
        for entry in fs::read_dir(&folder).map_err(unreadable)? {
            match entry.map_err(unreadable)?.path() {
                path if path.is_dir() => folders.push(path),
                path if holds_runs(&path) => files.push(path),
                _ => {}
            }
        }
    }
    if files.is_empty() {
        let reason = format!("it holds no run (*{} or *.csv)", stored::SUFFIX);
        return Err(CliError::input(reason).within(input.display()));
    }
    files.sort();
    Ok(files)
}
