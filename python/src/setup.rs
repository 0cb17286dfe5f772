//! The solver for a run on a Python function.

use std::sync::Arc;

use manifold_sampling::fit::Assessment;
use manifold_sampling::{Error, Options, Solver, Variables, outer};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::points::Points;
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

/// The solver, the variables as the options have changed them, and what gives them errors.
type Prepared = (Solver, Variables, Option<Assessment>);

impl Setup<'_> {
    pub fn solver(self) -> PyResult<Prepared> {
        let (options, start) = (
            options::named(&self.options)?,
            options::variables(&self.start)?,
        );
        self.prepare(&options, start).map_err(to_python)
    }

    fn prepare(self, options: &Options, start: Variables) -> Result<Prepared, Error> {
        let (variables, h) = (options.variables(start)?, options.outer()?);
        let mut solver = options.solver(&variables, h.as_ref())?;
        for (coefficients, bound) in &self.linear_inequalities {
            solver = solver.linear_inequality(coefficients, *bound);
        }
        // The options do not know of these constraints, under which ℓ1 is not the default.
        if !self.linear_inequalities.is_empty() && options.has("outer") && h.is_none() {
            solver = solver.outer(outer::l1());
        }
        let points = Arc::new(Points::of(&variables));
        if let Some(test) = self.differentiability_test {
            let points = points.clone();
            let test = move |x: &[f64]| points.call(&test, x).unwrap_or(true);
            let sampling = options.gradient_options()?.differentiability_test(test);
            solver = solver.gradient_options(sampling);
        }
        if let Some((value, gradient)) = self.smooth_term {
            let for_value = points.clone();
            solver = solver.smooth_term(
                move |x| for_value.call(&value, x).unwrap_or(f64::NAN),
                move |x| points.call(&gradient, x).unwrap_or_default(),
            );
        }
        let mut assessment = Assessment::if_asked(&variables, h, options)?;
        if let Some(assessment) = &mut assessment {
            solver = assessment.attach(solver);
        }
        Ok((solver, variables, assessment))
    }
}
