//! The tables of docs/reference/gradient-benchmarks.md: `cargo bench --bench gradient_study -- TABLE [N]`.
//!
//! Times are CPU seconds on Linux, so that other work on the machine disturbs them less.

mod curtis_li;
mod curtis_que;
#[path = "../../tests/gradient/known.rs"]
mod known;
mod rotated;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::LazyLock;
use std::time::Instant;

use manifold_sampling::gradient::GradientOptions;
use manifold_sampling::problems::{self, Problem};
use manifold_sampling::{Error, Solution, Solver};

const USAGE: &str = "choose a table: default [N], perturbed [N], linear, table5 [FROM], \
    table5-agg [FROM], radius [RUNS [FOLDER]], inexact [N [PROBLEMS]] or listing [N [PROBLEMS]]";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let number_at = |place: usize, default: usize| {
        let word = arguments.get(place);
        word.and_then(|n| n.parse().ok()).unwrap_or(default)
    };
    let number = |default| number_at(1, default);
    let inexact = |options| curtis_li::inexact_solves(number(1000), number_at(2, 12), &options);
    let outcome = match arguments.first().map_or("default", String::as_str) {
        "default" => default_method(number(50)),
        "perturbed" => perturbed_starts(number(50)),
        "linear" => linear_cost(),
        "table5" => curtis_li::table_5(number(1)),
        "table5-agg" => curtis_li::table_5_aggregated(number(1)),
        "radius" => {
            curtis_que::radius_on_a_budget(number(10), arguments.get(2).map(String::as_str))
        }
        "inexact" => inexact(GradientOptions::new()),
        "listing" => inexact(GradientOptions::new().search_depth(0.0)),
        _ => Err(Error::InvalidInput(USAGE.into())),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn seconds() -> f64 {
    static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);
    let statistics = std::fs::read_to_string("/proc/self/schedstat").unwrap_or_default();
    let nanoseconds = statistics
        .split(' ')
        .next()
        .and_then(|first| first.parse::<f64>().ok());
    nanoseconds.map_or_else(|| STARTED.elapsed().as_secs_f64(), |time| time / 1e9)
}

/// A run from the standard start that is stopped after `limit` seconds, and its time.
fn timed(solver: &Solver, problem: &Problem, limit: f64) -> Result<(Solution, f64), Error> {
    let started = seconds();
    let solution = solver.solve_observed(&mut problem.clone(), problem.x0(), |progress| {
        match progress.number % 8 == 0 && seconds() - started > limit {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    })?;
    Ok((solution, seconds() - started))
}

fn default_method(n: usize) -> Result<(), Error> {
    println!(
        "| problem | gap | status | values | gradients | seconds |\n|---|---|---|---|---|---|"
    );
    let mut gaps = Vec::new();
    for problem in problems::set("scalable", Some(n))? {
        let (run, time) = timed(&Solver::new(), &problem, f64::INFINITY)?;
        let (name, gap) = (problem.name(), known::gap(problem.name(), n, run.f));
        let (values, gradients) = (run.evaluations, run.gradient_evaluations);
        println!(
            "| {name} | {gap:.0e} | {} | {values} | {gradients} | {time:.2} |",
            run.status
        );
        gaps.push(gap);
    }
    print_solved(&gaps);
    Ok(())
}

fn print_solved(gaps: &[f64]) {
    let [coarse, fine] = [1e-4, 1e-6].map(|most| gaps.iter().filter(|&&gap| gap <= most).count());
    println!(
        "solved to 1e-4: {coarse}; to 1e-6: {fine}; of {}",
        gaps.len()
    );
}

fn perturbed_starts(n: usize) -> Result<(), Error> {
    for seed in 0..20 {
        let mut gaps = Vec::new();
        for mut problem in problems::set("scalable", Some(n))? {
            let x0 = known::perturbed(problem.x0(), seed);
            let run = Solver::new().solve(&mut problem, &x0)?;
            gaps.push(known::gap(problem.name(), n, run.f));
        }
        print_solved(&gaps);
    }
    Ok(())
}

fn linear_cost() -> Result<(), Error> {
    println!(
        "| n | iterations | ms per iteration | ns per iteration and variable | peak memory |\n|---|---|---|---|---|"
    );
    for n in [10_000, 30_000, 100_000] {
        let problem = problems::find("chained-lq", Some(n))?;
        let (run, time) = timed(&Solver::new().max_evals(600), &problem, f64::INFINITY)?;
        let each = 1e3 * time / run.iterations as f64;
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap_or("unknown");
        println!(
            "| {n} | {} | {each:.2} | {:.0} | {} |",
            run.iterations,
            1e6 * each / n as f64,
            peak.trim()
        );
    }
    Ok(())
}
