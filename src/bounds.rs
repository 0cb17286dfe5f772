//! The box that x must stay in.

use crate::Error;
use crate::error::{require, require_each};

/// Lower and upper bounds, one pair per variable, infinite where there is none.
#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// Checks `x` and the box around it. A side may be empty, or one number for all variables.
    pub fn around(x: &[f64], name: &str, lower: &[f64], upper: &[f64]) -> Result<Self, Error> {
        let n = x.len();
        require(n > 0, name, "empty", "at least one number")?;
        require_each(x, f64::is_finite, name, "finite")?;
        let lower = per_variable(lower, n, "lower")?.unwrap_or_else(|| vec![-f64::INFINITY; n]);
        let upper = per_variable(upper, n, "upper")?.unwrap_or_else(|| vec![f64::INFINITY; n]);
        require_each(&lower, |bound| !bound.is_nan(), "lower", "a number")?;
        require_each(&upper, |bound| !bound.is_nan(), "upper", "a number")?;
        for (i, ((&low, &high), &value)) in lower.iter().zip(&upper).zip(x).enumerate() {
            let i = i + 1;
            if low > high {
                return Err(Error::InvalidInput(format!(
                    "the lower bound of variable {i} is {low}, above its upper bound {high}"
                )));
            }
            if value < low || value > high {
                return Err(Error::InvalidInput(format!(
                    "entry {i} of {name} is {value}, outside its bounds [{low}, {high}]"
                )));
            }
        }
        Ok(Self { lower, upper })
    }

    /// Whether any bound is finite.
    pub fn restricts(&self) -> bool {
        let mut bounds = self.lower.iter().chain(&self.upper);
        bounds.any(|bound| bound.is_finite())
    }

    pub fn contains(&self, x: &[f64]) -> bool {
        let mut sides = x.iter().zip(self.lower.iter().zip(&self.upper));
        sides.all(|(value, (low, high))| low <= value && value <= high)
    }
}

/// Repeats a single number for all `n` variables. An empty list gives `None`.
pub(crate) fn per_variable(
    values: &[f64],
    n: usize,
    name: &str,
) -> Result<Option<Vec<f64>>, Error> {
    match values.len() {
        0 => Ok(None),
        1 => Ok(Some(vec![values[0]; n])),
        count if count == n => Ok(Some(values.to_vec())),
        count => Err(Error::InvalidInput(format!(
            "{name} has {count} numbers, but must have one, or one for each of the {n} variables"
        ))),
    }
}
