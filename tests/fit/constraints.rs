//! Constraints from the shell: in problem files, in fits, and as outputs of a program.

use super::{Folder, assert_near, table};

const FILE: &str = r#"formulas = ["(x - 3)^2 + (y - 3)^2 - 100"]
constraints = ["x + y <= 3", "x*y = 2", "spare^2 == x"]
[variables]
x = 1.5
y = 0.5
spare = 1
"#;

#[test]
fn a_file_has_constraints_for_solve_eval_and_psi() {
    let folder = Folder::with(&[("p.toml", FILE)]);
    let result = folder.json("solve p.toml --journal log");
    assert_near(&result["x"], &[2.0, 1.0, 2_f64.sqrt()], 1e-7);
    assert_near(&result["f"], &[-95.0], 1e-7);
    assert_near(&result["multipliers"], &[0.0, 2.0, 0.0], 1e-5);
    assert_near(&folder.json("eval p.toml")["violation"], &[1.25], 1e-12);
    assert_near(
        &folder.json("psi p.toml --x 2,1,1.4142135623730951")["psi"],
        &[0.0],
        1e-9,
    );
    let watched = folder.json("watch log");
    assert!(
        ["x", "f", "violation"]
            .iter()
            .all(|key| watched[key] == result[key]),
        "{watched}"
    );
    // The journal holds F alone, so it serves under other constraints.
    let changed = folder.json("solve p.toml --journal log --constraint 'x + y + 0*spare <= 2'");
    assert_near(&changed["f"], &[-92.0], 1e-7);
    assert_eq!(folder.json("watch log")["f"], changed["f"]);
}

#[test]
fn a_faulty_constraint_is_named() {
    let folder = Folder::with(&[("p.toml", FILE)]);
    for (constraint, cause) in [
        ("x + spare <= 1", "the start breaks"),
        ("x + spare", "must compare two sides"),
        ("x < 1 and spare > 0", "must compare two sides"),
        ("x + z <= 1", "unknown name 'z'"),
        ("1 <= 2", "no variable"),
    ] {
        folder.fails(
            &format!("solve p.toml --constraint '{constraint}'"),
            2,
            &[constraint, cause],
        );
    }
    folder.fails(
        "solve p.toml --method sms",
        2,
        &["cannot honour constraints"],
    );
}

#[test]
fn an_active_constraint_gives_the_errors_of_the_model_with_it_put_in() {
    let folder = Folder::with(&[("d.csv", &table(9, |t| 1.0 + t + 0.1 * (3.0 * t).sin()))]);
    let fit = "fit d.csv --model 'y = a + b*t' --outer l2";
    let free = folder.json(&format!("{fit} --start a=0,b=0"));
    let loose = folder.json(&format!("{fit} --start a=0,b=0 --constraint 'a*b <= 9'"));
    assert_near(
        &loose["standard_errors"]["b"],
        &[free["standard_errors"]["b"].as_f64().unwrap()],
        1e-6,
    );
    // With b = 1 − a, this is a fit of a alone.
    let tied = folder.json("fit d.csv --model 'y = a + (1 - a)*t' --outer l2 --start a=0");
    for start in ["--start a=0,b=0", "--parameters a,b"] {
        let held = folder.json(&format!(
            "{fit} {start} --constraint 'a + b <= 1' --constraint 'b >= -5'"
        ));
        assert_near(&held["f"], &[tied["f"].as_f64().unwrap()], 1e-7);
        assert_near(&held["psi"], &[0.0], 1e-3);
        assert_eq!(held["status"], "converged");
        let expected = [tied["standard_errors"]["a"].as_f64().unwrap()];
        assert_near(&held["standard_errors"]["a"], &expected, 1e-7);
        assert_near(&held["standard_errors"]["b"], &expected, 1e-7);
    }
    folder.fails(
        &format!("{fit} --start a=0,b=0 --inequalities 1"),
        2,
        &["--constraint"],
    );
}

#[cfg(unix)]
#[test]
fn a_program_prints_its_constraints_after_its_values() {
    let script = r#"awk '{ printf "%.17g %.17g %.17g\n", $1, $2, $1^2 + $2^2 - 25 }' "$1""#;
    let file = "[variables]\nx = 1\ny = 1\n[program]\ncommand = ['sh', 'f.sh']\n[options]\ninequalities = 1
[data]\nfile = 'd.csv'\nobserved = 'seen'\n[outer]\nname = 'l2'";
    let folder = Folder::with(&[
        ("f.sh", script),
        ("p.toml", file),
        ("d.csv", "seen\n6\n8\n"),
    ]);
    assert_near(&folder.json("solve p.toml")["x"], &[3.0, 4.0], 1e-4);
    let text =
        folder.text("solve --x0 1,2 --outer max --equalities 1 --lower 0 --upper 3 -- sh f.sh");
    assert!(
        text.starts_with("infeasible: ") && text.contains("violation  7\n"),
        "{text}"
    );
}
