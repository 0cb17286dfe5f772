//! A run whose caller owns the loop. It asks for the same points as [`Solver::minimize`].
//!
//! ```
//! let mut session = manifold_sampling::Solver::new().ask_tell(&[-1.2, 1.0])?;
//! while let Some(queries) = session.ask() {
//!     for query in queries {
//!         let x = &query.x;
//!         session.tell(query.number, [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]])?;
//!     }
//! }
//! assert!(session.finish()?.f < 1e-8);
//! # Ok::<(), manifold_sampling::Error>(())
//! ```

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::{
    Batch, BlackBox, Error, Failure, IntoOutcome, Job, Outcome, Request, Returns, Solution, Solver,
};

/// A point to evaluate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Query {
    /// The number of the evaluation, by which its result is told.
    pub number: usize,
    /// The point.
    pub x: Vec<f64>,
}

#[derive(Debug, Default)]
struct Queries {
    open: Vec<Query>,
    /// The numbers of those that the run no longer needs, but would still take.
    withdrawn: Vec<usize>,
}

impl Queries {
    fn is_between_batches(&self) -> bool {
        self.open.is_empty() && self.withdrawn.is_empty()
    }
}

/// A run that waits for its evaluations. Dropping it stops the run.
#[derive(Debug)]
pub struct Session {
    queries: Queries,
    answers: Option<Sender<(usize, Outcome)>>,
    /// The queries as a batch begins, and after each answer.
    news: Receiver<Queries>,
    stop: Arc<AtomicBool>,
    run: Option<JoinHandle<Result<Solution, Error>>>,
}

impl Solver {
    /// Starts a run that asks for F; see the [module](crate::ask_tell).
    pub fn ask_tell(&self, x0: &[f64]) -> Result<Session, Error> {
        self.ask_tell_returning(x0, Returns::Residuals)
    }

    /// Like [`ask_tell`](Self::ask_tell), where each answer is laid out as `returns` says.
    pub fn ask_tell_returning(&self, x0: &[f64], returns: Returns) -> Result<Session, Error> {
        self.check(x0, returns)?;
        let ((answers, told), (asked, news)) = (channel(), channel());
        let stop = Arc::<AtomicBool>::default();
        let mut relay = Relay {
            returns,
            asked,
            told,
            stop: stop.clone(),
            callers_stop: self.stop_flag.clone(),
        };
        let (solver, x0) = (self.clone().stop_flag(relay.stop.clone()), x0.to_vec());
        let run = std::thread::Builder::new().spawn(move || solver.solve(&mut relay, &x0));
        let run = run.map_err(|error| Error::Aborted {
            source: error.into(),
            best: None,
        })?;
        Ok(Session {
            queries: Queries::default(),
            answers: Some(answers),
            news,
            stop,
            run: Some(run),
        })
    }
}

impl Session {
    /// The points that wait for a result, or `None` once the run is over.
    ///
    /// They can be evaluated at the same time. New ones come when all of these have been told, or in
    /// an [asynchronous](Solver::asynchronous) run after each. One that is no longer listed has been
    /// withdrawn.
    pub fn ask(&mut self) -> Option<Vec<Query>> {
        if self.queries.is_between_batches() {
            self.queries = self.news.recv().ok()?;
        }
        Some(self.queries.open.clone()).filter(|open| !open.is_empty())
    }

    /// Waits up to `patience`, and returns whether [`ask`](Self::ask) can now answer at once.
    #[doc(hidden)]
    pub fn is_ready_within(&mut self, patience: Duration) -> bool {
        if self.queries.is_between_batches() {
            match self.news.recv_timeout(patience) {
                Ok(queries) => self.queries = queries,
                Err(error) => return error == RecvTimeoutError::Disconnected,
            }
        }
        true
    }

    /// Tells the result of an open or a withdrawn query, in any order. `None` or NaN is a failed
    /// evaluation.
    pub fn tell(&mut self, number: usize, result: impl IntoOutcome) -> Result<(), Error> {
        let Queries { open, withdrawn } = &self.queries;
        if !(open.iter().any(|query| query.number == number) || withdrawn.contains(&number)) {
            return Err(Error::InvalidInput(format!(
                "evaluation {number} has not been asked for, or has been told already"
            )));
        }
        // If the run has ended meanwhile, `finish` says why.
        if let Some(answers) = &self.answers {
            let _ = answers.send((number, result.into_outcome()));
        }
        self.queries = self.news.recv().unwrap_or_default();
        Ok(())
    }

