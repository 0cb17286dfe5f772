//! Weights, conditions and groups, and what is written of a fit.

use crate::{Folder, assert_near, table};

/// Both groups have the rate 0.3.
fn groups() -> Folder {
    let row = |i: u32| {
        let (t, (label, a)) = (
            f64::from(i / 2),
            [("=A", 5.0), ("b c", 2.0)][i as usize % 2],
        );
        format!("{t},{},{label}\n", a * (-0.3 * t).exp())
    };
    Folder::with(&[(
        "d.csv",
        &format!("t,y,g\n{}", (0..16).map(row).collect::<String>()),
    )])
}

const DECAY: &str = "fit d.csv --model y=a*exp(-k*t) --parameters a,k";

#[test]
fn sigma_and_expressions_weigh_the_rows() {
    let folder = Folder::with(&[("d.csv", "y,s\n0,1\n1,1\n4,0.25\n")]);
    for flags in [
        "--sigma s",
        "--weights 1/s",
        "--sigma sqrt(s^2)",
        "--sigma 1,1,0.25",
        "--weights 'if(y > 2, 4, 1)'",
    ] {
        let fit = folder.json(&format!("fit d.csv --model y=c --start c=1 {flags}"));
        assert_near(&fit["x"], &[4.0], 1e-9);
        assert_near(&fit["f"], &[7.0], 1e-9);
    }
    for (flags, cause) in [
        ("--sigma y", "row 2: sigma is 0"),
        ("--sigma s --weights s", "not both"),
        ("--weights 1/c", "unknown name 'c'"),
        ("--weights 1/(s", "')' is missing"),
    ] {
        folder.fails(
            &format!("fit d.csv --model y=c --start c=1 {flags}"),
            2,
            &[cause],
        );
    }
}

#[test]
fn a_condition_chooses_rows_by_numbers_labels_dates_and_row_numbers() {
    let folder = groups();
    for (condition, a, rows) in [
        ("g == \"b c\" and t > 3", 2.0, 4),
        ("not g = \"b c\"", 5.0, 8),
        ("row == 2 or index == 2", 5.0, 2),
    ] {
        let fit = folder.json(&format!("{DECAY} --where '{condition}'"));
        assert_near(&fit["x"], &[a, 0.3], 1e-7);
        assert_eq!(fit["rows_used"], rows);
    }
    for (condition, cause) in [
        ("t > 99", "holds in no row"),
        ("g == \"B\"", "never 'B'"),
        ("g == B", "quotes"),
        ("t >", "--where"),
    ] {
        folder.fails(&format!("{DECAY} --where '{condition}'"), 2, &[cause]);
    }
    folder.write("e.csv", "day,y\n2024-02-28,9\n2024-02-29,3\n2024-03-01,5\n");
    let fit = folder.json("fit e.csv --model y=a+b*day --parameters a,b --where 'day > \"2024-02-28\"' --predict day=2024-03-03");
    assert_near(&fit["x"], &[1.0, 2.0], 1e-9);
    assert_near(&fit["predictions"]["fitted"], &[9.0], 1e-9);
}

#[test]
fn groups_have_their_own_parameters_but_for_the_shared_ones() {
    let folder = groups();
    assert_near(
        &folder.json(&format!("{DECAY} --by g"))["x"],
        &[5.0, 2.0, 0.3, 0.3],
        1e-7,
    );
    let fit = folder.json(&format!(
        "{DECAY} --by g --shared k --lower a=0 --predict t=0 --plot p.svg"
    ));
    assert_near(&fit["x"], &[5.0, 2.0, 0.3], 1e-7);
    assert_near(&fit["parameters"]["a[b c]"], &[2.0], 1e-7);
    assert_near(&fit["predictions"]["fitted"], &[5.0, 2.0], 1e-7);
    assert!(folder.read("p.svg").contains("g = b c"));
    folder.write("new.csv", "g,t\nb c,0\n=A,NA\n=A,0\n");
    folder.text(&format!(
        "{DECAY} --by g --predict new.csv --predictions out.csv"
    ));
    let written = folder.read("out.csv");
    let starts: Vec<&str> = written.lines().map(|line| &line[..4]).collect();
    assert_eq!(starts, ["g,t,", "b c,", ",,,,", "'=A,"]);

    folder.write("p.toml", "model = 'y = a*exp(-k*t)'\nvariables = {a = 1, k = 0.2}\ndata = {file = 'd.csv', by = 'g', shared = ['k'], where = 't > 1'}");
    assert_near(&folder.json("solve p.toml")["x"], &[5.0, 2.0, 0.3], 1e-7);
    folder.fails(&format!("{DECAY} --shared k"), 2, &["--by"]);
    folder.fails(
        &format!("{DECAY} --by g --shared q"),
        2,
        &["no parameter 'q'"],
    );
}

