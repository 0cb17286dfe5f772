//! `mansamp fit`: a formula fitted to a table.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use manifold_sampling::LogAxes;
use manifold_sampling::fit::{Dataset, Fit, Fitted, Frame};
use manifold_sampling::frontend::{About, Column, Topic, check_output_path, check_plot_path};
use serde::Serialize;

use crate::error::{CliError, Result, exit_code};
use crate::flags::{Flags, Offer, with_flags};
use crate::output::{self, Output};
use crate::{run, start};

const EXAMPLES: &str = "\
Examples:
  mansamp fit decay.csv --model 'y = a*exp(-k*t) + c' --parameters a,k,c --plot fit.svg
  mansamp fit runs.xlsx --model 'y = a*exp(-k*t)' --parameters a,k --by sample --shared k
  mansamp fit decay.csv --model 'log(y) = b - k*t' --start b=1,k=0.1 --log k --weights w
  mansamp fit decay.csv --model 'y = a + b*t' --start a=0,b=0 --outer quantile --quantile 0.9";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("weights", |arg| arg.value_name("COLUMN").help("What multiplies each row's residual: a column, an expression of columns, or a LIST")))]
#[command(mut_arg("floors", |arg| arg.value_name("COLUMN").help("For censored-l1: the column of detection limits, or a LIST")))]
#[command(mut_arg("uncertainty", |arg| arg.hide(true)))]
#[command(mut_arg("observed", |arg| arg.hide(true)))]
#[command(mut_arg("returns", |arg| arg.value_parser(["residuals", "jacobian"]).help_heading("Method")
    .help("What qms gets of the model: its values alone, or their derivatives too [default: jacobian]")))]
pub struct Args {
    /// A table in a text file or a workbook; - for standard input
    #[arg(value_name = "DATA")]
    data: PathBuf,
    /// What was observed = the model of it, in the names of columns and parameters
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    model: String,
    /// Each parameter with a first guess, as a=1,k=0.1; or @FILE
    #[arg(long, value_name = "NAME=VALUE,…")]
    start: Vec<String>,
    /// Draw the data, the fitted curve and the residuals
    #[arg(long, value_name = "FILE.svg|png")]
    plot: Option<PathBuf>,
    /// The logarithmic axes of the plot: auto, none, x, y or xy
    #[arg(long, value_name = "AXES", default_value = "auto", requires = "plot")]
    log_axes: LogAxes,
    /// Write each row's fitted value, interval and residual
    #[arg(long, value_name = "FILE.csv")]
    fitted: Option<PathBuf>,
    /// Give the model at new points: t=1,2,5, once for each predictor; or a table of them
    #[arg(long, value_name = "NAME=LIST|FILE")]
    predict: Vec<String>,
    /// Write these predictions
    #[arg(long, value_name = "FILE.csv", requires = "predict")]
    predictions: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags<OfFit>,
}

#[derive(Debug)]
struct OfFit;

impl Offer for OfFit {
    fn has(about: &About) -> bool {
        match about.topic {
            Topic::Program => about.name == "returns",
            _ => about.name != "x0",
        }
    }
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    fitted: &'a Fitted,
    #[serde(skip_serializing_if = "Option::is_none")]
    predictions: Option<&'a Frame>,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    args.check_paths()?;
    let start = start::parse(&args.start).map_err(|error| error.within("--start"))?;
    let decimal: Option<String> = args.flags.options.get("decimal")?;
    let points = points(&args.predict, decimal.as_deref() == Some("comma"))
        .map_err(|error| error.within("--predict"))?;
    let data = Dataset::file(&args.data);
    let mut fit = Fit::new(data, &args.model, start, &args.flags.options)?;
    let fitted = &run::with_progress(output, |show| fit.solve_with(run::stoppable, show))?;

