//! `mansamp bench` and `mansamp serve`.

use std::fs;

use serde_json::{Value, json};

use crate::command::Folder;

const SMALL: &str = "bench --set more-wild --problems mw-7,mw-11,mw-13 --budget 20";

fn counts(result: &Value) -> [u64; 2] {
    ["new_runs", "reused_runs"].map(|name| result[name].as_u64().unwrap())
}

fn formula_file(residual: &str) -> String {
    format!("formulas = [\"{residual}\", \"y - x\"]\n[variables]\nx = 1\ny = 2\n")
}

#[cfg(unix)]
fn program_file(script: &str) -> String {
    format!(
        "[variables]\nx = 1\n[program]\nprotocol = \"stdin\"\ncommand = [\"sh\", \"-c\", '{script}']\n"
    )
}

#[test]
fn threads_change_no_byte_and_report_rebuilds_every_file() {
    let folder = Folder::new();
    let bench = format!("{SMALL} --methods sms,gdms --runs 3");
    assert_eq!(
        counts(&folder.json(&format!("{bench} --threads 1 --out one"))),
        [12, 0]
    );
    folder.json(&format!("{bench} --threads 4 --out four"));
    let mut files = folder.files("one");
    assert!(files == folder.files("four"));

    folder.json("report one four --out again");
    files.retain(|path, _| !path.starts_with("runs"));
    assert!(files == folder.files("again"));
    let page = folder.read("again/index.html");
    let figures: Vec<_> = files
        .iter()
        .filter(|(path, _)| path.extension().unwrap() == "svg")
        .collect();
    // Four tests in three kinds of profile, three more profiles, and f and Ψ on three problems.
    assert_eq!(figures.len(), 12 + 3 + 6);
    for (path, svg) in figures {
        assert!(
            page.contains(svg) && files.contains_key(&path.with_extension("csv")),
            "{path:?}"
        );
    }
    assert!(!page.contains("src=") && !page.contains("href="));
}

#[test]
fn a_stored_run_is_what_solve_finds() {
    let folder = Folder::new();
    folder.json(&format!("{SMALL} --methods qms,sms --runs 2 --out out"));
    for (method, seed) in [("qms", 0), ("sms", 1)] {
        let solved = folder.json(&format!(
            "solve --problem mw-11 --budget 20 --method {method} --seed {seed}"
        ));
        let stored: Value =
            serde_json::from_str(&folder.read(&format!("out/runs/{method}/mw-11.{seed}.run.json")))
                .unwrap();
        assert_eq!(stored["run"]["evaluations"], solved["evaluations"]);
        assert_eq!(
            stored["run"]["f"].as_array().unwrap().last().unwrap()[2],
            solved["f"]
        );
    }
}

#[test]
fn only_missing_and_damaged_runs_are_made_again() {
    let folder = Folder::new();
    let bench = format!("{SMALL} --methods cms,sms --out out");
    folder.json(&bench);
    let whole = folder.files("out");
    fs::remove_file(folder.path("out/runs/cms/mw-7.0.run.json")).unwrap();
    folder.write("out/runs/sms/mw-11.0.run.json", "{\"format\":\"mans");
    folder.refuses("report out --out other", "mw-11.0.run.json: it is damaged");
    assert_eq!(counts(&folder.json(&bench)), [2, 4]);
    assert!(whole == folder.files("out"));
    assert_eq!(
        counts(&folder.json(&format!("{bench} --runs 2 --tau 0.1"))),
        [3, 6]
    );
}

#[test]
fn runs_with_other_settings_are_neither_reused_nor_mixed() {
    let folder = Folder::new();
    let bench = "bench --set more-wild --problems mw-7 --methods cms";
    folder.json(&format!("{bench} --budget 5 --out a"));
    let before = folder.files("a");
    for (options, cause) in [
        ("--budget 6", "budget was 5, and is now 6"),
        ("--budget 5 --final-radius 0.001", "final-radius was unset"),
        (
            "--budget 5 --workers n+1",
            "workers was unset, and is now n+1",
        ),
        ("--budget 5 --outer max-abs", "outer was l1"),
        ("--budget 5 --weights 1,2", "a parameter of h has changed"),
    ] {
        folder.refuses(&format!("{bench} {options} --out a"), cause);
    }
    assert!(before == folder.files("a"));

    folder.json(&format!("{bench} --budget 6 --out b"));
    let merged = folder.json("report a b --out both");
    assert_eq!(
        [0, 1].map(|k| &merged["solvers"][k]["solver"]),
        ["cms (budget 5)", "cms (budget 6)"]
    );
    assert_eq!(
        counts(&folder.json(&format!(
            "{bench} --budget 6 --outer max-abs --replace --out b"
        ))),
        [1, 0]
    );
    folder.refuses("report a b --out both", "different outer functions");
}

