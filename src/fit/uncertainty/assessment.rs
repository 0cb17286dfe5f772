//! The uncertainty of a black box's solution, from a few further evaluations at the end of its run.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::doubts::Doubts;
use super::slopes::{Slopes, measure};
use super::{Derived, Entry, Evidence, Request, Role, TRADED, Uncertainty};
use crate::declare::Topic;
use crate::error::Result;
use crate::input::wording::listed;
use crate::oracle::{Desk, Epilogue, Search, Stop};
use crate::outer::Spec;
use crate::task::Task;
use crate::{Options, Quantity, Solution, Solver, Status, Variables};

/// An error bar is withheld if the errors of the differences cause more [doubt](super::doubts).
const MOST_DOUBT: f64 = 0.35;
const NOT_CONVERGED: &str = "the run has not converged";
const TOO_ROUGH: &str = "F is too noisy, rounded or rough for the derivatives that this needs";

/// Gives the variables of a black box standard errors, as a fit has them. F must be the residuals
/// of a fit to data, with one component for each observation.
///
/// ```
/// use manifold_sampling::fit::Assessment;
/// use manifold_sampling::{Options, Solver, Variable, Variables};
///
/// let observed = [4.6, 5.3, 4.9, 5.1, 9.0, 5.0, 4.8, 5.4, 5.2];
/// let variables = Variables::from_iter([Variable::named("level", 1.0)]);
/// let mut assessment = Assessment::new(&variables, &Options::new())?;
/// let solver = assessment.attach(Solver::new().variables(&variables));
/// let solution = solver.minimize(|x| observed.map(|y| x[0] - y), &variables.start())?;
/// let [low, high] = assessment.of(&solution).interval("level").unwrap();
/// assert!(low < 5.0 && 5.1 < high && high < 6.0);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Debug)]
pub struct Assessment {
    variables: Variables,
    outer: Spec,
    request: Request,
    solver: Solver,
    derived: Vec<Derived>,
    measurement: Arc<Measurement>,
}

/// The part of an assessment that takes part in the run.
#[derive(Debug)]
struct Measurement {
    variables: Variables,
    outer: Spec,
    /// The number of the last one to begin, and what it has found. A run begins another whenever it
    /// has found a better minimum.
    latest: Mutex<(usize, Result<Slopes, String>)>,
}

impl Measurement {
    fn latest(&self) -> MutexGuard<'_, (usize, Result<Slopes, String>)> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Epilogue for Measurement {
    fn run<'s, 'g: 's>(&'s self, desk: Desk<'g, '_>) -> Search<'s> {
        Box::pin(async move {
            let number = self.latest().0 + 1;
            *self.latest() = (number, Err(NOT_CONVERGED.into()));
            let found = match measure(desk, &self.variables, &self.outer).await {
                Ok(found) => found,
                Err(Stop::Ended(status, _)) if status != Status::Interrupted => Err(format!(
                    "the run ended before its derivatives were taken ({status})"
                )),
                Err(stop) => return Err(stop),
            };
            if self.latest().0 == number {
                self.latest().1 = found;
            }
            Ok(())
        })
    }
}

impl Assessment {
    /// Of the `options`, those of the outer function, `estimator`, `bootstrap` and `derive` count.
    pub fn new(variables: &Variables, options: &Options) -> Result<Self> {
        Self::under(variables, options.outer()?, options)
    }

    /// An assessment for a task, if its options ask for one.
    #[doc(hidden)]
    pub fn if_asked(task: &Task) -> Result<Option<Self>> {
        let options = &task.options;
        let fitting = options
            .filtered(|about, _| about.topic == Topic::Uncertainty)
            .fitting()?;
        // Only `uncertainty = false` gives forecasts without their errors.
        let has_forecasts = options.get::<usize>("forecasts")?.unwrap_or(0) > 0;
        let is_asked = fitting.wants_uncertainty
            || fitting.estimator.is_some()
            || fitting.bootstrap.is_some()
            || !fitting.derive.is_empty()
            || (has_forecasts && !options.has("uncertainty"));
        is_asked
            .then(|| Self::under(&task.variables, task.outer.clone(), options))
            .transpose()
    }

    fn under(variables: &Variables, outer: Option<Spec>, options: &Options) -> Result<Self> {
        let outer = outer.unwrap_or_else(|| Spec::new("l1"));
        Ok(Self {
            variables: variables.clone(),
            request: Request::new(options, &outer)?,
            measurement: Arc::new(Measurement {
                variables: variables.clone(),
                outer: outer.clone(),
                latest: Mutex::new((0, Err(NOT_CONVERGED.into()))),
            }),
            outer,
            solver: Solver::new(),
            derived: Derived::all(options, variables, None)?,
        })
    }

    /// Makes the solver take the derivatives that are needed at the end of its run. Those
    /// evaluations count and are journaled like any others.
    pub fn attach(&mut self, mut solver: Solver) -> Solver {
        self.solver = solver.bare();
        if self.request.refusal(&self.outer).is_some() {
            return solver;
        }
        solver.epilogue = Some(self.measurement.clone());
        solver
    }

