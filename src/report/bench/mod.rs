//! The report of a benchmark: tables and figures from stored runs.

mod figures;
mod files;
mod import;
mod merge;
mod page;
pub mod stored;
mod summary;

use std::path::{Path, PathBuf};

pub use self::files::{read_best_known, read_runs};
pub use self::merge::Merged;
pub use self::summary::Summary;
use crate::benchmark::Comparison;
use crate::error::Result;

const PAGE: &str = "index.html";
const SUMMARY: &str = "summary.csv";
const BY_RUN: &str = "by-run.csv";

/// What the runs are measured by.
pub struct Measures {
    /// The tolerances τ of the profiles, from the largest to the smallest.
    pub taus: Vec<f64>,
    /// Problems, each with a value of f that is known from elsewhere.
    pub best_known: Vec<(String, f64)>,
}

pub struct Report {
    pub summary: Summary,
    /// The path and the text of each file.
    pub files: Vec<(PathBuf, String)>,
}

impl Report {
    /// The whole report, for the folder `out`. Nothing is written yet.
    pub fn new(merged: Merged, measures: &Measures, out: &Path) -> Result<Self> {
        let (mut comparison, taus) = (Comparison::new(merged.runs)?, &measures.taus);
        for (problem, f) in &measures.best_known {
            comparison.know_best(problem, *f);
        }
        let page = out.join(PAGE);
        let summary = Summary::new(
            &comparison,
            taus,
            merged.settings,
            merged.notes,
            page.clone(),
        );
        let sections = figures::all(&comparison, taus)?;
        let html = page::html(&summary, &sections);
        let mut files = Vec::new();
        for figure in sections.into_iter().flat_map(|section| section.figures) {
            files.push((out.join(format!("{}.svg", figure.name)), figure.svg));
            files.push((out.join(format!("{}.csv", figure.name)), figure.csv));
        }
        files.extend([
            (out.join(SUMMARY), summary.csv()),
            (out.join(BY_RUN), summary::by_run(&comparison, taus)),
            (page, html),
        ]);
        Ok(Self { summary, files })
    }
}
