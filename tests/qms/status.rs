//! Statuses are true, whatever the start, the units and the conditioning.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_sampling::{Solution, Solver, Status, Variable, Variables};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{DECAY_LEAST, DECAY_START, DECAY_TRUTH, decay, l1, random};

/// The residuals of a model against its own exact values at `truth`.
fn exact_fit(
    model: fn(&[f64], f64) -> f64,
    times: &[f64],
    truth: &[f64],
) -> impl Fn(&[f64]) -> Vec<f64> + use<> {
    let data: Vec<_> = times.iter().map(|&t| (t, model(truth, t))).collect();
    move |x| data.iter().map(|&(t, y)| model(x, t) - y).collect()
}

fn grid(first: f64, step: f64, count: u32) -> Vec<f64> {
    (0..count).map(|k| first + step * f64::from(k)).collect()
}

fn assert_finds(residuals: impl Fn(&[f64]) -> Vec<f64>, x0: &[f64], truth: &[f64]) -> Solution {
    let solution = Solver::new().minimize(residuals, x0).unwrap();
    assert_eq!(solution.status, Status::Converged, "{solution:?}");
    assert_relative_eq!(solution.x.as_slice(), truth, max_relative = 1e-5);
    assert!(
        solution.undetermined.is_empty() && solution.noise.is_none(),
        "{solution:?}"
    );
    solution
}

#[test]
fn a_level_valley_is_followed_to_where_it_falls() {
    // Only the difference counts near the start, and neither variable can move alone.
    let valley = |x: &[f64]| {
        let far_end = 0.5 / (1.0 + (6.0 * (x[0] + x[1] + 7.0)).exp());
        [
            10.0 * (x[0] - x[1] - 1.0),
            1.0 - far_end,
            (x[2] - 2.0).sinh(),
        ]
    };
    let solver = Solver::new().scale(&[1.0]);
    let solution = solver.minimize(valley, &[0.3, -0.2, 1.0]).unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(solution.f < 0.5 + 1e-6, "{solution:?}");
}

#[test]
fn a_bound_at_one_end_of_a_level_valley_does_not_hide_the_other_end() {
    let valley = |x: &[f64]| {
        let far_end = 0.5 / (1.0 + (6.0 * (x[0] + x[1] + 7.0)).exp());
        let gap = (x[0] - x[1] - 1.0).sinh();
        [10.0 * gap, 1.0 - far_end - 1e-3 * gap * gap]
    };
    let solver = Solver::new().scale(&[1.0]).upper(&[0.8, 9.0]);
    let solution = solver.minimize(valley, &[0.3, -0.2]).unwrap();
    assert!(solution.f < 0.5 + 1e-6, "{solution:?}");
}

#[test]
fn variables_that_end_at_zero_are_not_undetermined() {
    // Engvall's system, whose zero (0, 0, 1) is regular.
    let engvall = |x: &[f64]| {
        let [a, b, c] = [x[0], x[1], x[2]];
        [
            a * a + b * b + c * c - 1.0,
            a * a + b * b + (c - 2.0).powi(2) - 1.0,
            a + b + c - 1.0,
            a + b - c + 1.0,
            a.powi(3) + 3.0 * b * b + (5.0 * c - a + 1.0).powi(2) - 36.0,
        ]
    };
    for k in 0..10 {
        let solution = Solver::new()
            .minimize(engvall, &[1.0, 2.0 + 0.1 * f64::from(k), 0.0])
            .unwrap();
        assert!(
            solution.f < 1e-11 && solution.undetermined.is_empty(),
            "{solution:?}"
        );
    }
}

#[test]
fn a_start_where_f_is_vast_still_leads_to_the_fit() {
    let growth = |x: &[f64], t: f64| x[0] * (x[1] * t).exp() + x[2];
    let truth = [5.0, 0.08, 2.0];
    assert_finds(
        exact_fit(growth, &grid(0.0, 3.0, 21), &truth),
        &[1.0; 3],
        &truth,
    );
    // Here f starts at 1e156. The run may end on a plateau, but soon, and not in silence.
    let diode = exact_fit(growth, &grid(60.0, 20.0, 16), &[2e-4, 0.0235, -2.6]);
    let solution = Solver::new()
        .max_evals(500)
        .minimize(diode, &[1.0; 3])
        .unwrap();
    assert!(solution.f < 3.0, "{solution:?}");
    assert!(
        solution.f < 1e-9 || !solution.status.is_success() || !solution.undetermined.is_empty()
    );
}

