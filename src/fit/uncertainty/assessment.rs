//! The uncertainty of a black box's solution, from a few further evaluations at the end of its run.

use std::sync::{Arc, Mutex};

use super::{Evidence, Request, Uncertainty};
use crate::declare::Topic;
use crate::error::Result;
use crate::linalg::{Matrix, norm};
use crate::oracle::{Gate, Point, Stop};
use crate::outer::Spec;
use crate::{Options, Returns, Solution, Solver, Variables};

/// The first step of a difference, relative to the variable. A standard error needs two digits,
/// so it is long enough for a program that prints only eight.
const STEP: f64 = 1e-5;
/// A difference is taken again, with a step this many times longer or shorter, up to twice.
const CORRECTION: f64 = 300.0;
/// Differences cannot tell a smaller singular value from 0.
const TOLERANCE_OF_DIFFERENCES: f64 = 1e-8;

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
    /// How many outputs of F are constraints.
    constraints: usize,
    slopes: Arc<Mutex<Result<Slopes, String>>>,
}

#[derive(Clone, Debug)]
struct Slopes {
    /// Row after row, in the user's variables, but per unit of the logarithm for a `log` one.
    jacobian: Vec<f64>,
    are_exact: bool,
}

impl Assessment {
    /// Of the `options`, those of the outer function, `estimator` and `bootstrap` count.
    pub fn new(variables: &Variables, options: &Options) -> Result<Self> {
        Self::under(variables, options.outer()?, options)
    }

    /// An assessment for a run with this h, if the options ask for one.
    #[doc(hidden)]
    pub fn if_asked(
        variables: &Variables,
        outer: Option<Spec>,
        options: &Options,
    ) -> Result<Option<Self>> {
        let fitting = options
            .filtered(|about, _| about.topic == Topic::Uncertainty)
            .fitting()?;
        let is_asked =
            fitting.wants_uncertainty || fitting.estimator.is_some() || fitting.bootstrap.is_some();
        is_asked
            .then(|| Self::under(variables, outer, options))
            .transpose()
    }

    fn under(variables: &Variables, outer: Option<Spec>, options: &Options) -> Result<Self> {
        let outer = outer.unwrap_or_else(|| Spec::new("l1"));
        Ok(Self {
            variables: variables.clone(),
            request: Request::new(options, &outer)?,
            outer,
            solver: Solver::new(),
            constraints: 0,
            slopes: Arc::new(Mutex::new(Err("the run has not converged".into()))),
        })
    }

