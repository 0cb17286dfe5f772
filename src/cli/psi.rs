//! `mansamp psi`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use manifold_sampling::Returns;
use manifold_sampling::frontend::read_text;
use manifold_sampling::frontend::wording::{columns, counted, number};
use manifold_sampling::outer::Spec;
use manifold_sampling::stationarity::{DerivativeSource, Measurement, Norm, Psi};
use serde::{Deserialize, Serialize};

use crate::error::{CliError, Result};
use crate::output::Output;
use crate::point_args::{PointArgs, linearize};
use crate::summary::{DIGITS, list, row};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Ψ(x) is the most that a step d with ‖d‖ ≤ 1 lowers h(F(x) + J(x) d). It is 0 exactly at the \
stationary points. J comes from the problem, or else from central differences.

Examples:
  mansamp psi --x 1,2 -- ./my-program
  mansamp psi --problem mw-7 --norm 2
  echo '{\"residuals\": [0.5, 2.5], \"jacobian\": [[1], [1]]}' | mansamp psi --linearization -")]
pub struct Args {
    /// The norm of the step: inf or 2
    #[arg(long, default_value_t)]
    norm: Norm,
    /// F and J as {"residuals": […], "jacobian": [rows]}, in place of a problem; - is standard input
    #[arg(long, value_name = "FILE.json")]
    linearization: Option<PathBuf>,
    /// The relative step of the differences; try 0.01 for F printed to six digits [default: 6e-6]
    #[arg(long, conflicts_with = "linearization", allow_hyphen_values = true)]
    step: Option<f64>,
    #[command(flatten)]
    point: PointArgs,
}

#[derive(Serialize)]
struct Measured {
    #[serde(flatten)]
    measurement: Measurement,
    norm: String,
    derivatives: DerivativeSource,
    evaluations: usize,
}

/// Other keys are ignored, so that the output of `eval` can be piped in.
#[derive(Deserialize)]
#[serde(expecting = "an object with residuals and jacobian")]
struct LinearizationFile {
    residuals: Vec<f64>,
    jacobian: Vec<Vec<f64>>,
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let measured = match &args.linearization {
        Some(path) => of_file(&args, path)?,
        None => of_problem(&args)?,
    };
    output.result(&measured, || summary(&measured))?;
    Ok(ExitCode::SUCCESS)
}

fn options(norm: Norm, outer: Option<&Spec>) -> Result<Psi> {
    let mut psi = Psi::new().norm(norm);
    if let Some(spec) = outer {
        psi = psi.outer(spec.build()?);
    }
    psi.check()?;
    Ok(psi)
}

fn of_problem(args: &Args) -> Result<Measured> {
    let (mut task, x, mut linearizer) = args.point.load()?;
    if task.black_box.returns() == Returns::Gradient {
        return Err(CliError::input(
            "Ψ needs the components of F, and this problem has only f and its gradient",
        ));
    }
    let [lower, upper] = task.variables.box_around(&x)?;
    let psi = options(args.norm, task.outer.as_ref())?.bounds(&x, &lower, &upper);
    let psi = psi.subject_to(task.constraints()?);
    if let Some(step) = args.step {
        linearizer = linearizer.step(step);
    }
    let found = linearize(&linearizer, &mut *task.black_box, &x)?;
    Ok(Measured {
        measurement: psi.measure(&found.values, &found.derivatives)?,
        norm: args.norm.to_string(),
        derivatives: found.source.unwrap_or(DerivativeSource::Exact),
        evaluations: found.evaluations,
    })
}

fn of_file(args: &Args, path: &Path) -> Result<Measured> {
    args.point.source.refuse_beside("--linearization")?;
    let flags = &args.point.source.flags.options;
    let mut psi = options(args.norm, flags.outer()?.as_ref())?;
    let of_box = flags.filtered(|about, _| ["lower", "upper", "fixed"].contains(&about.name));
    match &args.point.x {
        Some(x) => {
            let variables = x.variables()?;
            let x = variables.start();
            let [lower, upper] = of_box.variables(variables.clone())?.box_around(&x)?;
            psi = psi
                .bounds(&x, &lower, &upper)
                .subject_to(flags.constraints(&variables)?);
        }
        None if flags.has("constraints") => {
            return Err(CliError::input(
                "--constraint needs the point too: give --x LIST",
            ));
        }
        None if of_box.given().next().is_none() => {
            psi = psi.subject_to(flags.constraints(&Default::default())?);
        }
        None => return Err(CliError::input("bounds need the point too: give --x LIST")),
    }
    let file = read(path).map_err(|error| error.within("--linearization"))?;
    Ok(Measured {
        measurement: psi.measure(&file.residuals, &file.jacobian.concat())?,
        norm: args.norm.to_string(),
        derivatives: DerivativeSource::Exact,
        evaluations: 0,
    })
}

fn read(path: &Path) -> Result<LinearizationFile> {
    let file: LinearizationFile = serde_json::from_str(&read_text(path)?)
        .map_err(|error| CliError::input(error.to_string()))?;
    let (r, rows) = (file.residuals.len(), &file.jacobian);
    if rows.len() != r {
        let (rows, residuals) = (counted(rows.len(), "row"), counted(r, "residual"));
        return Err(CliError::input(format!(
            "the jacobian has {rows} for {residuals}"
        )));
    }
    if let Some(i) = rows.iter().position(|row| row.len() != rows[0].len()) {
        let (found, first) = (counted(rows[i].len(), "number"), rows[0].len());
        return Err(CliError::input(format!(
            "row {} of the jacobian has {found}, but row 1 has {first}",
            i + 1
        )));
    }
    Ok(file)
}

fn summary(measured: &Measured) -> String {
    let found = &measured.measurement;
    let gap = number(found.upper_bound - found.lower_bound, 2);
    let derivatives = match measured.derivatives {
        DerivativeSource::Exact => "exact".into(),
        _ => format!(
            "central differences, {}",
            counted(measured.evaluations, "evaluation")
        ),
    };
    let psi = number(found.psi, DIGITS);
    let mut rows = vec![
        row(
            "psi",
            format!("{psi} (norm {}, duality gap {gap})", measured.norm),
        ),
        row("f", number(found.f, DIGITS)),
        row("direction", list(&found.direction)),
        row("derivatives", derivatives),
    ];
    rows.splice(
        2..2,
        found
            .violation
            .map(|violation| row("violation", number(violation, DIGITS))),
    );
    columns(&rows)
}
