//! With only f and its gradient, a certificate in a badly scaled valley is not enough for a success.

use manifold_sampling::gradient::GradientOptions;
use manifold_sampling::{Method, Solution, Solver, Status};
use num_dual::{Dual64, DualNum};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{gradient_methods, solve_kinked, solve_named};

/// Minimizes the ℓ1 norm of the residuals, but shows the solver only that sum and its gradient.
fn solve(solver: &Solver, residuals: impl Fn(&[Dual64]) -> Vec<Dual64>, x0: &[f64]) -> Solution {
    let along = |x: &[f64], j: usize| {
        let seeded = (0..x.len()).map(|k| Dual64::new(x[k], f64::from(k == j)));
        let terms = residuals(&seeded.collect::<Vec<_>>()).into_iter();
        terms.map(|z| z * z.re.signum()).sum::<Dual64>()
    };
    let gradient = |x: &[f64]| (0..x.len()).map(|j| along(x, j).eps).collect::<Vec<_>>();
    let found = solver.minimize_with_gradient(|x| along(x, 0).re, gradient, x0);
    found.unwrap()
}

/// The best line goes through all but the middle point, with f = 1.
fn line_against_time(x: &[Dual64], epoch: f64) -> Vec<Dual64> {
    let residual = |k: i32| {
        let time = 10.0 * f64::from(k);
        x[0] + x[1] * (epoch + time) - (20.0 + time / 15.0 + f64::from(k == 3))
    };
    (0..7).map(residual).collect()
}

fn assert_right_or_no_success(found: &Solution, least: f64) {
    let is_right = found.f < 1.01 * least;
    assert!(is_right || !found.status.is_success(), "{found:?}");
}

#[test]
fn bfgs_gs_fits_a_line_against_unix_time() {
    for start in [[0.0, 0.0], [1.0, 1.0], [-5e8, 0.3]] {
        let found = solve(&Solver::new(), |x| line_against_time(x, 1.7e9), &start);
        assert_eq!(found.status, Status::Converged, "{found:?}");
        assert!(found.f < 1.001, "{found:?}");
    }
}

#[test]
fn no_units_or_origin_of_x_give_a_false_success() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for method in gradient_methods() {
        for _ in 0..4 {
            let mut power = |low: f64, high: f64| 10f64.powf(random.random_range(low..high));
            let (epoch, units) = (power(3.0, 10.0), [power(-3.0, 3.0), power(-3.0, 3.0)]);
            let line = |x: &[Dual64]| line_against_time(&[x[0] * units[0], x[1] * units[1]], epoch);
            let solver = Solver::new().method(method).max_evals(2000);
            assert_right_or_no_success(&solve(&solver, line, &[1.0, 1.0]), 1.0);
        }
    }
}

#[test]
fn a_bound_stops_the_way_down_a_valley() {
    // Six points lie 10, 20 and 30 s from the outlier, and the line passes between them.
    let slope = 0.02;
    let least = 1.0 + 120.0 * (1.0 / 15.0 - slope);
    let solver = Solver::new().upper(&[f64::INFINITY, slope]);
    let found = solve(&solver, |x| line_against_time(x, 1.7e9), &[0.0, 0.0]);
    assert!(found.f < 1.001 * least && found.x[1] <= slope, "{found:?}");
}

#[test]
fn many_other_kinks_do_not_hide_a_valley() {
    let residuals = |x: &[Dual64]| {
        let others = x[2..].iter().map(|&x| x - 2.0);
        line_against_time(x, 1.7e9)
            .into_iter()
            .chain(others)
            .collect()
    };
    let start: Vec<_> = (0..20).map(|j| 1.0 + f64::from(j) / 100.0).collect();
    let found = solve(&Solver::new().max_evals(10_000), residuals, &start);
    // BFGS alone stops at f = 8.3.
    assert!(found.f < 8.0, "{found:?}");
    assert_right_or_no_success(&found, 1.0);
}

#[test]
fn a_faint_signal_is_not_taken_for_a_zero_of_f() {
    // The least f is the one outlier.
    let peak = |x: &[Dual64]| {
        let residual = |k: i32| {
            let time = f64::from(k) / 5.0;
            let signal = (-2.0 * (time - 1.4).powi(2)).exp() + 0.1 * f64::from(k == 4);
            x[0] * (-((x[1] - time) / x[2]).powi(2)).exp() - 1e-15 * signal
        };
        (0..15).map(residual).collect()
    };
    for start in [[3e-15, 0.6, 1.1], [2e-16, 2.2, 2.0]] {
        for method in [Method::BfgsGs, Method::AgsOver, Method::GsExact] {
            let found = solve(&Solver::new().method(method), peak, &start);
            if found.undetermined.is_empty() {
                assert_right_or_no_success(&found, 1e-16);
            }
        }
    }
}

#[test]
fn a_steep_curved_valley_is_no_success_before_its_end() {
    for method in [Method::BfgsGs, Method::GsExact, Method::AgsOver] {
        for weight in [1e6, 1e8, 1e10] {
            let valley =
                |x: &[Dual64]| vec![(x[1] - x[0] * x[0]) * weight, x[0] - 1.0, Dual64::from(1.0)];
            for start in [[-1.2, 1.0], [0.3, 2.5], [1.7, 0.4]] {
                let found = solve(&Solver::new().method(method), valley, &start);
                assert_right_or_no_success(&found, 1.0);
            }
        }
    }
}

#[test]
fn near_an_ordinary_zero_a_published_method_reports_its_own_point() {
    for method in [Method::Ags, Method::AgsOver, Method::GsExact] {
        // With a tolerance of the user's, the certificate alone decides.
        let options = [
            GradientOptions::new(),
            GradientOptions::new().tolerance(1e-5),
        ];
        let [tested, untested] = options
            .map(|options| solve_kinked(&Solver::new().method(method).gradient_options(options)));
        assert_eq!((tested.status, tested.x), (Status::Converged, untested.x));
    }
}

#[test]
fn an_ill_conditioned_zero_is_converged() {
    for name in ["mxhilb", "test29-5"] {
        for n in [5, 12, 30] {
            let found = solve_named(&Solver::new(), name, n);
            assert!(
                found.status == Status::Converged && found.f < 1e-8,
                "{found:?}"
            );
        }
    }
}
