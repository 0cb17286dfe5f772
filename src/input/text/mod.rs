//! Text files as people save them: their encodings, and the ways to write a number.

pub mod number;
mod number_file;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{self, Error};
pub use number_file::{parse_rows, read_list};

pub(super) const MAX_MEGABYTES: u64 = 500;

/// The text of a file, or of standard input for `-`, with `\n` for every line end.
pub fn read(path: &Path) -> error::Result<String> {
    decode(&read_bytes(path)?).map_err(|reason| unreadable(path, reason))
}

pub(super) fn read_bytes(path: &Path) -> error::Result<Vec<u8>> {
    let limit = MAX_MEGABYTES * 1_000_000;
    let mut bytes = Vec::new();
    let size = match path == Path::new("-") {
        true => io::stdin().take(limit + 1).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)),
    };
    let reason = match size {
        Ok(size) if size as u64 > limit => format!("the limit is {MAX_MEGABYTES} MB"),
        Ok(_) => return Ok(bytes),
        Err(error) => error.to_string(),
    };
    Err(unreadable(path, reason))
}

pub(super) fn unreadable(path: &Path, reason: String) -> Error {
    Error::input(format!("cannot read {}: {reason}", path.display()))
}

/// Whether the bytes start as a zip archive or an old Office file does.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0")
}

pub(super) fn decode(bytes: &[u8]) -> Result<String, String> {
    if is_workbook(bytes) {
        return Err("it is a workbook or an archive, not text; save it as CSV".into());
    }
    let text = match utf_16_form(bytes) {
        Some(encoding) => encoding.decode_with_bom_removal(bytes).0.into_owned(),
        None => utf_8_or_windows(bytes),
    };
    if text
        .trim_end_matches('\0')
        .chars()
        .take(16)
        .any(|c| c == '\0')
    {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252".into());
    }
    // DOS programs end a file with Ctrl-Z, and a logger that lost power with zeros.
    let text = text.trim_end_matches(['\x1a', '\0']);
    // Files that were joined have a byte-order mark each.
    let text = text.replace('\u{feff}', "");
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // A code fence comes along with text copied from a page. Its line stays, for line numbers.
    let lines = text.split_inclusive('\n');
    Ok(lines
        .map(|line| if line.starts_with("```") { "\n" } else { line })
        .collect())
}

/// Without a byte-order mark, UTF-16 shows by the zero byte of each ASCII character.
fn utf_16_form(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Bytes that are not UTF-8 are taken for Windows-1252, so a file edited in both is read too.
fn utf_8_or_windows(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "t,µ €\n1,2\n";
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        let marked = format!("\u{feff}{text}");
        for bytes in [
            marked.clone().into_bytes(),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            wide(text, u16::to_le_bytes),
            wide(text, u16::to_be_bytes),
            b"t,\xB5 \x80\r\n1,2\r\n\x1a".to_vec(),
            [text.as_bytes(), &[0; 9]].concat(),
            b"t,\xC2\xB5 \x80\r1,2\r".to_vec(),
        ] {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }

    #[test]
    fn binary_files_are_named_as_such() {
        assert!(decode(b"PK\x03\x04abc").unwrap_err().contains("workbook"));
        assert!(
            decode(b"\x1f\x8b\x08\0\x03")
                .unwrap_err()
                .contains("not text")
        );
    }
}