    /// Makes the solver take the derivatives that are needed at the end of its run. Those
    /// evaluations count and are journaled like any others.
    pub fn attach(&mut self, mut solver: Solver) -> Solver {
        (self.solver, self.constraints) = (solver.bare(), solver.constraints().outputs());
        if self.request.refusal(&self.outer).is_some() {
            return solver;
        }
        let (variables, slopes) = (self.variables.clone(), self.slopes.clone());
        solver.epilogue = Some(Arc::new(move |gate| {
            let found = match measure(gate, &variables) {
                Ok(found) => found,
                Err(Stop::Ended(status, _)) if status != crate::Status::Interrupted => Err(
                    format!("the run ended before its derivatives were taken ({status})"),
                ),
                Err(stop) => return Err(stop),
            };
            *slopes
                .lock()
                .unwrap_or_else(|poisoned| poisoned.into_inner()) = found;
            Ok(())
        }));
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

    /// Like [`of`](Self::of), and adds the notes on the errors to those of the solution.
    pub fn complete(&self, solution: &mut Solution) -> Uncertainty {
        let uncertainty = self.of(solution);
        solution.notes.extend(uncertainty.notes());
        uncertainty
    }

    /// The uncertainty of the solution of that run.
    pub fn of(&self, solution: &Solution) -> Uncertainty {
        let slopes = self
            .slopes
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
            .clone();
        let (n, m) = (
            solution.x.len(),
            solution.residuals.len().saturating_sub(self.constraints),
        );
        let slopes = slopes.and_then(|slopes| match slopes.jacobian.len() == m * n && m > 0 {
            true => Ok(slopes),
            false => Err("f is not made of residuals alone".into()),
        });
        let Slopes {
            mut jacobian,
            are_exact,
        } = match (self.request.refusal(&self.outer), slopes) {
            (Some(reason), _) | (None, Err(reason)) => {
                return Uncertainty::none(&self.variables, &reason);
            }
            (None, Ok(slopes)) => slopes,
        };
        let mut is_idle = vec![true; n];
        for (k, slope) in jacobian.iter_mut().enumerate() {
            is_idle[k % n] &= *slope == 0.0;
            if self.variables[k % n].log && *slope != 0.0 {
                *slope /= solution.x[k % n];
            }
        }
        let evidence = Evidence {
            variables: &self.variables,
            x: &solution.x,
            residuals: &solution.residuals[..m],
            jacobian: &jacobian,
            outer: &self.outer,
            is_idle,
            values: None,
            tolerance: if are_exact {
                super::TOLERANCE
            } else {
                TOLERANCE_OF_DIFFERENCES
            },
            groups: vec![(0..m).collect()],
            are_groups_linked: true,
            model: None,
        };
        let mut found = Uncertainty::new(&evidence, &self.request, solution, &self.solver);
        // The method has looked further than a difference does.
        for &j in &solution.undetermined {
            let entry = found.entries.get_mut(j).filter(|entry| entry.error.is_ok());
            if let Some(entry) = entry {
                entry.error = Err("not determined: others can make up for it".into());
                entry.is_undetermined = true;
            }
        }
        found
    }
}

fn measure(gate: &mut Gate, variables: &Variables) -> Result<Result<Slopes, String>, Stop> {
    let Some(centre) = gate.best().cloned() else {
        return Ok(Err("no evaluation has succeeded".into()));
    };
    let are_exact = match gate.objective().returns {
        Returns::Gradient => return Ok(Err("f is not made of residuals alone".into())),
        returns => returns == Returns::Jacobian,
    };
    let columns = match are_exact {
        true => gate
            .jacobian(&centre.x)?
            .map(|jacobian| jacobian.transposed()),
        false => differences(gate, &centre, variables)?,
    };
    let Some(columns) = columns else {
        return Ok(Err(format!(
            "the derivatives failed: {}",
            gate.last_failure()
        )));
    };
    let n = variables.len();
    let m = centre.values.len() - gate.objective().constraints.count();
    let mut jacobian = vec![0.0; m * n];
    for j in 0..centre.x.len() {
        let place = gate.user_index(j);
        (0..m)
            .zip(&columns[j])
            .for_each(|(i, &slope)| jacobian[i * n + place] = slope);
    }
    Ok(Ok(Slopes {
        jacobian,
        are_exact,
    }))
}

/// Forward differences, a row for each of the method's variables.
fn differences(
    gate: &mut Gate,
    centre: &Point,
    variables: &Variables,
) -> Result<Option<Matrix>, Stop> {
    let m = centre.values.len() - gate.objective().constraints.count();
    let (n, size) = (centre.x.len(), norm(&centre.values[..m]));
    let noise = gate.report.noise.unwrap_or(0.0);
    let first_step = |j: usize| {
        let variable = &variables[gate.user_index(j)];
        let own = Some(centre.x[j].abs()).filter(|size| size.is_normal());
        STEP * if variable.log {
            1.0
        } else {
            variable.scale.or(own).unwrap_or(1.0)
        }
    };
    let mut open: Vec<(usize, f64)> = (0..n).map(|j| (j, first_step(j))).collect();
    let (mut columns, mut is_known) = (Matrix::zeros(n, centre.values.len()), vec![false; n]);
    for _ in 0..3 {
        let bounds = &gate.limits().bounds;
        let moved = |&(j, step): &(usize, f64)| {
            let (mut x, room) = (centre.x.clone(), bounds.lower[j]..=bounds.upper[j]);
            let to = if room.contains(&(x[j] + step)) {
                x[j] + step
            } else {
                x[j] - step
            };
            x[j] = to.clamp(bounds.lower[j], bounds.upper[j]);
            x
        };
        let points = gate.evaluate_all(&open.iter().map(moved).collect::<Vec<_>>())?;
        let again = open.iter().zip(points).filter_map(|(&(j, step), point)| {
            let Some(point) = point.filter(|point| point.x[j] != centre.x[j]) else {
                return (!is_known[j]).then_some((j, -step));
            };
            let changes: Vec<f64> = point
                .values
                .iter()
                .zip(&centre.values)
                .map(|(a, b)| a - b)
                .collect();
            columns[j]
                .iter_mut()
                .zip(&changes)
                .for_each(|(slope, change)| *slope = change / (point.x[j] - centre.x[j]));
            is_known[j] = true;
            // A change of about the size of the residuals is what a standard error is made of. One
            // far beyond it may be curved, and one far below it may be rounding or noise.
            match norm(&changes[..m]) {
                change if change < (1e-6 * size).max(30.0 * noise) => Some((j, step * CORRECTION)),
                change
                    if change > 10.0 * size.max(CORRECTION * 30.0 * noise)
                        && step.abs() > 1e-8 * centre.x[j].abs()
                        && size > 0.0 =>
                {
                    Some((j, step / CORRECTION))
                }
                _ => None,
            }
        });
        open = again.collect();
        if open.is_empty() {
            break;
        }
    }
    Ok(is_known.iter().all(|&is_known| is_known).then_some(columns))
}
