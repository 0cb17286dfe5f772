//! A constant fitted under each outer function has a closed form.

use crate::{Folder, assert_near, table};

const CONSTANT: &str = "fit d.csv --model y=c --start c=1.3";

#[test]
fn a_quantile_has_that_share_of_the_data_below_it() {
    let folder = Folder::with(&[("d.csv", &table(11, |t| t))]);
    for (level, value) in [(0.9, 9.0), (0.25, 2.0)] {
        let fit = folder.json(&format!("{CONSTANT} --outer quantile --quantile {level}"));
        assert_near(&fit["x"], &[value], 1e-8);
    }
    folder.fails(
        &format!("{CONSTANT} --outer quantile --quantile 90"),
        2,
        &["quantile is 90"],
    );
}

#[test]
fn weights_work_with_each_outer_function() {
    let folder = Folder::with(&[("d.csv", "y,w\n0,1\nNA,1\n1,1\n100,0\n4,3\n")]);
    for (outer, c, f) in [
        ("l1", 4.0, 7.0),
        ("max-abs", 3.0, 3.0),
        ("quantile --quantile 0.3", 1.0, 0.7 + 0.3 * 9.0),
        ("censored-l1 --floors 0.5", 4.0, 7.0),
        ("max --lower 1", 1.0, 1.0),
    ] {
        for weights in ["w", "1,1,1,0,3"] {
            let fit = folder.json(&format!("{CONSTANT} --weights {weights} --outer {outer}"));
            assert_near(&fit["x"], &[c], 1e-8);
            assert_near(&fit["f"], &[f], 1e-8);
        }
    }
    let trimmed = folder.json(&format!(
        "{CONSTANT} --weights w --outer trimmed-l1 --trim 1"
    ));
    assert_near(&trimmed["f"], &[1.0], 1e-8);
}

#[test]
fn rows_at_their_floor_do_not_pull_a_censored_fit() {
    let row = |t: i32| {
        let floor = 2 + t % 2;
        format!("{t},{},{floor},{}\n", (10 - 2 * t).max(floor), 1 + t)
    };
    let data = format!("t,y,limit,w\n{}", (0..12).map(row).collect::<String>());
    let folder = Folder::with(&[("d.csv", &data)]);
    let line = "fit d.csv --model y=a+b*t --start a=9,b=-1.5 --floors limit --weights w";
    let fit = folder.json(&format!("{line} --outer censored-l1"));
    assert_near(&fit["x"], &[10.0, -2.0], 1e-8);
    assert_near(&fit["f"], &[0.0], 1e-7);
    let worst = &fit["largest_residuals"][0];
    assert_near(
        &worst["fitted"],
        &[worst["observed"].as_f64().unwrap()],
        1e-7,
    );
    assert!(fit["psi"].is_null());
    folder.fails(line, 2, &["l1 does not take", "floors"]);
}

#[test]
fn a_trimmed_fit_ignores_outliers_that_would_tilt_an_l1_fit() {
    let folder = Folder::with(&[(
        "d.csv",
        &table(20, |t| if t < 14.0 { 1.0 + 2.0 * t } else { 500.0 }),
    )]);
    let line = "fit d.csv --model y=a+b*t --start a=0,b=1 --outer trimmed-l1 --trim 6";
    assert_near(&folder.json(line)["x"], &[1.0, 2.0], 1e-8);
    assert!(folder.text(line).contains("not defined"));
}

#[test]
fn least_squares_gives_the_same_digits_from_any_start() {
    // With residuals this large, f hardly shows a change in the sixth digit of a parameter.
    let noisy = crate::table(40, |t| 5.0 * (-0.2 * t).exp() + 2.0 * (t * t * 7.3).sin());
    let folder = Folder::with(&[("d.csv", &noisy)]);
    let [first, second] = ["a=4,k=0.1,c=1", "a=7,k=0.3,c=-1"].map(|start| {
        folder.json(&format!(
            "fit d.csv --model y=a*exp(-k*t)+c --outer l2 --start {start}"
        ))
    });
    let expected: Vec<f64> = serde_json::from_value(first["x"].clone()).unwrap();
    assert_near(&second["x"], &expected, 1e-9);
    assert_eq!(second["parameters"]["k"], second["x"][1]);
}

#[test]
fn the_last_digits_of_least_squares_are_not_bought_with_a_broken_constraint() {
    let folder = Folder::with(&[("d.csv", &crate::table(9, |t| 1.0 + 2.0 * t))]);
    let fit =
        folder.json("fit d.csv --model y=a+b*t --start a=0,b=0 --outer l2 --constraint b<=1.5");
    assert_near(&fit["parameters"]["b"], &[1.5], 1e-8);
}
