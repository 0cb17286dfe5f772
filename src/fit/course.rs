//! The course of a fit: a run from the start, a search where that is needed, and a last run.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::fitted::Alternative;
use super::refinement::refine;
use super::search::Search;
use super::{Curve, Fit, Fitted};
use crate::error::{Error, Result};
use crate::input::wording::{listed, number};
use crate::linalg::{l1_distance, sum_norm};
use crate::outer::Spec;
use crate::task::Search as When;
use crate::{Method, Progress, Solution, Solver, Status};

/// A found fit takes the place of that from the given start if its f is lower by this share.
const CLEARLY_BETTER: f64 = 0.01;
/// The evaluations that each found start gets, in units of n + 1, before they are compared.
const POLISH_BUDGET: usize = 100;

pub(super) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// What the search for a start has done.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Searched {
    reason: String,
    /// Whether the result comes from it.
    used: bool,
    evaluations: usize,
}

impl Searched {
    /// The searches of two groups as one.
    pub(super) fn and(self, other: Self) -> Self {
        Self {
            evaluations: self.evaluations + other.evaluations,
            ..if self.used { self } else { other }
        }
    }
}

/// Why a fit from a given start is in doubt.
enum Doubt {
    /// It is not a usable answer, so a better fit may take its place.
    Unsound(String),
    /// It is a true local minimum, and perhaps the one that was meant. A better fit is only noted.
    Poor,
}

impl Fit {
    pub(super) fn run(&mut self, mut solver: Solver, observer: Observer) -> Result<Fitted> {
        solver.may_start_outside = self.unknown.contains(&true);
        let started = Instant::now();
        let start = self.task.variables.start();
        let method = solver.check(&start, self.task.black_box.returns())?;
        if self.unknown.contains(&true) {
            let names = self.parameters.names().into_iter().zip(&self.unknown);
            let names = listed(
                names
                    .filter(|(_, is_unknown)| **is_unknown)
                    .map(|(name, _)| name),
            );
            let (found, evaluations) = self.search(&solver, &self.unknown, started);
            let x0 = found.first().map_or(&start, |best| &best.0);
            let solution = self.run_from(x0, solver.clone(), started, observer)?;
            let mut fitted = self.conclude(solution, &solver);
            fitted
                .notes
                .push(format!("A search found the start of {names}."));
            let searched = Searched {
                reason: "a start was not given".into(),
                used: true,
                evaluations,
            };
            return Ok(self.with_alternatives(fitted, searched, found));
        }
        let first = match solver.solve_observed(&mut *self.task.black_box, &start, &mut *observer) {
            Ok(solution) => Ok(self.conclude(solution, &solver)),
            Err(error @ Error::StartFailed { .. }) => Err(error),
            Err(error) => return Err(error),
        };
        let doubt = match (self.when, &first) {
            (When::Never, _) => None,
            // Whoever chooses another method wants to see what that does.
            (When::Auto, _) if method != Method::Qms => None,
            (_, Err(_)) => Some(Doubt::Unsound(
                "the model is not finite at the given start".into(),
            )),
            (_, Ok(fitted)) => self.doubt(fitted, &solver),
        };
        match doubt {
            Some(doubt) => self.try_again(first, doubt, solver, started, observer),
            None => first,
        }
    }

