//! Tables of numbers as people save them.

mod body;
mod columns;
mod decimal;
mod header;
mod names;
mod numbers;
mod reading;
mod records;
mod row_names;
#[cfg(test)]
mod tests;
mod time;
mod totals;
mod values;

use std::path::{Path, PathBuf};

use super::text;
use super::wording::{excerpt, listed, quoted, ranges};
use super::workbook::{self, Sheet};
use crate::error::{self, Error};
pub use columns::Column;
use header::{Header, Kind};
pub use numbers::{Ignored, Numbers};
pub(crate) use reading::OPTIONS;
pub use reading::Reading;
use records::Separator;
pub(super) use time::duration_seconds;
pub use values::{Meaning, Role, is_time};

/// The data of a [`Fit`](crate::fit::Fit).
#[derive(Clone, Debug)]
pub struct Dataset(Origin);

#[derive(Clone, Debug)]
enum Origin {
    File(PathBuf),
    Columns(Vec<(String, Column)>),
}

impl Dataset {
    /// A table in a text file or a workbook, or on standard input for `-`. It is read when the fit
    /// is set up.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self(Origin::File(path.into()))
    }

    /// Columns by name. NaN is a missing value, and messages number the rows from 1.
    pub fn columns(columns: impl IntoIterator<Item = (impl Into<String>, Vec<f64>)>) -> Self {
        let columns = columns.into_iter();
        Self::mixed_columns(columns.map(|(name, numbers)| (name.into(), Column::Numbers(numbers))))
    }

    /// Like [`columns`](Self::columns), where a column may hold text, or be of no use.
    #[doc(hidden)]
    pub fn mixed_columns(columns: impl IntoIterator<Item = (String, Column)>) -> Self {
        Self(Origin::Columns(columns.into_iter().collect()))
    }
}

/// A table whose columns have names. Only the columns asked for need to hold numbers.
pub struct Table {
    /// What messages call it.
    label: String,
    names: Vec<String>,
    cells: Cells,
    reading: Reading,
}

enum Cells {
    /// A text file is a sheet with nothing but text.
    Text(Sheet, Header),
    Columns(Vec<Column>),
}

/// Why the cell at this index of a column cannot be read.
struct Doubt {
    row: usize,
    reason: String,
}

impl Doubt {
    /// `fault` completes a sentence that starts with the cell.
    fn about(cells: &[&str], row: usize, fault: &str) -> Self {
        let reason = format!("'{}' {fault}", excerpt(cells[row]));
        Self { row, reason }
    }
}

impl Table {
    /// The names that are `wanted` help to tell the header from a title; none has to exist.
    pub fn read(data: Dataset, wanted: &[&str], reading: Reading) -> error::Result<Self> {
        match data.0 {
            Origin::File(path) => Self::of_file(&path, wanted, reading),
            Origin::Columns(columns) => {
                let (names, columns) = columns.into_iter().unzip();
                Ok(Self {
                    label: "the data".into(),
                    names,
                    cells: Cells::Columns(columns),
                    reading,
                })
            }
        }
    }

    fn of_file(path: &Path, wanted: &[&str], mut reading: Reading) -> error::Result<Self> {
        let (bytes, file) = (text::read_bytes(path)?, path.display());
        let unreadable = |reason| text::unreadable(path, reason);
        let (label, sheet) = if text::is_workbook(&bytes) {
            reading.separator = Some(Separator::Sheet);
            let sheets = workbook::sheets(&bytes, reading.sheet.as_deref()).map_err(unreadable)?;
            let sheet = best_sheet(sheets, wanted, &reading).map_err(unreadable)?;
            (format!("{file}, sheet '{}'", excerpt(&sheet.name)), sheet)
        } else if reading.sheet.is_some() {
            return Err(Error::input(format!(
                "{file} is not a workbook, so the option 'sheet' has no use"
            )));
        } else {
            let text = text::decode(&bytes).map_err(unreadable)?;
            (file.to_string(), text.into())
        };
        Self::new(label, sheet, wanted, reading).map_err(Error::input)
    }

    fn new(label: String, sheet: Sheet, wanted: &[&str], reading: Reading) -> Result<Self, String> {
        let text = &sheet.text;
        let Some(mut header) = header::find(text, wanted, &reading) else {
            return Err(match reading.header {
                _ if text.trim().is_empty() => format!("{label} is empty"),
                Some(0) => format!("{label} has no row of numbers"),
                Some(row) => {
                    format!("{label} has nothing in row {row}, which the option 'header' names")
                }
                None => format!("{label} has no header row with the columns' names"),
            });
        };
        let has_row_names = row_names::are_there(text, &header, wanted, &reading);
        if has_row_names.map_err(|reason| format!("{label}: {reason}"))? {
            header.names.insert(0, String::new());
            header.note = Some("The first cell of each row was taken for its name.".into());
        }
        Ok(Self {
            label,
            names: header.names.clone(),
            cells: Cells::Text(sheet, header),
            reading,
        })
    }

