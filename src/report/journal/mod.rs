//! What a journal tells of its run, which may still be going on.

mod failures;
mod plot;
mod table;
mod text;

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::failures::Failures;
use super::files::{check_plot_path, picture_for};
use crate::error::{Error, Result};
use crate::input::wording::counted;
use crate::oracle::{Contents, Header, Record, stated_f, stated_violations, superseded};
use crate::outer::Spec;
use crate::problem::FEASIBILITY_TOLERANCE;
use crate::{Options, Returns};

/// A journal at one moment. As JSON, it has the fields of a run's result where these mean the same.
#[derive(Debug, Serialize)]
pub struct Overview {
    problem: Option<String>,
    evaluations: usize,
    failed_evaluations: usize,
    gradient_evaluations: usize,
    best_evaluation: Option<usize>,
    x: Option<Vec<f64>>,
    f: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    violation: Option<f64>,
    residuals: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    names: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[serde(serialize_with = "crate::solution::as_object")]
    parameters: Vec<(String, f64)>,
    failures: Vec<Failures>,
    seconds_since_written: Option<f64>,
    notes: Vec<String>,
    #[serde(skip)]
    path: PathBuf,
    /// The names of the variables, or else x1, x2, ….
    #[serde(skip)]
    labels: Vec<String>,
    /// The evaluations of F or f, in the order of the file.
    #[serde(skip)]
    rows: Vec<Record>,
    #[serde(skip)]
    has_residuals: bool,
}

impl Overview {
    /// Reads the journal. `names`, and an outer function among the `options`, override its own.
    pub fn read(path: &Path, names: &[String], options: &Options) -> Result<Self> {
        let Contents {
            header,
            mut records,
            ..
        } = Contents::at(path)?;
        let header = header.unwrap_or_else(|| {
            Header::new(
                None,
                Returns::Residuals,
                &vec![0.0; names.len()],
                Vec::new(),
            )
        });
        let n = header.x0.len();
        if ![0, n].contains(&names.len()) {
            let (names, variables) = (counted(names.len(), "name"), counted(n, "variable"));
            return Err(Error::input(format!(
                "the journal has {variables}, but got {names}"
            )));
        }
        let names = if names.is_empty() {
            header.names
        } else {
            names.to_vec()
        };
        let has_residuals = header.returns != Returns::Gradient;
        settle_violations(&mut records);
        let mut notes = settle_f(&mut records, has_residuals, options)?;
        let mut is_superseded = superseded(&records).into_iter();
        records.retain(|record| is_superseded.next() == Some(false) && record.doubted.is_none());
        let failures = failures::by_reason(&records);
        let has_derivatives =
            |record: &&Record| record.derivatives_only || record.derivatives.is_some();
        let gradient_evaluations = records.iter().filter(has_derivatives).count();
        records.retain(|record| !record.derivatives_only);
        let best = improvements(&records).pop();
        let best_row = best.map(|(_, row, _)| row);
        if best_row.is_some_and(|row| row.infeasible) {
            notes.push("no point is feasible so far, so the best is the least violated".into());
        }
        let x = best_row.map(|row| row.x.clone());
        let residuals = best_row
            .filter(|_| has_residuals)
            .and_then(|row| row.values.clone());
        let written = fs::metadata(path).and_then(|file| file.modified()).ok();
        Ok(Self {
            problem: header.problem,
            evaluations: records.len(),
            failed_evaluations: failures.iter().map(|group| group.count).sum(),
            gradient_evaluations,
            best_evaluation: best.map(|(number, ..)| number),
            f: best.map(|(.., f)| f),
            violation: best_row.and_then(|row| row.violation),
            residuals: residuals.unwrap_or_default(),
            parameters: names
                .iter()
                .cloned()
                .zip(x.iter().flatten().copied())
                .collect(),
            x,
            failures,
            // A file server's clock may be ahead of ours.
            seconds_since_written: written
                .map(|time| time.elapsed().unwrap_or_default().as_secs_f64()),
            notes,
            path: path.into(),
            labels: match names.is_empty() {
                true => (1..=n).map(|j| format!("x{j}")).collect(),
                false => names.clone(),
            },
            names,
            rows: records,
            has_residuals,
        })
    }

