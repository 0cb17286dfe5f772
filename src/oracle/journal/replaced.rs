//! A journal that is edited, moved or deleted while its run goes on.
//!
//! `sed -i` and most editors put a new file in its place, and leave the run with one that has no name.

use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use super::{Contents, Journal, open_file};
use crate::oracle::record::Record;

impl Journal {
    /// Goes on in the file that has the journal's path now. If that cannot be done, it goes on in a
    /// new file, which the error names.
    pub(in crate::oracle) fn follow_path(&mut self) -> io::Result<()> {
        let ours = self.file.metadata()?;
        let is_whole = |file: &Metadata| match self.is_torn {
            true => file.len() >= self.intact,
            false => file.len() == self.intact,
        };
        let at_path = fs::metadata(&self.place);
        if at_path.is_ok_and(|file| is_same_file(&file, &ours) && is_whole(&file)) {
            return Ok(());
        }
        let moved = match open_file(&self.place) {
            Ok(file) => self.move_to(file, &self.place.clone()),
            // Its folder has been renamed, with the file in it.
            Err(_) if has_a_name(&ours) && is_whole(&ours) => return Ok(()),
            Err(error) => Err(format!("cannot open it: {error}")),
        };
        let Err(reason) = moved else { return Ok(()) };
        let rescue = match self.rescue() {
            Some(path) => format!("; what could be saved is in {}", path.display()),
            None => String::new(),
        };
        Err(io::Error::other(format!(
            "it was replaced or removed during the run, and now {reason}{rescue}"
        )))
    }

    fn move_to(&mut self, file: File, place: &Path) -> Result<(), String> {
        let old = Contents::read(&self.file).unwrap_or_default().records;
        // The two may be one file, edited in place.
        let _ = self.file.unlock();
        let (mut next, kept) = Self::take_up(file, &self.path, place, &self.header)?;
        let lost = match next.is_empty() {
            true => old.iter().collect(),
            false => written_since(&old, &kept),
        };
        for record in lost {
            next.write(record).map_err(|error| error.to_string())?;
        }
        next.earlier = std::mem::take(&mut self.earlier);
        *self = next;
        Ok(())
    }

    fn rescue(&mut self) -> Option<PathBuf> {
        let mut prefix = self.place.file_name()?.to_owned();
        prefix.push(".saved-");
        let beside = tempfile::NamedTempFile::with_prefix_in(&prefix, self.place.parent()?);
        let created = beside.or_else(|_| tempfile::NamedTempFile::with_prefix(&prefix));
        let (file, place) = created.ok()?.keep().ok()?;
        self.move_to(file, &place).ok().map(|()| place)
    }
}

/// The successes that came after the copy was taken. Other lines that it lacks were deleted on purpose.
fn written_since<'a>(old: &'a [Record], copy: &[Record]) -> Vec<&'a Record> {
    let copied: HashSet<_> = copy.iter().map(Record::request).collect();
    let last = old.iter().rposition(|r| copied.contains(&r.request()));
    let since = old[last.map_or(0, |last| last + 1)..].iter();
    since.filter(|record| !record.has_failed()).collect()
}

#[cfg(unix)]
fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

#[cfg(unix)]
fn has_a_name(file: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(file) > 0
}

/// Without inode numbers, the length alone tells two files apart.
#[cfg(not(unix))]
fn is_same_file(_: &Metadata, _: &Metadata) -> bool {
    true
}

#[cfg(not(unix))]
fn has_a_name(_: &Metadata) -> bool {
    false
}
