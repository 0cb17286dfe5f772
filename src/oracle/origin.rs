//! The program that an outcome came from.

use std::time::Instant;

use super::program::Finished;

/// What it takes to explain a fault that shows only after the program has ended.
#[derive(Debug, Default)]
pub(crate) struct Origin {
    /// The command, in quotes.
    pub command: String,
    /// How far its reports were read and the end of its standard error, as further lines of a message.
    pub last_words: String,
    /// The folder of the evaluation, if some are kept.
    pub folder: Option<Finished>,
    pub outage: Option<Outage>,
}

/// A time in which the program has failed even at a point where it had worked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outage {
    pub since: Instant,
    /// Whether it has lasted too long to wait for its end.
    pub ends_the_run: bool,
}

/// The reason of a failure, with the command and its last words if there was a program.
pub(super) fn explain(origin: Option<&Origin>, reason: String) -> String {
    let Some(Origin {
        command,
        last_words,
        ..
    }) = origin.filter(|o| !reason.contains(&o.command))
    else {
        return reason;
    };
    match reason.strip_prefix("it ") {
        Some(predicate) => format!("{command} {predicate}{last_words}"),
        None => format!("{command} failed: {reason}{last_words}"),
    }
}
