//! Gradient sampling: for any locally Lipschitz f that has a gradient almost everywhere.
//!
//! Start at [`Solver::minimize_with_gradient`](crate::Solver::minimize_with_gradient). A run that
//! has converged carries a [`Certificate`](crate::Certificate).
//!
//! ```
//! use manifold_sampling::gradient::{GradientOptions, Storage};
//! use manifold_sampling::{Solver, problems};
//!
//! let mut problem = problems::find("chained-crescent-1", Some(100))?;
//! let x0 = problem.x0().to_vec();
//! let options = GradientOptions::new().storage(Storage::Limited(10));
//! let solution = Solver::new().gradient_options(options).solve(&mut problem, &x0)?;
//! assert!(solution.f < 1e-6);
//! # Ok::<(), manifold_sampling::Error>(())
//! ```

mod adaptive;
mod bfgs_gs;
mod classic;
mod cuts;
mod inexact;
mod line_search;
mod metric;
mod options;
mod plan;
mod run;
mod samples;
mod walls;

use std::convert::Infallible;
use std::rc::Rc;

pub use options::{GradientOptions, Scaling, Storage};

use crate::Method;
use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;
use plan::Plan;
use run::Run;

const NO_DESCENT: &str = "no step lowers f any further";

pub(crate) fn run(
    gate: &mut Gate,
    settings: &Settings,
    options: &GradientOptions,
    start: Rc<Point>,
) -> Result<Infallible, Stop> {
    let plan = Plan::new(settings.method, start.x.len(), options);
    let run = &mut Run::new(gate, settings, options);
    let first = run.first_iterate(start)?;
    match settings.method {
        Method::BfgsGs => bfgs_gs::run(run, first, plan),
        Method::GradSamp => classic::grad_samp(run, first, plan.samples),
        Method::Kiwiel => classic::kiwiel(run, first, plan.samples),
        Method::GsExact | Method::GsInexact | Method::GsInexactAgg => {
            inexact::run(run, first, plan)
        }
        _ => adaptive::run(run, first, plan),
    }
}
