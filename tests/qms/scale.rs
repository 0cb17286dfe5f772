use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_sampling::{Solver, Status};

use crate::{DECAY_LEAST, DECAY_START, DECAY_TRUTH, decay, rosenbrock};

fn assert_fits(solver: &Solver, units: [f64; 3], x0: [f64; 3]) {
    let in_units = |x: &[f64]| [0, 1, 2].map(|j| x[j] / units[j]);
    let x0 = [0, 1, 2].map(|j| x0[j] * units[j]);
    let solution = solver.minimize(|x| decay(&in_units(x)), &x0).unwrap();
    assert_eq!(
        solution.status,
        Status::Converged,
        "from {x0:?}: {}",
        solution.message
    );
    assert_relative_eq!(
        in_units(&solution.x).as_slice(),
        DECAY_TRUTH.as_slice(),
        max_relative = 1e-7
    );
    assert!(
        solution.evaluations <= 120,
        "from {x0:?}: {}",
        solution.evaluations
    );
}

#[test]
fn variables_of_any_size_work_together() {
    for units in [[1e6, 1e-6, 1.0], [1e-6, 1e6, 1e-6], [1e-40, 1e40, 1e9]] {
        assert_fits(&Solver::new(), units, DECAY_START);
    }
}

#[test]
fn a_start_that_hides_the_size_is_seen_through() {
    for x0 in [
        [1e-12, 0.2, 0.5],
        [2.0, 1e-12, 1e-9],
        [1e-12; 3],
        [0.0, 1e-12, 0.5],
        [1e-5, 1e-4, 1e-3],
    ] {
        assert_fits(&Solver::new(), [1.0; 3], x0);
    }
    assert_fits(&Solver::new(), [1e6, 1.0, 1e-6], [0.0, 0.2, 0.0]);
    assert_fits(&Solver::new(), [1.0, 1e-6, 1.0], [2.0, 0.0, 0.5]);
    // F ignores the rate while the amplitude is 0, and its tiny size is the true one.
    assert_fits(&Solver::new(), [1.0, 1e-8, 1.0], [0.0, 0.2, 0.5]);
}

#[test]
fn a_given_scale_sets_the_first_steps() {
    let solver = Solver::new().scale(&[1e-3, 50.0]).keep_history(true);
    let history = solver.minimize(rosenbrock, &[2.0, 1.0]).unwrap().history;
    assert_relative_eq!(
        (history[2].x[1] - 1.0) / (history[1].x[0] - 2.0),
        5e4,
        max_relative = 1e-9
    );
    assert_fits(
        &Solver::new().scale(&[1.0, 1e-6, 1.0]),
        [1.0, 1e-6, 1.0],
        [0.0; 3],
    );
}

#[test]
fn the_size_of_f_does_not_matter() {
    for size in [1e-100, 1e-12, 1e12, 1e100] {
        let scaled = |x: &[f64]| {
            decay(x)
                .into_iter()
                .map(|residual| residual * size)
                .collect::<Vec<_>>()
        };
        let solution = Solver::new().minimize(scaled, &DECAY_START).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert_abs_diff_eq!(solution.f / size, DECAY_LEAST, epsilon = 1e-8);
    }
}

#[test]
fn a_vast_first_value_does_not_end_the_run_early() {
    let solution = Solver::new()
        .minimize(|x| [x[0].exp() - 2.0, x[1] - x[0], 1.0], &[60.0, 1.0])
        .unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert_abs_diff_eq!(solution.x[1], 2f64.ln(), epsilon = 1e-8);
}

#[test]
fn a_first_value_whose_square_overflows_is_left_behind() {
    for last in [400.0, 500.0, 600.0] {
        let diode = |x: &[f64]| {
            let residual = |u: f64| x[0] * (x[1] * last * u).exp_m1() + x[2] - (3.0 * u).exp();
            Vec::from_iter((3..=16).map(|i| residual(f64::from(i) / 16.0)))
        };
        let solution = Solver::new().minimize(diode, &[1.0; 3]);
        // A constant leaves 62.8.
        assert!(solution.as_ref().unwrap().f < 70.0, "{solution:?}");
        let jacobian = |x: &[f64]| {
            let row = |t: f64| [(x[1] * t).exp_m1(), x[0] * t * (x[1] * t).exp(), 1.0];
            Vec::from_iter((3..=16).map(|i| row(last * f64::from(i) / 16.0)))
        };
        let solution = Solver::new()
            .minimize_with_jacobian(diode, jacobian, &[1.0; 3])
            .unwrap();
        let again = Solver::new()
            .minimize_with_jacobian(diode, jacobian, &solution.x)
            .unwrap();
        assert!(
            solution.f < 70.0 && again.f > 0.99 * solution.f - 1e-9,
            "{solution:?} {again:?}"
        );
    }
}

#[test]
fn an_outlier_that_swamps_f_is_trimmed_or_reported() {
    let with_fill_value = |x: &[f64]| [decay(x), vec![x[2] - 9.97e36]].concat();
    let solution = Solver::new()
        .minimize(with_fill_value, &[1.0, 0.1, 0.0])
        .unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert!(
        solution.message.contains("rounding"),
        "{}",
        solution.message
    );
    let trimmed = Solver::new().outer(manifold_sampling::outer::trimmed_l1(1));
    let solution = trimmed.minimize(with_fill_value, &[1.0, 0.1, 0.0]).unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert_abs_diff_eq!(solution.f, DECAY_LEAST, epsilon = 1e-8);
}
