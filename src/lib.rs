//! Minimize f(x) = h(F(x)), where F is a smooth black box and h has kinks; by default ‖F(x)‖₁.
//!
//! ```
//! let rosenbrock = |x: &[f64]| vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]];
//! let solution = manifold_sampling::Solver::new().minimize(rosenbrock, &[-1.2, 1.0])?;
//! assert!(solution.status.is_success() && solution.f < 1e-8);
//! # Ok::<(), manifold_sampling::Error>(())
//! ```
//!
//! [`Solver`] holds the options and runs any [`Method`]. F can be a closure, a [`program`], any
//! [`BlackBox`], or a loop of your own through [`ask_tell`]. [`outer`] has other h than ℓ1, and
//! [`stationarity`] measures how close a point is to a solution. [`Variables`] gives the entries of x
//! names, and holds some fixed or searches on their logarithms.
//!
//! | feature | adds |
//! |---|---|
//! | `fit` | the module `fit`, for formulas and tables; `ProblemFile`; and `Options` by name for both |
//! | `report` | `fit`, and the text and the plot of a fit's result |
//! | `cli`, the default | `report`, and the program `mansamp` |

mod bounds;
mod error;
mod linalg;
mod manifold;
mod method;
mod model;
mod oracle;
mod problem;
mod settings;
mod solution;
mod solver;
mod subproblem;

#[cfg(feature = "fit")]
mod deck;
#[cfg(feature = "fit")]
#[allow(missing_docs)]
mod declare;
#[cfg(feature = "fit")]
mod input;
#[cfg(feature = "fit")]
mod problem_file;
#[cfg(feature = "report")]
mod report;
#[cfg(feature = "fit")]
mod task;

pub mod benchmark;
#[cfg(feature = "fit")]
pub mod fit;
#[cfg(feature = "fit")]
#[doc(hidden)]
pub mod frontend;
pub mod gradient;
pub mod outer;
pub mod problems;
pub mod stationarity;

pub use error::Error;
pub use method::Method;
pub use oracle::{
    Batch, BlackBox, Failure, IntoOutcome, Job, Outcome, Request, Returns, program, read_journal,
};
pub use problem::{Variable, Variables};
#[cfg(feature = "fit")]
pub use problem_file::ProblemFile;
#[cfg(feature = "report")]
pub use report::LogAxes;
pub use solution::{Certificate, Evaluation, Minimum, Progress, Quantity, Solution, Status};
pub use solver::{Solver, ask_tell, black_box};
#[cfg(feature = "fit")]
pub use task::Options;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/constraints.md")]
#[doc = include_str!("../docs/outer-functions.md")]
#[doc = include_str!("../docs/reference/stationarity.md")]
struct ManualExamples;
