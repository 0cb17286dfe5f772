//! One worker: it runs a process for each point, or keeps one for the whole run.

use std::process::Stdio;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{fs, io};

use tempfile::TempDir;

use super::answer::{TIME_TO_WIND_UP, exchange_line, last_words, quoted, run_once};
use super::group::Watchdog;
use super::process::Process;
use crate::linalg::all_finite;
use crate::oracle::origin::Origin;
use crate::program::setup::Setup;
use crate::program::text::line_of;
use crate::program::tree::HOME_MARK;
use crate::program::{Finished, Protocol};
use crate::{Failure, Outcome, Request};

/// Where the standard output of a program goes whose values come from reports.
const OUTPUT_FILE: &str = "mansamp.out";

pub(in crate::oracle::program) struct Worker {
    number: usize,
    running: Option<Running>,
    /// Its own temporary folder, and the guard of that and of its processes.
    home: Option<(TempDir, Watchdog)>,
    /// How many values its stream has printed on each line.
    line_length: Option<usize>,
    wind_up_by: Option<Instant>,
}

/// The fields are dropped in this order, so the folder outlasts the process.
struct Running {
    process: Process,
    scratch: TempDir,
}

impl Worker {
    pub fn new(number: usize) -> Self {
        Self {
            number,
            running: None,
            home: None,
            line_length: None,
            wind_up_by: None,
        }
    }

    pub fn evaluate(&mut self, setup: &Setup, request: &Request) -> Outcome {
        let (mut outcome, origin) = setup.health.evaluate(request, |request| {
            match self.try_once(setup, request) {
                // A program whose files were taken from under it says nothing about its point.
                (Err(Failure::Failed(_)), _) if self.has_lost_home() => {
                    self.try_once(setup, request)
                }
                tried => tried,
            }
        });
        if let Err(Failure::Failed(what)) = &mut outcome {
            *what = format!("{} {what}{}", origin.command, origin.last_words);
        }
        let _ = request.origin.set(origin);
        outcome
    }

    /// The reason of a failure is the predicate of a sentence about the program.
    fn try_once(&mut self, setup: &Setup, request: &Request) -> (Outcome, Origin) {
        let mut origin = Origin {
            command: quoted(setup),
            ..Origin::default()
        };
        let mut running =
            match (self.take_idle_stream()).map_or_else(|| self.start(setup, request), Ok) {
                Ok(running) => running,
                Err(failure) => return (Err(failure), origin),
            };
        let (process, words) = (&mut running.process, &mut origin.last_words);
        let printed = match setup.protocol {
            Protocol::Stream => exchange_line(process, setup, request),
            _ => run_once(process, running.scratch.path(), setup, request, words),
        };
        *words += &last_words(process);
        if setup.protocol == Protocol::Stream && self.is_in_step(&printed) {
            self.running = Some(running);
        } else {
            let scratch = Some(self.end_process(running)).into();
            origin.folder = setup.keep.clone().map(|keep| Finished {
                scratch,
                keep,
                simulator: setup.simulator.clone(),
            });
        }
        (printed, origin)
    }

    /// Cleaners of temporary folders do not spare a run that takes weeks.
    fn has_lost_home(&self) -> bool {
        self.home
            .as_ref()
            .is_some_and(|(home, _)| !home.path().is_dir())
    }

    /// Closes the input of its stream, which tells the program that the run is over.
    pub fn close_input(&mut self) {
        if let Some(running) = &mut self.running {
            running.process.send(Vec::new(), true);
            self.wind_up_by = Some(Instant::now() + TIME_TO_WIND_UP);
        }
    }

    /// NaN is a stream's way to report a failure and carry on. After any other odd line, a later
    /// one could be taken for the answer to the wrong point.
    fn is_in_step(&mut self, printed: &Outcome) -> bool {
        printed.as_ref().is_ok_and(|numbers| {
            !all_finite(numbers) || *self.line_length.get_or_insert(numbers.len()) == numbers.len()
        })
    }

    /// A stream that has died between evaluations is replaced without blaming the next point.
    fn take_idle_stream(&mut self) -> Option<Running> {
        let mut running = self.running.take()?;
        running.process.serve(Duration::ZERO);
        if running.process.status.is_none() && !self.has_lost_home() {
            return Some(running);
        }
        self.end_process(running);
        None
    }

    fn end_process(&mut self, running: Running) -> TempDir {
        drop(running.process);
        self.line_length = None;
        if let Some((_, watchdog)) = &mut self.home {
            watchdog.watch(None);
        }
        running.scratch
    }

    fn start(&mut self, setup: &Setup, request: &Request) -> Result<Running, Failure> {
        // These faults are not the point's, so they stop the run and are not journaled.
        let abort = |reason: String| Failure::Abort(reason.into());
        let parent = setup.scratch_parent().map_err(abort)?;
        let unwritable = |error: io::Error| {
            abort(format!(
                "cannot write scratch files in {}: {error}",
                parent.display()
            ))
        };
        let home = match self.home.take().filter(|(home, _)| home.path().is_dir()) {
            Some(home) => home,
            None => {
                let home = TempDir::with_prefix_in("mansamp-", &parent).map_err(unwritable)?;
                fs::write(home.path().join(HOME_MARK), "").map_err(unwritable)?;
                let watchdog = Watchdog::start(home.path());
                (home, watchdog)
            }
        };
        let (home, watchdog) = self.home.insert(home);
        let prefix = format!("{}-", request.number());
        let scratch = TempDir::with_prefix_in(prefix, home).map_err(unwritable)?;
        if let Some(simulator) = &setup.simulator {
            simulator.inputs.write(request.x(), scratch.path())?;
        }
        let unstartable = |error| abort(setup.start_error(&error));
        let mut command = setup
            .command(self.number, scratch.path())
            .map_err(unstartable)?;
        if setup.protocol != Protocol::Stream {
            command.env("MANSAMP_EVALUATION", request.number().to_string());
        }
        if setup.takes_a_file() {
            let path = scratch.path().join("x.txt");
            fs::write(&path, line_of(request.x())).map_err(unwritable)?;
            command.arg(path);
        }
        let pipe_if = |is_used| {
            if is_used {
                Stdio::piped()
            } else {
                Stdio::null()
            }
        };
        command.stdin(pipe_if(setup.protocol != Protocol::File));
        match setup.outputs().and(setup.own_folder(scratch.path())) {
            Some(own) => {
                command.stdout(fs::File::create(own.join(OUTPUT_FILE)).map_err(unwritable)?)
            }
            None => command.stdout(pipe_if(setup.values_file.is_none())),
        };
        let process = Process::start(command).map_err(unstartable)?;
        watchdog.watch(Some(process.pid()));
        setup.has_run.store(true, Ordering::Relaxed);
        Ok(Running { process, scratch })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let (Some(running), Some(deadline)) = (&mut self.running, self.wind_up_by) {
            running.process.wait_until(deadline);
        }
    }
}
