//! A result in a few lines, for people.

use manifold_sampling::Solution;
use manifold_sampling::fit::Uncertainty;
use manifold_sampling::frontend::errors_table;
use manifold_sampling::frontend::summary::{constraints, cost, ending};
use manifold_sampling::frontend::wording::{columns, number};

use crate::flags::with_flags;

pub const DIGITS: usize = 10;
/// Longer lists are cut short.
pub const MOST_SHOWN: usize = 20;

/// The whole summary of a run.
pub fn solution(
    solution: &Solution,
    names: &[String],
    uncertainty: Option<&Uncertainty>,
) -> String {
    let mut rows = vec![row("f", number(solution.f, DIGITS))];
    rows.extend(point(&solution.x, names));
    rows.extend(constraints(solution));
    if uncertainty.is_none() && !solution.forecasts.is_empty() {
        let values = Vec::from_iter(solution.forecasts.iter().map(|forecast| forecast.value));
        rows.push(row("forecasts", list(&values)));
    }
    rows.extend(
        solution
            .noise
            .map(|noise| row("noise in f", number(noise, 2))),
    );
    for other in solution.minima.iter().skip(1).take(MOST_SHOWN) {
        let place = format!("f = {} at {}", number(other.f, DIGITS), list(&other.x));
        rows.push(row("other minimum", place));
    }
    let mut text = format!("{}\n{}{}", ending(solution), columns(&rows), cost(solution));
    if let Some(uncertainty) = uncertainty {
        text += "\n\n";
        text += errors_table(solution, uncertainty).trim_end();
    }
    for note in &solution.notes {
        text += "\n";
        text += &with_flags(note);
    }
    text
}

pub fn row(label: &str, value: String) -> [String; 2] {
    [label.into(), value]
}

/// A row for each named variable, or else one row for x.
pub fn point(x: &[f64], names: &[String]) -> Vec<[String; 2]> {
    let named = |(name, &value): (&String, &f64)| row(name, number(value, DIGITS));
    match names {
        [] => vec![row("x", list(x))],
        _ => names.iter().zip(x).map(named).collect(),
    }
}

pub fn list(values: &[f64]) -> String {
    let shown = values.iter().take(MOST_SHOWN);
    let mut parts: Vec<_> = shown.map(|&value| number(value, DIGITS)).collect();
    if values.len() > MOST_SHOWN {
        parts.push(format!("… (--json shows all {})", values.len()));
    }
    parts.join(", ")
}