#[test]
fn a_faint_peak_and_a_narrow_one_far_from_zero_are_fitted() {
    let peak = |x: &[f64], t: f64| x[0] * (-((t - x[1]) / x[2]).powi(2) / 2.0).exp();
    let truth = [3e-17, 1.4, 0.4];
    assert_finds(
        exact_fit(peak, &grid(0.0, 0.1, 30), &truth),
        &[1.0; 3],
        &truth,
    );
    let (truth, times) = ([25.0, 2.4e9, 1e4], grid(2.4e9 - 3e4, 2e3, 31));
    assert_finds(
        exact_fit(peak, &times, &truth),
        &[20.0, 2.4e9 + 3e3, 1.3e4],
        &truth,
    );
}

/// The residuals of a line through readings against Unix time, and the least f of any line through
/// two of them, which is the minimum.
fn drift(seed: u64) -> (impl Fn(&[f64]) -> Vec<f64>, f64) {
    let mut random = random(seed);
    let mut reading = |t: f64| {
        let error = 0.05 * random.sample::<f64, _>(StandardNormal);
        (t, 20.0 + t / 15.0 + error)
    };
    let data: Vec<_> = grid(0.0, 2.0, 30).into_iter().map(&mut reading).collect();
    let through = |(a, b): ((f64, f64), (f64, f64))| {
        l1(&Vec::from_iter(data.iter().map(|(t, y)| {
            a.1 + (b.1 - a.1) * (t - a.0) / (b.0 - a.0) - y
        })))
    };
    let pairs = (0..30).flat_map(|i| (0..i).map(move |j| (i, j)));
    let least = pairs
        .map(|(i, j)| through((data[i], data[j])))
        .fold(f64::MAX, f64::min);
    let line =
        move |x: &[f64]| Vec::from_iter(data.iter().map(|(t, y)| x[0] + x[1] * (1.7e9 + t) - y));
    (line, least)
}

/// F with normal noise of this size in each component.
fn noisy(
    residuals: impl Fn(&[f64]) -> Vec<f64>,
    size: f64,
    seed: u64,
) -> impl FnMut(&[f64]) -> Vec<f64> {
    let mut random = random(seed);
    move |x| {
        let disturbed = |z: f64| z + size * random.sample::<f64, _>(StandardNormal);
        residuals(x).into_iter().map(disturbed).collect()
    }
}

#[test]
fn a_line_against_unix_time_has_the_least_f_of_any_line_through_two_points() {
    for seed in 0..5 {
        let (line, least) = drift(seed);
        let solution = Solver::new().minimize(line, &[0.0, 0.0]).unwrap();
        assert_eq!(
            (solution.status, solution.undetermined.len()),
            (Status::Converged, 0)
        );
        assert_relative_eq!(solution.f, least, max_relative = 1e-5);
        assert!(solution.evaluations <= 20, "{}", solution.evaluations);
    }
}

#[test]
fn slight_noise_does_not_hide_the_slope_of_an_ill_conditioned_valley() {
    for (seed, size) in (0..).zip([1e-9, 1e-8, 1e-7, 1e-6, 1e-5]) {
        let (line, least) = drift(seed);
        let solution = Solver::new().minimize(noisy(&line, size, seed), &[1.0, 1.0]);
        let solution = solution.unwrap();
        assert!(l1(&line(&solution.x)) < 1.01 * least, "{solution:?}");
    }
}

#[test]
fn a_variable_that_starts_far_too_small_and_helps_only_with_others_is_found() {
    let quadratic = |x: &[f64], t: f64| x[0] + x[1] * t + x[2] * t * t;
    let truth = [4e4, -40.0, 1.001e-2];
    let residuals = exact_fit(quadratic, &grid(1990.0, 1.0, 25), &truth);
    let mut random = random(5);
    for k in 0..30 {
        let mut x0 = [1.0; 3];
        x0[k % 3] = 10_f64.powf(-random.random_range(6.0..14.0));
        assert_finds(&residuals, &x0, &truth);
        let constrained = |x: &[f64]| [residuals(x), vec![x[2] - 2.0]].concat();
        let solution = Solver::new()
            .inequalities(1)
            .minimize(constrained, &x0)
            .unwrap();
        assert!(solution.f < 1e-6, "from {x0:?}: {solution:?}");
    }
}

#[test]
fn a_vast_fall_of_f_hides_neither_noise_nor_what_is_left_of_f() {
    let peak = |x: &[f64], t: f64| x[0] * (-((t - x[1]) / x[2]).powi(2) / 2.0).exp();
    let faint = exact_fit(peak, &grid(0.0, 0.1, 30), &[3e-13, 1.4, 0.4]);
    let of_no_peak = l1(&faint(&[0.0, 1.0, 1.0]));
    for seed in 0..20 {
        let x0 = [1.0, 1.0 + 0.02 * seed as f64, 1.0];
        for size in [0.0, 3e-17] {
            let solution = Solver::new()
                .minimize(noisy(&faint, size, seed), &x0)
                .unwrap();
            let is_claimed = solution.status.is_success() && solution.undetermined.is_empty();
            assert!(
                !is_claimed || solution.f < 0.01 * of_no_peak,
                "{solution:?}"
            );
        }
    }
}

