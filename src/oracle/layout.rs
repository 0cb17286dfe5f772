//! How many numbers an evaluation must return, and what they stand for.

use super::record::Record;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub variables: usize,
    /// The number of components of F, once it is certain.
    pub components: Option<usize>,
    pub has_values: bool,
    pub has_derivatives: bool,
}

impl Layout {
    pub fn per_component(self) -> usize {
        usize::from(self.has_values) + usize::from(self.has_derivatives) * self.variables
    }

    /// Says why these numbers make a failed evaluation, as the predicate of a sentence.
    pub fn check(self, numbers: &[f64]) -> Result<(), String> {
        if let Some(i) = numbers.iter().position(|number| !number.is_finite()) {
            return Err(format!("returned {} as number {}", numbers[i], i + 1));
        }
        let (count, each) = (numbers.len(), self.per_component());
        match self.components.map(|r| r * each) {
            Some(expected) if count != expected => Err(miscount(count, expected)),
            _ if count == 0 => Err("returned no numbers".into()),
            _ if !count.is_multiple_of(each) => Err(format!(
                "returned {count} numbers, but F and its Jacobian are {each} for each component"
            )),
            _ => Ok(()),
        }
    }

    /// Splits the numbers into a record, or says why they make a failed evaluation.
    pub fn record(self, x: &[f64], mut numbers: Vec<f64>) -> Result<Record, String> {
        self.check(&numbers)
            .map_err(|fault| format!("it {fault}"))?;
        let values = usize::from(self.has_values) * numbers.len() / self.per_component();
        let derivatives = match (self.has_values, self.has_derivatives) {
            (true, true) => Some(numbers.split_off(values)),
            (false, _) => Some(std::mem::take(&mut numbers)),
            (true, false) => None,
        };
        Ok(Record {
            x: x.to_vec(),
            values: self.has_values.then_some(numbers),
            derivatives,
            derivatives_only: !self.has_values,
            ..Record::default()
        })
    }
}

pub(crate) fn miscount(count: usize, expected: usize) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("returned {count} number{plural} instead of {expected}")
}
