//! A study owns the workers: it hands them the points that searches want, and tells the searches
//! what has finished.
//!
//! A search is an `async fn` with a [`Desk`]. The study polls it on the caller's thread whenever it
//! has news, so there is no runtime. In batches, it tells nothing until all is in. An asynchronous
//! study tells each result at once, from within [`Batch::finish`]. Either way a run is a function of
//! the order in which results were told, and the journal keeps that order.

mod desk;
mod queue;
mod workload;

use std::cell::RefCell;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::{Duration, Instant};

#[cfg(feature = "fit")]
pub(crate) use self::desk::Search;
pub(crate) use self::desk::{Desk, Epilogue, Order, side_by_side};
pub(super) use self::queue::{Queue, Task};
pub(super) use self::workload::Workload;
use super::batch::{Host, Job};
use super::{Batch, BlackBox, Failure, Gate, Outcome, Stop};

impl<'a> Gate<'a> {
    /// Runs a search to its end.
    pub fn study<T>(
        &mut self,
        search: impl AsyncFnOnce(Desk<'_, 'a>) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        let black_box = self.black_box.clone();
        let (gate, mut result) = (RefCell::new(self), None);
        {
            let search = pin!(async { result = Some(search(Desk::new(&gate)).await) });
            let mut study = Study {
                gate: &gate,
                search: Some(search),
                before_start: Vec::new(),
                own_time: Duration::ZERO,
            };
            study.run(*black_box.borrow_mut());
        }
        match (gate.borrow_mut().close_queue(), result) {
            (None | Some(Stop::Ended(..)), Some(result)) => result,
            (stop, _) => Err(stop.unwrap_or_else(|| Stop::stalled("the search waits for nothing"))),
        }
    }
}

struct Study<'s, 'g, 'a> {
    gate: &'g RefCell<&'g mut Gate<'a>>,
    /// `None` once it has ended.
    search: Option<Pin<&'s mut dyn Future<Output = ()>>>,
    /// x0 decides how many values there are, and whether there is a run. While it is under way as
    /// the first point, the outcomes of the others wait here.
    before_start: Vec<(usize, Outcome)>,
    /// What the study has spent of the time of the present batch.
    own_time: Duration,
}

impl Study<'_, '_, '_> {
    fn run(&mut self, black_box: &mut dyn BlackBox) {
        loop {
            self.advance();
            let tasks = self.gate.borrow_mut().hand_out_batch();
            if !tasks.is_empty() {
                self.evaluate(black_box, &tasks);
            } else if self.search.is_none() || !self.gate.borrow_mut().queue.take_news() {
                return;
            }
        }
    }

    /// Lets the search go on as far as it can without the black box.
    fn advance(&mut self) {
        loop {
            if !self.gate.borrow_mut().tell() {
                return;
            }
            let context = &mut Context::from_waker(Waker::noop());
            self.search
                .take_if(|search| search.as_mut().poll(context).is_ready());
            let mut gate = self.gate.borrow_mut();
            if self.search.is_none() {
                return gate.queue.withdraw_all();
            }
            gate.start_orders();
            gate.answer_from_journal();
            if !gate.queue.take_news() {
                return;
            }
        }
    }

    fn evaluate(&mut self, black_box: &mut dyn BlackBox, tasks: &[Arc<Task>]) {
        let limits = self.gate.borrow().limits();
        let requests = Vec::from_iter(tasks.iter().map(|task| task.request(&limits.halt)));
        let began = Instant::now();
        self.own_time = Duration::ZERO;
        black_box.evaluate_batch(&mut Batch {
            requests: &requests,
            workers: limits.workers,
            can_grow: limits.is_asynchronous,
            host: self,
        });
        self.gate.borrow_mut().time_inside += began.elapsed().saturating_sub(self.own_time);
        let left_out = self.gate.borrow().queue.indices_out();
        for index in left_out {
            self.finish(index, Err(Failure::Cancelled));
        }
    }

    fn book(&mut self, index: usize, outcome: Outcome) {
        self.gate.borrow_mut().book(index, outcome);
        if self.gate.borrow().limits().is_asynchronous {
            self.advance();
        }
    }
}

impl Host for Study<'_, '_, '_> {
    fn finish(&mut self, index: usize, outcome: Outcome) {
        let began = Instant::now();
        let is_start_out = self.gate.borrow_mut().note_return();
        // An error must halt the batch at once.
        if is_start_out && index > 0 && !matches!(outcome, Err(Failure::Abort(_))) {
            self.before_start.push((index, outcome));
        } else {
            self.book(index, outcome);
        }
        if index == 0 {
            for (index, outcome) in std::mem::take(&mut self.before_start) {
                self.book(index, outcome);
            }
        }
        self.own_time += began.elapsed();
    }

    fn next_job(&mut self) -> Option<Job> {
        let mut gate = self.gate.borrow_mut();
        let halt = gate.limits().halt.clone();
        let (index, task) = (!halt.is_set()).then(|| gate.queue.hand_out())??;
        Some(Job { index, task, halt })
    }
}
