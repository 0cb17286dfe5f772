//! What templates, instruction files and reports have in common as files.

use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};
use crate::input::text;

const MOST_MEGABYTES: u64 = 500;

/// The number of a line, and what is wrong there.
pub type Place = (usize, String);

pub fn error_at(path: &Path, (line, reason): Place) -> Error {
    Error::input(reason).within(format_args!("{}, line {line}", path.display()))
}

/// Refuses what cannot be read to its end, such as a pipe.
pub fn check(path: &Path) -> Result<()> {
    let reason = match fs::metadata(path) {
        Ok(found) if !found.is_file() => "it is not a file".into(),
        Ok(found) if found.len() > MOST_MEGABYTES * 1_000_000 => {
            format!("the limit is {MOST_MEGABYTES} MB")
        }
        Ok(_) => return Ok(()),
        Err(error) => error.to_string(),
    };
    Err(unreadable(path, reason))
}

fn unreadable(path: &Path, reason: String) -> Error {
    Error::input(format!("cannot read {}: {reason}", path.display()))
}

/// The bytes of a text file, whose columns are bytes to PEST and to Fortran. Only what these could
/// not read is undone: a byte-order mark, UTF-16, and lines that end in CR alone.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    check(path)?;
    let bytes = fs::read(path).map_err(|error| unreadable(path, error.to_string()))?;
    let is_wide = bytes.iter().take(4).any(|&byte| byte == 0);
    match is_wide || (bytes.contains(&b'\r') && !bytes.contains(&b'\n')) {
        true => text::read(path).map(String::into_bytes),
        false => Ok(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).into()),
    }
}

/// If the first line starts with one of these words: the mark that it names, which must not be
/// among the `reserved`, and the other lines.
pub fn pest_header<'a>(
    bytes: &'a [u8],
    words: [&str; 2],
    reserved: &[u8],
) -> Result<Option<(u8, &'a [u8])>, Place> {
    let mut lines = bytes.splitn(2, |&byte| byte == b'\n');
    let first = lines.next().unwrap_or_default().trim_ascii();
    let is_known = |word: &[u8]| {
        words
            .iter()
            .any(|w| word.eq_ignore_ascii_case(w.as_bytes()))
    };
    let header = first.split_at_checked(3).filter(|(word, rest)| {
        is_known(word) && !rest.first().is_some_and(u8::is_ascii_alphanumeric)
    });
    match header.map(|(_, rest)| rest.trim_ascii()) {
        None => Ok(None),
        Some(&[mark]) if !mark.is_ascii_alphanumeric() && !reserved.contains(&mark) => {
            Ok(Some((mark, lines.next().unwrap_or_default())))
        }
        Some(_) => Err((1, format!("it must name one mark, as in '{} ~'", words[0]))),
    }
}

pub fn find(text: &[u8], wanted: &[u8]) -> Option<usize> {
    text.windows(wanted.len()).position(|part| part == wanted)
}

/// The path without `.` and `..`, unless it leads out of the folder that it starts from.
pub fn inside(path: &Path) -> Option<PathBuf> {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::Normal(name) => plain.push(name),
            Component::CurDir => {}
            Component::ParentDir if plain.pop() => {}
            _ => return None,
        }
    }
    Some(plain)
}