    pub fn label(&self) -> &str {
        &self.label
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// All of its text, if it is from a file.
    pub fn text(&self) -> Option<&str> {
        match &self.cells {
            Cells::Text(sheet, _) => Some(&sheet.text),
            Cells::Columns(_) => None,
        }
    }

    /// The column that `name` means, if there is one. More than one is an error.
    pub fn find(&self, name: &str) -> Result<Option<usize>, String> {
        let by_position = names::numbered(name).filter(|&j| j < self.names.len());
        Ok(self.find_named(name)?.or(by_position))
    }

    /// Like [`find`](Self::find), but `col2` is a name like any other.
    pub fn find_named(&self, name: &str) -> Result<Option<usize>, String> {
        match names::matching(self.names(), name)[..] {
            [] => Ok(None),
            [column] => Ok(Some(column)),
            ref several => {
                let described = |&j: &usize| format!("column {} ('{}')", j + 1, self.names()[j]);
                let (first, several) = (several[0] + 1, listed(several.iter().map(described)));
                let (name, label) = (excerpt(name), &self.label);
                Err(format!(
                    "'{name}' is ambiguous in {label}: it could be {several}. Write col{first} for column {first}"
                ))
            }
        }
    }

    /// The column that an option names, which must exist.
    pub fn require(&self, name: &str, option: &str) -> Result<usize, String> {
        self.find(name)?.ok_or_else(|| {
            let (name, columns) = (excerpt(name), self.describe_columns());
            format!("there is no column '{name}' for the {option}. {columns}")
        })
    }

    /// A sentence for a message about a name that is not there.
    pub fn describe_columns(&self) -> String {
        let label = &self.label;
        let names = quoted(self.names.iter().filter(|name| !name.is_empty()));
        match &self.cells {
            Cells::Text(_, header) if header.kind == Kind::Absent => {
                format!("{label} has no header row, so its columns are {names}")
            }
            Cells::Text(_, Header { row: row @ 2.., .. }) => {
                format!("The columns of {label}, as row {row} names them, are {names}")
            }
            _ => format!("The columns of {label} are {names}"),
        }
    }

    /// A line that says which row named the columns, and which columns and rows were used. Each
    /// column comes with the name that it was asked for by.
    pub fn account(&self, used: &[(usize, &str)], rows: &[usize]) -> String {
        let describe = |&(j, asked): &(usize, &str)| {
            let place = format!("{} is column {}", excerpt(asked), j + 1);
            match &self.names[j] {
                name if name == asked || name.is_empty() => place,
                name => format!("{place} ('{}')", excerpt(name)),
            }
        };
        let names = match &self.cells {
            Cells::Columns(_) => "In the given data".into(),
            Cells::Text(_, header) => match header.kind {
                Kind::Absent => "No row was taken for a header".into(),
                Kind::Comment => format!("The comment in row {} names the columns", header.row),
                Kind::Row => format!("Row {} names the columns", header.row),
            },
        };
        let mut columns: Vec<String> = used.iter().map(describe).collect();
        columns.dedup();
        let plural = if rows.len() == 1 { "" } else { "s" };
        let (columns, rows) = (columns.join(", "), ranges(rows));
        format!("{names}: {columns}. Used row{plural} {rows}.")
    }

    /// Whether a comment was taken for the header.
    pub fn has_commented_header(&self) -> bool {
        matches!(&self.cells, Cells::Text(_, header) if header.kind == Kind::Comment)
    }

    /// Where a cell is, for a message.
    pub fn place(&self, row: usize, column: usize) -> String {
        let name = excerpt(&self.names()[column]);
        format!("{}, row {row}, column '{name}'", self.label)
    }
}

/// The sheet with the most of the names `wanted`.
fn best_sheet(mut sheets: Vec<Sheet>, wanted: &[&str], reading: &Reading) -> Result<Sheet, String> {
    if sheets.len() > 1 {
        let found = |sheet: &Sheet| {
            header::find(&sheet.text, wanted, reading).map(|header| header.columns(wanted).len())
        };
        let most = sheets.iter().map(found).max().flatten();
        sheets.retain(|sheet| !sheet.text.trim().is_empty() && found(sheet) == most);
    }
    if sheets.len() > 1 {
        let names = quoted(sheets.iter().map(|sheet| &sheet.name));
        return Err(format!(
            "choose one of its sheets {names} with the option 'sheet'"
        ));
    }
    sheets.pop().ok_or_else(|| "its sheets are empty".into())
}
