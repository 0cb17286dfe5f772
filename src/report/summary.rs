//! The lines that every account of a run has.

use crate::Solution;
use crate::input::wording::{counted, number};

/// How a run ended, in a line.
pub fn ending(solution: &Solution) -> String {
    format!("{}: {}", solution.status, solution.message)
}

/// The violation and the multipliers, each with its label, where there are constraints.
pub fn constraints(solution: &Solution) -> Vec<[String; 2]> {
    let multipliers = solution
        .multipliers
        .iter()
        .map(|&multiplier| number(multiplier, 4));
    let rows = [
        (
            "violation",
            solution.violation.map(|violation| number(violation, 2)),
        ),
        (
            "multipliers",
            multipliers.reduce(|all, next| format!("{all}, {next}")),
        ),
    ];
    rows.into_iter()
        .filter_map(|(label, value)| Some([label.into(), value?]))
        .collect()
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
