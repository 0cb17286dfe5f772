//! PEST's instruction files, which say where the numbers of a report are.

use std::ops::Range;

use super::file::{self, Place, find};
use crate::input::wording::{counted, excerpt};
use crate::program::parse_number;

/// The name of a number that is read and dropped.
const DUMMY: &str = "dum";

pub struct Instructions {
    lines: Vec<Line>,
    /// What parts words, beside white space.
    delimiters: Vec<u8>,
}

/// With the lines that continue it.
struct Line {
    number: usize,
    items: Vec<Item>,
}

enum Item {
    Down(usize),
    Marker(Vec<u8>),
    /// To the end of the next run of blanks.
    Blanks,
    Column(usize),
    Read(String, Extent),
}

/// Columns are counted from 0 here.
enum Extent {
    NextWord,
    Columns(Range<usize>),
    WordIn(Range<usize>),
}

impl Instructions {
    /// Commas part words, as in PEST++, and so do the further `delimiters`.
    pub fn parse(bytes: &[u8], delimiters: &str) -> Result<Self, Place> {
        let Some((mark, text)) = file::pest_header(bytes, ["pif", "jif"], b"![]():&")? else {
            return Err((
                1,
                "an instruction file starts with a line such as 'pif ~'".into(),
            ));
        };
        let mut lines: Vec<Line> = Vec::new();
        for (number, line) in (2..).zip(text.split(|&byte| byte == b'\n')) {
            let continued = line.trim_ascii().strip_prefix(b"&");
            let items = items(continued.unwrap_or(line), mark).map_err(|why| (number, why))?;
            match (items.first(), continued.and(lines.last_mut())) {
                (_, Some(last)) => last.items.extend(items),
                (None, _) => {}
                (Some(Item::Down(_) | Item::Marker(_)), _) => lines.push(Line { number, items }),
                _ => return Err((number, "it must start with l1, a marker or &".into())),
            }
        }
        let delimiters = [b",", delimiters.as_bytes()].concat();
        Ok(Self { lines, delimiters })
    }

    /// The names of the numbers that it reads, in lower case, each with its line.
    pub fn names(&self) -> impl Iterator<Item = (&str, usize)> {
        self.lines.iter().flat_map(|line| {
            line.items.iter().filter_map(|item| match item {
                Item::Read(name, _) if name != DUMMY => Some((name.as_str(), line.number)),
                _ => None,
            })
        })
    }

    /// The numbers of a report, and the last line that was read.
    pub fn read(&self, report: &[u8]) -> Result<(Vec<f64>, usize), Place> {
        let mut cursor = Cursor {
            rest: report,
            line: &[],
            number: 0,
            at: 0,
            delimiters: &self.delimiters,
        };
        let mut values = Vec::new();
        for Line { number, items } in &self.lines {
            cursor.follow(items, &mut values).map_err(|reason| {
                let reason = format!("{reason} (line {number} of its instructions)");
                (cursor.number.max(1), reason)
            })?;
        }
        Ok((values, cursor.number))
    }
}

fn items(line: &[u8], mark: u8) -> Result<Vec<Item>, String> {
    let parts: Vec<&[u8]> = line.split(|&byte| byte == mark).collect();
    if parts.len().is_multiple_of(2) {
        return Err(format!("a marker has no closing {}", char::from(mark)));
    }
    let mut items = Vec::new();
    for (i, part) in parts.into_iter().enumerate() {
        if i % 2 == 0 {
            // DOS programs end a file with Ctrl-Z.
            let words = String::from_utf8_lossy(part)
                .to_lowercase()
                .replace('\x1a', "");
            for word in words.split_whitespace() {
                let unknown = || format!("'{}' is no instruction", excerpt(word));
                items.push(item(word).ok_or_else(unknown)?);
            }
        } else if part.is_empty() {
            return Err("a marker is empty".into());
        } else {
            items.push(Item::Marker(part.into()));
        }
    }
    Ok(items)
}

fn item(word: &str) -> Option<Item> {
    let count = |digits: &str| digits.parse().ok().filter(|&count: &usize| count > 0);
    let columns = |text: &str| {
        let (first, last) = text.split_once(':')?;
        Some(count(first)? - 1..count(last)?).filter(|range| !range.is_empty())
    };
    let read = |name: &str, extent| (!name.is_empty()).then(|| Item::Read(name.into(), extent));
    match word.split_at_checked(1)? {
        ("w", "") => Some(Item::Blanks),
        ("l", digits) => count(digits).map(Item::Down),
        ("t", digits) => count(digits).map(Item::Column),
        ("!", rest) => read(rest.strip_suffix('!')?, Extent::NextWord),
        ("[", rest) => {
            let (name, range) = rest.rsplit_once(']')?;
            read(name, Extent::Columns(columns(range)?))
        }
        ("(", rest) => {
            let (name, range) = rest.rsplit_once(')')?;
            read(name, Extent::WordIn(columns(range)?))
        }
        _ => None,
    }
}