#[test]
fn a_variable_that_is_rounded_to_whole_numbers_is_listed() {
    let stepped = |x: &[f64]| decay(&[x[0].floor(), x[1], x[2]]);
    let solution = Solver::new().minimize(stepped, &[5.5, 0.2, 0.5]).unwrap();
    assert!(
        !solution.status.is_success() || solution.undetermined == [0],
        "{solution:?}"
    );
    assert_abs_diff_eq!(solution.f, DECAY_LEAST, epsilon = 1e-6);
}

#[test]
fn a_linear_f_costs_about_two_samples_whatever_its_weights() {
    let shares = [0.05, 0.1, 0.15, 0.2, 0.22, 0.28];
    for weight in [1.0, 1e3, 1e6, 1e9] {
        let residuals = |x: &[f64]| {
            let misfits = x.iter().zip(shares).map(|(x, share)| x - share);
            Vec::from_iter(misfits.chain([weight * (x.iter().sum::<f64>() - 1.0)]))
        };
        let solution = assert_finds(residuals, &[1.0 / 6.0; 6], &shares);
        assert!(
            solution.evaluations <= 2 * 7,
            "{weight:e}: {}",
            solution.evaluations
        );
    }
}

#[test]
fn an_f_that_never_responds_is_no_success_unless_it_is_zero() {
    let stale = Solver::new()
        .minimize(|_| [1.5, -0.5], &[1.0, 2.0])
        .unwrap();
    assert_eq!(
        (stale.status, &stale.undetermined[..]),
        (Status::Stalled, &[0, 1][..])
    );
    assert!(stale.message.contains("stale"), "{}", stale.message);
    let zero = Solver::new().minimize(|_| [0.0], &[1.0]).unwrap();
    assert_eq!(
        (zero.status, &zero.undetermined[..]),
        (Status::Converged, &[0][..])
    );
}

#[test]
fn output_with_two_decimals_is_fitted_from_zeros() {
    let curve = |x: &[f64], t: f64| x[0] * (-x[1] * t).exp() + x[2];
    let times = grid(0.0, 0.17, 30);
    let rounded = |x: &[f64]| {
        Vec::from_iter(
            times
                .iter()
                .map(|&t| (100.0 * curve(x, t)).round() / 100.0 - curve(&[3.0, 0.7, 0.5], t)),
        )
    };
    let solution = Solver::new().minimize(rounded, &[0.0; 3]).unwrap();
    assert!(solution.f < 0.3, "{solution:?}");
}

#[test]
fn a_model_that_is_flat_at_the_start_is_left_by_longer_steps() {
    let cooling = |x: &[f64], t: f64| x[0] * (-t / x[1]).exp() + x[2];
    let truth = [70.0, 510.0, 22.0];
    assert_finds(
        exact_fit(cooling, &grid(0.0, 100.0, 20), &truth),
        &[1.0; 3],
        &truth,
    );
}

#[test]
fn a_plateau_is_left_at_its_rim_from_a_start_that_is_far_too_large() {
    let rate = |x: &[f64], kelvin: f64| x[0] * (-x[1] / kelvin).exp();
    let truth = [1e3, 6e3];
    for k in 0..12 {
        let x0 = [1e3, 1e5 * 1.4_f64.powi(k)];
        assert_finds(exact_fit(rate, &grid(290.0, 6.0, 12), &truth), &x0, &truth);
    }
}

#[test]
fn dead_and_redundant_variables_are_named() {
    let names = ["held", "a", "k", "c", "t0", "unused"];
    let start = [1.0, 2.0, 0.2, 0.5, 1.0, 3.0];
    let variable = |(name, x)| {
        if name == "held" {
            Variable::named(name, x).fixed()
        } else {
            Variable::named(name, x)
        }
    };
    let variables = Variables::from_iter(names.into_iter().zip(start).map(variable));
    let shifted = |x: &[f64]| decay(&[x[1] * (x[2] * x[4]).exp(), x[2], x[3]]);
    let solution = Solver::new()
        .variables(&variables)
        .minimize(shifted, &start)
        .unwrap();
    assert_eq!(
        (solution.status, &solution.undetermined[..]),
        (Status::Converged, &[1, 4, 5][..])
    );
    assert!(
        solution.message.contains("a, t0, unused"),
        "{}",
        solution.message
    );
}

