//! Fits without starts, and from hopeless ones. The data are exact but for one outlier.

use crate::{Folder, assert_near};

fn folder(xs: impl Iterator<Item = f64>, y: impl Fn(f64) -> f64) -> Folder {
    let rows = xs
        .enumerate()
        .map(|(i, x)| format!("{x},{}\n", y(x) * if i == 7 { 1.3 } else { 1.0 }));
    Folder::with(&[("d.csv", &format!("x,y\n{}", rows.collect::<String>()))])
}

fn evenly(first: f64, last: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |i| first + (last - first) * f64::from(i) / f64::from(count - 1))
}

#[track_caller]
fn assert_found(folder: &Folder, model: &str, flags: &str, truth: &[f64]) -> serde_json::Value {
    let fit = folder.json(&format!("fit d.csv --model '{model}' {flags}"));
    let ratios: Vec<f64> = truth
        .iter()
        .enumerate()
        .map(|(j, value)| fit["x"][j].as_f64().unwrap() / value)
        .collect();
    assert!(
        ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-5),
        "{model} {flags}: {}",
        fit["x"]
    );
    fit
}

#[test]
fn everyday_curves_need_no_start() {
    let cooling = folder(evenly(0.0, 2000.0, 20), |x| {
        70.0 * (-x / 500.0).exp() + 22.0
    });
    assert_found(
        &cooling,
        "y = a*exp(-x/tau) + c",
        "--parameters a,tau,c",
        &[70.0, 500.0, 22.0],
    );
    assert_found(
        &cooling,
        "y = a*exp(-x/tau) + c",
        "--parameters a,tau,c --start tau=90 --log a --lower c=5",
        &[70.0, 500.0, 22.0],
    );
    let dose = folder(evenly(-10.0, -4.0, 19).map(|x| 10_f64.powf(x)), |x| {
        5.0 + 95.0 / (1.0 + (x / 2e-7).powf(1.2))
    });
    assert_found(
        &dose,
        "y = b + (t-b)/(1 + (x/ic)^h)",
        "--parameters b,t,ic,h",
        &[5.0, 100.0, 2e-7, 1.2],
    );
    let peak = folder(evenly(400.0, 700.0, 121), |x| {
        3.0 + 80.0 * (-((x - 530.0) / 9.0).powi(2)).exp()
    });
    assert_found(
        &peak,
        "y = a*exp(-((x-m)/s)^2) + c",
        "--parameters a,m,s,c",
        &[80.0, 530.0, 9.0, 3.0],
    );
    let wave = folder(evenly(0.0, 50.0, 90), |x| {
        2.0 * (1.7 * x).sin() + (1.7 * x).cos()
    });
    assert_found(
        &wave,
        "y = a*sin(w*x) + b*cos(w*x)",
        "--parameters a,w,b",
        &[2.0, 1.7, 1.0],
    );
}

#[test]
fn a_hopeless_start_leads_to_a_search_which_is_told() {
    let peak = folder(evenly(400.0, 700.0, 121), |x| {
        3.0 + 80.0 * (-((x - 530.0) / 9.0).powi(2)).exp()
    });
    let (model, start) = ("y = a*exp(-((x-m)/s)^2) + c", "--start a=1,m=1,s=1,c=1");
    for _ in 0..2 {
        let fit = assert_found(
            &peak,
            model,
            &format!("{start} --journal j"),
            &[80.0, 530.0, 9.0, 3.0],
        );
        assert!(
            fit["search"]["used"] == true && fit["notes"].to_string().contains("from a search")
        );
    }
    let flat = peak.json(&format!(
        "fit d.csv --model '{model}' {start} --search never"
    ));
    assert!(flat["search"].is_null() && flat["standard_errors"]["m"].is_null());
    let growth = folder(evenly(0.0, 2000.0, 20), |x| 2.0 * (0.002 * x).exp());
    assert_found(&growth, "y = a*exp(k*x)", "--start a=1,k=1", &[2.0, 0.002]);
}

#[test]
fn another_minimum_is_told_of_but_does_not_replace_a_sound_one() {
    let bump = |x: f64, at: f64| (-((x - at) / 3.0).powi(2)).exp();
    let line = "fit d.csv --model y=a*exp(-((x-m)/3)^2)";
    let two = |height: f64| {
        folder(evenly(0.0, 100.0, 201), move |x| {
            10.0 * bump(x, 30.0) + height * bump(x, 70.0) + 0.1 * (x * x).sin()
        })
    };
    let aimed = two(30.0).json(&format!("{line} --start a=8,m=29"));
    assert_near(&aimed["parameters"]["m"], &[30.0], 1e-2);
    assert_near(&aimed["alternatives"][0]["parameters"]["m"], &[70.0], 1e-2);
    let twins = two(10.0).text(&format!("{line} --parameters a,m"));
    assert!(twins.contains("different fit is about as good"), "{twins}");
}

#[test]
fn faults_of_the_list_of_parameters_are_named() {
    let folder = folder(evenly(0.0, 1.0, 9), |x| x);
    for (flags, cause) in [
        ("--parameters a,a", "distinct names"),
        ("--parameters a=1", "distinct names"),
        ("--parameters a,b", "'b' is given as a parameter"),
        ("--parameters a --fix a", "needs a value for a"),
        ("--parameters a --search never", "needs a start"),
        ("", "name it in --parameters"),
    ] {
        folder.fails(&format!("fit d.csv --model y=a*x {flags}"), 2, &[cause]);
    }
}

#[test]
fn a_start_that_leads_to_overflowing_derivatives_is_searched_past() {
    let dose = folder(evenly(-10.0, -4.0, 19).map(|x| 10_f64.powf(x)), |x| {
        5.0 + 95.0 / (1.0 + (x / 2e-7).powf(1.2))
    });
    let flags = "--start b=-90,t=1e12,ic=1e-160,h=0.065";
    let fit = dose.json(&format!("fit d.csv --model y=b+(t-b)/(1+(x/ic)^h) {flags}"));
    assert_near(&fit["parameters"]["t"], &[100.0], 1e-5);
}
