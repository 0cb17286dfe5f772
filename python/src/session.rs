//! Ask and tell.

use std::sync::Mutex;

use manifold_sampling::{IntoOutcome, Outcome, ask_tell};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::run::{Ending, ending, outcome};
use crate::{options, to_python};

struct Told(Outcome);

impl IntoOutcome for Told {
    fn into_outcome(self) -> Outcome {
        self.0
    }
}

#[pyclass(frozen)]
pub struct Session(Mutex<Option<ask_tell::Session>>);

impl Session {
    /// The run's thread may need the GIL, so it is never held while waiting for that thread.
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<ask_tell::Session>) -> Option<T> + Send,
    ) -> PyResult<T> {
        let done = py.detach(|| work(&mut *self.0.lock().ok()?));
        done.ok_or_else(|| PyValueError::new_err("the run has been finished"))
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(x0: Vec<f64>, options: &Bound<PyAny>, returns: &str) -> PyResult<Self> {
        let session = options::solver(options)?.ask_tell_returning(&x0, options::returns(returns)?);
        Ok(Self(Mutex::new(Some(session.map_err(to_python)?))))
    }

    fn ask(&self, py: Python) -> PyResult<Vec<(usize, Vec<f64>)>> {
        let queries = self.with(py, |session| Some(session.as_mut()?.ask()))?;
        Ok(queries
            .into_iter()
            .flatten()
            .map(|query| (query.number, query.x))
            .collect())
    }

    fn tell(&self, number: usize, result: &Bound<PyAny>) -> PyResult<()> {
        let told = Told(outcome(result)?);
        self.with(result.py(), |session| {
            Some(session.as_mut()?.tell(number, told))
        })?
        .map_err(to_python)
    }

    fn finish(&self, py: Python) -> PyResult<Ending> {
        ending(self.with(py, |session| Some(session.take()?.finish()))?)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        Python::try_attach(|py| self.with(py, |session| session.take().map(drop)).ok());
    }
}
