//! Standard errors and intervals, against closed forms and simulations.

use approx::assert_relative_eq;
use manifold_sampling::fit::{Assessment, Dataset, Fit, Fitted};
use manifold_sampling::{Options, Solver, Variable, Variables};
use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Folder, assert_near, table};

fn line(t: &[f64], y: &[f64], options: &[(&str, &str)]) -> Fitted {
    let data = Dataset::columns([("t", t.to_vec()), ("y", y.to_vec())]);
    let start = Variables::from_iter([Variable::named("a", 1.0), Variable::named("b", 2.0)]);
    let options = options
        .iter()
        .try_fold(Options::new(), |all, (name, value)| all.set(name, value));
    let mut fit = Fit::new(data, "y = a + b*t", start, &options.unwrap()).unwrap();
    fit.solve().unwrap()
}

/// Errors of about ± 0.1 that follow no trend.
fn scatter(t: f64) -> f64 {
    0.1 * (t * t * 7.3).sin()
}

#[test]
fn intervals_cover_the_truth_under_normal_heavy_and_growing_errors() {
    const RUNS: usize = 400;
    let t: Vec<f64> = (0..30).map(|i| f64::from(i) / 29.0).collect();
    let heavy = StudentT::new(3.0).unwrap();
    let huber = [("outer", "huber"), ("threshold", "1.3")];
    let squares = [("outer", "l2"), ("estimator", "sandwich")];
    for options in [&[][..], &huber, &squares] {
        for kind in ["normal", "heavy", "growing"] {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
            let covered = (0..RUNS).filter(|_| {
                let mut error = |t: f64| match kind {
                    "heavy" => random.sample(heavy),
                    "growing" => (0.4 + 1.6 * t) * random.sample::<f64, _>(StandardNormal),
                    _ => random.sample(StandardNormal),
                };
                let y: Vec<f64> = t.iter().map(|&t| 1.0 + 2.0 * t + error(t)).collect();
                let [low, high] = line(&t, &y, options).uncertainty.interval("b").unwrap();
                (low..high).contains(&2.0)
            });
            let share = covered.count() as f64 / RUNS as f64;
            assert!(
                (0.91..=0.98).contains(&share),
                "{options:?}, {kind}: {share}"
            );
        }
    }
}

/// The amplitude rests on the first rows, whose errors are the largest and whose residuals are small.
#[test]
fn intervals_cover_the_amplitude_of_a_short_decay_with_relative_errors() {
    const RUNS: usize = 400;
    let t: Vec<f64> = (0..15).map(|i| f64::from(i) / 14.0).collect();
    for (outer, threshold) in [("l1", None), ("l2", None), ("huber", Some(0.13))] {
        let mut options = Options::new().set("search", "never").unwrap();
        options = options
            .set("outer", outer)
            .unwrap()
            .set("estimator", "sandwich")
            .unwrap();
        if let Some(threshold) = threshold {
            options = options.set("threshold", threshold).unwrap();
        }
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let covered = (0..RUNS).filter(|_| {
            let observe = |t: &f64| {
                (5.0 * (-4.0 * t).exp() + 1.0)
                    * (1.0 + 0.05 * random.sample::<f64, _>(StandardNormal))
            };
            let data = Dataset::columns([("y", t.iter().map(observe).collect()), ("t", t.clone())]);
            let start =
                [("a", 5.0), ("k", 4.0), ("c", 1.0)].map(|(name, x)| Variable::named(name, x));
            let fit = Fit::new(
                data,
                "y = a*exp(-k*t) + c",
                start.into_iter().collect(),
                &options,
            );
            let [low, high] = fit
                .unwrap()
                .solve()
                .unwrap()
                .uncertainty
                .interval("a")
                .unwrap();
            (low..high).contains(&5.0)
        });
        // This many runs show a share to ± 0.015.
        let share = covered.count() as f64 / RUNS as f64;
        assert!((0.89..=0.98).contains(&share), "{outer}: {share}");
    }
}

