//! The task of a run on a Python function.

use std::sync::Arc;

use manifold_sampling::fit::Assessment;
use manifold_sampling::frontend::Task;
use manifold_sampling::{Error, Solver, outer};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::points::Points;
use crate::run::PythonBox;
use crate::{options, to_python};

/// What `_options.py` makes of the arguments of a run on a Python function.
#[derive(FromPyObject)]
pub struct Setup<'py> {
    start: Bound<'py, PyAny>,
    pub options: Bound<'py, PyDict>,
    smooth_term: Option<(Py<PyAny>, Py<PyAny>)>,
    differentiability_test: Option<Py<PyAny>>,
    linear_inequalities: Vec<(Vec<f64>, f64)>,
}

/// The task, its solver with what only Python can give, and what gives its result errors.
type Prepared = (Task, Solver, Option<Assessment>);

impl Setup<'_> {
    /// Without `evaluate`, the task only says what the function returns.
    pub fn prepare(
        self,
        evaluate: Option<Py<PyAny>>,
        returns: &str,
        is_separate: bool,
    ) -> PyResult<Prepared> {
        let (options, start) = (
            options::named(&self.options)?,
            options::variables(&self.start)?,
        );
        let black_box = PythonBox {
            evaluate: evaluate.unwrap_or_else(|| self.start.py().None()),
            points: Points::of(&start),
            returns: options::returns(returns)?,
            is_separate,
        };
        let task = Task::function(black_box, start, options);
        task.and_then(|task| self.complete(task)).map_err(to_python)
    }

    fn complete(self, task: Task) -> Result<Prepared, Error> {
        let mut solver = task.solver(|solver| solver)?;
        for (coefficients, bound) in &self.linear_inequalities {
            solver = solver.linear_inequality(coefficients, *bound);
        }
        // The options do not know of these constraints, under which ℓ1 is not the default.
        if !self.linear_inequalities.is_empty() && task.options.has("outer") && task.outer.is_none()
        {
            solver = solver.outer(outer::l1());
        }
        let points = Arc::new(Points::of(&task.variables));
        if let Some(test) = self.differentiability_test {
            let points = points.clone();
            let test = move |x: &[f64]| points.call(&test, x).unwrap_or(true);
            let sampling = task
                .options
                .gradient_options()?
                .differentiability_test(test);
            solver = solver.gradient_options(sampling);
        }
        if let Some((value, gradient)) = self.smooth_term {
            let for_value = points.clone();
            solver = solver.smooth_term(
                move |x| for_value.call(&value, x).unwrap_or(f64::NAN),
                move |x| points.call(&gradient, x).unwrap_or_default(),
            );
        }
        let mut assessment = Assessment::if_asked(&task)?;
        if let Some(assessment) = &mut assessment {
            solver = assessment.attach(solver);
        }
        Ok((task, solver, assessment))
    }
}

/// The start as the options change and complete it.
#[pyfunction]
pub fn filled_start(start: &Bound<PyAny>, given: &Bound<PyDict>) -> PyResult<Vec<f64>> {
    let variables = options::named(given)?.variables(options::variables(start)?);
    Ok(variables.map_err(to_python)?.start())
}
