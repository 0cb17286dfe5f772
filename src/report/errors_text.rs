//! Parameters with their errors, rounded to the digits that mean something.

use crate::Solution;
use crate::fit::Uncertainty;
use crate::input::wording::{columns, number};

/// The digits of a number that has no error. One with a tiny error shows up to five more.
const DIGITS: i32 = 10;

/// A parameter as it is shown.
pub struct Shown {
    pub name: String,
    pub value: String,
    /// Empty if it has none.
    pub error: String,
    /// Its interval, or why it has none.
    pub remark: String,
}

pub fn shown(x: &[f64], uncertainty: &Uncertainty) -> Vec<Shown> {
    let entries = uncertainty.entries.iter().zip(x);
    let rows = entries.map(|(entry, &value)| Shown::new(&entry.name, value, &entry.error));
    rows.collect()
}

/// The parameters, and after them the derived quantities and the forecasts.
pub fn all_shown(solution: &Solution, uncertainty: &Uncertainty) -> Vec<Shown> {
    let derived = (uncertainty.derived.iter()).map(|(name, quantity)| (name.clone(), quantity));
    let forecasts = (1..).zip(&solution.forecasts);
    let forecasts = forecasts.map(|(k, quantity)| (format!("forecast {k}"), quantity));
    let mut rows = shown(&solution.x, uncertainty);
    rows.extend(derived.chain(forecasts).map(|(name, quantity)| {
        let error = quantity.standard_error.zip(quantity.interval);
        let error = error.ok_or_else(|| quantity.no_error_because.clone().unwrap_or_default());
        Shown::new(&name, quantity.value, &error)
    }));
    rows
}

impl Shown {
    fn new(name: &str, value: f64, error: &Result<(f64, [f64; 2]), String>) -> Self {
        let (value, error, remark) = match error {
            Ok((0.0, ends)) => {
                let [value, low, high] =
                    [value, ends[0], ends[1]].map(|x| number(x, DIGITS as usize));
                (value, "0".into(), format!("{low} to {high}"))
            }
            Ok((error, [low, high])) => {
                let round = |number: f64| rounded(number, value, *error);
                // A `log` parameter's interval can end far below the last digit of its error,
                // and far above the first.
                let low = if *low > 0.0 && *low < *error {
                    number(*low, 2)
                } else {
                    round(*low)
                };
                let high = if *high > 1e3 * value.abs().max(*error) {
                    number(*high, 2)
                } else {
                    round(*high)
                };
                let error = rounded(*error, *error, *error);
                (round(value), error, format!("{low} to {high}"))
            }
            Err(reason) => (
                number(value, DIGITS as usize),
                String::new(),
                reason.clone(),
            ),
        };
        Self {
            name: name.into(),
            value,
            error,
            remark,
        }
    }
}

/// The table of the parameters, under a line that says what it has.
pub fn table(solution: &Solution, uncertainty: &Uncertainty) -> String {
    let row = |Shown {
                   name,
                   value,
                   error,
                   remark,
               }| match error.is_empty() {
        true => [String::new(), name, value, error, remark],
        false => [String::new(), name, value, format!("± {error}"), remark],
    };
    let rows: Vec<_> = all_shown(solution, uncertainty)
        .into_iter()
        .map(row)
        .collect();
    format!("{}:\n{}", heading(uncertainty), columns(&rows))
}

pub fn heading(uncertainty: &Uncertainty) -> String {
    match &uncertainty.estimator {
        Some(estimator) => format!("Values ± standard errors, and 95% intervals, from {estimator}"),
        None => "Values, and why they have no standard errors".into(),
    }
}

/// `number` down to the second digit of `error`, with an exponent if the size of `value` needs one.
fn rounded(number: f64, value: f64, error: f64) -> String {
    let exponent = |text: String| {
        text.rsplit('e')
            .next()
            .and_then(|end| end.parse::<i32>().ok())
            .unwrap_or(0)
    };
    let size = exponent(format!("{:.1e}", value.abs().max(error)));
    let last = (exponent(format!("{error:.1e}")) - 1).max(size - DIGITS - 4);
    if (-4..6).contains(&size) || (size < 15 && size > 0 && last <= 0) {
        let unit = 10_f64.powi(last.max(0));
        let number = if last > 0 {
            (number / unit).round() * unit
        } else {
            number
        };
        let text = format!("{number:.*}", (-last).max(0) as usize);
        return if text.parse() == Ok(0.0) {
            text.replace('-', "")
        } else {
            text
        };
    }
    let own = if number == 0.0 {
        size
    } else {
        exponent(format!("{number:e}"))
    };
    format!("{number:.*e}", (own - last).max(0) as usize)
}

#[cfg(test)]
mod tests {
    use super::rounded;

    #[test]
    fn a_value_ends_at_the_second_digit_of_its_error() {
        for (value, error, expected) in [
            (5.01349, 0.0213, ["5.013", "0.021"]),
            (0.29999, 0.0996, ["0.30", "0.10"]),
            (51234.0, 1260.0, ["51200", "1300"]),
            (-0.0004, 0.26, ["0.00", "0.26"]),
            (1.15432e-7, 3.1e-9, ["1.154e-7", "3.1e-9"]),
            (-8.51234e7, 1.2e6, ["-8.51e7", "1.2e6"]),
            (1700000012.341, 0.26, ["1700000012.34", "0.26"]),
        ] {
            let found = [rounded(value, value, error), rounded(error, error, error)];
            assert_eq!(found, expected);
        }
    }
}