#[test]
fn the_long_steps_of_the_stopping_test_do_not_carry_redundant_variables_away() {
    let solver = Solver::new().outer(manifold_sampling::outer::l2());
    let mut random = random(7);
    for _ in 0..20 {
        let data = Vec::from_iter((0..20).map(|_| random.random_range(1.0..3.0)));
        let line = |x: &[f64]| {
            let residual = |(k, y): (usize, &f64)| x[0] + x[1] + x[2] * k as f64 - y;
            Vec::from_iter(data.iter().enumerate().map(residual))
        };
        let solution = solver.minimize(line, &[1.0, 0.5, 0.1]).unwrap();
        assert_eq!(solution.undetermined, [0, 1]);
        assert!(solution.x.iter().all(|x| x.abs() < 3.0), "{solution:?}");
    }
}

#[test]
fn a_variable_that_runs_away_is_listed_and_one_at_a_smooth_minimum_is_not() {
    let solution = Solver::new()
        .minimize(
            |x| [1.0 + (-x[0]).exp(), 1.0 + (x[1] - 2.0).powi(2)],
            &[1.0, 1.0],
        )
        .unwrap();
    assert_eq!(
        (solution.status, &solution.undetermined[..]),
        (Status::Converged, &[0][..])
    );
}

#[test]
fn a_kink_in_f_itself_is_not_called_a_minimum_or_noise() {
    let ridge = |x: &[f64]| [20.0 + 10.0 * (x[0] - x[1]).abs() + (x[0] + x[1] - 4.0).powi(2)];
    for k in 0..20 {
        let solution = Solver::new()
            .minimize(ridge, &[0.3 + 0.01 * f64::from(k), 0.7])
            .unwrap();
        assert!(
            solution.status == Status::Stalled || solution.f < 20.02,
            "{solution:?}"
        );
        assert_eq!(solution.noise, None);
    }
}

#[test]
fn the_verdict_does_not_change_with_the_units_or_the_start() {
    let mut random = random(3);
    for _ in 0..40 {
        let mut power = |most: f64| 10_f64.powf(random.random_range(-most..most));
        let (units, size) = ([power(30.0), power(30.0), power(30.0)], power(60.0));
        let residuals = |x: &[f64]| {
            Vec::from_iter(
                decay(&[0, 1, 2].map(|j| x[j] / units[j]))
                    .iter()
                    .map(|z| size * z),
            )
        };
        let far = [0, 1, 2].map(|j| DECAY_TRUTH[j] * units[j] * power([6.0, 0.5, 6.0][j]));
        let first = Solver::new().minimize(residuals, &far).unwrap();
        let again = Solver::new().minimize(residuals, &first.x).unwrap();
        for solution in [&first, &again] {
            assert_eq!(
                solution.status,
                Status::Converged,
                "from {far:?}: {solution:?}"
            );
            assert_eq!(
                solution.undetermined, first.undetermined,
                "{first:?} {again:?}"
            );
            let slack = first.accuracy.unwrap() + 1e-8 * first.f;
            assert_abs_diff_eq!(solution.f, first.f, epsilon = slack);
        }
        assert!(
            first.f / size < DECAY_LEAST + 1e-7 || !first.undetermined.is_empty(),
            "{first:?}"
        );
    }
}

#[test]
fn a_tolerance_saves_evaluations_and_the_accuracy_is_within_it() {
    let smooth = |x: &[f64]| {
        [
            1.0 + (x[0] - 1.0).powi(4) + (x[1] - x[0]).powi(2),
            1.0 + (x[2] - 2.0).cosh(),
        ]
    };
    let exact = Solver::new().minimize(smooth, &DECAY_START).unwrap();
    assert_abs_diff_eq!(exact.f, 3.0, epsilon = 1e-9);
    let rough = Solver::new()
        .tolerance(1e-2)
        .minimize(smooth, &DECAY_START)
        .unwrap();
    assert_eq!(rough.status, Status::Converged);
    assert!(
        (rough.f - 3.0..=1e-2 * rough.f).contains(&rough.accuracy.unwrap()),
        "{rough:?}"
    );
    assert!(rough.evaluations < exact.evaluations);
    assert!(
        Solver::new()
            .tolerance(1.0)
            .minimize(smooth, &DECAY_START)
            .is_err()
    );
}

#[test]
fn a_large_offset_in_f_does_not_hide_a_variable() {
    let solver = Solver::new().lower(&[0.0]).upper(&[2.0]);
    let solution = solver
        .minimize(|x| [1e5 + (x[0] - 1.0).powi(2)], &[0.3])
        .unwrap();
    assert_eq!(
        (solution.status, solution.undetermined.len()),
        (Status::Converged, 0)
    );
    assert_abs_diff_eq!(solution.x[0], 1.0, epsilon = 1e-2);
}
