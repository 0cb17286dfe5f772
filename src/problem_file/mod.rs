//! Problem files: named variables, one source of F, and options, in TOML; and PEST's control files.

mod calibration;
mod document;
mod formulas;
#[cfg(test)]
mod fuzz;
mod options;
mod pest;
mod program;
mod reader;
mod variables;

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;

pub use reader::load;

use crate::fit::Assessment;
use crate::task::Task;
use crate::{Error, Options, Progress, Solution, Solver, Variables};

const TOP_KEYS: [&str; 9] = [
    "version",
    "variables",
    "formulas",
    "constraints",
    "model",
    "program",
    "data",
    "outer",
    "options",
];
const AT_THE_TOP: &str = "at the top of the file, before the first [table]";

/// The problem of a TOML file, or of PEST's control file `*.pst`, as `mansamp solve FILE` reads it.
///
/// ```
/// use manifold_sampling::{Options, ProblemFile};
///
/// let options = Options::new().set("upper", "k=0.25")?;
/// let solution = ProblemFile::load("problems/decay.toml", &options)?.solve()?;
/// assert_eq!(solution.parameter("k"), Some(0.25));
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
pub struct ProblemFile(Task);

impl fmt::Debug for ProblemFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("ProblemFile");
        fields.field("variables", self.variables());
        fields.finish_non_exhaustive()
    }
}

impl ProblemFile {
    /// Reads the file and its data. The `options` override what it says.
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        load(path.as_ref(), options).map(Self)
    }

    /// The variables, as the options have changed them.
    pub fn variables(&self) -> &Variables {
        &self.0.variables
    }

    /// Sentences on what was left out of its data or assumed, for the user to check.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// What gives its solution standard errors, if its options ask for them. Hand
    /// [`attach`](Assessment::attach) to [`solve_with`](Self::solve_with).
    pub fn assessment(&self) -> Result<Option<Assessment>, Error> {
        Assessment::if_asked(&self.0)
    }

    /// Minimizes from the start of the variables. If the file names a program, this runs it.
    pub fn solve(&mut self) -> Result<Solution, Error> {
        self.solve_with(|solver| solver, |_| ControlFlow::Continue(()))
    }

    /// Like [`solve`](Self::solve). `adjust` can change how the solver runs, as by giving it a
    /// [`stop_flag`](Solver::stop_flag), and `observer` sees each evaluation and can stop the run.
    pub fn solve_with(
        &mut self,
        adjust: impl FnOnce(Solver) -> Solver,
        observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        self.0.solve(adjust, observer)
    }
}
