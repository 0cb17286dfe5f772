//! What a reader should know of the errors, in sentences.

use super::{Entry, Uncertainty, correlation};
use crate::input::wording::listed;

/// A correlation at least this large is pointed out.
const STRONG: f64 = 0.95;
const MOST_CORRELATIONS_NOTED: usize = 5;

impl Uncertainty {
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
            notes.push(format!("The data do not determine these parameters separately, since other values fit as well: {names}."));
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
                "Strong correlations: {}{more}.{advice}",
                shown.join(", ")
            ));
        }
        notes
    }
}