#[test]
fn the_fitted_values_and_the_picture_are_written() {
    let y = |t: f64| 1.0 + 2.0 * t + if t == 4.0 { 50.0 } else { (t * t).sin() };
    let folder = Folder::with(&[("d.csv", &table(15, y).replace("t,y\n", "t,y\ns,mV\n"))]);
    let line = "fit d.csv --model y~a+b*t --parameters a,b";
    let fit = folder.json(&format!("{line} --fitted f.csv --plot p.svg --log-axes xy"));
    assert_eq!(fit["outliers"], serde_json::json!([7]));
    let written = folder.read("f.csv");
    assert!(written.starts_with("row,t,observed,fitted,low,high,residual,weight,outlier\n"));
    let cells: Vec<f64> = written
        .lines()
        .nth(5)
        .unwrap()
        .split(',')
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert_eq!([cells[0], cells[2], cells[8]], [7.0, 59.0, 1.0]);
    assert_near(&fit["residuals"][4], &[-cells[6]], 1e-12);
    assert!(cells[4] < 9.0 && 9.0 < cells[5]);
    let picture = folder.read("p.svg");
    for part in [
        "t (s) (0 at the low end)",
        "y (mV)",
        "outlier",
        "95% band",
        " ± ",
    ] {
        assert!(picture.contains(part), "{part}");
    }
    folder.fails(&format!("{line} --fitted d.csv"), 2, &["overwritten"]);
    folder.fails(&format!("{line} --predict u=1"), 2, &["no column 't'"]);

    let output = folder.run(&format!("{line} --plot p.png"));
    match std::fs::read(folder.0.path().join("p.png")) {
        Ok(bytes) => assert!(bytes.starts_with(b"\x89PNG")),
        Err(_) => assert!(String::from_utf8_lossy(&output.stderr).contains("needs a font")),
    }
}

#[test]
fn a_row_that_the_condition_leaves_out_may_have_unreadable_cells() {
    let text = "t,y,flag\n0,1,ok\n1,<0.5,low\n2,5,ok\n3,#DIV/0!,bad\n4,9,ok\n";
    let folder = Folder::with(&[("d.csv", text)]);
    let line = "fit d.csv --model y=a+b*t --start a=0,b=1 --where";
    for condition in ["flag==\"ok\"", "'t != 1 and row != 5'"] {
        let fit = folder.json(&format!("{line} {condition}"));
        assert_near(&fit["x"], &[1.0, 2.0], 1e-9);
        assert_eq!(fit["rows_missing"], 0);
    }
    folder.fails(&format!("{line} t>1"), 2, &["row 5", "#DIV/0!"]);
    folder.fails(&format!("{line} y>1"), 2, &["row 3", "<0.5"]);
}

#[test]
fn a_label_is_looked_up_in_the_column_that_it_is_compared_with() {
    let text = "g,h,t,y\nA,B,0,1\nB,A,1,3\nB,B,2,50\nC,A,3,7\nA,C,4,9\n\"5\"\" C\",B,5,70\n";
    let folder = Folder::with(&[("d.csv", text)]);
    let line = "fit d.csv --model y=a+b*t --parameters a,b --where";
    let fit = folder.json(&format!("{line} 'g == \"A\" or h == \"A\"'"));
    assert!(
        fit["reading"]
            .as_str()
            .unwrap()
            .ends_with("rows 2, 3, 5, 6."),
        "{fit}"
    );
    // A label can have the name of a parameter, and a quote of its own.
    let model = "y = if(g == \"B\", B, A)";
    let fit = folder.json(&format!(
        "fit d.csv --model '{model}' --start A=1,B=1 --outer l2 --where 'g != `5\" C`'"
    ));
    assert_near(&fit["x"], &[17.0 / 3.0, 26.5], 1e-9);
}

