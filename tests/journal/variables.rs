//! Methods see free and transformed variables, and everything else sees the user's own.

use std::ops::ControlFlow;

use manifold_sampling::gradient::GradientOptions;
use manifold_sampling::{Method, Solver, Status, Variable, Variables, black_box, read_journal};

use crate::probe::{Probe, X0, jacobian, journal_path, l1, residuals};
use crate::resuming::{check_cuts, resume};

fn mixed() -> Variables {
    Variables::from_iter([
        Variable::named("plain", X0[0]),
        Variable::named("held", X0[1]).fixed(),
        Variable::named("rate", X0[2]).log(),
    ])
}

#[test]
fn a_method_takes_the_path_that_it_takes_on_the_problem_transformed_by_hand() {
    let to_x = |u: &[f64]| [u[0], X0[1], X0[2] * u[1].exp()];
    let by_u = move |u: &[f64], by_x: &[f64]| -> Vec<f64> {
        let rows = by_x.chunks(3);
        rows.flat_map(|row| [row[0], row[2] * to_x(u)[2]]).collect()
    };
    let term = |x: &[f64]| x[0] * x[0] + x[1] * x[2];
    let slopes = |x: &[f64]| vec![2.0 * x[0], x[2], x[1]];
    // `qms` knows which variables are logarithms, so its path may differ.
    for &method in Method::ALL.iter().filter(|method| **method != Method::Qms) {
        let solver = Solver::new()
            .method(method)
            .max_evals(20)
            .keep_history(true);
        let ours = (solver.clone().variables(&mixed()))
            .smooth_term(term, slopes)
            .minimize_with_jacobian(residuals, jacobian, &X0);
        let by_hand = solver
            .smooth_term(move |u| term(&to_x(u)), move |u| by_u(u, &slopes(&to_x(u))))
            .minimize_with_jacobian(
                |u| residuals(&to_x(u)),
                |u| by_u(u, &jacobian(&to_x(u))),
                &[X0[0], 0.0],
            );
        let mut expected = by_hand.unwrap().history;
        for evaluation in &mut expected {
            evaluation.x = to_x(&evaluation.x).into();
        }
        assert_eq!(ours.unwrap().history, expected, "{method}");
    }
}

#[test]
fn a_journal_holds_the_users_points_and_replays_them_exactly() {
    for (method, probe) in Probe::cases() {
        let (_folder, path) = journal_path();
        let solver = Solver::new().method(method).variables(&mixed());
        let whole = check_cuts(&probe, &solver.max_evals(40), &path, 2);
        assert_eq!(whole.f, l1(&residuals(&whole.x)));
        let stored = read_journal(&path).unwrap();
        assert!(stored.iter().all(|(x, _)| x[1] == X0[1] && x[2] > 0.0));
        assert!(stored.iter().any(|(x, _)| *x == whole.x));
    }
}

#[test]
fn points_of_a_run_without_logarithms_are_inherited_and_never_repeated() {
    let mut logs = Variables::from(&X0[..]);
    (logs[1].log, logs[2].log) = (true, true);
    for (method, probe) in Probe::cases() {
        let (_folder, path) = journal_path();
        let solver = Solver::new().method(method);
        resume(&probe, &solver.clone().max_evals(15), &path);
        let second = check_cuts(&probe, &solver.variables(&logs).max_evals(45), &path, 1);
        assert_eq!(second.f, l1(&residuals(&second.x)));
        let stored = read_journal(&path).unwrap().into_iter().map(|(x, _)| x);
        let mut reachable = stored.filter(|x| x[1] > 0.0 && x[2] > 0.0);
        assert!(reachable.all(|x| l1(&residuals(&x)) >= second.f));
    }
}

#[test]
fn a_journal_is_refused_once_its_variables_have_changed_places() {
    let (_folder, path) = journal_path();
    let run = |names: [&str; 2]| {
        let variables = Variables::from_iter(names.map(|name| Variable::named(name, 1.0)));
        let solver = Solver::new().variables(&variables).journal(&path);
        solver.max_evals(3).minimize(|x| x.to_vec(), &[1.0, 1.0])
    };
    run(["a", "b"]).unwrap();
    for names in [["b", "a"], ["b", "c"]] {
        let error = run(names).unwrap_err().to_string();
        assert!(error.contains("another order: a, b"), "{error}");
    }
    assert_eq!(run(["a", "renamed"]).unwrap().reused_evaluations, 3);
}

