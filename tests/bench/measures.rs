//! Small cases whose answers follow from the definitions, with the working in the comments.

use approx::assert_relative_eq;
use manifold_sampling::benchmark::{Comparison, Cost, Goal, Measure, Profile, Run};
use proptest::prelude::*;

/// On p (n = 1), f(x0) = 10 and f_p = 0. On q (n = 3), f(x0) = 6 and f_p = −2.
/// So τ = 1/8 asks for f ≤ 1.25 on p and f ≤ −1 on q.
fn two_by_two() -> Comparison {
    let runs = vec![
        Run::from_values("a", "p", 1, &[10.0, 12.0, 1.25, 0.0]),
        Run::from_values("a", "q", 3, &[6.0, 5.0, f64::NAN, -1.2]),
        Run::from_values("b", "p", 1, &[10.0, 9.0, 8.0, 7.0, 1.3, 0.1]),
        Run::from_values("b", "q", 3, &[6.0, -2.0]),
    ];
    Comparison::new(runs).unwrap()
}

fn steps(profile: Option<Profile>) -> Vec<(f64, f64)> {
    profile.unwrap().steps().to_vec()
}

fn seeded(seed: u64, mut run: Run) -> Run {
    run.seed = seed;
    run
}

#[test]
fn data_profile_counts_evaluations_in_units_of_n_plus_one() {
    let comparison = two_by_two();
    let profile = |solver, tau| comparison.data_profile(solver, Goal::f(tau));
    // a needs 3 evaluations on p (equality counts) and 4 on q (the failed one counts); b, 6 and 2.
    assert_eq!(steps(profile("a", 0.125)), [(1.0, 0.5), (1.5, 1.0)]);
    assert_eq!(steps(profile("b", 0.125)), [(0.5, 0.5), (3.0, 1.0)]);
    assert_eq!(steps(profile("a", 1e-7)), [(2.0, 0.5)]);
    let shares = [0.49, 0.5, 2.99, 3.0].map(|kappa| profile("b", 0.125).unwrap().at(kappa));
    assert_eq!(shares, [0.0, 0.5, 0.5, 1.0]);
    assert!(profile("nobody", 0.125).is_none());
}

#[test]
fn performance_profile_divides_by_the_best_solver() {
    let comparison = two_by_two();
    let profile =
        |solver, tau| comparison.performance_profile(solver, Cost::Reaching(Goal::f(tau)));
    // The costs are 3 and 6 on p, and 4 and 2 on q.
    assert_eq!(steps(profile("a", 0.125)), [(1.0, 0.5), (2.0, 1.0)]);
    assert_eq!(steps(profile("b", 0.125)), [(1.0, 0.5), (2.0, 1.0)]);
    assert_eq!(steps(profile("b", 1e-7)), [(1.0, 0.5)]);
}

#[test]
fn radius_and_qp_profiles_follow_curtis_and_que() {
    let run = |solver, radius, iterations, qp_iterations| {
        let mut run = Run::from_values(solver, "p", 1, &[1.0]);
        (run.radius, run.iterations, run.qp_iterations) = (radius, iterations, qp_iterations);
        run
    };
    let runs = vec![
        run("a", Some(1e-20), Some(10), Some(60)),
        run("b", Some(1e-8), Some(50), Some(100)),
        run("c", None, None, None),
    ];
    let comparison = Comparison::new(runs).unwrap();
    let profile = |solver, cost| comparison.performance_profile(solver, cost);
    // 13 − 12 = 1 against 13 − 8 = 5; and 6 QP iterations in each iteration against 2.
    assert_eq!(steps(profile("b", Cost::FinalRadius)), [(5.0, 1.0)]);
    assert_eq!(steps(profile("a", Cost::QpIterations)), [(3.0, 1.0)]);
    assert_eq!(steps(profile("b", Cost::QpIterations)), [(1.0, 1.0)]);
    assert!(profile("c", Cost::FinalRadius).is_none());
}

#[test]
fn accuracy_profile_counts_digits() {
    let comparison = two_by_two();
    // b ends 0.1 of 10 short on p, and at f_p on q; a ends 0.8 of 8 short on q.
    assert_eq!(
        steps(comparison.accuracy_profile("b")),
        [(16.0, 0.5), (2.0, 1.0)]
    );
    let profile = comparison.accuracy_profile("a").unwrap();
    assert_eq!(
        [0.0, 0.99, 1.01, 16.0, 16.1].map(|digits| profile.at(digits)),
        [1.0, 1.0, 0.5, 0.5, 0.0]
    );
}

#[test]
fn typical_cost_charges_200_for_a_miss() {
    // a solves p at a cost of 2 and misses q: √(2 · 200) = 20.
    assert_relative_eq!(
        two_by_two().typical_cost("a", 1e-7).unwrap(),
        20.0,
        epsilon = 1e-12
    );
    for (evaluation, cost) in [(200, 100.0), (201, 200.0)] {
        let mut run = Run::from_values("a", "p", 1, &[1.0]);
        run.push(Measure::F, evaluation, evaluation, 0.0);
        let comparison = Comparison::new(vec![run]).unwrap();
        assert_relative_eq!(
            comparison.typical_cost("a", 1e-7).unwrap(),
            cost,
            epsilon = 1e-12
        );
    }
}

