//! The layout of a control file: its sections, its options, and its tables, wherever these stand.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::deck::file;
use crate::error::{Error, Result};
use crate::input::text;
use crate::input::wording::excerpt;
use crate::program::parse_number;

/// The names that a table's columns may have in a header, in the order of the classic format.
pub type Columns = &'static [&'static [&'static str]];

pub struct Sections {
    path: Rc<Path>,
    sections: Vec<Section>,
    /// The `++` options and the keywords of version 2, by their names in lower case.
    pub options: HashMap<String, String>,
}

struct Section {
    /// In lower case, and without the word `external`.
    title: String,
    is_external: bool,
    lines: Vec<(usize, String)>,
}

/// A row of a table. A cell that it lacks is empty.
#[derive(Clone)]
pub struct Row {
    file: Rc<Path>,
    line: usize,
    columns: Columns,
    pub cells: Vec<String>,
}

impl Sections {
    pub fn read(path: &Path) -> Result<Self> {
        let text = read_text(path)?;
        let lines = (1..).zip(text.lines().map(|line| without_comment(line).trim()));
        let mut lines = lines.filter(|(_, line)| !line.is_empty());
        if !lines
            .next()
            .is_some_and(|(_, line)| line.to_lowercase().starts_with("pcf"))
        {
            let reason = "a control file of PEST starts with the line 'pcf'";
            return Err(Error::input(reason).within(path.display()));
        }
        let (mut sections, mut options) = (Vec::<Section>::new(), HashMap::new());
        let mut set = |key: &str, value: &str| {
            let value = value.trim().trim_matches(['"', '\'']);
            options.insert(key.trim().to_lowercase(), value.to_owned());
        };
        for (number, line) in lines {
            if let Some(title) = line.strip_prefix('*') {
                let title = words(&title.to_lowercase()).join(" ");
                let inner = title.strip_suffix(" external");
                sections.push(Section {
                    title: inner.unwrap_or(&title).into(),
                    is_external: inner.is_some(),
                    lines: Vec::new(),
                });
            } else if line.starts_with("++") {
                for (key, rest) in line.split("++").filter_map(|part| part.split_once('(')) {
                    set(key, rest.rsplit_once(')').map_or(rest, |(value, _)| value));
                }
            } else if let Some(section) = sections.last_mut() {
                if section.title == "control data keyword" {
                    let (key, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
                    set(key, value);
                }
                match (line.strip_prefix('&'), section.lines.last_mut()) {
                    (Some(more), Some((_, last))) => last.extend([" ", more]),
                    _ => section.lines.push((number, line.into())),
                }
            } else {
                let reason = "this belongs into a section, such as '* control data'";
                return Err(file::error_at(path, (number, reason.into())));
            }
        }
        let path = path.into();
        Ok(Self {
            path,
            sections,
            options,
        })
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// The lines of a section that is no table.
    pub fn lines(&self, title: &str) -> Vec<&str> {
        let found = self
            .sections
            .iter()
            .filter(|s| s.title == title && !s.is_external);
        found
            .flat_map(|s| &s.lines)
            .map(|(_, line)| line.as_str())
            .collect()
    }

    /// The rows of a table, in the file itself or in those that it names. `split` makes cells of a
    /// line of the file itself.
    pub fn rows(
        &self,
        title: &str,
        columns: Columns,
        split: fn(&str) -> Vec<String>,
    ) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for section in self
            .sections
            .iter()
            .filter(|section| section.title == title)
        {
            for (line, text) in &section.lines {
                let row = Row {
                    file: self.path.clone(),
                    line: *line,
                    columns,
                    cells: split(text),
                };
                match section.is_external {
                    true => rows.extend(self.external(text, columns).map_err(|e| row.locate(e))?),
                    false => rows.push(row),
                }
            }
        }
        Ok(rows)
    }

    /// The rows of the file that a line `path [sep w] [missing_values token]` names.
    fn external(&self, line: &str, columns: Columns) -> Result<Vec<Row>> {
        let mut given = words(line).into_iter();
        let file: Rc<Path> = self
            .folder()
            .join(path_of(&given.next().unwrap_or_default()))
            .into();
        let given = words(&given.collect::<Vec<_>>().join(" ").replace('=', " "));
        let option = |name: &str| {
            let mut pairs = given.chunks_exact(2);
            pairs
                .find(|pair| pair[0].to_lowercase().starts_with(name))
                .map(|pair| pair[1].as_str())
        };
        let text = read_text(&file)?;
        let lines = (1..).zip(text.lines().map(str::trim));
        let lines = lines.filter(|(_, line)| !line.starts_with('#'));
        let separator = option("sep").unwrap_or(",");
        let records = lines.map(|(line, text)| match separator {
            "w" | "W" => (line, words(text)),
            _ => (line, cells(text, separator)),
        });
        let mut records = records.filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()));
        let (line, header) = records.next().unwrap_or_default();
        let place = |names: &&[&str]| {
            let is_named = |cell: &String| names.contains(&cell.to_lowercase().as_str());
            header.iter().position(is_named)
        };
        let places: Vec<_> = columns.iter().map(place).collect();
        if places[0].is_none() {
            let (name, separator) = (columns[0][0], excerpt(separator));
            let reason =
                format!("the header has no column {name}, with the separator '{separator}'");
            return Err(file::error_at(&file, (line.max(1), reason)));
        }
        let row = |(line, cells): (usize, Vec<String>)| {
            let cell = |place: &Option<usize>| {
                cells
                    .get((*place)?)
                    .filter(|c| Some(c.as_str()) != option("missing"))
            };
            Row {
                file: file.clone(),
                line,
                columns,
                cells: places
                    .iter()
                    .map(|place| cell(place).cloned().unwrap_or_default())
                    .collect(),
            }
        };
        Ok(records.map(row).collect())
    }
}

