//! What the command line and the Python package share with the library, beyond its public API.
//!
//! They are released together with it. Nothing here is promised to anyone else, and neither is any
//! other item that is hidden from the documentation.

pub use crate::declare::{About, Kind, Topic, Value};
pub use crate::input::table::Column;
pub use crate::input::text::{number, read as read_text};
pub use crate::input::{List, wording};
pub use crate::oracle::MASKED;
pub use crate::problem::Constraints;
pub use crate::problem_file::load as load_problem_file;
#[cfg(feature = "report")]
pub use crate::report::{
    bench, check_output_path, check_plot_path, errors_text::table as errors_table, plot, summary,
};
#[cfg(feature = "report")]
pub use crate::report::{journal::Overview, progress};
pub use crate::task::Task;
