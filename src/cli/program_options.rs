//! How to talk to the user's program, from flags and from a problem file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use manifold_sampling::Returns;
use manifold_sampling::program::{Program, Protocol};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IntoDeserializer, value};

use crate::error::{CliError, Result};
use crate::numbers::duration;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Program")]
pub struct ProgramOptions {
    /// How the program gets x: as a file named by its last argument, on standard input, or a line
    /// at a time for the whole run [default: file]
    #[arg(long, value_parser = one_of::<Protocol>(["file", "stdin", "stream"]))]
    pub protocol: Option<Protocol>,
    /// What it prints: F; F and then its Jacobian row by row; or f and then its gradient
    /// [default: residuals]
    #[arg(long, value_name = "WHAT")]
    #[arg(value_parser = one_of::<Returns>(["residuals", "jacobian", "gradient"]))]
    pub returns: Option<Returns>,
    /// End an evaluation that takes longer, with its child processes, and count it as failed
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    pub timeout: Option<f64>,
    /// Read the values from this file in the evaluation's scratch folder, not from standard
    /// output; $MANSAMP_VALUES is its path
    #[arg(long, value_name = "NAME")]
    pub values_file: Option<PathBuf>,
    /// Run each evaluation in its own scratch folder, $MANSAMP_SCRATCH
    #[arg(long)]
    pub in_scratch: bool,
    /// Where to make the scratch folders [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    pub scratch: Option<PathBuf>,
}

/// Parses a name as a problem file does, and lets the help and the completions list the names.
fn one_of<T>(names: [&'static str; 3]) -> impl TypedValueParser<Value = T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name: String| {
        let name: value::StringDeserializer<value::Error> = name.into_deserializer();
        <T as Deserialize>::deserialize(name)
    })
}

impl ProgramOptions {
    /// These flags, and for each that is not given the file's value.
    pub fn over(self, file: Self) -> Self {
        Self {
            protocol: self.protocol.or(file.protocol),
            returns: self.returns.or(file.returns),
            timeout: self.timeout.or(file.timeout),
            values_file: self.values_file.or(file.values_file),
            in_scratch: self.in_scratch || file.in_scratch,
            scratch: self.scratch.or(file.scratch),
        }
    }

    /// The program of this command. It runs in `folder`, where a relative path to it starts too.
    pub fn program(
        &self,
        command: impl IntoIterator<Item = impl Into<OsString>>,
        folder: Option<&Path>,
    ) -> Result<Program> {
        let mut program = Program::new(command)
            .protocol(self.protocol.unwrap_or_default())
            .returning(self.returns.unwrap_or_default())
            .in_scratch(self.in_scratch);
        if let Some(seconds) = self.timeout {
            program = program.timeout(duration(seconds, "--timeout")?);
        }
        if let Some(name) = &self.values_file {
            program = program.values_file(name);
        }
        if let Some(scratch) = &self.scratch {
            program = program.scratch(scratch);
        }
        if let Some(folder) = folder {
            program = program.folder(folder);
        }
        program.check()?;
        Ok(program)
    }

    /// Refuses the flags that only a program can honour. `what` is the problem at hand.
    pub fn refuse_for(&self, what: &str) -> Result<()> {
        let flags = [
            ("--protocol", self.protocol.is_some()),
            ("--timeout", self.timeout.is_some()),
            ("--values-file", self.values_file.is_some()),
            ("--in-scratch", self.in_scratch),
            ("--scratch", self.scratch.is_some()),
        ];
        match flags.iter().find(|(_, is_given)| *is_given) {
            Some((flag, _)) => Err(CliError::input(format!(
                "{flag} is for a program, not for {what}"
            ))),
            None => Ok(()),
        }
    }
}
