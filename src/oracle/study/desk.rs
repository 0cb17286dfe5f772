//! Where a search orders its points, and waits for them.

use std::cell::{OnceCell, Ref, RefCell, RefMut};
use std::future::poll_fn;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;

use super::super::{Gate, Point, Stop};
use super::queue::{Answer, Slot};
use crate::Status;
use crate::linalg::Matrix;

/// A method that asks for no new point this often in a row is going round in circles. A radius
/// halved from 1e308 down to 1e-308 stays well within it.
const MOST_IDLE_REQUESTS: usize = 20_000;
/// How far a stand-in lies on the way to the point that it stands in for.
const STAND_IN: f64 = 0.93;

/// A search that follows a method's verdict on the run's best point, such as that for error bars.
pub(crate) trait Epilogue: Send + Sync {
    fn run<'s, 'g: 's>(&'s self, desk: Desk<'g, '_>) -> Search<'s>;
}

pub(crate) type Search<'s> = Pin<Box<dyn Future<Output = Result<(), Stop>> + 's>>;

/// A point that has been asked for. If it is dropped before a worker has it, it is not evaluated.
pub(crate) struct Order(Slot);

impl Order {
    pub fn is_through(&self) -> bool {
        self.0.get().is_some()
    }

    pub(in crate::oracle) fn answer(&self) -> Result<Answer, Stop> {
        let answer = self.0.get().cloned().unwrap_or(Ok(Answer::default()));
        answer.map_err(|refusal| Stop::Ended(Status::EvaluationLimit, refusal))
    }

