//! What a point must satisfy beyond its bounds.

use std::sync::Arc;

use crate::Error;
use crate::error::{require, require_each};
use crate::outer::{self, Outer};

/// The violation that a constraint of ordinary size may have, unless the user says otherwise.
pub(crate) const FEASIBILITY_TOLERANCE: f64 = 1e-8;

/// The relative error of a number that was printed with seven digits.
const PRINTED: f64 = 1e-6;

/// The constraints, in the order of their multipliers. The last outputs of the black box are the
/// `inequalities`, which must be ≤ 0, and then the `equalities`. The `explicit` ones follow.
#[derive(Clone, Default)]
pub struct Constraints {
    pub(crate) inequalities: usize,
    pub(crate) equalities: usize,
    /// Outputs after the constraints, which count for nothing. A method's constraints have none.
    pub(crate) forecasts: usize,
    pub(crate) explicit: Vec<Explicit>,
    /// The user's own limit on every violation.
    pub(crate) tolerance: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    AtMostZero,
    Zero,
    /// A linear inequality, which holds at every evaluation.
    NeverAboveZero,
}

type ValueAndGradient = dyn Fn(&[f64]) -> (f64, Vec<f64>) + Send + Sync;

/// A constraint that is a cheap function of the user's x, and no output of the black box.
#[derive(Clone)]
pub(crate) struct Explicit {
    /// What messages call it.
    pub label: String,
    pub relation: Relation,
    pub function: Arc<ValueAndGradient>,
}

impl Constraints {
    /// How many of the black box's outputs follow those of the objective.
    pub(crate) fn outputs(&self) -> usize {
        self.simulated().saturating_add(self.forecasts)
    }

    /// How many of those are constraints.
    fn simulated(&self) -> usize {
        self.inequalities.saturating_add(self.equalities)
    }

    /// How many there are of all kinds.
    pub fn count(&self) -> usize {
        self.simulated().saturating_add(self.explicit.len())
    }

    pub(crate) fn relation(&self, i: usize) -> Relation {
        match i.checked_sub(self.simulated()) {
            Some(k) => self.explicit[k].relation,
            None if i < self.inequalities => Relation::AtMostZero,
            None => Relation::Zero,
        }
    }

    pub(crate) fn linear(&self) -> impl Iterator<Item = &Explicit> {
        (self.explicit.iter()).filter(|one| one.relation == Relation::NeverAboveZero)
    }

    /// The `given` h, or else the default: ℓ1, but under constraints a single number as it is.
    pub fn outer(&self, given: Option<Arc<dyn Outer>>) -> Arc<dyn Outer> {
        given.unwrap_or_else(|| match self.count() {
            0 => Arc::new(outer::l1()),
            _ => Arc::new(outer::scalar_or_l1()),
        })
    }

    /// How many of r outputs belong to the objective.
    pub fn arguments(&self, r: usize) -> Result<usize, String> {
        self.arguments_beside(self.forecasts, r)
    }

    /// The same, where there are this many forecasts.
    pub(crate) fn arguments_beside(&self, forecasts: usize, r: usize) -> Result<usize, String> {
        let outputs = self.simulated().saturating_add(forecasts);
        if r > outputs {
            return Ok(r - outputs);
        }
        let kinds = match (self.simulated(), forecasts) {
            (_, 0) => "constraints",
            (0, _) => "forecasts",
            _ => "constraints and forecasts",
        };
        Err(format!(
            "the number of components of F is {r}, but must be more than its {outputs} \
             {kinds}, since the objective comes first"
        ))
    }

    /// Puts the explicit ones at x in place of the forecasts, or says which has no value there.
    pub fn append_values(&self, x: &[f64], values: &mut Vec<f64>) -> Result<(), String> {
        values.truncate(values.len().saturating_sub(self.forecasts));
        for one in &self.explicit {
            let value = (one.function)(x).0;
            if !value.is_finite() {
                return Err(format!("{} is {value}", one.label));
            }
            values.push(value);
        }
        Ok(())
    }

    /// Does the same to the rows of the Jacobian at x.
    pub(crate) fn append_gradients(&self, x: &[f64], rows: &mut Vec<f64>) {
        rows.truncate(rows.len().saturating_sub(self.forecasts * x.len()));
        rows.extend(self.explicit.iter().flat_map(|one| (one.function)(x).1));
    }

    /// The violation of each, where they are the last of the `values`.
    pub(crate) fn violations(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        let each = values[values.len() - self.count()..].iter().enumerate();
        each.map(|(i, c)| match self.relation(i) {
            Relation::Zero => c.abs(),
            _ => c.max(0.0) + 0.0,
        })
    }

    /// The largest of them, if there are any constraints.
    pub fn violation(&self, values: &[f64]) -> Option<f64> {
        self.violations(values).reduce(f64::max)
    }
}

impl Explicit {
    /// coefficientsᵀx ≤ bound.
    pub fn linear(label: String, coefficients: Vec<f64>, bound: f64) -> Self {
        let function = move |x: &[f64]| {
            let left: f64 = coefficients.iter().zip(x).map(|(a, x)| a * x).sum();
            (left - bound, coefficients.clone())
        };
        Self {
            label,
            relation: Relation::NeverAboveZero,
            function: Arc::new(function),
        }
    }

    /// The value of a linear one, the error that rounding can leave in that, and its gradient.
    pub fn measure(&self, x: &[f64]) -> (f64, f64, Vec<f64>) {
        let (value, gradient) = (self.function)(x);
        let terms = gradient.iter().zip(x).map(|(a, x)| (a * x).abs());
        (value, 4.0 * f64::EPSILON * terms.sum::<f64>(), gradient)
    }

    pub fn holds_to_rounding(&self, x: &[f64]) -> bool {
        let (value, rounding, _) = self.measure(x);
        value <= 2.0 * rounding
    }

    /// Checks the numbers of a linear one.
    pub fn check(&self, x0: &[f64]) -> Result<(), Error> {
        let (label, (value, coefficients)) = (&self.label, (self.function)(x0));
        let (name, count) = (
            format!("the number of coefficients of {label}"),
            coefficients.len(),
        );
        require(count == x0.len(), &name, count, &x0.len().to_string())?;
        let name = format!("the coefficients of {label}");
        require_each(&coefficients, f64::is_finite, &name, "finite")?;
        require(
            value.is_finite(),
            &format!("{label} at the start"),
            value,
            "finite",
        )
    }

    /// Checks that the start satisfies a linear one, as far as printed digits can.
    pub fn require_at(&self, x0: &[f64]) -> Result<(), Error> {
        let (label, (value, coefficients)) = (&self.label, (self.function)(x0));
        let terms = coefficients.iter().zip(x0).map(|(a, x)| (a * x).abs());
        if value <= PRINTED * terms.sum::<f64>() {
            return Ok(());
        }
        Err(Error::InvalidInput(format!(
            "the start breaks {label} by {value:.3e}; a linear inequality holds at every \
             evaluation, as a bound does, so the start must satisfy it"
        )))
    }
}
