//! What a reader should know of the errors, in sentences.

use super::spread::{self, Sample};
use super::{Entry, Role, Uncertainty, correlation, series};
use crate::input::wording::listed;
use crate::task::Estimator;

/// A correlation at least this large is pointed out.
const STRONG: f64 = 0.95;
const MOST_CORRELATIONS_NOTED: usize = 5;
/// Errors count as uneven if even ones would show such a trend less often than this.
const SIGNIFICANCE: f64 = 0.01;
/// They count as correlated beyond this many standard deviations, which chance passes about as often.
const SIGNIFICANT_SCORE: f64 = 2.3;

/// What the residuals say against the assumptions of the estimator.
#[derive(Clone, Debug, Default)]
pub(super) struct Symptoms {
    /// For each block whose errors were taken to be of one size, [`spread::chance_if_even`].
    chances: Vec<f64>,
    /// [`series::neighbour_products`] over the blocks whose errors were taken to be independent.
    products: [f64; 2],
}

impl Symptoms {
    pub fn of(sample: &Sample, estimator: Option<Estimator>) -> Self {
        let mut symptoms = Self::default();
        if estimator == Some(Estimator::Classical) {
            symptoms.chances.extend(spread::chance_if_even(sample));
        }
        if estimator != Some(Estimator::Correlated) {
            symptoms.products = series::neighbour_products(sample);
        }
        symptoms
    }

    pub fn add(&mut self, other: Self) {
        self.chances.extend(other.chances);
        self.products = [0, 1].map(|k| self.products[k] + other.products[k]);
    }

    /// Correlated errors often look uneven, and their estimator allows for both.
    fn note(&self) -> Option<&'static str> {
        let ([sum, variance], tests) = (self.products, self.chances.len() as f64);
        if sum > SIGNIFICANT_SCORE * variance.sqrt() {
            return Some(
                "The residuals of neighbouring rows are correlated, so the intervals are probably \
                 too narrow. Either the model misses a trend, or the errors carry over from row to \
                 row; for that, set the option 'estimator' to correlated.",
            );
        }
        let is_uneven = (self.chances.iter()).any(|chance| chance * tests < SIGNIFICANCE);
        is_uneven.then_some(
            "The residuals are larger in some parts of the data than in others, so the classical \
             intervals may be wrong. The sandwich estimator allows for that.",
        )
    }
}

impl Uncertainty {
    /// Sentences on parameters that are poorly determined, and on residuals that belie the estimator.
    pub fn notes(&self) -> Vec<String> {
        let named = |role: Role| {
            let entries = self.entries.iter().filter(|entry| entry.role == role);
            Some(listed(entries.map(|entry| &entry.name))).filter(|names| !names.is_empty())
        };
        let idle = named(Role::Idle).map(|names| match names.contains(", ") {
            true => {
                format!("Here {names} have no effect on the model, so they are not determined.")
            }
            false => format!("Here {names} has no effect on the model, so it is not determined."),
        });
        let traded = named(Role::Traded).map(|names| {
            format!("The data do not determine these parameters separately, since other values fit as well: {names}.")
        });
        let mut notes: Vec<String> = idle.into_iter().chain(traded).collect();
        if self.estimator.is_some() {
            notes.extend(self.caveats.iter().cloned());
            notes.extend(self.symptoms.note().map(String::from));
        }
        notes.extend(self.note_on_correlations());
        notes
    }

    /// It avoids the word "correlated", by which scripts know the note on the residuals.
    fn note_on_correlations(&self) -> Option<String> {
        let mut entries: Vec<&Entry> = self.entries.iter().collect();
        entries.sort_by_key(|entry| entry.block);
        let pairs = entries
            .chunk_by(|a, b| a.block == b.block)
            .flat_map(|block| {
                (0..block.len())
                    .flat_map(move |j| block[j + 1..].iter().map(move |b| (block[j], *b)))
            });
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
        let advice = match strong.first()?.0.abs() > 0.999 {
            true => " To compute the curve, take their full digits.",
            false => "",
        };
        let shown = strong.iter().take(MOST_CORRELATIONS_NOTED);
        let shown: Vec<String> = shown
            .map(|(value, a, b)| format!("{} and {} ({value:.3})", a.name, b.name))
            .collect();
        let more = match strong.len() - shown.len() {
            0 => String::new(),
            more => format!(", and {more} more"),
        };
        let shown = shown.join(", ");
        Some(format!("Strong correlations: {shown}{more}.{advice}"))
    }
}
