//! The files that a simulator writes, and how the values are found in each.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::column::Column;
use super::file;
use super::instructions::Instructions;
use crate::error::Result;
use crate::input::wording::counted;
use crate::program::Outputs;

pub enum Report {
    Column(Column),
    Instructions(Instructions),
}

/// Each with its file. Their values are joined in order.
#[derive(Default)]
pub struct Reports(pub Vec<(PathBuf, Report)>);

impl Report {
    /// Its values, and the last line that was read.
    fn read(&self, path: &Path) -> Result<(Vec<f64>, usize)> {
        match self {
            Self::Column(column) => column.read(path),
            Self::Instructions(instructions) => {
                let found = instructions.read(&file::read(path)?);
                found.map_err(|place| file::error_at(path, place))
            }
        }
    }
}

impl Outputs for Reports {
    fn reports(&self) -> Vec<&Path> {
        self.0.iter().map(|(path, _)| path.as_path()).collect()
    }

    fn read(&self, _: &[f64], folder: &Path, account: &mut String) -> Result<Vec<f64>, String> {
        let mut all = Vec::new();
        for (name, report) in &self.0 {
            let (path, name) = (folder.join(name), name.display().to_string());
            if !path.exists() {
                return Err(format!("it has not written {name}"));
            }
            // The folder is gone by the time that anyone reads the message.
            let (values, line) = (report.read(&path))
                .map_err(|error| error.to_string().replace(&*path.to_string_lossy(), &name))?;
            let count = counted(values.len(), "value");
            let _ = write!(account, "\n{name} gave {count}, up to line {line}");
            all.extend(values);
        }
        Ok(all)
    }
}