impl Row {
    pub fn locate(&self, error: Error) -> Error {
        file::error_at(&self.file, (self.line, error.to_string()))
    }

    pub fn error(&self, reason: String) -> Error {
        self.locate(Error::input(reason))
    }

    /// The cell in the column that has this name first.
    pub fn get(&self, column: &str) -> Option<&str> {
        let index = self.columns.iter().position(|names| names[0] == column)?;
        self.cells
            .get(index)
            .map(String::as_str)
            .filter(|cell| !cell.is_empty())
    }

    pub fn text(&self, column: &str) -> Result<&str> {
        let missing = || self.error(format!("{} is missing", column.to_uppercase()));
        self.get(column).ok_or_else(missing)
    }

    pub fn name(&self, column: &str) -> Result<String> {
        self.text(column).map(str::to_lowercase)
    }

    pub fn number(&self, column: &str) -> Result<f64> {
        let text = self.text(column)?;
        number(text).ok_or_else(|| {
            let (column, text) = (column.to_uppercase(), excerpt(text));
            self.error(format!("{column} is '{text}', but must be a number"))
        })
    }

    pub fn optional_number(&self, column: &str) -> Result<Option<f64>> {
        self.get(column).map(|_| self.number(column)).transpose()
    }
}

fn read_text(path: &Path) -> Result<String> {
    file::check(path)?;
    // Some exports pad a name with zeros.
    Ok(text::read(path)?.replace('\0', " "))
}

pub fn number(text: &str) -> Option<f64> {
    parse_number(text.as_bytes()).filter(|value| value.is_finite())
}

/// Many projects were written on Windows.
pub fn path_of(text: &str) -> PathBuf {
    text.replace('\\', "/").into()
}

/// The characters of a line with their places, and whether each stands between quotes. A quote
/// within a word, as in `o'brien`, is a letter.
fn with_quoting(line: &str) -> impl Iterator<Item = (usize, char, bool)> {
    let (mut open, mut last) = (None, ' ');
    line.char_indices().map(move |(at, c)| {
        let was_open = open.is_some();
        match open {
            Some(quote) if c == quote => open = None,
            None if matches!(c, '"' | '\'') && !last.is_alphanumeric() => open = Some(c),
            _ => {}
        }
        last = c;
        (at, c, was_open || open.is_some())
    })
}

fn without_comment(line: &str) -> &str {
    let follows_blank = |at: usize| {
        line[..at]
            .chars()
            .next_back()
            .is_none_or(char::is_whitespace)
    };
    let start =
        with_quoting(line).find(|&(at, c, is_quoted)| c == '#' && !is_quoted && follows_blank(at));
    &line[..start.map_or(line.len(), |(at, ..)| at)]
}

/// The parts of a line between the separators that stand outside quotes.
fn split(line: &str, is_separator: impl Fn(char) -> bool) -> Vec<String> {
    let (mut parts, mut start) = (Vec::new(), 0);
    let cuts = with_quoting(line).filter(|&(_, c, is_quoted)| !is_quoted && is_separator(c));
    for (at, c, _) in cuts.chain([(line.len(), ' ', false)]) {
        parts.push(line[start..at].trim().trim_matches(['"', '\'']).to_owned());
        start = at + c.len_utf8();
    }
    parts
}

fn cells(line: &str, separators: &str) -> Vec<String> {
    split(line, |c| separators.contains(c))
}

pub fn words(line: &str) -> Vec<String> {
    let mut words = split(line, char::is_whitespace);
    words.retain(|word| !word.is_empty());
    words
}
