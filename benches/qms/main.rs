//! The time that `qms` spends outside F, per evaluation, and its peak memory.

mod regression;

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use manifold_sampling::{Solution, Solver, problems};

use self::regression::Regression;

fn seconds_per_evaluation(solution: Solution) -> f64 {
    solution.solver_seconds / solution.evaluations as f64
}

fn median_on_more_wild() -> f64 {
    let time = |mut problem: problems::Problem| {
        let x0 = problem.x0().to_vec();
        seconds_per_evaluation(
            Solver::new()
                .use_jacobian(false)
                .solve(&mut problem, &x0)
                .unwrap(),
        )
    };
    let mut times: Vec<_> = problems::set("more-wild", None)
        .unwrap()
        .into_iter()
        .map(time)
        .collect();
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn measure(criterion: &mut Criterion, name: &str, seconds: impl Fn() -> f64) {
    // Criterion plans by the wall time of a whole run, and reports the time that it is given.
    let mut group = criterion.benchmark_group("qms per evaluation");
    group
        .sample_size(10)
        .sampling_mode(SamplingMode::Flat)
        .warm_up_time(Duration::from_millis(1));
    group
        .measurement_time(Duration::from_millis(1))
        .bench_function(name, |bencher| {
            bencher.iter_custom(|runs| Duration::from_secs_f64((0..runs).map(|_| seconds()).sum()));
        });
}

/// Broyden's tridiagonal system, from its standard start.
fn solve_broyden(n: usize) -> Solution {
    let residuals = |x: &[f64]| {
        let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
        let residual =
            |i: usize| (3.0 - 2.0 * x[i]) * x[i] + 1.0 - at(i.wrapping_sub(1)) - 2.0 * at(i + 1);
        Vec::from_iter((0..n).map(residual))
    };
    Solver::new().minimize(residuals, &vec![-1.0; n]).unwrap()
}

/// Prints the time of a run, and the peak memory of this process, which Linux reports.
fn print_cost(solution: Solution) {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let Solution {
        status,
        f,
        evaluations,
        solver_seconds,
        ..
    } = solution;
    println!("{status} at f = {f:e} after {evaluations} evaluations");
    println!("{solver_seconds:.1} s in the solver");
    println!("peak memory {}", peak.map_or("unknown", str::trim));
}

fn main() {
    if let Ok(size) = std::env::var("QMS_MEMORY") {
        let (n, r) = size.split_once(',').expect("QMS_MEMORY is n,r");
        return print_cost(
            Regression::new(n.parse().unwrap(), r.parse().unwrap()).solve(&Solver::new()),
        );
    }
    if let Ok(n) = std::env::var("QMS_BROYDEN") {
        return print_cost(solve_broyden(n.parse().unwrap()));
    }
    let mut criterion = Criterion::default().configure_from_args();
    measure(&mut criterion, "median on Moré–Wild", median_on_more_wild);
    for (n, r) in [(100, 200), (10, 1_000), (10, 10_000)] {
        let problem = Regression::new(n, r);
        measure(&mut criterion, &format!("n = {n}, r = {r}"), || {
            seconds_per_evaluation(problem.solve(&Solver::new()))
        });
    }
    for history in [1_000, 10_000] {
        let (problem, solver) = (
            Regression::new(10, 30),
            Solver::new().restarts(history).max_evals(history),
        );
        measure(&mut criterion, &format!("history of {history}"), || {
            seconds_per_evaluation(problem.solve(&solver))
        });
    }
    criterion.final_summary();
}
