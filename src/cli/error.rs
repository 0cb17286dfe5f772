//! Why a command has no result, and the exit status that says so.

use std::fmt;
use std::process::ExitCode;

use manifold_sampling::{Error, Status};

use crate::output::{self, Output};

pub type Result<T> = std::result::Result<T, CliError>;

const BAD_INPUT: u8 = 2;

#[derive(Debug)]
pub struct CliError {
    message: String,
    /// How the work ended; `None` for bad input.
    status: Option<Status>,
}

impl CliError {
    /// Bad input, which exits with 2.
    pub fn input(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            status: None,
        }
    }

    /// Work that could not go on, which exits with 1.
    pub fn failed(message: impl Into<String>) -> Self {
        Self::ended(Status::Failed, message)
    }

    /// Work that ended with `status` before it had a result.
    pub fn ended(status: Status, message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            status: Some(status),
        }
    }

    /// Puts the option or file that the error is about in front of it.
    pub fn within(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// Prints the error. With `--json`, work that had begun also leaves its status on standard output.
    pub fn report(&self, output: Output) -> ExitCode {
        output::warn(format_args!("error: {self}"));
        let Some(status) = self.status else {
            return BAD_INPUT.into();
        };
        let object =
            serde_json::json!({ "status": status, "message": self.message, "x": null, "f": null });
        // The error is on standard error already, and a second one would hide it.
        let _ = output.result(&object, String::new);
        exit_code(status)
    }
}

/// The exit status of a run that ended so.
pub fn exit_code(status: Status) -> ExitCode {
    match status {
        Status::Failed => ExitCode::FAILURE,
        Status::Interrupted => 130.into(),
        _ => ExitCode::SUCCESS,
    }
}

impl fmt::Display for CliError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for CliError {}

impl From<Error> for CliError {
    fn from(error: Error) -> Self {
        match &error {
            Error::InvalidInput(_) | Error::Journal { .. } => Self::input(error.to_string()),
            Error::NothingEvaluated { status, .. } => Self::ended(*status, error.to_string()),
            // Only a program aborts here, when it cannot be started.
            Error::Aborted { source, best, .. } if best.is_none() => {
                Self::input(source.to_string())
            }
            _ => Self::failed(error.to_string()),
        }
    }
}
