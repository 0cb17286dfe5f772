//! A run with the GIL released, except while Python evaluates.

use std::collections::BTreeMap;

use manifold_sampling::fit::Assessment;
use manifold_sampling::{
    Batch, BlackBox, Error, Failure, Job, Outcome, Request, Returns, Solution,
};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyList};

use crate::callback::Callback;
use crate::points::Points;
use crate::setup::Setup;
use crate::{json_or_error, to_python};

/// An array of numbers, or the reason of a failure.
pub fn outcome(result: &Bound<PyAny>) -> PyResult<Outcome> {
    if let Ok(reason) = result.extract() {
        return Ok(Err(Failure::Failed(reason)));
    }
    Ok(Ok(result
        .extract::<PyReadonlyArray1<f64>>()?
        .as_array()
        .to_vec()))
}

/// The solution as JSON, and the exception that ended the run.
pub type Ending = (Option<String>, Option<PyErr>);

pub fn ending(
    result: Result<Solution, Error>,
    assessment: Option<&Assessment>,
) -> PyResult<Ending> {
    let json = |solution: &Solution| {
        json_or_error(match assessment {
            Some(assessment) => assessment.json(solution),
            None => serde_json::to_string(solution),
        })
    };
    match result {
        Ok(solution) => Ok((Some(json(&solution)?), None)),
        Err(Error::Aborted { source, best, .. }) if source.is::<PyErr>() => Ok((
            best.as_deref().map(json).transpose()?,
            source.downcast().ok().map(|error| *error),
        )),
        Err(error) => Ok((None, Some(to_python(error)))),
    }
}

/// `evaluate(inbox)` is a generator of (index, result), and of `None` while it waits. It takes its
/// work from the list `inbox`, as (index, x, for_derivatives).
pub struct PythonBox {
    pub evaluate: Py<PyAny>,
    pub points: Points,
    pub returns: Returns,
    pub is_separate: bool,
}

impl PythonBox {
    /// `open` has the points without a result; a job is `None` for one of the first requests. The GIL is
    /// free while the solver takes a result, since it may work on that for long.
    fn drain(&self, batch: &mut Batch, open: &mut BTreeMap<usize, Option<Job>>) -> PyResult<()> {
        let (first, inbox) = (
            batch.requests(),
            Python::attach(|py| PyList::empty(py).unbind()),
        );
        let generator = Python::attach(|py| self.evaluate.call1(py, (&inbox,)))?;
        let mut posted = 0;
        loop {
            let report = Python::attach(|py| {
                for (&index, job) in open.range(posted..) {
                    let request = job.as_ref().map_or_else(|| first[index], Job::request);
                    let x = self.points.convert(py, request.x())?;
                    (inbox.bind(py)).append((index, x, request.is_for_derivatives()))?;
                    posted = index + 1;
                }
                let Some(item) = PyIterator::from_object(generator.bind(py))?.next() else {
                    return PyResult::Ok(None);
                };
                let report = item?.extract::<Option<(usize, Bound<PyAny>)>>()?;
                let report = report.map(|(index, result)| PyResult::Ok((index, outcome(&result)?)));
                Ok(Some(report.transpose()?))
            })?;
            let is_over = |(&index, job): (&usize, &Option<Job>)| {
                (job.as_ref().map_or_else(|| first[index], Job::request)).should_stop()
            };
            match report {
                Some(Some((index, outcome))) => {
                    open.remove(&index);
                    batch.finish(index, outcome);
                    let jobs = std::iter::from_fn(|| batch.next_job());
                    open.extend(jobs.map(|job| (job.index(), Some(job))));
                }
                Some(None) if !open.iter().all(is_over) => {}
                _ => return Python::attach(|py| generator.call_method0(py, "close").map(drop)),
            }
        }
    }
}

impl BlackBox for PythonBox {
    /// The solver sends only batches.
    fn evaluate(&mut self, _: &Request) -> Outcome {
        Err(Failure::Cancelled)
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        let mut open = BTreeMap::from_iter((0..batch.requests().len()).map(|index| (index, None)));
        if let Err(error) = self.drain(batch, &mut open) {
            let index = open.into_keys().next().unwrap_or(0);
            batch.finish(index, Err(Failure::Abort(error.into())));
        }
    }

    fn returns(&self) -> Returns {
        self.returns
    }

    fn separate_derivatives(&self) -> bool {
        self.is_separate
    }
}

#[pyfunction]
pub fn solve(
    py: Python,
    setup: Setup,
    evaluate: Py<PyAny>,
    returns: &str,
    is_separate: bool,
    observe: Option<Py<PyAny>>,
) -> PyResult<Ending> {
    let given = setup.options.clone();
    let (mut task, solver, assessment) = setup.prepare(Some(evaluate), returns, is_separate)?;
    let mut callback = Callback::new(observe, &task.variables, &given)?;
    let x0 = task.variables.start();
    let run = || solver.solve_observed(&mut *task.black_box, &x0, |seen| callback.observe(seen));
    let result = py.detach(run);
    let raised = callback.finish(result.as_ref().ok());
    let (json, error) = ending(result, assessment.as_ref())?;
    Ok((json, raised.or(error)))
}

/// Adds to the journal of a run that has ended an evaluation that has outlasted it.
#[pyfunction]
pub fn store_late(
    py: Python,
    setup: Setup,
    returns: &str,
    is_separate: bool,
    x: Vec<f64>,
    for_derivatives: bool,
    numbers: PyReadonlyArray1<f64>,
) -> PyResult<()> {
    let (mut task, solver, _) = setup.prepare(None, returns, is_separate)?;
    let (x0, numbers) = (task.variables.start(), numbers.as_array().to_vec());
    let store = || solver.store_late(&mut *task.black_box, &x0, (&x, for_derivatives), numbers);
    py.detach(store).map_err(to_python)
}
