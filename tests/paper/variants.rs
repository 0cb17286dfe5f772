//! The five variants and the baselines: their sample sets, their answers, and their statuses.

use std::sync::Arc;

use manifold_sampling::Method::{self, *};
use manifold_sampling::outer::{self, Outer, Piece};
use manifold_sampling::stationarity::{Linearizer, psi};
use manifold_sampling::{Solution, Solver, Status, black_box, problems};
use rand::RngExt;

use crate::{dot, seeded};

const VARIANTS: [Method; 5] = [Cms, Gdms, Dms, Sms, SmsG];
const DERIVATIVE_FREE: [Method; 7] = [Cms, Gdms, Dms, Sms, Gyy, LDfotr, QDfotr];

fn rosenbrock(x: &[f64]) -> Vec<f64> {
    vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]
}

/// Solves with a Jacobian from differences, so that SMS-G can run too.
fn solve(solver: Solver, residuals: impl Fn(&[f64]) -> Vec<f64>, x0: &[f64]) -> Solution {
    let jacobian = |x: &[f64]| {
        let found = Linearizer::new().at(&mut black_box(&residuals), x);
        found.ok().map(|found| found.derivatives)
    };
    solver
        .minimize_with_jacobian(&residuals, jacobian, x0)
        .unwrap()
}

/// Every variant must converge to `best`.
fn assert_solved(solver: Solver, residuals: impl Fn(&[f64]) -> Vec<f64>, x0: &[f64], best: f64) {
    for method in VARIANTS {
        let found = solve(solver.clone().method(method), &residuals, x0);
        assert!((found.f - best).abs() < 1e-6, "{found:?}");
        assert_eq!(found.status, Status::Converged, "{found:?}");
    }
}

#[test]
fn the_first_iterations_follow_the_listing() {
    // f = |x − 3.5| from 0. Steps of 1 and then 2 are too long for ‖g‖ = 1 (line 8); ½ succeeds.
    let solver = Solver::new().method(Cms).max_evals(5).keep_history(true);
    let found = solver.minimize(|x| [x[0] - 3.5], &[0.0]).unwrap();
    let points: Vec<_> = found.history.iter().map(|point| point.x[0]).collect();
    assert_eq!(points, [0.0, 1.0, 0.5, 1.5, 2.0]);

    // With slope 4 the radius doubles twice. The step from 3 to 7 then finds the other sign, which
    // makes g = 0 (line 19). The points of the next two balls, 5 and 4, do the same.
    for method in [Cms, Gdms] {
        let solver = Solver::new().method(method).max_evals(7).keep_history(true);
        let found = solver.minimize(|x| [8.0 * (x[0] - 3.5)], &[0.0]).unwrap();
        let points: Vec<_> = found.history.iter().map(|point| point.x[0]).collect();
        assert_eq!(points[..6], [0.0, 1.0, 3.0, 7.0, 5.0, 4.0]);
    }
}

#[test]
fn each_variant_samples_as_section_6_says() {
    let sizes = |method: Method| {
        let mut problem = problems::find("mw-11", None).unwrap();
        let (solver, x0) = (Solver::new().method(method), problem.x0().to_vec());
        let found = solver
            .max_evals(400)
            .keep_history(true)
            .solve(&mut problem, &x0)
            .unwrap();
        let batches = found.history.chunk_by(|a, b| a.batch == b.batch);
        let sizes: Vec<_> = batches.map(<[_]>::len).collect();
        let count = |size: usize| sizes.iter().filter(|&&other| other == size).count();
        ([2, 4, 8].map(count), found)
    };
    let ([pairs, fours, _], found) = sizes(Cms);
    assert!(pairs == 0 && fours < found.iterations * 3 / 4);
    assert!(sizes(Gdms).0[0] > 0);
    for method in [Dms, Sms] {
        let ([_, fours, _], found) = sizes(method);
        assert!(fours >= found.iterations * 9 / 10, "{method}");
    }
    let ([_, _, eights], found) = sizes(SmsG);
    assert!(eights + 1 >= found.iterations);
    assert!(found.gradient_evaluations * 5 < found.evaluations);
}

