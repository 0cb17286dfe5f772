//! The options that say how to talk to the user's program.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Options;
use crate::Returns;
use crate::declare::{FromValue, Kind, Topic, Value, choice, declare};
use crate::error::{Error, Result};
use crate::program::{Program, Protocol};

declare! {
    pub(super) static OPTIONS for Program;

    /// How the program gets x: as a file named by its last argument, on standard input, or a line
    /// at a time for the whole run. Default: file.
    protocol: Protocol, "PROTOCOL" under Program => |program, way| Ok(program.protocol(way));

    /// What it prints: F; F and then its Jacobian row by row; or f and then its gradient.
    /// Default: residuals.
    returns: Returns, "WHAT" under Program => |program, what| Ok(program.returning(what));

    /// Ends an evaluation that takes longer, with its child processes, and counts it as failed.
    timeout: Duration, "SECONDS" under Program => |program, limit| Ok(program.timeout(limit));

    /// Reads the values from this file in the evaluation's scratch folder, not from standard
    /// output. $MANSAMP_VALUES is its path.
    values_file: String, "NAME" under Program => |program, name| Ok(program.values_file(name));

    /// Runs each evaluation in its own scratch folder, $MANSAMP_SCRATCH.
    in_scratch: bool = false, "" under Program => |program, is_on| Ok(program.in_scratch(is_on));

    /// Where to make the scratch folders. Default: the system's temporary folder.
    scratch: PathBuf, "DIR" under Program => |program, folder| Ok(program.scratch(folder));

    /// Keeps the scratch folder of the best evaluation as DIR/best, and those of the first three
    /// failures beside it.
    keep: PathBuf, "DIR" under Program => |program, folder| Ok(program.keep(folder));
}

impl FromValue for Protocol {
    const KIND: Kind = Kind::Choice(&["file", "stdin", "stream"]);

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        choice(value, label)
    }
}

impl FromValue for Returns {
    const KIND: Kind = Kind::Choice(&["residuals", "jacobian", "gradient"]);

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        choice(value, label)
    }
}

impl Options {
    /// The program of this command. It runs in `folder`, where a relative path to it starts too.
    pub(crate) fn program(
        &self,
        command: impl IntoIterator<Item = impl Into<OsString>>,
        folder: Option<&Path>,
    ) -> Result<Program> {
        let mut program = self.apply(OPTIONS, Program::new(command))?;
        if let Some(folder) = folder {
            program = program.folder(folder);
        }
        program.check()?;
        Ok(program)
    }

    /// Refuses the options that only a program can honour. `what` is the problem at hand.
    #[doc(hidden)]
    pub fn refuse_program(&self, what: &str) -> Result<()> {
        let refused = self.given().find(|(about, value)| {
            about.topic == Topic::Program && about.name != "returns" && !about.is_default(value)
        });
        refused.map_or(Ok(()), |(about, _)| {
            let option = about.label();
            Err(Error::input(format!(
                "{option} is for a program, not for {what}"
            )))
        })
    }
}
