//! `mansamp watch`.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::sandbox::{ROSENBROCK, Sandbox};

fn flaky() -> String {
    format!(
        "case $MANSAMP_EVALUATION in 4|9) echo out of licences >&2; exit 3;; 6) echo nan; exit;; esac
        {ROSENBROCK}"
    )
}

const SOLVE: &str = "solve --x0 rate=-1.2,shift=1 --method dms --journal log";

fn assert_agrees(watched: &Value, result: &Value) {
    for field in [
        "x",
        "f",
        "residuals",
        "parameters",
        "evaluations",
        "failed_evaluations",
    ] {
        assert_eq!(watched[field], result[field], "{field}");
    }
}

#[test]
fn it_shows_the_best_point_by_name_and_the_failures_by_reason() {
    let sandbox = Sandbox::new();
    let result = sandbox.json(&format!("{SOLVE} --max-evals 20 --outer max-abs"), &flaky());
    assert_agrees(&sandbox.json("watch log", ""), &result);
    let text = sandbox.run("watch log", "").stdout;
    let failures = "     2  exited with status 3; last in evaluation 9\n          out of licences
     1  returned NaN as number 1; last in evaluation 6\n";
    for part in [
        "20 evaluations, 3 failed",
        "\nrate  ",
        "\nshift  ",
        failures,
    ] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn f_is_that_of_the_last_run_or_of_the_flags() {
    let sandbox = Sandbox::new();
    sandbox.json(
        &format!("{SOLVE} --max-evals 20 --weights 1e-3,1e-3"),
        &flaky(),
    );
    let result = sandbox.json(&format!("{SOLVE} --max-evals 22 --outer max-abs"), &flaky());
    assert_agrees(&sandbox.json("watch log", ""), &result);
    let under_l1 = sandbox.json(&format!("{SOLVE} --max-evals 1"), &flaky());
    assert_agrees(&sandbox.json("watch log --outer l1", ""), &under_l1);
    sandbox
        .run("watch log --weights 1", "")
        .assert_error(2, "weights has 1");
}

#[test]
fn the_frozen_samples_can_be_watched() {
    let sandbox = Sandbox::new();
    sandbox.write("old", include_str!("../journal/version-1.jsonl"));
    let old = sandbox.json("watch old --names a,b", "");
    assert_eq!(old["parameters"], json!({"a": 0.1 + 0.2, "b": 0.75}));
    assert!(old["notes"][0].as_str().unwrap().contains("Σ |F_i|"));
    assert_eq!(
        json!([old["evaluations"], old["failed_evaluations"]]),
        json!([3, 2])
    );
    sandbox
        .run("watch old --names a", "")
        .assert_error(2, "2 variables");
    sandbox.write("new", include_str!("../journal/version-2.jsonl"));
    sandbox.json("watch new --csv table", "");
    let expected = [
        "evaluation,rate,shift,f,best_f,failure,F1,F2,F3,F4",
        "1,1,-2,3.5,3.5,,0.5,-3,,7",
        "2,1,-1,,3.5,`sample` exited with status 3 its standard error ends with:   diverged,,,,",
        "3,0.25,0.75,0.5,0.5,,-0.25,-0.25,,",
    ];
    assert_eq!(sandbox.lines("table"), expected);
}

#[test]
fn a_journal_can_be_watched_at_any_byte() {
    let sandbox = Sandbox::new();
    let text = include_str!("../journal/version-2.jsonl");
    for length in (0..text.len()).step_by(23) {
        sandbox.write("log", &text[..length]);
        let watched = sandbox.json("watch log --plot run.svg --csv table", "");
        let whole = text[..length].lines().skip(1);
        let count = whole
            .filter(|line| line.ends_with('}') && !line.contains("doubted"))
            .count();
        assert_eq!(
            json!([watched["evaluations"], sandbox.lines("table").len()]),
            json!([count, count + 1])
        );
        assert_eq!(sandbox.run("watch log", "").code, 0);
    }
}

#[test]
fn text_stays_text_and_no_journal_is_overwritten() {
    let sandbox = Sandbox::new();
    let journal = r#"{"format":"mansamp-journal","version":2,"problem":"\u001b[2J","returns":"gradient","x0":[1],"names":["=<b>"]}
{"x":[1],"f":-1e308,"values":[-1e308],"derivatives":[1]}
{"x":[-1e308],"failure":"=1+1\n\u001b[2J"}
"#;
    sandbox.write("log", journal);
    let text = sandbox
        .run("watch log --plot run.svg --csv table", "")
        .stdout;
    assert!(text.contains("=<b>") && !text.contains('\u{1b}'), "{text}");
    let (svg, table) = (sandbox.lines("run.svg").concat(), sandbox.lines("table"));
    assert!(svg.contains("=&lt;b&gt;") && !svg.contains('\u{1b}'));
    assert!(table[0].contains(",'=<b>,") && table[2].contains(",'=1+1"));
    sandbox.write("other", journal);
    for name in ["./log", "other"] {
        let run = sandbox.run(&format!("watch log --csv {name}"), "");
        run.assert_error(2, "it is a journal");
        assert_eq!(sandbox.lines(name).len(), 3);
    }
    let run = sandbox.run("watch log --plot run.svg --variables k", "");
    run.assert_error(2, "no variable 'k'");
    sandbox
        .run("watch table", "")
        .assert_error(2, "not a journal");
}

#[test]
fn a_picture_is_a_png_if_its_name_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("log", include_str!("../journal/version-2.jsonl"));
    let run = sandbox.run("watch log --plot run.png", "");
    match std::fs::read(sandbox.path("run.png")) {
        Ok(bytes) => assert!(bytes.starts_with(b"\x89PNG")),
        Err(_) => run.assert_error(2, "needs a font"),
    }
}

#[test]
fn follow_shows_each_change() {
    let sandbox = Sandbox::new();
    sandbox.json(&format!("{SOLVE} --max-evals 2"), ROSENBROCK);
    let mut watcher = sandbox.spawn("watch log --follow --json", "");
    let lines = BufReader::new(watcher.stdout.take().unwrap()).lines();
    let mut views = lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let first = views.next();
    sandbox.json(&format!("{SOLVE} --max-evals 3"), ROSENBROCK);
    let second = views.next();
    watcher.kill().unwrap();
    watcher.wait().unwrap();
    let counts = [first, second].map(|view| view.unwrap()["evaluations"].clone());
    assert_eq!(counts, [2, 3]);
}