#[test]
fn converged_means_a_small_psi_on_more_wild() {
    for number in [1, 3, 7, 9, 11, 13, 26, 27, 29, 31, 39, 46] {
        let mut problem = problems::find(&format!("mw-{number}"), None).unwrap();
        let x0 = problem.x0().to_vec();
        for method in DERIVATIVE_FREE.into_iter().chain([SmsG]) {
            let is_smooth = matches!(method, LDfotr | QDfotr);
            let solver = Solver::new().method(method);
            let solver = if is_smooth {
                solver.max_evals(800)
            } else {
                solver
            };
            let found = solver.solve(&mut problem, &x0).unwrap();
            let at = |x: &[f64]| psi(&problem.values(x)?, &problem.derivatives(x)?);
            let ratio = at(&found.x).unwrap() / at(&x0).unwrap();
            let is_converged = found.status == Status::Converged;
            assert!(is_converged || is_smooth, "{problem:?}: {found:?}");
            assert!(!is_converged || ratio < 1e-5, "{problem:?}: {found:?}");
        }
    }
}

#[test]
fn the_smooth_baselines_solve_a_smooth_problem() {
    let bowl = |x: &[f64]| [1.0 + (x[0] - 1.0).powi(2) + 20.0 * (x[1] - x[0]).powi(2)];
    let [linear, quadratic] = [LDfotr, QDfotr].map(|method| {
        let solver = Solver::new().method(method).target(1.0 + 1e-8);
        solver.minimize(bowl, &[-2.0, 3.0]).unwrap()
    });
    assert_eq!(
        [linear.status, quadratic.status],
        [Status::TargetReached; 2]
    );
    assert!(quadratic.evaluations * 4 < linear.evaluations);
}

#[test]
fn a_collapse_without_stationarity_is_stalled() {
    type Function = Box<dyn FnMut(&[f64]) -> Vec<f64>>;
    let offset = |x: &[f64]| vec![x[0] - 1.0, x[1] * x[1] - 2.0, 3.0 + x[0] * x[1] / 4.0];
    for method in DERIVATIVE_FREE {
        let mut random = seeded(1);
        let mut noisy = move |z: f64| z + random.random_range(-1e-3..1e-3);
        let faults: [(&str, Function); 4] = [
            (
                "noise",
                Box::new(move |x| offset(x).into_iter().map(&mut noisy).collect()),
            ),
            (
                "rounding",
                Box::new(move |x| offset(x).iter().map(|z| (z * 8.0).round() + 0.5).collect()),
            ),
            (
                "a jump",
                Box::new(|x| vec![x[0] + 9.0 * f64::from(x[0] < 2.0), x[1]]),
            ),
            (
                "failures",
                Box::new(|x| vec![x[0] + 0.0 * (x[0] - 2.0).sqrt(), x[1]]),
            ),
        ];
        for (fault, function) in faults {
            let found = Solver::new()
                .method(method)
                .minimize(function, &[3.0, 2.5])
                .unwrap();
            assert_eq!(found.status, Status::Stalled, "{fault}: {found:?}");
        }
    }
}

#[test]
fn steep_slopes_of_a_tiny_variable_do_not_pass_for_convergence() {
    let scaled = |x: &[f64]| rosenbrock(&[x[0] * 1e5, x[1] / 1e4]);
    for method in DERIVATIVE_FREE {
        let found = Solver::new()
            .method(method)
            .minimize(scaled, &[-1.2e-5, 1e4])
            .unwrap();
        assert!(
            found.status != Status::Converged || found.f < 1e-4,
            "{found:?}"
        );
    }
}

#[test]
fn a_coarse_final_radius_still_converges() {
    for method in [Cms, Gdms, Dms, Sms, Gyy] {
        let solver = Solver::new().method(method).final_radius(1e-4);
        let curved = |x: &[f64]| [x[0] - 1.0, 2.0 + (x[1] - x[0]).powi(2)];
        let found = solver.minimize(curved, &[-1.2, 3.0]).unwrap();
        assert_eq!(found.status, Status::Converged, "{found:?}");
        assert!(found.f < 2.001 && found.radius > 1e-5);
    }
}