    /// `None` where the [`Gate`] gives that, and while the order is not through.
    pub fn point(&self) -> Result<Option<Rc<Point>>, Stop> {
        Ok(self.answer()?.point)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Desk<'g, 'a> {
    gate: &'g RefCell<&'g mut Gate<'a>>,
    /// How many evaluations this search should keep under way.
    pub workers: usize,
}

impl<'g, 'a> Desk<'g, 'a> {
    pub(super) fn new(gate: &'g RefCell<&'g mut Gate<'a>>) -> Self {
        let workers = gate.borrow().limits().workers;
        Self { gate, workers }
    }

    /// The study needs the gate back before the search waits.
    pub fn gate(self) -> Ref<'g, Gate<'a>> {
        Ref::map(self.gate.borrow(), |gate| &**gate)
    }

    pub fn gate_mut(self) -> RefMut<'g, Gate<'a>> {
        RefMut::map(self.gate.borrow_mut(), |gate| &mut **gate)
    }

    pub fn with_workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    pub fn is_asynchronous(self) -> bool {
        self.gate().limits().is_asynchronous
    }

    /// Points get their workers in the order in which they are ordered.
    pub fn order(self, x: &[f64]) -> Order {
        self.place(x, false)
    }

    pub(in crate::oracle) fn place(self, x: &[f64], wants_jacobian: bool) -> Order {
        let gate = &mut *self.gate_mut();
        let through = |answer| Order(Rc::new(OnceCell::from(Ok(answer))));
        let Some(site) = gate.sites.of_request(x) else {
            return through(Answer::default());
        };
        let memory = &gate.ledger.memory;
        let next = memory
            .point(site.key)
            .and_then(|_| gate.sites.next_to(&site, x));
        let site = next.unwrap_or(site);
        let is_known = match memory.point(site.key) {
            Some(None) => true,
            _ if wants_jacobian => memory.jacobian(site.key).is_some(),
            point => point.is_some(),
        };
        if is_known {
            return through(gate.answer(site.key));
        }
        let for_derivatives = wants_jacobian && !gate.ledger.is_joint;
        Order(gate.queue.order(site.into_owned(), for_derivatives))
    }

    /// Waits until `is_done`, which is asked again after each piece of news; or until the run is over.
    pub async fn wait(self, mut is_done: impl FnMut() -> bool) -> Result<(), Stop> {
        if is_done() {
            let gate = &mut *self.gate_mut();
            gate.idle_requests += 1;
            if gate.idle_requests > MOST_IDLE_REQUESTS {
                return Err(Stop::stalled("the method finds no new point to evaluate"));
            }
            return gate.check_halt();
        }
        poll_fn(|_| {
            if let Some(Stop::Ended(status, message)) = &self.gate().queue.ending {
                return Poll::Ready(Err(Stop::Ended(*status, message.clone())));
            }
            if is_done() {
                Poll::Ready(Ok(()))
            } else {
                Poll::Pending
            }
        })
        .await
    }

    pub(in crate::oracle) async fn fetch(
        self,
        xs: &[impl AsRef<[f64]>],
        wants_jacobian: bool,
    ) -> Result<Vec<Answer>, Stop> {
        let orders = Vec::from_iter(xs.iter().map(|x| self.place(x.as_ref(), wants_jacobian)));
        self.wait(|| orders.iter().all(Order::is_through)).await?;
        orders.iter().map(Order::answer).collect()
    }

    /// The Jacobian of [`Point::values`], a row for each value. The black box must have derivatives.
    pub async fn jacobian(self, x: &[f64]) -> Result<Option<Rc<Matrix>>, Stop> {
        let answer = self.fetch(&[x], true).await?.pop();
        Ok(answer.and_then(|answer| answer.jacobian))
    }

    /// Evaluates independent points, each the end of a step from `base`.
    ///
    /// An asynchronous search must not hang on one of them. So a worker that is free gets a slightly
    /// shorter step, and whichever of the two finishes first is returned. So are the orders of the others.
    pub async fn evaluate_around(
        self,
        base: &[f64],
        xs: &[Vec<f64>],
    ) -> Result<(Vec<Option<Rc<Point>>>, Vec<Order>), Stop> {
        let mut orders = Vec::from_iter(xs.iter().map(|x| vec![self.order(x)]));
        let is_through = |orders: &Vec<Order>| orders.iter().any(Order::is_through);
        self.wait(|| {
            let open = orders.iter_mut().zip(xs);
            for (orders, x) in open.filter(|(orders, _)| orders.len() < 2 && !is_through(orders)) {
                if self.is_asynchronous() && self.gate().has_spare_worker() {
                    let shorter = |(base, x): (&f64, &f64)| base + STAND_IN * (x - base);
                    let order = self.order(&Vec::from_iter(base.iter().zip(x).map(shorter)));
                    orders.extend(Some(order).filter(|order| !order.is_through()));
                }
            }
            orders.iter().all(is_through)
        })
        .await?;
        let first = |orders: &Vec<Order>| {
            let through = orders.iter().find(|order| order.is_through());
            through.map_or(Ok(None), Order::point)
        };
        let points = orders.iter().map(first).collect::<Result<_, _>>()?;
        Ok((
            points,
            orders
                .into_iter()
                .filter(|pair| pair.len() > 1)
                .flatten()
                .collect(),
        ))
    }

    /// Runs the searches on all workers, and returns their results in order.
    pub async fn all<T>(
        self,
        searches: impl Iterator<Item = impl Future<Output = Result<T, Stop>>>,
    ) -> Result<Vec<T>, Stop> {
        let mut results = Vec::new();
        let numbered = (searches.enumerate()).map(async |(k, search)| Ok((k, search.await?)));
        let take = |result| {
            results.push(result);
            ControlFlow::Continue(())
        };
        side_by_side(self.workers, numbered, take).await?;
        results.sort_by_key(|(k, _)| *k);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// Withdraws all that is under way, and waits until the black box has let go of it.
    pub async fn wind_up(self) -> Result<(), Stop> {
        self.gate_mut().queue.withdraw_all();
        let is_quiet = || self.gate().queue.count_under_way() == 0;
        if is_quiet() || self.gate().queue.ending.is_some() {
            return Ok(());
        }
        self.wait(is_quiet).await
    }
}

/// Runs searches in their order, up to `limit` at a time, and passes on the result of each as it
/// ends. `Break` drops the rest.
pub(crate) async fn side_by_side<T>(
    limit: usize,
    searches: impl IntoIterator<Item = impl Future<Output = Result<T, Stop>>>,
    mut take: impl FnMut(T) -> ControlFlow<()>,
) -> Result<(), Stop> {
    let (mut waiting, mut running) = (searches.into_iter(), Vec::new());
    poll_fn(|context| {
        let mut next = 0;
        loop {
            if next == running.len() {
                match (next < limit).then(|| waiting.next()).flatten() {
                    Some(search) => running.push(Box::pin(search)),
                    None if next == 0 => return Poll::Ready(Ok(())),
                    None => return Poll::Pending,
                }
            }
            match running[next].as_mut().poll(context)?.map(&mut take) {
                Poll::Ready(ControlFlow::Break(())) => return Poll::Ready(Ok(())),
                Poll::Ready(ControlFlow::Continue(())) => drop(running.remove(next)),
                Poll::Pending => next += 1,
            }
        }
    })
    .await
}
