//! The built-in problems.

use manifold_sampling::{BlackBox, Returns, problems};
use pyo3::prelude::*;

use crate::to_python;

#[pyclass(frozen)]
pub struct Problem(problems::Problem);

#[pymethods]
impl Problem {
    #[new]
    fn new(name: &str, n: Option<usize>) -> PyResult<Self> {
        problems::find(name, n).map(Self).map_err(to_python)
    }

    fn x0(&self) -> Vec<f64> {
        self.0.x0().to_vec()
    }

    fn is_composite(&self) -> bool {
        self.0.returns() != Returns::Gradient
    }

    fn values(&self, x: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.values(&x).map_err(to_python)
    }

    fn derivatives(&self, x: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.derivatives(&x).map_err(to_python)
    }
}

#[pyfunction]
pub fn catalogue() -> Vec<(String, String)> {
    problems::catalogue()
        .into_iter()
        .map(|entry| (entry.name, entry.description))
        .collect()
}

#[pyfunction]
pub fn problem_set(name: &str, n: Option<usize>) -> PyResult<Vec<String>> {
    let members = problems::set(name, n).map_err(to_python)?;
    Ok(members
        .iter()
        .map(|problem| problem.name().to_owned())
        .collect())
}
