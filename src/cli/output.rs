//! Standard output holds the result and nothing else. Remarks go to standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use serde::Serialize;

use crate::error::{CliError, Result};

/// The flags that every command has.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print one JSON object on standard output, and nothing else
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Output {
    /// Prints a command's result: `object` under `--json`, and otherwise `text`.
    pub fn result(self, object: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        let unwritable =
            |error: &dyn Display| CliError::failed(format!("cannot print the result: {error}"));
        let mut text = match self.json {
            true => serde_json::to_string(object).map_err(|error| unwritable(&error))?,
            false => text(),
        };
        if !text.is_empty() && !text.ends_with('\n') {
            text.push('\n');
        }
        let mut stdout = io::stdout().lock();
        match stdout
            .write_all(text.as_bytes())
            .and_then(|()| stdout.flush())
        {
            // A reader such as `head` has seen all that it wants.
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(unwritable(&error)),
            _ => Ok(()),
        }
    }

    /// A line on standard error, unless `--quiet` is given.
    pub fn note(self, line: impl Display) {
        if !self.quiet {
            warn(line);
        }
    }
}

/// A line on standard error. If that is closed, there is nobody left to tell.
pub fn warn(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// A number for people: at most `digits` significant digits, and an exponent only where it helps.
pub fn number(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits.saturating_sub(1));
    let rounded = rounded.parse().ok().filter(|r: &f64| r.is_finite());
    match rounded.unwrap_or(value) {
        0.0 => "0".into(),
        value if (1e-4..1e9).contains(&value.abs()) => format!("{value}"),
        value => format!("{value:e}"),
    }
}

/// Rows of cells in aligned columns, two spaces apart.
pub fn columns<Row: AsRef<[String]>>(rows: &[Row]) -> String {
    let mut widths = Vec::new();
    for row in rows {
        widths.resize(widths.len().max(row.as_ref().len()), 0);
        for (width, cell) in widths.iter_mut().zip(row.as_ref()) {
            *width = cell.chars().count().max(*width);
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.as_ref().iter().zip(&widths) {
            line += cell;
            line += &" ".repeat(width - cell.chars().count() + 2);
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}
