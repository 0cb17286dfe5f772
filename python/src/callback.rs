//! Python's observer of a run: the user's callback, the display, and the check for Ctrl-C.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use manifold_sampling::{Progress, Solution, Variables};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::display::Display;
use crate::points::Points;

/// The longest that Ctrl-C should go unseen while no Python code runs.
pub const SIGNAL_POLL: Duration = Duration::from_millis(50);

/// Calls `function(x, f, residuals, evaluations, iterations, violation)` once in each iteration.
pub struct Callback {
    function: Option<Py<PyAny>>,
    display: Option<Display>,
    points: Points,
    iterations: usize,
    next_poll: Instant,
    /// The exception with which it has stopped the run.
    raised: Option<PyErr>,
}

impl Callback {
    pub fn new(
        function: Option<Py<PyAny>>,
        variables: &Variables,
        options: &Bound<PyDict>,
    ) -> PyResult<Self> {
        let mut display = Display::of(options)?;
        display.as_mut().map(Display::start).transpose()?;
        Ok(Self {
            function,
            display,
            points: Points::of(variables),
            iterations: 0,
            next_poll: Instant::now(),
            raised: None,
        })
    }

    pub fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        if self.raised.is_some() {
            return ControlFlow::Continue(());
        }
        self.raised = self.tell_python(progress).err();
        match self.raised {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        }
    }

    /// Ends the display. Returns the exception that stopped the run, if one did.
    pub fn finish(mut self, solution: Option<&Solution>) -> Option<PyErr> {
        let shown = self
            .display
            .as_mut()
            .map(|display| display.finish(solution));
        self.raised.or(shown.and_then(Result::err))
    }

    fn tell_python(&mut self, progress: &Progress) -> PyResult<()> {
        // F is not called while a journal is replayed, so nothing else would see a signal.
        if progress.is_reused && Instant::now() >= self.next_poll {
            Python::attach(|py| py.check_signals())?;
            self.next_poll = Instant::now() + SIGNAL_POLL;
        }
        if let Some(display) = &mut self.display {
            display.show(progress)?;
        }
        let is_due = progress.iterations > self.iterations;
        let Some(function) = self.function.as_ref().filter(|_| is_due) else {
            return Ok(());
        };
        self.iterations = progress.iterations;
        Python::attach(|py| {
            let arguments = (
                self.points.convert(py, progress.best_x)?,
                progress.best_f,
                PyArray1::from_slice(py, progress.best_residuals),
                progress.evaluations,
                progress.iterations,
                progress.best_violation,
            );
            function.call1(py, arguments).map(drop)
        })
    }
}