#[test]
fn a_group_of_one_row_does_not_pass_for_well_determined() {
    let rows = (0..30)
        .map(f64::from)
        .map(|t| format!("{t},{},many\n", 2.0 * t + scatter(t)));
    let text = format!("t,y,g\n15,40,one\n{}", rows.collect::<String>());
    let folder = Folder::with(&[("d.csv", &text)]);
    let line = "fit d.csv --model y=a+b*t --start a=0,b=1 --by g --shared b --outer l2";
    let error = |flags: &str| folder.json(&format!("{line} {flags}"))["standard_errors"].take();
    let [classical, sandwich] =
        ["", "--estimator sandwich"].map(|flags| error(flags)["a[one]"].as_f64().unwrap());
    assert!(sandwich > 0.5 * classical, "{sandwich} and {classical}");
    let resampled = error("--bootstrap 40");
    assert!(
        resampled["a[one]"].is_null() && resampled["a[many]"].is_f64(),
        "{resampled}"
    );
}

#[test]
fn classical_intervals_come_with_a_warning_where_the_errors_grow() {
    let t: Vec<f64> = (0..80).map(f64::from).collect();
    for (growth, estimator, is_warned) in [
        (0.0, "classical", false),
        (0.2, "classical", true),
        (0.2, "sandwich", false),
    ] {
        let observe = |&t: &f64| 1.0 + 2.0 * t + (1.0 + growth * t) * scatter(t);
        let y: Vec<f64> = t.iter().map(observe).collect();
        let notes = line(&t, &y, &[("outer", "l2"), ("estimator", estimator)]).notes;
        let has_warning = notes.iter().any(|note| note.contains("may be wrong"));
        assert_eq!(has_warning, is_warned, "{growth}, {estimator}: {notes:?}");
    }
}

#[test]
fn least_squares_on_a_line_has_the_textbooks_errors() {
    // The residuals are 0.4, −0.8, 1, −1.2 and 0.6 around y = 1.4 + 0.8 t, and Σ(t − 2)² = 10.
    let (t, y) = ([0.0, 1.0, 2.0, 3.0, 4.0], [1.0, 3.0, 2.0, 5.0, 4.0]);
    let found = line(&t, &y, &[("outer", "l2")]).uncertainty;
    let (of_a, of_b) = ((1.2_f64 * 0.6).sqrt(), (1.2_f64 / 10.0).sqrt());
    assert_relative_eq!(
        found.standard_error("a").unwrap(),
        of_a,
        max_relative = 1e-6
    );
    let [low, high] = found.interval("b").unwrap();
    assert_relative_eq!(low, 0.8 - 3.182_446 * of_b, max_relative = 1e-5);
    assert_relative_eq!(high, 0.8 + 3.182_446 * of_b, max_relative = 1e-5);
    assert_relative_eq!(
        found.correlation("a", "b").unwrap(),
        -2.0 / 6_f64.sqrt(),
        max_relative = 1e-9
    );

    let known = line(
        &t,
        &y,
        &[("outer", "l2"), ("sigma", "2"), ("estimator", "known")],
    );
    assert_relative_eq!(
        known.uncertainty.standard_error("b").unwrap(),
        2.0 / 10_f64.sqrt(),
        max_relative = 1e-9
    );
}

#[test]
fn the_size_of_an_outlier_hardly_changes_the_errors_of_a_few_rows() {
    for (rows, place) in [(9, 4.0), (14, 12.0)] {
        let t: Vec<f64> = (0..rows).map(f64::from).collect();
        let [near, far] = [5.0, 5e4].map(|outlier| {
            let observe = |&t: &f64| 1.0 + 2.0 * t + if t == place { outlier } else { scatter(t) };
            let y: Vec<f64> = t.iter().map(observe).collect();
            line(&t, &y, &[]).uncertainty.standard_error("b").unwrap()
        });
        assert_relative_eq!(near, far, max_relative = 0.3);
    }
}

#[test]
fn a_bootstrap_is_repeatable_and_agrees_with_the_sandwich() {
    let t: Vec<f64> = (0..150).map(f64::from).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let y: Vec<f64> = t
        .iter()
        .map(|&t| 1.0 + 2.0 * t + random.sample::<f64, _>(StandardNormal))
        .collect();
    let error = |options| {
        line(&t, &y, options)
            .uncertainty
            .standard_error("b")
            .unwrap()
    };
    let resampled = error(&[("bootstrap", "100")]);
    assert_eq!(resampled, error(&[("bootstrap", "100")]));
    assert_relative_eq!(resampled, error(&[]), max_relative = 0.35);
}

