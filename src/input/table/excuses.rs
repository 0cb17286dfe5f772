//! Cells that cannot be read, in rows that will be left out anyway.

use super::values::{self, Role};
use crate::input::text::number;

/// Whether the cell in this row and column may hold anything.
pub type Excuse<'a> = &'a dyn Fn(usize, usize) -> bool;

/// Puts a readable cell of the column in the place of each unreadable one that `is_excused` by its
/// index. An empty cell would make the row count as one with a missing value.
pub(super) fn cover(cells: &mut [&str], role: Role, is_excused: impl Fn(usize) -> bool) {
    let is_readable = |cell: &str| match role {
        Role::Labels => true,
        Role::Censored => values::is_value(cell),
        Role::Numbers => values::is_value(cell) && !cell.starts_with(['<', '≤']),
    };
    let Some(stand_in) = cells.iter().copied().find(|cell| is_readable(cell)) else {
        return;
    };
    for (i, cell) in cells.iter_mut().enumerate() {
        if is_excused(i) && !is_readable(cell) && !number::is_missing(cell) {
            *cell = stand_in;
        }
    }
}
