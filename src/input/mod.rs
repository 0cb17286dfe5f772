//! What people write: text files, lists of numbers, tables, workbooks and formulas.

pub mod formula;
mod list;
pub mod table;
pub mod text;
pub mod wording;
mod workbook;

pub use list::List;
