//! Budgets, failures, batches and the ways to stop a run.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use manifold_sampling::{Error, Method, Solver, Status, black_box};

use crate::probe::{Probe, X0, call, l1, outcome, residuals};

#[test]
fn the_budget_holds_and_the_result_is_the_best_point_seen() {
    for (method, probe) in Probe::cases() {
        for budget in [1, 2, 3, 4, 5, 17, 100] {
            let solver = Solver::new().method(method).max_evals(budget);
            let (solution, calls) = probe.run(&solver.workers(3).keep_history(true));
            let derivatives = calls.iter().filter(|(_, derivatives)| *derivatives).count();
            assert_eq!(calls.len() - derivatives, solution.evaluations, "{method}");
            assert!(
                solution.evaluations <= budget && derivatives <= budget,
                "{method}"
            );
            assert_eq!(calls.iter().collect::<HashSet<_>>().len(), calls.len());
            let values = solution.history.iter().filter_map(|seen| seen.f);
            assert_eq!(solution.f, values.fold(f64::INFINITY, f64::min), "{method}");
            assert_eq!(solution.f, l1(&residuals(&solution.x)), "{method}");
        }
    }
}

#[test]
fn only_qms_depends_on_the_number_of_workers() {
    for (method, probe) in Probe::cases() {
        let solver = Solver::new().method(method).max_evals(100);
        let run = |workers| outcome(&probe.run(&solver.clone().workers(workers)).0);
        assert!(method == Method::Qms || run(1) == run(5), "{method}");
    }
}

#[test]
fn a_batch_runs_on_several_threads_at_once() {
    // The three points after x0 can pass the barrier only together.
    let (barrier, calls) = (Barrier::new(3), AtomicUsize::new(0));
    let function = |x: &[f64]| {
        if (1..=3).contains(&calls.fetch_add(1, Ordering::SeqCst)) {
            barrier.wait();
        }
        residuals(x)
    };
    let solver = Solver::new().method(Method::Dms).max_evals(60);
    let parallel = solver.clone().workers(3).minimize_parallel(function, &X0);
    let serial = solver.minimize(residuals, &X0);
    assert_eq!(outcome(&parallel.unwrap()), outcome(&serial.unwrap()));
}

#[test]
fn retries_hide_passing_failures() {
    let mut tries = HashMap::new();
    let function = |x: &[f64]| {
        let count = tries.entry(call(x, false)).or_insert(0);
        *count += 1;
        (*count == 3).then(|| residuals(x))
    };
    let solver = Solver::new().max_evals(30);
    let retried = solver.clone().retries(2).minimize(function, &X0).unwrap();
    assert_eq!(
        outcome(&retried),
        outcome(&solver.minimize(residuals, &X0).unwrap())
    );
}

#[test]
fn a_run_in_which_nothing_succeeds_ends_and_says_why() {
    for &method in Method::ALL {
        let function = |x: &[f64]| (x == X0).then(|| x.to_vec());
        let jacobian = |_: &[f64]| [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let solver = Solver::new().method(method).use_jacobian(false);
        let solution = solver
            .minimize_with_jacobian(function, jacobian, &X0)
            .unwrap();
        let (status, message) = (solution.status, solution.message);
        assert!(
            matches!(status, Status::Failed | Status::Stalled),
            "{method}: {message}"
        );
        assert!(message.contains("returned None"), "{method}: {message}");
        assert!(solution.x == X0 && solution.evaluations < 100, "{method}");
    }
}

#[test]
fn an_error_of_the_function_comes_back_with_the_best_point() {
    let mut seen = Vec::new();
    let function = |x: &[f64]| {
        if seen.len() == 10 {
            return Err(std::io::Error::other("the licence has expired"));
        }
        seen.push(l1(&residuals(x)));
        Ok(residuals(x))
    };
    let Err(Error::Aborted { source, best, .. }) = Solver::new().minimize(function, &X0) else {
        panic!("the error is lost");
    };
    assert!(source.is::<std::io::Error>());
    assert_eq!(
        best.unwrap().f,
        seen.into_iter().fold(f64::INFINITY, f64::min)
    );
}

#[test]
fn the_observer_the_flag_and_the_target_stop_every_method() {
    for (method, probe) in Probe::cases() {
        let (solver, flag) = (
            Solver::new().method(method),
            Arc::new(AtomicBool::new(false)),
        );
        let mut shown = f64::NAN;
        let stopped = solver.solve_observed(&mut probe.clone(), &X0, |progress| {
            shown = progress.best_f;
            match progress.evaluations {
                ..3 => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        });
        let stopped = stopped.unwrap();
        assert_eq!(
            (stopped.status, stopped.f),
            (Status::Interrupted, shown),
            "{method}"
        );
        let flagged = solver.clone().stop_flag(flag.clone());
        let flagged = flagged.solve_observed(&mut probe.clone(), &X0, |_| {
            flag.store(true, Ordering::Relaxed);
            ControlFlow::Continue(())
        });
        let flagged = flagged.unwrap();
        assert_eq!(
            (flagged.status, flagged.evaluations),
            (Status::Interrupted, 1),
            "{method}"
        );
        let (reached, _) = probe.run(&solver.target(7.0));
        assert!(
            reached.status == Status::TargetReached && reached.f <= 7.0,
            "{method}"
        );
    }
}

#[test]
fn an_evaluation_that_outlasts_the_time_limit_is_kept() {
    let limit = Duration::from_millis(300);
    let mut slow = black_box(|x| {
        std::thread::sleep(limit);
        residuals(x)
    });
    let solution = Solver::new().max_time(limit).solve(&mut slow, &X0).unwrap();
    assert_eq!(
        (solution.status, solution.evaluations),
        (Status::TimeLimit, 1)
    );
}

#[test]
fn bad_input_is_refused_before_any_evaluation() {
    let solver = Solver::new;
    let cases = [
        (solver(), &[][..], "x0"),
        (solver(), &[f64::NAN], "start of variable 1"),
        (solver().max_evals(0), &X0, "max evals"),
        (solver().workers(0), &X0, "workers"),
        (solver().initial_radius(f64::NAN), &X0, "initial radius"),
        (
            solver().initial_radius(1.0).final_radius(2.0),
            &X0,
            "final radius",
        ),
        (solver().lower(&[0.0]), &X0, "outside its bounds"),
        (solver().upper(&[1.0, 2.0]), &X0, "upper has 2 numbers"),
        (solver().scale(&[0.0]), &X0, "scale"),
        (
            solver().method(Method::Cms).upper(&[5.0]),
            &X0,
            "cannot honour bounds",
        ),
        (solver().method(Method::Gs), &X0, "needs a Jacobian"),
        (solver().known(&[1.0], &[1.0]), &X0, "known evaluation 1"),
        (solver().known(&[], &[f64::NAN]), &X0, "x has 0 numbers"),
        (solver().known(&X0, &[f64::NAN]), &X0, "not finite"),
    ];
    for (solver, x0, cause) in cases {
        let unused = |_: &[f64]| -> f64 { panic!("evaluated in spite of a bad {cause}") };
        let error = solver.minimize(unused, x0).unwrap_err();
        assert!(
            error.to_string().contains(cause),
            "'{error}' lacks '{cause}'"
        );
    }
}
