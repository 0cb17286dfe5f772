//! The entry point: options, and the ways to hand over a function.

pub mod ask_tell;
mod option_table;
mod options;
mod prepare;
mod run;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

#[cfg(feature = "fit")]
pub(crate) use self::options::OPTIONS;
use self::options::SolverOptions;
use crate::gradient::GradientOptions;
use crate::oracle::closures::{Differentiated, Serial, Threaded};
use crate::oracle::{Epilogue, Record, SmoothTerm};
use crate::outer::Outer;
use crate::problem::{Constraints, Explicit};
use crate::{BlackBox, Error, IntoOutcome, Progress, Returns, Solution, Variables};

/// The options of a run. They are checked when it starts, before any evaluation.
///
/// ```
/// use manifold_sampling::Solver;
///
/// let rosenbrock = |x: &[f64]| vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]];
/// let solution = Solver::new().max_evals(200).minimize(rosenbrock, &[-1.2, 1.0])?;
/// assert!(solution.f < 1e-8);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Solver {
    pub(crate) options: SolverOptions,
    pub(crate) outer: Option<Arc<dyn Outer>>,
    pub(crate) smooth: Option<SmoothTerm>,
    variables: Option<Variables>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    scale: Vec<f64>,
    pub(crate) explicit: Vec<Explicit>,
    /// Whether a linear inequality that the start breaks is taken as any other constraint.
    pub(crate) may_start_outside: bool,
    ignores_jacobian: bool,
    gradient_options: GradientOptions,
    known: Vec<Record>,
    stop_flag: Option<Arc<AtomicBool>>,
    pub(crate) epilogue: Option<Arc<dyn Epilogue>>,
}

impl fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("options", &self.options);
        fields.finish_non_exhaustive()
    }
}

impl Solver {
    /// The defaults: minimize ‖F(x)‖₁ by `qms`, with at most 1000(n + 1) evaluations.
    pub fn new() -> Self {
        Self::default()
    }

    /// The function h of f(x) = h(F(x)). Default: [`outer::l1`](crate::outer::l1).
    pub fn outer(mut self, h: impl Outer + 'static) -> Self {
        self.outer = Some(Arc::new(h));
        self
    }

