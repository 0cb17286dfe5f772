//! The closing test that all methods but `qms` share, by the kinds of false status that it prevents.

use manifold_sampling::{Method, Solution, Solver, Status, Variable, Variables};
use num_dual::{Dual64, DualNum};
use rand::RngExt;

use crate::seeded;

fn solvers() -> impl Iterator<Item = Solver> {
    let others = Method::ALL.iter().filter(|&&method| method != Method::Qms);
    others.map(|&method| Solver::new().method(method).max_evals(1500))
}

/// Solves with the exact Jacobian, so that every method can run.
fn solve(solver: Solver, residuals: impl Fn(&[Dual64]) -> Vec<Dual64>, x0: &[f64]) -> Solution {
    let along = |x: &[f64], j: usize| {
        let seeded = (0..x.len()).map(|k| Dual64::new(x[k], f64::from(k == j)));
        residuals(&seeded.collect::<Vec<_>>())
    };
    let values = |x: &[f64]| along(x, 0).iter().map(|z| z.re).collect::<Vec<_>>();
    let jacobian = |x: &[f64]| {
        let columns: Vec<_> = (0..x.len()).map(|j| along(x, j)).collect();
        let row = |i: usize| columns.iter().map(move |column| column[i].eps);
        (0..columns[0].len()).flat_map(row).collect::<Vec<_>>()
    };
    solver.minimize_with_jacobian(values, jacobian, x0).unwrap()
}

/// The least f is 3, at x₀ + x₂ = 3 with x₀ = 1. x₁ has no effect.
fn with_dead_variable(x: &[Dual64]) -> Vec<Dual64> {
    vec![(x[0] - 1.0) * 2.0, (x[0] + x[2] - 3.0) * 2.0, x[2] - 5.0]
}

#[test]
fn a_line_against_unix_time_is_right_or_no_success() {
    // The line through all but the middle point is the best, with f = 1.
    let line = |x: &[Dual64]| {
        let residual = |k: i32| {
            let time = 10.0 * f64::from(k);
            x[0] + x[1] * (1.7e9 + time) - (20.0 + time / 15.0 + f64::from(k == 3))
        };
        (0..7).map(residual).collect()
    };
    // From the second start, a tiny step in the slope removes nearly all of f, as near a zero of F.
    for start in [[0.0, 0.0], [-5e7, 5e7 / 1.7e9 + 9e-7]] {
        for solver in solvers() {
            let found = solve(solver, line, &start);
            assert!(found.f < 1.01 || !found.status.is_success(), "{found:?}");
        }
    }
}

#[test]
fn a_heavy_component_does_not_hide_the_others() {
    let shares = |x: &[Dual64]| vec![(x[0] + x[1] - 1.0) * 1e9, x[0] - 0.1, x[1] - 0.9];
    for solver in solvers() {
        let found = solve(solver, shares, &[0.5, 0.5]);
        let is_right = (found.x[0] - 0.1).abs() < 1e-3;
        assert!(is_right || !found.status.is_success(), "{found:?}");
    }
}

#[test]
fn a_tiny_amplitude_does_not_pass_for_a_zero() {
    // The second start is within every method's last radius of the height 0, where f is still 4e-13.
    let peak = |x: &[Dual64]| {
        let residual = |k: i32| {
            let time = f64::from(k) / 5.0;
            let signal = (-2.0 * (time - 1.4).powi(2)).exp() + 0.1 * f64::from(k == 4);
            x[0] * (-((x[1] - time) / x[2]).powi(2)).exp() - 6e-14 * signal
        };
        (0..15).map(residual).collect()
    };
    for start in [[1.0, 1.0, 1.0], [3e-8, 0.7, 0.8]] {
        for solver in solvers() {
            let found = solve(solver, peak, &start);
            // A peak that has slipped between the data is a local minimum, with idle variables.
            let is_silent = found.status.is_success() && found.undetermined.is_empty();
            assert!(found.f < 6.1e-15 || !is_silent, "{found:?}");
        }
    }
}

