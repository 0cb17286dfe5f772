//! When to pause the BFGS iterations of `bfgs-gs`.

use crate::gradient::run::Iterate;
use crate::linalg::vector::euclidean_distance;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    /// The line search has failed, or rounding has spoilt W.
    Broken,
    /// The iterates have all but stopped changing.
    Settled,
    /// f still falls, but too slowly to be worth the evaluations.
    Crawling,
}

/// What counts as no change over a short window of iterations.
#[derive(Clone, Copy)]
pub(super) enum Stillness {
    /// The spread of f, relative to its size.
    Value(f64),
    /// The distance moved, where the user has given a final radius.
    Distance(f64),
}

/// Looks at the iterates through a short and a long window.
pub(super) struct Watch {
    stillness: Stillness,
    short: usize,
    long: usize,
    /// The least relative decrease that is worth a long window. It grows with the window's cost.
    least_gain: f64,
    count: usize,
    /// The first iterate of the short window, and the most that a later one has differed from it.
    anchor: Iterate,
    change: f64,
    /// The least f before the long window.
    mark: f64,
}

impl Watch {
    /// W learns one of its `rank` directions in an iteration, so the windows grow with that.
    pub fn new(at: &Iterate, stillness: Stillness, rank: usize) -> Self {
        Self {
            stillness,
            short: 5 + rank / 10,
            long: 500 + 5 * rank,
            least_gain: 1e-8 * rank as f64,
            count: 0,
            anchor: at.clone(),
            change: 0.0,
            mark: at.f(),
        }
    }

    /// Takes in the next iterate. Changes of f are measured against `size_of_f`.
    pub fn observe(&mut self, at: &Iterate, least_f: f64, size_of_f: f64) -> Option<Pause> {
        self.count += 1;
        let (change, limit) = match self.stillness {
            Stillness::Value(share) => ((at.f() - self.anchor.f()).abs(), share * size_of_f),
            Stillness::Distance(radius) => (euclidean_distance(at.x(), self.anchor.x()), radius),
        };
        self.change = self.change.max(change);
        if self.count.is_multiple_of(self.short) {
            if self.change <= limit {
                return Some(Pause::Settled);
            }
            (self.anchor, self.change) = (at.clone(), 0.0);
        }
        if self.count.is_multiple_of(self.long) {
            let is_slow = self.mark - least_f <= self.least_gain * size_of_f;
            if is_slow && matches!(self.stillness, Stillness::Value(_)) {
                return Some(Pause::Crawling);
            }
            self.mark = least_f;
        }
        None
    }
}
