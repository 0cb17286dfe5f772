//! What a run reports, at its end and on the way.

use std::fmt;

use serde::{Deserialize, Serialize, Serializer};

use crate::Method;

/// How a run ended. The best point evaluated is reported in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The method's stationarity test holds. This is a claim about a local solution.
    Converged,
    /// A feasible point has f ≤ the target.
    TargetReached,
    /// The budget of evaluations is spent.
    EvaluationLimit,
    /// The time is up.
    TimeLimit,
    /// No more progress is possible, but stationarity is not shown: noise, failures or a jump in F.
    Stalled,
    /// f fell below −10²⁰·max(1, |f(x0)|), so it seems to have no lower bound.
    Unbounded,
    /// The run could not go on.
    Failed,
    /// The observer or the stop flag ended the run.
    Interrupted,
    /// No point that was evaluated satisfies the constraints. The least violated one is reported.
    Infeasible,
}

impl Status {
    /// The name used in JSON, on the command line and in Python.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::TargetReached => "target-reached",
            Self::EvaluationLimit => "evaluation-limit",
            Self::TimeLimit => "time-limit",
            Self::Stalled => "stalled",
            Self::Unbounded => "unbounded",
            Self::Failed => "failed",
            Self::Interrupted => "interrupted",
            Self::Infeasible => "infeasible",
        }
    }

    /// Whether the run got what it was asked for: convergence, or the target.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Converged | Self::TargetReached)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The result of a run. `x`, `f` and `residuals` belong to the best point evaluated. Under
/// constraints that is the feasible point of least f, or else the least violated one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended.
    pub status: Status,
    /// The same in a sentence, with the figures that decided it.
    pub message: String,
    /// The method that ran.
    pub method: Method,
    /// The best point.
    pub x: Vec<f64>,
    /// `x` by name, in the same order. It is empty unless the [`Variables`](crate::Variables) have
    /// names.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_object")]
    pub parameters: Vec<(String, f64)>,
    /// The objective at `x`.
    pub f: f64,
    /// F(x), with its constraints. Empty where the black box returns only f and its gradient.
    pub residuals: Vec<f64>,
    /// The outputs of F that [`Solver::forecasts`](crate::Solver::forecasts) sets apart, at `x`.
    /// Their errors come from `fit::Assessment::complete`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub forecasts: Vec<Quantity>,
    /// The largest violation of a constraint at `x`, where there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violation: Option<f64>,
    /// The Lagrange multipliers of the inequalities, the equalities, and the constraints that are not
    /// outputs of F, in that order. Each says how fast the least f rises as a constant is added to
    /// its constraint. Unless the run has converged they are rough, or missing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub multipliers: Vec<f64>,
    /// Evaluations of F or f, with the failed ones and those read from a journal.
    pub evaluations: usize,
    /// Evaluations, of values or of derivatives, that failed on every try.
    pub failed_evaluations: usize,
    /// Evaluations of the Jacobian or the gradient.
    pub gradient_evaluations: usize,
    /// How many of `evaluations` were read from the journal.
    pub reused_evaluations: usize,
    /// Batches of independent evaluations: the rounds of a run with enough workers.
    pub batches: usize,
    /// Iterations of the method.
    pub iterations: usize,
    /// Iterations of the method's subproblem solver, in total.
    pub qp_iterations: usize,
    /// The last trust-region or sampling radius.
    pub radius: f64,
    /// The method's own estimate of stationarity, if it got far enough to have one.
    pub stationarity: Option<f64>,
    /// The optimality certificate of a gradient sampling method.
    pub certificate: Option<Certificate>,
    /// The level of noise in f, where `qms` found some or was told of it.
    pub noise: Option<f64>,
    /// An estimate of how far f is above the local minimum, where `qms` has converged.
    pub accuracy: Option<f64>,
    /// The indices, from 0, of the variables that F does not pin down at `x`: each has no effect
    /// there, or others can make up for it. A run looks for them when it ends by itself, and only
    /// `qms` finds the second kind.
    pub undetermined: Vec<usize>,
    /// The distinct local minima at which the descents of a run with restarts have converged, the
    /// lowest first. Two with the same f count as one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub minima: Vec<Minimum>,
    /// Sentences on what a reader of the result should know.
    pub notes: Vec<String>,
    /// Time spent outside the black box.
    pub solver_seconds: f64,
    /// Every evaluation in order, if [`Solver::keep_history`](crate::Solver::keep_history) is on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Evaluation>,
}

impl Solution {
    /// The value of the variable of this name at the best point.
    pub fn parameter(&self, name: &str) -> Option<f64> {
        let found = self.parameters.iter().find(|(known, _)| known == name);
        found.map(|&(_, value)| value)
    }
}

pub(crate) fn as_object<S: Serializer>(
    pairs: &[(String, f64)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

/// A number that follows from the solution: a forecast, or a formula of the parameters.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Quantity {
    /// NaN if it has none.
    pub value: f64,
    /// Its standard error.
    pub standard_error: Option<f64>,
    /// The low and the high end of its 95% confidence interval.
    pub interval: Option<[f64; 2]>,
    /// Why it has neither, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub no_error_because: Option<String>,
}

impl Quantity {
    pub(crate) fn bare(value: f64) -> Self {
        Self {
            value,
            standard_error: None,
            interval: None,
            no_error_because: None,
        }
    }
}

/// A local minimum that a descent has found.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Minimum {
    /// The point.
    pub x: Vec<f64>,
    /// The objective there.
    pub f: f64,
}

/// A convex combination of gradients from within `radius` of an iterate has norm `gradient_norm`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Certificate {
    /// ‖g‖, in the Euclidean norm.
    pub gradient_norm: f64,
    /// ε.
    pub radius: f64,
}

/// One evaluation of F or f.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Its number, from 1.
    pub number: usize,
    /// The number of its batch, from 1; 0 for one taken over from another run's journal.
    pub batch: usize,
    /// The point.
    pub x: Vec<f64>,
    /// The objective, or `None` if the evaluation failed.
    pub f: Option<f64>,
    /// The largest violation of a constraint, where there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violation: Option<f64>,
    /// F(x). Empty if the evaluation failed or there is no F.
    pub residuals: Vec<f64>,
}

/// What an observer sees after each evaluation of F or f, in the order in which they finish.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The number of this evaluation, from 1.
    pub number: usize,
    /// The number of its batch, from 1; 0 for one taken over from another run's journal.
    pub batch: usize,
    /// Its point.
    pub x: &'a [f64],
    /// Its objective value, or `None` if it failed.
    pub f: Option<f64>,
    /// Why it failed, if it did.
    pub failure: Option<&'a str>,
    /// Whether it was read from the journal. If that was written by another method, the run starts
    /// over once it finds so, and shows the stored evaluations again from the first.
    pub is_reused: bool,
    /// The best point so far.
    pub best_x: &'a [f64],
    /// The objective at `best_x`.
    pub best_f: f64,
    /// F at `best_x`.
    pub best_residuals: &'a [f64],
    /// The largest violation of a constraint at `best_x`, where there are any.
    pub best_violation: Option<f64>,
    /// Evaluations finished so far.
    pub evaluations: usize,
    /// How many evaluations have failed.
    pub failed_evaluations: usize,
    /// Evaluations of the Jacobian or the gradient so far.
    pub gradient_evaluations: usize,
    /// Iterations so far.
    pub iterations: usize,
    /// The present radius.
    pub radius: f64,
    /// The share of their time that the workers have waited for the rest of a batch, if that is much
    /// and [`asynchronous`](crate::Solver::asynchronous) would help.
    pub idle_share: Option<f64>,
}
