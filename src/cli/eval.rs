//! `mansamp eval`.

use std::process::ExitCode;

use manifold_sampling::frontend::Constraints;
use manifold_sampling::frontend::wording::{columns, number};
use manifold_sampling::outer::Outer;
use manifold_sampling::stationarity::Linearization;
use manifold_sampling::{BlackBox, Outcome, Request, Returns};
use serde::Serialize;

use crate::error::{CliError, Result};
use crate::kept::{self, Kept};
use crate::output::Output;
use crate::point_args::{PointArgs, linearize};
use crate::summary::{self, DIGITS, MOST_SHOWN, list, row};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mansamp eval --x 1,2 -- ./my-program
  mansamp eval --problem mw-7 --json")]
pub struct Args {
    #[command(flatten)]
    point: PointArgs,
}

#[derive(Default, Serialize)]
struct Evaluated {
    x: Vec<f64>,
    f: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    violation: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    residuals: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    jacobian: Vec<Vec<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    gradient: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    forecasts: Vec<Forecast>,
    #[serde(flatten)]
    files: Option<Kept>,
}

#[derive(Serialize)]
struct Forecast {
    value: f64,
}

/// A black box whose derivatives are computed apart, without them.
struct ValuesOnly<'a>(&'a mut dyn BlackBox);

impl BlackBox for ValuesOnly<'_> {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        self.0.evaluate(request)
    }
}

pub fn run(args: Args, output: Output) -> Result<ExitCode> {
    let (mut task, x, linearizer) = args.point.load()?;
    let is_scalar = task.black_box.returns() == Returns::Gradient;
    if is_scalar && task.outer.is_some() {
        return Err(CliError::input(
            "an outer function needs the components of F, and this problem has only f and its gradient",
        ));
    }
    let constraints = task.constraints()?;
    let h = constraints.outer(task.outer.map(|spec| spec.build()).transpose()?);
    let (linearizer, black_box) = (linearizer.differences(false), &mut *task.black_box);
    let given = args.point.source.flags.options.get("keep")?;
    let folder = black_box.as_program().and_then(|it| kept::keep(it, given));
    let found = linearize(&linearizer, black_box, &x);
    let program = black_box.as_program().zip(folder);
    let files = program.and_then(|(it, folder)| Kept::find(it, &folder, found.is_err()));
    let found = match found {
        // F may exist where its derivatives do not, as √x does at 0.
        Err(error) if black_box.separate_derivatives() => {
            let found = linearize(&linearizer, &mut ValuesOnly(black_box), &x)?;
            output.note(error);
            found
        }
        outcome => outcome.map_err(|error| match &files {
            Some(files) => error.followed_by(columns(&files.rows()).trim_end()),
            None => error,
        })?,
    };
    let mut evaluated = match is_scalar {
        true => Evaluated {
            x,
            f: found.values[0],
            gradient: found.derivatives,
            ..Evaluated::default()
        },
        false => compose(&*h, &constraints, x, found)?,
    };
    evaluated.files = files;
    let forecasts = task.options.get("forecasts")?.unwrap_or(0);
    let fitted = evaluated.residuals.len().saturating_sub(forecasts);
    let forecasts = evaluated.residuals.drain(fitted..);
    evaluated.forecasts = forecasts.map(|value| Forecast { value }).collect();
    evaluated.jacobian.truncate(fitted);
    output.result(&evaluated, || text(&evaluated, &task.variables.names()))?;
    Ok(ExitCode::SUCCESS)
}

/// f = h(F), and by the chain rule the gradient of a piece of f that is active at x.
fn compose(
    h: &dyn Outer,
    constraints: &Constraints,
    x: Vec<f64>,
    found: Linearization,
) -> Result<Evaluated> {
    let residuals = found.values;
    let z = &residuals[..constraints
        .arguments(residuals.len())
        .map_err(CliError::input)?];
    h.check(z.len()).map_err(CliError::input)?;
    let (f, mut values) = (h.value(z), residuals.clone());
    let failed = |reason| CliError::failed(format!("the evaluation failed: {reason}"));
    constraints.append_values(&x, &mut values).map_err(failed)?;
    if !f.is_finite() {
        return Err(failed(format!("f is {f}")));
    }
    let jacobian: Vec<_> = found
        .derivatives
        .chunks(x.len())
        .map(<[f64]>::to_vec)
        .collect();
    let mut gradient = Vec::new();
    if let (false, Some(piece)) = (jacobian.is_empty(), h.active_pieces(z).first()) {
        let mut weights = vec![0.0; z.len()];
        h.piece_gradient(piece, z, &mut weights);
        let slope = |j: usize| {
            jacobian
                .iter()
                .zip(&weights)
                .map(|(row, w)| w * row[j])
                .sum::<f64>()
        };
        gradient = (0..x.len()).map(slope).collect();
    }
    Ok(Evaluated {
        x,
        f,
        violation: constraints.violation(&values),
        residuals,
        jacobian,
        gradient,
        ..Evaluated::default()
    })
}

fn text(evaluated: &Evaluated, names: &[String]) -> String {
    let mut rows = summary::point(&evaluated.x, names);
    rows.push(row("f", number(evaluated.f, DIGITS)));
    rows.extend(
        evaluated
            .violation
            .map(|violation| row("violation", number(violation, DIGITS))),
    );
    let forecasts = Vec::from_iter(evaluated.forecasts.iter().map(|one| one.value));
    for (label, values) in [
        ("residuals", &evaluated.residuals),
        ("forecasts", &forecasts),
        ("gradient", &evaluated.gradient),
    ] {
        if !values.is_empty() {
            rows.push(row(label, list(values)));
        }
    }
    for (i, values) in evaluated.jacobian.iter().enumerate().take(MOST_SHOWN) {
        rows.push(row(if i == 0 { "jacobian" } else { "" }, list(values)));
    }
    if evaluated.jacobian.len() > MOST_SHOWN {
        let count = evaluated.jacobian.len();
        rows.push(row("", format!("… (--json shows all {count} rows)")));
    }
    rows.extend(evaluated.files.iter().flat_map(Kept::rows));
    columns(&rows)
}
