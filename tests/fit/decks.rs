//! Simulators that read decks and write reports, through problem files.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::{Value, json};

use crate::{Folder, assert_near};

/// Writes y = a + b t for t from 0 to 4, as a CSV file.
const LINE: &str = r#"awk '{ print "time,y"; for (t = 0; t <= 4; t++) printf "%d,%.17g\n", t, $1 + $2 * t }' deck > out.csv"#;
const ALONG: &str = "outputs = [{ file = 'out.csv', column = 'y', along = 'time' }]\n\
                     [data]\nfile = 'data.csv'\nobserved = 'y'\nalong = 't'";

/// The data are on the line with a = 1 and b = 2.
fn project(script: &str, rest: &str) -> Folder {
    let problem = format!(
        "outer = 'l2'\n[variables]\na = 0.5\nb = {{ start = 1, upper = 5 }}\n\
         [program]\ncommand = ['sh', 'model.sh']\ntemplates = {{ deck = 'deck.in' }}\n{rest}"
    );
    Folder::with(&[
        ("p.toml", &problem),
        ("model.sh", script),
        ("deck.in", "\u{feff}{{a}} {{b}}\n"),
        ("data.csv", "t,y\n3.5,8\n0,1\n0.25,1.5\n4,9\n"),
    ])
}

