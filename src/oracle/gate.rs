//! What a method may ask of the black box. Every guarantee of a run is enforced behind it.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::black_box::Halt;
use super::journal::Journal;
use super::ledger::{Counts, Ledger, Observer, Report};
use super::memory::{Memory, Point};
use super::objective::Objective;
use super::record::{Key, Record};
use super::replay::Replay;
use super::site::Sites;
use super::standings::Standings;
use super::study::{Queue, Workload};
use super::{BlackBox, Desk, Returns, Stop};
use crate::bounds::Bounds;
use crate::linalg::Matrix;
use crate::outer::{Outer, gradient_of, piece_at};
use crate::{Error, Status};

/// The rules of a run.
pub(crate) struct Limits {
    /// In the method's variables.
    pub bounds: Bounds,
    /// It limits the evaluations, and apart from them the separate derivatives.
    pub max_evals: usize,
    pub target: Option<f64>,
    pub workers: usize,
    pub is_asynchronous: bool,
    /// Whether the method has that option.
    pub may_be_asynchronous: bool,
    pub retries: usize,
    pub halt: Halt,
    pub started: Instant,
    /// Whether [`Gate::points`] is kept; the gradient methods do without.
    pub keeps_points: bool,
    pub keeps_history: bool,
}

/// The one way to the user's function.
///
/// Points and derivatives are in the method's variables: the free ones, some of them logarithms.
/// The black box, the journal, the observer and the result get the user's own.
///
/// A request gives `None` where the evaluation failed, and without evaluating where the point is
/// not finite or breaks a bound or a linear inequality. A repeated point is answered from memory at
/// no cost, or with `None` if its data has been dropped. A request gives `Err` when the run is over.
pub(crate) struct Gate<'a> {
    pub report: Report,
    /// A study holds it while its search has the rest of the gate.
    pub(super) black_box: Rc<RefCell<&'a mut dyn BlackBox>>,
    pub(super) queue: Queue,
    pub(super) workload: Workload,
    pub(super) limits: &'a Limits,
    pub(super) ledger: Ledger<'a>,
    pub(super) replay: &'a mut Replay,
    pub(super) sites: Sites<'a>,
    pub(super) time_inside: Duration,
    pub(super) failures_in_a_row: usize,
    pub(super) idle_requests: usize,
    pub(super) unbounded_below: f64,
}

impl<'a> Gate<'a> {
    pub fn new(
        black_box: &'a mut dyn BlackBox,
        objective: &'a Objective,
        limits: &'a Limits,
        observer: &'a mut Observer<'a>,
        journal: Option<&'a mut Journal>,
        replay: &'a mut Replay,
    ) -> Self {
        let simulator = black_box.as_program().and_then(|it| it.files().cloned());
        let ledger = Ledger {
            objective,
            observer,
            journal,
            memory: Memory::new(limits.keeps_points),
            standings: Standings::new(&objective.constraints),
            counts: Counts::default(),
            history: limits.keeps_history.then(Vec::new),
            is_joint: objective.returns != Returns::Residuals && !black_box.separate_derivatives(),
            size: Default::default(),
            suspects: Default::default(),
            copies: None,
            start: None,
            start_failure: String::new(),
            last_failure: String::new(),
            last_failure_rank: (0, 0),
        };
        Self {
            report: Report::default(),
            black_box: Rc::new(RefCell::new(black_box)),
            queue: Queue::default(),
            workload: Workload::default(),
            limits,
            ledger,
            replay,
            sites: Sites::new(objective, &limits.bounds, simulator),
            time_inside: Duration::ZERO,
            failures_in_a_row: 0,
            idle_requests: 0,
            unbounded_below: f64::NEG_INFINITY,
        }
    }

    /// Takes in the journal and the `known` evaluations. Returns the key of x0.
    fn prepare_start(&mut self, x0: &[f64], known: &[Record]) -> Result<Key, Stop> {
        self.learn_from_journal()?;
        // Callers have checked that x0 is within the bounds.
        let origin = self
            .sites
            .of_request(x0)
            .ok_or_else(|| Stop::Error(Error::InvalidInput("x0 is outside the bounds".into())))?;
        for (number, record) in (1..).zip(known) {
            self.take_known(number, record.clone(), origin.x.len())?;
        }
        self.take_over(self.replay.inherited())?;
        Ok(origin.key)
    }

