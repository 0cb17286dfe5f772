//! The way of a point through a study: ordered, started within the budget, handed to the black box
//! or answered from the journal, booked, and told.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::super::black_box::Halt;
use super::super::ledger::Label;
use super::super::origin::{Origin, explain};
use super::super::record::{Key, Record};
use super::super::site::Site;
use super::super::{Failure, Gate, Outcome, Point, Request, Stop};
use crate::Status;
use crate::linalg::Matrix;

/// What the memory has of a point once its order is through.
#[derive(Clone, Default)]
pub(crate) struct Answer {
    pub point: Option<Rc<Point>>,
    pub jacobian: Option<Rc<Matrix>>,
}

/// Where a search finds its answer, or the message that the budget is spent.
pub(super) type Slot = Rc<OnceCell<Result<Answer, String>>>;

/// One try at an evaluation, as a worker sees it.
#[derive(Debug)]
pub(crate) struct Task {
    site: Site<'static>,
    number: usize,
    for_derivatives: bool,
    is_withdrawn: AtomicBool,
    origin: OnceLock<Origin>,
}

impl Task {
    fn new(site: Site<'static>, number: usize, for_derivatives: bool) -> Arc<Self> {
        Arc::new(Self {
            site,
            number,
            for_derivatives,
            is_withdrawn: AtomicBool::new(false),
            origin: OnceLock::new(),
        })
    }

    pub fn request<'a>(&'a self, halt: &'a Halt) -> Request<'a> {
        Request {
            x: &self.site.x,
            number: self.number,
            for_derivatives: self.for_derivatives,
            halt,
            is_withdrawn: &self.is_withdrawn,
            origin: &self.origin,
        }
    }

    fn is_wanted(&self) -> bool {
        !self.is_withdrawn.load(Ordering::Relaxed)
    }
}

/// An evaluation that has its number, and counts against the budget.
struct Started {
    task: Arc<Task>,
    batch: usize,
    retries_left: usize,
    /// Whether the memory had no values of its point.
    is_new: bool,
    is_reused: bool,
}

impl Started {
    fn label(&self) -> Label<'_> {
        Label {
            site: &self.task.site,
            number: self.task.number,
            batch: self.batch,
            is_reused: self.is_reused,
        }
    }

    fn request(&self) -> (Key, bool) {
        (self.task.site.key, self.task.for_derivatives)
    }
}

#[derive(Default)]
pub(crate) struct Queue {
    /// Every order that has not been told, by its point and whether it is for derivatives alone.
    slots: HashMap<(Key, bool), Slot>,
    ordered: VecDeque<(Site<'static>, bool)>,
    started: VecDeque<Started>,
    /// By their index in the black box's batch.
    out: BTreeMap<usize, Started>,
    next_index: usize,
    booked: Vec<Started>,
    /// The last number of an evaluation of values, and of derivatives alone.
    numbers: [usize; 2],
    /// The last batch of which a result has been told.
    last_told: usize,
    pub(super) ending: Option<Stop>,
    /// Whether the search may get further if it is polled again.
    has_news: bool,
}

impl Queue {
    pub(super) fn order(&mut self, site: Site<'static>, for_derivatives: bool) -> Slot {
        let slot = self.slots.entry((site.key, for_derivatives));
        slot.or_insert_with(|| {
            self.ordered.push_back((site, for_derivatives));
            Slot::default()
        })
        .clone()
    }

    pub(super) fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    fn under_way(&self) -> impl Iterator<Item = &Started> {
        self.started.iter().chain(self.out.values())
    }

    pub(super) fn count_under_way(&self) -> usize {
        self.started.len() + self.out.len()
    }

    pub(super) fn indices_out(&self) -> Vec<usize> {
        self.out.keys().copied().collect()
    }

    /// What is under way may be given up. A result that comes all the same is booked.
    pub(super) fn withdraw_all(&mut self) {
        (self.under_way()).for_each(|one| one.task.is_withdrawn.store(true, Ordering::Relaxed));
        self.ordered.clear();
        self.slots.clear();
    }

    fn end(&mut self, stop: Stop) {
        self.withdraw_all();
        self.has_news = true;
        if matches!(
            (&self.ending, &stop),
            (None, _) | (Some(Stop::Ended(..)), Stop::Error(_) | Stop::Aborted(_))
        ) {
            self.ending = Some(stop);
        }
    }

    pub(super) fn hand_out(&mut self) -> Option<(usize, Arc<Task>)> {
        self.started.retain(|one| one.task.is_wanted());
        let (one, index) = (self.started.pop_front()?, self.next_index);
        let task = one.task.clone();
        self.out.insert(index, one);
        self.next_index += 1;
        Some((index, task))
    }
}

impl Gate<'_> {
    fn end_on(&mut self, result: Result<(), Stop>) {
        if let Err(stop) = result {
            self.queue.end(stop);
        }
    }

