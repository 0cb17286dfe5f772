//! The files in `problems/` reach the answers that their comments state.

use std::f64::consts::PI;

use crate::{Folder, assert_near, in_project};

#[test]
fn every_problem_file_converges_to_its_answer() {
    let radius = (330.0 / (2.0 * PI)).cbrt();
    let folder = Folder::with(&[]);
    let paths = std::fs::read_dir(in_project("problems")).unwrap();
    let paths = paths.map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|end| end == "toml"))
        .collect();
    assert!(!paths.is_empty());
    for path in paths {
        // Where the data is noisy, the answer is the truth that it was generated from.
        let (field, answer, tolerance) = match path.file_stem().unwrap().to_str().unwrap() {
            "assay" => ("x", vec![80.0, 3.0], 0.03),
            "constrained" => ("x", vec![radius, 2.0 * radius], 1e-5),
            "decay" => ("x", vec![5.0, 0.3, 1.0], 0.03),
            "epidemic" => ("x", vec![0.6, 0.2, 3.0], 0.1),
            "equations" => ("x", vec![2.0, 1.0], 1e-8),
            "minimax" => ("f", vec![1.9522245], 1e-7),
            "roast" => ("x", vec![0.05, 0.02, 180.0], 0.003),
            other => panic!("state the answer of {other} here"),
        };
        let solution = folder.json(&format!("solve '{}'", path.display()));
        assert_eq!(solution["status"], "converged", "{}", path.display());
        assert_near(&solution[field], &answer, tolerance);
    }
}

#[test]
fn the_smallest_program_is_solved() {
    let program = in_project("problems/rosenbrock.sh");
    let solution =
        Folder::with(&[]).json(&format!("solve --x0 -1.2,1 -- sh '{}'", program.display()));
    assert_near(&solution["x"], &[1.0, 1.0], 1e-7);
}
