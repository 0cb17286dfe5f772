//! Fits a formula to a table of data, as `mansamp fit` does.
//!
//! ```
//! use manifold_sampling::fit::{Dataset, Fit};
//! use manifold_sampling::{Options, Variable, Variables};
//!
//! let data = Dataset::columns([
//!     ("t", vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0]),
//!     ("y", vec![5.0, 3.03, 1.84, 9.9, 0.68, 0.41]),
//! ]);
//! let start = Variables::from_iter([Variable::named("a", 1.0), Variable::named("k", 0.1).log()]);
//! let fitted = Fit::new(data, "y = a*exp(-k*t)", start, &Options::new())?.solve()?;
//! // The outlier 9.9 does not move the fit.
//! assert!((fitted.solution.parameter("k").unwrap() - 0.5).abs() < 0.01);
//! # Ok::<(), manifold_sampling::Error>(())
//! ```

mod binding;
mod course;
mod curve;
mod fitted;
mod groups;
mod joined;
mod loss;
mod model;
mod pending;
mod prediction;
mod refinement;
mod rows;
mod search;
mod separate;
mod uncertainty;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

pub(crate) use binding::{Binder, Source};
pub(crate) use curve::Curve;
pub use fitted::{Alternative, Fitted};
#[cfg(feature = "report")]
pub(crate) use groups::Group;
pub use joined::GroupFit;
pub(crate) use loss::Loss;
pub(crate) use model::Model;
pub use prediction::Frame;
pub(crate) use rows::{Choice, Rows};
pub use uncertainty::{Assessment, Uncertainty};
use uncertainty::{Derived, Request};

use crate::input::formula::Formula;
pub use crate::input::table::Dataset;
use crate::task::{Search, Selection, Task};
use crate::{Error, Options, Progress, Solver, Variable, Variables};

/// A model and its data, ready to be fitted. The [module](self) has an example.
pub struct Fit {
    task: Task,
    model: Arc<Model>,
    /// Those of the formula. With groups, x has several of each.
    parameters: Variables,
    /// For each of them, whether its start is still to be found.
    unknown: Vec<bool>,
    when: Search,
    request: Request,
    derived: Vec<Derived>,
}

impl fmt::Debug for Fit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Fit");
        fields.field("parameters", &self.task.variables);
        fields.finish_non_exhaustive()
    }
}

impl Fit {
    /// Reads the data, and binds each name of `model` to one of the `parameters` or to a column.
    ///
    /// The model has what was observed on the left of its `=`. The options are those of
    /// `mansamp fit`, such as `weights`, `outer` and `max_evals`. The parameters that the option
    /// `parameters` names need no start.
    pub fn new(
        data: Dataset,
        model: &str,
        parameters: Variables,
        options: &Options,
    ) -> Result<Self, Error> {
        let formula = Formula::parse(model).map_err(Error::input)?;
        let fitting = options.fitting()?;
        let (parameters, unknown) =
            Self::parameters_under(options, &fitting.parameters, parameters)?;
        if fitting.search == Search::Never && unknown.contains(&true) {
            return Err(Error::input(
                "the option 'search' is never, so each parameter needs a start",
            ));
        }
        let model = Arc::new(Model::load(&formula, &parameters, data, options)?);
        let task = model.task_of_any_size(&parameters, options)?;
        Ok(Self {
            request: Request::new(options, &task.loss())?,
            derived: Derived::all(options, &task.variables, Some((&model.groups, &parameters)))?,
            task,
            model,
            parameters,
            unknown,
            when: fitting.search,
        })
    }

    /// The parameters as the options change them, with those that are `listed` first; and for each,
    /// whether it has no start.
    fn parameters_under(
        options: &Options,
        listed: &[String],
        given: Variables,
    ) -> Result<(Variables, Vec<bool>), Error> {
        if given.iter().any(|parameter| parameter.name.is_none()) {
            return Err(Error::input("each parameter of a model needs a name"));
        }
        let start_of = |name: &String| {
            given
                .position(name)
                .map_or(Variable::named(name, f64::NAN), |j| given[j].clone())
        };
        let others = given.iter().filter(|parameter| {
            parameter
                .name
                .as_ref()
                .is_some_and(|name| !listed.contains(name))
        });
        let parameters: Variables = listed.iter().map(start_of).chain(others.cloned()).collect();
        // A parameter that is held at a value needs no start besides.
        let fixed: Option<Selection> = options.get("fixed")?;
        let held = fixed
            .iter()
            .flat_map(|held| held.new_variables(&parameters));
        let mut parameters = options.variables(parameters.iter().cloned().chain(held).collect())?;
        let mut unknown = vec![false; parameters.len()];
        for ((parameter, is_unknown), name) in parameters.iter_mut().zip(&mut unknown).zip(listed) {
            if parameter.start.is_nan() && given.position(name).is_err() {
                if parameter.fixed {
                    return Err(Error::input(format!(
                        "the option 'fixed' needs a value for {name}, which has no start"
                    )));
                }
                parameter.start = 1_f64.max(parameter.lower).min(parameter.upper);
                *is_unknown = parameter.is_free();
            }
        }
        // With none at all, the model's own error says more: it names the one that lacks a start.
        if !parameters.is_empty() {
            parameters.check("start")?;
        }
        Ok((parameters, unknown))
    }

    /// The parameters, as the options have changed them.
    pub fn variables(&self) -> &Variables {
        &self.task.variables
    }

    /// Fits the model from the start of its parameters, or from one that a search finds.
    pub fn solve(&mut self) -> Result<Fitted, Error> {
        self.solve_with(|solver| solver, |_| ControlFlow::Continue(()))
    }

    /// Like [`solve`](Self::solve). `adjust` can change how the solver runs, as by giving it a
    /// [`stop_flag`](Solver::stop_flag), and `observer` sees each evaluation and can stop the run.
    /// Where groups are fitted one by one, it sees the whole fit each time that one of them ends.
    pub fn solve_with(
        &mut self,
        adjust: impl FnOnce(Solver) -> Solver,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Fitted, Error> {
        let own = self.task.solver(|solver| solver)?;
        let address = |solver: &Solver| solver.outer.as_ref().map(Arc::as_ptr);
        let solver = adjust(own.clone());
        // An h that `adjust` has put in may link the groups.
        let mut fitted = match address(&solver) == address(&own) && self.is_separable(&solver) {
            true => self.run_separately(solver, &mut observer)?,
            false => {
                self.model.groups.check_size()?;
                self.run(solver, &mut observer)?
            }
        };
        fitted.uncertainty.derive(&self.derived, &fitted.solution.x);
        fitted.solution.notes.clone_from(&fitted.notes);
        Ok(fitted)
    }
}
