//! The one gate to the user's function: budget, bounds, memory, failures, batches and the journal.

mod batch;
mod black_box;
pub(crate) mod closures;
mod finish;
mod gaps;
mod gate;
mod journal;
mod layout;
mod ledger;
mod memory;
mod objective;
mod origin;
pub mod program;
mod record;
mod replay;
mod resume;
mod site;
mod size_check;
mod standings;
mod study;
mod suspects;

pub use batch::{Batch, Job};
pub(crate) use black_box::Halt;
pub use black_box::{BlackBox, Failure, Outcome, Request, Returns};
pub use closures::IntoOutcome;
#[cfg(feature = "fit")]
pub use gaps::MASKED;
pub(crate) use gate::{Gate, Limits};
#[cfg(feature = "fit")]
pub(crate) use journal::Contents;
pub use journal::read_journal;
pub(crate) use journal::{Header, Journal};
pub(crate) use ledger::Report;
pub(crate) use memory::Point;
pub(crate) use objective::{Objective, SmoothTerm};
pub(crate) use record::Record;
#[cfg(feature = "report")]
pub(crate) use record::{stated_f, stated_violations, superseded};
pub(crate) use replay::Replay;
#[cfg(feature = "fit")]
pub(crate) use study::Search;
pub(crate) use study::{Desk, Epilogue, Order, side_by_side};

use crate::error::BoxError;
use crate::{Error, Status};

/// Why a method's loop is left. The gate and the methods both raise it, with `?`.
#[derive(Debug)]
pub(crate) enum Stop {
    Ended(Status, String),
    /// A fault of the input that only an evaluation could show.
    Error(Error),
    /// The black box returned this error.
    Aborted(BoxError),
    /// The run has left the path of its journal, and must start again from all stored points.
    Diverged,
}

impl Stop {
    pub fn converged(message: impl Into<String>) -> Self {
        Self::Ended(Status::Converged, message.into())
    }

    pub fn stalled(message: impl Into<String>) -> Self {
        Self::Ended(Status::Stalled, message.into())
    }
}
