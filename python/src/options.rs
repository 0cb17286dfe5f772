//! From the dictionaries that `_options.py` builds to the library's options.

use std::sync::Arc;

use manifold_sampling::fit::Assessment;
use manifold_sampling::frontend::{Kind, Value};
use manifold_sampling::{Options, Returns, Solver, Variable, Variables};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

use crate::points::Points;
use crate::to_python;

/// The name, the topic and the kind of each option. A kind is the name of its variant.
pub fn declared() -> Vec<(&'static str, String, String)> {
    let described = Options::declared().map(|about| {
        let kind = match about.kind {
            Kind::Choice(_) => Kind::Text,
            kind => kind,
        };
        (
            about.name,
            format!("{:?}", about.topic),
            format!("{kind:?}"),
        )
    });
    described.collect()
}

pub fn named(given: &Bound<PyDict>) -> PyResult<Options> {
    let mut options = Options::new();
    for (name, value) in given {
        let name = name.extract::<String>()?;
        if name == crate::display::KEYWORD {
            continue;
        }
        let about = Options::about(&name).map_err(to_python)?;
        let value = match about.kind {
            _ if !value.is_instance_of::<PyString>() => plain(&value)?,
            // A path need not be Unicode.
            Kind::Path | Kind::Evaluations => Value::Path(value.extract()?),
            kind => kind.parse(&value.extract::<String>()?),
        };
        options.insert(about, value).map_err(to_python)?;
    }
    Ok(options)
}

fn plain(value: &Bound<PyAny>) -> PyResult<Value> {
    Ok(if value.is_instance_of::<PyBool>() {
        Value::Switch(value.extract()?)
    } else if value.is_instance_of::<PyInt>() {
        Value::Whole(value.extract::<i64>()?.into())
    } else if value.is_instance_of::<PyFloat>() {
        Value::Number(value.extract()?)
    } else if let Ok(items) = value.cast::<PyList>() {
        let items = items.iter().map(|item| plain(&item));
        Value::List(items.collect::<PyResult<_>>()?)
    } else if let Ok(pairs) = value.cast::<PyDict>() {
        let pairs = (pairs.iter()).map(|(name, value)| Ok((name.extract()?, plain(&value)?)));
        Value::Map(pairs.collect::<PyResult<_>>()?)
    } else {
        Value::Text(value.extract()?)
    })
}

/// A list of starts, or a dictionary of them by name.
pub fn variables(start: &Bound<PyAny>) -> PyResult<Variables> {
    let Ok(by_name) = start.cast::<PyDict>() else {
        return Ok(start.extract::<Vec<f64>>()?[..].into());
    };
    let pairs = by_name.iter();
    pairs
        .map(|(name, start)| Ok(Variable::named(name.extract::<String>()?, start.extract()?)))
        .collect()
}

/// What `_options.py` makes of the arguments of a run on a Python function.
#[derive(FromPyObject)]
pub struct Setup<'py> {
    start: Bound<'py, PyAny>,
    pub options: Bound<'py, PyDict>,
    smooth_term: Option<(Py<PyAny>, Py<PyAny>)>,
    differentiability_test: Option<Py<PyAny>>,
    linear_inequalities: Vec<(Vec<f64>, f64)>,
}

impl Setup<'_> {
    /// The solver, the variables as the options have changed them, and what gives them errors.
    pub fn solver(self) -> PyResult<(Solver, Variables, Option<Assessment>)> {
        let options = named(&self.options)?;
        let variables = options.variables(variables(&self.start)?);
        let (variables, outer) = (variables.map_err(to_python)?, options.outer());
        let solver = outer.and_then(|outer| options.solver(&variables, outer.as_ref()));
        let mut solver = solver.map_err(to_python)?;
        for (coefficients, bound) in &self.linear_inequalities {
            solver = solver.linear_inequality(coefficients, *bound);
        }
        // Plain ℓ1 is otherwise left to the default, which is another under constraints.
        if !self.linear_inequalities.is_empty()
            && options.has("outer")
            && options.outer().is_ok_and(|h| h.is_none())
        {
            solver = solver.outer(manifold_sampling::outer::l1());
        }
        let points = Arc::new(Points::of(&variables));
        if let Some(test) = self.differentiability_test {
            let (sampling, points) = (options.gradient_options(), points.clone());
            let test = move |x: &[f64]| points.call(&test, x).unwrap_or(true);
            solver =
                solver.gradient_options(sampling.map_err(to_python)?.differentiability_test(test));
        }
        if let Some((value, gradient)) = self.smooth_term {
            let for_value = points.clone();
            solver = solver.smooth_term(
                move |x| for_value.call(&value, x).unwrap_or(f64::NAN),
                move |x| points.call(&gradient, x).unwrap_or_default(),
            );
        }
        let assessment = options
            .outer()
            .and_then(|outer| Assessment::if_asked(&variables, outer, &options));
        let mut assessment = assessment.map_err(to_python)?;
        let solver = assessment
            .iter_mut()
            .fold(solver, |solver, a| a.attach(solver));
        Ok((solver, variables, assessment))
    }
}

pub fn returns(name: &str) -> PyResult<Returns> {
    serde_json::from_value(name.into())
        .map_err(|error| PyValueError::new_err(format!("returns: {error}")))
}