#[test]
fn known_points_keep_their_bits_and_count_only_where_the_method_can_go() {
    let variables = Variables::from_iter([Variable::new(1e-9).log(), Variable::new(2.0).fixed()]);
    let f = |x: &[f64]| (x[0] - 0.7) * x[1];
    let mut solver = Solver::new().variables(&variables);
    // Neighbours this close share a logarithm.
    let near = [0.71, 0.71_f64.next_down(), 0.71_f64.next_up()];
    for x in near.map(|rate| [rate, 2.0]).iter().chain(&[[0.7, 1.0]]) {
        solver = solver.known(x, &[f(x)]);
    }
    let solver = solver.known(&[-1.0, 2.0], &[0.0]);
    let first = solver.clone().max_evals(1).minimize(f, &variables.start());
    assert_eq!(first.unwrap().x, [near[1], 2.0]);
    assert!(solver.minimize(f, &variables.start()).unwrap().f < 1e-8);
}

#[test]
fn a_rate_crosses_decades_and_ends_exactly_on_its_bound() {
    for (root, expected) in [(-30.0, 3e-12), (30.0, 777.7), (-8.0, 1e-8)] {
        let variables = Variables::from_iter([
            Variable::named("shift", 1.5).fixed(),
            Variable::named("rate", 7.3).bounds(3e-12, 777.7).log(),
        ]);
        let mut function = black_box(|x| {
            assert!(x[0] == 1.5 && (3e-12..=777.7).contains(&x[1]));
            x[1].log10() - root
        });
        let solver = Solver::new().variables(&variables).max_evals(60);
        let mut best = Vec::new();
        let solution = solver.solve_observed(&mut function, &[1.5, 7.3], |progress| {
            assert!(progress.number > 1 || progress.x == [1.5, 7.3]);
            best = progress.best_x.to_vec();
            ControlFlow::Continue(())
        });
        let solution = solution.unwrap();
        let rate = solution.parameter("rate").unwrap();
        let slack = if root == -8.0 { 1e-6 } else { 0.0 };
        assert!((rate / expected - 1.0).abs() <= slack, "{rate}");
        assert_eq!((&solution.x, &best), (&vec![1.5, rate], &vec![1.5, rate]));
        let json = serde_json::to_string(&solution).unwrap();
        assert!(json.contains(r#""parameters":{"shift":1.5,"rate":"#));
    }
}

#[test]
fn a_test_of_differentiability_gets_the_users_point() {
    let options = GradientOptions::new().differentiability_test(|x| x[1] == X0[1] && x[2] > 0.0);
    let solver = Solver::new().method(Method::Kiwiel).variables(&mixed());
    let solver = solver.gradient_options(options).max_evals(200);
    let solution = solver.minimize_with_jacobian(residuals, jacobian, &X0);
    assert!(solution.unwrap().f < 0.6 * l1(&residuals(&X0)));
}

#[test]
fn with_every_variable_fixed_any_method_evaluates_once() {
    let variables: Variables = X0.map(|x| Variable::new(x).fixed()).into_iter().collect();
    for (method, probe) in Probe::cases() {
        let (solution, calls) = probe.run(&Solver::new().method(method).variables(&variables));
        assert_eq!((solution.status, calls.len()), (Status::Converged, 1));
        assert_eq!(solution.x, X0);
    }
}

#[test]
fn a_fault_of_a_variable_is_told_by_its_name() {
    type Spoil = fn(&mut Variables);
    let cases: [(Spoil, &str); 8] = [
        (
            |v| v[0].log = true,
            "start of plain is -1.2, but must be > 0",
        ),
        (|v| v[2].start = 0.0, "start of rate is 0, but must be > 0"),
        (
            |v| v[1].lower = 2.0,
            "held is 1, outside its bounds [2, inf]",
        ),
        (|v| v[2].upper = f64::NAN, "upper bound of rate is NaN"),
        (|v| v[0].scale = Some(0.0), "scale of plain is 0"),
        (|v| v[0].name = Some("rate".into()), "are named 'rate'"),
        (|v| v[1].name = None, "every variable must have a name"),
        (|v| v[2].upper = 9.0, "gdms cannot honour bounds"),
    ];
    for (spoil, cause) in cases {
        let mut variables = mixed();
        spoil(&mut variables);
        let solver = Solver::new().method(Method::Gdms).variables(&variables);
        let error = solver.minimize(residuals, &variables.start()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    let error = Solver::new()
        .variables(&mixed())
        .minimize(residuals, &[1.0]);
    assert!(error.unwrap_err().to_string().contains("has 3 variables"));
}