    /// Adds a smooth term to the objective. Both closures must be cheap: calls are not counted.
    ///
    /// ```
    /// // (x − 3)² + |x| is least at 2.5.
    /// let solution = manifold_sampling::Solver::new()
    ///     .smooth_term(|x| (x[0] - 3.0).powi(2), |x| vec![2.0 * (x[0] - 3.0)])
    ///     .minimize(|x| x.to_vec(), &[1.0])?;
    /// assert!((solution.x[0] - 2.5).abs() < 1e-6);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn smooth_term(
        mut self,
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
        gradient: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        self.smooth = Some(SmoothTerm {
            value: Arc::new(value),
            gradient: Arc::new(gradient),
        });
        self
    }

    /// Describes the entries of x: their names, bounds and scales, and which are `log` or `fixed`.
    ///
    /// The run starts from the x0 that it is given, which is usually [`Variables::start`].
    /// [`lower`](Self::lower), [`upper`](Self::upper) and [`scale`](Self::scale) override what the
    /// variables say.
    pub fn variables(mut self, variables: &Variables) -> Self {
        self.variables = Some(variables.clone());
        self
    }

    /// Lower bounds: one for all variables, or one for each, and −∞ for none. For `qms` and `bfgs-gs`.
    pub fn lower(mut self, lower: &[f64]) -> Self {
        self.lower = lower.to_vec();
        self
    }

    /// Upper bounds, like [`lower`](Self::lower). Equal bounds fix a variable.
    pub fn upper(mut self, upper: &[f64]) -> Self {
        self.upper = upper.to_vec();
        self
    }

    /// Adds the constraint coefficientsᵀx ≤ bound. Like a bound, it holds to rounding at every
    /// evaluation, so the start must satisfy it. `qms` only.
    ///
    /// ```
    /// // Two fractions, as near as they can be to 0.9 and 0.5.
    /// let solution = manifold_sampling::Solver::new()
    ///     .outer(manifold_sampling::outer::l2())
    ///     .linear_inequality(&[1.0, 1.0], 1.0)
    ///     .minimize(|x| [x[0] - 0.9, x[1] - 0.5], &[0.2, 0.2])?;
    /// assert!((solution.x[0] - 0.7).abs() < 1e-6 && (solution.multipliers[0] - 0.4).abs() < 1e-4);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn linear_inequality(mut self, coefficients: &[f64], bound: f64) -> Self {
        let label = format!("linear inequality {}", self.explicit.len() + 1);
        self.explicit
            .push(Explicit::linear(label, coefficients.to_vec(), bound));
        self
    }

    #[doc(hidden)]
    pub fn constraints(&self) -> Constraints {
        Constraints {
            inequalities: self.options.inequalities(),
            equalities: self.options.equalities(),
            forecasts: self.options.forecasts(),
            explicit: self.explicit.clone(),
            tolerance: self.options.feasibility_tolerance,
        }
    }

    /// The typical size of all variables, or of each. Default: a guess from x0 and F. `qms` only.
    pub fn scale(mut self, scale: &[f64]) -> Self {
        self.scale = scale.to_vec();
        self
    }

    /// Whether `qms` uses the black box's Jacobian, where it has one. Default: true.
    pub fn use_jacobian(mut self, uses: bool) -> Self {
        self.ignores_jacobian = !uses;
        self
    }

    /// The options that only gradient sampling methods have.
    pub fn gradient_options(mut self, options: GradientOptions) -> Self {
        self.gradient_options = options;
        self
    }

    /// Hands in an evaluation made elsewhere: x, and F(x) or f(x). Call it once for each.
    ///
    /// These cost nothing of the budget. The run starts from the best of them and x0.
    pub fn known(mut self, x: &[f64], values: &[f64]) -> Self {
        self.known.push(Record {
            x: x.to_vec(),
            values: Some(values.to_vec()),
            ..Record::default()
        });
        self
    }

    /// The run ends as [`Interrupted`](crate::Status::Interrupted) once this is set, from a signal
    /// handler or another thread. The library installs no handler itself.
    pub fn stop_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop_flag = Some(flag);
        self
    }

    /// Minimizes h(F(x)) from `x0`, where `residuals` computes F. See [`IntoOutcome`] for what it
    /// may return.
    ///
    /// ```
    /// // F is not defined for x ≤ 0, and `None` makes such a point a failed evaluation.
    /// let residuals = |x: &[f64]| (x[0] > 0.0).then(|| vec![x[0].ln() + 1.0]);
    /// let solution = manifold_sampling::Solver::new().minimize(residuals, &[3.0])?;
    /// assert!((solution.x[0] - (-1.0_f64).exp()).abs() < 1e-6);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn minimize<V: IntoOutcome>(
        &self,
        residuals: impl FnMut(&[f64]) -> V,
        x0: &[f64],
    ) -> Result<Solution, Error> {
        self.solve(&mut Serial(residuals), x0)
    }

    /// Like [`minimize`](Self::minimize), with a thread for each of the [`workers`](Self::workers).
    ///
    /// ```
    /// let solver = manifold_sampling::Solver::new().workers(3);
    /// let solution = solver.minimize_parallel(|x| [x[0].exp() - 2.0, x[1] - x[0]], &[1.0, 1.0])?;
    /// assert!((solution.x[1] - 2.0_f64.ln()).abs() < 1e-8);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn minimize_parallel<V: IntoOutcome>(
        &self,
        residuals: impl Fn(&[f64]) -> V + Sync,
        x0: &[f64],
    ) -> Result<Solution, Error> {
        self.solve(&mut Threaded(residuals), x0)
    }

    /// Like [`minimize`](Self::minimize), with the Jacobian of F: a row for each component.
    ///
    /// ```
    /// let solution = manifold_sampling::Solver::new().minimize_with_jacobian(
    ///     |x| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]],
    ///     |x| [[-20.0 * x[0], 10.0], [-1.0, 0.0]],
    ///     &[-1.2, 1.0],
    /// )?;
    /// assert!(solution.f < 1e-8);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn minimize_with_jacobian<V: IntoOutcome, W: IntoOutcome>(
        &self,
        residuals: impl FnMut(&[f64]) -> V,
        jacobian: impl FnMut(&[f64]) -> W,
        x0: &[f64],
    ) -> Result<Solution, Error> {
        let returns = Returns::Jacobian;
        self.solve(
            &mut Differentiated {
                values: residuals,
                derivatives: jacobian,
                returns,
            },
            x0,
        )
    }

    /// Minimizes any f by gradient sampling. At a kink, `gradient` may return that of either side.
    ///
    /// ```
    /// let solution = manifold_sampling::Solver::new().minimize_with_gradient(
    ///     |x| x[0].abs() + (x[1] - 1.0).powi(2),
    ///     |x| [x[0].signum(), 2.0 * (x[1] - 1.0)],
    ///     &[2.0, 3.0],
    /// )?;
    /// assert!(solution.f < 1e-6);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn minimize_with_gradient<V: IntoOutcome, W: IntoOutcome>(
        &self,
        f: impl FnMut(&[f64]) -> V,
        gradient: impl FnMut(&[f64]) -> W,
        x0: &[f64],
    ) -> Result<Solution, Error> {
        let returns = Returns::Gradient;
        self.solve(
            &mut Differentiated {
                values: f,
                derivatives: gradient,
                returns,
            },
            x0,
        )
    }

    /// Minimizes any [`BlackBox`]: a program, a built-in problem, or your own.
    ///
    /// ```
    /// let mut rosenbrock = manifold_sampling::problems::find("mw-7", None)?;
    /// let solution = manifold_sampling::Solver::new().solve(&mut rosenbrock, &[-1.2, 1.0])?;
    /// assert!(solution.f < 1e-8);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn solve(&self, black_box: &mut dyn BlackBox, x0: &[f64]) -> Result<Solution, Error> {
        self.solve_observed(black_box, x0, |_| ControlFlow::Continue(()))
    }

    /// Like [`solve`](Self::solve), and shows each evaluation to `observer`, which can stop the run.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use manifold_sampling::{Solver, Status, black_box};
    ///
    /// let mut function = black_box(|x| [x[0] * x[0] - 2.0]);
    /// let solution = Solver::new().solve_observed(&mut function, &[9.0], |progress| {
    ///     println!("{} evaluations, f = {}", progress.evaluations, progress.best_f);
    ///     if progress.evaluations < 4 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// })?;
    /// assert_eq!((solution.status, solution.evaluations), (Status::Interrupted, 4));
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn solve_observed(
        &self,
        black_box: &mut dyn BlackBox,
        x0: &[f64],
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        self.run(black_box, x0, &mut observer)
    }
}

#[cfg(feature = "fit")]
impl Solver {
    /// A solver for runs on the side, with only the seed and the stop flag of this one.
    pub(crate) fn bare(&self) -> Self {
        let stop_flag = self.stop_flag.clone();
        Self {
            stop_flag,
            ..Self::new()
        }
        .seed(self.options.seed())
    }

    /// Whether none of its options speaks of all variables or all of F at once, so that it can solve
    /// the independent parts of a problem one by one.
    pub(crate) fn can_solve_parts(&self) -> bool {
        let options = &self.options;
        [&self.lower, &self.upper, &self.scale]
            .iter()
            .all(|list| list.is_empty())
            && self.explicit.is_empty()
            && self.known.is_empty()
            && self.smooth.is_none()
            && options.journal.is_none()
            && options.target.is_none()
            && !options.keep_history()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        let flag = self.stop_flag.as_ref();
        flag.is_some_and(|flag| flag.load(std::sync::atomic::Ordering::Relaxed))
    }
}

/// A closure that computes F, as a [`BlackBox`]. [`Solver::solve_observed`] has an example.
pub fn black_box<V: IntoOutcome>(residuals: impl FnMut(&[f64]) -> V) -> impl BlackBox {
    Serial(residuals)
}
