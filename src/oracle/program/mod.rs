//! An external program as a black box. It runs on Unix systems.
//!
//! ```
//! # #[cfg(unix)] {
//! use manifold_sampling::Solver;
//! use manifold_sampling::program::{Program, Protocol};
//!
//! let script = r#"{ printf "%.17g %.17g\n", $1 * $1 - 2, $2 - $1 }"#;
//! let mut program = Program::new(["awk", script]).protocol(Protocol::Stdin);
//! let solution = Solver::new().solve(&mut program, &[1.0, 1.0])?;
//! assert!((solution.x[1] - 2.0_f64.sqrt()).abs() < 1e-8);
//! # }
//! # Ok::<(), manifold_sampling::Error>(())
//! ```

#![cfg_attr(not(all(unix, feature = "fit")), allow(dead_code, unused_imports))]

mod keep;
mod outage;
mod setup;
mod simulator;
mod text;
mod tree;
#[cfg(unix)]
mod unix;

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::{Batch, BlackBox, Error, Outcome, Request, Returns};
pub(crate) use keep::Finished;
use keep::Keep;
use outage::Health;
use setup::Setup;
pub(crate) use simulator::{Inputs, Outputs, Simulator};
pub(crate) use text::parse_number;
pub(crate) use tree::{Tree, make_parent, permit_as};
#[cfg(unix)]
use unix::Worker;

/// How a program gets x, which is one line of numbers separated by spaces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protocol {
    /// A process for each point. Its last argument is the path of a file that holds x.
    #[default]
    File,
    /// A process for each point, which reads x from standard input.
    Stdin,
    /// A process for each worker, which answers each line of x with a line of values until its
    /// input closes. It is started again if it dies, times out or prints anything else.
    Stream,
}

/// A command that computes F and prints it.
///
/// Values are separated by blanks, commas or, except under [`Protocol::Stream`], line ends. A
/// nonzero exit status, a time-out, a token that is not wholly a number, or more than 64 MiB of
/// values makes a failed evaluation. Each process has these environment variables:
///
/// | name | value |
/// |---|---|
/// | `MANSAMP_EVALUATION` | the evaluation's number, from 1; not under [`Protocol::Stream`] |
/// | `MANSAMP_WORKER` | the worker's number, from 1 |
/// | `MANSAMP_SCRATCH` | a new folder, which is removed when the process has ended |
/// | `MANSAMP_VALUES` | the path of the [`values_file`](Self::values_file), if there is one |
///
/// Processes, and their children, end at the latest when the `Program` is dropped or this process dies.
#[must_use]
pub struct Program {
    setup: Setup,
    workers: Vec<Worker>,
}

impl Program {
    /// A program and its arguments. No shell is involved.
    pub fn new(command: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        let setup = Setup {
            command: command.into_iter().map(Into::into).collect(),
            ..Setup::default()
        };
        Self {
            setup,
            workers: Vec::new(),
        }
    }

    /// How it gets x. Default: [`Protocol::File`].
    pub fn protocol(mut self, protocol: Protocol) -> Self {
        self.setup.protocol = protocol;
        self
    }

    /// What it prints. Default: [`Returns::Residuals`].
    pub fn returning(mut self, returns: Returns) -> Self {
        self.setup.returns = returns;
        self
    }

