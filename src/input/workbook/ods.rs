//! OpenDocument spreadsheets. Calamine would fill each sheet out to its farthest cell, and does not
//! tell which cells are merged or hidden.

use std::io::Cursor;

use calamine::{Data, Dimensions};
use quick_xml::events::BytesStart;

use super::xml::{self, Archive, Fault, Node, attribute};
use super::{Grid, Place, TOO_LARGE};
use crate::input::table::duration_seconds;
use crate::input::wording::clock_text;

const CONTENT: &str = "content.xml";
/// A few bytes can repeat a cell over a whole sheet.
const MOST_CELLS: u64 = 50_000_000;

/// All sheets, or `None` for a file of another format.
pub(super) fn read(bytes: &[u8]) -> Result<Option<Vec<Grid>>, String> {
    let archive = Archive::new(Cursor::new(bytes)).ok();
    let Some(mut archive) = archive.filter(|zip| zip.index_for_name(CONTENT).is_some()) else {
        return Ok(None);
    };
    let mut reader = Reader::default();
    xml::walk(&mut archive, CONTENT, |node| reader.visit(node))
        .map_err(|fault| format!("{fault}; is it damaged, or locked by a password?"))?;
    Ok(Some(reader.sheets))
}

#[derive(Default)]
struct Reader {
    sheets: Vec<Grid>,
    sheet: Grid,
    at: Place,
    /// How often the present row is repeated.
    rows: u32,
    is_hidden: bool,
    cell: Option<BytesStart<'static>>,
    /// How many elements are open within the cell.
    depth: usize,
    /// The cell's own paragraphs, without those of a comment or a drawing in it.
    paragraphs: Vec<String>,
    is_in_paragraph: bool,
    cell_count: u64,
}

impl Reader {
    fn visit(&mut self, node: Node) -> Result<(), Fault> {
        match (node, &self.cell) {
            (Node::Open("table", table), None) => {
                self.sheet.name = attribute(table, "name").unwrap_or_default();
                self.at = (0, 0);
            }
            (Node::Close("table"), None) => self.sheets.push(std::mem::take(&mut self.sheet)),
            (Node::Open("table-row", row), None) => {
                self.rows = count(row, "number-rows-repeated")?;
                self.is_hidden = attribute(row, "visibility").is_some_and(|is| is != "visible");
            }
            (Node::Close("table-row"), None) => self.at = (self.at.0.saturating_add(self.rows), 0),
            (Node::Open("table-cell" | "covered-table-cell", cell), None) => {
                self.cell = Some(cell.to_owned());
            }
            (_, None) => {}
            (Node::Close(_), Some(_)) if self.depth == 0 => self.close_cell()?,
            (Node::Close(_), Some(_)) => self.depth -= 1,
            (Node::Open(name, _), Some(_)) => {
                if self.depth == 0 {
                    self.is_in_paragraph = name == "p";
                    self.paragraphs
                        .extend(self.is_in_paragraph.then(String::new));
                }
                self.depth += 1;
                if matches!(name, "s" | "tab" | "line-break") {
                    self.add_text(" ");
                }
            }
            (Node::Text(text), Some(_)) => self.add_text(text),
        }
        Ok(())
    }

    fn add_text(&mut self, text: &str) {
        if let Some(paragraph) = self.paragraphs.last_mut()
            && self.is_in_paragraph
            && self.depth > 0
        {
            *paragraph += text;
        }
    }

    fn close_cell(&mut self) -> Result<(), Fault> {
        let Some(cell) = self.cell.take() else {
            return Ok(());
        };
        let value = value(&cell, std::mem::take(&mut self.paragraphs))?;
        let has_formula = attribute(&cell, "formula").is_some();
        let ((top, left), columns) = (self.at, count(&cell, "number-columns-repeated")?);
        self.at.1 = left.saturating_add(columns);
        if value.is_none() && !has_formula {
            return Ok(());
        }
        self.cell_count += u64::from(self.rows) * u64::from(columns);
        if self.cell_count > MOST_CELLS {
            return Err(TOO_LARGE.into());
        }
        let (sheet, height) = (&mut self.sheet, count(&cell, "number-rows-spanned")?);
        for row in top..top.saturating_add(self.rows) {
            for place in (left..self.at.1).map(|column| (row, column)) {
                sheet
                    .cells
                    .extend(value.clone().map(|value| (place, value)));
                sheet.formulas.extend(has_formula.then_some(place));
                let end = (row.saturating_add(height - 1), place.1);
                sheet
                    .merged
                    .extend((height > 1).then(|| Dimensions::new(place, end)));
            }
            sheet
                .hidden_rows
                .extend(self.is_hidden.then_some(row as usize + 1));
        }
        Ok(())
    }
}

fn count(element: &BytesStart, name: &str) -> Result<u32, Fault> {
    Ok(attribute(element, name)
        .map_or(Ok(1), |count| count.parse())?
        .max(1))
}

fn value(cell: &BytesStart, paragraphs: Vec<String>) -> Result<Option<Data>, Fault> {
    let stored = |name| attribute(cell, name).filter(|value| !value.is_empty());
    // LibreOffice stores 0 beside an error, and says so in a second attribute of the type.
    let is_error = cell.attributes_raw().contains("value-type=\"error\"");
    Ok(
        if let Some(number) = stored("value").filter(|_| !is_error) {
            Some(Data::Float(number.parse()?))
        } else if let Some(truth) = stored("boolean-value") {
            Some(Data::Bool(truth.eq_ignore_ascii_case("true")))
        } else if let Some(time) = stored("time-value") {
            Some(Data::String(
                duration_seconds(&time).map_or(time, clock_text),
            ))
        } else {
            let shown = (!paragraphs.is_empty()).then(|| paragraphs.join(" "));
            let text = stored("date-value").or(stored("string-value")).or(shown);
            text.map(Data::String)
        },
    )
}
