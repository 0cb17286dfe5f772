//! A result in a few lines, for people.

use manifold_sampling::Solution;

use crate::output::{columns, number};
use crate::text::counted;

pub const DIGITS: usize = 10;
/// Longer lists are cut short.
pub const MOST_SHOWN: usize = 20;

/// The whole summary of a run.
pub fn solution(solution: &Solution, names: Option<&[String]>) -> String {
    let mut rows = vec![row("f", number(solution.f, DIGITS))];
    rows.extend(point(&solution.x, names));
    rows.extend(
        solution
            .noise
            .map(|noise| row("noise in f", number(noise, 2))),
    );
    format!("{}\n{}{}", ending(solution), columns(&rows), cost(solution))
}

/// How a run ended, in a line.
pub fn ending(solution: &Solution) -> String {
    format!("{}: {}", solution.status, solution.message)
}

/// What a run cost, in a line.
pub fn cost(solution: &Solution) -> String {
    let mut line = format!(
        "{}, {}",
        solution.method,
        counted(solution.evaluations, "evaluation")
    );
    let details = [
        (solution.failed_evaluations, "failed"),
        (solution.reused_evaluations, "from the journal"),
    ];
    let details = details.iter().filter(|(count, _)| *count > 0);
    let details: Vec<_> = details
        .map(|(count, what)| format!("{count} {what}"))
        .collect();
    if !details.is_empty() {
        line += &format!(" ({})", details.join(", "));
    }
    if solution.gradient_evaluations > 0 {
        line += &format!(", {} of derivatives", solution.gradient_evaluations);
    }
    let seconds = number(solution.solver_seconds, 2);
    format!(
        "{line}, {}, {seconds} s in the solver",
        counted(solution.iterations, "iteration")
    )
}

pub fn row(label: &str, value: String) -> [String; 2] {
    [label.into(), value]
}

/// A row for each named variable, or else one row for x.
pub fn point(x: &[f64], names: Option<&[String]>) -> Vec<[String; 2]> {
    let named = |(name, &value): (&String, &f64)| row(name, number(value, DIGITS));
    match names {
        Some(names) => names.iter().zip(x).map(named).collect(),
        None => vec![row("x", list(x))],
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