    // Nothing that fails from here on may cost the user the fit.
    let predicted = points.map(|points| fitted.predict(points)).transpose();
    let predictions = predicted.as_ref().ok().and_then(Option::as_ref);
    let written = args.write_files(fitted, predictions);
    output.result(
        &Report {
            fitted,
            predictions,
        },
        || {
            let shown = predictions.map(|frame| {
                format!("\n\nThe model at new points, with its 95% interval:\n{frame}")
            });
            with_flags(&fitted.to_string()) + &shown.unwrap_or_default()
        },
    )?;
    if let Err(error) = written {
        output::warn(format_args!("error: {error}"));
        return Ok(ExitCode::FAILURE);
    }
    predicted.map_err(|error| CliError::from(error).within("--predict"))?;
    Ok(exit_code(fitted.solution.status))
}

impl Args {
    fn check_paths(&self) -> Result<()> {
        if let Some(path) = &self.plot {
            check_plot_path(path).map_err(|error| CliError::from(error).within("--plot"))?;
        }
        let inputs = self
            .predict
            .iter()
            .map(Path::new)
            .chain([self.data.as_path()]);
        let inputs: Vec<PathBuf> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
        for (flag, path) in [
            ("--fitted", &self.fitted),
            ("--predictions", &self.predictions),
        ] {
            let Some(path) = path else { continue };
            check_output_path(path, &["csv"])
                .map_err(|error| CliError::from(error).within(flag))?;
            if path.canonicalize().is_ok_and(|path| inputs.contains(&path)) {
                let path = path.display();
                return Err(CliError::input(format!(
                    "{flag}: {path} is an input, and would be overwritten"
                )));
            }
        }
        match self.fitted.is_some() && self.fitted == self.predictions {
            true => Err(CliError::input(
                "--fitted and --predictions need a file each",
            )),
            false => Ok(()),
        }
    }

    /// Tries each file, and returns the first failure.
    fn write_files(&self, fitted: &Fitted, predictions: Option<&Frame>) -> Result<()> {
        let write = |path: &Option<PathBuf>, write: &dyn Fn(&Path) -> std::io::Result<()>| {
            let Some(path) = path else { return Ok(()) };
            write(path).map_err(|error| CliError::unwritable(path, error))
        };
        let outcomes = [
            write(&self.plot, &|path| fitted.save_plot(path, self.log_axes)),
            write(&self.fitted, &|path| {
                std::fs::write(path, fitted.table().csv())
            }),
            write(&self.predictions, &|path| {
                predictions.map_or(Ok(()), |frame| std::fs::write(path, frame.csv()))
            }),
        ];
        outcomes.into_iter().collect()
    }
}

/// The points of all uses of `--predict`. A predictor with one value has it at each point.
fn points(uses: &[String], has_decimal_commas: bool) -> Result<Option<Dataset>> {
    match uses {
        [] => return Ok(None),
        [path] if !path.contains('=') || Path::new(path).is_file() => {
            return Ok(Some(Dataset::file(path)));
        }
        _ => {}
    }
    // A list always has decimal points, but its cells are read as those of the data are.
    let cell = |text: &str| match has_decimal_commas && text.trim().parse::<f64>().is_ok() {
        true => text.replace('.', ","),
        false => text.into(),
    };
    let lists = uses.iter().map(|text| {
        let (name, list) = text
            .split_once('=')
            .ok_or_else(|| CliError::input("give one file, or lists such as t=1,2,5"))?;
        Ok((name.trim(), list.split(',').map(cell).collect()))
    });
    let lists: Vec<(&str, Vec<String>)> = lists.collect::<Result<_>>()?;
    let count = lists
        .iter()
        .map(|(_, cells)| cells.len())
        .max()
        .unwrap_or(1);
    let columns = lists.into_iter().map(|(name, cells)| {
        let cells = if let [only] = &cells[..] {
            vec![only.clone(); count]
        } else {
            cells
        };
        (name.into(), Column::Text(cells))
    });
    Ok(Some(Dataset::mixed_columns(columns)))
}
