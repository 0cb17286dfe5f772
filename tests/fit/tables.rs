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
        ("x y z\n1 3\n2 5\n", "--first-column", "data"),
        ("x,y\n31-Dec-68,1\n1-Jan-69,3\n", "--first-year", "1950"),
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

/// Each column is x in six rows, with y = 1.0, 3.1, 4.9, 7.0, 9.1, 10.9. Where x rises by even
/// steps, least squares gives y a slope of 34.8 / 17.5 for each.
#[test]
fn dates_and_times_count_as_they_were_meant() {
    let even = 34.8 / 17.5;
    let clock = "11:00:00|11:30:00|12:00:00|12:30:00|01:00:00|01:30:00";
    let years = "15-Jan-66|15-Jan-67|15-Jan-68|15-Jan-69|15-Jan-70|15-Jan-71";
    let compact = "20240227|20240228|20240229|20240301|20240302|20240303";
    let write = |cells: &str| {
        let rows = cells.split('|').zip([1.0, 3.1, 4.9, 7.0, 9.1, 10.9]);
        let rows: String = rows.map(|(x, y)| format!("{x};{y}\n")).collect();
        Folder::with(&[("d.csv", &format!("x;y\n{rows}"))])
    };
    let line = format!("fit d.csv {LINE} --outer l2");
    for (cells, flags, slope) in [
        (clock, "--clock 12-hour", even / 1800.0),
        (
            "11:00|11:30|12:00|12:30|1:00|1:30",
            "--clock 12-hour",
            even / 1800.0,
        ),
        (years, "--first-year 1966", 0.005444),
        (compact, "--dates ymd", even),
        (
            "2024-01|2024/02|03/2024|Apr 2024|2024-May|June 2024",
            "",
            0.065598,
        ),
        (
            "-1 days +23:00:00|0 days|0 days 01:00:00|PT2H|0.03:00:00|0-04:00:00",
            "",
            even / 3600.0,
        ),
        (
            "0:00:00|12:00:00|1 day, 0:00:00|1 day, 12:00:00|2 days, 0:00:00|P2DT12H",
            "",
            even / 43200.0,
        ),
    ] {
        let found = write(cells).json(&format!("{line} {flags}"))["x"][1].as_f64();
        assert!(
            (found.unwrap() / slope - 1.0).abs() < 1e-4,
            "{cells}: {found:?}"
        );
    }
    write(clock).fails(&line, 2, &["row 6", "--clock", "12-hour"]);
    write("2024-03-01 12:30|2024-03-01 01:00").fails(&line, 2, &["row 3", "AM and PM"]);
    write(years).fails(&line, 2, &["2066-01-15 or 1966-01-15"]);
    write("1/1000|1/2000").fails(&line, 2, &["'1/1000' is not a number"]);
    assert!(write(compact).text(&line).contains("--dates to ymd"));
    // Replicates start again, and no one means 1928 beside 2031.
    for cells in [
        "1:00:00|9:00:00|1:00:00|9:00:00",
        "1-Jan-28|1-Jan-31|1-Jan-33",
    ] {
        assert!(write(cells).json(&line)["x"][1].as_f64() > Some(0.0));
    }
}

#[test]
fn marks_in_cells_neither_drop_rows_nor_join_groups() {
    let folder = Folder::with(&[
        ("a.csv", "id,x,y\n#1,1,3\n#2,2,5\n#3,3,***\n"),
        (
            "b.csv",
            "x,y,id\n1,3,Well #1\n2,5,Well #1\n1,4,Well #2\n2,7,Well #2\n",
        ),
    ]);
    let fit = folder.json(&format!("fit a.csv {LINE}"));
    assert_near(&fit["x"], &[1.0, 2.0], 1e-9);
    assert_eq!(
        fit["notes"][0],
        "Left out 1 row with a missing value: row 4."
    );
    let fit = folder.json(&format!("fit b.csv {LINE} --by id"));
    assert_near(&fit["parameters"]["b[Well #2]"], &[3.0], 1e-9);
}

/// `marks.xlsx` has y = 1 + 2x in the column `280.125`, but for the hidden row 6. x is merged over
/// two rows each, the samples are called `#1` to `#5`, and `twice` has formulas without results.
#[test]
fn what_a_sheet_does_not_show_is_told() {
    let folder = Folder::with(&[]);
    folder.write(
        "m.xlsx",
        std::fs::read(in_project("tests/fit/workbooks/marks.xlsx")).unwrap(),
    );
    let fit = folder.json("fit m.xlsx --model \"280.125\"=a+b*x --parameters a,b");
    assert_near(&fit["x"], &[1.0, 2.0], 1e-7);
    assert!(fit["reading"].as_str().unwrap().ends_with("rows 2-6."));
    assert_eq!(
        fit["notes"][0],
        "Rows that took a value from a merged cell: 3, 5."
    );
    assert_eq!(
        fit["notes"][1],
        "Hidden rows that were read, and that the option 'rows' can leave out: 6."
    );
    let line = "fit m.xlsx --model twice=a+b*x --parameters a,b";
    folder.fails(line, 2, &["row 2, column 'twice'", "never computed"]);
}

#[test]
fn new_points_go_by_names_and_never_by_position() {
    let folder = Folder::with(&[
        ("d.txt", "1 0 1\n1 1 3\n2 0 2\n2 1 6\n"),
        ("e.csv", "t,T,y\n0,1,2\n1,0,1\n1,1,3\n"),
        ("points.csv", "T,t\n1,10\n"),
    ]);
    let fit = |file: &str, model: &str| format!("fit {file} --parameters a,b --model {model}");
    let line = fit("d.txt", "col3=a*col1+b*col2 --predict col2=10");
    folder.fails(&line, 2, &["no column 'col1'"]);
    folder.fails(
        &fit("e.csv", "y=a*t+b*T --predict t=1"),
        2,
        &["no column 'T'"],
    );
    let found = folder.json(&fit("d.txt", "col3=a+b*col2 --by col1 --predict col2=1,2"));
    assert_near(
        &found["predictions"]["fitted"],
        &[3.0, 5.0, 6.0, 10.0],
        1e-7,
    );
    let found = folder.json(&fit("e.csv", "y=a*col1+b*col2 --predict points.csv"));
    assert_near(&found["predictions"]["fitted"], &[12.0], 1e-7);
}
