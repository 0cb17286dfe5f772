use crate::{Folder, assert_near, in_project, table};

#[test]
fn files_of_version_1_keep_their_meaning() {
    let folder = Folder::with(&[]);
    for (name, residuals, f) in [
        ("model", [-2.0, 0.5, 1.0], 0.75 * 2.0 + 0.25 * 1.5),
        ("program", [-1.0, 0.5, 0.25], 0.5 + 0.5 + 0.25),
        ("formulas", [-1.0, -1.5, 2.0], -1.0 + 3.0 + 6.0),
        ("deck", [1.0, 1.0, -0.5], 2.0),
    ] {
        let path = in_project(&format!("tests/fit/frozen/{name}-v1.toml"));
        let start = folder.json(&format!("solve '{}'", path.display()));
        assert_near(&start["x"], &[1.0, 0.5], 0.0);
        assert_near(&start["residuals"], &residuals, 0.0);
        assert_near(&start["f"], &[f], 0.0);
    }
}

#[test]
fn paths_start_at_the_file_and_flags_override_it() {
    let problem = "model = 'y = c'\ndata = 'data/d.csv'\nvariables.c = 1.3\n\
                   outer = { name = 'quantile', quantile = 0.9 }\noptions.max-evals = 1\n";
    let folder = Folder::with(&[("p/p.toml", problem), ("p/data/d.csv", &table(11, |t| t))]);
    assert_eq!(folder.json("solve p/p.toml")["evaluations"], 1);
    for (flags, c) in [
        ("", 9.0),
        ("--quantile 0.25", 2.0),
        ("--outer l1", 5.0),
        ("--upper c=3", 3.0),
    ] {
        assert_near(
            &folder.json(&format!("solve p/p.toml --max-evals 99 {flags}"))["x"],
            &[c],
            1e-8,
        );
    }
    folder.write(
        "p/p.toml",
        format!("{problem}options.journal = 'run.journal'"),
    );
    folder.json("solve p/p.toml");
    assert!(folder.read("p/run.journal").contains("1.3"));
}

#[test]
fn psi_and_eval_get_exact_derivatives() {
    let folder = Folder::with(&[(
        "p.toml",
        "formulas = ['x^2*y = 1']\n[variables]\ny = 3\nx = 2\n",
    )]);
    let point = folder.json("eval p.toml");
    assert_near(&point["jacobian"][0], &[4.0, 12.0], 0.0);
    assert_near(&folder.json("psi p.toml")["psi"], &[11.0], 1e-12);
}

#[test]
fn a_calibration_weighs_derivatives_and_drops_what_has_no_observation() {
    let problem = "variables.k = 2\ndata = { file = 'd.csv', observed = 'y', weights = 'w' }\n\
                   [program]\ncommand = ['sh', 'line.sh']\nreturns = 'jacobian'\n";
    let folder = Folder::with(&[
        ("p/p.toml", problem),
        (
            "p/line.sh",
            "awk '{ print $1, 2 * $1, 3 * $1, 1, 2, 3 }' \"$1\"",
        ),
        ("p/d.csv", "y,w\n1,2\nNA,1\n4,10\n"),
    ]);
    let point = folder.json("eval p/p.toml");
    assert_near(&point["residuals"], &[2.0, 20.0], 0.0);
    assert_eq!(point["jacobian"].to_string(), "[[2.0],[30.0]]");
    folder.write("p/d.csv", "y,w\n1,2\n4,10\n");
    folder.fails("solve p/p.toml", 1, &["printed 6 numbers", "2 rows"]);
}

#[test]
fn a_file_is_read_in_any_encoding() {
    let folder = Folder::with(&[]);
    folder.write(
        "p.toml",
        b"formulas\xA0= ['\xB5 - 3']\r[variables]\r'\xB5' = 1\r",
    );
    assert_near(&folder.json("solve p.toml")["x"], &[3.0], 1e-8);
}

