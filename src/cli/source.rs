//! The arguments that choose a problem.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use manifold_sampling::frontend::{About, List, Task, Topic, load_problem_file};
use manifold_sampling::{Options, Variables, problems};

use crate::error::{CliError, Result};
use crate::flags::{Flags, Offer};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Problem")]
pub struct SourceArgs {
    /// A problem file, or a control file of PEST (.pst); flags override what it says
    #[arg(value_name = "FILE.toml")]
    file: Option<PathBuf>,
    /// A built-in problem; `mansamp list` shows them
    #[arg(long, value_name = "NAME")]
    problem: Option<String>,
    /// The number of variables of a scalable built-in problem
    #[arg(long, requires = "problem", allow_negative_numbers = true)]
    n: Option<usize>,
    /// The program that computes F, and its arguments; no shell is involved
    #[arg(last = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
    #[command(flatten)]
    pub flags: Flags<OfProblem>,
}

#[derive(Debug)]
pub struct OfProblem;

impl Offer for OfProblem {
    fn has(about: &About) -> bool {
        matches!(
            about.topic,
            Topic::Variables | Topic::Program | Topic::Outer | Topic::Constraints
        )
    }
}

impl SourceArgs {
    /// The problem under its flags and the `further` ones of the command. A program needs no `--x0`
    /// where the command has a `point` of its own.
    pub fn load(&self, further: &Options, point: Option<&List>) -> Result<Task> {
        let options = self.flags.options.clone().or(further);
        let task = match (&self.file, &self.problem, self.command.is_empty()) {
            (Some(path), None, true) if options.has("x0") && is_no_problem_file(path) => {
                let path = path.display();
                return Err(CliError::input(format!(
                    "'{path}' is not a .toml file; if it is the program, put -- before it"
                )));
            }
            (Some(path), None, true) => load_problem_file(path, &options)?,
            (None, Some(name), true) => Task::built_in(self.built_in(name)?, options)?,
            (None, None, false) => {
                let variables = match options.get::<List>("x0")?.or(point.cloned()) {
                    Some(start) => start.variables()?,
                    None => without_starts(&options)?,
                };
                // The start may come from standard input, which can be read only once.
                let rest = options.filtered(|about, _| about.name != "x0");
                Task::program(&self.command, variables, rest)?
            }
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
        task.notes.iter().for_each(crate::output::warn);
        Ok(task)
    }

    /// Refuses whatever chooses a problem, because `flag` stands for one.
    pub fn refuse_beside(&self, flag: &str) -> Result<()> {
        if self.file.is_some() || self.problem.is_some() || !self.command.is_empty() {
            return Err(CliError::input(format!(
                "give a problem or {flag}, not both"
            )));
        }
        Ok(self.flags.options.refuse_program(flag)?)
    }

    fn built_in(&self, name: &str) -> Result<problems::Problem> {
        problems::find(name, self.n)
            .map_err(|error| CliError::input(format!("{error}; `mansamp list` shows the problems")))
    }
}

/// As many variables as the bounds name or count.
fn without_starts(options: &Options) -> Result<Variables> {
    let (true, Some(lower), Some(upper)) = (
        options.explores(),
        options.get::<List>("lower")?,
        options.get::<List>("upper")?,
    ) else {
        return Err(CliError::input(
            "a program needs a start: give --x0 LIST, or --explore with --lower and --upper",
        ));
    };
    let both = [lower.variables()?, upper.variables()?].into_iter();
    let longer = both.max_by_key(|one| (one.len(), one.names().len()));
    let mut variables = longer.unwrap_or_default();
    variables.iter_mut().for_each(|v| v.start = f64::NAN);
    Ok(variables)
}

fn is_no_problem_file(path: &Path) -> bool {
    let extension = path.extension();
    !extension
        .is_some_and(|end| end.eq_ignore_ascii_case("toml") || end.eq_ignore_ascii_case("pst"))
}
