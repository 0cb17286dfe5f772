//! The table of a report: a line for each solver.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::Status;
use crate::benchmark::{Comparison, Goal, Measure, Quantiles, Run};
use serde::Serialize;

use crate::input::wording::{columns, number};
use crate::report::plot::printable;
use crate::report::sheet::Sheet;

const TYPICAL_TAU: f64 = 1e-7;
const FAILURES_SHOWN: usize = 5;

pub const LEGEND: &str = "\
f, Ψ: the share of problems solved to each τ, by the test on f (6.2) and on Ψ (6.3).
Typical cost: the geometric mean of evaluations / (n+1) to reach τ = 1e-7 in f; 200 if not within 100.";

#[derive(Serialize)]
pub struct Summary {
    pub problems: usize,
    pub tau: Vec<f64>,
    pub solvers: Vec<Line>,
    pub failures: Vec<Failure>,
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub new_runs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reused_runs: Option<usize>,
    pub page: String,
}

#[derive(Serialize)]
pub struct Line {
    pub solver: String,
    pub settings: Option<String>,
    runs: usize,
    failed_runs: usize,
    /// For each τ.
    solved_by_f: Vec<Option<f64>>,
    solved_by_psi: Vec<Option<f64>>,
    typical_cost: Option<f64>,
    /// The median over the runs, of time outside F.
    seconds_per_evaluation: Option<f64>,
}

#[derive(Serialize)]
pub struct Failure {
    solver: String,
    problem: String,
    seed: u64,
    message: Option<String>,
}

fn runs_of<'a>(comparison: &'a Comparison, solver: &'a str) -> impl Iterator<Item = &'a Run> {
    comparison
        .problems()
        .iter()
        .flat_map(move |problem| comparison.runs(solver, problem))
}

pub fn all_runs(comparison: &Comparison) -> impl Iterator<Item = &Run> {
    comparison
        .solvers()
        .iter()
        .flat_map(|solver| runs_of(comparison, solver))
}

fn has_failed(run: &&Run) -> bool {
    run.status.as_deref() == Some(Status::Failed.name())
}

/// Names of columns: one for each τ by f, and one for each by Ψ.
fn goal_columns(prefix: &str, taus: &[f64]) -> Vec<String> {
    let name = |measure| {
        taus.iter()
            .map(move |tau| format!("{prefix}_{measure}_{tau:e}"))
    };
    name("f").chain(name("psi")).collect()
}

impl Line {
    fn new(comparison: &Comparison, solver: &str, taus: &[f64], settings: Option<String>) -> Self {
        let runs = || runs_of(comparison, solver);
        let solved = |goal: fn(f64) -> Goal| {
            let profiles = taus
                .iter()
                .map(|&tau| comparison.data_profile(solver, goal(tau)));
            profiles
                .map(|profile| Some(profile?.at(f64::INFINITY)))
                .collect()
        };
        let times =
            runs().filter_map(|run| Some(run.solver_seconds? / run.evaluations.max(1) as f64));
        Self {
            solver: solver.into(),
            settings,
            runs: runs().count(),
            failed_runs: runs().filter(has_failed).count(),
            solved_by_f: solved(Goal::f),
            solved_by_psi: solved(Goal::psi),
            typical_cost: comparison.typical_cost(solver, TYPICAL_TAU),
            seconds_per_evaluation: Quantiles::of(times).map(|times| times.median),
        }
    }

    /// In the order of the columns.
    fn numbers(&self) -> impl Iterator<Item = Option<f64>> {
        let counts = [self.runs, self.failed_runs].map(|count| Some(count as f64));
        let shares = self.solved_by_f.iter().chain(&self.solved_by_psi).copied();
        counts
            .into_iter()
            .chain(shares)
            .chain([self.typical_cost, self.seconds_per_evaluation])
    }
}

impl Summary {
    pub fn new(
        comparison: &Comparison,
        taus: &[f64],
        mut settings: BTreeMap<String, String>,
        mut notes: Vec<String>,
        page: PathBuf,
    ) -> Self {
        let problems = comparison.problems();
        let (total, with_psi) = (problems.len(), comparison.count(Measure::Psi));
        for solver in comparison.solvers() {
            let missing = problems
                .iter()
                .filter(|problem| comparison.runs(solver, problem).is_empty());
            if let missing @ 1.. = missing.count() {
                notes.push(format!("{solver} has no run on {missing} of the {total} problems; they count as not solved."));
            }
        }
        if (1..total).contains(&with_psi) {
            notes.push(format!(
                "Ψ is known on {with_psi} of the {total} problems; its shares are of those."
            ));
        }
        let line = |solver: &String| Line::new(comparison, solver, taus, settings.remove(solver));
        let failure = |run: &Run| Failure {
            solver: run.solver.clone(),
            problem: run.problem.clone(),
            seed: run.seed,
            message: run.message.clone(),
        };
        Self {
            problems: total,
            tau: taus.into(),
            solvers: comparison.solvers().iter().map(line).collect(),
            failures: all_runs(comparison)
                .filter(has_failed)
                .map(failure)
                .collect(),
            notes,
            new_runs: None,
            reused_runs: None,
            page: page.display().to_string(),
        }
    }

