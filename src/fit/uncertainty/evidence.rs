//! What is known at a solution, and which estimator goes with its loss.

use nalgebra::DMatrix;

use super::basis::Basis;
use super::estimators::{self, Covariance, Penalty};
use super::spread::{self, Sample};
use crate::error::{Error, Result};
use crate::fit::Model;
use crate::outer::Spec;
use crate::task::Estimator;
use crate::{Options, Variables};

/// How the user wants the errors estimated.
#[derive(Clone, Debug)]
pub struct Request {
    /// `None` for a loss that has no formula.
    pub estimator: Option<Estimator>,
    pub bootstrap: Option<usize>,
}

impl Request {
    pub fn new(options: &Options, outer: &Spec) -> Result<Self> {
        let (fitting, penalty) = (options.fitting()?, penalty(outer));
        let is_squares = penalty == Some(Penalty::Squares);
        if fitting.estimator.is_some() && fitting.bootstrap.is_some() {
            return Err(Error::input(
                "give the option 'estimator' or the option 'bootstrap', not both",
            ));
        }
        if fitting.estimator == Some(Estimator::Known) && !is_squares {
            return Err(Error::input(
                "the option 'estimator' can be known only for the outer function l2",
            ));
        }
        let usual = if is_squares {
            Estimator::Classical
        } else {
            Estimator::Sandwich
        };
        Ok(Self {
            estimator: penalty.map(|_| fitting.estimator.unwrap_or(usual)),
            bootstrap: fitting.bootstrap,
        })
    }

    /// Why no parameter can have an error under this h.
    pub fn refusal(&self, outer: &Spec) -> Option<String> {
        Some(match (outer.name.as_str(), self.estimator) {
            _ if outer.smooth_output => "f is not made of residuals alone".into(),
            ("huber", _) if outer.weights.is_some() && self.bootstrap.is_none() => {
                "huber with weights on its terms has errors only with the option 'bootstrap'".into()
            }
            (_, Some(_)) => return None,
            ("trimmed-l1", _) if self.bootstrap.is_some() => return None,
            ("trimmed-l1", _) => "trimmed-l1 has errors only with the option 'bootstrap'".into(),
            (name, _) => format!("there is no estimator for {name}"),
        })
    }

    pub(super) fn describe(&self, evidence: &Evidence) -> String {
        match (self.bootstrap, self.estimator) {
            (Some(count), _) if evidence.model.is_some() => format!("a bootstrap of {count} fits"),
            (Some(count), _) => format!("a bootstrap of {count} linearized fits"),
            (_, Some(Estimator::Classical)) => {
                "the classical estimator, for errors of one size".into()
            }
            (_, Some(Estimator::Known)) => "errors of known size".into(),
            _ => "a sandwich estimator, which allows for uneven errors".into(),
        }
    }
}

fn penalty(outer: &Spec) -> Option<Penalty> {
    match outer.name.as_str() {
        "l2" => Some(Penalty::Squares),
        "huber" => outer.threshold.map(Penalty::Huber),
        "l1" | "censored-l1" => Some(Penalty::Quantile(0.5)),
        "quantile" => outer.quantile.map(Penalty::Quantile),
        _ => None,
    }
}

pub struct Evidence<'a> {
    pub variables: &'a Variables,
    pub x: &'a [f64],
    /// F at x, and its Jacobian row after row.
    pub residuals: &'a [f64],
    pub jacobian: &'a [f64],
    pub outer: &'a Spec,
    /// For each parameter, whether it has no effect on F.
    pub is_idle: Vec<bool>,
    /// The fitted and the observed values, which a black box does not show.
    pub values: Option<(&'a [f64], &'a [f64])>,
    /// The relative error of the Jacobian.
    pub tolerance: f64,
    /// The rows of each group.
    pub groups: Vec<Vec<usize>>,
    pub are_groups_linked: bool,
    /// The formula, which a bootstrap can evaluate anywhere. A black box has none.
    pub model: Option<&'a Model>,
}