#[test]
fn failures_do_not_stop_the_descent() {
    for method in [Cms, Gdms, Dms, Sms, Gyy] {
        let (solver, mut random) = (Solver::new().method(method), seeded(2));
        let flaky = |x: &[f64]| (x[0] == -1.2 || random.random_bool(0.8)).then(|| rosenbrock(x));
        let found = solver
            .clone()
            .max_evals(9000)
            .minimize(flaky, &[-1.2, 1.0])
            .unwrap();
        assert!(found.f < 1e-6, "{found:?}");

        // F works only within a thousandth of the first radius.
        let narrow =
            |x: &[f64]| (dot(x, x) < 1e-6).then(|| x.iter().map(|x| x - 1e-4).collect::<Vec<_>>());
        let found = solver.minimize(narrow, &[0.0; 8]).unwrap();
        assert!(found.f < 1e-9, "{found:?}");
    }
}

#[test]
fn the_number_of_workers_changes_nothing() {
    for method in DERIVATIVE_FREE {
        let solver = Solver::new()
            .method(method)
            .max_evals(150)
            .keep_history(true);
        let [serial, parallel] = [1, 3].map(|workers| {
            let solver = solver.clone().workers(workers);
            solver.minimize_parallel(rosenbrock, &[-1.2, 1.0]).unwrap()
        });
        assert_eq!(serial.history, parallel.history);
    }
}

#[test]
fn two_hundred_zeros_are_not_listed() {
    // Leaving x = 0 costs 1 per variable and gains 2 in the first alone: 3^200 generators.
    let residuals = |x: &[f64]| [x, &[2.0 * (x[0] - 1.0)]].concat();
    let solver = Solver::new().method(Cms).initial_radius(0.5).max_evals(202);
    let found = solver.minimize(
        |x| residuals(x).iter().map(|z| 4.0 * z).collect::<Vec<_>>(),
        &[0.0; 200],
    );
    assert!(found.unwrap().f <= 6.0 + 1e-9);
}

#[test]
fn minimax_problems_reach_their_published_optima() {
    let cb = |x: &[f64], first: f64| {
        let square = (2.0 - x[0]).powi(2) + (2.0 - x[1]).powi(2);
        vec![first, square, 2.0 * (x[1] - x[0]).exp()]
    };
    let max = Solver::new().outer(outer::max());
    assert_solved(
        max.clone(),
        |x| cb(x, x[0].powi(2) + x[1].powi(4)),
        &[1.0, -0.1],
        1.9522245,
    );
    assert_solved(
        max,
        |x| cb(x, x[0].powi(4) + x[1].powi(2)),
        &[2.0, 2.0],
        2.0,
    );
    // The best line through t² on [0, 1] errs by 1/8.
    let errors = |x: &[f64]| {
        (0..=10)
            .map(|i| f64::from(i) / 10.0)
            .map(|t| t * t - x[0] - x[1] * t)
            .collect()
    };
    assert_solved(
        Solver::new().outer(outer::max_abs()),
        errors,
        &[0.0, 0.0],
        0.125,
    );
}