fn names_in(folder: &Folder, name: &str) -> Vec<String> {
    let entries = fs::read_dir(folder.0.path().join(name)).unwrap();
    let mut names: Vec<_> = entries
        .map(|e| e.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

fn numbers(text: &str) -> Value {
    text.split_whitespace()
        .map(|word| word.parse::<f64>().unwrap())
        .collect()
}

#[test]
fn workers_have_folders_of_their_own_and_cannot_change_the_originals() {
    let script = format!(
        "[ $# = 0 ] && [ $(cat in/mesh linked) = 'ab' ] && echo x > in/mesh && echo y > linked && {LINE}"
    );
    let folder = project(&script, &format!("files = ['in', 'linked']\n{ALONG}"));
    let path = |name: &str| folder.0.path().join(name);
    folder.write("in/mesh", "a");
    folder.write("target", "b");
    symlink(path("target"), path("linked")).unwrap();
    symlink(path("in"), path("in/loop")).unwrap();
    fs::set_permissions(path("in/mesh"), fs::Permissions::from_mode(0o444)).unwrap();
    let before = names_in(&folder, "");
    let result = folder.json("solve p.toml --workers 3");
    assert_near(&result["x"], &[1.0, 2.0], 1e-7);
    assert_eq!(result["failed_evaluations"], 0);
    assert_eq!(folder.read("in/mesh") + &folder.read("target"), "ab");
    assert_eq!(names_in(&folder, ""), before);
}

#[test]
fn a_program_may_itself_be_a_template() {
    let problem = "variables.a = 3\n[program]\ncommand = ['./run']\ntemplates.run = 'run.in'";
    let folder = Folder::with(&[("p.toml", problem), ("run.in", "#!/bin/sh\necho {{a}} 1")]);
    fs::set_permissions(
        folder.0.path().join("run.in"),
        fs::Permissions::from_mode(0o755),
    )
    .unwrap();
    assert_eq!(
        folder.json("eval p.toml --keep k")["residuals"],
        json!([3.0, 1.0])
    );
}

#[test]
fn mistakes_are_reported_before_any_run() {
    for (file, old, new, parts) in [
        (
            "deck.in",
            "{{b}}",
            "\n{{bb}}",
            ["deck.in, line 2", "unknown name 'bb'"],
        ),
        ("deck.in", "{{b}}", "1", ["unused", "'b'"]),
        (
            "deck.in",
            "{{a}}",
            "{{a:1.3e}}",
            ["deck.in, line 1", "a = 0.5 does not fit"],
        ),
        (
            "p.toml",
            "'deck.in'",
            "'none.in'",
            ["line 7", "cannot read none.in"],
        ),
        ("p.toml", "deck =", "'../deck' =", ["../deck", "outside"]),
        ("p.toml", "'out.csv'", "'deck'", ["deck is both", "report"]),
        (
            "p.toml",
            "outputs",
            "files = ['none']\noutputs",
            ["line 8", "cannot copy none"],
        ),
        (
            "p.toml",
            "outputs",
            "protocol = 'stream'\noutputs",
            ["line 5", "not stream"],
        ),
        ("p.toml", "column", "colum", ["line 8", "'column'"]),
        ("p.toml", "along = 't'", "", ["line 8", "[data] must name"]),
        (
            "p.toml",
            ", along = 'time'",
            "",
            ["line 12", "no output is interpolated"],
        ),
    ] {
        let folder = project("exit 9", ALONG);
        folder.write(file, folder.read(file).replace(old, new));
        folder.fails("solve p.toml", 2, &parts);
    }
}

#[test]
fn a_bad_report_is_a_failure_that_names_the_file_and_the_line() {
    let whole =
        "outputs = [{ file = 'out.csv', column = 'y' }]\n[data]\nfile = 'data.csv'\nobserved = 'y'";
    for (report, rest, parts) in [
        (
            "time,y\n0,1\n3,2\n",
            ALONG,
            ["out.csv, line 3", "ends at 3, but the data need 3.5"],
        ),
        (
            "time,y\n0.1,1\n4,2\n",
            ALONG,
            ["out.csv, line 2", "starts at 0.1"],
        ),
        (
            "time,y\n0,1\n4,2\n0,1\n",
            ALONG,
            ["out.csv, line 4", "turns back"],
        ),
        (
            "time,y\n0,1\n2,NaN\n4,2\n",
            ALONG,
            ["out.csv, line 3", "missing"],
        ),
        (
            "time,y\n0,1\n2,****\n4,2\n",
            ALONG,
            ["out.csv, line 3", "missing"],
        ),
        ("time,z\n0,1\n4,2\n", ALONG, ["out.csv", "no column 'y'"]),
        (
            "time,y\n0,1\n4,2\n",
            whole,
            ["out.csv gave 2 values, up to line 3", "4 rows"],
        ),
    ] {
        let folder = project("cp report out.csv", &format!("files = 'report'\n{rest}"));
        folder.write("report", report);
        folder.fails("solve p.toml", 1, &parts);
    }
    let stale = project("true", &format!("files = ['.']\n{ALONG}"));
    stale.write("out.csv", "time,y\n0,1\n4,9\n");
    stale.fails("solve p.toml", 1, &["has not written out.csv"]);
}

#[test]
fn outputs_are_interpolated_onto_wide_long_and_dated_data() {
    let both =
        "[{ file = 'r', column = 'u', along = 'time' }, { file = 'r', column = 3, along = 1 }]";
    let falling = "time u v\n3.9999999 4 40\n0 0 0\n";
    let dated = "time u v\n2024-02-28 0 0\n2024-03-03 4 40\n";
    for (report, observed, data, residuals) in [
        (
            falling,
            "['u', 'v']",
            "t,u,v\n1,0,NA\n4,0,1\n",
            [1.0, 4.0, 39.0],
        ),
        (
            falling,
            "'u'",
            "t,u\n1,0\n3,1\n99,NA\n2,1\n",
            [1.0, 2.0, 19.0],
        ),
        (
            dated,
            "'u'",
            "t,u\n2024-03-01,0\n2024-03-02,0\n2024-02-29,0\n",
            [2.0, 3.0, 10.0],
        ),
    ] {
        let rest = format!(
            "files = 'report'\noutputs = {both}\n[data]\nfile = 'd.csv'\nalong = 't'\nobserved = {observed}"
        );
        let folder = project("cp report r", &rest);
        folder.write("report", report);
        folder.write("d.csv", data);
        assert_near(
            &folder.json("eval p.toml --keep k")["residuals"],
            &residuals,
            1e-6,
        );
    }
}

#[test]
fn eval_shows_the_deck_and_the_report_and_leaves_the_best_folder_alone() {
    let folder = project(LINE, &format!("keep = 'kept'\n{ALONG}"));
    let result = folder.json("eval p.toml --x b=3");
    let text = |key: &str| fs::read_to_string(result[key][0].as_str().unwrap()).unwrap();
    assert_eq!(text("decks"), "0.5 3.0\n");
    assert!(text("reports").ends_with("4,12.5\n"));
    assert!(!folder.0.path().join("kept").exists());
    fs::remove_dir_all(
        std::path::Path::new(result["folder"].as_str().unwrap())
            .parent()
            .unwrap(),
    )
    .unwrap();
    folder.write("model.sh", "exit 3");
    folder.fails("eval p.toml --keep k", 1, &["status 3", "k/failed-1/deck"]);
}

#[test]
fn the_best_folder_and_the_first_failures_are_kept() {
    let folder = project(
        &format!("[ $((MANSAMP_EVALUATION % 2)) = 1 ] && {LINE}"),
        ALONG,
    );
    let result = folder.json("solve p.toml --keep kept --journal log --max-evals 12 --workers 1");
    assert_eq!(
        names_in(&folder, "kept"),
        ["best", "failed-2", "failed-4", "failed-6"]
    );
    assert_eq!(numbers(&folder.read("kept/best/deck")), result["x"]);
    assert!(
        folder
            .read("kept/failed-2/mansamp-point.txt")
            .contains("status 1")
    );
    // The best point comes from the journal now, so it is run once more.
    let again = folder.json("solve p.toml --keep other --journal log --max-evals 12");
    assert_eq!(again["reused_evaluations"], 12);
    assert_eq!(numbers(&folder.read("other/best/deck")), result["x"]);
    folder.write("mine/best/thesis", "");
    folder.fails(
        "solve p.toml --keep mine",
        2,
        &["mine/best", "would be replaced"],
    );
    folder.write("deck.in", "{{b}} {{a}}\n");
    folder.fails("solve p.toml --journal log", 2, &["another problem"]);
}

#[test]
fn the_journal_has_the_values_that_narrow_fields_hold() {
    for flags in ["", "--log a,b", "--upper b=1.987 --workers 3"] {
        let folder = project(
            &format!("cat deck >> \"$(cat home)/decks\"; {LINE}"),
            &format!("files = 'home'\n{ALONG}"),
        );
        folder.write("home", folder.0.path().to_str().unwrap());
        folder.write("deck.in", "{{a}} {{b:5.2f}}\n# {{a:.3e}}");
        folder.write(
            "model.sh",
            folder
                .read("model.sh")
                .replace("cat deck", "sed -i 2d deck; cat deck")
                .replace("-i", "-i.old"),
        );
        let result = folder.json(&format!("solve p.toml --journal log {flags}"));
        let point = |line: &str| serde_json::from_str::<Value>(line).unwrap()["x"].to_string();
        let mut stored: Vec<_> = folder.read("log").lines().skip(1).map(point).collect();
        let mut written: Vec<_> = folder
            .read("decks")
            .lines()
            .map(|line| numbers(line).to_string())
            .collect();
        stored.sort();
        written.sort();
        assert_eq!(stored, written);
        let best = if flags.contains("upper") {
            [1.039, 1.98]
        } else {
            [1.0, 2.0]
        };
        assert_near(&result["x"], &best, 5e-4);
    }
}

#[test]
fn a_step_that_a_field_would_round_away_is_lengthened() {
    let (fine, coarse) = (project(LINE, ALONG), project(LINE, ALONG));
    coarse.write("deck.in", "{{a:.2f}} {{b:4}}\n");
    // F is linear, so differences of any length are exact.
    let psi = fine.json("psi p.toml")["psi"].as_f64().unwrap();
    assert_near(&coarse.json("psi p.toml")["psi"], &[psi], 1e-6);
}