#[test]
fn columns_of_dates_can_be_subtracted() {
    let text = "sown,cut,y\n2024-01-01,2024-01-11,21\n2024-01-05,2024-01-25,41\n2024-01-07,2024-02-06,61\n";
    let line = "fit d.csv --model y=a+b*(cut-sown) --parameters a,b";
    let fit = Folder::with(&[("d.csv", text)]).json(&format!(
        "{line} --predict sown=2025-03-01 --predict cut=2025-03-04"
    ));
    assert_near(&fit["x"], &[1.0, 2.0], 1e-9);
    assert_near(&fit["predictions"]["fitted"], &[7.0], 1e-9);
}

#[test]
fn new_points_keep_their_digits_and_their_signs() {
    let folder = Folder::with(&[("d.csv", "t;y;g\n0;1,5;-20\n1;3,5;-20\n2;5,5;-20\n")]);
    let line = "fit d.csv --model y=a+b*t --parameters a,b --decimal comma --by g";
    let text = folder.text(&format!(
        "{line} --predict t=1.234,1700000012 --predictions p.csv"
    ));
    assert!(
        text.contains(" 3.968") && text.contains("1.700000012e9"),
        "{text}"
    );
    assert!(folder.read("p.csv").contains("\n-20,1.234,"));
}

/// Rows of `count` groups in turn, where group g has y = g + 2t and some scatter.
fn many_groups(count: u32) -> String {
    let row = |i: u32| {
        let (g, t) = (i % count, f64::from(i / count));
        let y = f64::from(g) + 2.0 * t + 0.1 * f64::from(i * i).sin();
        format!("s{g},{t},{y}\n")
    };
    format!("g,t,y\n{}", (0..8 * count).map(row).collect::<String>())
}

#[test]
fn groups_that_share_nothing_get_what_each_gets_alone_and_all_get_at_once() {
    let folder = Folder::with(&[("d.csv", &many_groups(3))]);
    let fit = "fit d.csv --model y=a+b*t --start a=0,b=1 --outer l2 --sigma 1+t";
    let by = format!("{fit} --by g --derive root=-a/b --derive 'gap=\"a[s2]\"-\"a[s1]\"'");
    let apart = folder.json(&by);
    let alone = folder.json(&format!("{fit} --where 'g==\"s1\"' --derive root=-a/b"));
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    assert_eq!(apart["parameters"]["a[s1]"], alone["parameters"]["a"]);
    assert_eq!(apart["intervals"]["b[s1]"], alone["intervals"]["b"]);
    assert_eq!(apart["derived"]["root[s1]"], alone["derived"]["root"]);
    assert_eq!(apart["groups"][1]["f"], alone["f"]);
    let [first, second] = ["a[s1]", "a[s2]"].map(|name| number(&apart["standard_errors"][name]));
    assert_near(
        &apart["derived"]["gap"]["standard_error"],
        &[first.hypot(second)],
        1e-12,
    );

    // A journal needs evaluations of the whole.
    let whole = folder.json(&format!("{by} --journal j"));
    assert!(whole["groups"].is_null());
    for field in ["/x", "/residuals", "/correlations/1", "/intervals/b[s2]"] {
        let expected = whole.pointer(field).unwrap().as_array().unwrap();
        let expected: Vec<f64> = expected.iter().map(number).collect();
        assert_near(apart.pointer(field).unwrap(), &expected, 1e-7);
    }
}

#[test]
fn a_bad_group_spoils_no_other_however_many_there_are() {
    let text = many_groups(510) + "bad,-5,1\nbad,1,1\nshort,1,1\n";
    let folder = Folder::with(&[("d.csv", &text)]);
    let fit = "fit d.csv --model y=a+b*sqrt(t)^2 --start a=0,b=1 --by g --outer l2 --search never";
    let output = folder.run(&format!("--json {fit} --plot p.svg --fitted rows.csv"));
    assert_eq!(output.status.code(), Some(1));
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let groups = found["groups"].as_array().unwrap();
    let failed = groups.iter().filter(|group| group["status"] != "converged");
    assert_eq!(Vec::from_iter(failed.map(|group| &group["label"])), ["bad"]);
    assert!(found["message"].as_str().unwrap().contains("failed: bad"));
    assert!(found["parameters"]["a[bad]"].is_null() && found["intervals"]["a[short]"].is_null());
    assert_near(&found["intervals"]["b[s509]"], &[2.0, 2.0], 0.05);
    assert!(folder.read("p.svg").contains("</svg>") && folder.read("rows.csv").contains("s509"));
    folder.fails(&format!("{fit} --journal j"), 2, &["limit is 1000"]);
}
