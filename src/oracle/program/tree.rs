//! Copies of files and folders, through which the originals cannot be changed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::keep::is_kept;

/// More than any model has. It catches a folder that was named by mistake, such as a home.
const MOST_FILES: usize = 100_000;
/// The file that marks a worker's own folder, which may lie among the user's files.
pub(super) const HOME_MARK: &str = ".mansamp";

/// The originals by the paths of their copies. A folder has none.
#[derive(Default)]
pub(crate) struct Tree(BTreeMap<PathBuf, Option<PathBuf>>);

impl Tree {
    /// Adds a file, or a folder with all that it has now but `skipped` and the folders of
    /// evaluations. Links are followed, since a program could write through them.
    pub fn add(&mut self, original: &Path, copy: &Path, skipped: &[PathBuf]) -> io::Result<()> {
        let skipped = skipped.iter().filter_map(|path| path.canonicalize().ok());
        self.walk(original.canonicalize()?, copy, &mut skipped.collect())
    }

    fn walk(&mut self, path: PathBuf, copy: &Path, skipped: &mut Vec<PathBuf>) -> io::Result<()> {
        if self.0.len() >= MOST_FILES {
            let reason = format!("it has more than {MOST_FILES} files");
            return Err(io::Error::other(reason));
        }
        if !path.is_dir() {
            self.0
                .extend(path.is_file().then(|| (copy.into(), Some(path))));
            return Ok(());
        }
        self.0.insert(copy.into(), None);
        let entries = fs::read_dir(&path)?;
        // A link back to this folder would never end.
        skipped.push(path);
        for entry in entries.flatten() {
            // A link that leads nowhere is of no use to the program either.
            if let Ok(inner) = entry.path().canonicalize()
                && !(skipped.contains(&inner) || is_kept(&inner) || inner.join(HOME_MARK).exists())
            {
                self.walk(inner, &copy.join(entry.file_name()), skipped)?;
            }
        }
        skipped.pop();
        Ok(())
    }

    /// Leaves out the file that would be copied to this path.
    pub fn remove(&mut self, copy: &Path) {
        self.0.remove(copy);
    }

    /// A file that has vanished since it was added, as an editor's do, is left out.
    pub fn copy_into(&self, folder: &Path) -> io::Result<()> {
        for (copy, original) in &self.0 {
            let copy = folder.join(copy);
            let Some(original) = original else {
                fs::create_dir_all(copy)?;
                continue;
            };
            make_parent(&copy)?;
            match fs::copy(original, &copy) {
                Ok(_) => permit_as(original, &copy)?,
                Err(_) if !original.exists() => {}
                Err(error) => {
                    return Err(io::Error::other(format!("{}: {error}", original.display())));
                }
            }
        }
        Ok(())
    }
}

pub(crate) fn make_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

/// Lets the copy be run if the original can be, and be written even if the original cannot.
pub(crate) fn permit_as(original: &Path, copy: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if let Ok(metadata) = original.metadata() {
        use std::os::unix::fs::PermissionsExt;
        let mode = metadata.permissions().mode() & 0o777 | 0o600;
        return fs::set_permissions(copy, fs::Permissions::from_mode(mode));
    }
    let _ = (original, copy);
    Ok(())
}