#[test]
fn a_parameter_without_an_error_has_a_reason() {
    let folder = Folder::with(&[(
        "d.csv",
        &table(20, |t| 5.0 * (-0.2 * t).exp() + 1.0 + scatter(t)),
    )]);
    let decay = "fit d.csv --model y=a*exp(-k*(t-u))+c --start a=4,k=0.1,c=1,u=0";
    for (flags, name, reason) in [
        ("--fix u", "u", "fixed"),
        ("--fix u --upper k=0.15", "k", "at its upper bound"),
        ("", "a", "not determined"),
        ("--fix u --rows 2-6", "c", "too few rows"),
        ("--fix u --outer max-abs", "c", "no estimator"),
        ("--fix u --outer trimmed-l1 --trim 2", "c", "bootstrap"),
        ("--fix u --max-evals 2", "c", "not converged"),
    ] {
        let fit = folder.json(&format!("{decay} {flags}"));
        assert!(
            fit["standard_errors"][name].is_null() && fit["intervals"][name].is_null(),
            "{flags}"
        );
        let found = fit["no_error_because"][name].as_str().unwrap();
        assert!(found.contains(reason), "{flags}: {found}");
    }
    // The redundant pair does not spoil the others.
    let [redundant, held] = ["", "--fix u"].map(|flags| folder.json(&format!("{decay} {flags}")));
    let expected = held["standard_errors"]["k"].as_f64().unwrap();
    assert_near(
        &redundant["standard_errors"]["k"],
        &[expected],
        1e-3 * expected,
    );
    assert_eq!(redundant["undetermined"], serde_json::json!([0, 3]));
    assert!(
        redundant["notes"]
            .to_string()
            .contains("fit as well: a, u.")
    );
}

#[test]
fn a_black_box_gets_the_errors_of_the_formula_for_a_few_evaluations() {
    let t: Vec<f64> = (0..30).map(f64::from).collect();
    let y: Vec<f64> = t
        .iter()
        .map(|&t| 5.0 * (-0.1 * t).exp() + scatter(t))
        .collect();
    let residuals = |x: &[f64]| -> Vec<f64> {
        t.iter()
            .zip(&y)
            .map(|(t, y)| x[0] * (-x[2] * t).exp() + x[1] - y)
            .collect()
    };
    let variables = Variables::from_iter([
        Variable::named("a", 4.0),
        Variable::named("c", 0.0).fixed(),
        Variable::named("k", 0.2).log(),
    ]);
    // The sandwich of a formula also uses the fitted values, which a black box does not show.
    let options = Options::new().set("estimator", "classical").unwrap();
    let solver = Solver::new().variables(&variables);
    let mut assessment = Assessment::new(&variables, &options).unwrap();
    let plain = solver.minimize(residuals, &variables.start()).unwrap();
    let solution = assessment
        .attach(solver)
        .minimize(residuals, &variables.start())
        .unwrap();
    assert_eq!(solution.evaluations, plain.evaluations + 4);

    let data = Dataset::columns([("t", t.clone()), ("y", y.clone())]);
    let fitted = Fit::new(data, "y = a*exp(-k*t) + c", variables, &options)
        .unwrap()
        .solve()
        .unwrap();
    for name in ["a", "k"] {
        let [found, exact] = [&assessment.of(&solution), &fitted.uncertainty]
            .map(|u| u.standard_error(name).unwrap());
        assert_relative_eq!(found, exact, max_relative = 1e-3);
    }
}

#[cfg(unix)]
#[test]
fn the_evaluations_for_a_programs_errors_are_journaled() {
    let script = "awk '{ for (i = 1; i < 12; i++) printf \"%.17g\\n\", $1 - 3 - sin(i * i) }' $1";
    let folder = Folder::with(&[("f.sh", script)]);
    let line = "solve --x0 1 --uncertainty --journal j -- sh f.sh";
    let (first, again) = (folder.json(line), folder.json(line));
    assert!(first["standard_errors"]["x1"].as_f64() > Some(0.1));
    assert_eq!(again["standard_errors"], first["standard_errors"]);
    assert_eq!(again["reused_evaluations"], first["evaluations"]);
    assert!(folder.text(line).contains(" ± "));
}

