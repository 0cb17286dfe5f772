//! Files as instruments and other programs write them.

use crate::{Folder, assert_near, in_project};

const LINE: &str = "--model 'y = a + b*x' --parameters a,b";

#[test]
fn one_line_says_which_row_and_which_columns_were_used() {
    let folder = Folder::with(&[(
        "d.txt",
        "Run 7\n# n  Y (V)  x/s\n1 3 1\n2 5 2\n3 7 3\n4 NA 4\n5 11 5\nEnd of run\n",
    )]);
    let fit = folder.json(&format!("fit d.txt {LINE}"));
    assert_near(&fit["x"], &[1.0, 2.0], 1e-9);
    assert_eq!(
        fit["reading"],
        "The comment in row 2 names the columns: y is column 2 ('Y (V)'), x is column 3 ('x/s'). \
         Used rows 3-5, 7."
    );
}

#[test]
fn a_refusal_names_the_flag_that_decides() {
    for (table, flag, value) in [
        ("x,y\n1,3\n2,5\nRun 2\nx,y\n1,0\n2,0\n", "--rows", "2-3"),
        ("x y\n1 1 3\n2 2 5\n", "--first-column", "names"),
        ("x,y\n01/02/2024,1\n03/02/2024,5\n", "--dates", "dmy"),
        ("x,y\n0:01,3\n0:02,5\n", "--clock", "minutes"),
    ] {
        let folder = Folder::with(&[("d.csv", table)]);
        folder.fails(&format!("fit d.csv {LINE}"), 2, &[flag]);
        let fit = folder.json(&format!("fit d.csv {LINE} {flag} {value}"));
        assert_near(&fit["x"], &[1.0, 2.0], 1e-9);
    }
    let folder = Folder::with(&[("d.csv", "x,260\n1,3\n2,5\n")]);
    folder.fails(
        "fit d.csv --model 260=a*x --start a=1",
        2,
        &["\"260\" in quotes"],
    );
}

/// Both have the sheets `Notes`, `Run 1` and `Run 2`, with y = 1 + 2x and y = 1 + 3x from cell B3.
/// `day` is x − 1 days after 28 February 2024, and `time` is x minutes.
#[test]
fn workbooks_have_sheets_dates_and_times() {
    let folder = Folder::with(&[]);
    for name in ["runs.xlsx", "runs.ods"] {
        let bytes = std::fs::read(in_project("tests/fit/workbooks").join(name)).unwrap();
        folder.write(name, &bytes);
        folder.fails(
            &format!("fit {name} {LINE}"),
            2,
            &["'Run 1', 'Run 2'", "--sheet"],
        );
        folder.fails(
            &format!("fit {name} {LINE} --sheet 9"),
            2,
            &["no sheet '9'"],
        );
        for (sheet, column, x) in [
            ("'run 2'", "x", [1.0, 3.0]),
            ("2", "day", [3.0, 2.0]),
            ("2", "time/60", [1.0, 2.0]),
        ] {
            let fit = folder.json(&format!(
                "fit {name} --model y=a+b*{column} --parameters a,b --sheet {sheet}"
            ));
            assert_near(&fit["x"], &x, 1e-9);
            assert!(fit["reading"].as_str().unwrap().ends_with("rows 4-7."));
        }
        folder.write("cut.xlsx", &bytes[..bytes.len() / 2]);
        folder.fails(&format!("fit cut.xlsx {LINE}"), 2, &["whole workbook"]);
    }
}

#[test]
fn a_value_below_a_limit_is_censored() {
    let folder = Folder::with(&[("d.csv", "x,y\n-3,<2\n-1,<2\n0,< 2\n1,3\n2,5\n3,7\n4,9\n")]);
    folder.fails(&format!("fit d.csv {LINE}"), 2, &["--outer to censored-l1"]);
    let fit = folder.json(&format!(
        "fit d.csv {LINE} --outer censored-l1 --plot p.svg"
    ));
    assert_near(&fit["x"], &[1.0, 2.0], 1e-7);
    assert!(folder.read("p.svg").contains("detection limit"));
    let falling = "fit d.csv --model -y=a+b*x --parameters a,b --outer censored-l1";
    folder.fails(falling, 2, &["row 2", "not a floor"]);
}

#[test]
fn known_evaluations_go_by_the_names_of_their_header() {
    let folder = Folder::with(&[(
        "p.toml",
        "formulas = ['a - 1', 'b - 5']\nvariables = {a = 0, b = 0}",
    )]);
    let line = "solve p.toml --known k.csv --max-evals 1";
    for table in [
        "b,a,F1,F2\n5,2,1,0\n",
        "Tried\nF2;B;A;F1\n0;5,0;2,0;1\n",
        ",a,b,F1,F2\n0,2,5,1,0\n1,3,3,NA,NA\n",
        "2,5,1,0\n",
        "[2, 5, 1, 0]\n",
    ] {
        folder.write("k.csv", table);
        let result = folder.json(line);
        assert_near(&result["x"], &[2.0, 5.0], 0.0);
        assert_near(&result["residuals"], &[1.0, 0.0], 0.0);
    }
    folder.write("k.csv", "b,c,F1,F2\n5,2,1,0\n");
    folder.fails(line, 2, &["no column for the variable 'a'"]);
}
