//! The folders that outlast their evaluations: the best one's, and those of the first failures.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::{fs, io};

use tempfile::TempDir;

use super::simulator::Simulator;
use super::text::line_of;
use super::tree::Tree;

const MOST_FAILURES: usize = 3;
const BEST: &str = "best";
/// A file with x, and then the reason of a failure. Only a folder that has it is ever replaced.
const LABEL: &str = "mansamp-point.txt";

pub(super) fn is_kept(folder: &Path) -> bool {
    folder.join(LABEL).exists()
}

pub(super) struct Keep {
    pub folder: PathBuf,
    failures: AtomicUsize,
}

impl Keep {
    pub fn new(folder: PathBuf) -> Self {
        let failures = AtomicUsize::new(0);
        Self { folder, failures }
    }

    pub fn best(&self) -> PathBuf {
        self.folder.join(BEST)
    }

    pub fn check(&self) -> Result<(), String> {
        let best = self.best();
        if best.exists() && !is_kept(&best) {
            return Err(format!(
                "{} is not the folder of an evaluation, and would be replaced; give the option \
                 'keep' another folder",
                best.display()
            ));
        }
        Ok(())
    }

    /// Whether the folder of the best evaluation is that of x.
    pub fn has(&self, x: &[f64]) -> bool {
        fs::read_to_string(self.best().join(LABEL)).is_ok_and(|label| label == line_of(x))
    }

    /// The folder at `place` is whole at any time, or for a moment absent.
    fn put(&self, scratch: &Path, place: &Path, label: String) -> io::Result<()> {
        fs::write(scratch.join(LABEL), label)?;
        let stage = TempDir::with_prefix_in(".moving-", &self.folder)?;
        let new = stage.path().join("new");
        // A folder cannot be renamed onto another file system.
        if fs::rename(scratch, &new).is_err() {
            let mut tree = Tree::default();
            tree.add(scratch, Path::new(""), &[])?;
            tree.copy_into(&new)?;
        }
        if is_kept(place) {
            fs::rename(place, stage.path().join("old"))?;
        }
        fs::rename(new, place)
    }
}

/// The folder of a finished evaluation, until it is known whether that is worth keeping.
pub(crate) struct Finished {
    pub(super) scratch: Mutex<Option<TempDir>>,
    pub(super) keep: Arc<Keep>,
    pub(super) simulator: Option<Arc<Simulator>>,
}

impl std::fmt::Debug for Finished {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.scratch.fmt(formatter)
    }
}

impl Finished {
    /// Keeps or removes it. A run is worth more than a folder, so one that cannot be kept is lost;
    /// the end of the run looks for the best one.
    pub fn settle(&self, number: usize, x: &[f64], failure: Option<&str>, is_best: bool) {
        let Some(scratch) = self.scratch.lock().ok().and_then(|mut held| held.take()) else {
            return;
        };
        let keep = &self.keep;
        let _ = match failure {
            Some(reason) if keep.failures.fetch_add(1, Ordering::Relaxed) < MOST_FAILURES => {
                let label = line_of(x) + reason + "\n";
                keep.put(
                    scratch.path(),
                    &keep.folder.join(format!("failed-{number}")),
                    label,
                )
            }
            None if is_best => self.keep_as_best(scratch.path(), x),
            _ => Ok(()),
        };
    }

    fn keep_as_best(&self, scratch: &Path, x: &[f64]) -> io::Result<()> {
        if let Some(simulator) = &self.simulator
            && let Some(outputs) = &simulator.outputs
        {
            outputs.summarize(x, &scratch.join(&simulator.working), &self.keep.folder)?;
        }
        self.keep.put(scratch, &self.keep.best(), line_of(x))
    }
}
