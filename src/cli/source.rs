//! A problem to work on, and the arguments that choose one.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use manifold_sampling::outer::Spec;
use manifold_sampling::{BlackBox, Returns, Solver, problems};

use crate::error::{CliError, Result};
use crate::numbers::List;
use crate::options::SolverOptions;
use crate::problem_file;
use crate::problem_flags::ProblemFlags;
use crate::program_options::ProgramOptions;

/// F, with all that belongs to the problem and not to the method.
pub struct Source {
    pub black_box: Box<dyn BlackBox + Send>,
    pub x0: Vec<f64>,
    /// One for each variable.
    pub names: Option<Vec<String>>,
    /// Like `upper` and `scale`: empty, one number for all variables, or one for each.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub scale: Vec<f64>,
    /// A scale for `qms` where the user gives none; empty if its own guess will do.
    pub suggested_scale: Vec<f64>,
    /// `None` is ℓ1.
    pub outer: Option<Spec>,
    /// Whether `qms` may use the black box's Jacobian. Methods that need it get it in any case.
    pub uses_jacobian: bool,
    /// What was left out of its data or assumed, for the user to check.
    pub notes: Vec<String>,
}

impl Source {
    /// A problem with no names, bounds or scale, under ℓ1.
    pub fn new(black_box: impl BlackBox + Send + 'static, x0: Vec<f64>) -> Self {
        Self {
            black_box: Box::new(black_box),
            x0,
            names: None,
            lower: Vec::new(),
            upper: Vec::new(),
            scale: Vec::new(),
            suggested_scale: Vec::new(),
            outer: None,
            uses_jacobian: true,
            notes: Vec::new(),
        }
    }

    /// A built-in problem, which `qms` solves without derivatives.
    pub fn built_in(problem: problems::Problem) -> Self {
        let x0 = problem.x0().to_vec();
        Self {
            uses_jacobian: false,
            ..Self::new(problem, x0)
        }
    }

    /// Applies `--returns` to a problem that is no program, and so has what it has.
    pub fn restrict_to(&mut self, returns: Option<Returns>) -> Result<()> {
        let Some(wanted) = returns else {
            return Ok(());
        };
        let refusal = match (self.black_box.returns(), wanted) {
            (has, wanted) if has == wanted => None,
            (Returns::Jacobian, Returns::Residuals) => None,
            (Returns::Gradient, _) => Some("this problem has only f and its gradient"),
            _ => Some("this problem has the components of F; choose a method with --method"),
        };
        self.uses_jacobian = wanted == Returns::Jacobian;
        refusal.map_or(Ok(()), |reason| {
            Err(CliError::input(reason).within("--returns"))
        })
    }

    /// A solver that knows this problem, and has the default options otherwise.
    pub fn solver(&self) -> Result<Solver> {
        let solver = Solver::new()
            .lower(&self.lower)
            .upper(&self.upper)
            .scale(&self.scale)
            .use_jacobian(self.uses_jacobian);
        Ok(match &self.outer {
            Some(spec) => solver.outer(spec.build()?),
            None => solver,
        })
    }

    /// A point of this problem from a flag. Variables that it does not name stay at the start.
    pub fn point(&self, list: &List, option: &str) -> Result<Vec<f64>> {
        let x = list.per_variable(option, self.names.as_deref(), || self.x0.clone())?;
        if x.len() != self.x0.len() {
            let (count, n) = (x.len(), self.x0.len());
            return Err(CliError::input(format!(
                "{option} has {count} numbers, but the problem has {n} variables"
            )));
        }
        Ok(x)
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Problem")]
pub struct SourceArgs {
    /// A problem file; flags override what it says
    #[arg(value_name = "FILE.toml")]
    file: Option<PathBuf>,
    /// A built-in problem; `mansamp list` shows them
    #[arg(long, value_name = "NAME")]
    problem: Option<String>,
    /// The number of variables of a scalable built-in problem
    #[arg(long, requires = "problem", allow_negative_numbers = true)]
    n: Option<usize>,
    /// The start: numbers separated by commas, or @FILE
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    x0: Option<List>,
    /// The program that computes F, and its arguments; no shell is involved
    #[arg(last = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
    #[command(flatten)]
    program: ProgramOptions,
    #[command(flatten)]
    pub flags: ProblemFlags,
}

impl SourceArgs {
    /// The problem with the flags applied, and the options of its file. A program needs no `--x0`
    /// where the command has a `point` of its own.
    pub fn load(&self, point: Option<&List>) -> Result<(Source, SolverOptions)> {
        let (mut source, options) = match (&self.file, &self.problem, self.command.is_empty()) {
            (Some(path), None, true) if self.x0.is_some() && is_no_problem_file(path) => {
                let path = path.display();
                return Err(CliError::input(format!(
                    "'{path}' is no .toml file; if it is the program, put -- before it"
                )));
            }
            (Some(path), None, true) => problem_file::load(path, &self.program, &self.flags.outer)?,
            (None, Some(name), true) => (self.built_in(name)?, SolverOptions::default()),
            (None, None, false) => (self.program(point)?, SolverOptions::default()),
            (Some(path), None, false) => {
                return Err(CliError::input(format!(
                    "'{}' is taken for a problem file, but there is a program too; a LIST has \
                     commas and no spaces, and the program's arguments follow the --",
                    path.display()
                )));
            }
            _ => {
                return Err(CliError::input(
                    "give exactly one problem: FILE.toml, --problem NAME, or --x0 LIST -- PROGRAM",
                ));
            }
        };
        if let Some(x0) = self.x0.as_ref().filter(|_| self.command.is_empty()) {
            source.x0 = source.point(x0, "--x0")?;
        }
        self.flags.apply_box(&mut source)?;
        // A file has applied these itself, as their meaning depends on its data.
        if self.file.is_none() {
            source.outer = self.flags.outer.over(None, "".as_ref())?;
        }
        source.notes.iter().for_each(crate::output::warn);
        Ok((source, options))
    }

    /// Refuses whatever chooses a problem, because `flag` stands for one.
    pub fn refuse_beside(&self, flag: &str) -> Result<()> {
        if self.file.is_some() || self.problem.is_some() || !self.command.is_empty() {
            return Err(CliError::input(format!(
                "give a problem or {flag}, not both"
            )));
        }
        self.program.refuse_for(flag)
    }

    fn built_in(&self, name: &str) -> Result<Source> {
        self.program.refuse_for("a built-in problem")?;
        let mut source = Source::built_in(problems::find(name, self.n)?);
        source.restrict_to(self.program.returns)?;
        Ok(source)
    }

    fn program(&self, point: Option<&List>) -> Result<Source> {
        let x0 = match (&self.x0, point) {
            (Some(x0), _) => x0.numbers("--x0")?,
            (None, Some(x)) => x.numbers("--x")?,
            (None, None) => return Err(CliError::input("a program needs a start: give --x0 LIST")),
        };
        Ok(Source::new(self.program.program(&self.command, None)?, x0))
    }
}

fn is_no_problem_file(path: &Path) -> bool {
    let extension = path.extension();
    !extension.is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}
