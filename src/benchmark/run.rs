//! What is kept of one solver's run on one problem.

use serde::{Deserialize, Serialize};

use crate::Error;

/// What tells how good a point is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The objective.
    F,
    /// The stationarity measure of (6.1), in the max norm.
    Psi,
}

/// A value less than all before it: the number of its evaluation, that of its batch, and itself.
pub(super) type Improvement = (usize, usize, f64);

/// One solver's run on one problem. Of f and Ψ, it keeps each value that is the least so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// The solver's name.
    pub solver: String,
    /// The problem's name.
    pub problem: String,
    /// The number of variables.
    pub n: usize,
    /// What tells this run from others of the same solver on the same problem.
    pub seed: u64,
    /// How the run ended: the name of a [`Status`](crate::Status), or another solver's word.
    pub status: Option<String>,
    /// The same in a sentence.
    pub message: Option<String>,
    /// Evaluations, with the failed ones; or evaluations of derivatives, if those are more.
    pub evaluations: usize,
    /// Iterations of the method.
    pub iterations: Option<usize>,
    /// Iterations of its subproblem solver, in total.
    pub qp_iterations: Option<usize>,
    /// The last trust-region or sampling radius.
    pub radius: Option<f64>,
    /// Time spent outside the black box.
    pub solver_seconds: Option<f64>,
    f: Vec<Improvement>,
    psi: Vec<Improvement>,
}

impl Run {
    /// A run with no evaluation yet, on a problem of `n` variables.
    pub fn new(solver: impl Into<String>, problem: impl Into<String>, n: usize) -> Self {
        Self {
            solver: solver.into(),
            problem: problem.into(),
            n,
            ..Self::default()
        }
    }

    /// A serial run from f at each evaluation, x0 first. NaN stands for a failed evaluation.
    pub fn from_values(solver: &str, problem: &str, n: usize, f: &[f64]) -> Self {
        let mut run = Self::new(solver, problem, n);
        for (number, &value) in (1..).zip(f) {
            run.push(Measure::F, number, number, value);
        }
        run
    }

    /// Notes the value at an evaluation. Call it in order, with numbers from 1. Evaluations that
    /// can run at once share a `batch`. A value that is not finite counts as a failed evaluation.
    pub fn push(&mut self, measure: Measure, evaluation: usize, batch: usize, value: f64) {
        self.evaluations = self.evaluations.max(evaluation);
        let trace = match measure {
            Measure::F => &mut self.f,
            Measure::Psi => &mut self.psi,
        };
        if value.is_finite() && trace.last().is_none_or(|last| value < last.2) {
            trace.push((evaluation, batch, value));
        }
    }

    /// The least value among the first `evaluations`, if there is one.
    pub fn least(&self, measure: Measure, evaluations: usize) -> Option<f64> {
        let trace = self.trace(measure);
        let within = trace.partition_point(|improvement| improvement.0 <= evaluations);
        trace[..within].last().map(|improvement| improvement.2)
    }

    /// Forgets what came after the first `evaluations`, the state at the end included.
    pub fn truncate(&mut self, evaluations: usize) {
        if evaluations >= self.evaluations {
            return;
        }
        self.f.retain(|improvement| improvement.0 <= evaluations);
        self.psi.retain(|improvement| improvement.0 <= evaluations);
        *self = Self {
            seed: self.seed,
            evaluations,
            f: std::mem::take(&mut self.f),
            psi: std::mem::take(&mut self.psi),
            ..Self::new(&self.solver, &self.problem, self.n)
        };
    }

    pub(super) fn trace(&self, measure: Measure) -> &[Improvement] {
        match measure {
            Measure::F => &self.f,
            Measure::Psi => &self.psi,
        }
    }

    /// A run may have been read from a file, or filled in out of order.
    pub(super) fn check(&self) -> Result<(), Error> {
        let is_ordered = |trace: &[Improvement]| {
            trace.is_sorted_by(|a, b| a.0 <= b.0 && a.1 <= b.1 && a.2 > b.2)
                && trace.iter().all(|&(number, batch, value)| {
                    (1..=self.evaluations).contains(&number) && batch > 0 && value.is_finite()
                })
        };
        let fault = if self.n == 0 {
            "n must be at least 1"
        } else if !(is_ordered(&self.f) && is_ordered(&self.psi)) {
            "its evaluations and batches must be in order, and numbered from 1"
        } else {
            return Ok(());
        };
        Err(self.refusal(fault))
    }

    pub(super) fn refusal(&self, fault: &str) -> Error {
        let Self {
            solver,
            problem,
            seed,
            ..
        } = self;
        Error::InvalidInput(format!(
            "the run of {solver} on {problem} with seed {seed}: {fault}"
        ))
    }
}
