//! Journals that are old, torn, damaged, foreign or in use.

use std::fs;
use std::path::Path;

use manifold_sampling::{Error, Method, Solution, Solver, Status, read_journal};

use crate::probe::{Probe, X0, journal_path, outcome, residuals};

/// A sample of each version of the format. They must stay readable, so they are never regenerated.
const VERSION_1: &str = include_str!("version-1.jsonl");
const VERSION_2: &str = include_str!("version-2.jsonl");

fn solver(path: &Path) -> Solver {
    Solver::new()
        .method(Method::Dms)
        .max_evals(30)
        .journal(path)
}

/// The lines of a finished run's journal, each with its line end.
fn written(path: &Path) -> Vec<String> {
    Probe::default().run(&solver(path).journal_name("ours"));
    let text = fs::read_to_string(path).unwrap();
    text.split_inclusive('\n').map(String::from).collect()
}

fn assert_refused(path: &Path, cause: &str, run: impl FnOnce() -> Result<Solution, Error>) {
    let before = fs::read(path).ok();
    let error = run().unwrap_err();
    assert!(matches!(error, Error::Journal { .. }), "{error}");
    assert!(
        error.to_string().contains(cause),
        "'{error}' lacks '{cause}'"
    );
    assert!(fs::read(path).ok() == before, "'{error}' changed the file");
}

#[test]
fn version_1_stays_readable() {
    let (_folder, path) = journal_path();
    fs::write(&path, VERSION_1).unwrap();
    let best = (vec![0.1 + 0.2, 0.75], vec![0.1 + 0.2 - 0.5, -0.25]);
    let expected = [(vec![1.0, -2.0], vec![0.5, -3.0]), best.clone()];
    assert_eq!(read_journal(&path).unwrap(), expected);
    let solver = solver(&path).max_evals(3).journal_name("sample");
    let unused = |_: &[f64]| -> f64 { panic!("the budget is spent") };
    let solution = solver.minimize(unused, &[1.0, -2.0]).unwrap();
    assert_eq!((solution.x, solution.residuals), best);
    assert_eq!((solution.evaluations, solution.failed_evaluations), (3, 2));
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_1);
}

#[test]
fn version_2_stays_readable() {
    let (_folder, path) = journal_path();
    fs::write(&path, VERSION_2).unwrap();
    let stored = read_journal(&path).unwrap();
    assert_eq!(stored[0], (vec![1.0, -2.0], vec![0.5, -3.0, 0.0, 7.0]));
    assert!(stored.len() == 2 && stored[1].1[3].is_nan());
    let h = manifold_sampling::outer::weighted_l1(vec![1.0, 1.0, 1.0, 0.0]).unwrap();
    let solver = solver(&path).max_evals(1).outer(h);
    let unused = |_: &[f64]| -> f64 { panic!("the budget is spent") };
    let solution = solver.minimize(unused, &[1.0, -2.0]).unwrap();
    assert_eq!((solution.x, solution.f), (vec![0.25, 0.75], 0.5));
    assert_eq!((solution.evaluations, solution.failed_evaluations), (3, 1));
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_2);
}

#[test]
fn version_2_with_constraints_stays_readable() {
    let (_folder, path) = journal_path();
    fs::write(&path, include_str!("version-2-constrained.jsonl")).unwrap();
    let solver = Solver::new().inequalities(1).max_evals(2).journal(&path);
    let unused = |_: &[f64]| -> f64 { panic!("the budget is spent") };
    let solution = solver.minimize(unused, &[1.0, -2.0]).unwrap();
    assert_eq!((solution.f, solution.violation), (3.0, Some(0.0)));
    assert_eq!(solution.reused_evaluations, 2);
}

#[test]
fn version_3_stays_readable() {
    let (_folder, path) = journal_path();
    fs::write(&path, include_str!("version-3.jsonl")).unwrap();
    let unused = |_: &[f64]| -> f64 { panic!("the budget is spent") };
    let solver = Solver::new().max_evals(2).journal(&path);
    let solution = solver.minimize(unused, &[1.0, -2.0]).unwrap();
    assert_eq!((solution.f, solution.reused_evaluations), (3.25, 2));
}

#[test]
fn numbers_read_back_exactly() {
    let (_folder, path) = journal_path();
    let mut values = vec![5e-324, 2.2250738585072014e-308, -0.0, 1e300, 0.1 + 0.2];
    values.extend((1..2000).map(|i| f64::from(i).sin() * 1.3_f64.powi(i - 1000)));
    let solver = solver(&path).max_evals(1);
    solver.minimize(|_| values.clone(), &values[..5]).unwrap();
    let bits = |values: &[f64]| values.iter().map(|v| v.to_bits()).collect::<Vec<_>>();
    let (x, read) = &read_journal(&path).unwrap()[0];
    assert_eq!((bits(x), bits(read)), (bits(&values[..5]), bits(&values)));
}

