//! Constraints, against closed forms and the published solutions of Hock & Schittkowski.

use approx::assert_abs_diff_eq;
use manifold_sampling::stationarity::{Norm, Psi};
use manifold_sampling::{Method, Solution, Solver, Status, Variable, Variables, outer};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{DECAY_START, decay, random};

#[track_caller]
fn assert_converged(solution: &Solution, x: &[f64], tolerance: f64) {
    assert_eq!(solution.status, Status::Converged, "{solution:?}");
    assert_abs_diff_eq!(&solution.x[..], x, epsilon = tolerance);
}

/// Their problem 71: an objective, an inequality and an equality.
fn hs71(x: &[f64]) -> [f64; 3] {
    let squares: f64 = x.iter().map(|x| x * x).sum();
    let f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
    [f, 25.0 - x.iter().product::<f64>(), squares - 40.0]
}

const HS71_START: [f64; 4] = [1.0, 5.0, 5.0, 1.0];
const HS71_SOLUTION: [f64; 4] = [1.0, 4.742_999_4, 3.821_150_3, 1.379_408_2];

fn hs71_solver() -> Solver {
    Solver::new()
        .lower(&[1.0])
        .upper(&[5.0])
        .inequalities(1)
        .equalities(1)
}

#[test]
fn the_units_of_the_objective_and_of_each_constraint_do_not_matter() {
    let mut random = random(0);
    for case in 0..12 {
        let units = [(); 3].map(|()| 10_f64.powi(random.random_range(-12..=12) * case.min(1)));
        let scaled = |x: &[f64]| [0, 1, 2].map(|i| units[i] * hs71(x)[i]);
        let solution = hs71_solver().minimize(scaled, &HS71_START).unwrap();
        assert_converged(&solution, &HS71_SOLUTION, 1e-3);
        // A violation of 1e-8 of a constraint's size can lower f by 2e-6.
        assert_abs_diff_eq!(solution.f / units[0], 17.014_017_3, epsilon = 2e-6);
        for (i, expected) in [0.552_293_7, 0.161_468_6].into_iter().enumerate() {
            let multiplier = solution.multipliers[i] * units[i + 1] / units[0];
            assert_abs_diff_eq!(multiplier, expected, epsilon = 1e-4);
        }
        assert!(
            solution.evaluations < 60,
            "{units:?}: {}",
            solution.evaluations
        );
    }
}

#[test]
fn the_result_is_the_lowest_feasible_point_also_when_the_run_is_cut_short() {
    for (budget, workers) in [(3, 1), (9, 1), (14, 1), (200, 1), (24, 3), (200, 5)] {
        let solver = hs71_solver().feasibility_tolerance(1e-3).keep_history(true);
        let solver = solver.max_evals(budget).workers(workers);
        let solution = solver.minimize_parallel(hs71, &HS71_START).unwrap();
        let standing = |f: f64, violation: f64| (violation * f64::from(violation > 1e-3), f);
        let all = solution.history.iter().map(|seen| {
            assert_eq!(
                seen.violation,
                Some(seen.residuals[2].abs().max(seen.residuals[1]))
            );
            standing(seen.f.unwrap(), seen.violation.unwrap())
        });
        let best = all.min_by(|a, b| a.partial_cmp(b).unwrap()).unwrap();
        assert_eq!(standing(solution.f, solution.violation.unwrap()), best);
        assert_eq!(solution.status == Status::Infeasible, best.0 > 0.0);
    }
}

#[test]
fn only_a_feasible_point_reaches_the_target() {
    // f is 16 at the start, which breaks the equality.
    let solution = hs71_solver()
        .target(17.1)
        .minimize(hs71, &HS71_START)
        .unwrap();
    assert_eq!(solution.status, Status::TargetReached);
    assert!(solution.violation.unwrap() <= 1e-8 && solution.f > 17.0);
}

