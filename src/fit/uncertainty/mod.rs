//! Standard errors, intervals and correlations of fitted parameters.

mod assessment;
mod basis;
mod bootstrap;
mod estimators;
mod evidence;
mod notes;
mod spread;

use serde::ser::{Serialize, SerializeMap, Serializer};

pub use self::assessment::Assessment;
pub(super) use self::basis::Basis;
pub(super) use self::evidence::{Evidence, Request};
pub(super) use self::spread::median;
use crate::linalg::{axpy, dot, norm};
use crate::{Solution, Solver, Status, Variable, Variables};

/// Exact derivatives cannot tell a smaller singular value from 0.
pub(super) const TOLERANCE: f64 = 1e-12;

/// How well the data determine each parameter.
///
/// It serializes to the fields `standard_errors`, `intervals`, `no_error_because`, `correlations`
/// and `estimator` of the JSON.
#[derive(Clone, Debug)]
pub struct Uncertainty {
    pub(crate) entries: Vec<Entry>,
    /// How the errors were estimated, in words.
    pub(crate) estimator: Option<String>,
    /// Whether that took the errors to be of one size, and the residuals deny it.
    is_misled: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    /// The standard error and the 95% interval, or why there are none.
    pub error: Result<(f64, [f64; 2]), String>,
    /// Its row of a matrix whose product with its own transpose is the covariance.
    factor: Vec<f64>,
    /// The half width of an interval in standard errors: 0 if it is held, and NaN if unknown.
    reach: f64,
    is_undetermined: bool,
}

impl Entry {
    fn without_error(index: usize, variable: &Variable, reason: &str) -> Self {
        Self {
            name: variable
                .name
                .clone()
                .unwrap_or_else(|| format!("x{}", index + 1)),
            error: Err(if variable.is_free() { reason } else { "fixed" }.into()),
            factor: Vec::new(),
            reach: if variable.is_free() { f64::NAN } else { 0.0 },
            is_undetermined: false,
        }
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

    fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.name == name)
    }

    fn none(variables: &Variables, reason: &str) -> Self {
        let entries = variables
            .iter()
            .enumerate()
            .map(|(j, variable)| Entry::without_error(j, variable, reason));
        Self {
            entries: entries.collect(),
            estimator: None,
            is_misled: false,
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
            Status::Converged | Status::Stalled if solution.has_active_constraint() => {
                Some("a constraint is active at the solution".into())
            }
            Status::Converged | Status::Stalled => request.refusal(evidence.outer),
            _ => Some(format!("the run has not converged ({status})")),
        };
        let mut found = Self::none(evidence.variables, refusal.as_deref().unwrap_or_default());
        let wants_formula = refusal.is_none() && request.bootstrap.is_none();
        let mut columns = 0;
        for block in evidence.blocks() {
            let estimate = evidence.estimate(&block, request.estimator.filter(|_| wants_formula));
            found.is_misled |= estimate.is_misled;
            for (k, &j) in block.parameters.iter().enumerate() {
                let entry = &mut found.entries[j];
                entry.is_undetermined = estimate.is_undetermined[k];
                match &estimate.covariance {
                    Some(Ok(covariance)) => {
                        entry.factor = vec![0.0; columns];
                        entry.factor.extend(covariance.factor.row(k).iter());
                        entry.reach = covariance.reaches[k];
                        entry.error = symmetric(
                            &evidence.variables[j],
                            evidence.x[j],
                            norm(&entry.factor),
                            entry.reach,
                        );
                    }
                    Some(Err(reason)) => entry.error = Err(reason.clone()),
                    None => {}
                }
            }
            columns += block.parameters.len();
        }
        if let (None, Some(count)) = (&refusal, request.bootstrap) {
            found.resample(evidence, count, solver);
        }
        found.mark_those_without_error(evidence);
        let has_any = found.entries.iter().any(|entry| entry.error.is_ok());
        found.estimator = has_any.then(|| request.describe(evidence));
        found
    }

    fn mark_those_without_error(&mut self, evidence: &Evidence) {
        for (j, entry) in self.entries.iter_mut().enumerate() {
            let (variable, value) = (&evidence.variables[j], evidence.x[j]);
            let reason = match value {
                _ if !variable.is_free() => continue,
                _ if value == variable.lower => "at its lower bound",
                _ if value == variable.upper => "at its upper bound",
                _ if evidence.is_idle[j] => {
                    entry.is_undetermined = true;
                    "not determined: it has no effect here"
                }
                _ if entry.is_undetermined => {
                    entry.error = Err("not determined: others can make up for it".into());
                    continue;
                }
                _ => continue,
            };
            (entry.error, entry.reach) = (Err(reason.into()), 0.0);
            entry.factor.clear();
        }
    }

    /// The indices of the parameters that the data do not pin down.
    pub(super) fn undetermined(&self) -> Vec<usize> {
        (0..self.entries.len())
            .filter(|&j| self.entries[j].is_undetermined)
            .collect()
    }

    /// The standard error and the 95% margin of a function with these slopes in the parameters
    /// at `places`. Both are NaN if it has none.
    pub(crate) fn of_function(&self, places: &[usize], slopes: &[f64]) -> (f64, f64) {
        let terms = || places.iter().map(|&j| &self.entries[j]).zip(slopes);
        if terms().any(|(entry, _)| entry.reach.is_nan())
            || terms().all(|(entry, _)| entry.reach == 0.0)
        {
            return (f64::NAN, f64::NAN);
        }
        let (mut sum, mut total, mut weighted) = (Vec::new(), f64::MIN_POSITIVE, 0.0);
        for (entry, &slope) in terms().filter(|(entry, _)| entry.reach > 0.0) {
            sum.resize(sum.len().max(entry.factor.len()), 0.0);
            axpy(slope, &entry.factor, &mut sum[..entry.factor.len()]);
            // Each parameter's reach counts as much as its error does here.
            let part = slope.abs() * norm(&entry.factor);
            (total, weighted) = (total + part, weighted + part * entry.reach);
        }
        let error = norm(&sum);
        (error, error * (weighted / total))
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
    let shared = a.factor.len().min(b.factor.len());
    let unit = |entry: &Entry| {
        let error = entry
            .error
            .as_ref()
            .ok()
            .map(|found| found.0)
            .filter(|&error| error > 0.0)?;
        Some(
            entry.factor[..shared]
                .iter()
                .map(|part| part / error)
                .collect::<Vec<_>>(),
        )
    };
    Some(dot(&unit(a)?, &unit(b)?).clamp(-1.0, 1.0))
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
        let row = |a: &Entry| {
            self.entries
                .iter()
                .map(|b| correlation(a, b))
                .collect::<Vec<_>>()
        };
        let mut fields = serializer.serialize_map(None)?;
        fields.serialize_entry("standard_errors", &Object(errors.collect()))?;
        fields.serialize_entry("intervals", &Object(intervals.collect()))?;
        fields.serialize_entry("no_error_because", &Object(reasons.collect()))?;
        fields.serialize_entry(
            "correlations",
            &self.entries.iter().map(row).collect::<Vec<_>>(),
        )?;
        fields.serialize_entry("estimator", &self.estimator)?;
        fields.end()
    }
}
