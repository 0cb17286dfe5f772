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

/// Solves a problem of the size "n,r" and prints the peak memory of this process, which Linux reports.
fn print_memory(size: &str) {
    let (n, r) = size.split_once(',').expect("QMS_MEMORY is n,r");
    let solution = Regression::new(n.parse().unwrap(), r.parse().unwrap()).solve(&Solver::new());
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    println!(
        "n = {n}, r = {r}: {} after {} evaluations",
        solution.status, solution.evaluations
    );
    println!(
        "{:.1} ms per evaluation",
        1e3 * seconds_per_evaluation(solution)
    );
    println!("peak memory {}", peak.map_or("unknown", str::trim));
}

fn main() {
    if let Ok(size) = std::env::var("QMS_MEMORY") {
        return print_memory(&size);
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
