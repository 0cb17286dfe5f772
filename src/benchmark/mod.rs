//! Compares solvers: data, performance and accuracy profiles, and trajectories.
//!
//! A [`Run`] is one solver on one problem, recorded here or filled in from another solver's output.
//! A [`Comparison`] of runs has the measures. Equation numbers are those of Larson, Menickelly &
//! Wild (2016).
//!
//! ```
//! use manifold_sampling::benchmark::{Comparison, Goal, Run};
//! use manifold_sampling::{Solver, problems};
//!
//! let mut problem = problems::find("mw-7", None)?;
//! let x0 = problem.x0().to_vec();
//! let mut ours = Run::new("qms", "mw-7", x0.len());
//! ours.record(&Solver::new().use_jacobian(false), &mut problem, &x0, None)?;
//! let theirs = Run::from_values("theirs", "mw-7", x0.len(), &[6.6, 7.0, 2.0, 0.5]);
//!
//! let comparison = Comparison::new(vec![ours, theirs])?;
//! let solved = |solver| comparison.data_profile(solver, Goal::f(1e-3)).map(|p| p.at(100.0));
//! assert_eq!((solved("qms"), solved("theirs")), (Some(1.0), Some(0.0)));
//! # Ok::<(), manifold_sampling::Error>(())
//! ```

mod comparison;
mod profile;
mod psi_watch;
mod record;
mod run;

pub use comparison::Comparison;
pub use profile::{Cost, Goal, Profile, Quantiles};
pub use run::{Measure, Run};
