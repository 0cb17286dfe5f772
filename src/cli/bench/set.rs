//! The problems of a benchmark: a built-in set, or a folder of problem files.

use std::fs;
use std::path::{Path, PathBuf};

use manifold_sampling::frontend::bench::stored::Definition;
use manifold_sampling::frontend::{Task, load_problem_file};
use manifold_sampling::{Options, problems};

use crate::error::{CliError, Result};
use crate::flags::{Flags, OfOuter};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Problems")]
pub struct SetArgs {
    /// A built-in set (`mansamp list` shows them), or a folder of problem files
    #[arg(long, value_name = "NAME|FOLDER")]
    set: PathBuf,
    /// Only these problems of the set, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    problems: Vec<String>,
    /// The number of variables, for a set of scalable problems
    #[arg(long, allow_negative_numbers = true)]
    n: Option<usize>,
    #[command(flatten)]
    outer: Flags<OfOuter>,
}

/// One problem of the set. Each run loads a copy of its own.
pub struct Member {
    pub name: String,
    origin: Origin,
    outer: Options,
}

enum Origin {
    BuiltIn(problems::Problem),
    File(PathBuf),
}

impl SetArgs {
    pub fn members(&self) -> Result<Vec<Member>> {
        let name = self.set.to_string_lossy();
        let is_built_in = problems::sets().iter().any(|set| set.name == name);
        let origins: Vec<_> = if is_built_in || !self.set.exists() {
            let set = problems::set(&name, self.n).map_err(|error| match is_built_in {
                true => error.into(),
                false => CliError::input(format!("{error}, or give a folder that exists")),
            });
            set?.into_iter().map(Origin::BuiltIn).collect()
        } else if self.n.is_some() {
            return Err(CliError::input(
                "--n is for built-in sets, not for problem files",
            ));
        } else {
            problem_files(&self.set)?
                .into_iter()
                .map(Origin::File)
                .collect()
        };
        let member = |origin: Origin| Member {
            name: origin.name(),
            origin,
            outer: self.outer.options.clone(),
        };
        let mut members: Vec<_> = origins.into_iter().map(member).collect();
        if let Some(stranger) = self
            .problems
            .iter()
            .find(|name| members.iter().all(|m| m.name != **name))
        {
            return Err(CliError::input(format!(
                "--problems: there is no '{stranger}' in {name}"
            )));
        }
        members.retain(|member| self.problems.is_empty() || self.problems.contains(&member.name));
        Ok(members)
    }
}

fn problem_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let refusal = |reason: &dyn std::fmt::Display| {
        CliError::input(reason.to_string()).within(folder.display())
    };
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(|error| refusal(&error))? {
        paths.push(entry.map_err(|error| refusal(&error))?.path());
    }
    paths.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension == "toml")
    });
    paths.sort();
    if paths.is_empty() {
        return Err(refusal(&"it holds no problem file (*.toml)"));
    }
    Ok(paths)
}

impl Origin {
    fn name(&self) -> String {
        match self {
            Self::BuiltIn(problem) => problem.name().into(),
            Self::File(path) => path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
        }
    }
}

impl Member {
    pub fn load(&self) -> Result<Task> {
        let task = match &self.origin {
            Origin::BuiltIn(problem) => Task::built_in(problem.clone(), self.outer.clone())?,
            Origin::File(path) => load_problem_file(path, &self.outer)?,
        };
        // The profiles take the least f of a run, wherever it was found.
        if task.constraints()?.count() > 0 {
            return Err(CliError::input(format!(
                "the problem {} has constraints, but a benchmark compares f alone",
                self.name
            )));
        }
        Ok(task)
    }

    /// What tells this problem from another of the same name.
    pub fn definition(&self, task: &Task) -> Definition {
        Definition::of(task, matches!(self.origin, Origin::File(_)))
    }
}

/// Whether F is a formula or built in. Only a method may run a program.
pub fn is_cheap(task: &Task) -> bool {
    task.black_box.separate_derivatives()
}
