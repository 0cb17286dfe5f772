//! `mansamp watch`: a window on a run, through its journal.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use manifold_sampling::frontend::Overview;

use crate::error::{CliError, Result};
use crate::flags::{Flags, OfOuter, with_flags};
use crate::output::Output;

const POLL: Duration = Duration::from_secs(1);
/// A long journal is read so seldom that watching takes a tenth of a core.
const REST_PER_WORK: u32 = 9;

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The journal is only read, so its run can go on meanwhile. f is that of the last run that wrote to \
it, unless an outer function is given here.

Examples:
  mansamp watch run.jsonl
  mansamp watch run.jsonl --follow --plot run.svg
  mansamp watch run.jsonl --csv run.csv")]
pub struct Args {
    /// The file that a run has as its --journal
    #[arg(value_name = "JOURNAL")]
    journal: PathBuf,
    /// Show it again, and write the files again, whenever it changes, until Ctrl-C
    #[arg(long, short)]
    follow: bool,
    /// Draw f and the variables against the evaluations
    #[arg(long, value_name = "FILE.svg|png")]
    plot: Option<PathBuf>,
    /// The variables to draw [default: the first 12 that have moved]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "plot")]
    variables: Vec<String>,
    /// Write a table with a row for each evaluation
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// A name for each variable, where the journal has none
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    names: Vec<String>,
    #[command(flatten)]
    flags: Flags<OfOuter>,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let version = || {
        let file = std::fs::metadata(&args.journal).ok()?;
        Some((file.len(), file.modified().ok()))
    };
    let is_redrawn = args.follow && !output.json && console::Term::stdout().is_term();
    loop {
        let (shown, began) = (version(), Instant::now());
        let overview = look(&args)?;
        if is_redrawn {
            let _ = console::Term::stdout().clear_screen();
        }
        let end = if args.follow && !is_redrawn { "\n" } else { "" };
        output.result(&overview, || with_flags(&format!("{overview}{end}")))?;
        if !args.follow {
            return Ok(ExitCode::SUCCESS);
        }
        std::thread::sleep(POLL.max(REST_PER_WORK * began.elapsed()));
        // A terminal is redrawn in any case, as it shows how long ago the last line was written.
        while version().is_none() || (version() == shown && !is_redrawn) {
            std::thread::sleep(POLL);
        }
    }
}

fn look(args: &Args) -> Result<Overview> {
    let overview = Overview::read(&args.journal, &args.names, &args.flags.options)?;
    if let Some(path) = &args.plot {
        let saved = overview.save_plot(path, &args.variables);
        saved.map_err(|error| CliError::from(error).within("--plot"))?;
    }
    if let Some(path) = &args.csv {
        let saved = overview.save_table(path);
        saved.map_err(|error| CliError::from(error).within("--csv"))?;
    }
    Ok(overview)
}
