//! Why a command has no result, and the exit status that says so.

use std::fmt;
use std::path::Path;
use std::process::ExitCode;

use manifold_sampling::{Error, Status};

use crate::flags::with_flags;

pub type Result<T> = std::result::Result<T, CliError>;

const BAD_INPUT: u8 = 2;
pub const INTERRUPTED: u8 = 130;

#[derive(Debug)]
pub struct CliError {
    message: String,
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

    /// A result that could not be written, which exits with 1.
    pub fn unwritable(path: &Path, error: std::io::Error) -> Self {
        Self::failed(format!("cannot write {}: {error}", path.display()))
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

    /// Adds further lines.
    pub fn followed_by(mut self, lines: &str) -> Self {
        self.message = format!("{}\n{lines}", self.message);
        self
    }

    /// How the work ended; `None` for bad input.
    pub fn status(&self) -> Option<Status> {
        self.status
    }

    pub fn exit_code(&self) -> ExitCode {
        self.status.map_or(BAD_INPUT.into(), exit_code)
    }
}

/// The exit status of a run that ended so.
pub fn exit_code(status: Status) -> ExitCode {
    match status {
        Status::Failed => ExitCode::FAILURE,
        Status::Interrupted => INTERRUPTED.into(),
        _ => ExitCode::SUCCESS,
    }
}

impl fmt::Display for CliError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&with_flags(&self.message))
    }
}

impl std::error::Error for CliError {}

impl From<Error> for CliError {
    fn from(error: Error) -> Self {
        match &error {
            Error::InvalidInput(_) | Error::Journal { .. } => Self::input(error.to_string()),
            Error::NothingEvaluated { status, .. } => Self::ended(*status, error.to_string()),
            // Only a program aborts here, when it cannot be started or wants the terminal.
            Error::Aborted { source, best, .. } if best.is_none() => {
                Self::input(source.to_string())
            }
            _ => Self::failed(error.to_string()),
        }
    }
}
