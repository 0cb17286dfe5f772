//! The result of a fit, for people.

use std::fmt;

use super::{errors_text, summary};
use crate::fit::Fitted;
use crate::input::table::Meaning;
use crate::input::wording::{columns, counted, excerpt, number, ranges};

const PREDICTORS_SHOWN: usize = 4;

impl fmt::Display for Fitted {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = [self.title(), self.reading.clone()];
        let lines = heading.iter().chain(&self.notes);
        let ending = [
            summary::ending(&self.solution),
            summary::cost(&self.solution),
        ];
        let paragraphs = [
            lines.map(|line| format!("{line}\n")).collect(),
            errors_text::table(&self.solution, &self.uncertainty),
            self.measures(),
            self.residual_table(),
            ending.join("\n"),
        ];
        formatter.write_str(&paragraphs.join("\n"))
    }
}

impl Fitted {
    pub(super) fn title(&self) -> String {
        let model = &self.curve.model;
        let groups = model.rows.by.as_ref().map(|(heading, _)| {
            format!(
                ", in {} by {}",
                counted(model.groups.all.len(), "group"),
                excerpt(&heading.name)
            )
        });
        format!(
            "{} = {}, fitted to {} of {}{}",
            model.observed.text,
            model.fitted.text,
            counted(self.rows_used, "row"),
            model.label,
            groups.unwrap_or_default()
        )
    }

    fn measures(&self) -> String {
        let (psi, meaning) = match self.psi {
            Some(psi) => (number(psi, 2), "stationarity: 0 at a local minimum"),
            None => ("not defined".into(), self.why_no_psi.unwrap_or_default()),
        };
        let mut rows = vec![
            [
                String::new(),
                "f".into(),
                number(self.solution.f, 10),
                self.curve.model.loss.describe(),
            ],
            [String::new(), "Ψ".into(), psi, meaning.into()],
        ];
        let indented = |[label, value]: [String; 2]| [String::new(), label, value, String::new()];
        rows.extend(
            summary::constraints(&self.solution)
                .into_iter()
                .map(indented),
        );
        columns(&rows)
    }

    fn residual_table(&self) -> String {
        let (curve, model) = (&self.curve, &self.curve.model);
        let mut table = vec![];
        let ranking = curve.ranking();
        let shown = &self.largest_residuals;
        let mut add = |name: &str, digits: usize, value: &dyn Fn(usize) -> f64| {
            let cells = shown.iter().map(|row| number(value(row.index), digits));
            table.push(aligned(excerpt(name), cells.collect()));
        };
        let weighted = |i: usize| model.rows.weight(i) * curve.shown_residual(i);
        add("row", 10, &|i| model.rows.lines[i] as f64);
        let numeric = model
            .predictors()
            .into_iter()
            .filter(|&j| !matches!(model.rows.headings[j].meaning, Meaning::Labels(_)));
        for j in numeric.take(PREDICTORS_SHOWN) {
            add(&model.rows.headings[j].name, 10, &|i| {
                model.rows.data.columns[j][i]
            });
        }
        add(&model.observed.text, 6, &|i| curve.observed[i]);
        add("model", 6, &|i| curve.fitted[i]);
        add("residual", 4, &|i| curve.shown_residual(i));
        if model.rows.weights.is_some() {
            add("weighted", 4, &weighted);
        }
        let line = |k: usize| {
            let cells = table.iter().map(|column: &Vec<String>| column[k].clone());
            std::iter::once(String::new())
                .chain(cells)
                .collect::<Vec<_>>()
        };
        let size = |k: usize| weighted(ranking[k]).abs();
        let median = size((ranking.len() - 1) / 2).midpoint(size(ranking.len() / 2));
        let outliers = match self.outliers.len() {
            0 => String::new(),
            count => format!(
                "Far from the curve: {} ({}).\n",
                counted(count, "row"),
                ranges(&self.outliers)
            ),
        };
        format!(
            "The largest residuals, observed − model (the median {}size is {}):\n{}{outliers}",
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
