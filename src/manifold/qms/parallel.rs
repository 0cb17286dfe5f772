//! Work for the other workers while one evaluates the step.

use super::search::Search;
use super::step::Step;
use crate::linalg::distance;

/// How far the sample lies from a step's end, as a share of its length.
const SPREAD: f64 = 0.1;
const ITERATIONS: usize = 4;

/// Steps for other radii, and then a sample around the step that is likeliest to win, so that the
/// models are accurate there at once.
#[derive(Default)]
pub(super) struct Companions {
    pub steps: Vec<Vec<f64>>,
    /// The lengths of those for other radii.
    pub lengths: Vec<f64>,
}

impl Search<'_, '_> {
    pub(super) fn companions(&mut self, step: &Step) -> Companions {
        let (spare, length) = (self.workers() - 1, step.length());
        let mut companions = Companions::default();
        if spare == 0 {
            return companions;
        }
        let directions = self.model.directions();
        let is_cut_short = length > 0.9 * self.radius;
        let is_bold = is_cut_short && self.failures == 0;
        let (factors, wanted) = match (is_bold, is_cut_short) {
            (true, _) => ([3.0, 9.0, 27.0, 0.4], spare.div_ceil(2)),
            (false, true) => ([0.4, 3.0, 0.16, 0.064], 1),
            (false, false) => ([0.4, 0.16, 0.7, 0.064], self.failures.min(1)),
        };
        for factor in factors
            .into_iter()
            .take(wanted.max(spare.saturating_sub(directions.len())))
        {
            let other = self.stepper.minimize(
                &mut self.model,
                factor * length,
                self.wall.as_ref(),
                ITERATIONS,
            );
            let differs = |s: &Vec<f64>| distance(&other.s, s) > 0.05 * length;
            if other.decrease > 0.0 && differs(&step.s) && companions.steps.iter().all(differs) {
                companions.lengths.push(other.length());
                companions.steps.push(other.s);
            }
        }
        let favourite = companions
            .steps
            .first()
            .filter(|_| is_bold)
            .unwrap_or(&step.s)
            .clone();
        let spread = (SPREAD * length).max(self.least_spacing());
        let sample = [spread, -spread]
            .into_iter()
            .flat_map(|spread| directions.iter().map(move |direction| (direction, spread)));
        for (direction, spread) in sample.take(spare - companions.steps.len()) {
            companions
                .steps
                .push(self.better_side(&favourite, direction, spread));
        }
        companions
    }
}