    /// Whether another order would get a worker at once.
    pub(super) fn has_spare_worker(&self) -> bool {
        self.queue.count_under_way() + self.queue.ordered.len() < self.limits.workers
    }

    /// Gives orders their numbers: all that make the next batch, or one for each free worker.
    pub(super) fn start_orders(&mut self) {
        let (limits, queue) = (self.limits, &mut self.queue);
        let most = match limits.is_asynchronous {
            true => limits.workers,
            false if queue.count_under_way() == 0 => usize::MAX,
            false => 0,
        };
        if !queue.ordered.is_empty() {
            let best = self.ledger.standings.best().map(|best| best.key);
            self.ledger.memory.make_room(best);
        }
        let counts = self.ledger.counts;
        while queue.count_under_way() < most
            && let Some((site, for_derivatives)) = queue.ordered.pop_front()
        {
            let request = (site.key, for_derivatives);
            if Rc::strong_count(&queue.slots[&request]) == 1 {
                queue.slots.remove(&request);
                continue;
            }
            let kind = usize::from(for_derivatives);
            let number = queue.numbers[kind].max([counts.evaluations, counts.gradients][kind]) + 1;
            if number > limits.max_evals {
                // What has been overtaken by a whole round of later evaluations may never finish.
                let is_overdue = |one: &Started| {
                    let last = queue.numbers[usize::from(one.task.for_derivatives)];
                    limits.is_asynchronous && one.task.number + limits.workers <= last
                };
                if !queue.under_way().all(is_overdue) {
                    return queue.ordered.push_front((site, for_derivatives));
                }
                let what = ["evaluations", "gradient evaluations"][kind];
                let refusal = format!("the budget of {} {what} is spent", limits.max_evals);
                (queue.slots.remove(&request)).map(|slot| slot.set(Err(refusal)));
                queue.has_news = true;
                continue;
            }
            (queue.numbers[kind], self.idle_requests) = (number, 0);
            queue.started.push_back(Started {
                is_new: self.ledger.memory.point(site.key).is_none(),
                task: Task::new(site, number, for_derivatives),
                batch: queue.last_told + 1,
                retries_left: limits.retries,
                is_reused: false,
            });
        }
    }

    /// Books the stored results of a batch, or else the one that was told next.
    pub(super) fn answer_from_journal(&mut self) {
        if self.replay.is_exhausted() || self.queue.started.is_empty() {
            return;
        }
        self.end_on(self.check_halt());
        while self.queue.ending.is_none() {
            let lines = self.queue.started.iter().enumerate();
            let mut lines = lines.filter_map(|(at, one)| {
                Some((self.replay.line(one.request(), one.task.is_wanted())?, at))
            });
            let next = match self.limits.is_asynchronous {
                true => lines.min(),
                false => lines.next(),
            };
            let Some((record, mut one)) = next.and_then(|(line, at)| {
                Some((self.replay.take(line), self.queue.started.remove(at)?))
            }) else {
                break;
            };
            one.is_reused = true;
            let entered = self.enter(one, |gate, label| {
                gate.ledger.enter(record, label, &gate.report)
            });
            self.end_on(entered);
            if self.limits.is_asynchronous {
                return;
            }
        }
        let mut fresh = self.queue.started.iter().filter(|one| one.task.is_wanted());
        if self.replay.is_exhausted() || fresh.clone().next().is_none() {
        } else if fresh.all(|one| self.replay.is_to_try_again(one.request())) {
            self.ledger.copies.get_or_insert_default();
        } else {
            self.queue.end(Stop::Diverged);
        }
    }

    fn enter(
        &mut self,
        one: Started,
        enter: impl FnOnce(&mut Self, Label) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let counts = &mut self.ledger.counts;
        counts.batches = counts.batches.max(one.batch);
        let entered = enter(self, one.label());
        self.queue.booked.push(one);
        self.queue.has_news = true;
        entered
    }

    /// The next tasks for the black box, all of one kind.
    pub(super) fn hand_out_batch(&mut self) -> Vec<Arc<Task>> {
        if !self.queue.started.is_empty() {
            self.end_on(self.check_halt());
        }
        let queue = &mut self.queue;
        queue.has_news |= !queue.started.is_empty();
        queue.started.retain(|one| one.task.is_wanted());
        queue.next_index = 0;
        let kind = |queue: &Queue| queue.started.front().map(|one| one.task.for_derivatives);
        let (first, mut tasks) = (kind(queue), Vec::new());
        while kind(queue) == first
            && let Some((_, task)) = queue.hand_out()
        {
            tasks.push(task);
        }
        self.workload.begin(tasks.len());
        tasks
    }

