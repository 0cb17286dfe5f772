//! Runs `mansamp` in a folder of its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Every file under `name`, by its path from there.
    pub fn files(&self, name: &str) -> BTreeMap<PathBuf, String> {
        fn walk(path: &Path) -> Vec<PathBuf> {
            match fs::read_dir(path) {
                Ok(entries) => entries
                    .flat_map(|entry| walk(&entry.unwrap().path()))
                    .collect(),
                Err(_) => vec![path.into()],
            }
        }
        let root = self.path(name);
        let read = |path: PathBuf| {
            (
                path.strip_prefix(&root).unwrap().into(),
                fs::read_to_string(&path).unwrap(),
            )
        };
        walk(&root).into_iter().map(read).collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mansamp"));
        command
            .current_dir(self.0.path())
            .args(line.split_whitespace());
        command
    }

    /// The result of a command that must succeed.
    pub fn json(&self, line: &str) -> Value {
        let assert = self.command(line).arg("--json").assert().success();
        serde_json::from_slice(&assert.get_output().stdout).unwrap()
    }

    pub fn refuses(&self, line: &str, cause: &str) {
        let assert = self.command(line).assert().code(2);
        let said = String::from_utf8_lossy(&assert.get_output().stderr);
        assert!(said.contains(cause), "{line}: {said}");
    }
}
