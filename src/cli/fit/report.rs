//! The result of a fit, for people and as JSON.

use std::path::Path;

use manifold_sampling::Solution;
use serde::{Serialize, Serializer};

use super::bounds_of;
use super::curve::Curve;
use super::loss::Loss;
use crate::output::{columns, number};
use crate::source::Source;
use crate::summary;
use crate::text::{counted, excerpt};

const LARGEST_SHOWN: usize = 5;
const PREDICTORS_SHOWN: usize = 4;

pub struct Report<'a> {
    pub solution: &'a Solution,
    pub curve: &'a Curve<'a>,
    pub names: &'a [String],
    pub source: &'a Source,
    pub loss: &'a Loss,
    /// Ψ, or why there is none.
    pub psi: Result<f64, &'static str>,
    /// For each parameter, whether the model has stopped depending on it.
    pub is_idle: Vec<bool>,
    pub data: &'a Path,
}

#[derive(Serialize)]
struct Object<'a> {
    #[serde(flatten)]
    solution: &'a Solution,
    #[serde(serialize_with = "in_order")]
    parameters: Vec<(&'a String, &'a f64)>,
    psi: Option<f64>,
    rows_used: usize,
    rows_missing: usize,
    largest_residuals: Vec<Largest>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct Largest {
    row: usize,
    observed: f64,
    fitted: f64,
}

fn in_order<S: Serializer>(pairs: &[(&String, &f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}

impl Report<'_> {
    pub fn object(&self) -> impl Serialize {
        let (curve, rows) = (self.curve, &self.curve.model.rows);
        let largest = curve
            .ranking()
            .into_iter()
            .take(LARGEST_SHOWN)
            .map(|i| Largest {
                row: rows.lines[i],
                observed: curve.observed[i],
                fitted: curve.fitted[i],
            });
        Object {
            solution: self.solution,
            parameters: self.names.iter().zip(&self.solution.x).collect(),
            psi: self.psi.ok(),
            rows_used: rows.data.rows,
            rows_missing: rows.missing,
            largest_residuals: largest.collect(),
            notes: self.notes(),
        }
    }

    pub fn text(&self) -> String {
        let model = self.curve.model;
        let heading = format!(
            "{} = {}, fitted to {} of {}",
            model.observed.text,
            model.fitted.text,
            counted(model.rows.data.rows, "row"),
            self.data.display()
        );
        let lines = std::iter::once(heading).chain(self.notes());
        let ending = [summary::ending(self.solution), summary::cost(self.solution)];
        let paragraphs = [
            lines.map(|line| format!("{line}\n")).collect(),
            self.parameters(),
            self.measures(),
            self.largest_residuals(),
            ending.join("\n"),
        ];
        paragraphs.join("\n")
    }

    fn notes(&self) -> Vec<String> {
        let idle = self.names.iter().zip(&self.is_idle).filter(|pair| *pair.1);
        let warnings = idle.map(|(name, _)| {
            format!("Here {name} has no effect on the model, so it is not determined; try another start.")
        });
        self.source.notes.iter().cloned().chain(warnings).collect()
    }

    fn parameters(&self) -> String {
        let row = |(i, (name, &value)): (usize, (&String, &f64))| {
            let remark = match bounds_of(self.source, i) {
                (lower, upper) if lower == upper => "fixed",
                (lower, _) if value == lower => "at its lower bound",
                (_, upper) if value == upper => "at its upper bound",
                _ => "",
            };
            [
                String::new(),
                name.clone(),
                number(value, 10),
                remark.into(),
            ]
        };
        let rows = self.names.iter().zip(&self.solution.x).enumerate();
        columns(&rows.map(row).collect::<Vec<_>>())
    }

    fn measures(&self) -> String {
        let (psi, meaning) = match self.psi {
            Ok(psi) => (number(psi, 2), "stationarity: 0 at a local minimum"),
            Err(reason) => ("not defined".into(), reason),
        };
        columns(&[
            [
                String::new(),
                "f".into(),
                number(self.solution.f, 10),
                self.loss.describe(),
            ],
            [String::new(), "Ψ".into(), psi, meaning.into()],
        ])
    }

    fn largest_residuals(&self) -> String {
        let (curve, model) = (self.curve, self.curve.model);
        let mut table = vec![];
        let ranking = curve.ranking();
        let shown = &ranking[..ranking.len().min(LARGEST_SHOWN)];
        let mut add = |name: &str, digits: usize, value: &dyn Fn(usize) -> f64| {
            let cells = shown.iter().map(|&i| number(value(i), digits));
            table.push(aligned(excerpt(name), cells.collect()));
        };
        add("row", 10, &|i| model.rows.lines[i] as f64);
        for j in model.predictors().into_iter().take(PREDICTORS_SHOWN) {
            add(&model.column_names[j], 10, &|i| {
                model.rows.data.columns[j][i]
            });
        }
        add(&model.observed.text, 6, &|i| curve.observed[i]);
        add("model", 6, &|i| curve.fitted[i]);
        add("residual", 4, &|i| curve.residual(i));
        if model.rows.weights.is_some() {
            add("weighted", 4, &|i| curve.weighted_residual(i));
        }
        let line = |k: usize| {
            let cells = table.iter().map(|column: &Vec<String>| column[k].clone());
            std::iter::once(String::new())
                .chain(cells)
                .collect::<Vec<_>>()
        };
        let size = |k: usize| curve.weighted_residual(ranking[k]).abs();
        let median = size((ranking.len() - 1) / 2).midpoint(size(ranking.len() / 2));
        format!(
            "The largest residuals, observed − model (the median {}size is {}):\n{}",
            if model.rows.weights.is_some() {
                "weighted "
            } else {
                ""
            },
            number(median, 2),
            columns(&(0..=shown.len()).map(line).collect::<Vec<_>>())
        )
    }
}

/// A heading and its numbers, flush right, with their decimal points in line.
fn aligned(heading: String, numbers: Vec<String>) -> Vec<String> {
    let tail = |text: &str| text.len() - text.find(['.', 'e']).unwrap_or(text.len());
    let longest = numbers.iter().map(|text| tail(text)).max().unwrap_or(0);
    let padded = numbers
        .iter()
        .map(|text| format!("{text}{}", " ".repeat(longest - tail(text))));
    let cells: Vec<String> = std::iter::once(heading).chain(padded).collect();
    let width = cells
        .iter()
        .map(|cell| cell.chars().count())
        .max()
        .unwrap_or(0);
    cells.iter().map(|cell| format!("{cell:>width$}")).collect()
}
