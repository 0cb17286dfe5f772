//! The native half of the Python package: conversions only. `_native.pyi` describes it.

mod callback;
mod display;
mod files;
mod fitted;
mod journal;
mod options;
mod points;
mod problems;
mod run;
mod session;
mod setup;

use manifold_sampling::stationarity::{Norm, Psi};
use manifold_sampling::{Error, Method, Options, outer};
use pyo3::create_exception;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

create_exception!(
    manifold_sampling,
    JournalError,
    PyOSError,
    "The journal cannot be used. The file is left as it was."
);
create_exception!(
    manifold_sampling,
    StartError,
    PyRuntimeError,
    "No evaluation at x0 succeeded, so there is no point to report."
);

fn to_python(error: Error) -> PyErr {
    match error {
        // Python has `bounds` in place of these two options.
        Error::InvalidInput(text) => PyValueError::new_err(Options::respell(&text, |about| {
            matches!(about.name, "lower" | "upper").then(|| "bounds".into())
        })),
        Error::Journal { .. } => JournalError::new_err(error.to_string()),
        Error::StartFailed { .. } | Error::NothingEvaluated { .. } => {
            StartError::new_err(error.to_string())
        }
        other => PyRuntimeError::new_err(other.to_string()),
    }
}

/// Results cross as JSON, so that their fields are those of the command line.
fn json_or_error(json: serde_json::Result<String>) -> PyResult<String> {
    json.map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

#[pyfunction]
fn psi(
    py: Python,
    residuals: Vec<f64>,
    jacobian: Vec<f64>,
    is_euclidean: bool,
    options: &Bound<PyDict>,
    bounds: Option<[Vec<f64>; 3]>,
) -> PyResult<String> {
    let options = options::named(options)?;
    let count = |name| {
        options
            .get(name)
            .map(Option::unwrap_or_default)
            .map_err(to_python)
    };
    let mut psi = Psi::new().constraints(count("inequalities")?, count("equalities")?);
    if let Some(spec) = options.outer().map_err(to_python)? {
        psi = psi.outer(spec.build().map_err(to_python)?);
    }
    if is_euclidean {
        psi = psi.norm(Norm::Two);
    }
    if let Some([x, lower, upper]) = bounds {
        psi = psi.bounds(&x, &lower, &upper);
    }
    let measurement = py
        .detach(|| psi.measure(&residuals, &jacobian))
        .map_err(to_python)?;
    json_or_error(serde_json::to_string(&measurement))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    let methods = Method::ALL
        .iter()
        .map(|method| (method.name(), method.description()));
    module.add("METHODS", methods.collect::<Vec<_>>())?;
    module.add("OUTERS", outer::Spec::NAMES.to_vec())?;
    module.add("OPTIONS", options::declared())?;
    module.add("MASKED", manifold_sampling::frontend::MASKED)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("JournalError", module.py().get_type::<JournalError>())?;
    module.add("StartError", module.py().get_type::<StartError>())?;
    module.add_class::<fitted::Fitted>()?;
    module.add_class::<problems::Problem>()?;
    module.add_class::<session::Session>()?;
    module.add_function(wrap_pyfunction!(problems::catalogue, module)?)?;
    module.add_function(wrap_pyfunction!(problems::problem_set, module)?)?;
    module.add_function(wrap_pyfunction!(setup::filled_start, module)?)?;
    module.add_function(wrap_pyfunction!(run::solve, module)?)?;
    module.add_function(wrap_pyfunction!(run::store_late, module)?)?;
    module.add_function(wrap_pyfunction!(journal::watch, module)?)?;
    module.add_function(wrap_pyfunction!(files::solve_file, module)?)?;
    module.add_function(wrap_pyfunction!(files::fit, module)?)?;
    module.add_function(wrap_pyfunction!(psi, module)?)?;
    module.add_function(wrap_pyfunction!(journal::read_journal, module)?)
}