/// Rows and parameters that have nothing to do with the others.
pub(super) struct Block {
    rows: Vec<usize>,
    pub parameters: Vec<usize>,
}

pub(super) struct Estimate {
    pub is_undetermined: Vec<bool>,
    /// Whether the estimator takes the errors to be of one size, and the residuals deny it.
    pub is_misled: bool,
    /// In the block's parameters, if an estimator was given.
    pub covariance: Option<Result<Covariance, String>>,
}

impl Evidence<'_> {
    /// A parameter that is at a bound counts as fixed there, and belongs to no block.
    pub(super) fn blocks(&self) -> Vec<Block> {
        let n = self.x.len();
        let moves = |&j: &usize| {
            let variable = &self.variables[j];
            variable.is_free()
                && !self.is_idle[j]
                && self.x[j] != variable.lower
                && self.x[j] != variable.upper
        };
        let block = |rows: &Vec<usize>| {
            let has_effect = |&j: &usize| rows.iter().any(|&i| self.jacobian[i * n + j] != 0.0);
            Block {
                parameters: (0..n).filter(moves).filter(has_effect).collect(),
                rows: rows.clone(),
            }
        };
        match self.are_groups_linked {
            true => vec![block(&self.groups.concat())],
            false => self.groups.iter().map(block).collect(),
        }
    }

    /// The weight and the residual of a row that bears on the fit. One whose model is below its
    /// floor does not, as in Powell's estimator for censored data.
    fn row(&self, i: usize) -> Option<(f64, f64)> {
        let entry = |list: &Option<Vec<f64>>| {
            list.as_ref()
                .and_then(|list| list.get(i).or(list.first()).copied())
        };
        let weight = entry(&self.outer.weights).unwrap_or(1.0);
        let weight = if self.outer.name == "l2" {
            weight.sqrt()
        } else {
            weight
        };
        let is_censored = entry(&self.outer.floors).is_some_and(|floor| self.residuals[i] < floor);
        let residual = self.residuals[i] - entry(&self.outer.observed).unwrap_or(0.0);
        (weight > 0.0 && !is_censored).then_some((weight, weight * residual))
    }

    pub(super) fn estimate(&self, block: &Block, estimator: Option<Estimator>) -> Estimate {
        let (n, count) = (self.x.len(), block.parameters.len());
        let rows: Vec<(usize, (f64, f64))> = block
            .rows
            .iter()
            .filter_map(|&i| Some((i, self.row(i)?)))
            .collect();
        let jacobian = DMatrix::from_fn(rows.len(), count, |r, k| {
            let (i, (weight, _)) = rows[r];
            weight * self.jacobian[i * n + block.parameters[k]]
        });
        let Some(basis) = Basis::new(jacobian, self.tolerance) else {
            let covariance =
                estimator.map(|_| Err("the model has no finite derivative here".into()));
            return Estimate {
                is_undetermined: vec![false; count],
                is_misled: false,
                covariance,
            };
        };
        let residuals: Vec<f64> = rows.iter().map(|(_, (_, residual))| *residual).collect();
        let levels = self.values.and_then(|(fitted, observed)| {
            let pick = |all: &[f64]| rows.iter().map(|(i, _)| all[*i]).collect::<Vec<_>>();
            spread::levels(&pick(fitted), &pick(observed))
        });
        let sample = Sample {
            basis: &basis,
            residuals: &residuals,
            levels: levels.as_deref(),
        };
        let covariance = estimator
            .zip(penalty(self.outer))
            .filter(|_| basis.rank() > 0)
            .map(|(estimator, penalty)| estimators::covariance(penalty, estimator, &sample));
        let is_classical = estimator == Some(Estimator::Classical);
        Estimate {
            is_misled: is_classical
                && matches!(covariance, Some(Ok(_)))
                && spread::is_uneven(&sample),
            is_undetermined: basis.is_undetermined,
            covariance,
        }
    }
}