    /// The result. A run that is not over yet ends as [`Interrupted`](crate::Status::Interrupted).
    pub fn finish(mut self) -> Result<Solution, Error> {
        self.answers = None;
        match self.run.take().map(JoinHandle::join) {
            Some(Ok(result)) => result,
            // The panic is that of the caller's own h or smooth term.
            Some(Err(panic)) => std::panic::resume_unwind(panic),
            None => unreachable!("only `finish` and `drop` take the run"),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // Waiting for the run releases its journal.
        self.stop.store(true, Ordering::Relaxed);
        self.answers = None;
        let _ = self.run.take().map(JoinHandle::join);
    }
}

/// The black box of the run, which passes each batch to the session.
struct Relay {
    returns: Returns,
    asked: Sender<Queries>,
    told: Receiver<(usize, Outcome)>,
    stop: Arc<AtomicBool>,
    callers_stop: Option<Arc<AtomicBool>>,
}

impl Relay {
    /// Passes the caller's stop flag on to the run.
    fn is_told_to_stop(&self) -> bool {
        let is_set = (self.callers_stop.iter()).any(|stop| stop.load(Ordering::Relaxed));
        self.stop.fetch_or(is_set, Ordering::Relaxed);
        is_set
    }
}

impl BlackBox for Relay {
    /// The gate sends only batches.
    fn evaluate(&mut self, _: &Request) -> Outcome {
        Err(Failure::Cancelled)
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        if self.is_told_to_stop() {
            return;
        }
        let first = batch.requests();
        // A job is `None` for one of the first requests.
        let mut waiting = Vec::from_iter((0..first.len()).map(|index| (index, None)));
        loop {
            let (mut queries, mut numbers) = (Queries::default(), Vec::new());
            for (index, job) in &waiting {
                let request = Option::as_ref(job).map_or_else(|| first[*index], Job::request);
                let (number, x) = (request.number(), request.x().to_vec());
                numbers.push(number);
                // Even past the time limit, a result that the caller has paid for is taken.
                match request.is_withdrawn() {
                    true => queries.withdrawn.push(number),
                    false => queries.open.push(Query { number, x }),
                }
            }
            let is_needed = !queries.open.is_empty();
            let _ = self.asked.send(queries);
            if waiting.is_empty() {
                return;
            }
            let Ok((number, outcome)) = self.told.recv() else {
                self.stop.fetch_or(is_needed, Ordering::Relaxed);
                return;
            };
            if let Some(at) = numbers.iter().position(|&known| known == number) {
                batch.finish(waiting.remove(at).0, outcome);
            }
            while !self.is_told_to_stop()
                && let Some(job) = batch.next_job()
            {
                waiting.push((job.index(), Some(job)));
            }
        }
    }

    fn returns(&self) -> Returns {
        self.returns
    }
}

#[cfg(test)]
mod tests {
    use crate::{Method, Solver, Status};

    const START: [f64; 2] = [-1.2, 1.0];

    /// Fails in a strip that the runs pass through.
    fn residuals(x: &[f64]) -> Option<[f64; 2]> {
        (!(-0.5..-0.4).contains(&x[0])).then(|| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]])
    }

    #[test]
    fn asks_for_the_points_of_minimize_in_whatever_order_it_is_told() {
        for (method, workers) in [(Method::Qms, 1), (Method::Qms, 3), (Method::Sms, 2)] {
            let solver = Solver::new()
                .method(method)
                .workers(workers)
                .max_evals(150)
                .keep_history(true);
            let mut session = solver.ask_tell(&START).unwrap();
            while let Some(mut queries) = session.ask() {
                let query = queries.pop().unwrap();
                session.tell(query.number, residuals(&query.x)).unwrap();
            }
            let expected = solver.minimize(residuals, &START).unwrap();
            assert_eq!(session.finish().unwrap().history, expected.history);
        }
    }

    #[test]
    fn a_dropped_session_resumes_from_its_journal() {
        let folder = tempfile::tempdir().unwrap();
        let solver = Solver::new().journal(folder.path().join("run.jsonl"));
        let mut session = solver.ask_tell(&START).unwrap();
        for _ in 0..5 {
            let query = session.ask().unwrap().remove(0);
            session.tell(query.number, residuals(&query.x)).unwrap();
            assert!(session.tell(query.number, 0.0).is_err());
        }
        let next = session.ask();
        drop(session);
        let mut session = solver.ask_tell(&START).unwrap();
        assert_eq!(session.ask(), next);
        let solution = session.finish().unwrap();
        assert_eq!(
            (solution.status, solution.evaluations),
            (Status::Interrupted, 5)
        );
    }
}