#[cfg(unix)]
#[test]
fn a_note_on_a_programs_errors_is_in_the_text_and_in_the_json() {
    let script = "awk '{ for (i = 1; i < 12; i++) printf \"%.17g\\n\", $1 - sin(i * i) }' $1";
    let folder = Folder::with(&[("f.sh", script)]);
    let line = "solve --x0 a=1,b=1 --outer l2 --uncertainty -- sh f.sh";
    let note = "Here b has no effect on the model, so it is not determined.";
    assert_eq!(folder.json(line)["notes"], serde_json::json!([note]));
    assert!(folder.text(line).contains(note));
    let plain = folder.json("solve --problem mw-7");
    assert_eq!(plain["notes"], serde_json::json!([]));
}

#[test]
fn forecasts_are_journaled_but_do_not_change_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let fitted = |x: &[f64]| vec![x[0] - 3.0, x[1] - 1.0, x[0] + x[1] - 2.0];
    let all = |x: &[f64]| [fitted(x), vec![1e9 * x[0], f64::NAN]].concat();
    let solver = Solver::new().inequalities(1);
    let solver = solver.outer(manifold_sampling::outer::l2());
    let plain = solver.minimize(fitted, &[0.5, 0.5]).unwrap();
    let solver = solver.forecasts(2).journal(folder.path().join("j"));
    for reused in [0, plain.evaluations] {
        let found = solver.minimize(all, &[0.5, 0.5]).unwrap();
        assert_eq!((&found.x, &found.residuals), (&plain.x, &plain.residuals));
        assert_eq!(found.reused_evaluations, reused);
        assert_eq!(found.forecasts[0].value, 1e9 * found.x[0]);
        assert!(found.forecasts[1].value.is_nan());
    }
    let error = Solver::new().forecasts(3).minimize(fitted, &[0.5, 0.5]);
    assert!(error.unwrap_err().to_string().contains("its 3 forecasts"));
}

#[test]
fn correlated_errors_are_noted_and_then_covered() {
    const RUNS: usize = 100;
    let t: Vec<f64> = (0..80).map(f64::from).collect();
    for (outer, correlation) in [("l2", 0.0_f64), ("l2", 0.8), ("l1", 0.6)] {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut noted, mut covered) = (0, 0);
        for _ in 0..RUNS {
            let mut error: f64 = random.sample(StandardNormal);
            let observe = |t: &f64| {
                let new: f64 = random.sample(StandardNormal);
                error = correlation * error + (1.0 - correlation.powi(2)).sqrt() * new;
                1.0 + 2.0 * t + error
            };
            let y: Vec<f64> = t.iter().map(observe).collect();
            let notes = line(&t, &y, &[("outer", outer)]).notes;
            noted += usize::from(notes.iter().any(|note| note.contains("correlated")));
            let fitted = line(&t, &y, &[("outer", outer), ("estimator", "correlated")]);
            let [low, high] = fitted.uncertainty.interval("b").unwrap();
            covered += usize::from((low..high).contains(&2.0));
        }
        let is_noted_rightly = if correlation > 0.0 {
            noted >= 95
        } else {
            noted <= 5
        };
        assert!(
            is_noted_rightly && covered >= 87,
            "{outer}, {correlation}: {noted}, {covered}"
        );
    }
}

#[test]
fn a_derived_quantity_of_a_fit_is_the_prediction_that_it_stands_for() {
    let folder = Folder::with(&[("d.csv", &table(20, |t| 1.0 + 2.0 * t + scatter(t)))]);
    let fit = "fit d.csv --model y=a+b*t --start a=0,b=0";
    let line = format!("{fit} --derive 'late = a + 30*b' --derive two=2 --predict t=30");
    let found = folder.json(&line);
    for (own, predicted) in [("value", "fitted"), ("standard_error", "standard_error")] {
        let expected = found["predictions"][predicted][0].as_f64().unwrap();
        assert_near(&found["derived"]["late"][own], &[expected], 1e-12);
    }
    assert!(found["derived"]["two"]["interval"].is_null());
    assert!(folder.text(&line).contains("  late  "));
    for (flags, part) in [
        ("--derive a+b", "NAME = FORMULA"),
        ("--derive r=a/q", "unknown name 'q'"),
        ("--derive r=a --derive r=b", "same name"),
        ("--forecasts 1", "predict"),
    ] {
        folder.fails(&format!("{fit} {flags}"), 2, &[part]);
    }
}
