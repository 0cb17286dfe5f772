//! What `psi` and `eval` share: a problem, and one point of it.

use manifold_sampling::frontend::{About, List, Task};
use manifold_sampling::stationarity::{Linearization, Linearizer};
use manifold_sampling::{BlackBox, Error};

use crate::error::{CliError, Result};
use crate::flags::{Flags, Offer};
use crate::run::allow_open_files;
use crate::signals::stop_flag;
use crate::source::SourceArgs;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Point", allow_negative_numbers = true)]
pub struct PointArgs {
    /// The point: numbers separated by commas, name=value pairs, or @FILE [default: the start]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    #[arg(value_parser = |text: &str| List::parse(text, "--x"))]
    pub x: Option<List>,
    #[command(flatten)]
    pub source: SourceArgs,
    #[command(flatten)]
    flags: Flags<OfPoint>,
}

#[derive(Debug)]
struct OfPoint;

impl Offer for OfPoint {
    fn has(about: &About) -> bool {
        matches!(about.name, "workers" | "retries")
    }
}

impl PointArgs {
    /// The problem, the point, and the way to evaluate the one at the other.
    pub fn load(&self) -> Result<(Task, Vec<f64>, Linearizer)> {
        let mut task = self.source.load(&self.flags.options, self.x.as_ref())?;
        let mut x = match &self.x {
            Some(list) => list.as_start_of(task.variables.clone())?.start(),
            None => task.variables.start(),
        };
        if let Some(program) = task.black_box.as_program() {
            // The folder that a problem file names has the best evaluation of a run.
            program.set_keep(self.source.flags.options.get("keep")?);
            program.round(&mut x);
        }
        let [lower, upper] = task.variables.box_around(&x)?;
        let workers = task.options.get("workers")?.unwrap_or(1);
        allow_open_files(workers);
        let linearizer = Linearizer::new()
            .bounds(&lower, &upper)
            .workers(workers)
            .retries(task.options.get("retries")?.unwrap_or(0));
        Ok((task, x, linearizer))
    }
}

/// Evaluates at `x`, unless a signal comes first.
pub fn linearize(
    linearizer: &Linearizer,
    black_box: &mut dyn BlackBox,
    x: &[f64],
) -> Result<Linearization> {
    let outcome = linearizer.clone().stop_flag(stop_flag()).at(black_box, x);
    outcome.map_err(|error| match error {
        Error::StartFailed { reason, .. } => {
            CliError::failed(format!("the evaluation failed: {reason}"))
        }
        Error::NothingEvaluated { status, .. } => CliError::ended(status, status.name()),
        other => other.into(),
    })
}