    fn doubt(&self, fitted: &Fitted, solver: &Solver) -> Option<Doubt> {
        let has_own_limit = solver.options.max_evals.is_some() || solver.options.budget.is_some();
        let (solution, entries) = (&fitted.solution, &fitted.uncertainty.entries);
        let undetermined = &solution.undetermined;
        let is_vague = |&j: &usize| {
            entries[j]
                .error
                .as_ref()
                .is_ok_and(|(error, _)| *error > solution.x[j].abs())
        };
        let is_linear = self.model.is_linear(&self.parameters);
        let vague: Vec<usize> = (0..entries.len())
            .filter(is_vague)
            .filter(|_| !is_linear)
            .collect();
        let names = |indices: &[usize]| listed(indices.iter().map(|&j| &entries[j].name));
        Some(Doubt::Unsound(match solution.status {
            Status::Interrupted | Status::TimeLimit | Status::TargetReached => return None,
            Status::EvaluationLimit if has_own_limit && self.when == When::Auto => return None,
            status if status != Status::Converged => {
                format!("the run from the given start ended as {status}")
            }
            _ if !undetermined.is_empty() => {
                format!("the given start left {} undetermined", names(undetermined))
            }
            _ if !vague.is_empty() => {
                format!("the given start left {} hardly determined", names(&vague))
            }
            _ if !is_linear && fitted.curve.unexplained() >= 1.0 => {
                "the given start led to a fit that is no better than a constant".into()
            }
            _ if self.when == When::Always => "it was asked for".into(),
            _ if !is_linear && fitted.curve.is_poor() => return Some(Doubt::Poor),
            _ => return None,
        }))
    }

    fn try_again(
        &mut self,
        first: Result<Fitted>,
        doubt: Doubt,
        mut solver: Solver,
        started: Instant,
        observer: Observer,
    ) -> Result<Fitted> {
        let (found, evaluations) = self.search(&solver, &vec![true; self.unknown.len()], started);
        let is_better = |f: f64| match first.as_ref().map(|fitted| &fitted.solution) {
            Ok(first) if first.status == Status::Converged => self.is_clearly_below(f, first),
            Ok(first) if first.status != Status::Infeasible => f <= first.f + 1e-9 * first.f.abs(),
            _ => true,
        };
        let better = found
            .first()
            .filter(|best| is_better(best.1) && !solver.is_stopped());
        let (reason, best) = match doubt {
            Doubt::Unsound(reason) => (reason, better),
            Doubt::Poor => ("the fit is poor".into(), None),
        };
        let mut fitted = match best {
            Some((x0, _)) => {
                // The journal belongs to the given start.
                solver.options.journal = None;
                let solution = self.run_from(x0, solver.clone(), started, observer)?;
                let mut fitted = self.conclude(solution, &solver);
                let before = first.map(|first| {
                    format!(" From that start, f was {}.", number(first.solution.f, 4))
                });
                fitted.notes.push(format!(
                    "This fit is from a search for another start, because {reason}.{}",
                    before.unwrap_or_default()
                ));
                fitted
            }
            None => first?,
        };
        if better.is_none() && !solver.is_stopped() {
            fitted.notes.push(format!(
                "A search for another start found no better fit. It was made because {reason}."
            ));
        }
        let searched = Searched {
            reason,
            used: best.is_some(),
            evaluations,
        };
        Ok(self.with_alternatives(fitted, searched, found))
    }

    /// Differences that are lost in the rounding of the observations do not count.
    fn is_clearly_below(&self, f: f64, solution: &Solution) -> bool {
        let is_exact = Curve::new(self.model.clone(), solution.x.clone()).is_exact();
        !is_exact && f < solution.f - CLEARLY_BETTER * solution.f.abs()
    }

    /// Minima of the true loss on all rows, each as x and f, the best first; and what they cost.
    fn search(
        &self,
        solver: &Solver,
        unknown: &[bool],
        started: Instant,
    ) -> (Vec<(Vec<f64>, f64)>, usize) {
        // Half of the time is left for the last run.
        let is_late = || {
            solver
                .options
                .max_time
                .is_some_and(|time| started.elapsed() > time / 2)
        };
        let is_stopped = || solver.is_stopped() || is_late();
        let mut search = Search::new(&self.model, solver.options.seed(), &is_stopped);
        let starts = search.starts(&self.parameters, unknown);
        let mut evaluations = search.evaluations;
        let mut polisher = solver
            .bare()
            .variables(&self.task.variables)
            .budget(POLISH_BUDGET);
        (polisher.outer, polisher.explicit) = (solver.outer.clone(), solver.explicit.clone());
        polisher.options.feasibility_tolerance = solver.options.feasibility_tolerance;
        polisher.may_start_outside = true;
        let polish = |x0: &Vec<f64>| {
            let polisher = if is_late() {
                polisher.clone().budget(1)
            } else {
                polisher.clone()
            };
            let solution = polisher.solve(&mut self.model.black_box(), x0).ok()?;
            evaluations += solution.evaluations;
            (solution.status != Status::Infeasible).then_some((solution.x, solution.f))
        };
        let mut found: Vec<_> = starts.iter().filter_map(polish).collect();
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        (found, evaluations)
    }

