//! What a comparison is asked for, and what it answers.

use super::Measure;

/// A test of convergence, and the unit in which the way to it is counted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    pub(super) measure: Measure,
    pub(super) tau: f64,
    pub(super) counts_batches: bool,
}

impl Goal {
    /// (6.2): f ≤ f_p + τ(f(x0) − f_p), where f_p is the least f known for the problem.
    pub fn f(tau: f64) -> Self {
        Self {
            measure: Measure::F,
            tau,
            counts_batches: false,
        }
    }

    /// (6.3): Ψ ≤ τ Ψ(x0).
    pub fn psi(tau: f64) -> Self {
        Self {
            measure: Measure::Psi,
            ..Self::f(tau)
        }
    }

    /// Counts parallel batches, in place of evaluations divided by n + 1.
    #[must_use]
    pub fn in_batches(self) -> Self {
        Self {
            counts_batches: true,
            ..self
        }
    }
}

/// What a performance profile compares.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cost {
    /// The evaluations or batches until a goal is met.
    Reaching(Goal),
    /// 13 + log₁₀ max(radius, 10⁻¹²) at the end of the run, as in Curtis & Que (2013).
    FinalRadius,
    /// QP iterations per iteration of the method, as in Curtis & Que (2013).
    QpIterations,
}

/// A share of the problems, as a step function. A problem's runs divide its weight evenly.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// In the order in which the share grows.
    steps: Vec<(f64, f64)>,
    /// Whether it counts the scores from x up, and not those up to x.
    falls: bool,
}

impl Profile {
    /// From finite scores, each with its weight.
    pub(super) fn new(mut scores: Vec<(f64, f64)>, falls: bool) -> Self {
        scores.sort_by(|a, b| a.0.total_cmp(&b.0));
        if falls {
            scores.reverse();
        }
        let mut total = 0.0;
        let step = |equal: &[(f64, f64)]| {
            total += equal.iter().map(|score| score.1).sum::<f64>();
            // Rounded, so that all the weights add up to 1.
            (equal[0].0, (total * 1e12).round() / 1e12)
        };
        let steps = scores.chunk_by(|a, b| a.0 == b.0).map(step).collect();
        Self { steps, falls }
    }

    /// The share at `x`, from 0 to 1.
    pub fn at(&self, x: f64) -> f64 {
        let counts = |step: &(f64, f64)| if self.falls { step.0 >= x } else { step.0 <= x };
        let counted = self.steps.partition_point(counts);
        self.steps[..counted].last().map_or(0.0, |step| step.1)
    }

    /// Each x at which it jumps, with the share there, in the order in which the share grows.
    pub fn steps(&self) -> &[(f64, f64)] {
        &self.steps
    }
}

/// The spread of a value over the runs of a solver. Quantiles are interpolated linearly.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quantiles {
    /// The least.
    pub min: f64,
    /// The 25% quantile.
    pub lower_quartile: f64,
    /// The median.
    pub median: f64,
    /// The 75% quantile.
    pub upper_quartile: f64,
    /// The greatest.
    pub max: f64,
}

impl Quantiles {
    /// `None` if there is no value.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let last = values.len().checked_sub(1)?;
        let at = |level: f64| {
            let rank = level * last as f64;
            let (below, above) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
            // The test keeps two infinite values from giving NaN.
            if below == above {
                below
            } else {
                (1.0 - rank.fract()) * below + rank.fract() * above
            }
        };
        Some(Self {
            min: at(0.0),
            lower_quartile: at(0.25),
            median: at(0.5),
            upper_quartile: at(0.75),
            max: at(1.0),
        })
    }
}