#[test]
fn a_loose_tolerance_for_f_does_not_loosen_feasibility() {
    let lifted = |x: &[f64]| [1e6 + hs71(x)[0], hs71(x)[1], hs71(x)[2]];
    let solution = hs71_solver()
        .tolerance(0.01)
        .minimize(lifted, &HS71_START)
        .unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(solution.violation.unwrap() <= 1e-8);
}

#[test]
fn every_h_ends_at_the_point_of_a_disc_that_symmetry_demands() {
    let outputs = |x: &[f64]| [3.0 - x[0], 3.0 - x[1], x[0] * x[0] + x[1] * x[1] - 2.0];
    let solver = || Solver::new().inequalities(1);
    let solvers = [
        solver(),
        solver().outer(outer::l2()),
        solver().outer(outer::huber(1.0).unwrap()),
        solver().outer(outer::max_abs()),
        solver().outer(outer::quantile(0.3).unwrap()),
        solver().outer(outer::trimmed_l1(0)),
        solver().outer(outer::censored_l1(vec![0.0; 2], vec![-1.0; 2]).unwrap()),
        solver().smooth_term(
            |x| (x[0] - x[1]).powi(2),
            |x| vec![2.0 * (x[0] - x[1]), 2.0 * (x[1] - x[0])],
        ),
    ];
    let jacobian = |x: &[f64]| [[-1.0, 0.0], [0.0, -1.0], [2.0 * x[0], 2.0 * x[1]]];
    for (solver, x0) in solvers
        .iter()
        .flat_map(|s| [(s, [0.2, -0.5]), (s, [40.0, 7.0])])
    {
        assert_converged(&solver.minimize(outputs, &x0).unwrap(), &[1.0; 2], 1e-3);
        let solution = solver
            .minimize_with_jacobian(outputs, jacobian, &x0)
            .unwrap();
        assert_converged(&solution, &[1.0; 2], 1e-3);
    }
}

#[test]
fn an_equality_on_a_fit_gives_what_fixing_the_variable_gives() {
    let outputs = |x: &[f64]| [decay(x), vec![x[2].powi(3) - 1.331]].concat();
    let solution = Solver::new()
        .equalities(1)
        .minimize(outputs, &DECAY_START)
        .unwrap();
    let fixed = Solver::new()
        .minimize(|x| decay(&[x[0], x[1], 1.1]), &DECAY_START[..2])
        .unwrap();
    assert_converged(&solution, &[fixed.x[0], fixed.x[1], 1.1], 1e-5);
}

#[test]
fn contradictory_constraints_end_soon_as_infeasible() {
    type Case = (usize, usize, fn(&[f64]) -> Vec<f64>, f64);
    let cases: [Case; 5] = [
        (2, 0, |x| vec![x[0] + x[1] * x[1], x[0], 1.0 - x[0]], 0.5),
        (0, 1, |x| vec![x[0], x[0] * x[0] + x[1] * x[1] + 1.0], 1.0),
        (
            1,
            1,
            |x| vec![x[1], x[0] * x[0] + x[1] * x[1] - 1.0, x[0] - 3.0],
            1.438,
        ),
        (
            0,
            2,
            |x| vec![x[0] * x[0], x[0] + x[1], x[0] + x[1] - 1e-4],
            5e-5,
        ),
        (1, 0, |x| vec![x[0] * x[0] + x[1] * x[1], 2.0], 2.0),
    ];
    for (inequalities, equalities, outputs, least) in cases {
        let solver = Solver::new()
            .inequalities(inequalities)
            .equalities(equalities);
        let solution = solver.minimize(outputs, &[2.0, 3.0]).unwrap();
        let share = solution.violation.unwrap() / least;
        assert_eq!(solution.status, Status::Infeasible, "{solution:?}");
        assert!(
            (0.999..1.01).contains(&share) && solution.evaluations < 200,
            "{solution:?}"
        );
    }
}

