use approx::assert_abs_diff_eq;
use manifold_sampling::stationarity::Psi;
use manifold_sampling::{Solver, Status};
use rand::RngExt;

use crate::{DECAY_START, decay, more_wild, random, rosenbrock};

#[test]
fn the_minimum_on_a_bound_is_hit_exactly() {
    let solution = Solver::new()
        .upper(&[0.5, f64::INFINITY])
        .minimize(rosenbrock, &[-1.2, 1.0])
        .unwrap();
    assert_eq!((solution.status, solution.x[0]), (Status::Converged, 0.5));
    assert_abs_diff_eq!(solution.f, 0.5, epsilon = 1e-10);
}

#[test]
fn random_boxes_are_kept_and_end_at_a_stationary_point() {
    let mut random = random(0);
    for case in more_wild::cases() {
        let side = |&x: &f64| {
            let size = x.abs().max(0.1);
            match random.random_range(0..7) {
                0 => (x, x),
                1 => (x, x + size * 10f64.powf(random.random_range(-16.0..-3.0))),
                2 => (f64::NEG_INFINITY, x),
                3 => (x, 1e20),
                _ => (
                    x - size * random.random::<f64>(),
                    x + size * random.random::<f64>(),
                ),
            }
        };
        let (lower, upper): (Vec<_>, Vec<_>) = case.x0.iter().map(side).unzip();
        let solver = case
            .solver()
            .lower(&lower)
            .upper(&upper)
            .workers(random.random_range(1..4));
        let solution = solver.minimize(&case.residuals, &case.x0).unwrap();
        assert_eq!(solution.history[0].x, case.x0);
        for evaluation in &solution.history {
            assert!((0..lower.len()).all(|j| (lower[j]..=upper[j]).contains(&evaluation.x[j])));
        }
        let psi = |x: &[f64]| {
            let psi = Psi::new().bounds(x, &lower, &upper);
            psi.measure(&(case.residuals)(x), &case.jacobian(x).concat())
                .unwrap()
                .psi
        };
        assert_eq!(
            solution.status,
            Status::Converged,
            "{}: {}",
            case.name,
            solution.message
        );
        assert!(
            psi(&solution.x) <= 1e-4 * psi(&case.x0) + 1e-9 * solution.f,
            "{}",
            case.name
        );
    }
}

#[test]
fn fixed_variables_cost_nothing() {
    let solution = Solver::new()
        .lower(&DECAY_START)
        .upper(&DECAY_START)
        .minimize(decay, &DECAY_START)
        .unwrap();
    assert_eq!(
        (solution.status, solution.evaluations),
        (Status::Converged, 1)
    );
}
