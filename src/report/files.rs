//! The files that results go to.

use std::io;
use std::path::Path;

use super::plot;
use crate::error::{Error, Result};

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

/// Catches before the fit what would keep a file from being written after it.
pub fn check_output_path(path: &Path, extensions: &[&str]) -> Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let reason = if !extensions
        .iter()
        .any(|extension| has_extension(path, extension))
    {
        format!("its name must end in .{}", extensions.join(" or ."))
    } else if folder.is_some_and(|folder| !folder.is_dir()) {
        "its folder does not exist".into()
    } else {
        return Ok(());
    };
    Err(Error::input(reason).within(path.display()))
}

/// Like [`check_output_path`], for a plot.
pub fn check_plot_path(path: &Path) -> Result<()> {
    check_output_path(path, &["svg", "png"])
}

/// What the file of a picture holds: a PNG if its name ends in `.png`, and otherwise the SVG.
pub(super) fn picture_for(path: &Path, svg: String) -> io::Result<Vec<u8>> {
    match has_extension(path, "png") {
        true => plot::png(&svg),
        false => Ok(svg.into_bytes()),
    }
}