#[test]
fn a_folder_goes_on_past_failures_and_notices_a_changed_file() {
    let folder = Folder::new();
    folder.write("set/good.toml", &formula_file("x^2 - 2"));
    folder.write("set/undefined.toml", &formula_file("log(-x)"));
    folder.write("set/broken.toml", "formulas = [");
    let bench = "bench --set set --methods gyy --budget 50 --out out";
    let result = folder.json(bench);
    assert_eq!(result["solvers"][0]["solved_by_f"], json!([0.5, 0.5]));
    assert_eq!(result["solvers"][0]["solved_by_psi"], json!([1.0, 1.0]));
    assert_eq!(result["failures"][0]["problem"], "undefined");
    assert!(
        result["notes"][0]
            .as_str()
            .unwrap()
            .starts_with("broken is left out")
    );

    folder.write("set/undefined.toml", &formula_file("log(x)"));
    assert_eq!(counts(&folder.json(bench)), [1, 1]);
    folder.write("set/good.toml", &formula_file("x^2 - 3"));
    folder.refuses(bench, "has changed");
}

#[test]
fn a_problem_is_not_run_without_its_constraints() {
    let folder = Folder::new();
    let problem = format!("constraints = ['x + y <= 3']\n{}", formula_file("x - 5"));
    folder.write("set/held.toml", &problem);
    folder.refuses(
        "bench --set set --methods qms --out out",
        "held has constraints",
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_benchmark_keeps_its_finished_runs() {
    let folder = Folder::new();
    folder.write("set/a.toml", &program_file("echo a >> calls; cat"));
    folder.write(
        "set/b.toml",
        &program_file("if mkdir once; then kill -INT $PPID; sleep 60; fi; cat"),
    );
    let bench = "bench --set set --methods cms --budget 2 --threads 1 --out out";
    folder.command(bench).assert().code(130);
    let calls = folder.read("set/calls");
    assert_eq!(folder.files("out").len(), 1);
    assert_eq!(counts(&folder.json(bench)), [1, 1]);
    assert_eq!(folder.read("set/calls"), calls);
}

#[test]
fn bad_input_is_refused_before_any_run() {
    let folder = Folder::new();
    for (options, cause) in [
        ("--set nowhere --methods cms", "more-wild"),
        ("--set . --methods cms", "no problem file"),
        ("--set more-wild --methods cms,newton", "no method 'newton'"),
        (
            "--set more-wild --methods cms --problems mw-54",
            "no 'mw-54'",
        ),
        ("--set more-wild --methods cms --budget 0", "budget is 0"),
        ("--set more-wild --methods cms --runs 0", "--runs"),
        ("--set more-wild --methods cms --tau 1", "--tau is 1"),
        (
            "--set more-wild --methods cms --final-radius -1",
            "final radius is -1",
        ),
    ] {
        folder.refuses(&format!("bench --out out {options}"), cause);
    }
    assert!(!folder.path("out").exists());
}

#[test]
fn serve_answers_each_line() {
    let serve = |input: &str| {
        Folder::new()
            .command("serve --problem mw-7")
            .write_stdin(input)
            .assert()
    };
    serve("1 1\n2, 3\n1e200 0\n")
        .success()
        .stdout("0.0 0.0\n-10.0 -1.0\nnan\n");
    serve("1 1\n1\n").code(2).stdout("0.0 0.0\n");
}

#[test]
fn serve_needs_no_derivative() {
    let folder = Folder::new();
    folder.write("root.toml", &formula_file("sqrt(x)"));
    let mut serve = folder.command("serve root.toml");
    serve.write_stdin("0 1\n").assert().stdout("0.0 1.0\n");
}
