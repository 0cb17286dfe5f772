//! The points that a black box has to evaluate, and its way of reporting them.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, mpsc};

use super::black_box::Halt;
use super::study::Task;
use super::{Outcome, Request};

/// What a batch reports to.
pub(crate) trait Host {
    fn finish(&mut self, index: usize, outcome: Outcome);
    fn next_job(&mut self) -> Option<Job>;
}

/// A point that has joined a [`Batch`] of an asynchronous run.
#[derive(Clone, Debug)]
pub struct Job {
    pub(super) index: usize,
    pub(super) task: Arc<Task>,
    pub(super) halt: Halt,
}

impl Job {
    /// The index for [`Batch::finish`].
    pub fn index(&self) -> usize {
        self.index
    }

    /// What to evaluate.
    pub fn request(&self) -> Request<'_> {
        self.task.request(&self.halt)
    }
}

/// Points that can be evaluated at the same time.
pub struct Batch<'a> {
    pub(super) requests: &'a [Request<'a>],
    pub(super) workers: usize,
    pub(super) can_grow: bool,
    pub(super) host: &'a mut dyn Host,
}

impl<'a> Batch<'a> {
    /// The points that it starts with.
    pub fn requests(&self) -> &'a [Request<'a>] {
        self.requests
    }

    /// How many may run at once, as set by [`Solver::workers`](crate::Solver::workers).
    pub fn workers(&self) -> usize {
        self.workers
    }

    /// Reports the outcome of `requests()[index]`, or of the [`Job`] with this index.
    pub fn finish(&mut self, index: usize, outcome: Outcome) {
        self.host.finish(index, outcome);
    }

    /// A further point for a free worker. In an [asynchronous](crate::Solver::asynchronous) run, each
    /// [`finish`](Self::finish) can bring some. Those that are not taken make the next batch.
    ///
    /// Return from the batch once every point has finished or [should stop](Request::should_stop).
    /// `examples/cluster.rs` shows the loop.
    pub fn next_job(&mut self) -> Option<Job> {
        self.can_grow.then(|| self.host.next_job())?
    }

    /// Lets `evaluate` work on this batch, and passes each outcome through `map`. For a black box
    /// that wraps another.
    pub fn mapped(&mut self, map: impl Fn(Outcome) -> Outcome, evaluate: impl FnOnce(&mut Batch)) {
        evaluate(&mut Batch {
            host: &mut Mapped(self.host, map),
            ..*self
        });
    }

    /// Evaluates the batch and its further jobs on threads, one for each of `workers` at a time,
    /// which holds that thread's state.
    pub fn run_on_threads<W: Send>(
        &mut self,
        workers: &mut [W],
        evaluate: impl Fn(&mut W, &Request) -> Outcome + Sync,
    ) {
        if let [first, others @ ..] = workers
            && (others.is_empty() || self.requests.len() == 1 && !self.can_grow)
        {
            return self.run_in_turn(|request| evaluate(first, request));
        }
        let (requests, evaluate) = (self.requests, &evaluate);
        // A job is `None` for one of the first requests.
        let mut waiting = VecDeque::from_iter((0..requests.len()).map(|index| (index, None)));
        let (mut idle, mut busy) = (Vec::from_iter(workers.iter_mut().rev()), 0);
        let (sender, finished) = mpsc::channel();
        std::thread::scope(|scope| {
            loop {
                while !idle.is_empty()
                    && let Some((index, job)) = waiting.pop_front().or_else(|| {
                        let job = self.next_job()?;
                        Some((job.index, Some(job)))
                    })
                {
                    let (worker, sender, again) =
                        (idle.remove(idle.len() - 1), sender.clone(), job.clone());
                    let work = move || {
                        let request = job.as_ref().map_or_else(|| requests[index], Job::request);
                        let outcome =
                            catch_unwind(AssertUnwindSafe(|| match request.should_stop() {
                                true => Err(super::Failure::Cancelled),
                                false => evaluate(worker, &request),
                            }));
                        let _ = sender.send((index, outcome, worker));
                    };
                    match std::thread::Builder::new().spawn_scoped(scope, work) {
                        Ok(_) => busy += 1,
                        // If the system refuses more threads, those that run share the whole batch.
                        Err(_) => waiting.push_front((index, again)),
                    }
                }
                let Some(Ok((index, outcome, worker))) = (busy > 0).then(|| finished.recv()) else {
                    return;
                };
                busy -= 1;
                idle.push(worker);
                self.finish(index, outcome.unwrap_or_else(|panic| resume_unwind(panic)));
            }
        });
    }

    pub(super) fn run_in_turn(&mut self, mut evaluate: impl FnMut(&Request) -> Outcome) {
        for (index, request) in self.requests.iter().enumerate() {
            if request.should_stop() {
                return;
            }
            self.finish(index, evaluate(request));
        }
    }
}

struct Mapped<'a, M>(&'a mut dyn Host, M);

impl<M: Fn(Outcome) -> Outcome> Host for Mapped<'_, M> {
    fn finish(&mut self, index: usize, outcome: Outcome) {
        self.0.finish(index, (self.1)(outcome));
    }

    fn next_job(&mut self) -> Option<Job> {
        self.0.next_job()
    }
}
