//! The files of a simulator that `eval` leaves for the user to look at.

use std::path::{Path, PathBuf};

use manifold_sampling::program::Program;
use serde::Serialize;
use tempfile::TempDir;

use crate::summary::{MOST_SHOWN, row};

#[derive(Serialize)]
pub struct Kept {
    folder: String,
    decks: Vec<String>,
    reports: Vec<String>,
}

/// Has a simulator keep its folder, in a new temporary one unless another is `given`. Returns where.
pub fn keep(program: &mut Program, given: Option<PathBuf>) -> Option<PathBuf> {
    program.paths()?;
    let folder = given.or_else(|| {
        TempDir::with_prefix("mansamp-eval-")
            .ok()
            .map(TempDir::keep)
    });
    program.set_keep(folder.clone());
    folder
}

impl Kept {
    /// Those of the only evaluation that has been kept in `folder`.
    pub fn find(program: &Program, folder: &Path, has_failed: bool) -> Option<Self> {
        let (working, paths) = program.paths()?;
        let folder = folder
            .join(if has_failed { "failed-1" } else { "best" })
            .join(working);
        let shown = |path: &Path| {
            PathBuf::from_iter(folder.join(path).components())
                .display()
                .to_string()
        };
        let [decks, mut reports] = paths.map(|paths| Vec::from_iter(paths.into_iter().map(shown)));
        reports.dedup();
        folder.is_dir().then(|| Self {
            folder: shown(Path::new("")),
            decks,
            reports,
        })
    }

    pub fn rows(&self) -> Vec<[String; 2]> {
        let mut rows = vec![row("folder", self.folder.clone())];
        for (label, paths) in [("deck", &self.decks), ("report", &self.reports)] {
            rows.extend(
                paths
                    .iter()
                    .take(MOST_SHOWN)
                    .map(|path| row(label, path.clone())),
            );
        }
        rows
    }
}