    /// Takes in an evaluation that the user has handed in, for a problem of n variables.
    fn take_known(&mut self, number: usize, mut record: Record, n: usize) -> Result<(), Stop> {
        record.close_gaps(self.objective(), &[]);
        let scalar = (self.objective().returns == Returns::Gradient).then_some(1);
        if let Err(reason) = record.check(n, self.ledger.size.components.or(scalar)) {
            let reason = format!("known evaluation {number}: {reason}");
            return Err(Stop::Error(Error::InvalidInput(reason)));
        }
        if let Some(site) = self.sites.of_stored(&record.x)
            && self.ledger.memory.point(site.key).is_none()
        {
            self.sites.keep(&site);
            self.ledger.remember(&site, record, 0)?;
            self.ledger.memory.publish(site.key);
        }
        Ok(())
    }

    /// Ends the run if its time is up or it is told to stop. Long computations poll this.
    pub fn check_halt(&self) -> Result<(), Stop> {
        if self.limits.halt.is_interrupted() {
            return Err(Stop::Ended(
                Status::Interrupted,
                "the run was interrupted".into(),
            ));
        }
        if self.limits.halt.is_late() {
            return Err(Stop::Ended(
                Status::TimeLimit,
                "the time limit was reached".into(),
            ));
        }
        Ok(())
    }

    /// Ends the run if a feasible point has reached the target, or shows f to be unbounded.
    pub fn check_best(&self) -> Result<(), Stop> {
        let Some((0.0, f)) = self.best().map(|best| self.standing(best)) else {
            return Ok(());
        };
        if let Some(target) = self.limits.target.filter(|&target| f <= target) {
            let message = format!("f = {f:.6e} has reached the target {target:e}");
            return Err(Stop::Ended(Status::TargetReached, message));
        }
        if f < self.unbounded_below {
            let message = format!("f has fallen to {f:.3e} and seems to be unbounded below");
            return Err(Stop::Ended(Status::Unbounded, message));
        }
        Ok(())
    }

    /// The violation that constraint i may have.
    pub fn tolerance(&self, i: usize) -> f64 {
        self.ledger.standings.tolerance(i)
    }

    /// Changes which points count as feasible, unless the user has given a tolerance. Before the
    /// method has seen how large the constraints are, no violation is known to be small.
    pub fn set_tolerances(&mut self, tolerances: Vec<f64>) {
        self.ledger.standings.set_tolerances(tolerances);
    }

    pub fn is_feasible(&self, point: &Point) -> bool {
        self.standing(point).0 == 0.0
    }

    /// The violation of a point that is not feasible, or else 0; and its f. Lower is better.
    pub fn standing(&self, point: &Point) -> (f64, f64) {
        self.ledger.standings.standing(point)
    }

