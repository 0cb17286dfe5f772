//! What is known at a solution, and which estimator goes with its loss.

use nalgebra::DMatrix;

use super::basis::Basis;
use super::estimators::{self, Covariance, Penalty};
use super::notes::Symptoms;
use super::spread::{self, Sample};
use crate::error::{Error, Result};
use crate::fit::Model;
use crate::outer::Spec;
use crate::problem::{Constraints, Relation};
use crate::task::Estimator;
use crate::{Options, Variable, Variables};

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
            (_, Some(Estimator::Correlated)) => {
                "an estimator for errors that carry over from row to row".into()
            }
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

/// Whether a variable is neither fixed nor at a bound.
pub fn is_inside(variable: &Variable, value: f64) -> bool {
    variable.is_free() && value != variable.lower && value != variable.upper
}

pub fn is_active(constraints: &Constraints, multipliers: &[f64], i: usize) -> bool {
    constraints.relation(i) == Relation::Zero || multipliers.get(i).is_some_and(|&m| m != 0.0)
}

/// The gradients of the active constraints that are not outputs of F.
pub fn active_normals(constraints: &Constraints, multipliers: &[f64], x: &[f64]) -> Vec<Vec<f64>> {
    let explicit = (constraints.outputs()..).zip(&constraints.explicit);
    let active = explicit.filter(|(i, _)| is_active(constraints, multipliers, *i));
    active.map(|(_, one)| (one.function)(x).1).collect()
}

/// The weight and the weighted residual of row i, where F has this value, if it bears on the fit.
/// One whose model is below its floor does not, as in Powell's estimator for censored data.
pub fn weighted_row(outer: &Spec, i: usize, value: f64) -> Option<(f64, f64)> {
    let entry = |list: &Option<Vec<f64>>| {
        list.as_ref()
            .and_then(|list| list.get(i).or(list.first()).copied())
    };
    let weight = match (outer.name.as_str(), entry(&outer.weights).unwrap_or(1.0)) {
        ("l2" | "huber", weight) => weight.sqrt(),
        (_, weight) => weight,
    };
    let is_censored = entry(&outer.floors).is_some_and(|floor| value < floor);
    let residual = value - entry(&outer.observed).unwrap_or(0.0);
    (weight > 0.0 && !is_censored).then_some((weight, weight * residual))
}

pub struct Evidence<'a> {
    pub variables: &'a Variables,
    pub x: &'a [f64],
    /// F at x, and its Jacobian row after row.
    pub residuals: &'a [f64],
    pub jacobian: &'a [f64],
    pub outer: &'a Spec,
    /// The gradients of the active constraints.
    pub normals: &'a [Vec<f64>],
    /// For each parameter, whether it has no effect on F.
    pub has_no_effect: Vec<bool>,
    /// The fitted and the observed values, which a black box does not show.
    pub values: Option<(&'a [f64], &'a [f64])>,
    /// A smaller singular value of the Jacobian counts as 0.
    pub tolerance: f64,
    /// The rows of each group.
    pub groups: Vec<Vec<usize>>,
    pub are_groups_linked: bool,
    /// The formula, which a bootstrap can evaluate anywhere. A black box has none.
    pub model: Option<&'a Model>,
}

/// Rows and parameters that have nothing to do with the others.
pub(super) struct Block<'a> {
    groups: &'a [Vec<usize>],
    pub parameters: Vec<usize>,
}

pub(super) struct Estimate {
    /// `None` if the derivatives are not finite.
    pub basis: Option<Basis>,
    pub symptoms: Symptoms,
    /// In the block's parameters, if an estimator was given.
    pub covariance: Option<Result<Covariance, String>>,
}

impl Evidence<'_> {
    /// Whether a parameter has no effect on F, nor on an active constraint.
    pub(super) fn is_idle(&self, j: usize) -> bool {
        self.has_no_effect[j] && self.normals.iter().all(|normal| normal[j] == 0.0)
    }

    /// A parameter that is at a bound counts as fixed there, and belongs to no block.
    pub(super) fn blocks(&self) -> Vec<Block<'_>> {
        let n = self.x.len();
        let moves = |&j: &usize| is_inside(&self.variables[j], self.x[j]) && !self.is_idle(j);
        let moving: Vec<usize> = (0..n).filter(moves).collect();
        if !self.are_groups_linked {
            let each = self.groups.chunks(1).map(|groups| {
                let acts = |&j: &usize| groups[0].iter().any(|&i| self.jacobian[i * n + j] != 0.0);
                let parameters = moving.iter().copied().filter(acts).collect();
                Block { groups, parameters }
            });
            let blocks: Vec<Block> = each.collect();
            let is_within_one = |normal: &Vec<f64>| {
                let tied = || moving.iter().filter(|&&j| normal[j] != 0.0);
                (blocks.iter()).any(|block| tied().all(|j| block.parameters.contains(j)))
            };
            if self.normals.iter().all(is_within_one) {
                return blocks;
            }
        }
        vec![Block {
            groups: &self.groups,
            parameters: moving,
        }]
    }

    pub(super) fn estimate(&self, block: &Block, estimator: Option<Estimator>) -> Estimate {
        let (n, parameters, penalty) = (self.x.len(), &block.parameters, penalty(self.outer));
        let (mut rows, mut weights, mut residuals, mut follows) = (vec![], vec![], vec![], vec![]);
        for group in block.groups {
            let used = |&i: &usize| Some((i, weighted_row(self.outer, i, self.residuals[i])?));
            for (place, (i, (weight, residual))) in group.iter().filter_map(used).enumerate() {
                rows.push(i);
                weights.push(weight);
                residuals.push(residual);
                follows.push(place > 0);
            }
        }
        let jacobian = DMatrix::from_fn(rows.len(), parameters.len(), |r, k| {
            weights[r] * self.jacobian[rows[r] * n + parameters[k]]
        });
        let basis = Basis::under(jacobian, self.normals, parameters, self.tolerance);
        let Some(resolved) = basis.as_ref().filter(|basis| basis.rank() > 0) else {
            let reason = "the model has no finite derivative here";
            return Estimate {
                covariance: estimator.map(|_| Err(reason.into())),
                symptoms: Symptoms::default(),
                basis,
            };
        };
        let stretches = match penalty {
            Some(Penalty::Huber(_)) => weights,
            _ => vec![1.0; rows.len()],
        };
        let levels = match self.values {
            Some((fitted, observed)) => {
                let pick = |all: &[f64]| rows.iter().map(|&i| all[i]).collect::<Vec<_>>();
                spread::levels(&pick(fitted), &pick(observed))
            }
            // Weights need not be those of the errors' sizes, so these may follow a power of them.
            None => (stretches.iter().any(|&stretch| stretch != stretches[0]))
                .then(|| stretches.iter().map(|stretch| stretch.ln()).collect()),
        };
        let sample = Sample {
            basis: resolved,
            residuals: &residuals,
            levels: levels.as_deref(),
            follows: &follows,
            is_centred: !matches!(penalty, Some(Penalty::Quantile(level)) if level != 0.5),
        };
        let covariance = estimator.zip(penalty).map(|(estimator, penalty)| {
            estimators::covariance(penalty, estimator, &sample, &stretches)
        });
        let symptoms = match covariance {
            Some(Err(_)) => Symptoms::default(),
            _ => Symptoms::of(&sample, estimator),
        };
        Estimate {
            basis,
            symptoms,
            covariance,
        }
    }
}
