//! The interface that a function, a program or a cluster stands behind.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Batch;
use super::origin::Origin;
use super::program::Program;

/// What a black box computes, and so the layout of the numbers that it returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Returns {
    /// The r components of F.
    #[default]
    Residuals,
    /// F, then its Jacobian row by row.
    Jacobian,
    /// f, then its gradient. There is no F, and no outer function.
    Gradient,
}

/// Why an evaluation gave no numbers.
#[derive(Debug)]
#[non_exhaustive]
pub enum Failure {
    /// F cannot be computed at this point, for the reason given. The run goes on elsewhere.
    Failed(String),
    /// The run must stop. The error comes back in [`Error::Aborted`](crate::Error::Aborted).
    Abort(Box<dyn std::error::Error + Send + Sync>),
    /// The evaluation was given up because [`Request::should_stop`] said so. It is not counted.
    Cancelled,
}

/// The numbers of one evaluation, laid out as [`Returns`] says. NaN or ∞ among them is a failure,
/// except in a component of weight 0.
pub type Outcome = Result<Vec<f64>, Failure>;

/// A function to minimize, for callers who need more than the closures of
/// [`Solver::minimize`](crate::Solver::minimize).
///
/// ```
/// use manifold_sampling::{Batch, BlackBox, Outcome, Request, Solver};
///
/// struct Cluster;
///
/// impl BlackBox for Cluster {
///     fn evaluate(&mut self, request: &Request) -> Outcome {
///         Ok(vec![request.x()[0] - 3.0, request.x()[1] + 1.0])
///     }
///
///     fn evaluate_batch(&mut self, batch: &mut Batch) {
///         // Submit them all, then report each as it finishes, in any order.
///         for (index, request) in batch.requests().iter().enumerate().rev() {
///             batch.finish(index, self.evaluate(request));
///         }
///     }
/// }
///
/// let solution = Solver::new().workers(3).solve(&mut Cluster, &[0.0, 0.0])?;
/// assert!(solution.f < 1e-9);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
pub trait BlackBox {
    /// Evaluates one point.
    fn evaluate(&mut self, request: &Request) -> Outcome;

    /// Evaluates independent points; by default one after the other.
    ///
    /// Call [`Batch::finish`] as soon as each is done, so that the journal has it at once. To keep the
    /// workers of an [asynchronous](crate::Solver::asynchronous) run busy, then take [`Batch::next_job`].
    fn evaluate_batch(&mut self, batch: &mut Batch) {
        batch.run_in_turn(|request| self.evaluate(request));
    }

    /// What it computes.
    fn returns(&self) -> Returns {
        Returns::Residuals
    }

    /// Whether derivatives are computed apart from values. If so, each request asks for one or
    /// the other ([`Request::is_for_derivatives`]), and the outcome holds that part alone.
    fn separate_derivatives(&self) -> bool {
        false
    }

    /// A name by which a journal knows this problem from others, such as a program's command.
    fn name(&self) -> Option<String> {
        None
    }

    /// Whether it is known to have no noise, as a formula is. `qms` then looks for none.
    fn is_exact(&self) -> bool {
        false
    }

    /// The program that it is or wraps, whose decks and folders a run must know of.
    #[doc(hidden)]
    fn as_program(&mut self) -> Option<&mut Program> {
        None
    }
}

/// One point to evaluate.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub(crate) x: &'a [f64],
    pub(crate) number: usize,
    pub(crate) for_derivatives: bool,
    pub(crate) halt: &'a Halt,
    pub(crate) is_withdrawn: &'a AtomicBool,
    /// A program leaves its command and its standard error here, even if another black box wraps it.
    pub(crate) origin: &'a OnceLock<Origin>,
}

impl<'a> Request<'a> {
    /// The point. It is finite and within the bounds.
    pub fn x(&self) -> &'a [f64] {
        self.x
    }

    /// The number of the evaluation, from 1. Separate derivatives are numbered on their own.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Whether the derivatives alone are wanted; see [`BlackBox::separate_derivatives`].
    pub fn is_for_derivatives(&self) -> bool {
        self.for_derivatives
    }

    /// Whether the run no longer needs the result. A long evaluation polls this, and returns
    /// [`Failure::Cancelled`].
    pub fn should_stop(&self) -> bool {
        self.is_withdrawn() || self.halt.is_set()
    }

    pub(crate) fn is_withdrawn(&self) -> bool {
        self.is_withdrawn.load(Ordering::Relaxed)
    }
}

/// The reasons to give up an evaluation that is under way.
#[derive(Clone, Debug, Default)]
pub(crate) struct Halt {
    pub flag: Option<Arc<AtomicBool>>,
    pub deadline: Option<Instant>,
}

impl Halt {
    pub fn is_set(&self) -> bool {
        self.is_interrupted() || self.is_late()
    }

    pub fn is_interrupted(&self) -> bool {
        self.flag
            .as_ref()
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub fn is_late(&self) -> bool {
        self.deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
    }
}
