//! A recorded run against the solver's full history.

use manifold_sampling::benchmark::{Comparison, Goal, Measure, Run};
use manifold_sampling::problems::{self, Problem};
use manifold_sampling::stationarity::Psi;
use manifold_sampling::{Batch, BlackBox, Method, Outcome, Request, Solution, Solver, outer};

fn record(solver: &Solver, problem: &Problem) -> (Run, Solution) {
    let mut run = Run::new("a", problem.name(), problem.x0().len());
    let (mut black_box, mut twin) = (problem.clone(), problem.clone());
    let solution = run.record(solver, &mut black_box, problem.x0(), Some(&mut twin));
    (run, solution.unwrap())
}

#[test]
fn psi_is_met_where_measuring_every_point_says_so() {
    let plain = |method| {
        Solver::new()
            .method(method)
            .max_evals(300)
            .keep_history(true)
    };
    let cases = [
        ("mw-7", plain(Method::Gyy), Psi::new()),
        ("mw-11", plain(Method::Gdms), Psi::new()),
        ("mw-15", plain(Method::Sms), Psi::new()),
        (
            "mw-13",
            plain(Method::Dms).outer(outer::max_abs()),
            Psi::new().outer(outer::max_abs()),
        ),
    ];
    for (name, solver, options) in cases {
        let problem = problems::find(name, None).unwrap();
        let (run, solution) = record(&solver, &problem);
        let measure = |x: &[f64]| options.measure(&problem.values(x)?, &problem.derivatives(x)?);
        let psi: Vec<_> = solution
            .history
            .iter()
            .map(|point| measure(&point.x).unwrap().psi)
            .collect();
        let comparison = Comparison::new(vec![run.clone()]).unwrap();
        assert!(comparison.cost(&run, Goal::psi(0.1)).is_some(), "{name}");
        for tau in
            (2..10).flat_map(|k| (10..100).map(move |digits| f64::from(digits) / 10_f64.powi(k)))
        {
            // The two ways to Ψ round differently, which decides an exact tie.
            let first = |slack: f64| psi.iter().position(|&value| value <= tau * psi[0] * slack);
            let costs = [1.0 - 1e-9, 1.0 + 1e-9]
                .map(|slack| Some((first(slack)? + 1) as f64 / (run.n + 1) as f64));
            assert!(
                costs.contains(&comparison.cost(&run, Goal::psi(tau))),
                "{name}, τ = {tau}"
            );
        }
    }
}

#[test]
fn psi_is_left_out_for_a_nonconvex_h() {
    let solver = Solver::new()
        .method(Method::Gdms)
        .max_evals(20)
        .outer(outer::trimmed_l1(1));
    let (run, solution) = record(&solver, &problems::find("mw-15", None).unwrap());
    assert_eq!(run.least(Measure::F, 20), Some(solution.f));
    assert_eq!(run.least(Measure::Psi, 20), None);
}

#[test]
fn a_batch_counts_once_for_each_round_of_the_workers() {
    let problem = problems::find("mw-11", None).unwrap();
    // x0, then the 4 points of the first model, then a step that lowers f.
    let solver = Solver::new()
        .method(Method::Gyy)
        .max_evals(6)
        .initial_radius(0.01);
    for (solver, rounds) in [
        (solver.clone(), 3.0),
        (solver.clone().workers(3), 4.0),
        (solver.workers(1), 6.0),
    ] {
        let (run, _) = record(&solver, &problem);
        let comparison = Comparison::new(vec![run.clone()]).unwrap();
        assert_eq!(
            comparison.cost(&run, Goal::f(1e-9).in_batches()),
            Some(rounds)
        );
    }
}

#[test]
fn the_order_in_which_a_batch_finishes_changes_nothing() {
    struct Backward(Problem);

    impl BlackBox for Backward {
        fn evaluate(&mut self, request: &Request) -> Outcome {
            self.0.evaluate(request)
        }

        fn evaluate_batch(&mut self, batch: &mut Batch) {
            for (index, request) in batch.requests().iter().enumerate().rev() {
                batch.finish(index, self.evaluate(request));
            }
        }
    }

    let mut problem = problems::find("mw-11", None).unwrap();
    let solver = Solver::new().method(Method::Dms).max_evals(100).workers(4);
    let mut run = Run::new("a", "mw-11", 4);
    let x0 = problem.x0().to_vec();
    run.record(
        &solver,
        &mut Backward(problem.clone()),
        &x0,
        Some(&mut problem),
    )
    .unwrap();
    assert_eq!(run, record(&solver, &problem).0);
}

#[test]
fn sampled_gradients_are_not_free() {
    let problem = problems::find("maxq", Some(5)).unwrap();
    let (run, solution) = record(&Solver::new().method(Method::Gs).max_evals(200), &problem);
    assert!(solution.gradient_evaluations > solution.evaluations);
    assert_eq!(run.evaluations, solution.gradient_evaluations);
    assert!(run.least(Measure::F, solution.evaluations).unwrap() > solution.f);
}
