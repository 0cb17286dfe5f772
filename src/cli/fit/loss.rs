//! The outer function of a fit to data, where F_i = w_i (model_i − observed_i).
//!
//! Every built-in h is positively homogeneous, so weights inside F serve them all.

use std::path::Path;

use manifold_sampling::outer::Spec;

use crate::error::{CliError, Result};
use crate::numbers::List;
use crate::problem_flags::OuterOptions;
use crate::text::number;

/// h as the user states it, in terms of the data.
pub struct Loss {
    spec: Spec,
    pub weights: Option<PerRow>,
    pub floors: Option<PerRow>,
}

/// A number for each row of the data.
pub enum PerRow {
    Column(String),
    /// One for all rows, or one for each.
    Numbers(Vec<f64>),
}

impl PerRow {
    /// An `@FILE` is relative to `folder`.
    fn new(list: &List, folder: &Path, option: &str) -> Result<Self> {
        let is_numeric = |text: &str| {
            let first = text.split(',').next().unwrap_or_default().trim();
            first.starts_with('@') || first == "-inf" || number::is_number(first)
        };
        match list {
            List::Text(name) if !is_numeric(name) => Ok(Self::Column(name.clone())),
            _ => list.numbers_in(folder, option).map(Self::Numbers),
        }
    }
}

impl Loss {
    /// What `flags` make of the options of a problem file in `folder`.
    pub fn new(flags: &OuterOptions, file: &OuterOptions, folder: &Path) -> Result<Self> {
        if flags.observed.is_some() || file.observed.is_some() {
            return Err(CliError::input(
                "the outer function's option 'observed' has no use here: the observations come \
                 from the data",
            ));
        }
        let here = Path::new("");
        let without_rows = |options: &OuterOptions| OuterOptions {
            weights: None,
            floors: None,
            ..options.clone()
        };
        let spec = without_rows(flags).over(without_rows(file).over(None, folder)?, here)?;
        let per_row = |flag: &Option<List>, in_file: Option<&List>, option| {
            let given = flag.as_ref().map(|list| (list, here));
            let given = given.or(in_file.map(|list| (list, folder)));
            given
                .map(|(list, folder)| PerRow::new(list, folder, option))
                .transpose()
        };
        let keeps_name = flags.name.is_none() || flags.name == file.name;
        Ok(Self {
            spec: spec.unwrap_or_else(|| Spec::new("l1")),
            weights: per_row(&flags.weights, file.weights.as_ref(), "weights")?,
            floors: per_row(
                &flags.floors,
                file.floors.as_ref().filter(|_| keeps_name),
                "floors",
            )?,
        })
    }

    /// The columns that it takes numbers from.
    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        let lists = self.weights.iter().chain(&self.floors);
        lists.filter_map(|list| match list {
            PerRow::Column(name) => Some(name.as_str()),
            PerRow::Numbers(_) => None,
        })
    }

    /// h as a function of F. `floors` are on the scale of F: w (floor − observed).
    pub fn outer(&self, floors: Option<Vec<f64>>, rows: usize) -> Result<Option<Spec>> {
        let mut spec = self.spec.clone();
        if spec.name == "censored-l1" {
            // w |d − max(m, c)| = |0 − max(w (m − d), w (c − d))|.
            spec.observed = Some(vec![0.0; rows]);
        }
        spec.floors = floors;
        spec.build()?;
        // A share q of the observations is to lie below the model, which is where F is positive.
        spec.quantile = spec.quantile.map(|q| 1.0 - q);
        Ok(Some(spec).filter(|spec| *spec != Spec::new("l1")))
    }

    /// What f is, in words.
    pub fn describe(&self) -> String {
        let weighted = if self.weights.is_some() {
            "weighted "
        } else {
            ""
        };
        let Spec {
            name,
            trim,
            quantile,
            ..
        } = &self.spec;
        match (name.as_str(), trim, quantile) {
            ("l1", ..) => format!("the sum of the {weighted}absolute residuals"),
            ("max-abs", ..) => format!("the largest {weighted}absolute residual"),
            (_, Some(k), _) => {
                format!("the sum of the {weighted}absolute residuals but the {k} largest")
            }
            (_, _, Some(q)) => format!("the {weighted}pinball loss of the quantile {q}"),
            _ => format!("{name} of the {weighted}residuals"),
        }
    }
}
