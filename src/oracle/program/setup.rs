//! What the user said of a program, and the command that follows from it.

use std::ffi::OsString;
use std::io;
use std::path::{Component, Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::{Health, Keep, Outputs, Protocol, Simulator};
use crate::Returns;

#[derive(Default)]
pub(super) struct Setup {
    pub command: Vec<OsString>,
    pub protocol: Protocol,
    pub returns: Returns,
    pub timeout: Option<Duration>,
    pub folder: Option<PathBuf>,
    pub scratch: Option<PathBuf>,
    pub runs_in_scratch: bool,
    pub values_file: Option<PathBuf>,
    pub keep: Option<Arc<Keep>>,
    pub simulator: Option<Arc<Simulator>>,
    pub health: Health,
    pub has_run: AtomicBool,
}

impl Setup {
    pub fn check(&self) -> Result<(), String> {
        if self.command.first().is_none_or(|name| name.is_empty()) {
            return Err("the program's command is empty".into());
        }
        if self.timeout.is_some_and(|limit| limit.is_zero()) {
            return Err("timeout is 0, but must be > 0".into());
        }
        for (what, path) in [("working", &self.folder), ("scratch", &self.scratch)] {
            if let Some(path) = path.as_ref().filter(|path| !path.is_dir()) {
                let path = path.display();
                return Err(format!("the program's {what} folder {path} does not exist"));
            }
        }
        for (is_used, what) in [
            (self.values_file.is_some(), "a values file"),
            (self.keep.is_some(), "the option 'keep'"),
            (self.simulator.is_some(), "a folder for each evaluation"),
        ] {
            if is_used && self.protocol == Protocol::Stream {
                return Err(format!(
                    "{what} needs the protocol file or stdin, not stream"
                ));
            }
        }
        self.keep.as_ref().map_or(Ok(()), |keep| keep.check())?;
        let Some(name) = &self.values_file else {
            return Ok(());
        };
        if self.outputs().is_some() {
            return Err("the values come from the outputs, so a values file has no use".into());
        }
        // A file outside the scratch folder could be stale, or another worker's.
        let stays_inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
        if name.file_name().is_none() || !name.components().all(stays_inside) {
            return Err(format!(
                "the values file is '{}', but must be a name within the evaluation's scratch folder",
                name.display()
            ));
        }
        Ok(())
    }

    /// Checks the options, and gives the folder for the scratch folders. If that is missing at first
    /// it is misspelt, and if it is missing later it has been cleaned away.
    pub fn scratch_parent(&self) -> Result<PathBuf, String> {
        let parent = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
        if self.has_run.load(Ordering::Relaxed) && !parent.is_dir() {
            // If this fails, the next write into the folder reports it.
            let _ = std::fs::create_dir_all(&parent);
        }
        self.check()?;
        if let Some(Keep { folder, .. }) = self.keep.as_deref() {
            let made = std::fs::create_dir_all(folder);
            made.map_err(|error| format!("cannot make {}: {error}", folder.display()))?;
        }
        Ok(parent)
    }

    pub fn outputs(&self) -> Option<&dyn Outputs> {
        self.simulator.as_ref()?.outputs.as_deref()
    }

    /// Whether its last argument is a file with x.
    pub fn takes_a_file(&self) -> bool {
        let has_decks = |simulator: &Simulator| !simulator.inputs.decks().is_empty();
        self.protocol == Protocol::File && !self.simulator.as_deref().is_some_and(has_decks)
    }

    /// Where a process that has the folder `scratch` runs, unless that is in [`Self::folder`].
    pub fn own_folder(&self, scratch: &Path) -> Option<PathBuf> {
        match &self.simulator {
            Some(simulator) => Some(scratch.join(&simulator.working)),
            None => self.runs_in_scratch.then(|| scratch.into()),
        }
    }

    /// The command as one would type it into a shell. Journals store this, so it must not change.
    pub fn command_line(&self) -> String {
        let is_plain = |c: char| c.is_alphanumeric() || "_-+=.,/:@%".contains(c);
        let quoted = |word: &OsString| match word.to_string_lossy() {
            word if !word.is_empty() && word.chars().all(is_plain) => word.into_owned(),
            word => format!("'{}'", word.replace('\'', r"'\''")),
        };
        let words: Vec<_> = self.command.iter().map(quoted).collect();
        words.join(" ")
    }

    /// The command for a process of `worker` that has the folder `scratch`.
    pub fn command(&self, worker: usize, scratch: &Path) -> io::Result<Command> {
        let (mut path, own) = (PathBuf::from(&self.command[0]), self.own_folder(scratch));
        // A bare name is looked up in PATH. Any other must survive the change of folder.
        if path.components().count() > 1 {
            // The program may be among the files of the evaluation.
            let has_it = own.as_deref().filter(|own| own.join(&path).is_file());
            let has_it = has_it.filter(|_| self.simulator.is_some());
            let folder = has_it.or(self.folder.as_deref()).unwrap_or(Path::new("."));
            path = std::path::absolute(folder.join(path))?;
        }
        let mut command = Command::new(path);
        command.args(&self.command[1..]);
        command.env("MANSAMP_WORKER", worker.to_string());
        command.env("MANSAMP_SCRATCH", scratch);
        // This process may itself be an evaluation of another run.
        command.env_remove("MANSAMP_EVALUATION");
        match &self.values_file {
            Some(name) => command.env("MANSAMP_VALUES", scratch.join(name)),
            None => command.env_remove("MANSAMP_VALUES"),
        };
        if let Some(folder) = own.as_ref().or(self.folder.as_ref()) {
            command.current_dir(folder);
        }
        Ok(command)
    }

    /// Why the program did not start, with the likely remedy.
    pub fn start_error(&self, error: &io::Error) -> String {
        const EXEC_FORMAT_ERROR: i32 = 8;
        let name = self.command[0].to_string_lossy();
        let folder = self.folder.as_deref().unwrap_or(Path::new("."));
        let (is_there, is_bare) = (folder.join(&*name).is_file(), !name.contains('/'));
        let advice = match error.kind() {
            io::ErrorKind::NotFound if is_there && is_bare => format!("; write ./{name}"),
            io::ErrorKind::NotFound if is_there => {
                "; the file exists, so check its #! line, which must not end in CRLF".into()
            }
            io::ErrorKind::NotFound if name.contains(' ') => {
                "; no shell is involved, so give each argument as a word of its own".into()
            }
            io::ErrorKind::PermissionDenied if is_there => "; make it executable (chmod +x)".into(),
            _ if error.raw_os_error() == Some(EXEC_FORMAT_ERROR) => {
                "; a script needs a first line such as #!/bin/sh".into()
            }
            _ => String::new(),
        };
        format!("cannot start the program '{name}': {error}{advice}")
    }
}
