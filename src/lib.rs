//! Minimize f(x) = h(F(x)), where F is a smooth black box and h has kinks; by default ‖F(x)‖₁.
//!
//! Start at [`Solver`].

mod bounds;
mod error;
mod linalg;
mod manifold;
mod method;
mod model;
mod oracle;
mod settings;
mod solution;
mod solver;
mod subproblem;

pub mod benchmark;
pub mod gradient;
pub mod outer;
pub mod problems;
pub mod stationarity;

pub use error::Error;
pub use method::Method;
pub use oracle::{
    Batch, BlackBox, Failure, IntoOutcome, Outcome, Request, Returns, program, read_journal,
};
pub use solution::{Certificate, Evaluation, Progress, Solution, Status};
pub use solver::{Solver, ask_tell, black_box};
