//! Runs `commands.txt`, whose head explains its format.
#![cfg(all(unix, feature = "cli"))]

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

#[test]
fn every_command_keeps_its_meaning() {
    run(include_str!("commands.txt"), "tests/released/files");
}

#[test]
fn so_does_every_command_of_release_2() {
    run(include_str!("two/commands.txt"), "tests/released/two/files");
}

fn run(commands: &str, files: &str) {
    let folder = tempfile::tempdir().unwrap();
    let files = Path::new(env!("CARGO_MANIFEST_DIR")).join(files);
    for file in fs::read_dir(files).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    for entry in commands.split("\n$ ").skip(1) {
        let mut lines = entry.lines().map(str::trim);
        let command = lines.next().unwrap();
        let output = Command::new("sh")
            .arg("-c")
            .arg(format!("mansamp() {{ \"$0\" \"$@\"; }}; {command}"))
            .arg(env!("CARGO_BIN_EXE_mansamp"))
            .current_dir(folder.path())
            .env("LC_ALL", "C")
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let (stdout, stderr) = (
            String::from_utf8_lossy(&output.stdout),
            String::from_utf8_lossy(&output.stderr),
        );
        let object: Value = serde_json::from_str(&stdout).unwrap_or_default();
        let mut code = 0;
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let (word, rest) = line.split_once(' ').unwrap();
            let holds = match word {
                "exit" => {
                    code = rest.parse().unwrap();
                    continue;
                }
                "prints" => stdout.contains(rest),
                _ if word.starts_with('/') => {
                    let expected = serde_json::from_str(rest).unwrap();
                    object.pointer(word).is_some_and(|v| agrees(v, &expected))
                }
                kind => rest.split(' ').all(|pointer| {
                    let value = object.pointer(pointer);
                    value.is_some_and(|value| is_of_kind(value, kind))
                }),
            };
            assert!(holds, "{command}\nexpected: {line}\n{stdout}{stderr}");
        }
        assert_eq!(output.status.code(), Some(code), "{command}\n{stderr}");
    }
}

fn agrees(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (Value::Number(a), Value::Number(b)) => {
            (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() <= 1e-4
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agrees(a, b))
        }
        _ => found == expected,
    }
}

fn is_of_kind(value: &Value, kind: &str) -> bool {
    match kind {
        "counts" => value.is_u64(),
        "numbers" => value.is_number(),
        "numbers-or-null" => value.is_number() || value.is_null(),
        "texts" => value.is_string(),
        "lists" => value.is_array(),
        _ => panic!("'{kind}' is no kind of value"),
    }
}
