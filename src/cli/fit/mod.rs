//! `mansamp fit`: a formula fitted to a table.

mod binding;
mod curve;
mod loss;
mod model;
mod plot;
mod report;
mod rows;
mod start;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use manifold_sampling::stationarity::Psi;
use manifold_sampling::{Error, Solution};

use crate::error::{CliError, Result, exit_code};
use crate::formula::Formula;
use crate::options::SolverOptions;
use crate::output::{self, Output};
use crate::problem_flags::{OuterOptions, ProblemFlags};
use crate::run;
use crate::source::Source;
use crate::text::number::Decimal;
use curve::Curve;
pub use loss::Loss;
pub use model::Model;
use report::Report;
pub use rows::Rows;

const EXAMPLES: &str = "\
Examples:
  mansamp fit decay.csv --model 'y = a*exp(-k*t) + c' --start a=1,k=0.1,c=0 --plot fit.svg
  mansamp fit decay.csv --model 'log(y) = b - k*t' --start b=1,k=0.1 --lower k=0 --weights w
  mansamp fit decay.csv --model 'y = a + b*t' --start a=0,b=0 --outer quantile --quantile 0.9";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("weights", |arg| arg.value_name("COLUMN").help("The column that weighs each row's residual, or a LIST")))]
#[command(mut_arg("floors", |arg| arg.value_name("COLUMN").help("For censored-l1: the column of detection limits, or a LIST")))]
#[command(mut_arg("observed", |arg| arg.hide(true)))]
pub struct Args {
    /// A table with a header row, separated by commas, semicolons, tabs or blanks; - for standard input
    #[arg(value_name = "DATA")]
    data: PathBuf,
    /// What was observed = the model of it, in the names of columns and parameters
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    model: String,
    /// Each parameter with a first guess, as a=1,k=0.1; or @FILE
    #[arg(long, value_name = "NAME=VALUE,…")]
    start: Vec<String>,
    /// Draw the data, the fitted curve and the residuals
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The data's decimal mark, for a table in which 1,234 is ambiguous [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// What qms gets of the model: its values alone, or their derivatives too [default: jacobian]
    #[arg(long, value_name = "WHAT", value_parser = ["residuals", "jacobian"])]
    returns: Option<String>,
    #[command(flatten)]
    flags: ProblemFlags,
    #[command(flatten)]
    options: SolverOptions,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    if let Some(path) = &args.plot {
        plot::check_path(path).map_err(|error| error.within("--plot"))?;
    }
    let formula = Formula::parse(&args.model).map_err(CliError::input)?;
    let (names, start) = start::parse(&args.start).map_err(|error| error.within("--start"))?;
    let loss = Loss::new(&args.flags.outer, &OuterOptions::default(), "".as_ref())?;
    let model = Arc::new(Model::load(
        &formula,
        &names,
        &args.data,
        args.decimal,
        &loss,
    )?);
    let mut source = model.source(&names, start, &loss)?;
    source.uses_jacobian = args.returns.as_deref() != Some("residuals");
    args.flags.apply_box(&mut source)?;
    check_start(&source, &names)?;

    let solution = &run::solve(&mut source, &args.options, output)?;
    let curve = &Curve::new(&model, &solution.x);
    let plotted = args.plot.as_ref().map(|path| plot::write(path, curve));
    let jacobian = model.jacobian(&solution.x);
    let report = Report {
        solution,
        curve,
        names: &names,
        source: &source,
        loss: &loss,
        psi: psi(&jacobian, &source, solution),
        is_idle: curve.idle_parameters(&jacobian),
        data: &args.data,
    };
    output.result(&report.object(), || report.text())?;
    if let Some(Err(error)) = plotted {
        output::warn(format_args!("error: {error}"));
        return Ok(ExitCode::FAILURE);
    }
    Ok(exit_code(solution.status))
}

/// The solver checks this too, but knows the parameters only by number.
fn check_start(source: &Source, names: &[String]) -> Result<()> {
    for (i, (name, &start)) in names.iter().zip(&source.x0).enumerate() {
        let (lower, upper) = bounds_of(source, i);
        check_bounds(name, start, lower, upper).map_err(CliError::input)?;
    }
    Ok(())
}

/// Says why a variable cannot start there, if it cannot.
pub fn check_bounds(
    name: &str,
    start: f64,
    lower: f64,
    upper: f64,
) -> std::result::Result<(), String> {
    if lower > upper {
        Err(format!(
            "the lower bound of {name} is {lower}, above its upper bound {upper}"
        ))
    } else if !(lower..=upper).contains(&start) {
        Err(format!(
            "the start of {name} is {start}, outside its bounds [{lower}, {upper}]"
        ))
    } else {
        Ok(())
    }
}

fn bounds_of(source: &Source, i: usize) -> (f64, f64) {
    let side = |bounds: &[f64], none: f64| match bounds {
        [all] => *all,
        _ if bounds.len() == source.x0.len() => bounds[i],
        _ => none,
    };
    (
        side(&source.lower, -f64::INFINITY),
        side(&source.upper, f64::INFINITY),
    )
}

/// Ψ at the solution, or why it has none.
fn psi(
    jacobian: &[f64],
    source: &Source,
    solution: &Solution,
) -> std::result::Result<f64, &'static str> {
    let mut psi = Psi::new().bounds(&solution.x, &source.lower, &source.upper);
    if let Some(Ok(h)) = source.outer.as_ref().map(|spec| spec.build()) {
        psi = psi.outer(h);
    }
    psi.check()
        .map_err(|_: Error| "this outer function is not convex")?;
    let measurement = psi.measure(&solution.residuals, jacobian);
    measurement
        .map(|found| found.psi)
        .map_err(|_| "the model has no finite derivative here")
}
