//! From the dictionaries that `_options.py` builds to the library's options.

use manifold_sampling::frontend::{Kind, Value};
use manifold_sampling::{Options, Returns, Variable, Variables};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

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

pub fn returns(name: &str) -> PyResult<Returns> {
    serde_json::from_value(name.into())
        .map_err(|error| PyValueError::new_err(format!("returns: {error}")))
}
