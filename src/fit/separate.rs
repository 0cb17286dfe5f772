//! Groups that share nothing are fitted one by one, on all cores.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Instant;

use super::course::Observer;
use super::groups::Group;
use super::joined::{Total, joined};
use super::{Fit, Fitted};
use crate::error::{Error, Result};
use crate::{Progress, Solver, Status, Variables};

impl Fit {
    /// Whether its groups can be fitted one by one: nothing links them, and nothing that the solver
    /// is asked for needs evaluations of all of them at once.
    pub(super) fn is_separable(&self, solver: &Solver) -> bool {
        let groups = &self.model.groups;
        groups.all.len() > 1
            && !groups.are_linked
            && Total::of(&self.task.loss()).is_some()
            && solver.can_solve_parts()
    }

    pub(super) fn run_separately(&self, solver: Solver, observer: Observer) -> Result<Fitted> {
        let started = Instant::now();
        let parts = self.model.groups.all.iter().map(|group| self.part(group));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let mut tally = Tally::new(self, &parts)?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let mut solver = solver.variables(&Variables::default());
        let threads = solver.options.workers.take().unwrap_or_else(cores);
        let threads = threads.min(parts.len());
        let (queue, is_stopped) = (
            Mutex::new(parts.into_iter().enumerate()),
            AtomicBool::new(false),
        );
        let mut results = Vec::new();
        std::thread::scope(|scope| {
            let (sender, finished) = mpsc::channel();
            let work = {
                let (queue, solver, is_stopped) = (&queue, &solver, &is_stopped);
                move || {
                    while let Some((k, part)) = queue.lock().ok().and_then(|mut left| left.next()) {
                        let _ = sender.send((k, part.run_as_part(solver, started, is_stopped)));
                    }
                }
            };
            let spawn = |_| {
                std::thread::Builder::new()
                    .spawn_scoped(scope, work.clone())
                    .ok()
            };
            if (0..threads).filter_map(spawn).count() == 0 {
                work();
            }
            // The channel closes once no thread has a sender.
            drop(work);
            for (k, result) in finished {
                if let Ok(fitted) = &result
                    && !is_stopped.load(Ordering::Relaxed)
                    && observer(&tally.add(k, &self.model.groups.all[k], fitted)).is_break()
                {
                    is_stopped.store(true, Ordering::Relaxed);
                }
                results.push((k, result));
            }
        });
        results.sort_by_key(|(k, _)| *k);
        let results = results.into_iter().map(|(_, result)| result);
        let mut fitted = joined(self, results.collect(), tally.total)?;
        fitted.solution.solver_seconds = started.elapsed().as_secs_f64();
        Ok(fitted)
    }

    /// The fit of one group, whose variables keep their names.
    fn part(&self, group: &Group) -> Result<Self> {
        let own = group.places.iter().map(|&j| self.task.variables[j].clone());
        let model = Arc::new(self.model.of_group(group, &self.parameters)?);
        Ok(Self {
            task: model.task(&own.collect(), &self.task.options)?,
            model,
            parameters: self.parameters.clone(),
            unknown: self.unknown.clone(),
            when: self.when,
            request: self.request.clone(),
            derived: Vec::new(),
        })
    }

    /// Runs with the options of the `whole` fit, in the time that this has left.
    fn run_as_part(
        mut self,
        whole: &Solver,
        started: Instant,
        is_stopped: &AtomicBool,
    ) -> Result<Fitted> {
        let mut solver = whole.clone().variables(&self.task.variables);
        solver.outer = Some(self.task.loss().build()?);
        let left = (whole.options.max_time).map(|time| time.saturating_sub(started.elapsed()));
        solver.options.max_time = left;
        let is_stopped = || is_stopped.load(Ordering::Relaxed) || whole.is_stopped();
        let status = if is_stopped() {
            Status::Interrupted
        } else if left.is_some_and(|left| left.is_zero()) {
            Status::TimeLimit
        } else {
            return self.run(solver, &mut |_| match is_stopped() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            });
        };
        Err(Error::NothingEvaluated { status })
    }
}

/// The whole fit so far, as an observer sees it: each group that ends is one iteration, and the
/// others are still at their start.
struct Tally {
    x: Vec<f64>,
    residuals: Vec<f64>,
    /// That of each group.
    f: Vec<f64>,
    total: Total,
    evaluations: usize,
    finished: usize,
}

impl Tally {
    fn new(whole: &Fit, parts: &[Fit]) -> Result<Self> {
        let at_start = |part: &Fit| {
            let residuals = part.model.residuals(&part.task.variables.start());
            Ok(part.task.loss().build()?.value(&residuals))
        };
        let x = whole.task.variables.start();
        Ok(Self {
            residuals: whole.model.residuals(&x),
            x,
            f: parts.iter().map(at_start).collect::<Result<_>>()?,
            total: Total::of(&whole.task.loss()).unwrap_or(Total::Sum),
            evaluations: 0,
            finished: 0,
        })
    }

    fn add(&mut self, k: usize, group: &Group, fitted: &Fitted) -> Progress<'_> {
        let solution = &fitted.solution;
        group.put(solution, &mut self.x, &mut self.residuals);
        self.f[k] = solution.f;
        self.evaluations += solution.evaluations;
        self.finished += 1;
        let f = (self.total).over(self.f.iter().copied().filter(|f| f.is_finite()));
        Progress {
            idle_share: None,
            number: self.finished,
            batch: self.finished,
            x: &self.x,
            f: Some(f),
            failure: None,
            is_reused: false,
            best_x: &self.x,
            best_f: f,
            best_residuals: &self.residuals,
            best_violation: None,
            evaluations: self.evaluations,
            failed_evaluations: 0,
            gradient_evaluations: 0,
            iterations: self.finished,
            radius: solution.radius,
        }
    }
}
