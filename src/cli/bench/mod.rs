//! `mansamp bench`: runs methods on a set of problems, stores each run, and reports on them.

mod job;
pub mod serve;
mod set;
mod settings;

use std::fs;
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::{ProgressBar, ProgressStyle};
use manifold_sampling::frontend::bench::Merged;
use manifold_sampling::frontend::bench::stored::StoredRun;
use manifold_sampling::{Method, Status};
use rayon::iter::{ParallelBridge, ParallelIterator};

use self::job::Job;
use self::set::{Member, SetArgs};
use self::settings::RunArgs;
use crate::error::{CliError, Result};
use crate::output::{Output, warn};
use crate::report::{self, MeasureArgs};
use crate::signals::stop_flag;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The methods, separated by commas; `mansamp list` shows them
    #[arg(long, value_name = "NAMES", value_delimiter = ',', required = true)]
    methods: Vec<Method>,
    /// The folder for the runs and the report; runs that it holds already are not repeated
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Run again, in place of stored runs that were made with other settings
    #[arg(long)]
    replace: bool,
    /// How many runs go at once [default: one for each core]
    #[arg(
        long,
        value_name = "N",
        visible_alias = "jobs",
        allow_negative_numbers = true
    )]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    set: SetArgs,
    #[command(flatten)]
    runs: RunArgs,
    #[command(flatten)]
    measures: MeasureArgs,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let measures = args.measures.read()?;
    let members = args.set.members()?;
    let (jobs, left_out) = plan(&args, &members)?;
    let (mut runs, mut open) = (Vec::new(), Vec::new());
    for job in jobs {
        match job.stored(&args.out, args.replace)? {
            Some(stored) => runs.push(stored),
            None => open.push(job),
        }
    }
    report::make_folder(&args.out)?;
    let reused = runs.len();
    output.note(format_args!(
        "{} runs to make, {reused} stored already",
        open.len()
    ));
    runs.extend(run_all(&open, &args, output)?);
    if is_interrupted() {
        let message = format!(
            "interrupted with {} of {} runs stored; the same command goes on from there",
            runs.len(),
            reused + open.len()
        );
        return Err(CliError::ended(Status::Interrupted, message));
    }
    let is_total_loss = runs.iter().all(|stored| stored.run.evaluations == 0);
    let mut merged = Merged::new(runs, Vec::new())?;
    merged.notes.extend(left_out);
    let mut summary = report::write(merged, &measures, &args.out)?;
    (summary.new_runs, summary.reused_runs) = (Some(open.len()), Some(reused));
    output.result(&summary, || summary.text())?;
    Ok(if is_total_loss {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

fn is_interrupted() -> bool {
    stop_flag().load(Ordering::Relaxed)
}

/// Every run that is asked for, and a note on each problem that cannot be loaded.
/// It is bad input if none can, or if a method can run on none.
fn plan<'a>(args: &'a Args, members: &'a [Member]) -> Result<(Vec<Job<'a>>, Vec<String>)> {
    let (mut loaded, mut errors) = (Vec::new(), Vec::new());
    for member in members {
        match member.load() {
            Ok(task) => loaded.push((member, member.definition(&task), task)),
            Err(error) => errors.push((member, error)),
        }
    }
    if loaded.is_empty() && !errors.is_empty() {
        return Err(errors.swap_remove(0).1);
    }
    let notes: Vec<_> = errors
        .iter()
        .map(|(member, error)| format!("{} is left out: {error}", member.name))
        .collect();
    notes
        .iter()
        .for_each(|note| warn(format_args!("warning: {note}")));

    let mut jobs = Vec::new();
    for &method in Method::ALL
        .iter()
        .filter(|method| args.methods.contains(method))
    {
        let checks = loaded.iter_mut().map(|(_, _, task)| {
            let solver = args.runs.solver(method, task)?;
            Ok::<_, CliError>(solver.check(&task.variables.start(), task.black_box.returns())?)
        });
        checks
            .reduce(|first, next| first.or_else(|error| next.map_err(|_| error)))
            .transpose()?;
        for (member, definition, task) in &loaded {
            jobs.extend(args.runs.seeds(method)?.map(|seed| Job {
                member,
                n: task.variables.len(),
                definition: definition.clone(),
                method,
                seed,
                args: &args.runs,
            }));
        }
    }
    Ok((jobs, notes))
}

/// Stores each run as it finishes. Returns those that did, in any order.
fn run_all(jobs: &[Job], args: &Args, output: Output) -> Result<Vec<StoredRun>> {
    let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let threads = args
        .threads
        .map_or_else(cores, NonZeroUsize::get)
        .clamp(1, jobs.len().max(1));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|error| CliError::failed(format!("cannot start threads: {error}")))?;
    let progress = Progress::new(jobs.len(), output);
    let finish = |job: &Job| {
        let stored = job.run()?;
        progress.advance();
        Some(store(&stored, &job.path(&args.out)).map(|()| stored))
    };
    let waiting = jobs.iter().take_while(|_| !is_interrupted());
    let runs = pool.install(|| waiting.par_bridge().filter_map(finish).collect());
    progress.bar.finish_and_clear();
    runs
}

fn store(stored: &StoredRun, path: &Path) -> Result<()> {
    let written = path
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| stored.write(path));
    written.map_err(|error| CliError::unwritable(path, error))
}

/// A bar on a terminal, and otherwise a line for each tenth of the runs.
struct Progress {
    bar: ProgressBar,
    done: AtomicUsize,
    total: usize,
    output: Output,
}

impl Progress {
    fn new(total: usize, output: Output) -> Self {
        let bar = match io::stderr().is_terminal() && !output.quiet {
            true => ProgressBar::new(total as u64),
            false => ProgressBar::hidden(),
        };
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {eta} left") {
            bar.set_style(style);
        }
        bar.tick();
        Self {
            bar,
            done: AtomicUsize::new(0),
            total,
            output,
        }
    }

    fn advance(&self) {
        self.bar.inc(1);
        let (done, total) = (self.done.fetch_add(1, Ordering::Relaxed) + 1, self.total);
        if self.bar.is_hidden() && 10 * done / total > 10 * (done - 1) / total {
            self.output.note(format_args!("{done} of {total} runs"));
        }
    }
}
