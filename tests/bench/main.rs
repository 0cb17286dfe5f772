//! The measures of `benchmark`, and the commands `bench`, `report` and `serve`.

mod measures;
mod recording;

#[cfg(feature = "cli")]
mod bench;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod report;