#[test]
fn gradients_that_are_dependent_or_vanish_do_no_harm() {
    let circle = |x: &[f64]| x[0] * x[0] + x[1] * x[1] - 2.0;
    let thrice = |x: &[f64]| [x[0] + x[1], circle(x), circle(x), -3.0 * circle(x)];
    let solution = Solver::new()
        .inequalities(1)
        .equalities(2)
        .minimize(thrice, &[1.0, -3.0])
        .unwrap();
    assert_converged(&solution, &[-1.0; 2], 1e-3);
    let [a, b, c] = solution.multipliers[..] else {
        panic!()
    };
    assert_abs_diff_eq!(a + b - 3.0 * c, 0.5, epsilon = 1e-3);

    // No multiplier exists at these solutions, and a violation of 1e-8 allows much in x.
    let point = |x: &[f64]| [x[0] + x[1], (x[0] - 1.0).powi(2) + (x[1] - 2.0).powi(2)];
    for k in 0..20 {
        let x0 = [3.0 * f64::from(k).cos(), 0.5 + 4.0 * f64::from(k).sin()];
        let solution = Solver::new().inequalities(1).minimize(point, &x0).unwrap();
        assert_converged(&solution, &[1.0, 2.0], 2e-4);
    }
    let cusp = |x: &[f64]| {
        [
            (x[0] - 2.0).powi(2) + x[1] * x[1],
            x[1] - (1.0 - x[0]).powi(3),
        ]
    };
    let solution = Solver::new()
        .lower(&[0.0])
        .inequalities(1)
        .minimize(cusp, &[0.1, 2.0])
        .unwrap();
    assert_converged(&solution, &[1.0, 0.0], 3e-3);
}

#[test]
fn a_constant_objective_asks_for_any_feasible_point() {
    let outputs = |x: &[f64]| [0.0, x[0] * x[0] - 2.0, x[0] * x[1] - 1.0];
    let solution = Solver::new()
        .equalities(2)
        .minimize(outputs, &[3.0, 3.0])
        .unwrap();
    assert_converged(&solution, &[2_f64.sqrt(), 0.5_f64.sqrt()], 1e-7);
}

#[test]
fn noise_in_an_equality_is_not_taken_for_a_contradiction() {
    let mut random = random(1);
    let noisy = |x: &[f64]| hs71(x).map(|z| z + 1e-6 * random.sample::<f64, _>(StandardNormal));
    let solution = hs71_solver().minimize(noisy, &HS71_START).unwrap();
    assert_converged(&solution, &HS71_SOLUTION, 0.02);
    assert!(solution.violation.unwrap() < 1e-4);
}

#[test]
fn restarts_prefer_a_feasible_basin_to_a_lower_f() {
    // The violation has a local minimum near x = 1, and is 0 only below −1.
    let outputs = |x: &[f64]| [-x[0], (x[0] * x[0] - 1.0).powi(2) + 0.3 * (x[0] + 1.0)];
    let solver = Solver::new().inequalities(1).lower(&[-2.0]).upper(&[2.0]);
    assert_eq!(
        solver.minimize(outputs, &[1.2]).unwrap().status,
        Status::Infeasible
    );
    let solution = solver.restarts(6).minimize(outputs, &[1.2]).unwrap();
    assert_converged(&solution, &[-1.0], 1e-6);
    assert_eq!(solution.minima.len(), 1);
}

