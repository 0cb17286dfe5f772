//! Tells decimal points from decimal commas by the numbers that can be read in only one way.

use super::Doubt;
use super::records::Separator;
use crate::input::text::number::Decimal::{Comma, Point};
use crate::input::text::number::{self, Decimal};
use crate::input::wording::excerpt;

/// What the cells of a column show. The arrays are indexed by [`Decimal`], and hold a first row.
#[derive(Default)]
struct Evidence {
    /// A number with this decimal mark and not with the other, such as `10,5`.
    sure: [Option<usize>; 2],
    /// A number whose one mark could also part thousands, such as `1,234`.
    doubtful: [Option<usize>; 2],
    /// Whether there is a number with both marks, such as `1.234,5`.
    groups_thousands: bool,
}

/// The decimal mark of each column, or a column with a cell that the rest does not settle.
pub fn detect(columns: &[Vec<&str>], separator: Separator) -> Result<Vec<Decimal>, (usize, Doubt)> {
    let all: Vec<_> = columns.iter().map(|cells| Evidence::of(cells)).collect();
    let is_shown = |mark: Decimal| all.iter().any(|e| e.sure[mark as usize].is_some());
    let has_commas = all.iter().any(|e| e.doubtful[Comma as usize].is_some());
    let of_table = match (is_shown(Point), is_shown(Comma)) {
        (true, false) => Some(Point),
        (false, true) => Some(Comma),
        // Spreadsheets part cells with semicolons where the comma is the decimal mark.
        (false, false) if has_commas && separator == Separator::Character(';') => Some(Comma),
        _ => None,
    };
    let decide = |k: usize| {
        all[k]
            .decide(&columns[k], of_table, separator)
            .map_err(|doubt| (k, doubt))
    };
    (0..columns.len()).map(decide).collect()
}

impl Evidence {
    fn of(cells: &[&str]) -> Self {
        let mut evidence = Self::default();
        for (row, cell) in cells.iter().enumerate() {
            let [point, comma] = evidence.sure.map(|row| row.is_some());
            if (point && !cell.contains(',')) || (comma && !cell.contains('.')) {
                continue;
            }
            let (list, mark) = match [Point, Comma].map(|mark| number::parse(cell, mark)) {
                [Some(_), None] => (&mut evidence.sure, Point),
                [None, Some(_)] => (&mut evidence.sure, Comma),
                [Some(_), Some(_)] if cell.contains('.') => (&mut evidence.doubtful, Point),
                [Some(_), Some(_)] if cell.contains(',') => (&mut evidence.doubtful, Comma),
                _ => continue,
            };
            list[mark as usize].get_or_insert(row);
            evidence.groups_thousands |= cell.matches(['.', ',']).count() > 1;
        }
        evidence
    }

    fn decide(
        &self,
        cells: &[&str],
        of_table: Option<Decimal>,
        separator: Separator,
    ) -> Result<Decimal, Doubt> {
        let shown = match self.sure {
            [Some(point), Some(comma)] => {
                let (earlier, later) = (excerpt(cells[point.min(comma)]), point.max(comma));
                let fault = format!(
                    "has another decimal mark than '{earlier}' above it; use decimal points or \
                     decimal commas, not both"
                );
                return Err(Doubt::about(cells, later, &fault));
            }
            [Some(_), None] => Some(Point),
            [None, Some(_)] => Some(Comma),
            [None, None] => of_table,
        };
        let other = if shown == Some(Comma) { Point } else { Comma };
        // Between commas, a comma is in a cell only if a spreadsheet has put quotes around it.
        let is_quoted = shown == Some(Point) && separator == Separator::Character(',');
        let fault = "is ambiguous: its mark could be a decimal one or part thousands; set the \
                     option 'decimal' to point or to comma";
        match self.doubtful[other as usize] {
            Some(row) if !self.groups_thousands && !is_quoted => {
                Err(Doubt::about(cells, row, fault))
            }
            _ => Ok(shown.unwrap_or(Point)),
        }
    }
}
