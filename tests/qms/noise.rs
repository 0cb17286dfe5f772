use manifold_sampling::{Solution, Solver, Status};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{DECAY_LEAST, DECAY_START, decay, l1, random, rosenbrock};

fn true_gap(solution: &Solution) -> f64 {
    l1(&decay(&solution.x)) - DECAY_LEAST
}

fn with_noise(solver: &Solver, level: f64, seed: u64) -> Solution {
    let mut random = random(seed);
    let mut spoil = |residual: f64| residual + level * random.sample::<f64, _>(StandardNormal);
    solver
        .minimize(
            |x| decay(x).into_iter().map(&mut spoil).collect::<Vec<_>>(),
            &DECAY_START,
        )
        .unwrap()
}

#[test]
fn random_noise_is_measured_and_the_accuracy_that_it_allows_is_reached() {
    for (seed, level) in (0..).zip([1e-2, 1e-3, 1e-4, 1e-6, 1e-8].repeat(4)) {
        let solution = with_noise(&Solver::new(), level, seed);
        // Noise in the fourth digit of f decides the status.
        match level {
            1e-3.. => assert!(
                solution.status == Status::Stalled && solution.message.contains("noise"),
                "{solution:?}"
            ),
            ..1e-5 => assert_eq!(solution.status, Status::Converged, "{solution:?}"),
            _ => {}
        }
        let measured = solution.noise.unwrap() / (level * 30f64.sqrt());
        assert!(
            (0.3..3.0).contains(&measured),
            "{level:e}, seed {seed}: {measured}"
        );
        // The noise adds about this much to f itself.
        assert!(
            true_gap(&solution) < 30.0 * level,
            "{level:e}, seed {seed}: {:e}",
            true_gap(&solution)
        );
        assert!(solution.evaluations < 120, "{}", solution.evaluations);
    }
}

#[test]
fn a_given_level_is_used_as_it_is() {
    let solution = with_noise(&Solver::new().noise(1e-3), 1e-3, 0);
    assert_eq!(solution.status, Status::Stalled);
    approx::assert_relative_eq!(
        solution.noise.unwrap(),
        1e-3 * 30f64.sqrt(),
        max_relative = 1e-12
    );
    assert!(true_gap(&solution) < 0.03);
}

#[test]
fn noise_within_the_tolerance_does_not_stall_a_run() {
    let solution = with_noise(&Solver::new().tolerance(0.01), 1e-3, 0);
    assert_eq!(solution.status, Status::Converged, "{solution:?}");
    assert!(true_gap(&solution) < 0.01 * DECAY_LEAST);
}

#[test]
fn heavy_noise_is_averaged_out() {
    for seed in 0..10 {
        let solution = with_noise(&Solver::new(), 0.08, seed);
        assert_eq!(solution.status, Status::Stalled);
        assert!(
            true_gap(&solution) < 30.0 * 0.08,
            "seed {seed}: {solution:?}"
        );
    }
}

#[test]
fn six_printed_digits_cost_little_accuracy() {
    let printed = |values: Vec<f64>| {
        values
            .iter()
            .map(|value| format!("{value:.5e}").parse().unwrap())
            .collect::<Vec<f64>>()
    };
    let solution = Solver::new()
        .minimize(|x| printed(decay(x)), &DECAY_START)
        .unwrap();
    assert!(
        true_gap(&solution) < 1e-4 && solution.evaluations < 120,
        "{solution:?}"
    );
    let solution = Solver::new()
        .minimize(|x| printed(rosenbrock(x)), &[-1.2, 1.0])
        .unwrap();
    assert!(
        solution.f < 1e-9 && solution.status == Status::Converged,
        "{solution:?}"
    );
}

#[test]
fn single_precision_is_found_out() {
    let single = |values: &[f64]| {
        values
            .iter()
            .map(|&value| f64::from(value as f32))
            .collect::<Vec<_>>()
    };
    let shifted = |x: &[f64]| {
        decay(&single(x))
            .iter()
            .map(|residual| f64::from((residual + 6.0) as f32 - 6.0))
            .collect::<Vec<_>>()
    };
    let solution = Solver::new().minimize(shifted, &DECAY_START).unwrap();
    assert!(
        true_gap(&solution) < 2e-5 && solution.evaluations < 150,
        "{solution:?}"
    );
}

#[test]
fn a_jump_is_not_called_a_stationary_point() {
    let stepped = |x: &[f64]| [2.0 - x[0] + if x[0] > 1.0 { 5.0 } else { 0.0 }];
    let solution = Solver::new().minimize(stepped, &[0.3]).unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert!((0.99..=1.0).contains(&solution.x[0]), "{solution:?}");
}

#[test]
fn a_slope_of_many_small_jumps_is_descended() {
    let mut near = 0;
    for k in 0..20 {
        let sawtooth = |t: f64| t + 0.02 * (1.0 - 2.0 * (30.0 * t).rem_euclid(1.0));
        let residuals = |x: &[f64]| decay(&[0, 1, 2].map(|j| sawtooth(x[j])));
        let start = DECAY_START.map(|x| x * (1.0 + 0.03 * f64::from(k)));
        let solution = Solver::new().minimize(residuals, &start).unwrap();
        let is_near = solution.f < DECAY_LEAST + 1.0;
        assert!(
            solution
                .accuracy
                .is_none_or(|accuracy| accuracy < 0.1 * solution.f)
        );
        near += usize::from(is_near);
    }
    assert!(near >= 16, "{near}");
}
