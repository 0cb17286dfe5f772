//! From the dictionaries that `_options.py` builds to a `Solver`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use manifold_sampling::gradient::GradientOptions;
use manifold_sampling::outer::{Outer, Spec};
use manifold_sampling::{Returns, Solver};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::to_python;

/// Calls a setter for each option that is given.
macro_rules! set_given {
    ($target:ident: $($setter:ident($value:expr)),* $(,)?) => {
        $(if let Some(value) = $value {
            $target = $target.$setter(value);
        })*
    };
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct OuterOptions {
    outer: String,
    weights: Option<Vec<f64>>,
    observed: Option<Vec<f64>>,
    floors: Option<Vec<f64>>,
    trim: Option<usize>,
    quantile: Option<f64>,
    penalty: Option<f64>,
    smooth_output: Option<bool>,
}

impl OuterOptions {
    fn spec(self) -> Spec {
        let mut spec = Spec::new(self.outer);
        (spec.weights, spec.observed, spec.floors) = (self.weights, self.observed, self.floors);
        (spec.trim, spec.quantile, spec.penalty) = (self.trim, self.quantile, self.penalty);
        spec.smooth_output = self.smooth_output.unwrap_or(false);
        spec
    }

    pub fn build(self) -> PyResult<Arc<dyn Outer>> {
        self.spec().build().map_err(to_python)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SamplingOptions {
    gradient_tolerance: Option<f64>,
    samples: Option<usize>,
    max_samples: Option<usize>,
    bfgs_storage: Option<String>,
    direction_scaling: Option<String>,
    limited_search: Option<bool>,
    fixed_radius: Option<bool>,
    differentiability_test: Option<Py<PyAny>>,
}

impl SamplingOptions {
    fn build(self) -> PyResult<GradientOptions> {
        let mut options = GradientOptions::new();
        let test = self
            .differentiability_test
            .map(|test| move |x: &[f64]| call(&test, x).unwrap_or(true));
        set_given!(options:
            tolerance(self.gradient_tolerance),
            samples(self.samples),
            max_samples(self.max_samples),
            storage(parse(self.bfgs_storage)?),
            scaling(parse(self.direction_scaling)?),
            limited_search(self.limited_search),
            fixed_radius(self.fixed_radius),
            differentiability_test(test),
        );
        Ok(options)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct RunOptions {
    method: Option<String>,
    lower: Option<Vec<f64>>,
    upper: Option<Vec<f64>>,
    scale: Option<Vec<f64>>,
    max_evals: Option<usize>,
    max_time: Option<f64>,
    target: Option<f64>,
    initial_radius: Option<f64>,
    final_radius: Option<f64>,
    seed: Option<u64>,
    noise: Option<f64>,
    restarts: Option<usize>,
    workers: Option<usize>,
    retries: Option<usize>,
    journal: Option<PathBuf>,
    journal_name: Option<String>,
    keep_history: Option<bool>,
    known: Option<Vec<(Vec<f64>, Vec<f64>)>>,
    smooth_term: Option<(Py<PyAny>, Py<PyAny>)>,
}

pub fn solver(options: &Bound<PyAny>) -> PyResult<Solver> {
    let run: RunOptions = options.extract()?;
    let spec = options.extract::<OuterOptions>()?.spec();
    // Plain ℓ1 is left unsaid, since a problem with only a gradient takes no outer function.
    let outer = (spec != Spec::new("l1"))
        .then(|| spec.build())
        .transpose()
        .map_err(to_python)?;
    let to_duration = |seconds: f64| {
        Duration::try_from_secs_f64(if seconds == f64::INFINITY {
            1e15
        } else {
            seconds
        })
        .map_err(|_| PyValueError::new_err(format!("max_time is {seconds}, but must be > 0")))
    };
    let mut solver = Solver::new().gradient_options(options.extract::<SamplingOptions>()?.build()?);
    set_given!(solver:
        method(parse(run.method)?),
        outer(outer),
        lower(run.lower.as_deref()),
        upper(run.upper.as_deref()),
        scale(run.scale.as_deref()),
        max_evals(run.max_evals),
        max_time(run.max_time.map(to_duration).transpose()?),
        target(run.target),
        initial_radius(run.initial_radius),
        final_radius(run.final_radius),
        seed(run.seed),
        noise(run.noise),
        restarts(run.restarts),
        workers(run.workers),
        retries(run.retries),
        journal(run.journal),
        journal_name(run.journal_name),
        keep_history(run.keep_history),
    );
    for (x, values) in run.known.unwrap_or_default() {
        solver = solver.known(&x, &values);
    }
    if let Some((value, gradient)) = run.smooth_term {
        let value = move |x: &[f64]| call(&value, x).unwrap_or(f64::NAN);
        solver = solver.smooth_term(value, move |x| call(&gradient, x).unwrap_or_default());
    }
    Ok(solver)
}

pub fn returns(name: &str) -> PyResult<Returns> {
    serde_json::from_value(name.into())
        .map_err(|error| PyValueError::new_err(format!("returns: {error}")))
}

fn parse<T: std::str::FromStr<Err: std::fmt::Display>>(
    text: Option<String>,
) -> PyResult<Option<T>> {
    let parsed = text.map(|text| text.parse()).transpose();
    parsed.map_err(|error: T::Err| PyValueError::new_err(error.to_string()))
}

/// The Python side guards these functions: it keeps an exception, and raises it at the next chance.
fn call<T: for<'a, 'py> FromPyObject<'a, 'py>>(function: &Py<PyAny>, x: &[f64]) -> Option<T> {
    Python::attach(|py| {
        function
            .call1(py, (PyArray1::from_slice(py, x),))
            .ok()?
            .extract(py)
            .ok()
    })
}
