//! `mansamp report`, on stored runs and on other solvers' CSV files.

use serde_json::json;

use crate::command::Folder;

/// Format version 1, as it was first written. It must stay readable.
const SAMPLE: &str = include_str!("samples/p.0.run.json");

#[test]
fn a_csv_stands_beside_a_stored_run() {
    let folder = Folder::new();
    folder.write("ours/p.0.run.json", SAMPLE);
    folder.write(
        "mine.csv",
        "\u{feff}Problem, F\r\np, 9\r\np,\r\np,nan\r\np,1.5\r\n",
    );
    let result = folder.json("report ours mine.csv --tau 0.125,1e-3 --out ours");
    assert_eq!(result["solvers"][0]["solved_by_psi"], json!([1.0, 1.0]));
    assert_eq!(result["solvers"][1]["solved_by_f"], json!([1.0, 0.0]));
    assert_eq!(result["solvers"][1]["solved_by_psi"], json!([null, null]));
    // f ≤ 2 holds at evaluations 6 and 4, and n + 1 is 4.
    let expected = "solver,evaluations_over_n_plus_1,share\ngdms,1,0\ngdms,1.5,1\ngdms,10,1\nmine,1,1\nmine,10,1\n";
    assert_eq!(folder.read("ours/profiles/data-f-1.25e-1.csv"), expected);
    // The tables of that report are not taken for runs.
    assert_eq!(
        result,
        folder.json("report ours mine.csv --tau 0.125,1e-3 --out ours")
    );
}

#[test]
fn options_choose_the_solvers_the_budget_and_the_best_value() {
    let folder = Folder::new();
    folder.write("runs/p.0.run.json", SAMPLE);
    folder.write("runs/other/p.csv", "evaluation,f\n1,9\n30,0\n");
    folder.write("best.csv", "problem,f_best\np,-1\n");
    let solved = |options: &str| {
        folder.json(&format!("report runs --tau 1e-3 --out out {options}"))["solvers"][0]["solved_by_f"][0].clone()
    };
    assert_eq!(solved(""), 0.0);
    assert_eq!(solved("--methods gdms"), 1.0);
    assert_eq!(solved("--budget 7"), 1.0);
    assert_eq!(solved("--methods other --best-known best.csv"), 0.0);
    folder.refuses(
        "report runs --methods cms --out out",
        "choose from gdms, other",
    );
}

#[test]
fn gaps_and_other_starts_are_pointed_out() {
    let folder = Folder::new();
    folder.write(
        "runs.csv",
        "solver,problem,f\na,mw-7,6.6\na,mw-8,1351\nb,mw-7,43.56\n",
    );
    let notes = folder.json("report runs.csv --out out")["notes"].to_string();
    assert!(
        notes.contains("first f of b") && notes.contains("b has no run on 1 of the 2"),
        "{notes}"
    );
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    folder.write("in.csv", "solver,problem,n,f\n=1+1<script>&\u{1},../../up,1,1e308\n=1+1<script>&\u{1},../../up,1,-1e300\n");
    folder.json("report in.csv --out deep/out");
    assert!(folder.path("deep/out/trajectories/______up-f.svg").exists());
    for (path, text) in folder.files("deep/out") {
        match path.extension().unwrap() == "csv" {
            true => assert!(text.contains("\n'=1+1"), "{path:?}"),
            false => assert!(
                text.contains("=1+1&lt;script&gt;&amp; ") && !text.contains("<script"),
                "{path:?}"
            ),
        }
    }
}

#[test]
fn a_bad_file_is_refused_with_its_place() {
    let folder = Folder::new();
    folder.write("ours/p.0.run.json", SAMPLE);
    for (text, cause) in [
        ("", "'f' is not among them"),
        ("problem;f\np;1\n", "separated by commas"),
        ("problem,f\n", "no rows"),
        (
            "problem,f\np,9\np,1.5abc\n",
            "in.csv: line 3: f is '1.5abc'",
        ),
        ("problem,f\np,9,1\n", "line: 2"),
        ("problem,f\nnew,1\n", "column 'n'"),
        ("problem,n,f\np,4,9\n", "n is 4, but 3"),
        ("problem,outer,f\np,max,9\n", "outer function max, but l1"),
        ("problem,evaluation,f\np,0,9\n", "from 1"),
        ("problem,evaluation,f\np,1,9\np,1,8\n", "column 'seed'"),
        ("problem,f,psi\np,9,\np,8,1\n", "not at the start"),
        ("solver,problem,f\ngdms,p,9\n", "two such runs"),
    ] {
        folder.write("in.csv", text);
        folder.refuses("report ours in.csv --out out", cause);
    }
    folder.refuses("report missing --out out", "missing");
    folder.write(
        "ours/p.0.run.json",
        &SAMPLE.replace("\"version\":1", "\"version\":2"),
    );
    folder.refuses("report ours --out out", "format version 2");
    assert!(!folder.path("out").exists());
}