    /// The table for people, with its heading, and without the columns that are empty.
    pub fn table(&self) -> Vec<Vec<String>> {
        type Format = fn(f64) -> String;
        let plain: Format = |count| count.to_string();
        let mut layout: Vec<(String, Format)> =
            vec![("runs".into(), plain), ("failed".into(), plain)];
        for measure in ["f", "Ψ"] {
            let percent: Format = |share| format!("{:.1}%", 100.0 * share);
            layout.extend(
                self.tau
                    .iter()
                    .map(|tau| (format!("{measure} {tau:e}"), percent)),
            );
        }
        layout.push(("typical cost".into(), |cost| format!("{cost:.1}")));
        layout.push(("ms per evaluation".into(), |seconds| {
            number(1e3 * seconds, 3)
        }));

        let names = self.solvers.iter().map(|line| printable(&line.solver));
        let mut rows: Vec<_> = ["solver".into()]
            .into_iter()
            .chain(names)
            .map(|name| vec![name])
            .collect();
        for (index, (heading, format)) in layout.into_iter().enumerate() {
            let values: Vec<_> = self
                .solvers
                .iter()
                .map(|line| line.numbers().nth(index).flatten())
                .collect();
            if values.iter().any(Option::is_some) {
                let cells = values
                    .into_iter()
                    .map(|value| value.map_or("-".into(), format));
                let cells = [heading].into_iter().chain(cells);
                rows.iter_mut()
                    .zip(cells)
                    .for_each(|(row, cell)| row.push(cell));
            }
        }
        rows
    }

    /// The notes, and a sentence for each of the first failures.
    pub fn remarks(&self) -> Vec<String> {
        let sentence = |failure: &Failure| {
            let Failure {
                solver,
                problem,
                seed,
                message,
            } = failure;
            let cause = message
                .as_ref()
                .map(|message| format!(": {message}"))
                .unwrap_or_default();
            format!("{solver} failed on {problem} with seed {seed}{cause}")
        };
        let mut remarks = self.notes.clone();
        remarks.extend(self.failures.iter().take(FAILURES_SHOWN).map(sentence));
        if let more @ 1.. = self.failures.len().saturating_sub(FAILURES_SHOWN) {
            remarks.push(format!(
                "{more} more runs failed; {} lists all runs.",
                super::BY_RUN
            ));
        }
        remarks.iter().map(|remark| printable(remark)).collect()
    }

    pub fn text(&self) -> String {
        let remarks: String = self
            .remarks()
            .iter()
            .map(|remark| format!("{remark}\n"))
            .collect();
        let (table, page) = (columns(&self.table()), &self.page);
        format!(
            "{table}\nProblems: {}.\n{LEGEND}\n{remarks}Figures: {page}",
            self.problems
        )
    }

    pub fn csv(&self) -> String {
        let mut header = ["solver", "runs", "failed_runs"].map(String::from).to_vec();
        header.extend(goal_columns("solved", &self.tau));
        header.extend(["typical_cost", "seconds_per_evaluation"].map(String::from));
        let mut sheet = Sheet::new(header);
        for line in &self.solvers {
            sheet.row([&line.solver], line.numbers());
        }
        sheet.finish()
    }
}

/// A CSV with a line for each run.
pub fn by_run(comparison: &Comparison, taus: &[f64]) -> String {
    let first = [
        "solver",
        "problem",
        "seed",
        "status",
        "n",
        "evaluations",
        "least_f",
        "f_best",
        "least_psi",
    ];
    let mut sheet = Sheet::new(
        first
            .map(String::from)
            .into_iter()
            .chain(goal_columns("cost", taus)),
    );
    for run in all_runs(comparison) {
        let names = [
            &run.solver,
            &run.problem,
            &run.seed.to_string(),
            &run.status.clone().unwrap_or_default(),
        ];
        let numbers = [
            Some(run.n as f64),
            Some(run.evaluations as f64),
            run.least(Measure::F, usize::MAX),
            comparison.best(&run.problem),
            run.least(Measure::Psi, usize::MAX),
        ];
        let goals = [Goal::f, Goal::psi]
            .into_iter()
            .flat_map(|goal| taus.iter().map(move |&tau| goal(tau)));
        sheet.row(
            names,
            numbers
                .into_iter()
                .chain(goals.map(|goal| comparison.cost(run, goal))),
        );
    }
    sheet.finish()
}