#[test]
fn each_fault_is_shown_with_its_line() {
    let good = "formulas = [\n'a - 1',\n'a*b',\n]\n[variables]\na = 1\nb = { start = 2 }\n[options]\nseed = 1\n";
    let folder = Folder::with(&[]);
    for (old, new, parts) in [
        (
            "seed",
            "max_evaluations",
            &["line 9", "nearest valid key is 'max-evals'"][..],
        ),
        ("seed", "timeout", &["line 9", "belongs in [program]"]),
        (
            "[options]",
            "[option]",
            &["line 8", "nearest valid key is 'options'"],
        ),
        (
            "start = 2",
            "start = 2, lowr = 0",
            &["line 7", "nearest valid key is 'lower'"],
        ),
        (
            "start = 2",
            "lower = 0",
            &["b needs a `start`, or both bounds and --explore"],
        ),
        (
            "start = 2",
            "start = 2, upper = 1",
            &["line 7", "start of b is 2, outside"],
        ),
        (
            "start = 2",
            "start = 2, scale = 0",
            &["line 7", "scale of b"],
        ),
        ("a = 1", "a = '1'", &["line 6", "expected a number"]),
        ("a = 1", "a = 1,5", &["line 6", "with a point"]),
        ("a = 1", "a = 1\nmodel = 'y = a'", &["line 7", "at the top"]),
        ("seed = 1", "max-time = 1\nmax_time = 2", &["given twice"]),
        ("seed = 1", "journal = 1", &["line 9", "must be a path"]),
        (
            "seed = 1",
            "log = ['a']",
            &["line 9", "belongs with a variable"],
        ),
        ("seed = 1", "seed = -1", &["line 9", "whole number"]),
        ("seed = 1", "method = 'newton'", &["line 9", "qms"]),
        ("a*b", "a*c", &["line 3", "'c'", "are a, b"]),
        ("a*b", "a*(b", &["line 3", "')'"]),
        ("a*b", "a", &["no formula uses the variable 'b'"]),
        (
            "formulas",
            "version = 2\nnovelty = 1\nformulas",
            &["line 1", "version 2"],
        ),
        (
            "formulas",
            "model = 'y = a'\nformulas",
            &["exactly one source"],
        ),
        (
            "formulas",
            "data = 'd.csv'\nformulas",
            &["formulas take no data"],
        ),
        ("formulas", "outer = 'l3'\nformulas", &["line 1", "max-abs"]),
        (good, "", &["[variables]"]),
    ] {
        folder.write("p.toml", good.replace(old, new));
        folder.fails("solve p.toml", 2, &[&["p.toml"], parts].concat());
    }
}

#[test]
fn the_options_of_gradient_sampling_are_keys_too() {
    let problem = "formulas = ['x^2 - y', 'y - 4']\nvariables = { x = 1, y = 0 }\n";
    let folder = Folder::with(&[("bare.toml", problem)]);
    for options in [
        "method = 'bfgs-gs'\nbfgs-storage = 2\nmax_samples = 3\ngradient-tolerance = 1e-2",
        "method = 'kiwiel'\nsamples = 7\ndirection-scaling = 'radius'\nlimited-search = true",
    ] {
        folder.write("p.toml", format!("{problem}[options]\n{options}"));
        let flags = format!("--{options}")
            .replace('\n', " --")
            .replace('_', "-");
        let flags = flags.replace(" = true", "").replace(" = ", " ");
        let run = |words: &str| folder.json(&format!("solve {words} --keep-history --budget 20"));
        let from_keys = run("p.toml");
        assert_eq!(
            from_keys["history"],
            run(&format!("bare.toml {flags}"))["history"]
        );
        let method = &from_keys["method"].as_str().unwrap();
        let by_default = run(&format!("bare.toml --method {method}"));
        assert_ne!(from_keys["history"], by_default["history"]);
    }
}

#[test]
fn another_outer_function_keeps_only_the_weights_of_rows() {
    let model = "model = 'y = c'\ndata = 'd.csv'\nvariables.c = 0\nouter.weights = '@w.txt'";
    let formulas = "formulas = ['c', 'c - 1']\nvariables.c = 0\nouter.weights = '@w.txt'";
    let folder = Folder::with(&[
        ("p/model.toml", model),
        ("p/formulas.toml", formulas),
        ("p/d.csv", &table(2, |t| t)),
        ("p/w.txt", "2\n3\n"),
    ]);
    for (words, f) in [
        ("formulas.toml --outer l1", 3.0),
        ("formulas.toml --outer max-abs", 1.0),
        ("model.toml --outer max-abs", 3.0),
        ("model.toml --weights 5", 5.0),
    ] {
        assert_eq!(folder.json(&format!("eval p/{words}"))["f"], f, "{words}");
    }
}
