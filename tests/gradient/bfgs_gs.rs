//! The default method.

use manifold_sampling::gradient::{GradientOptions, Storage};
use manifold_sampling::{Solver, Status, problems};

use crate::known::{gap, perturbed};
use crate::{START, kinked, kinked_gradient, solve_kinked, solve_named};

/// How many problems of a set are solved to 1e-6, and end as converged.
fn solved(set: &str, start: impl Fn(&[f64]) -> Vec<f64>) -> usize {
    let problems = problems::set(set, None).unwrap().into_iter();
    let outcomes = problems.map(|mut problem| {
        let x0 = start(problem.x0());
        let solution = Solver::new().solve(&mut problem, &x0).unwrap();
        gap(problem.name(), x0.len(), solution.f) <= 1e-6 && solution.status == Status::Converged
    });
    outcomes.filter(|&is_solved| is_solved).count()
}

#[test]
fn solves_the_test_sets() {
    assert!(solved("scalable", <[f64]>::to_vec) >= 17);
    assert!(solved("scalable", |x| perturbed(x, 0)) >= 17);
    assert_eq!(solved("stand-ins", <[f64]>::to_vec), 6);
    assert_eq!(solved("quad-max", <[f64]>::to_vec), 3);
}

#[test]
fn gets_past_many_tied_pieces() {
    for name in ["test29-2", "test29-17", "test29-19", "test29-20"] {
        assert!(
            solve_named(&Solver::new().target(1e-8), name, 150).f < 1e-7,
            "{name}"
        );
    }
}

#[test]
fn the_units_of_f_and_x_do_not_matter() {
    for (of_f, of_x) in [
        (1e-12, 1.0),
        (1e12, 1.0),
        (1.0, 1e-9),
        (1.0, 1e9),
        (1e150, 1e-5),
        (1e-150, 1e5),
    ] {
        let unscaled = |x: &[f64]| [x[0] / of_x, x[1] / of_x, x[2] / of_x];
        let solution = Solver::new().minimize_with_gradient(
            |x| of_f * kinked(&unscaled(x)),
            |x| kinked_gradient(&unscaled(x)).map(|g| g * of_f / of_x),
            &START.map(|x| x * of_x),
        );
        let solution = solution.unwrap();
        assert_eq!(solution.status, Status::Converged, "{of_f} {of_x}");
        assert!(solution.f / of_f < 1e-7, "{of_f} {of_x}");
    }
}

#[test]
fn a_gentle_slope_that_leads_far_down_is_followed() {
    let solution = Solver::new().minimize_with_gradient(
        |x| 1e-7 * (x[0] - 1e7).abs() + x[1].abs(),
        |x| [1e-7 * (x[0] - 1e7).signum(), x[1].signum()],
        &[0.0, 0.7],
    );
    assert!(solution.unwrap().f < 1e-6);
}

#[test]
fn a_smooth_problem_costs_what_bfgs_costs() {
    let solution = Solver::new().minimize_with_gradient(
        |x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2),
        |x| {
            let valley = 200.0 * (x[1] - x[0] * x[0]);
            [-2.0 * x[0] * valley - 2.0 * (1.0 - x[0]), valley]
        },
        &[-1.2, 1.0],
    );
    let solution = solution.unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(solution.f < 1e-14 && solution.evaluations < 120);
}

#[test]
fn the_final_radius_trades_accuracy_for_evaluations() {
    let [coarse, fine] =
        [1e-2, 1e-12].map(|radius| solve_kinked(&Solver::new().final_radius(radius)));
    assert_eq!(
        (coarse.status, fine.status),
        (Status::Converged, Status::Converged)
    );
    assert!(coarse.evaluations < fine.evaluations && fine.f < 1e-11);
}

#[test]
fn an_unbounded_objective_is_called_so() {
    let solution = Solver::new().minimize_with_gradient(
        |x| x[0] + x[1].abs(),
        |x| [1.0, x[1].signum()],
        &[0.3, 0.7],
    );
    assert_eq!(solution.unwrap().status, Status::Unbounded);
}

#[test]
fn limited_memory_solves_large_problems_with_few_kinks() {
    for name in ["chained-cb3-2", "chained-crescent-1", "active-faces"] {
        // Just above the size at which the limited form becomes the default.
        let solution = solve_named(&Solver::new(), name, 2600);
        assert!(gap(name, 2600, solution.f) < 1e-7, "{name}");
    }
    let options = GradientOptions::new().storage(Storage::Limited(3));
    assert!(solve_kinked(&Solver::new().gradient_options(options)).f < 1e-7);
}