    /// The fields of the solution and of its uncertainty, as one object.
    #[doc(hidden)]
    pub fn json(&self, solution: &Solution) -> serde_json::Result<String> {
        #[derive(serde::Serialize)]
        struct Both<'a> {
            #[serde(flatten)]
            solution: &'a Solution,
            #[serde(flatten)]
            uncertainty: Uncertainty,
        }
        let solution = &mut solution.clone();
        let uncertainty = self.complete(solution);
        serde_json::to_string(&Both {
            solution,
            uncertainty,
        })
    }

    /// The uncertainty of the solution of that run.
    pub fn of(&self, solution: &Solution) -> Uncertainty {
        self.complete(&mut solution.clone())
    }

    /// Like [`of`](Self::of), and gives the solution the errors of its forecasts and the notes on all.
    pub fn complete(&self, solution: &mut Solution) -> Uncertainty {
        let latest = self.measurement.latest();
        let has_verdict = matches!(solution.status, Status::Converged | Status::Stalled);
        let is_of_this_run = |slopes: &Slopes| {
            slopes.rows.len() == solution.residuals.len() + solution.forecasts.len()
                && solution.x.len() == self.variables.len()
        };
        let uncertainty = match (&self.request.refusal(&self.outer), &latest.1) {
            (Some(reason), _) | (None, Err(reason)) => self.refuse(solution, reason),
            (None, Ok(_)) if !has_verdict => self.refuse(solution, NOT_CONVERGED),
            (None, Ok(slopes)) if is_of_this_run(slopes) => self.estimate(solution, slopes),
            _ => Uncertainty::none(&self.variables, "the solution is that of another run"),
        };
        solution.notes.extend(uncertainty.notes());
        uncertainty
    }

    fn refuse(&self, solution: &mut Solution, reason: &str) -> Uncertainty {
        let mut found = Uncertainty::none(&self.variables, reason);
        found.derive(&self.derived, &solution.x);
        for forecast in &mut solution.forecasts {
            forecast.no_error_because = Some(reason.into());
        }
        found
    }

    fn estimate(&self, solution: &mut Solution, slopes: &Slopes) -> Uncertainty {
        let (n, m) = (solution.x.len(), slopes.residuals);
        let mut variables = self.variables.clone();
        (slopes.failed.iter()).for_each(|&j| variables[j].fixed = true);
        let is_flat = |j: usize| slopes.rows[..m].iter().all(|row| row[j] == 0.0);
        let evidence = Evidence {
            variables: &variables,
            x: &solution.x,
            residuals: &solution.residuals[..m],
            jacobian: &slopes.rows[..m].concat(),
            outer: &self.outer,
            normals: &slopes.normals,
            has_no_effect: (0..n).map(is_flat).collect(),
            values: None,
            tolerance: slopes.tolerance,
            groups: vec![(0..m).collect()],
            are_groups_linked: true,
            model: None,
        };
        let mut found = Uncertainty::new(&evidence, &self.request, solution, &self.solver);
        found.mark_failed(&slopes.failed);
        found.derive(&self.derived, &solution.x);
        let all = Vec::from_iter(0..n);
        let gradients = &slopes.rows[solution.residuals.len()..];
        for (forecast, gradient) in solution.forecasts.iter_mut().zip(gradients) {
            *forecast = found.quantity(forecast.value, &all, gradient);
        }
        if let Some(doubts) = &slopes.doubts {
            for ((_, quantity), derived) in found.derived.iter_mut().zip(&self.derived) {
                withhold_if_doubted(quantity, doubts.of(&derived.at(&solution.x).1, None));
            }
            for (k, forecast) in solution.forecasts.iter_mut().enumerate() {
                withhold_if_doubted(forecast, doubts.of(&gradients[k], Some(k)));
            }
            found.mark_doubted(doubts, &solution.undetermined);
        }
        found.note_rivals(&slopes.rivals);
        found
    }
}

fn withhold_if_doubted(quantity: &mut Quantity, doubt: f64) {
    if quantity.interval.is_some() && doubt > MOST_DOUBT {
        *quantity = Quantity::without_error(quantity.value, TOO_ROUGH.into());
    }
}

impl Uncertainty {
    /// Noise hides whether others can make up for a variable, so the method's finding names the cause.
    fn mark_doubted(&mut self, doubts: &Doubts, undetermined: &[usize]) {
        let n = self.entries.len();
        for (j, entry) in self.entries.iter_mut().enumerate() {
            let unit = Vec::from_iter((0..n).map(|k| f64::from(k == j)));
            if entry.error.is_ok() && doubts.of(&unit, None) > MOST_DOUBT {
                match undetermined.contains(&j) {
                    true => entry.withhold(Role::Traded, TRADED),
                    false => entry.withhold(Role::Estimated, TOO_ROUGH),
                }
            }
        }
    }

    /// The run's own points can refute the linearization, at no cost.
    fn note_rivals(&mut self, rivals: &[Vec<f64>]) {
        let is_refuted = |(j, entry): &(usize, &Entry)| {
            entry.error.as_ref().is_ok_and(|&(_, [low, high])| {
                let allowed = low - (high - low) / 2.0..=high + (high - low) / 2.0;
                rivals.iter().any(|x| !allowed.contains(&x[*j]))
            })
        };
        let refuted = Vec::from_iter(self.entries.iter().enumerate().filter(is_refuted));
        if !refuted.is_empty() {
            let names = listed(refuted.iter().map(|(_, entry)| &entry.name));
            self.caveats.push(format!(
                "Do not trust the errors of {names}: the run has met values far outside their intervals that fit about as well. F is far from linear here, or has another minimum."
            ));
        }
    }

    /// Explains the variables along which every evaluation has failed.
    fn mark_failed(&mut self, failed: &[usize]) {
        for &j in failed {
            let entry = &mut self.entries[j];
            entry.withhold(
                Role::Estimated,
                "every evaluation that changed it has failed",
            );
        }
        if !failed.is_empty() {
            let names = listed(failed.iter().map(|&j| &self.entries[j].name));
            self.caveats.push(format!(
                "F failed at every change of {names}. The other errors hold these fixed, so they may be too small."
            ));
        }
    }
}