    /// Writes a CSV with a row for each evaluation.
    pub fn save_table(&self, path: &Path) -> Result<()> {
        self.save(path, Ok(self.table().into_bytes()))
    }

    /// Draws f and these variables against the evaluations, as an SVG or a PNG. With no variables,
    /// it takes the first that have moved.
    pub fn save_plot(&self, path: &Path, variables: &[String]) -> Result<()> {
        check_plot_path(path)?;
        let svg = super::plot::svg(&self.charts(variables)?);
        self.save(path, svg.and_then(|svg| picture_for(path, svg)))
    }

    fn save(&self, path: &Path, content: std::io::Result<Vec<u8>>) -> Result<()> {
        let is_ours = fs::canonicalize(path)
            .is_ok_and(|path| fs::canonicalize(&self.path).is_ok_and(|ours| ours == path));
        if is_ours || (path.is_file() && Contents::at(path).is_ok_and(|file| file.header.is_some()))
        {
            return Err(
                Error::input("it is a journal, and is not overwritten").within(path.display())
            );
        }
        let written = content.and_then(|content| fs::write(path, content));
        written.map_err(|error| Error::input(format!("cannot write {}: {error}", path.display())))
    }
}

/// Each evaluation that was better than all before it: its number, its record and its f.
fn improvements(rows: &[Record]) -> Vec<(usize, &Record, f64)> {
    let mut best = (f64::INFINITY, f64::INFINITY);
    let improves = |(number, row): (usize, _)| {
        let row: &Record = row;
        let violation = row.violation.filter(|_| row.infeasible).unwrap_or(0.0);
        best = Some((violation, row.f?)).filter(|standing| *standing < best)?;
        Some((number, row, best.1))
    };
    (1..).zip(rows).filter_map(improves).collect()
}

/// Gives each record with values its violation under the constraints of the last run.
fn settle_violations(records: &mut [Record]) {
    let violations = stated_violations(records);
    let with_values = records.iter_mut().filter(|record| record.values.is_some());
    for (record, violation) in with_values.zip(violations) {
        if record.violation != violation {
            (record.violation, record.infeasible) =
                (violation, violation > Some(FEASIBILITY_TOLERANCE));
        }
    }
}

/// Gives each record with values its f. Returns what the user should know of that.
fn settle_f(records: &mut [Record], has_residuals: bool, options: &Options) -> Result<Vec<String>> {
    let (mut f, mut notes) = (stated_f(records), Vec::new());
    let is_given = options.given().next().is_some();
    if is_given && !has_residuals {
        return Err(Error::input(
            "an outer function needs the components of F, and this journal has only f and its gradient",
        ));
    }
    if is_given && records.iter().any(|record| record.violation.is_some()) {
        return Err(Error::input(
            "the journal has constraints, so it is shown with its own outer function",
        ));
    }
    if is_given || f.iter().all(Option::is_none) {
        let plain = Spec::new(if has_residuals { "l1" } else { "max" });
        let h = options.outer()?.unwrap_or(plain).build()?;
        let values = records.iter().filter_map(|record| record.values.as_ref());
        for (f, values) in f.iter_mut().zip(values) {
            h.check(values.len()).map_err(Error::input)?;
            *f = Some(h.value(values)).filter(|f| f.is_finite());
        }
        if has_residuals && !is_given && !f.is_empty() {
            notes.push("the journal does not have f, so it is taken as Σ |F_i|; for another h, give the option 'outer'".into());
        }
    }
    let without = f.iter().filter(|f| f.is_none()).count();
    if without > 0 {
        notes.push(format!(
            "f is unknown or not finite in {}",
            counted(without, "evaluation")
        ));
    }
    let with_values = records.iter_mut().filter(|record| record.values.is_some());
    with_values.zip(f).for_each(|(record, f)| record.f = f);
    Ok(notes)
}
