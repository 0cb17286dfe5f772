//! The tables of docs/gradient-benchmarks.md: `cargo bench --bench gradient_study -- TABLE [N]`.
//!
//! Times are CPU seconds on Linux, so that other work on the machine disturbs them less.

#[path = "../tests/gradient/known.rs"]
mod known;

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::LazyLock;
use std::time::Instant;

use manifold_sampling::problems::{self, Problem};
use manifold_sampling::{Error, Method, Solution, Solver};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const USAGE: &str = "choose a table: default [N], perturbed [N], linear, table5 [FROM], radius [RUNS] or inexact [N]";

/// Table 5 of Curtis & Li (2022): the problem, n, and the final f of LMBM and of GS-inexact-agg.
const TABLE_5: [(&str, usize, f64, f64); 20] = [
    ("maxq", 1500, 1.02076e-10, 2.101717e-19),
    ("mxhilb", 2000, 1.56265e-2, 1.101971e-7),
    ("chained-lq", 11_000, -1.55549e4, -1.555488e4),
    ("chained-cb3-1", 10_000, 1.99985e4, 2.000014e4),
    ("chained-cb3-2", 42_000, 8.39980e4, 8.399800e4),
    ("active-faces", 10_000, 0.0, 1.869505e-10),
    ("brown-2", 10_000, 2.47374e-9, 5.175338e-7),
    ("chained-mifflin-2", 10_000, -7.07043e3, -7.070059e3),
    ("chained-crescent-1", 21_000, 1.90958e-10, 2.205846e-10),
    ("chained-crescent-2", 10_000, 6.49194e-4, 4.584530e-2),
    ("test29-2", 140_000, 9.99847e-1, 9.992071e-1),
    ("test29-5", 600, 4.77363e-6, 1.651470e-7),
    ("test29-6", 130_000, 2.0, 2.002375),
    ("test29-11", 10_000, 1.20472e5, 1.204895e5),
    ("test29-13", 600, 3.39884e2, 3.392142e2),
    ("test29-17", 10_000, 2.12820e-3, 3.940380e-5),
    ("test29-19", 25_000, 1.0, 1.000004),
    ("test29-20", 10_000, 5.00001e-1, 5.000012e-1),
    ("test29-22", 109_000, 1.68293e-10, 4.753889e-7),
    ("test29-24", 12_000, 3.91284e-2, 1.302162e-3),
];

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let number = |default| {
        arguments
            .get(1)
            .and_then(|n| n.parse().ok())
            .unwrap_or(default)
    };
    let outcome = match arguments.first().map_or("default", String::as_str) {
        "default" => default_method(number(50)),
        "perturbed" => perturbed_starts(number(50)),
        "linear" => linear_cost(),
        "table5" => table_5(number(1)),
        "radius" => radius_on_a_budget(number(3)),
        "inexact" => inexact_solves(number(200)),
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

/// From row `first` on.
fn table_5(first: usize) -> Result<(), Error> {
    println!(
        "| problem | n | LMBM | GS-inexact-agg | bfgs-gs | seconds |\n|---|---|---|---|---|---|"
    );
    for (name, n, lmbm, theirs) in TABLE_5.into_iter().skip(first.saturating_sub(1)) {
        let (run, time) = timed(&Solver::new(), &problems::find(name, Some(n))?, 20.0)?;
        println!(
            "| {name} | {n} | {lmbm:.5e} | {theirs:.6e} | {:.6e} | {time:.1} |",
            run.f
        );
    }
    Ok(())
}

/// The standard start, and then random ones in the ball about it that reaches the origin.
fn start_in_ball(x0: &[f64], run: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(run);
    let length = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>().sqrt();
    let direction: Vec<f64> = x0.iter().map(|_| random.sample(StandardNormal)).collect();
    let share = if run == 0 {
        0.0
    } else {
        random.random::<f64>().powf(1.0 / x0.len() as f64)
    };
    let step = share * length(x0) / length(&direction);
    x0.iter()
        .zip(direction)
        .map(|(x, d)| x + step * d)
        .collect()
}

/// Section 5.3 of Curtis & Que (2013).
fn radius_on_a_budget(runs: usize) -> Result<(), Error> {
    use Method::{Ags, AgsLbfgs, AgsLbfgsIll, AgsOver, AgsOverIll, Gs};
    let problems = [
        problems::set("scalable", None)?,
        problems::set("stand-ins", None)?,
    ]
    .concat();
    println!(
        "| method | mean log₁₀ ε | ε smaller, larger than gs | QP iterations per iteration | f lower than gs |\n|---|---|---|---|---|"
    );
    let mut plain = Vec::new();
    for method in [Gs, Ags, AgsLbfgs, AgsLbfgsIll, AgsOver, AgsOverIll] {
        let mut results = Vec::new();
        for (problem, run) in problems
            .iter()
            .flat_map(|p| (0..runs as u64).map(move |run| (p, run)))
        {
            let solver = Solver::new().method(method).seed(run);
            results.push(known::on_gradient_budget(
                solver,
                problem,
                &start_in_ball(problem.x0(), run),
            ));
        }
        if method == Gs {
            plain.clone_from(&results);
        }
        let mean =
            |of: fn(&Solution) -> f64| results.iter().map(of).sum::<f64>() / results.len() as f64;
        let count = |holds: fn(&Solution, &Solution) -> bool| {
            results
                .iter()
                .zip(&plain)
                .filter(|(ours, plain)| holds(ours, plain))
                .count()
        };
        println!(
            "| {method} | {:.1} | {}, {} | {:.1} | {} of {} |",
            mean(|run| run.radius.log10()),
            count(|ours, plain| ours.radius < plain.radius),
            count(|ours, plain| ours.radius > plain.radius),
            mean(|run| run.qp_iterations as f64 / run.iterations as f64),
            count(|ours, plain| ours.f < plain.f),
            results.len()
        );
    }
    Ok(())
}

/// Section 4.1 of Curtis & Li (2022): five instances of each kind, solved to f < 1e-3.
fn inexact_solves(n: usize) -> Result<(), Error> {
    println!(
        "| active pieces | method | solved | iterations | QP iterations | values | gradients |\n|---|---|---|---|---|---|---|"
    );
    for active in [1, 2, 3].map(|quarters| quarters * n / 8) {
        for method in [Method::GsExact, Method::GsInexact, Method::GsInexactAgg] {
            let mut runs = Vec::new();
            for seed in 0..5 {
                let problem = problems::quadratic_plus_max(n, n / 2, active, seed)?;
                let solver = Solver::new().method(method).seed(seed).target(1e-3);
                runs.push(timed(&solver, &problem, f64::INFINITY)?.0);
            }
            let mean = |of: fn(&Solution) -> usize| runs.iter().map(of).sum::<usize>() / runs.len();
            println!(
                "| {active} | {method} | {} | {} | {} | {} | {} |",
                runs.iter().filter(|run| run.f <= 1e-3).count(),
                mean(|run| run.iterations),
                mean(|run| run.qp_iterations),
                mean(|run| run.evaluations),
                mean(|run| run.gradient_evaluations)
            );
        }
    }
    Ok(())
}
