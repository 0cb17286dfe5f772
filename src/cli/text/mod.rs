//! Text files, read as people save them.

use std::path::Path;

use crate::error::{CliError, Result};

/// The text of a file.
pub fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path)
        .map_err(|error| CliError::input(format!("cannot read {}: {error}", path.display())))
}

/// The numbers of an `@FILE` list.
pub fn read_list(path: &Path) -> Result<Vec<f64>> {
    Ok(read_rows(path)?.concat())
}

/// The rows of a table of numbers.
pub fn read_rows(path: &Path) -> Result<Vec<Vec<f64>>> {
    let parse = |cell: &str| {
        let refusal = |_| CliError::input(format!("'{cell}' is not a number"));
        cell.parse().map_err(refusal)
    };
    let row = |line: &str| {
        let cells = line.split([' ', '\t', ',']);
        cells.filter(|cell| !cell.is_empty()).map(parse).collect()
    };
    read(path)?.lines().map(row).collect()
}
