//! What tells the three methods of Curtis & Li from each other, and from plain BFGS.

use manifold_sampling::Method::{self, GsExact, GsInexact, GsInexactAgg};
use manifold_sampling::gradient::{GradientOptions, Storage};
use manifold_sampling::{Solution, Solver, Status, problems};

use crate::solve_named;

const METHODS: [Method; 3] = [GsExact, GsInexact, GsInexactAgg];

fn solver(method: Method, options: GradientOptions) -> Solver {
    Solver::new().method(method).gradient_options(options)
}

/// Three of the paper's problems at a small size.
fn solve_generated(solver: Solver, n: usize) -> Vec<Solution> {
    let solver = solver.target(1e-3);
    let solve = |seed| {
        let mut problem = problems::quadratic_plus_max(n, n / 2, n / 3, seed).unwrap();
        let x0 = problem.x0().to_vec();
        solver.solve(&mut problem, &x0).unwrap()
    };
    (0..3).map(solve).collect()
}

/// So shallow a search makes most iterations null steps, which is where the methods differ.
fn sampling(method: Method) -> Solver {
    solver(method, GradientOptions::new().search_depth(0.3).samples(10))
}

fn is_solved(run: &Solution) -> bool {
    run.status == Status::TargetReached
}

#[test]
fn each_solves_the_problems_through_its_null_steps() {
    for method in METHODS {
        let runs = solve_generated(sampling(method), 12);
        assert!(runs.iter().all(is_solved), "{method}");
    }
}

#[test]
fn inexact_solves_and_aggregation_each_save_qp_iterations() {
    let [exact, inexact, aggregated] = METHODS.map(|method| {
        let runs = solve_generated(sampling(method).max_evals(1000), 60);
        let total = |of: fn(&Solution) -> usize| runs.iter().map(of).sum::<usize>() as f64;
        total(|run| run.qp_iterations) / total(|run| run.iterations)
    });
    assert!(inexact < 0.95 * exact, "{inexact} against {exact}");
    assert!(aggregated < 0.8 * inexact, "{aggregated} against {inexact}");
}

#[test]
fn with_the_search_of_the_listing_all_three_are_bfgs_until_it_fails() {
    for storage in [Storage::Dense, Storage::Limited(500)] {
        let options = GradientOptions::new().search_depth(0.0).storage(storage);
        let [exact, inexact, aggregated] = METHODS.map(|method| {
            let runs = solve_generated(solver(method, options.clone()), 30);
            assert!(runs.iter().all(is_solved), "{method}");
            runs.into_iter().map(|run| run.x).collect::<Vec<_>>()
        });
        assert!(exact == inexact && inexact == aggregated, "{storage:?}");
    }
}

#[test]
fn thousands_of_kinks_do_not_trap_the_search_in_null_steps() {
    let limited = GradientOptions::new().storage(Storage::Limited(50));
    let solver = solver(GsInexactAgg, limited).max_evals(4000).target(1e-5);
    assert!(solve_named(&solver, "brown-2", 2000).f < 1e-5);
}

#[test]
fn a_first_radius_that_overflows_f_is_reduced() {
    let solver = Solver::new().method(GsExact).max_evals(200_000);
    assert!(solve_named(&solver, "test29-24", 10).f < 1.0);
}
