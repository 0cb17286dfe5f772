//! Frozen: what release 2 added to the Rust interface.

use manifold_sampling::outer::{self, Outer};
use manifold_sampling::stationarity::Psi;
use manifold_sampling::{Minimum, Solver, Status, Variable, Variables};

use crate::assert_near;

fn distances(x: &[f64]) -> [f64; 3] {
    [1.0, 2.0, 6.0].map(|y| x[0] - y)
}

#[test]
fn variables_have_names_bounds_and_logarithms() {
    let rate = Variable::named("rate", 9.0).bounds(0.1, 10.0).scale(1.0);
    let variables = Variables::from_iter([rate.log(), Variable::named("held", 4.0).fixed()]);
    let first: &Variable = &variables[0];
    assert_eq!(first.name.as_deref(), Some("rate"));
    assert_eq!([first.start, first.lower, first.upper], [9.0, 0.1, 10.0]);
    assert!(first.log && !first.fixed && first.scale.is_some());
    assert_eq!(variables.names()[0], "rate");
    assert_eq!(Variables::from(&[3.0][..])[0], Variable::new(3.0));

    let solver = Solver::new().variables(&variables).tolerance(1e-9);
    let solver = solver.restarts(1).retry_failed(true);
    let solution = solver.minimize(distances, &variables.start()).unwrap();
    assert_near(&solution.x, &[2.0, 4.0]);
    let parameters: &[(String, f64)] = &solution.parameters;
    assert_eq!(solution.parameter("rate"), Some(parameters[0].1));
    let (accuracy, undetermined): (Option<f64>, Vec<usize>) =
        (solution.accuracy, solution.undetermined);
    assert!(accuracy.unwrap() < 1e-4 && undetermined.is_empty());
    let Minimum { x, f, .. } = &solution.minima[0];
    assert_near(&[x[0], *f], &[2.0, 5.0]);
}

#[test]
fn squares_and_huber_have_their_minima() {
    fn least(h: impl Outer + 'static) -> f64 {
        let solution = Solver::new().outer(h).minimize(distances, &[0.0]);
        solution.unwrap().x[0]
    }
    let found = [
        least(outer::l2()),
        least(outer::weighted_l2(vec![1.0, 1.0, 2.0]).unwrap()),
        least(outer::huber(1.0).unwrap()),
        least(outer::weighted_huber(9.0, vec![1.0, 1.0, 2.0]).unwrap()),
    ];
    assert_near(&found, &[3.0, 3.75, 2.0, 3.75]);
}

#[test]
fn constraints_hold_and_have_multipliers() {
    let solver = Solver::new().feasibility_tolerance(1e-9).keep_history(true);
    let solve = |solver: Solver| solver.minimize(distances, &[0.0]).unwrap();
    assert_near(&solve(solver.clone().equalities(1)).x, &[6.0]);
    let held = solve(solver.clone().linear_inequality(&[1.0], 1.5));
    assert_near(&[held.x[0], held.multipliers[0]], &[1.5, 1.0]);
    assert_eq!(held.violation, held.history[0].violation);

    let solver = solver.inequalities(1).lower(&[7.0]);
    let status = solver.minimize(distances, &[8.0]).unwrap().status;
    assert_eq!(status, Status::Infeasible);
    let psi = Psi::new().constraints(0, 1);
    let measured = psi.measure(&[5.0, 0.0], &[1.0, 1.0]).unwrap();
    assert_near(&[measured.psi, measured.violation.unwrap()], &[0.0, 0.0]);
}

#[cfg(feature = "report")]
mod fits {
    use std::ops::ControlFlow::Continue;

    use manifold_sampling::fit::{Alternative, Assessment, Dataset, Fit, Fitted, Frame};
    use manifold_sampling::{LogAxes, Options, ProblemFile, Solver, Variable, Variables};

    use crate::assert_near;

    const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/two/files");

    #[test]
    fn a_fit_has_errors_a_table_and_a_plot() {
        let start = Variables::from_iter([Variable::named("a", 0.0), Variable::named("b", 1.0)]);
        let options = Options::new().set("outer", "l2").unwrap();
        let data = Dataset::file(format!("{FILES}/groups.csv"));
        let mut fit = Fit::new(data, "y = a + b*t", start, &options).unwrap();
        assert_eq!(fit.variables().len(), 2);
        let observed = fit.solve_with(|solver| solver.seed(1), |_| Continue(()));
        assert_near(&observed.unwrap().solution.x, &[2.5, 2.0]);

        let fitted: Fitted = fit.solve().unwrap();
        let errors = &fitted.uncertainty;
        assert_near(&[errors.standard_error("b").unwrap()], &[0.54894]);
        assert!(errors.interval("b").unwrap()[0] < 2.0 && errors.no_error_because("b").is_none());
        assert_near(&[errors.correlation("a", "b").unwrap()], &[-0.80178]);
        assert_eq!((fitted.rows_used, fitted.rows_missing), (8, 0));
        let _: (&[usize], &[Alternative], &[String]) =
            (&fitted.outliers, &fitted.alternatives, &fitted.notes);
        assert!(fitted.psi.unwrap() < 1e-4 && !fitted.reading.is_empty());

        let table: Frame = fitted.table();
        assert_eq!(table.numbers("fitted").unwrap().len(), 8);
        let far = fitted.predict(Dataset::columns([("t", vec![10.0])]));
        assert_near(far.unwrap().numbers("fitted").unwrap(), &[22.5]);
        assert_eq!(
            fitted.plot().unwrap(),
            fitted.plot_with(LogAxes::default()).unwrap()
        );
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("fit.svg");
        fitted.save_plot(&path, LogAxes::default()).unwrap();
        assert!(path.exists() && fitted.html().contains("<table"));
    }

    #[test]
    fn a_problem_file_is_solved_and_a_black_box_assessed() {
        let mut file = ProblemFile::load(format!("{FILES}/can.toml"), &Options::new()).unwrap();
        assert!(file.notes().is_empty() && file.assessment().unwrap().is_none());
        assert_eq!(file.variables().names(), ["u", "v", "w"]);
        assert_near(&file.solve().unwrap().x, &[1.0; 3]);
        let observed = file.solve_with(|solver| solver, |_| Continue(()));
        assert_near(&[observed.unwrap().f], &[8.0]);

        let variables = Variables::from_iter([Variable::named("level", 1.0)]);
        let options = Options::new().set("outer", "l2").unwrap();
        let mut assessment = Assessment::new(&variables, &options).unwrap();
        let solver = Solver::new().outer(manifold_sampling::outer::l2());
        let solver = assessment.attach(solver.variables(&variables));
        let solution = solver.minimize(super::distances, &[1.0]).unwrap();
        let error = assessment.of(&solution).standard_error("level");
        assert_near(&[error.unwrap()], &[1.52753]);
    }
}