struct Cursor<'a> {
    /// The lines below this one.
    rest: &'a [u8],
    line: &'a [u8],
    number: usize,
    /// How many characters of the line are behind it.
    at: usize,
    delimiters: &'a [u8],
}

impl Cursor<'_> {
    fn follow(&mut self, items: &[Item], values: &mut Vec<f64>) -> Result<(), String> {
        let marker = |item: &'_ Item| match item {
            Item::Marker(text) => Some(text.clone()),
            _ => None,
        };
        let leading: Vec<_> = items.iter().map_while(marker).collect();
        if !leading.is_empty() {
            self.find_line(&leading)?;
        }
        for (i, item) in items.iter().enumerate().skip(leading.len()) {
            match item {
                Item::Down(count) if (0..*count).all(|_| self.next_line()) => {}
                Item::Down(count) => {
                    let lines = counted(*count, "line");
                    return Err(format!("the file ends here, on the way down by {lines}"));
                }
                Item::Marker(text) if self.pass(text) => {}
                Item::Marker(text) => return Err(format!("{} is missing", shown(text))),
                Item::Blanks => match self.run_from(self.at, false) {
                    end if end == self.line.len() => return Err("it has too few words".into()),
                    blank => self.at = self.run_from(blank, true),
                },
                Item::Column(column) if *column <= self.line.len() => self.at = *column,
                Item::Column(column) => return Err(format!("it ends before column {column}")),
                Item::Read(name, extent) => {
                    let span = self.span(extent, items.get(i + 1).and_then(marker));
                    values.extend(self.read(name, span)?);
                }
            }
        }
        Ok(())
    }

    fn next_line(&mut self) -> bool {
        let Some(line) = self.rest.split_inclusive(|&byte| byte == b'\n').next() else {
            return false;
        };
        self.rest = &self.rest[line.len()..];
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        self.line = line.strip_suffix(b"\r").unwrap_or(line);
        (self.number, self.at) = (self.number + 1, 0);
        true
    }

    /// Goes to the next line that has these markers in their order.
    fn find_line(&mut self, markers: &[Vec<u8>]) -> Result<(), String> {
        let first = self.number + 1;
        while self.next_line() {
            if markers.iter().all(|text| self.pass(text)) {
                return Ok(());
            }
        }
        let texts: Vec<_> = markers.iter().map(|text| shown(text)).collect();
        let texts = texts.join(" and then ");
        Err(format!(
            "the file ends here, and no line from {first} on has {texts}"
        ))
    }

    fn pass(&mut self, text: &[u8]) -> bool {
        let found = find(&self.line[self.at..], text);
        self.at += found.map_or(0, |start| start + text.len());
        found.is_some()
    }

    fn is_blank(&self, byte: &u8) -> bool {
        byte.is_ascii_whitespace() || self.delimiters.contains(byte)
    }

    /// Where the run of blanks, or of other characters, that starts at `from` ends.
    fn run_from(&self, from: usize, of_blanks: bool) -> usize {
        let run = self.line[from..].iter();
        from + run
            .take_while(|byte| self.is_blank(byte) == of_blanks)
            .count()
    }

    /// Where a number stands. A marker that comes next ends a word.
    fn span(&self, extent: &Extent, marker: Option<Vec<u8>>) -> Range<usize> {
        let clip = |column: usize| column.min(self.line.len());
        match extent {
            Extent::Columns(range) => clip(range.start)..clip(range.end),
            Extent::NextWord => {
                let start = self.run_from(self.at, true);
                let after = clip(start + 1);
                let cut = marker.and_then(|text| find(&self.line[after..], &text));
                let end = self.run_from(start, false);
                start..cut.map_or(end, |length| end.min(after + length))
            }
            Extent::WordIn(range) => {
                // The range may begin within the number that has just been read.
                let least = if self.at < range.end { self.at } else { 0 };
                let inside = self.run_from(clip(range.start).max(least), true);
                if inside >= clip(range.end) {
                    return inside..inside;
                }
                let before = self.line[least..inside].iter().rev();
                let overhang = before.take_while(|byte| !self.is_blank(byte)).count();
                inside - overhang..self.run_from(inside, false)
            }
        }
    }

    fn read(&mut self, name: &str, span: Range<usize>) -> Result<Option<f64>, String> {
        self.at = span.end;
        let (word, name) = (self.line[span].trim_ascii(), excerpt(name));
        match parse_number(word).filter(|value| value.is_finite()) {
            _ if word.is_empty() => Err(format!("there is no number for {name}")),
            _ if name == DUMMY => Ok(None),
            None => Err(format!("{name} is {}, which is no number", shown(word))),
            value => Ok(value),
        }
    }
}

fn shown(text: &[u8]) -> String {
    format!("'{}'", excerpt(&String::from_utf8_lossy(text)))
}
