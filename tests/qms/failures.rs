use approx::assert_abs_diff_eq;
use manifold_sampling::{Solver, Status};
use rand::RngExt;

use crate::{DECAY_LEAST, DECAY_START, decay, random, rosenbrock};

#[test]
fn a_fifth_of_the_evaluations_may_fail() {
    for seed in 0..40 {
        let mut random = random(seed);
        let flaky = |x: &[f64]| (x == DECAY_START || random.random_bool(0.8)).then(|| decay(x));
        let solution = Solver::new()
            .workers(1 + seed as usize % 3)
            .minimize(flaky, &DECAY_START)
            .unwrap();
        assert_eq!(
            solution.status,
            Status::Converged,
            "seed {seed}: {}",
            solution.message
        );
        let accuracy = solution.accuracy.unwrap();
        assert!(accuracy < 1e-3, "{solution:?}");
        assert!(solution.f - DECAY_LEAST < accuracy + 1e-8, "{solution:?}");
    }
}

#[test]
fn it_moves_up_to_the_edge_of_a_failing_region_and_along_it() {
    let solution = Solver::new()
        .minimize(|x| (x[0] <= 0.5).then(|| rosenbrock(x)), &[-1.2, 1.0])
        .unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert!(solution.message.contains("fails"), "{}", solution.message);
    assert_abs_diff_eq!(solution.f, 0.5, epsilon = 1e-6);

    // The point of the unit disc that is nearest to (2, 3) in the 1-norm is on the diagonal.
    let in_disc = |x: &[f64]| (x[0].hypot(x[1]) <= 1.0).then(|| [x[0] - 2.0, x[1] - 3.0]);
    let solution = Solver::new().minimize(in_disc, &[0.6, -0.5]).unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert_abs_diff_eq!(solution.f, 5.0 - 2f64.sqrt(), epsilon = 1e-3);
}

#[test]
fn a_bent_edge_is_neither_a_broken_f_nor_a_minimum() {
    let in_ball = |x: &[f64]| {
        let is_inside = x.iter().map(|x| x * x).sum::<f64>() <= 1.0;
        is_inside.then(|| Vec::from_iter(x.iter().map(|x| x - 3.0)))
    };
    for seed in 0..24 {
        let (mut random, (n, workers)) = (random(seed), [(2, 4), (4, 8)][seed as usize % 2]);
        let x0 = Vec::from_iter((0..n).map(|_| random.random_range(-0.5..0.5)));
        let solution = Solver::new()
            .workers(workers)
            .minimize(in_ball, &x0)
            .unwrap();
        assert!(
            matches!(solution.status, Status::Stalled | Status::EvaluationLimit),
            "{solution:?}"
        );
    }
}

#[test]
fn a_start_on_the_edge_is_left_inwards() {
    let solution = Solver::new()
        .minimize(
            |x| (x[0] <= 2.0 && x[1] <= 3.0).then(|| rosenbrock(x)),
            &[2.0, 3.0],
        )
        .unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert!(solution.f < 1e-9);
}

#[test]
fn one_huge_value_spoils_nothing() {
    let clean = Solver::new()
        .minimize(decay, &DECAY_START)
        .unwrap()
        .evaluations;
    for spoilt in 2..clean {
        for (huge, scale) in [
            (1e6, &[][..]),
            (1e30, &[]),
            (1e300, &[]),
            (1e30, &DECAY_START),
        ] {
            let mut count = 0;
            let spiked = |x: &[f64]| {
                count += 1;
                decay(x)
                    .into_iter()
                    .map(|residual| if count == spoilt { huge } else { residual })
                    .collect::<Vec<_>>()
            };
            let solution = Solver::new()
                .scale(scale)
                .minimize(spiked, &DECAY_START)
                .unwrap();
            assert_eq!(solution.status, Status::Converged, "{huge:e} at {spoilt}");
            assert_abs_diff_eq!(solution.f, DECAY_LEAST, epsilon = 1e-8);
            assert!(
                solution.evaluations <= 2 * clean,
                "{huge:e} at {spoilt}: {}",
                solution.evaluations
            );
        }
    }
}
