//! Standard errors, intervals and correlations of fitted parameters.

mod assessment;
mod basis;
mod bootstrap;
mod column;
mod derived;
mod differences;
mod doubts;
mod estimators;
mod evidence;
mod functions;
mod notes;
mod series;
mod slopes;
mod spread;
mod stencil;

use serde::ser::{Serialize, SerializeMap, Serializer};

pub use self::assessment::Assessment;
pub(super) use self::basis::Basis;
pub(super) use self::derived::Derived;
use self::evidence::Estimate;
pub(super) use self::evidence::{Evidence, Request, active_normals};
use self::notes::Symptoms;
pub(super) use self::spread::median;
use super::groups::MOST_PARAMETERS;
use crate::linalg::norm;
use crate::{Quantity, Solution, Solver, Status, Variable, Variables};

/// Exact derivatives cannot tell a smaller singular value from 0.
pub(super) const TOLERANCE: f64 = 1e-12;

const TRADED: &str = "not determined: others can make up for it";

/// How well the data determine each parameter.
///
/// It serializes to the fields `standard_errors`, `intervals`, `no_error_because`, `correlations`,
/// `estimator` and `derived` of the JSON.
#[derive(Clone, Debug)]
pub struct Uncertainty {
    pub(crate) entries: Vec<Entry>,
    /// How the errors were estimated, in words.
    pub(crate) estimator: Option<String>,
    pub(crate) derived: Vec<(String, Quantity)>,
    symptoms: Symptoms,
    /// Sentences on what the errors take as given.
    caveats: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    /// The standard error and the 95% interval, or why there are none.
    pub error: Result<(f64, [f64; 2]), String>,
    role: Role,
    /// The errors of parameters in different blocks are independent.
    block: usize,
    /// Its row of a matrix whose product with its own transpose is the covariance of the block.
    factor: Vec<f64>,
    /// Its row of [`Basis::null_space`].
    null_space: Vec<f64>,
    /// The half width of an interval in standard errors, or NaN if there is no estimate.
    reach: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Estimated,
    /// It is fixed, or a bound or constraints hold it.
    Held,
    /// It has no effect on the residuals.
    Idle,
    /// Others can make up for any change of it.
    Traded,
}

impl Entry {
    fn without_error(index: usize, variable: &Variable, reason: &str) -> Self {
        let (role, reason) = match variable.is_free() {
            true => (Role::Estimated, reason),
            false => (Role::Held, "fixed"),
        };
        Self {
            name: (variable.name.clone()).unwrap_or_else(|| format!("x{}", index + 1)),
            error: Err(reason.into()),
            role,
            block: 0,
            factor: Vec::new(),
            null_space: Vec::new(),
            reach: f64::NAN,
        }
    }

    fn withhold(&mut self, role: Role, reason: &str) {
        (self.role, self.error) = (role, Err(reason.into()));
    }
}

impl Uncertainty {
    /// The standard error of a parameter. Variables without names are `x1`, `x2`, ….
    pub fn standard_error(&self, name: &str) -> Option<f64> {
        Some(self.entry(name)?.error.as_ref().ok()?.0)
    }

    /// The low and the high end of a parameter's 95% confidence interval.
    pub fn interval(&self, name: &str) -> Option<[f64; 2]> {
        Some(self.entry(name)?.error.as_ref().ok()?.1)
    }

    /// Why a parameter has neither.
    pub fn no_error_because(&self, name: &str) -> Option<&str> {
        self.entry(name)?.error.as_ref().err().map(String::as_str)
    }

    /// The correlation of the errors of two parameters.
    pub fn correlation(&self, first: &str, second: &str) -> Option<f64> {
        correlation(self.entry(first)?, self.entry(second)?)
    }

    /// A quantity of the option `derive`.
    pub fn derived(&self, name: &str) -> Option<&Quantity> {
        let found = self.derived.iter().find(|(known, _)| known == name);
        found.map(|(_, quantity)| quantity)
    }

    fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.name == name)
    }

    pub(super) fn none(variables: &Variables, reason: &str) -> Self {
        let entries = variables
            .iter()
            .enumerate()
            .map(|(j, variable)| Entry::without_error(j, variable, reason));
        Self {
            entries: entries.collect(),
            estimator: None,
            derived: Vec::new(),
            symptoms: Symptoms::default(),
            caveats: Vec::new(),
        }
    }

    /// `solver` gives a bootstrap its seed and its stop flag.
    pub(super) fn new(
        evidence: &Evidence,
        request: &Request,
        solution: &Solution,
        solver: &Solver,
    ) -> Self {
        let status = solution.status;
        let refusal = match status {
            Status::Converged | Status::Stalled => request.refusal(evidence.outer),
            _ => Some(format!("the run has not converged ({status})")),
        };
        let mut found = Self::none(evidence.variables, refusal.as_deref().unwrap_or_default());
        let wants_formula = refusal.is_none() && request.bootstrap.is_none();
        for (number, block) in evidence.blocks().into_iter().enumerate() {
            let estimate = evidence.estimate(&block, request.estimator.filter(|_| wants_formula));
            for (k, &j) in block.parameters.iter().enumerate() {
                found.entries[j].block = number;
                found.entries[j].take(&estimate, k, &evidence.variables[j], evidence.x[j]);
            }
            found.symptoms.add(estimate.symptoms);
        }
        if let (None, Some(count)) = (&refusal, request.bootstrap) {
            found.resample(evidence, count, solver);
        }
        found.mark_those_without_error(evidence);
        let has_any = found.entries.iter().any(|entry| entry.error.is_ok());
        found.estimator = has_any.then(|| request.describe(evidence));
        if !evidence.normals.is_empty() {
            let caveat = "The errors are those with the active constraints held as equalities.";
            found.caveats.push(caveat.into());
        }
        found
    }

    fn mark_those_without_error(&mut self, evidence: &Evidence) {
        for (j, entry) in self.entries.iter_mut().enumerate() {
            let (variable, value) = (&evidence.variables[j], evidence.x[j]);
            let (role, reason) = match entry.role {
                _ if !variable.is_free() => continue,
                _ if value == variable.lower => (Role::Held, "at its lower bound"),
                _ if value == variable.upper => (Role::Held, "at its upper bound"),
                _ if evidence.is_idle(j) => (Role::Idle, "not determined: it has no effect here"),
                Role::Held => (Role::Held, "held by the active constraints"),
                Role::Traded => (Role::Traded, TRADED),
                _ => continue,
            };
            entry.withhold(role, reason);
        }
    }

    /// Takes in that of a group, whose parameters have these `places`, as one block.
    pub(super) fn include(&mut self, part: &Self, places: &[usize], block: usize) {
        for (entry, &j) in part.entries.iter().zip(places) {
            self.entries[j] = Entry {
                block,
                ..entry.clone()
            };
        }
        self.estimator = self.estimator.take().or(part.estimator.clone());
        self.symptoms.add(part.symptoms.clone());
    }

    pub(super) fn correlations(&self) -> Vec<Vec<Option<f64>>> {
        let row = |a| self.entries.iter().map(|b| correlation(a, b)).collect();
        self.entries.iter().map(row).collect()
    }

    /// The indices of the parameters that the data do not pin down.
    pub(super) fn undetermined(&self) -> Vec<usize> {
        let is_open = |&j: &usize| matches!(self.entries[j].role, Role::Idle | Role::Traded);
        (0..self.entries.len()).filter(is_open).collect()
    }
}

impl Entry {
    /// Takes what the estimate of its block says of its parameter k.
    fn take(&mut self, estimate: &Estimate, k: usize, variable: &Variable, value: f64) {
        if let Some(basis) = &estimate.basis {
            self.null_space = basis.null_space.row(k).iter().copied().collect();
            if basis.is_pinned[k] {
                self.role = Role::Held;
            } else if norm(&self.null_space) > 0.0 {
                self.role = Role::Traded;
            }
        }
        match &estimate.covariance {
            Some(Ok(covariance)) => {
                self.factor = covariance.factor.row(k).iter().copied().collect();
                self.reach = covariance.reaches[k];
                self.error = symmetric(variable, value, norm(&self.factor), self.reach);
            }
            Some(Err(reason)) => self.error = Err(reason.clone()),
            None => {}
        }
    }
}

/// The interval is symmetric on the scale of the search, and ends at the bounds.
fn symmetric(
    variable: &Variable,
    value: f64,
    error: f64,
    reach: f64,
) -> Result<(f64, [f64; 2]), String> {
    let ends = [-reach, reach].map(|reach| match variable.log {
        true => value * (reach * error / value).exp(),
        false => value + reach * error,
    });
    match ends.iter().all(|end| end.is_finite()) {
        true => Ok((
            error,
            ends.map(|end| end.clamp(variable.lower, variable.upper)),
        )),
        false => Err("not determined: its error has no bound".into()),
    }
}

fn correlation(a: &Entry, b: &Entry) -> Option<f64> {
    let size = |entry: &Entry| Some(entry.error.as_ref().ok()?.0).filter(|&error| error > 0.0);
    let (of_a, of_b) = (size(a)?, size(b)?);
    if a.block != b.block {
        return Some(0.0);
    }
    let terms = a.factor.iter().zip(&b.factor);
    let sum: f64 = terms.map(|(a, b)| (a / of_a) * (b / of_b)).sum();
    Some(sum.clamp(-1.0, 1.0))
}

/// Pairs that serialize to an object, in their order.
struct Object<'a, T>(Vec<(&'a str, T)>);

impl<T: Serialize> Serialize for Object<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl Serialize for Uncertainty {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries = || {
            self.entries
                .iter()
                .map(|entry| (entry.name.as_str(), entry.error.as_ref()))
        };
        let errors = entries().map(|(name, error)| (name, error.ok().map(|error| error.0)));
        let intervals = entries().map(|(name, error)| (name, error.ok().map(|error| error.1)));
        let reasons = entries().filter_map(|(name, error)| Some((name, error.err()?)));
        // The matrix of many groups would be almost all zeros, and each group has its own.
        let is_one_block = self.entries.iter().all(|entry| entry.block == 0);
        let has_matrix = is_one_block || self.entries.len() <= MOST_PARAMETERS;
        let mut fields = serializer.serialize_map(None)?;
        fields.serialize_entry("standard_errors", &Object(errors.collect()))?;
        fields.serialize_entry("intervals", &Object(intervals.collect()))?;
        fields.serialize_entry("no_error_because", &Object(reasons.collect()))?;
        fields.serialize_entry("correlations", &has_matrix.then(|| self.correlations()))?;
        fields.serialize_entry("estimator", &self.estimator)?;
        let derived = self.derived.iter().map(|(name, one)| (name.as_str(), one));
        fields.serialize_entry("derived", &Object(derived.collect()))?;
        fields.end()
    }
}
