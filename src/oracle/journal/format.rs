//! What a journal's lines hold, and how they are read.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::refusal;
use crate::oracle::record::Record;
use crate::{Error, Returns};

const FORMAT: &str = "mansamp-journal";
/// Each version only adds fields, so one reader takes all.
const VERSION: u32 = 3;
/// How every header begins, which tells a torn header from a file that is no journal.
const OPENING: &[u8] = br#"{"format":"mansamp-journal""#;
const NO_JOURNAL: &str = "it is not a journal: its first line is no journal header";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    format: String,
    version: u32,
    pub problem: Option<String>,
    pub returns: Returns,
    pub x0: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
}

impl Header {
    pub fn new(problem: Option<String>, returns: Returns, x0: &[f64], names: Vec<String>) -> Self {
        Self {
            format: FORMAT.into(),
            version: VERSION,
            problem,
            returns,
            x0: x0.to_vec(),
            names,
        }
    }

    /// Whether a variable has another position here than among `names`.
    pub fn has_other_order(&self, names: &[String]) -> bool {
        let stored: HashMap<_, _> = self.names.iter().zip(0..).collect();
        let has_moved = |(j, name)| stored.get(name).is_some_and(|&old: &usize| old != j);
        names.iter().enumerate().any(has_moved)
    }
}

pub(super) fn push_line(bytes: &mut Vec<u8>, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *bytes, value)?;
    bytes.push(b'\n');
    Ok(())
}

pub(super) fn check_same_problem(theirs: &Header, ours: &Header) -> Result<(), String> {
    // A start that is computed may differ in its last digits from one machine to the next.
    let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * a.abs();
    let (stored, n) = (theirs.x0.len(), ours.x0.len());
    let difference = match (&theirs.problem, &ours.problem) {
        _ if stored != n => format!("it has {stored} variables, not {n}"),
        _ if theirs.has_other_order(&ours.names) => format!(
            "its variables are in another order: {}",
            theirs.names.join(", ").escape_debug()
        ),
        (Some(old), Some(new)) if old != new => format!(
            "it was written for '{old}', not '{new}'; if these are the same problem, \
             give the first as the option 'journal_name'"
        ),
        _ if (theirs.returns == Returns::Gradient) != (ours.returns == Returns::Gradient) => {
            "one has the components of F, and the other only f and its gradient".into()
        }
        _ if !theirs.x0.iter().zip(&ours.x0).all(agree) => format!(
            "it starts from x0 = {:?}; to use its points from another start, hand them in with \
             the option 'known'",
            theirs.x0
        ),
        _ => return Ok(()),
    };
    Err(format!("it belongs to another problem: {difference}"))
}

#[derive(Default)]
pub(crate) struct Contents {
    pub header: Option<Header>,
    pub records: Vec<Record>,
    pub(super) intact: u64,
    pub(super) is_torn: bool,
    pub(super) lacks_line_end: bool,
}

impl Contents {
    /// Reads a journal without a lock, so a run may be writing it.
    pub fn at(path: &Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(|error| format!("cannot open it: {error}"));
        file.and_then(|file| Self::read(&file))
            .map_err(|reason| refusal(path, reason))
    }

    /// The x and the values of each successful evaluation.
    pub fn into_pairs(self) -> Vec<(Vec<f64>, Vec<f64>)> {
        let pair = |record: Record| {
            let values = record.values_as_returned()?;
            Some((record.x, values))
        };
        self.records.into_iter().filter_map(pair).collect()
    }

    pub(super) fn read(mut file: &File) -> Result<Self, String> {
        let unreadable = |error: io::Error| format!("cannot read it: {error}");
        if !file.metadata().map_err(unreadable)?.is_file() {
            return Err("it is not a regular file".into());
        }
        file.rewind().map_err(unreadable)?;
        let mut reader = BufReader::new(file);
        // Another kind of file may be huge and have no line end.
        if let [first, ..] = reader.fill_buf().map_err(unreadable)?
            && *first != b'{'
        {
            return Err(NO_JOURNAL.into());
        }
        let (mut contents, mut components, mut line) = (Self::default(), None, Vec::new());
        for number in 1.. {
            if reader.read_until(b'\n', &mut line).map_err(unreadable)? == 0 {
                break;
            }
            // The rest of a line that is being written may have come by now.
            let is_last =
                !line.ends_with(b"\n") || reader.fill_buf().map_err(unreadable)?.is_empty();
            let may_be_ours = number > 1 || line.starts_with(OPENING) || OPENING.starts_with(&line);
            if is_last && may_be_ours && is_torn(&line) {
                contents.is_torn = true;
                break;
            }
            match &contents.header {
                None => contents.header = Some(parse_header(&line)?),
                // Editors leave blank lines.
                Some(_) if line.trim_ascii().is_empty() => {}
                Some(header) => {
                    let record = parse_record(&line, header.x0.len(), components)
                        .map_err(|reason| format!("line {number} is damaged: {reason}"))?;
                    components = components.or(record.components());
                    contents.records.push(record);
                }
            }
            contents.intact += line.len() as u64;
            contents.lacks_line_end = !line.ends_with(b"\n");
            if contents.lacks_line_end {
                break;
            }
            line.clear();
        }
        Ok(contents)
    }
}

/// Whether a last line was cut short. A power cut can also leave zeros in place of some of it.
fn is_torn(line: &[u8]) -> bool {
    let parsed = serde_json::from_slice::<serde::de::IgnoredAny>(line.trim_ascii_end());
    parsed.is_err_and(|error| error.is_eof() || !line.ends_with(b"\n") || line.contains(&0))
}

fn parse_header(line: &[u8]) -> Result<Header, String> {
    let damaged = |error| format!("line 1, the header, is damaged: {error}");
    let header = match serde_json::from_slice::<serde_json::Value>(line) {
        Ok(header) if header["format"] == FORMAT => header,
        Err(error) if line.starts_with(OPENING) => return Err(damaged(error)),
        _ => return Err(NO_JOURNAL.into()),
    };
    if !(1..=VERSION).any(|known| header["version"] == known) {
        let version = &header["version"];
        return Err(format!(
            "it has format version {version}, and this release reads versions 1 to {VERSION}"
        ));
    }
    let header: Header = serde_json::from_value(header).map_err(damaged)?;
    if header.x0.is_empty() {
        return Err("line 1, the header, is damaged: x0 is empty".into());
    }
    if ![0, header.x0.len()].contains(&header.names.len()) {
        return Err("line 1, the header, is damaged: names and x0 differ in length".into());
    }
    Ok(header)
}

fn parse_record(line: &[u8], n: usize, r: Option<usize>) -> Result<Record, String> {
    let record: Record = serde_json::from_slice(line).map_err(|error| {
        let column = error.column();
        format!("it is no evaluation in JSON (at column {column})")
    })?;
    record.check(n, r)?;
    Ok(record)
}