    /// h, such that f = h([`Point::values`]) where there are no constraints.
    pub fn outer(&self) -> &'a dyn Outer {
        &*self.ledger.objective.h
    }

    pub fn objective(&self) -> &'a Objective {
        self.ledger.objective
    }

    pub fn limits(&self) -> &'a Limits {
        self.limits
    }

    pub fn counts(&self) -> Counts {
        self.ledger.counts
    }

    /// The position in the user's x of the method's variable j.
    pub fn user_index(&self, j: usize) -> usize {
        self.objective().transform.user_index(j)
    }

    /// What a message calls the method's variable j: its name, or else "variable 3" by its
    /// position in the user's x.
    pub fn variable_name(&self, j: usize) -> String {
        self.objective().transform.label(self.user_index(j))
    }

    /// Why the latest failed evaluation failed.
    pub fn last_failure(&self) -> &str {
        &self.ledger.last_failure
    }

    /// Every successful evaluation, in the order of the requests.
    pub fn points(&self) -> &[Rc<Point>] {
        self.ledger.memory.points()
    }

    /// Hands over [`points`](Self::points), for a method that keeps what it needs by itself.
    pub fn take_points(&mut self) -> Vec<Rc<Point>> {
        self.ledger.memory.take_points()
    }

    /// The recent points, in any order.
    #[cfg(feature = "fit")]
    pub fn remembered(&self) -> impl Iterator<Item = &Rc<Point>> {
        self.ledger.memory.remembered()
    }

    /// The best point evaluated. There is one as soon as the run has started.
    pub fn best(&self) -> Option<&Rc<Point>> {
        self.ledger.best()
    }

    pub fn evaluate(&mut self, x: &[f64]) -> Result<Option<Rc<Point>>, Stop> {
        Ok(self.evaluate_all(&[x])?.pop().flatten())
    }

    /// Evaluates independent points as one batch.
    pub fn evaluate_all(
        &mut self,
        xs: &[impl AsRef<[f64]>],
    ) -> Result<Vec<Option<Rc<Point>>>, Stop> {
        let answers = self.study(async |desk| desk.fetch(xs, false).await)?;
        Ok(answers.into_iter().map(|answer| answer.point).collect())
    }

    /// See [`Desk::jacobian`].
    pub fn jacobian(&mut self, x: &[f64]) -> Result<Option<Rc<Matrix>>, Stop> {
        self.study(async |desk| desk.jacobian(x).await)
    }

    /// Gradients of f at independent points. Values are evaluated only where they cannot be spared.
    pub fn gradients(&mut self, xs: &[impl AsRef<[f64]>]) -> Result<Vec<Option<Vec<f64>>>, Stop> {
        let is_composite = self.ledger.objective.returns != Returns::Gradient;
        let mut points = Vec::new();
        if is_composite && !self.ledger.is_joint {
            points = self.evaluate_all(xs)?;
        }
        let answers = self.study(async |desk| desk.fetch(xs, true).await)?;
        let (mut points, h) = (points.into_iter(), self.outer());
        let gradients = answers.into_iter().map(|answer| {
            let point = points.next().unwrap_or(answer.point);
            let jacobian = answer.jacobian?;
            let weights = if is_composite {
                let z = &point?.values;
                gradient_of(h, &piece_at(h, z), z)
            } else {
                vec![1.0; jacobian.rows()]
            };
            let mut gradient = vec![0.0; jacobian.columns()];
            jacobian.add_rows(&weights, &mut gradient);
            crate::linalg::all_finite(&gradient).then_some(gradient)
        });
        Ok(gradients.collect())
    }
}

impl Desk<'_, '_> {
    /// Takes in what is known and evaluates x0. The best of these points is the method's start.
    ///
    /// If nothing is known, x0 is the start, and the points `beside` go out with it.
    pub async fn start(
        self,
        x0: &[f64],
        known: &[Record],
        beside: &[Vec<f64>],
    ) -> Result<Rc<Point>, Stop> {
        let key = self.gate_mut().prepare_start(x0, known)?;
        let is_first = self.gate().best().is_none();
        self.gate_mut().ledger.start = is_first.then_some(key);
        let origin = self.order(x0);
        let _beside = Vec::from_iter(beside.iter().filter(|_| is_first).map(|x| self.order(x)));
        let ending = self.wait(|| origin.is_through()).await;
        let gate = &mut *self.gate_mut();
        gate.ledger.start = None;
        let failed = |gate: &mut Gate| {
            let reason = std::mem::take(&mut gate.ledger.start_failure);
            Stop::Error(Error::StartFailed { reason })
        };
        if is_first && matches!(gate.ledger.memory.point(key), Some(None)) {
            return Err(failed(gate));
        }
        let origin = ending.and(origin.point())?;
        let best = if is_first {
            origin
        } else {
            gate.best().cloned()
        };
        let best = best.ok_or_else(|| failed(gate))?;
        gate.unbounded_below = -1e20 * best.f.abs().max(1.0);
        gate.check_best()?;
        Ok(best)
    }
}
