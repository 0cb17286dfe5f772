//! Excel's formats: xlsx, xlsb and xls.

use std::io::Cursor;

use calamine::{Data, Reader, Sheets, XlsxError};
use quick_xml::events::BytesStart;

use super::xml::{self, Archive, Fault, Node, attribute};
use super::{Grid, NO_WORKBOOK, Place, choose};
use crate::input::wording::excerpt;

pub(super) fn read(bytes: &[u8], chosen: Option<&str>) -> Result<Vec<Grid>, String> {
    let book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes));
    let mut book = book.map_err(|_| NO_WORKBOOK)?;
    let names = book.sheet_names();
    let read = |name: &String| {
        sheet(&mut book, name, bytes)
            .map_err(|fault| format!("its sheet '{}' is damaged: {fault}", excerpt(name)))
    };
    names[choose(&names, chosen)?].iter().map(read).collect()
}

fn sheet(book: &mut Sheets<Cursor<&[u8]>>, name: &str, bytes: &[u8]) -> Result<Grid, Fault> {
    let mut grid = Grid {
        name: name.into(),
        ..Grid::default()
    };
    let mut add = |place: Place, value: Data| {
        if value != Data::Empty {
            grid.cells.insert(place, value);
        }
    };
    match book {
        Sheets::Xlsx(book) => {
            let mut cells = match book.worksheet_cells_reader(name) {
                // A chart has a sheet of its own.
                Err(XlsxError::NotAWorksheet(_)) => return Ok(grid),
                cells => cells?,
            };
            while let Some(cell) = cells.next_cell_with_formula_metadata()? {
                grid.formulas.extend(cell.formula.map(|_| cell.pos));
                add(cell.pos, cell.value.into());
            }
            drop(cells);
            grid.merged = book.merge_cells_by_sheet_name(name)?;
            read_state(&mut Archive::new(Cursor::new(bytes))?, &mut grid)?;
        }
        Sheets::Xlsb(book) => {
            let mut cells = book.worksheet_cells_reader(name)?;
            while let Some(cell) = cells.next_cell()? {
                add(cell.get_position(), cell.get_value().clone().into());
            }
            drop(cells);
            grid.merged = book.merge_cells_by_sheet_name(name)?;
        }
        Sheets::Xls(book) => {
            let cells = book.worksheet_range(name)?;
            let (top, left) = cells.start().unwrap_or_default();
            for (row, column, value) in cells.used_cells() {
                add((top + row as u32, left + column as u32), value.clone());
            }
            grid.merged = book.merge_cells_by_sheet_name(name)?;
        }
        Sheets::Ods(_) => return Err(NO_WORKBOOK.into()),
    }
    Ok(grid)
}

/// What calamine does not tell of an xlsx sheet: whether it is computed, and its hidden rows.
fn read_state(archive: &mut Archive, grid: &mut Grid) -> Result<(), Fault> {
    let is_set = |flag: Option<String>| matches!(flag.as_deref(), Some("1" | "true"));
    let book = target(archive, "", "", |link| {
        attribute(link, "Type").is_some_and(|kind| kind.ends_with("/officeDocument"))
    })?;
    let mut id = None;
    xml::walk(archive, &book, |node| {
        match node {
            Node::Open("sheet", sheet) if attribute(sheet, "name").as_ref() == Some(&grid.name) => {
                id = attribute(sheet, "id");
            }
            Node::Open("calcPr", state) => {
                grid.is_computed = !is_set(attribute(state, "fullCalcOnLoad"));
            }
            _ => {}
        }
        Ok(())
    })?;
    let (folder, file) = book.split_at(book.rfind('/').map_or(0, |slash| slash + 1));
    let sheet = target(archive, folder, file, |link| attribute(link, "Id") == id)?;
    let mut number = 0_usize;
    xml::walk(archive, &sheet, |node| {
        if let Node::Open("row", row) = node {
            number = attribute(row, "r").map_or(Ok(number.saturating_add(1)), |r| r.parse())?;
            grid.hidden_rows
                .extend(is_set(attribute(row, "hidden")).then_some(number));
        }
        Ok(())
    })
}

/// The path in the archive to which one of a file's links leads.
fn target(
    archive: &mut Archive,
    folder: &str,
    file: &str,
    is_wanted: impl Fn(&BytesStart) -> bool,
) -> Result<String, Fault> {
    let mut target = None;
    xml::walk(archive, &format!("{folder}_rels/{file}.rels"), |node| {
        if let Node::Open("Relationship", link) = node
            && is_wanted(link)
        {
            target = attribute(link, "Target");
        }
        Ok(())
    })?;
    let target = target.ok_or("no link leads to it")?;
    Ok(match target.strip_prefix('/') {
        Some(path) => path.into(),
        None => format!("{folder}{target}"),
    })
}