#[test]
fn a_torn_last_line_is_dropped() {
    let (_folder, path) = journal_path();
    let lines = written(&path);
    let (whole, _) = Probe::default().run(&solver(&path));
    let half = &lines[9][..20];
    let zeros = "\0".repeat(5000);
    for tail in [
        half,
        &format!("{half}\n"),
        &zeros,
        &format!("{zeros}]}}\n"),
        "\n",
        "junk",
    ] {
        fs::write(&path, lines[..9].concat() + tail).unwrap();
        let (resumed, calls) = Probe::default().run(&solver(&path));
        assert_eq!((outcome(&resumed), calls.len()), (outcome(&whole), 22));
        assert_eq!(fs::read_to_string(&path).unwrap(), lines.concat());
    }
}

#[test]
fn blank_lines_are_passed_over() {
    let (_folder, path) = journal_path();
    let lines = written(&path);
    fs::write(&path, lines.join(" \r\n") + "\n\n").unwrap();
    assert_eq!(read_journal(&path).unwrap().len(), lines.len() - 1);
}

#[test]
fn damage_is_refused_with_its_line() {
    let (_folder, path) = journal_path();
    let lines = written(&path);
    let spoilt = [
        (
            0,
            lines[0].replace("\"x0\"", "\"x0"),
            "the header, is damaged",
        ),
        (
            0,
            lines[0].replace("\"version\":3", "\"version\":4"),
            "version 4",
        ),
        (0, String::new(), "not a journal"),
        (5, lines[5][..20].to_owned() + "\n", "line 6 is damaged"),
        (5, "\0\0\0\n".into(), "line 6 is damaged"),
        (5, "{\"x\":[1,2,3]}\n".into(), "no values"),
        (
            5,
            "{\"x\":[1,2],\"values\":[1,2,3,4]}\n".into(),
            "x has 2 numbers",
        ),
        (
            5,
            "{\"x\":[1,2,3],\"values\":[1]}\n".into(),
            "1 values, not 4",
        ),
        (
            5,
            "{\"x\":[1,2,3],\"values\":[1,2,3,1e999]}\n".into(),
            "line 6",
        ),
        (30, "a remark\n".into(), "line 31 is damaged"),
    ];
    for (index, line, cause) in spoilt {
        let mut lines = lines.clone();
        lines[index] = line;
        fs::write(&path, lines.concat()).unwrap();
        assert_refused(&path, cause, || solver(&path).minimize(residuals, &X0));
    }
}

#[test]
fn other_files_are_refused() {
    let (folder, path) = journal_path();
    for contents in [
        "t,y\n1,2\n",
        "precious",
        "{\"a\": 1}",
        "{\n  \"a\": 1\n}\n",
        "{\"a",
        "\n",
    ] {
        fs::write(&path, contents).unwrap();
        assert_refused(&path, "not a journal", || {
            solver(&path).minimize(residuals, &X0)
        });
    }
    for path in [folder.path(), &folder.path().join("missing/run.jsonl")] {
        assert_refused(path, "cannot open", || {
            solver(path).minimize(residuals, &X0)
        });
    }
}

#[test]
fn the_journal_of_another_problem_is_refused() {
    let (_folder, path) = journal_path();
    written(&path);
    let solver = solver(&path).max_evals(60);
    let renamed = solver.clone().journal_name("theirs");
    assert_refused(&path, "'ours', not 'theirs'", || {
        renamed.minimize(residuals, &X0)
    });
    assert_refused(&path, "3 variables", || solver.minimize(|x| x[0], &[1.0]));
    assert_refused(&path, "starts from", || {
        solver.minimize(residuals, &[0.0; 3])
    });
    for budget in [32, 60] {
        let solver = solver.clone().max_evals(budget);
        assert_refused(&path, "another size", || solver.minimize(|x| x[0], &X0));
    }
    let scalar = solver.method(Method::Gs);
    let run = || scalar.minimize_with_gradient(|x| x[0], |_| [1.0, 0.0, 0.0], &X0);
    assert_refused(&path, "only f and its gradient", run);
}

#[test]
fn a_second_run_is_locked_out_but_a_reader_is_not() {
    let (_folder, path) = journal_path();
    let solver = solver(&path).max_evals(2);
    let function = |x: &[f64]| {
        assert_refused(&path, "another run", || solver.minimize(residuals, &X0));
        assert_eq!(read_journal(&path).unwrap().len(), usize::from(x != X0));
        residuals(x)
    };
    solver.minimize(function, &X0).unwrap();
    assert_eq!(
        solver.minimize(residuals, &X0).unwrap().reused_evaluations,
        2
    );
}

#[test]
fn a_failure_at_the_start_is_not_held_against_the_next_run() {
    let (_folder, path) = journal_path();
    let error = solver(&path).minimize(|_| f64::NAN, &X0).unwrap_err();
    assert!(matches!(error, Error::StartFailed { .. }), "{error}");
    let mended = solver(&path).minimize(residuals, &X0).unwrap();
    assert_eq!(
        (mended.status, mended.failed_evaluations),
        (Status::EvaluationLimit, 0)
    );
}
