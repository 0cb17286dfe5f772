//! The options of a run that are plain values, each declared once.
//!
//! An entry gives the option its setter on [`Solver`], its flag, its key in a problem file and its
//! keyword in Python. The first paragraph of its comment is also the flag's help.

use std::path::PathBuf;
use std::time::Duration;

use super::Solver;
use super::option_table::solver_options;
use crate::error::require;
use crate::{Error, Method};

solver_options! {
    /// The method. Default: `qms`, or `bfgs-gs` where only f and its gradient are given.
    method: Method, "NAME" under Method;

    /// Stops once f is within this share of a local minimum. Default: as close as is cheap, and
    /// at least 3e-4 where noise allows. `qms` only.
    tolerance: f64, "T" under Method, check = share, for_qms = "a tolerance";

    /// The first trust-region or sampling radius. `qms` measures it in units of the scale.
    initial_radius: f64, "R" under Method, check = positive;

    /// The run ends once the radius is below this.
    final_radius: f64, "R" under Method, check = positive;

    /// The seed of the random methods, and of restarts.
    seed: u64 = 0, "N" under Method;

    /// The standard deviation of the noise in each component of F. Default: estimated. `qms` only.
    noise: f64, "LEVEL" under Method, check = not_negative, for_qms = "a noise level";

    /// How often to start again from a random point, to look for a better minimum. `qms` only.
    restarts: usize = 0, "N" under Method, for_qms = "restarts";

    /// Uses the whole budget or time to find the best minimum. `qms` only.
    ///
    /// It gives up a descent as soon as that shows no sign of beating the best, and lists the
    /// [`minima`](crate::Solution::minima) that it has found. Its start need be no good one: it
    /// may fail or break a linear inequality. See [`Variable::between`](crate::Variable::between).
    explore: bool = false, "" under Method, for_qms = "exploring";

    /// How many outputs of F, after those of the objective, are constraints that must be ≤ 0.
    ///
    /// Under constraints and with no [`outer`](Self::outer), an objective of one component is
    /// minimized as it is. `qms` only.
    inequalities: usize = 0, "K" under Constraints, for_qms = "constraints";

    /// How many outputs of F, after the inequalities, are constraints that must be 0.
    equalities: usize = 0, "M" under Constraints, for_qms = "constraints";

    /// How many outputs of F, after all others, are not fitted. Each gets its value at the solution
    /// and, as with the option uncertainty, a standard error and an interval.
    ///
    /// They are the [`forecasts`](crate::Solution::forecasts) of the result, and not among its
    /// residuals. One that is NaN fails no evaluation.
    forecasts: usize = 0, "K" under Constraints;

    /// The largest violation that counts as feasible. Default: 1e-8; less for a constraint that is
    /// tiny, and more where its rounding or noise allows no better.
    feasibility_tolerance: f64, "T" under Constraints, check = positive;

    /// The most evaluations of F or f, and apart from them of derivatives. Default: 1000(n + 1).
    max_evals: usize, "N" under Limits, check = at_least_one;

    /// The most evaluations, as K(n + 1) for n variables.
    ///
    /// Give this or [`max_evals`](Self::max_evals), not both.
    budget: usize, "K" under Limits, check = at_least_one;

    /// The longest that the run may take. A program is ended in mid-evaluation.
    ///
    /// A closure is left to finish.
    max_time: Duration, "SECONDS" under Limits,
        check = |name, time: Duration| require(!time.is_zero(), name, 0, "> 0");

    /// Stops the run once f is at most this, at a feasible point.
    target: f64, "F" under Limits,
        check = |name, target: f64| require(!target.is_nan(), name, target, "a number");

    /// How many evaluations can run at once.
    ///
    /// `qms` then proposes more points, so set it only for a black box that does run them at once:
    /// [`minimize_parallel`](Self::minimize_parallel), a program, or your own
    /// [`BlackBox`](crate::BlackBox).
    workers: usize = 1, "N" under Evaluations,
        check = |name, count| require((1..=4096).contains(&count), name, count, "from 1 to 4096");

    /// Gives each free worker a new point at once, and uses each result as it comes. `qms` only.
    ///
    /// That pays where run times vary. The result then depends on the order in which they finish.
    asynchronous: bool = false, "" under Evaluations, for_qms = "asynchronous evaluations";

    /// How often to try a failed evaluation again. All tries count as one evaluation.
    retries: usize = 0, "N" under Evaluations;

    /// Appends every evaluation to this file, and resumes from it if it exists.
    journal(impl Into<PathBuf>): PathBuf, "FILE" under Evaluations;

    /// The name by which the journal knows this problem from others. Default: a program's command.
    ///
    /// For any black box, the default is its [`name`](crate::BlackBox::name).
    journal_name(impl Into<String>): String, "NAME" under Evaluations;

    /// Tries the failures that the journal has stored again, where the method comes back to them.
    retry_failed: bool = false, "" under Evaluations;

    /// Whether the result lists every evaluation as its `history`.
    keep_history: bool = false, "" under Evaluations;
}

impl SolverOptions {
    /// Checks each option, and the rules that tie two of them together.
    pub fn check(&self) -> Result<(), Error> {
        self.check_each()?;
        if self.max_evals.is_some() && self.budget.is_some() {
            let refusal = "give the option 'max_evals' or the option 'budget', not both";
            return Err(Error::InvalidInput(refusal.into()));
        }
        let (Some(first), Some(last)) = (self.initial_radius, self.final_radius) else {
            return Ok(());
        };
        let rule = format!("below the initial radius {first}");
        require(last < first, "final radius", last, &rule)
    }

    /// The most evaluations for n variables.
    pub fn evaluation_limit(&self, n: usize) -> usize {
        let by_budget = self.budget.unwrap_or(1000).saturating_mul(n + 1);
        self.max_evals.unwrap_or(by_budget)
    }
}

fn positive(name: &str, value: f64) -> Result<(), Error> {
    let holds = value > 0.0 && value.is_finite();
    require(holds, name, value, "finite and > 0")
}

fn share(name: &str, value: f64) -> Result<(), Error> {
    require(value > 0.0 && value < 1.0, name, value, "between 0 and 1")
}

fn not_negative(name: &str, value: f64) -> Result<(), Error> {
    let holds = value >= 0.0 && value.is_finite();
    require(holds, name, value, "finite and ≥ 0")
}

fn at_least_one(name: &str, count: usize) -> Result<(), Error> {
    require(count > 0, name, count, "at least 1")
}