#[test]
fn convex_losses_and_smooth_terms_reach_their_closed_forms() {
    let distances = |x: &[f64]| vec![1.0 - x[0], 2.0 - x[0], 7.0 - x[0]];
    let weighted = outer::weighted_l1(vec![1.0, 1.0, 3.0]).unwrap();
    assert_solved(Solver::new().outer(weighted), distances, &[0.0], 11.0);
    assert_solved(
        Solver::new().outer(outer::quantile(0.1).unwrap()),
        distances,
        &[5.0],
        0.7,
    );
    let on_disk = |x: &[f64]| vec![x[0] + x[1], dot(x, x) - 2.0];
    assert_solved(
        Solver::new().outer(outer::penalty(2.0).unwrap()),
        on_disk,
        &[0.5, 0.0],
        -2.0,
    );

    // (x − 3)² + (y − ¼)² + |x| + |y| is least at (2.5, 0).
    let bowl = |x: &[f64]| (x[0] - 3.0).powi(2) + (x[1] - 0.25).powi(2);
    let known = Solver::new().smooth_term(bowl, |x| vec![2.0 * x[0] - 6.0, 2.0 * x[1] - 0.5]);
    assert_solved(known, <[f64]>::to_vec, &[1.0, 1.0], 2.8125);
    let output = Solver::new().outer(outer::plus_smooth(outer::l1()));
    assert_solved(output, |x| vec![bowl(x), x[0], x[1]], &[1.0, 1.0], 2.8125);
}

#[test]
fn nonconvex_losses_recover_the_truth() {
    let times = || (0..20).map(|i| f64::from(i) / 10.0);
    let line = move |x: &[f64]| times().map(|t| x[0] + x[1] * t).collect::<Vec<_>>();
    let truth = line(&[-1.0, 2.0]);
    let spoiled = |i: usize| truth[i] + 50.0 * f64::from(i % 10 < 3);
    let residuals = |x: &[f64]| (0..).zip(line(x)).map(|(i, y)| y - spoiled(i)).collect();
    assert_solved(
        Solver::new().outer(outer::trimmed_l1(6)),
        residuals,
        &[0.0, 0.0],
        0.0,
    );
    let censored = outer::censored_l1(truth.iter().map(|y| y.max(0.0)).collect(), vec![0.0]);
    assert_solved(
        Solver::new().outer(censored.unwrap()),
        line,
        &[1.0, 1.0],
        0.0,
    );
}

/// max(z_1², 2 − z_1) + min(|z_2|, 1): curved, not convex, and not built in.
struct Custom;

impl Outer for Custom {
    fn value(&self, z: &[f64]) -> f64 {
        (z[0] * z[0]).max(2.0 - z[0]) + z[1].abs().min(1.0)
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        let side = i32::from(z[1].abs() < 1.0) * z[1].signum() as i32;
        vec![vec![i32::from(z[0] * z[0] > 2.0 - z[0]), side]]
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        let second = if piece[1] == 0 {
            1.0
        } else {
            f64::from(piece[1]) * z[1]
        };
        [2.0 - z[0], z[0] * z[0]][piece[0] as usize] + second
    }

    fn piece_gradient(&self, piece: &[i32], z: &[f64], gradient: &mut [f64]) {
        gradient[0] = [-1.0, 2.0 * z[0]][piece[0] as usize];
        gradient[1] = f64::from(piece[1]);
    }
}

#[test]
fn a_users_h_works_with_every_variant_but_not_in_an_lp() {
    let solver = Solver::new().outer(Arc::new(Custom));
    let residuals = |x: &[f64]| vec![x[0] + x[1], x[1].sin() / 2.0];
    assert_solved(solver.clone(), residuals, &[4.0, 0.5], 1.0);
    let error = solver
        .method(Gyy)
        .minimize(residuals, &[4.0, 0.5])
        .unwrap_err();
    assert!(error.to_string().contains("built-in outer function"));
}

#[test]
fn an_unbounded_objective_is_reported() {
    for method in VARIANTS.into_iter().chain([Gyy, LDfotr, QDfotr]) {
        let solver = Solver::new().method(method).outer(outer::max());
        let found = solve(solver, |x| vec![x[0] + x[1], x[0] - x[1]], &[1e3, 0.5]);
        assert!(
            found.status == Status::Unbounded || matches!(method, LDfotr | QDfotr),
            "{found:?}"
        );
    }
}

#[test]
fn too_many_variables_are_refused() {
    for (method, n) in [(Cms, 1001), (Gyy, 1001), (QDfotr, 41)] {
        let refused = Solver::new()
            .method(method)
            .minimize(|_| 0.0, &vec![0.0; n]);
        assert!(refused.unwrap_err().to_string().contains("at most"));
    }
}