    fn run_from(
        &self,
        x0: &[f64],
        mut solver: Solver,
        started: Instant,
        observer: Observer,
    ) -> Result<Solution> {
        if let Some(time) = solver.options.max_time {
            solver = solver.max_time(
                time.saturating_sub(started.elapsed())
                    .max(Duration::from_millis(10)),
            );
        }
        solver.may_start_outside = true;
        // A scale that was suggested for another start does not suit this one.
        solver.variables(&self.task.variables).solve_observed(
            &mut self.model.black_box(),
            x0,
            observer,
        )
    }

    fn conclude(&self, mut solution: Solution, solver: &Solver) -> Fitted {
        let is_plain_squares =
            |outer: &Spec| outer.name == "l2" && outer.weights.is_none() && !outer.smooth_output;
        let wants_all_digits =
            solver.options.tolerance.is_none() && solver.options.final_radius.is_none();
        if (solution.method, solution.status) == (Method::Qms, Status::Converged)
            && wants_all_digits
            && solver.explicit.is_empty()
            && self.task.outer.as_ref().is_some_and(is_plain_squares)
        {
            refine(&mut solution, &self.model, &self.task.variables);
        }
        Fitted::new(solution, &self.model, &self.task, &self.request, solver)
    }

    /// Notes the minima that give another curve, and that fit about as well or better.
    fn with_alternatives(
        &self,
        mut fitted: Fitted,
        searched: Searched,
        found: Vec<(Vec<f64>, f64)>,
    ) -> Fitted {
        let (solution, model) = (&fitted.solution, &self.model);
        let freedom = solution
            .residuals
            .len()
            .saturating_sub(solution.x.len())
            .max(1) as f64;
        // The 95% point of a likelihood ratio, under normal errors.
        let margin = if model.loss.is_robust() { 3.0 } else { 4.0 } / freedom;
        let mut curves = vec![solution.residuals.clone()];
        for (x, f) in found {
            let residuals = model.residuals(&x);
            let is_new = |known: &Vec<f64>| l1_distance(known, &residuals) > 0.25 * sum_norm(known);
            let is_outside = |(j, entry): (usize, &super::uncertainty::Entry)| match &entry.error {
                Ok((_, [low, high])) => !(low - (high - low)..=high + (high - low)).contains(&x[j]),
                Err(_) => (x[j] - solution.x[j]).abs() > 0.5 * solution.x[j].abs(),
            };
            let is_different = curves.iter().all(is_new)
                && fitted
                    .uncertainty
                    .entries
                    .iter()
                    .enumerate()
                    .any(is_outside);
            if is_different
                && f <= solution.f + margin * solution.f.abs()
                && !fitted.curve.is_exact()
            {
                let parameters: Vec<(String, f64)> =
                    self.task.variables.names().into_iter().zip(x).collect();
                let values = listed(
                    parameters
                        .iter()
                        .map(|(name, value)| format!("{name} = {}", number(*value, 4))),
                );
                let verdict = if f < solution.f - margin * solution.f.abs() {
                    "better"
                } else {
                    "about as good"
                };
                fitted.notes.push(format!(
                    "A quite different fit is {verdict}, with f = {}: {values}.",
                    number(f, 4)
                ));
                fitted.alternatives.push(Alternative { parameters, f });
                curves.push(residuals);
            }
        }
        fitted.search = Some(searched);
        fitted
    }
}
