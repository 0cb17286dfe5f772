//! One finished evaluation, as the black box gave it and as the journal stores it.

use serde::{Deserialize, Serialize};

/// A point is known by a 128-bit hash, so that a run with large n need not keep its points.
pub(crate) type Key = u128;

pub(crate) fn key_of(x: &[f64]) -> Key {
    let hash = |x: &[f64]| xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(x));
    let is_negative_zero = |x: &f64| x.to_bits() == (-0.0_f64).to_bits();
    if x.iter().fold(false, |found, x| found | is_negative_zero(x)) {
        // −0 and 0 are the same point.
        return hash(&x.iter().map(|x| x + 0.0).collect::<Vec<_>>());
    }
    hash(x)
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub x: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub derivatives: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    /// Whether the derivatives alone were asked for.
    #[serde(default, skip_serializing_if = "is_default")]
    pub derivatives_only: bool,
    /// How many records at the head of the journal the run knew from its start.
    #[serde(default, skip_serializing_if = "is_default")]
    pub inherited: usize,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Record {
    /// The number of components of F that it shows, unless it failed.
    pub fn components(&self) -> Option<usize> {
        let from_derivatives = || self.derivatives.as_ref()?.len().checked_div(self.x.len());
        self.values.as_ref().map(Vec::len).or_else(from_derivatives)
    }

    /// Says what is wrong with a record that came from outside, for n variables and r components.
    pub fn check(&self, n: usize, r: Option<usize>) -> Result<(), String> {
        if self.x.len() != n {
            return Err(format!("x has {} numbers, not {n}", self.x.len()));
        }
        let parts = [
            Some(&self.x),
            self.values.as_ref(),
            self.derivatives.as_ref(),
        ];
        if !parts
            .into_iter()
            .flatten()
            .all(|part| crate::linalg::all_finite(part))
        {
            return Err("a number is not finite".into());
        }
        let Some(found) = self.components() else {
            return self
                .failure
                .as_ref()
                .map(drop)
                .ok_or("it has no values".into());
        };
        if self.failure.is_some() || self.values.is_some() == self.derivatives_only {
            return Err("its fields contradict each other".into());
        }
        let r = r.unwrap_or(found).max(1);
        if found != r {
            return Err(format!("it has {found} values, not {r}"));
        }
        match &self.derivatives {
            Some(derivatives) if derivatives.len() != r * n => Err(format!(
                "it has {} derivatives, not {}",
                derivatives.len(),
                r * n
            )),
            _ => Ok(()),
        }
    }
}