#[test]
fn a_steep_curved_valley_is_no_success_before_its_end() {
    type Floor = fn(&[Dual64]) -> Dual64;
    let floors: [Floor; 3] = [
        |x| x[1] - x[0] * x[0],
        |x| x[0] * x[0] + x[1] * x[1] - 4.0,
        |x| x[1] * (x[0] * 3.0).exp() - 1.0,
    ];
    for method in [Method::Gyy, Method::Sms, Method::BfgsGs] {
        for (floor, weight) in floors
            .into_iter()
            .flat_map(|floor| [(floor, 1e8), (floor, 1e10)])
        {
            let valley = |x: &[Dual64]| vec![floor(x) * weight, x[0] - 1.0, Dual64::from(1.0)];
            for start in [[-1.2, 1.0], [0.3, 2.5], [1.7, 0.4]] {
                let found = solve(Solver::new().method(method), valley, &start);
                assert!(found.f < 1.01 || !found.status.is_success(), "{found:?}");
            }
        }
    }
}

#[test]
fn a_dead_variable_is_listed_and_named_as_the_user_knows_it() {
    let variables = Variables::from_iter([
        Variable::named("held", 7.0).fixed(),
        Variable::named("a", 3.0),
        Variable::named("idle", 2.0),
        Variable::named("b", 1.0),
    ]);
    for solver in solvers() {
        let found = solve(
            solver.variables(&variables).max_evals(5000),
            |x| with_dead_variable(&x[1..]),
            &[7.0, 3.0, 2.0, 1.0],
        );
        assert_eq!(found.undetermined, [2], "{found:?}");
        assert!(found.message.contains("not determine idle"), "{found:?}");
        let is_smooth = matches!(found.method, Method::LDfotr | Method::QDfotr);
        assert!(found.status == Status::Converged || is_smooth, "{found:?}");
    }
}

#[test]
fn one_variable_on_a_plateau_is_no_success() {
    let decay = |x: &[Dual64]| vec![x[0] - 1.0, (-x[1]).exp() - 0.5];
    for solver in solvers() {
        let found = solve(solver, decay, &[3.0, 900.0]);
        assert!(found.f < 1e-4 || !found.status.is_success(), "{found:?}");
    }
}

#[test]
fn a_model_that_has_gone_flat_in_every_variable_is_no_success() {
    // Long steps to the left reach the peak, which only makes f worse.
    let peak = |x: &[Dual64]| vec![x[0] * x[0] * (-x[1] * x[1]).exp() + 1.0];
    for solver in solvers() {
        let found = solve(solver.initial_radius(0.1), peak, &[2.0, 40.0]);
        assert_eq!(found.status, Status::Stalled, "{found:?}");
        assert_eq!(found.undetermined, [0, 1], "{found:?}");
    }
}

#[test]
fn a_flat_minimum_is_never_stalled() {
    let bowl = |x: &[Dual64]| vec![(x[0] - 1.0).powi(4) + (x[1] + 2.0).powi(6) + 3.0];
    for solver in solvers() {
        let found = solve(solver, bowl, &[3.0, 2.0]);
        assert!(found.status != Status::Stalled, "{found:?}");
        assert!(found.undetermined.is_empty(), "{found:?}");
    }
}

#[test]
fn only_noise_that_matters_is_no_success() {
    for solver in solvers() {
        let [heavy, slight] = [0.1, 1e-9].map(|level| {
            let random = std::cell::RefCell::new(seeded(4));
            let noisy = |x: &[Dual64]| {
                let exact = [(x[0] - 1.0) * 2.0, (x[0] + x[1]) * 2.0, x[1] - 2.0];
                Vec::from(exact.map(|z| z + random.borrow_mut().random_range(-level..level)))
            };
            solve(solver.clone().max_evals(5000), noisy, &[3.0, 2.0])
        });
        assert!(!heavy.status.is_success(), "{heavy:?}");
        let is_right = (slight.f - 3.0).abs() < 1e-4;
        let is_smooth = matches!(slight.method, Method::LDfotr | Method::QDfotr);
        assert!(is_right || is_smooth, "{slight:?}");
        assert_eq!(slight.status == Status::Converged, is_right, "{slight:?}");
    }
}

#[test]
fn a_tolerance_is_refused_and_no_accuracy_is_claimed() {
    for solver in solvers() {
        let strict = solver.clone().tolerance(1e-3);
        let refusal = strict.minimize_with_jacobian(|x| x[0], |_| 1.0, &[1.0]);
        assert!(refusal.unwrap_err().to_string().contains("only qms can"));
        assert_eq!(solve(solver, |x| vec![x[0]], &[1.0]).accuracy, None);
    }
}
