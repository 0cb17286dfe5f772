//! Projects of PEST, whose right values are worked out by hand here.

use std::fs;

use serde_json::json;

use crate::{Folder, assert_near, in_project};

/// A copy of the frozen project, in the folder `case`.
fn project() -> Folder {
    let folder = Folder::with(&[]);
    for entry in fs::read_dir(in_project("tests/fit/frozen/pest"))
        .unwrap()
        .flatten()
    {
        let name = format!("case/{}", entry.file_name().display());
        folder.write(&name, fs::read(entry.path()).unwrap());
    }
    folder
}

fn edited(file: &str, old: &str, new: &str) -> Folder {
    let (folder, file) = (project(), format!("case/{file}"));
    assert!(folder.read(&file).contains(old), "{old}");
    folder.write(&file, folder.read(&file).replace(old, new));
    folder
}

/// The model has y1 = 2a + 1, y2 = b, high = child = b/2, low = c = 7 and later = y1 y2.
fn phi(a: f64, b: f64) -> f64 {
    let terms = [
        2.0 * (2.0 * a + 1.0 - 4.0),
        b - 9.0,
        3.0 * (b / 2.0 - 4.0).max(0.0),
        4.0 * (2.0 * a - b.log10() - 0.5),
    ];
    terms.iter().map(|term| term * term).sum()
}

#[test]
fn both_versions_give_phi() {
    let folder = project();
    for name in ["classic", "external"] {
        for (x, f) in [("a=1", 18.0), ("b=6", phi(1.0, 6.0))] {
            let result = folder.json(&format!("eval case/{name}.pst --x {x} --keep k"));
            assert_near(&result["f"], &[f], 1e-14);
        }
    }
    let start = folder.json("eval case/classic.pst --keep k");
    assert_eq!(start["residuals"], json!([-2.0, 1.0, 3.0, 0.0, 2.0]));
    assert_eq!(start["forecasts"], json!([{ "value": 30.0 }]));
    assert!(folder.json("psi case/classic.pst")["psi"].as_f64().unwrap() > 1.0);
}

#[test]
fn a_solution_has_every_parameter_the_forecasts_and_the_files_of_results() {
    let folder = project();
    folder.write("case/the log.txt", "results\nstale");
    let result = folder.json("solve case/classic.pst --keep case/kept --workers 2");
    let value = |name: &str| result["parameters"][name].as_f64().unwrap();
    let (a, b) = (value("a"), value("b"));
    assert_eq!(result["status"], "converged");
    assert_near(&result["f"], &[phi(a, b)], 1e-12);
    for (da, db) in [(1e-4, 0.0), (-1e-4, 0.0), (0.0, 1e-4), (0.0, -1e-4)] {
        assert!(phi(a + da, b + db) > phi(a, b));
    }
    assert_near(&json!([value("child"), value("c")]), &[b / 2.0, 7.0], 1e-15);
    assert_near(
        &result["forecasts"][0]["value"],
        &[(2.0 * a + 1.0) * b],
        1e-14,
    );
    let row = |file: &str, line: usize| {
        let text = folder.read(&format!("case/kept/classic.{file}"));
        text.lines()
            .nth(line)
            .unwrap()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(row("par", 1), format!("a {a} 2.0 1.0"));
    assert_eq!(
        row("res", 0),
        "Name Group Measured Modelled Residual Weight"
    );
    assert_eq!(row("res", 4), "low g_floor 6.0 7.0 -1.0 1.0");
    assert_eq!(folder.read("case/the log.txt"), "results\nstale");
}

#[test]
fn a_model_in_a_neighbouring_folder_is_copied_too() {
    let folder = edited(
        "classic.pst",
        "sh model.sh >",
        "cd ../model && sh run.sh > ../case/log; cp ../case/log",
    );
    let text = folder
        .read("case/classic.pst")
        .replace("../case/log \"the", "../case/log ../case/\"the");
    folder.write(
        "case/classic.pst",
        text.replace(".\\model.inp", "..\\model\\model.inp"),
    );
    folder.write("model/run.sh", folder.read("case/model.sh"));
    assert_eq!(folder.json("eval case/classic.pst --keep k")["f"], 18.0);
    assert!(!folder.0.path().join("model/model.inp").exists());
}

#[test]
fn the_options_of_pest_plus_plus_change_the_deck_and_the_ties() {
    let options = "++fill_tpl_zeros(true) ++tpl_force_decimal(True)\n++tie_by_group(true) ++max";
    let folder = edited("classic.pst", "++max", options);
    folder.write("case/model.tpl", "ptf ~\n~a    ~ ~b    ~ ~child~ ~c~");
    folder.text("eval case/classic.pst --x a=1.25 --keep k");
    assert_eq!(
        folder.read("k/best/model.inp"),
        "3.50000 12.5000 6.25000 7.0"
    );
}

#[test]
fn what_is_not_done_gets_a_note() {
    for (old, new, note) in [
        ("estimation", "regularisation", "not tuned"),
        ("estimation", "prediction", "'prediction' is not supported"),
        (
            "* observation data",
            "* observation groups\nheads c.cov\n* observation data",
            "covariance",
        ),
        ("++max", "++opt_direction(max) ++max", "opt_direction"),
        (
            "* model input",
            "derivatives.sh\n* model input",
            "first command",
        ),
    ] {
        let result = edited("classic.pst", old, new).json("solve case/classic.pst --max-evals 1");
        assert!(result["notes"].to_string().contains(note), "{result}");
    }
}

#[test]
fn a_mistake_names_its_file_and_line() {
    for (file, old, new, parts) in [
        ("classic.pst", "pcf", "pdf", ["classic.pst", "'pcf'"]),
        ("classic.pst", "none ", "nine ", ["line 8", "PARTRANS"]),
        ("classic.pst", "1D3", "1", ["line 9", "outside its bounds"]),
        (
            "classic.pst",
            "child b",
            "child d",
            ["line 12", "no parameter 'd'"],
        ),
        (
            "classic.pst",
            "child b",
            "",
            ["line 10", "PARTIED is missing"],
        ),
        (
            "classic.pst",
            "y2 ",
            "Y1 ",
            ["line 15", "'y1' is listed twice"],
        ),
        ("classic.pst", "9.0", "9,0", ["line 15", "OBSVAL is '9,0'"]),
        (
            "classic.pst",
            "log(b)",
            "b * b",
            ["line 25", "must have the form"],
        ),
        (
            "classic.pst",
            ".\\model.inp",
            "/model.inp",
            ["line 22", "outside"],
        ),
        ("model.tpl", "~ c ~", "", ["unused", "'c'"]),
        (
            "model.tpl",
            "~ c ~",
            "~ d ~",
            ["model.tpl, line 2", "unknown name 'd'"],
        ),
        (
            "model.ins",
            "!low!",
            "!dum!",
            ["line 17", "no instruction file reads 'low'"],
        ),
        (
            "model.ins",
            "!low!",
            "!low! !Y1!",
            ["model.ins, line 3", "second time"],
        ),
        (
            "model.ins",
            "!low!",
            "!low! !y3!",
            ["'y3'", "no observation"],
        ),
    ] {
        edited(file, old, new).fails("solve case/classic.pst", 2, &parts);
    }
    let folder = edited("parameters.csv", "1000", "many");
    folder.fails(
        "eval case/external.pst",
        2,
        &["parameters.csv, line 3", "PARUBND"],
    );
}