    /// Notes that a worker has finished. Returns whether x0 is under way as the run's first point.
    pub(super) fn note_return(&mut self) -> bool {
        self.report.idle_share = self.workload.note_return(self.limits);
        let first = self.queue.out.get(&0);
        first.is_some_and(|first| self.ledger.start == Some(first.task.site.key))
    }

    /// Checks, journals and counts what the black box has returned, or has it tried again.
    pub(super) fn book(&mut self, index: usize, outcome: Outcome) {
        let Some(mut one) = self.queue.out.remove(&index) else {
            return;
        };
        self.queue.has_news = true;
        let task = one.task.clone();
        let (x, origin) = (&task.site.x, task.origin.get());
        if let Some(outage) = origin.and_then(|origin| origin.outage) {
            self.ledger.withdraw_since(outage.since);
            if let (true, Err(Failure::Failed(reason))) = (outage.ends_the_run, &outcome) {
                let message = format!(
                    "the program now fails even where it has worked, so no point is blamed: {reason}"
                );
                return self.queue.end(Stop::Ended(Status::Failed, message));
            }
        }
        let layout = self.ledger.layout(x.len(), task.for_derivatives);
        let record = match outcome {
            // After an error of the input nothing more may go into the journal.
            _ if matches!(self.queue.ending, Some(Stop::Error(_))) => return,
            Ok(numbers) => self.ledger.record(layout, x, numbers),
            Err(Failure::Failed(reason)) => Err(reason),
            Err(Failure::Cancelled) => Err("the black box gave no result".into()),
            Err(Failure::Abort(error)) => return self.queue.end(Stop::Aborted(error)),
        };
        // A failure as the run ends may be caused by the ending, so it is not held against x.
        if record.is_err() && !task.is_wanted() {
            return;
        }
        if record.is_err() && (one.retries_left > 0 || self.limits.halt.is_set()) {
            one.task = Task::new(task.site.clone(), task.number, task.for_derivatives);
            one.retries_left = one.retries_left.saturating_sub(1);
            return self.queue.started.push_back(one);
        }
        let mut record = record.unwrap_or_else(|reason| Record {
            x: x.to_vec(),
            failure: Some(explain(origin, reason)),
            derivatives_only: task.for_derivatives,
            ..Record::default()
        });
        record.inherited = self.replay.inherited_count();
        let failure = record.failure.clone();
        let entered = self.enter(one, |gate, label| {
            gate.ledger.admit(record, label, origin, &gate.report)
        });
        if let Some(folder) = origin.and_then(|origin| origin.folder.as_ref()) {
            let best = self.ledger.standings.best();
            let is_best = best.is_some_and(|best| best.key == task.site.key);
            folder.settle(task.number, x, failure.as_deref(), is_best);
        }
        self.end_on(entered);
    }

    /// Fills the slots of what has been booked. Returns whether the search may go on.
    pub(super) fn tell(&mut self) -> bool {
        let queue = &mut self.queue;
        if queue.ending.is_some() {
            queue.started.clear();
        } else if !self.limits.is_asynchronous && queue.count_under_way() > 0 {
            return false;
        }
        let mut booked = std::mem::take(&mut queue.booked);
        booked.sort_by_key(|one| (one.task.for_derivatives, one.task.number));
        for one in &booked {
            let (key, for_derivatives) = one.request();
            if one.is_new {
                self.ledger.memory.publish(key);
            }
            let answer = self.answer(key);
            self.failures_in_a_row = match for_derivatives {
                true if answer.jacobian.is_some() => 0,
                false if answer.point.is_some() => 0,
                _ => self.failures_in_a_row + 1,
            };
            self.queue.last_told = self.queue.last_told.max(one.batch);
            (self.queue.slots.remove(&one.request())).map(|slot| slot.set(Ok(answer)));
        }
        // Stored failures alone do not end a run: their cause may have been mended since.
        if let Some(live) = booked.iter().find(|one| !one.is_reused)
            && self.failures_in_a_row >= 60 + 2 * live.task.site.u.len()
        {
            let (count, reason) = (self.failures_in_a_row, self.last_failure());
            let message = format!("{count} evaluations in a row have failed; the last: {reason}");
            self.queue.end(Stop::Ended(Status::Failed, message));
        }
        if !booked.is_empty() {
            self.end_on(self.check_best());
        }
        matches!(self.queue.ending, None | Some(Stop::Ended(..)))
    }

    pub(super) fn answer(&self, key: Key) -> Answer {
        Answer {
            point: self.ledger.memory.point(key).flatten(),
            jacobian: self.ledger.memory.jacobian(key).flatten(),
        }
    }

    /// Makes ready for another study, and returns what has ended this one.
    pub(super) fn close_queue(&mut self) -> Option<Stop> {
        self.queue.started.clear();
        if let Some(records) = self.ledger.copies.take() {
            self.replay.extend(records);
        }
        self.queue.ending.take()
    }
}
