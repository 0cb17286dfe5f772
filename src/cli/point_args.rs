//! What `psi` and `eval` share: a problem, and one point of it.

use manifold_sampling::stationarity::{Linearization, Linearizer};
use manifold_sampling::{BlackBox, Error};

use crate::error::{CliError, Result};
use crate::numbers::List;
use crate::run::{allow_open_files, stop_flag};
use crate::source::{Source, SourceArgs};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Point", allow_negative_numbers = true)]
pub struct PointArgs {
    /// The point: numbers separated by commas, name=value pairs, or @FILE [default: the start]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub x: Option<List>,
    /// How many evaluations run at once [default: 1]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    /// How often to try a failed evaluation again [default: 0]
    #[arg(long, value_name = "N")]
    retries: Option<usize>,
    #[command(flatten)]
    pub source: SourceArgs,
}

impl PointArgs {
    /// The problem, the point, and the way to evaluate the one at the other.
    pub fn load(&self) -> Result<(Source, Vec<f64>, Linearizer)> {
        let (source, from_file) = self.source.load(self.x.as_ref())?;
        let x = match &self.x {
            Some(list) => source.point(list, "--x")?,
            None => source.x0.clone(),
        };
        let workers = self.workers.or(from_file.workers).unwrap_or(1);
        allow_open_files(workers);
        let linearizer = Linearizer::new()
            .bounds(&source.lower, &source.upper)
            .workers(workers)
            .retries(self.retries.or(from_file.retries).unwrap_or(0));
        Ok((source, x, linearizer))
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
