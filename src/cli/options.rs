//! The solver's options, from flags and from a problem file's table of options.

use std::path::{Path, PathBuf};

use manifold_sampling::{Method, Solver, read_journal};
use serde::Deserialize;

use crate::error::{CliError, Result};
use crate::gradient_flags::GradientFlags;
use crate::numbers::duration;
use crate::source::Source;
use crate::text;

/// Each key of a problem file is its flag's name, with `-` or `_`.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Method", allow_negative_numbers = true)]
pub struct SolverOptions {
    /// The method; `mansamp list` shows them [default: qms, or bfgs-gs for f and its gradient]
    #[arg(long, value_name = "NAME")]
    pub method: Option<Method>,
    /// The first trust-region or sampling radius; qms measures it in units of the scale
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    #[serde(alias = "initial_radius")]
    pub initial_radius: Option<f64>,
    /// End the run once the radius is below this
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    #[serde(alias = "final_radius")]
    pub final_radius: Option<f64>,
    /// The seed of the random methods and of restarts [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// The standard deviation of the noise in each component of F [default: estimated]
    #[arg(long, value_name = "LEVEL", allow_hyphen_values = true)]
    pub noise: Option<f64>,
    /// Start again this often from a random point, to look for a better minimum [default: 0]
    #[arg(long, value_name = "N")]
    pub restarts: Option<usize>,

    /// The most evaluations [default: 1000(n+1)]
    #[arg(long, value_name = "N", help_heading = "Limits")]
    #[serde(alias = "max_evals")]
    pub max_evals: Option<usize>,
    /// The most evaluations, as K(n+1) for n variables
    #[arg(long, value_name = "K", help_heading = "Limits")]
    pub budget: Option<usize>,
    /// The longest that the run may take; an evaluation under way is ended
    #[arg(long, value_name = "SECONDS", help_heading = "Limits")]
    #[serde(alias = "max_time")]
    pub max_time: Option<f64>,
    /// Stop once f is at most this
    #[arg(long, value_name = "F", allow_hyphen_values = true)]
    #[arg(help_heading = "Limits")]
    pub target: Option<f64>,

    /// How many evaluations run at once [default: 1]
    #[arg(long, value_name = "N", help_heading = "Evaluations")]
    pub workers: Option<usize>,
    /// How often to try a failed evaluation again [default: 0]
    #[arg(long, value_name = "N", help_heading = "Evaluations")]
    pub retries: Option<usize>,
    /// Append every evaluation to this file, and resume from it if it exists
    #[arg(long, value_name = "FILE", help_heading = "Evaluations")]
    pub journal: Option<PathBuf>,
    /// The name by which the journal knows the problem [default: the program's command]
    #[arg(long, value_name = "NAME", help_heading = "Evaluations")]
    #[serde(alias = "journal_name")]
    pub journal_name: Option<String>,
    /// Evaluations to start from: a journal, or a table with x and then F in each row
    #[arg(long, value_name = "FILE", help_heading = "Evaluations")]
    pub known: Option<PathBuf>,

    #[command(flatten)]
    #[serde(skip)]
    pub gradient: GradientFlags,
}

impl SolverOptions {
    /// These flags, and for each that is not given the file's value.
    pub fn over(self, file: Self) -> Self {
        let has_limit = self.max_evals.is_some() || self.budget.is_some();
        Self {
            method: self.method.or(file.method),
            initial_radius: self.initial_radius.or(file.initial_radius),
            final_radius: self.final_radius.or(file.final_radius),
            seed: self.seed.or(file.seed),
            noise: self.noise.or(file.noise),
            restarts: self.restarts.or(file.restarts),
            max_evals: self.max_evals.or(file.max_evals.filter(|_| !has_limit)),
            budget: self.budget.or(file.budget.filter(|_| !has_limit)),
            max_time: self.max_time.or(file.max_time),
            target: self.target.or(file.target),
            workers: self.workers.or(file.workers),
            retries: self.retries.or(file.retries),
            journal: self.journal.or(file.journal),
            journal_name: self.journal_name.or(file.journal_name),
            known: self.known.or(file.known),
            gradient: self.gradient,
        }
    }

    /// Takes the paths among these options as relative to a problem file's folder.
    pub fn relative_to(mut self, folder: &Path) -> Self {
        for path in self.journal.iter_mut().chain(&mut self.known) {
            *path = folder.join(&*path);
        }
        self
    }

    /// The solver for `source` under these options.
    pub fn solver(&self, source: &Source) -> Result<Solver> {
        let n = source.x0.len();
        let max_time = self.max_time.map(|time| duration(time, "--max-time"));
        let mut solver = source.solver()?;
        if source.scale.is_empty() && matches!(self.method, None | Some(Method::Qms)) {
            solver = solver.scale(&source.suggested_scale);
        }
        solver = solver.gradient_options(self.gradient.options()?);
        solver = set(solver, self.method, Solver::method);
        solver = set(solver, self.initial_radius, Solver::initial_radius);
        solver = set(solver, self.final_radius, Solver::final_radius);
        solver = set(solver, self.seed, Solver::seed);
        solver = set(solver, self.noise, Solver::noise);
        solver = set(solver, self.restarts, Solver::restarts);
        solver = set(solver, self.evaluation_limit(n)?, Solver::max_evals);
        solver = set(solver, max_time.transpose()?, Solver::max_time);
        solver = set(solver, self.target, Solver::target);
        solver = set(solver, self.workers, Solver::workers);
        solver = set(solver, self.retries, Solver::retries);
        solver = set(solver, self.journal.clone(), Solver::journal);
        solver = set(solver, self.journal_name.clone(), Solver::journal_name);
        if let Some(path) = &self.known {
            for (x, values) in read_known(path, n).map_err(|error| error.within("--known"))? {
                solver = solver.known(&x, &values);
            }
        }
        Ok(solver)
    }

    fn evaluation_limit(&self, n: usize) -> Result<Option<usize>> {
        match (self.max_evals, self.budget) {
            (Some(_), Some(_)) => Err(CliError::input("give --max-evals or --budget, not both")),
            (_, Some(0)) => Err(CliError::input("--budget is 0, but must be at least 1")),
            (count, budget) => Ok(count.or(budget.map(|k| k.saturating_mul(n + 1)))),
        }
    }
}

fn set<T>(solver: Solver, value: Option<T>, setter: impl FnOnce(Solver, T) -> Solver) -> Solver {
    match value {
        Some(value) => setter(solver, value),
        None => solver,
    }
}

fn read_known(path: &Path, n: usize) -> Result<Vec<(Vec<f64>, Vec<f64>)>> {
    let mut opening = [0];
    let read = std::fs::File::open(path)
        .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut opening));
    if read.is_ok() && opening == *b"{" {
        return Ok(read_journal(path)?);
    }
    let split = |mut row: Vec<f64>| {
        if row.len() <= n {
            let (path, count) = (path.display(), row.len());
            return Err(CliError::input(format!(
                "{path}: a row has {count} numbers, but needs the {n} of x and then those of F"
            )));
        }
        let values = row.split_off(n);
        Ok((row, values))
    };
    text::read_rows(path)?.into_iter().map(split).collect()
}