    /// An evaluation that takes longer is ended, with its child processes, and has failed.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.setup.timeout = Some(limit);
        self
    }

    /// The folder that it runs in, and that a relative path to it starts from. Default: ours.
    pub fn folder(mut self, path: impl Into<PathBuf>) -> Self {
        self.setup.folder = Some(path.into()).filter(|path| !path.as_os_str().is_empty());
        self
    }

    /// Where the scratch folders are made. Default: the system's temporary folder.
    pub fn scratch(mut self, path: impl Into<PathBuf>) -> Self {
        self.setup.scratch = Some(path.into());
        self
    }

    /// Whether each process runs in its scratch folder, not in [`folder`](Self::folder). Default: false.
    pub fn in_scratch(mut self, runs_there: bool) -> Self {
        self.setup.runs_in_scratch = runs_there;
        self
    }

    /// Reads the values from this file in the scratch folder, and ignores standard output.
    /// Not for [`Protocol::Stream`].
    pub fn values_file(mut self, name: impl Into<PathBuf>) -> Self {
        self.setup.values_file = Some(name.into());
        self
    }

    /// Keeps the scratch folder of the best evaluation as `best` in this folder, and those of the
    /// first three failures beside it. Not for [`Protocol::Stream`].
    pub fn keep(mut self, folder: impl Into<PathBuf>) -> Self {
        self.setup.keep = Some(Arc::new(Keep::new(folder.into())));
        self
    }

    pub(crate) fn simulator(mut self, simulator: Simulator) -> Self {
        self.setup.simulator = Some(Arc::new(simulator));
        self
    }

    /// Checks the options without running anything. The first evaluation does so too.
    pub fn check(&self) -> Result<(), Error> {
        self.setup.check().map_err(Error::InvalidInput)
    }

    /// Changes x to the values that its decks would hold.
    #[doc(hidden)]
    pub fn round(&self, x: &mut [f64]) {
        self.files().inspect(|files| files.inputs.round(x));
    }

    /// Keeps folders there from now on, or nowhere.
    #[doc(hidden)]
    pub fn set_keep(&mut self, folder: Option<PathBuf>) {
        self.setup.keep = folder.map(|folder| Arc::new(Keep::new(folder)));
    }

    /// If it is a simulator: the folder that it runs in within the evaluation's, and from there the
    /// paths of its decks and of its reports.
    #[doc(hidden)]
    pub fn paths(&self) -> Option<(&Path, [Vec<&Path>; 2])> {
        let simulator = self.files()?;
        let reports = self.setup.outputs().map(Outputs::reports);
        let files = [simulator.inputs.decks(), reports.unwrap_or_default()];
        Some((&simulator.working, files))
    }

    pub(crate) fn files(&self) -> Option<&Arc<Simulator>> {
        self.setup.simulator.as_ref()
    }

    /// Where the folder of the best point x belongs, if that is to be kept and is not there.
    pub(crate) fn missing_folder(&self, x: &[f64]) -> Option<PathBuf> {
        let keep = self.setup.keep.as_ref().filter(|keep| !keep.has(x));
        keep.map(|keep| keep.best())
    }

    /// Tells it of a point at which it has worked in an earlier run.
    pub(crate) fn has_worked_at(&self, x: &[f64]) {
        self.setup.health.note_success(x, Instant::now());
    }

    fn ensure_workers(&mut self, count: usize) {
        let numbers = self.workers.len() + 1..=count;
        self.workers.extend(numbers.map(Worker::new));
    }
}

impl BlackBox for Program {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        self.ensure_workers(1);
        self.workers[0].evaluate(&self.setup, request)
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        let count = batch.workers();
        self.ensure_workers(count);
        batch.run_on_threads(&mut self.workers[..count], |worker, request| {
            worker.evaluate(&self.setup, request)
        });
    }

    fn returns(&self) -> Returns {
        self.setup.returns
    }

    fn as_program(&mut self) -> Option<&mut Program> {
        Some(self)
    }

    fn name(&self) -> Option<String> {
        let command = self.setup.command_line();
        Some(match self.setup.simulator.as_deref() {
            Some(Simulator { hash, .. }) => {
                format!("{command}, on files with the hash {hash:016x}")
            }
            None => command,
        })
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // All are told first, so that they wind up side by side.
        self.workers.iter_mut().for_each(Worker::close_input);
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Program({})", self.setup.command_line())
    }
}

#[cfg(not(unix))]
struct Worker;

#[cfg(not(unix))]
impl Worker {
    fn new(_number: usize) -> Self {
        Self
    }

    fn evaluate(&mut self, _setup: &Setup, _request: &Request) -> Outcome {
        Err(crate::Failure::Abort(
            "external programs run only on Unix systems".into(),
        ))
    }

    fn close_input(&mut self) {}
}
