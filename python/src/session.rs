//! Ask and tell.

use std::sync::Mutex;

use manifold_sampling::fit::Assessment;
use manifold_sampling::{IntoOutcome, Outcome, ask_tell};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::callback::SIGNAL_POLL;
use crate::points::Points;
use crate::run::{Ending, ending, outcome};
use crate::setup::Setup;
use crate::to_python;

struct Told(Outcome);

impl IntoOutcome for Told {
    fn into_outcome(self) -> Outcome {
        self.0
    }
}

#[pyclass(frozen)]
pub struct Session {
    session: Mutex<Option<ask_tell::Session>>,
    points: Points,
    assessment: Option<Assessment>,
}

impl Session {
    /// The run's thread may need the GIL, so it is never held while waiting for that thread.
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<ask_tell::Session>) -> Option<T> + Send,
    ) -> PyResult<T> {
        let done = py.detach(|| work(&mut *self.session.lock().ok()?));
        done.ok_or_else(|| PyValueError::new_err("the run has been finished"))
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(setup: Setup, returns: &str) -> PyResult<Self> {
        let (task, solver, assessment) = setup.prepare(None, returns, false)?;
        let session = solver.ask_tell_returning(&task.variables.start(), task.black_box.returns());
        Ok(Self {
            session: Mutex::new(Some(session.map_err(to_python)?)),
            points: Points::of(&task.variables),
            assessment,
        })
    }

    fn ask<'py>(&self, py: Python<'py>) -> PyResult<Vec<(usize, Bound<'py, PyAny>)>> {
        while !self.with(py, |session| {
            Some(session.as_mut()?.is_ready_within(SIGNAL_POLL))
        })? {
            py.check_signals()?;
        }
        let queries = self.with(py, |session| Some(session.as_mut()?.ask()))?;
        let queries = queries.into_iter().flatten();
        queries
            .map(|query| Ok((query.number, self.points.convert(py, &query.x)?)))
            .collect()
    }

    fn tell(&self, number: usize, result: &Bound<PyAny>) -> PyResult<()> {
        let told = Told(outcome(result)?);
        self.with(result.py(), |session| {
            Some(session.as_mut()?.tell(number, told))
        })?
        .map_err(to_python)
    }

    fn finish(&self, py: Python) -> PyResult<Ending> {
        ending(
            self.with(py, |session| Some(session.take()?.finish()))?,
            self.assessment.as_ref(),
        )
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        Python::try_attach(|py| self.with(py, |session| session.take().map(drop)).ok());
    }
}
