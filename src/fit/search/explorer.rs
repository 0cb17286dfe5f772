//! The search for the minima of one group's fit: guess, descend, and guess again.

use rand::RngExt;

use super::guesses::{Guesses, Random};
use super::projection::{Projection, Trial};

/// How many values of one parameter are compared before a descent. A wave fits only in a narrow
/// range of frequencies, so it needs many more.
const DRAWS: usize = 16;
const DRAWS_FOR_A_WAVE: usize = 150;
/// The search ends once this many descents from fresh guesses have reached the best minimum.
const CONFIRMATIONS: usize = 5;
const ROUNDS_PER_PARAMETER: usize = 12;
const MOST_ROUNDS_PER_PARAMETER: usize = 150;
const KEPT: usize = 8;

pub struct Explorer<'a> {
    pub projection: &'a Projection<'a>,
    pub guesses: Guesses,
    /// The curved parameters that are to be guessed, each with whether it stands in a wave.
    pub unknown: Vec<(usize, bool)>,
    pub random: &'a mut Random,
}

impl Explorer<'_> {
    /// Distinct minima, the best first. `can_go_on` is asked before each round.
    pub fn minima(&mut self, start: &[f64], can_go_on: impl Fn() -> bool) -> Vec<Trial> {
        let projection = self.projection;
        let mut minima: Vec<Trial> = Vec::new();
        minima.extend(
            projection
                .trial(start, None)
                .map(|trial| projection.descend(trial, f64::INFINITY)),
        );
        let (count, mut confirmations) = (self.unknown.len(), 0);
        for round in 0..MOST_ROUNDS_PER_PARAMETER * count {
            let is_settled =
                round >= ROUNDS_PER_PARAMETER * count && confirmations >= CONFIRMATIONS;
            if is_settled || !can_go_on() {
                break;
            }
            let is_fresh = round % 2 == 0 || count == 1 || minima.is_empty();
            let guess = match is_fresh {
                true => self.fresh(start, round % 4 == 0),
                false => self.varied(&minima),
            };
            let to_beat = minima.first().map_or(f64::INFINITY, |best| best.score);
            let Some(found) = guess.map(|guess| projection.descend(guess, to_beat)) else {
                continue;
            };
            match minima.first().map(|best| found.score / best.score) {
                Some(ratio) if ratio > 1.001 => {}
                Some(ratio) if ratio > 0.999 || ratio.is_nan() => {
                    confirmations += usize::from(is_fresh)
                }
                _ => confirmations = 0,
            }
            self.file(found, &mut minima);
        }
        minima
            .into_iter()
            .map(|minimum| self.with_plain_signs(minimum))
            .collect()
    }

    fn draw(&mut self, (j, is_periodic): (usize, bool)) -> f64 {
        self.guesses
            .draw(&self.projection.parameters[j], is_periodic, self.random)
    }

    /// The best of some random points; if `sweeps`, improved in one parameter after the other.
    fn fresh(&mut self, start: &[f64], sweeps: bool) -> Option<Trial> {
        let unknown = self.unknown.clone();
        let mut best = self.redrawn(start, &unknown, None)?;
        for &parameter in unknown.iter().filter(|_| sweeps) {
            let other = self.redrawn(&best.x, &[parameter], Some(&best));
            best = other
                .filter(|other| other.score < best.score)
                .unwrap_or(best);
        }
        Some(best)
    }

    /// One of the best minima, with one or two parameters guessed anew. That finds the second
    /// peak or the second wave once the first is in place.
    fn varied(&mut self, minima: &[Trial]) -> Option<Trial> {
        let from = &minima[(self.random.random::<f64>().powi(3) * minima.len() as f64) as usize];
        let first = self.random.random_range(0..self.unknown.len());
        // Neighbours in the list often belong to one term, as a position and a width do.
        let last = (first + self.random.random_range(0..2)).min(self.unknown.len() - 1);
        let chosen = self.unknown[first..=last].to_vec();
        self.redrawn(&from.x, &chosen, None)
    }

    fn redrawn(
        &mut self,
        x: &[f64],
        chosen: &[(usize, bool)],
        near: Option<&Trial>,
    ) -> Option<Trial> {
        let has_wave = chosen.iter().any(|(_, is_periodic)| *is_periodic);
        let mut x = x.to_vec();
        let trials = (0..if has_wave { DRAWS_FOR_A_WAVE } else { DRAWS }).filter_map(|_| {
            chosen
                .iter()
                .for_each(|&parameter| x[parameter.0] = self.draw(parameter));
            self.projection.trial(&x, near)
        });
        trials.min_by(|a, b| a.score.total_cmp(&b.score))
    }

    /// Of minima that give the same curve, the one with the plainest parameters is kept.
    fn file(&self, found: Trial, minima: &mut Vec<Trial>) {
        let projection = self.projection;
        match minima
            .iter_mut()
            .find(|known| projection.are_alike(known, &found))
        {
            Some(known) => {
                let is_tie = (found.score / known.score - 1.0).abs() < 1e-4;
                let is_plainer =
                    || projection.sensitivity(&found.x) < 0.9 * projection.sensitivity(&known.x);
                let is_better = match is_tie {
                    true => is_plainer(),
                    false => found.score < known.score,
                };
                if is_better {
                    *known = found;
                }
            }
            None => minima.push(found),
        }
        minima.sort_by(|a, b| a.score.total_cmp(&b.score));
        minima.truncate(KEPT);
    }

    /// Makes a width, a frequency or an exponent positive where its sign does not matter.
    fn with_plain_signs(&self, mut best: Trial) -> Trial {
        let projection = self.projection;
        let negative = |x: &[f64]| -> Vec<usize> {
            projection
                .curved
                .iter()
                .copied()
                .filter(|&j| x[j] < 0.0)
                .collect()
        };
        let singly = negative(&best.x).into_iter().map(|j| vec![j]);
        // A frequency changes its sign only together with the phase.
        let with_waves = self
            .unknown
            .iter()
            .filter(|(_, is_periodic)| *is_periodic)
            .map(|(j, _)| *j)
            .collect();
        for flipped in singly.chain([with_waves]) {
            let mut x = best.x.clone();
            flipped
                .iter()
                .for_each(|&j| x[j] = projection.allowed(j, -x[j]));
            let is_plainer = flipped.first().is_some_and(|&j| x[j] > 0.0);
            let other = projection
                .trial(&x, Some(&best))
                .filter(|other| is_plainer && other.score <= 1.0001 * best.score);
            best = other.unwrap_or(best);
        }
        best
    }
}
