//! The journal file: a header line, then one line of JSON for each evaluation.

mod format;
mod replaced;

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(crate) use format::{Contents, Header};
use format::{check_same_problem, push_line};

use super::record::Record;
use crate::Error;

/// The keys have the same length, so that one can be written over the other.
const FAILURE_KEY: &[u8; 10] = br#""failure":"#;
const DOUBTED_KEY: &[u8; 10] = br#""doubted":"#;

/// An open journal, locked against other runs until it is dropped.
pub(crate) struct Journal {
    file: File,
    /// As the user gave it, for messages.
    path: PathBuf,
    /// The absolute path, as F may change the working folder.
    place: PathBuf,
    header: Header,
    /// The length of the whole lines. Anything after them is cut off by the next write.
    intact: u64,
    is_torn: bool,
    /// What must be written before the next record: the header, or a missing line end.
    pending: Vec<u8>,
    /// The f and the violations that go out with the next record that has values.
    earlier: [Vec<Option<f64>>; 2],
}

/// Where a record was written, and as what.
pub(super) struct Line {
    start: u64,
    bytes: Vec<u8>,
}

impl Journal {
    /// Opens or creates the journal of a problem, and reads its records. Nothing is written yet.
    pub fn open(path: &Path, ours: &Header) -> Result<(Self, Vec<Record>), Error> {
        let opened = std::path::absolute(path)
            .and_then(|place| Ok((open_file(&place)?, place)))
            .map_err(|error| format!("cannot open it: {error}"));
        opened
            .and_then(|(file, place)| Self::take_up(file, path, &place, ours))
            .map_err(|reason| refusal(path, reason))
    }

    fn take_up(
        file: File,
        path: &Path,
        place: &Path,
        ours: &Header,
    ) -> Result<(Self, Vec<Record>), String> {
        lock(&file)?;
        let contents = Contents::read(&file)?;
        let mut pending = Vec::new();
        match &contents.header {
            Some(theirs) => check_same_problem(theirs, ours)?,
            None => push_line(&mut pending, ours).map_err(|error| error.to_string())?,
        }
        if contents.lacks_line_end {
            pending.push(b'\n');
        }
        let journal = Self {
            file,
            path: path.into(),
            place: place.into(),
            header: contents.header.unwrap_or_else(|| ours.clone()),
            intact: contents.intact,
            is_torn: contents.is_torn,
            pending,
            earlier: Default::default(),
        };
        Ok((journal, contents.records))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_empty(&self) -> bool {
        self.intact == 0
    }

    /// Gives the stored records that have values a new f and a new violation each. These are
    /// written with the next such record.
    pub(super) fn restate(&mut self, earlier: [Vec<Option<f64>>; 2]) {
        self.earlier = earlier;
    }

    /// Returns once the record is on the disk.
    pub(super) fn append(&mut self, record: &mut Record) -> io::Result<Line> {
        // If the path is lost, the record still goes where the others have been saved.
        let followed = self.follow_path();
        if record.values.is_some() {
            [record.earlier_f, record.earlier_violations] = std::mem::take(&mut self.earlier);
        }
        let line = self.write(record)?;
        followed.map(|()| line)
    }

    fn write(&mut self, record: &Record) -> io::Result<Line> {
        let mut bytes = self.pending.clone();
        push_line(&mut bytes, record)?;
        if self.is_torn {
            self.file.set_len(self.intact)?;
        }
        self.is_torn = true;
        self.write_at(self.intact, &bytes)?;
        if self.is_empty() {
            self.sync_folder();
        }
        let start = self.intact + self.pending.len() as u64;
        self.intact += bytes.len() as u64;
        self.is_torn = false;
        bytes.drain(..self.pending.len());
        self.pending.clear();
        Ok(Line { start, bytes })
    }

    fn write_at(&mut self, position: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(position))?;
        self.file.write_all(bytes)?;
        self.file.sync_data()
    }

    /// Takes back a failure. A last line is removed. Any other stays as doubted, since the way to
    /// the later points leads through it.
    pub(super) fn withdraw(&mut self, line: &Line) -> io::Result<()> {
        let mut found = vec![0; line.bytes.len()];
        self.file.seek(SeekFrom::Start(line.start))?;
        self.file.read_exact(&mut found)?;
        let mut windows = found.windows(FAILURE_KEY.len());
        match windows.position(|window| window == FAILURE_KEY) {
            Some(_) if found != line.bytes => Err(io::Error::other("the file has been edited")),
            Some(_) if line.start + found.len() as u64 == self.intact => {
                self.file.set_len(line.start)?;
                self.intact = line.start;
                self.file.sync_data()
            }
            Some(offset) => self.write_at(line.start + offset as u64, DOUBTED_KEY),
            None => Err(io::Error::other("the line holds no failure")),
        }
    }

    /// Makes the new file's name durable, on systems that can open a folder.
    fn sync_folder(&self) {
        if let Some(Ok(folder)) = self.place.parent().map(File::open) {
            let _ = folder.sync_all();
        }
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        // A process forked meanwhile shares the lock, so closing the file would not release it.
        let _ = self.file.unlock();
    }
}

/// Reads the successful evaluations of a journal, as pairs of x and the values there.
///
/// The file is not changed, and may be in use. [`Solver::known`](crate::Solver::known) takes
/// the pairs, for a run from another start.
///
/// ```no_run
/// for (x, values) in manifold_sampling::read_journal("run.jsonl")? {
///     println!("F({x:?}) = {values:?}");
/// }
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[allow(clippy::type_complexity)]
pub fn read_journal(path: impl AsRef<Path>) -> Result<Vec<(Vec<f64>, Vec<f64>)>, Error> {
    Ok(Contents::at(path.as_ref())?.into_pairs())
}

fn open_file(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false);
    options.open(path)
}

fn lock(file: &File) -> Result<(), String> {
    // A run that was killed as it started a program holds its lock a moment longer.
    for _ in 0..10 {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            // Some network file systems have no locks. A journal without one is better than none.
            _ => return Ok(()),
        }
    }
    Err("another run is using it".into())
}

pub(super) fn refusal(path: &Path, reason: String) -> Error {
    Error::Journal {
        path: path.into(),
        reason,
    }
}
