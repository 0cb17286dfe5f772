//! Standard errors, intervals and correlations of fitted parameters.

mod assessment;
mod basis;
mod bootstrap;
mod estimators;
mod evidence;
mod spread;

use nalgebra::DMatrix;
use serde::ser::{Serialize, SerializeMap, Serializer};

pub use self::assessment::Assessment;
pub(super) use self::basis::Basis;
pub(super) use self::evidence::{Evidence, Request};
pub(super) use self::spread::median;
use crate::input::wording::listed;
use crate::linalg::{dot, norm};
use crate::{Solution, Solver, Status, Variable, Variables};

/// Exact derivatives cannot tell a smaller singular value from 0.
pub(super) const TOLERANCE: f64 = 1e-12;
/// A correlation at least this large is pointed out.
const STRONG: f64 = 0.95;
const MOST_CORRELATIONS_NOTED: usize = 5;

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
                        entry.reach = covariance.reach;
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

    fn resample(&mut self, evidence: &Evidence, count: usize, solver: &Solver) {
        let n = self.entries.len();
        let free = evidence
            .variables
            .iter()
            .filter(|variable| variable.is_free())
            .count();
        let solutions = match evidence.residuals.len() {
            rows if rows < 2 * free + 2 => Err(format!("too few rows to resample: {rows}")),
            _ => bootstrap::solutions(evidence, count, solver)
                .ok_or("the bootstrap was interrupted".into()),
        };
        let solutions = solutions.and_then(|found| match 10 * found.len() >= 9 * count {
            true => Ok(found),
            false => Err(format!(
                "only {} of {count} resampled fits succeeded",
                found.len()
            )),
        });
        let solutions = match solutions {
            Ok(solutions) => solutions,
            Err(reason) => return self.entries = Self::none(evidence.variables, &reason).entries,
        };
        let size = solutions.len();
        let mut deviations = DMatrix::from_fn(size, n, |b, j| solutions[b][j] - evidence.x[j]);
        let means = deviations.row_mean();
        deviations.row_iter_mut().for_each(|mut row| row -= &means);
        let factor = deviations.qr().r() / ((size - 1) as f64).sqrt();
        for (j, entry) in self
            .entries
            .iter_mut()
            .enumerate()
            .filter(|(j, _)| evidence.variables[*j].is_free())
        {
            let mut values: Vec<f64> = solutions.iter().map(|x| x[j]).collect();
            values.sort_by(f64::total_cmp);
            let beyond = ((size + 1) / 40).max(1) - 1;
            entry.factor = factor.column(j).iter().copied().collect();
            entry.reach = estimators::NORMAL_REACH;
            entry.error = Ok((
                norm(&entry.factor),
                [values[beyond], values[size - 1 - beyond]],
            ));
        }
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
        let (mut sum, mut reach) = (Vec::new(), 0.0);
        for (entry, &slope) in places.iter().map(|&j| &self.entries[j]).zip(slopes) {
            if entry.reach.is_nan() {
                return (f64::NAN, f64::NAN);
            }
            sum.resize(sum.len().max(entry.factor.len()), 0.0);
            sum.iter_mut()
                .zip(&entry.factor)
                .for_each(|(sum, part)| *sum += slope * part);
            reach = entry.reach.max(reach);
        }
        let error = if reach > 0.0 { norm(&sum) } else { f64::NAN };
        (error, error * reach)
    }

    /// Sentences on parameters that are not determined, or strongly correlated, and on uneven errors.
    pub fn notes(&self) -> Vec<String> {
        let undetermined = self.entries.iter().filter(|entry| entry.is_undetermined);
        let (idle, traded): (Vec<&Entry>, Vec<&Entry>) =
            undetermined.partition(|entry| entry.reach == 0.0);
        let mut notes: Vec<String> = idle
            .iter()
            .map(|Entry { name, .. }| {
                format!("Here {name} has no effect on the model, so it is not determined.")
            })
            .collect();
        if !traded.is_empty() {
            let names = listed(traded.iter().map(|entry| &entry.name));
            notes.push(format!("These parameters are not determined apart, as other values of them fit as well: {names}."));
        }
        if self.is_misled {
            notes.push(
                "The residuals are larger in some parts of the data than in others, so the \
                 classical intervals may be wrong. The sandwich estimator allows for that."
                    .into(),
            );
        }
        let pairs = self
            .entries
            .iter()
            .enumerate()
            .flat_map(|(j, a)| self.entries[j + 1..].iter().map(move |b| (a, b)));
        let mut strong: Vec<_> = pairs
            .filter_map(|(a, b)| {
                Some((
                    correlation(a, b).filter(|value| value.abs() >= STRONG)?,
                    a,
                    b,
                ))
            })
            .collect();
        strong.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        if let Some((strongest, ..)) = strong.first() {
            let shown = strong.iter().take(MOST_CORRELATIONS_NOTED);
            let shown: Vec<String> = shown
                .map(|(value, a, b)| format!("{} and {} ({value:.3})", a.name, b.name))
                .collect();
            let more = match strong.len() - shown.len() {
                0 => String::new(),
                more => format!(", and {more} more"),
            };
            let advice = if strongest.abs() > 0.999 {
                " To compute the curve, take their full digits."
            } else {
                ""
            };
            notes.push(format!(
                "Strongly correlated: {}{more}.{advice}",
                shown.join(", ")
            ));
        }
        notes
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
