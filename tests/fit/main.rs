//! `mansamp fit` and problem files, as a user runs them.
#![cfg(feature = "cli")]

mod constraints;
#[cfg(unix)]
mod decks;
mod fitting;
mod library;
mod outer_functions;
#[cfg(unix)]
mod pest;
mod problem_files;
mod rows_and_groups;
mod shipped;
mod starts;
mod tables;
mod uncertainty;
mod variables;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A temporary folder in which `mansamp` runs.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// `line` is split at blanks, except between single quotes.
    fn run(&self, line: &str) -> Output {
        let words = line
            .split('\'')
            .enumerate()
            .flat_map(|(i, part)| match i % 2 {
                0 => part.split_whitespace().collect(),
                _ => vec![part],
            });
        let mut command = Command::new(env!("CARGO_BIN_EXE_mansamp"));
        command
            .args(words)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    fn text(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.text(&format!("--json {line}"))).unwrap()
    }

    /// Expects this exit status, and a message that has each of `parts`.
    fn fails(&self, line: &str, status: i32, parts: &[&str]) {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert!(
            parts.iter().all(|part| message.contains(part)),
            "{parts:?} are not all in: {message}"
        );
    }
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A table with the columns t and y, for t from 0.
fn table(rows: u32, y: impl Fn(f64) -> f64) -> String {
    let lines = (0..rows).map(f64::from).map(|t| format!("{t},{}\n", y(t)));
    format!("t,y\n{}", lines.collect::<String>())
}

#[track_caller]
fn assert_near(found: &Value, expected: &[f64], tolerance: f64) {
    let numbers = found
        .as_array()
        .map_or(std::slice::from_ref(found), Vec::as_slice);
    let is_near = |(a, b): (&Value, &f64)| {
        a.as_f64()
            .is_some_and(|a| (a - b).abs() <= tolerance * b.abs().max(1.0))
    };
    assert!(
        numbers.len() == expected.len() && numbers.iter().zip(expected).all(is_near),
        "{found} is not {expected:?}"
    );
}