#[test]
fn a_best_known_value_only_lowers_the_target() {
    let mut comparison = two_by_two();
    comparison.know_best("p", 5.0);
    comparison.know_best("q", -10.0);
    assert_eq!(
        (comparison.best("p"), comparison.best("q")),
        (Some(0.0), Some(-10.0))
    );
    assert_eq!(
        steps(comparison.data_profile("b", Goal::f(0.125))),
        [(3.0, 0.5)]
    );
}

#[test]
fn psi_counts_at_any_point_and_batches_count_once() {
    let mut run = Run::new("a", "p", 3);
    let rows = [
        (1, 5.0, 8.0),
        (2, 4.0, 9.0),
        (2, 7.0, 0.5),
        (2, 6.0, 3.0),
        (3, 1.0, 2.0),
    ];
    for (evaluation, (batch, f, psi)) in (1..).zip(rows) {
        run.push(Measure::F, evaluation, batch, f);
        run.push(Measure::Psi, evaluation, batch, psi);
    }
    let other = Run::from_values("b", "p", 3, &[5.0]);
    let without_psi = Run::from_values("a", "q", 1, &[1.0]);
    let comparison = Comparison::new(vec![run.clone(), other, without_psi]).unwrap();
    // The third point has Ψ ≤ 0.8, though its f is the worst.
    assert_eq!(comparison.cost(&run, Goal::psi(0.1)), Some(0.75));
    assert_eq!(
        comparison.cost(&run, Goal::psi(0.1).in_batches()),
        Some(2.0)
    );
    assert_eq!(comparison.cost(&run, Goal::f(0.1).in_batches()), Some(3.0));
    assert_eq!(comparison.cost(&run, Goal::psi(0.01)), None);
    assert!(comparison.data_profile("b", Goal::psi(0.1)).is_none());
    // No run on q has Ψ, so p is the whole set.
    assert_eq!(
        steps(comparison.data_profile("a", Goal::psi(0.1))),
        [(0.75, 1.0)]
    );
}

#[test]
fn seeds_share_a_problem_and_a_missing_run_is_a_miss() {
    let ends = [[4.0, 0.0], [4.0, 1.0], [2.0, 2.0], [3.0, 3.0]];
    let run = |(seed, [second, third]): (u64, [f64; 2])| {
        seeded(seed, Run::from_values("a", "p", 1, &[8.0, second, third]))
    };
    let mut runs: Vec<_> = (0..).zip(ends).map(run).collect();
    runs.push(Run::from_values("b", "q", 1, &[1.0]));
    let comparison = Comparison::new(runs).unwrap();
    // f ≤ 2 holds for one of four runs at evaluation 2, and for two more at 3, on one of two problems.
    assert_eq!(
        steps(comparison.data_profile("a", Goal::f(0.25))),
        [(1.0, 0.125), (1.5, 0.375)]
    );
    // A start that nobody improves on is solved at once.
    assert_eq!(
        steps(comparison.data_profile("b", Goal::f(0.25))),
        [(0.5, 0.5)]
    );
    let spread = |evaluations| {
        let q = comparison
            .trajectory("a", "p", Measure::F, evaluations)
            .unwrap();
        [q.min, q.lower_quartile, q.median, q.upper_quartile, q.max]
    };
    assert_eq!(spread(2), [2.0, 2.75, 3.5, 4.0, 4.0]);
    assert_eq!(spread(1000), [0.0, 0.75, 1.5, 2.25, 3.0]);
}

#[test]
fn runs_that_contradict_each_other_are_refused() {
    let run = |solver, n| Run::from_values(solver, "p", n, &[2.0, 1.0]);
    let mut backward = run("a", 1);
    backward.push(Measure::F, 1, 1, 0.5);
    let cases = [
        (vec![run("a", 1), run("b", 2)], "n is 2, but 1"),
        (vec![run("a", 1), run("a", 1)], "two such runs"),
        (vec![run("a", 0)], "at least 1"),
        (vec![backward], "in order"),
    ];
    for (runs, cause) in cases {
        let error = Comparison::new(runs).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn data_profile_agrees_with_a_plain_count(
        histories in prop::collection::vec(prop::collection::vec(-5.0..5.0_f64, 1..30), 1..9),
        tau in 0.0..1.0_f64,
        kappa in 0.0..10.0_f64,
    ) {
        let run = |(k, f): (usize, &Vec<f64>)| Run::from_values("a", &k.to_string(), k + 1, f);
        let comparison = Comparison::new(histories.iter().enumerate().map(run).collect()).unwrap();
        let is_solved = |(k, f): &(usize, &Vec<f64>)| {
            let best = f.iter().copied().fold(f64::INFINITY, f64::min);
            f.iter().take((kappa * (k + 2) as f64) as usize).any(|&value| value <= best + tau * (f[0] - best))
        };
        let share = histories.iter().enumerate().filter(is_solved).count() as f64 / histories.len() as f64;
        prop_assert!((comparison.data_profile("a", Goal::f(tau)).unwrap().at(kappa) - share).abs() < 1e-11);
    }
}
