//! F and its Jacobian at one point of a black box.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use serde::Serialize;

use super::differences;
use crate::bounds::Bounds;
use crate::error::require;
use crate::linalg::Matrix;
use crate::oracle::{Gate, Halt, Limits, Objective, Replay, Stop};
use crate::{BlackBox, Error, Progress, Returns};

/// Where the derivatives of a [`Linearization`] come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DerivativeSource {
    /// The black box computed them.
    Exact,
    /// Central differences; one-sided ones of the same order beside a bound or a failure.
    CentralDifferences,
}

/// What a black box gives at one point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Linearization {
    /// F(x); or f(x) alone, where the black box has [`Returns::Gradient`].
    pub values: Vec<f64>,
    /// The Jacobian of `values`, row after row. Empty if `source` is `None`.
    pub derivatives: Vec<f64>,
    /// `None` if the black box has no derivatives and differences are turned off.
    pub source: Option<DerivativeSource>,
    /// How many evaluations of F it took.
    pub evaluations: usize,
}

/// Evaluates a black box and its derivatives at one point.
///
/// ```
/// use manifold_sampling::black_box;
/// use manifold_sampling::stationarity::{Linearizer, psi};
///
/// let mut function = black_box(|x| [x[0] * x[0] + 10.0]);
/// let found = Linearizer::new().at(&mut function, &[3.0])?;
/// assert!((psi(&found.values, &found.derivatives)? - 6.0).abs() < 1e-8);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Linearizer {
    lower: Vec<f64>,
    upper: Vec<f64>,
    skips_differences: bool,
    step: Option<f64>,
    workers: Option<usize>,
    retries: usize,
    stop_flag: Option<Arc<AtomicBool>>,
}

impl Linearizer {
    /// The defaults: the black box's own derivatives, or else central differences.
    pub fn new() -> Self {
        Self::default()
    }

    /// A box that no evaluation leaves. Each side is empty, one number for all variables, or one
    /// for each. The differences in a fixed variable are 0.
    pub fn bounds(mut self, lower: &[f64], upper: &[f64]) -> Self {
        (self.lower, self.upper) = (lower.to_vec(), upper.to_vec());
        self
    }

    /// Whether to take differences of a black box without derivatives. Default: true.
    pub fn differences(mut self, takes: bool) -> Self {
        self.skips_differences = !takes;
        self
    }

    /// The step of the differences, relative to |x|. The best is near the cube root of F's relative
    /// error. Default: 6e-6, for F in double precision.
    pub fn step(mut self, step: f64) -> Self {
        self.step = Some(step);
        self
    }

    /// How many evaluations can run at once. Default: 1.
    pub fn workers(mut self, count: usize) -> Self {
        self.workers = Some(count);
        self
    }

    /// How often to try a failed evaluation again. Default: 0.
    pub fn retries(mut self, count: usize) -> Self {
        self.retries = count;
        self
    }

    /// Once this is set, [`at`](Self::at) gives up with [`Error::NothingEvaluated`].
    pub fn stop_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop_flag = Some(flag);
        self
    }

    /// Evaluates at `x`. If that fails, or no derivative can be had, the error is
    /// [`Error::StartFailed`].
    pub fn at(&self, black_box: &mut dyn BlackBox, x: &[f64]) -> Result<Linearization, Error> {
        let step = self.step.unwrap_or(differences::DEFAULT_STEP);
        require(step > 0.0 && step < 1.0, "step", step, "between 0 and 1")?;
        self.with_gate(black_box, x, |gate| self.through(gate, x, step))
    }

    /// Gives `work` a gate to the black box that has no budget and no journal.
    pub(crate) fn with_gate<T>(
        &self,
        black_box: &mut dyn BlackBox,
        x: &[f64],
        work: impl FnOnce(&mut Gate) -> Result<T, Stop>,
    ) -> Result<T, Error> {
        let workers = self.workers.unwrap_or(1);
        require(workers > 0, "workers", workers, "at least 1")?;
        let limits = Limits {
            bounds: Bounds::around(x, "x", &self.lower, &self.upper)?,
            max_evals: usize::MAX,
            target: None,
            workers: workers.min(2 * x.len()),
            is_asynchronous: false,
            may_be_asynchronous: false,
            retries: self.retries,
            halt: Halt {
                flag: self.stop_flag.clone(),
                ..Halt::default()
            },
            started: Instant::now(),
            keeps_points: true,
            keeps_history: false,
        };
        let objective = Objective::new(None, None, black_box.returns());
        let mut observer = |_: &Progress| ControlFlow::Continue(());
        let mut replay = Replay::default();
        let mut gate = Gate::new(
            black_box,
            &objective,
            &limits,
            &mut observer,
            None,
            &mut replay,
        );
        work(&mut gate).map_err(|stop| match stop {
            Stop::Error(error) => error,
            Stop::Aborted(source) => Error::Aborted { source, best: None },
            Stop::Ended(status, _) if limits.halt.is_set() => Error::NothingEvaluated { status },
            Stop::Ended(_, reason) => Error::StartFailed { reason },
            Stop::Diverged => unreachable!("there is no journal"),
        })
    }

    fn through(&self, gate: &mut Gate, x: &[f64], step: f64) -> Result<Linearization, Stop> {
        let center = gate.study(async |desk| desk.start(x, &[], &[]).await)?;
        let (source, jacobian) = if gate.objective().returns != Returns::Residuals {
            let Some(jacobian) = gate.jacobian(x)? else {
                let reason = format!("its derivatives: {}", gate.last_failure());
                return Err(Stop::Error(Error::StartFailed { reason }));
            };
            (Some(DerivativeSource::Exact), Matrix::clone(&jacobian))
        } else if self.skips_differences {
            (None, Matrix::default())
        } else {
            let jacobian = differences::jacobian(gate, &center, step)?.map_err(|j| {
                let (name, cause) = (gate.variable_name(j), gate.last_failure());
                let reason = format!("the difference in {name}: {cause}");
                Stop::Error(Error::StartFailed { reason })
            })?;
            (Some(DerivativeSource::CentralDifferences), jacobian)
        };
        Ok(Linearization {
            values: center.values.clone(),
            derivatives: jacobian.as_slice().to_vec(),
            source,
            evaluations: gate.counts().evaluations,
        })
    }
}
