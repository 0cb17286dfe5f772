//! A problem with its options, as the command line, problem files, fits and Python put it together.

pub(crate) mod constraints;
mod fitting;
mod known;
mod options;
mod program;
mod sampling;
mod variables;

use std::ffi::OsString;
use std::ops::ControlFlow;

pub(crate) use fitting::{Estimator, Fitting, Search};
pub use options::Options;
pub(crate) use variables::Selection;

use crate::error::{Error, Result};
use crate::outer::Spec;
use crate::problem::Constraints;
use crate::{BlackBox, Progress, Returns, Solution, Solver, Variables, problems};

/// F, with all that a run on it needs.
pub struct Task {
    /// F.
    pub black_box: Box<dyn BlackBox + Send>,
    /// x, as the options have changed it.
    pub variables: Variables,
    /// `None` is ℓ1.
    pub outer: Option<Spec>,
    /// Whether `qms` may use the black box's Jacobian. Methods that need it get it in any case.
    pub uses_jacobian: bool,
    /// What was left out of its data or assumed, for the user to check.
    pub notes: Vec<String>,
    /// The options, of which those of the run are still to be applied.
    pub options: Options,
}

impl Task {
    /// A problem under ℓ1, with no options.
    pub(crate) fn new(black_box: impl BlackBox + Send + 'static, variables: Variables) -> Self {
        Self {
            black_box: Box::new(black_box),
            variables,
            outer: None,
            uses_jacobian: true,
            notes: Vec::new(),
            options: Options::new(),
        }
    }

    /// The problem of a function in the caller's own language.
    pub fn function(
        black_box: impl BlackBox + Send + 'static,
        variables: Variables,
        options: Options,
    ) -> Result<Self> {
        let task = Self {
            outer: options.outer()?,
            ..Self::new(black_box, variables)
        };
        task.with_options(options)
    }

    /// A built-in problem, which `qms` solves without derivatives unless the options say otherwise.
    pub fn built_in(problem: problems::Problem, options: Options) -> Result<Self> {
        let variables = problem.x0().into();
        let task = Self {
            uses_jacobian: false,
            outer: options.outer()?,
            ..Self::new(problem, variables)
        };
        task.without_program("a built-in problem", options)
    }

    /// The problem of a command that prints F.
    pub fn program(command: &[OsString], variables: Variables, options: Options) -> Result<Self> {
        Self::function(options.program(command, None)?, variables, options)
    }

    /// Applies the options of the variables, and keeps those of the run.
    pub(crate) fn with_options(self, options: Options) -> Result<Self> {
        Ok(Self {
            variables: options.variables(self.variables)?,
            options,
            ..self
        })
    }

    /// Like [`with_options`](Self::with_options), for a problem that is no program but `what`.
    /// Of a program's options only `returns` has a meaning then: it chooses among what there is.
    pub(crate) fn without_program(mut self, what: &str, options: Options) -> Result<Self> {
        options.refuse_program(what)?;
        if let Some(wanted) = options.get("returns")? {
            let refusal = match (self.black_box.returns(), wanted) {
                (has, wanted) if has == wanted => None,
                (Returns::Jacobian, Returns::Residuals) => None,
                (Returns::Gradient, _) => Some("this problem has only f and its gradient"),
                _ => Some(
                    "this problem has the components of F; choose a method with the option 'method'",
                ),
            };
            if let Some(reason) = refusal {
                return Err(Error::input(reason).within("the option 'returns'"));
            }
            self.uses_jacobian = wanted == Returns::Jacobian;
        }
        self.with_options(options)
    }

    /// The solver for this problem under its options, as `adjust` changes it.
    pub fn solver(&self, adjust: impl FnOnce(Solver) -> Solver) -> Result<Solver> {
        let solver = self.options.solver(&self.variables, self.outer.as_ref())?;
        Ok(adjust(solver.use_jacobian(self.uses_jacobian)))
    }

    /// h, also where it is the default.
    pub(crate) fn loss(&self) -> Spec {
        self.outer.clone().unwrap_or_else(|| Spec::new("l1"))
    }

    /// Its constraints.
    pub fn constraints(&self) -> Result<Constraints> {
        self.options.constraints(&self.variables)
    }

    /// Minimizes from the start, with the [`solver`](Self::solver) that `adjust` gives.
    pub fn solve(
        &mut self,
        adjust: impl FnOnce(Solver) -> Solver,
        observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Solution> {
        let (solver, x0) = (self.solver(adjust)?, self.variables.start());
        solver.solve_observed(&mut *self.black_box, &x0, observer)
    }
}
