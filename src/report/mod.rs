//! Results for people: figures, pages and tables.

#[allow(missing_docs)]
pub mod bench;
pub mod errors_text;
mod files;
mod fit_axes;
mod fit_html;
mod fit_plot;
mod fit_text;
mod frame;
pub mod journal;
#[allow(missing_docs)]
pub mod plot;
pub mod progress;
mod sheet;
pub mod summary;

pub use files::{check_output_path, check_plot_path};
pub use fit_axes::LogAxes;
