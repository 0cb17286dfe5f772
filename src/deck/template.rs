//! A text with fields for values: `{{name}}` and `{{name:10.3e}}`, or those of PEST's templates.

use std::ops::Range;

use super::file::{self, Place, find};
use super::format::Format;
use crate::input::wording::excerpt;

/// The text is bytes, so that the deck keeps the encoding and the line ends of its template.
pub struct Template {
    text: Vec<u8>,
    pub fields: Vec<Field>,
}

pub struct Field {
    span: Range<usize>,
    pub line: usize,
    /// The index of its name.
    pub parameter: usize,
    pub format: Format,
}

/// The index that a name has, in any letter case if that is said; or else why it has none.
pub type Lookup<'a> = &'a dyn Fn(&str, bool) -> Result<usize, String>;

impl Template {
    /// A field of a PEST template is written as `of_pest` says, in the field's width.
    pub fn parse(bytes: &[u8], lookup: Lookup, of_pest: Format) -> Result<Self, Place> {
        let (mark, text) = match file::pest_header(bytes, ["ptf", "jtf"], b"")? {
            Some((mark, rest)) => (Some(mark), rest),
            None => (None, bytes),
        };
        let (mut fields, mut start) = (Vec::new(), 0);
        let numbers = 1 + usize::from(mark.is_some())..;
        for (line, words) in numbers.zip(text.split_inclusive(|&byte| byte == b'\n')) {
            let mut at = 0;
            while let Some((span, parameter, format)) = match mark {
                Some(mark) => between_marks(&words[at..], mark, lookup, of_pest),
                None => in_braces(&words[at..], lookup),
            }
            .map_err(|reason| (line, reason))?
            {
                fields.push(Field {
                    span: start + at + span.start..start + at + span.end,
                    line,
                    parameter,
                    format,
                });
                at += span.end;
            }
            start += words.len();
        }
        let text = text.to_vec();
        Ok(Self { text, fields })
    }

    /// The deck with these values of the parameters, or the field that is too narrow for its value.
    pub fn fill(&self, values: &[f64]) -> Result<Vec<u8>, &Field> {
        let (mut deck, mut at) = (Vec::with_capacity(self.text.len()), 0);
        for field in &self.fields {
            deck.extend(&self.text[at..field.span.start]);
            deck.extend(
                field
                    .format
                    .write(values[field.parameter])
                    .ok_or(field)?
                    .bytes(),
            );
            at = field.span.end;
        }
        deck.extend(&self.text[at..]);
        Ok(deck)
    }
}

type Next = Result<Option<(Range<usize>, usize, Format)>, String>;

fn between_marks(line: &[u8], mark: u8, lookup: Lookup, format: Format) -> Next {
    let mut marks = (0..line.len()).filter(|&i| line[i] == mark);
    let Some(start) = marks.next() else {
        return Ok(None);
    };
    let unclosed = || format!("a field has no closing {}", char::from(mark));
    let end = marks.next().ok_or_else(unclosed)?;
    let name = String::from_utf8_lossy(&line[start + 1..end]);
    let width = end + 1 - start;
    let parameter = lookup(name.trim(), true)?;
    Ok(Some((
        start..end + 1,
        parameter,
        Format { width, ..format },
    )))
}

/// Other braces are the deck's own: the outer ones of `{{{R}}}`, and all of `{{1, 2}, {3, 4}}`.
fn in_braces(line: &[u8], lookup: Lookup) -> Next {
    let mut from = 0;
    while let Some(found) = find(&line[from..], b"{{") {
        let start = from + found;
        from = start + 1;
        let rest = &line[start + 2..];
        let length = (rest.iter().position(|byte| b"{}".contains(byte))).unwrap_or(rest.len());
        let inside = String::from_utf8_lossy(&rest[..length]);
        let (name, format) = inside.split_once(':').unwrap_or((&inside, ""));
        let parameter = lookup(name.trim(), false);
        let is_name = name
            .trim()
            .starts_with(|c: char| c.is_alphabetic() || c == '_');
        if parameter.is_err() && !is_name {
            continue;
        }
        if !rest[length..].starts_with(b"}}") {
            return Err(format!(
                "'{{{{{}' has no closing }}}}",
                excerpt(inside.trim())
            ));
        }
        let format = Format::parse(format).ok_or_else(|| {
            let format = excerpt(format);
            format!("'{format}' is no format; write one such as 10.3e, .4f, 12.6g, 5d or 10")
        })?;
        return Ok(Some((start..start + length + 4, parameter?, format)));
    }
    Ok(None)
}