#[test]
fn linear_inequalities_hold_at_every_evaluation() {
    let mut random = random(2);
    for case in 0..24 {
        let n = 2 + case % 4;
        let mut draw = || Vec::from_iter((0..n).map(|_| random.sample::<f64, _>(StandardNormal)));
        let (x0, aim) = (vec![1.0; n], draw());
        // Every second start is a vertex, from which no axis need lead inside.
        let sides: Vec<_> = (0..n + 1)
            .map(|k| {
                let mut row = draw();
                row[0] = row[0].abs() + 0.1;
                let bound = row.iter().sum::<f64>() + f64::from(k == n || case % 2 == 0) * 0.3;
                (row, bound)
            })
            .collect();
        let value = |(row, bound): &(Vec<f64>, f64), x: &[f64]| {
            row.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - bound
        };
        let residuals = |x: &[f64]| Vec::from_iter((0..n).map(|j| x[j] - 2.0 - aim[j]));
        let variable = |_| {
            if case % 3 == 0 {
                Variable::new(1.0).bounds(0.01, 99.0).log()
            } else {
                Variable::new(1.0)
            }
        };
        let variables = Variables::from_iter((0..n).map(variable));
        let solver = Solver::new()
            .outer(outer::l2())
            .variables(&variables)
            .workers(1 + case / 12)
            .restarts(case / 20);
        let solver = sides.iter().fold(solver, |solver, (row, bound)| {
            solver.linear_inequality(row, *bound)
        });
        let checked = |x: &[f64]| {
            assert!(
                sides.iter().all(|side| value(side, x) < 1e-13),
                "case {case}: {x:?}"
            );
            residuals(x)
        };
        let solution = solver.minimize(checked, &x0).unwrap();
        assert_eq!(
            solution.status,
            Status::Converged,
            "case {case}: {solution:?}"
        );
        // The problem is convex, so the conditions of Karush, Kuhn and Tucker prove the minimum.
        let (x, multipliers) = (&solution.x, &solution.multipliers);
        for j in (0..n).filter(|&j| x[j] < 0.01 || x[j] > 0.010_001) {
            let pull: f64 = sides
                .iter()
                .zip(multipliers)
                .map(|(side, m)| side.0[j] * m)
                .sum();
            assert!(
                (2.0 * residuals(x)[j] + pull).abs() < 1e-3,
                "case {case}: {solution:?}"
            );
        }
        assert!(
            sides
                .iter()
                .zip(multipliers)
                .all(|(side, m)| *m >= 0.0 && m * value(side, x) > -1e-6)
        );
    }
}

#[test]
fn faulty_constraints_are_refused() {
    let cases = [
        (
            Solver::new().linear_inequality(&[1.0, 1.0], 1.5),
            "the start breaks linear inequality 1 by 5.000e-1",
        ),
        (
            Solver::new().linear_inequality(&[1.0], 9.0),
            "number of coefficients",
        ),
        (
            Solver::new().linear_inequality(&[1.0, f64::NAN], 9.0),
            "finite",
        ),
        (
            Solver::new()
                .linear_inequality(&[1.0, 1.0], 2.0)
                .lower(&[1.0]),
            "no room",
        ),
        (
            Solver::new().inequalities(1).equalities(1),
            "more than its 2 constraints",
        ),
        (
            Solver::new().inequalities(usize::MAX).equalities(7),
            "constraints",
        ),
        (
            Solver::new().inequalities(1).method(Method::Sms),
            "cannot honour constraints",
        ),
        (
            Solver::new().feasibility_tolerance(0.0),
            "feasibility tolerance",
        ),
    ];
    for (solver, cause) in cases {
        let error = solver
            .minimize(|x| x.to_vec(), &[1.0; 2])
            .unwrap_err()
            .to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn psi_vanishes_only_at_a_feasible_stationary_point() {
    // x + y on the circle of radius √2, whose unit makes no difference on it.
    let psi = |[x, y]: [f64; 2], unit: f64, norm| {
        let values = [x + y, unit * (x * x + y * y - 2.0)];
        let found = Psi::new()
            .norm(norm)
            .constraints(0, 1)
            .measure(&values, &[1.0, 1.0, unit * 2.0 * x, unit * 2.0 * y])
            .unwrap();
        assert!(found.upper_bound - found.lower_bound < 1e-9);
        found.psi
    };
    for unit in [1e-9, 1.0, 1e9] {
        assert_abs_diff_eq!(psi([-1.0, -1.0], unit, Norm::Inf), 0.0, epsilon = 1e-12);
        assert_abs_diff_eq!(psi([1.0, -1.0], unit, Norm::Inf), 2.0, epsilon = 1e-12);
        assert_abs_diff_eq!(
            psi([1.0, -1.0], unit, Norm::Two),
            2_f64.sqrt(),
            epsilon = 1e-9
        );
    }
    assert_abs_diff_eq!(psi([-2.0, -2.0], 1.0, Norm::Inf), 6.0, epsilon = 1e-12);
}
