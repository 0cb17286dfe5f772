//! How points get into the models, and the samples that mend their geometry and their scales.

use std::rc::Rc;

use super::first_sample;
use super::linearized::Local;
use super::search::Search;
use crate::linalg::{distance, dot, sum_norm};
use crate::oracle::{Point, Stop};

/// A value that differs from the centre by this many times the usual would spoil the models.
const WILD: f64 = 200.0;

/// What became of a point.
pub(super) enum Sampled {
    New(Rc<Point>),
    /// It was known before, so the step is too short to tell anything.
    Known,
    /// F failed there, or is so large that it would spoil the models.
    Unusable,
}

impl Search<'_, '_> {
    /// Evaluates steps from the centre as one batch, and gives the usable points to the models.
    pub(super) fn sample(&mut self, steps: &[Vec<f64>]) -> Result<Vec<Sampled>, Stop> {
        let centre = self.model.centre.clone();
        let xs: Vec<_> = steps
            .iter()
            .map(|s| self.model.space.point(&centre.x, s))
            .collect();
        let outcomes = super::evaluate_in_rounds(self.gate, &xs)?;
        let mut sampled = Vec::new();
        for ((outcome, x), s) in outcomes.into_iter().zip(&xs).zip(steps) {
            let usual = sum_norm(&centre.values)
                + self.model.span(s.iter().map(|s| s.abs().max(0.01)))
                + self.model.total_curvature() * dot(s, s);
            let is_tame = |point: &Rc<Point>| {
                point.f < centre.f
                    || usual == 0.0
                    || distance(&point.values, &centre.values) <= WILD * usual
            };
            sampled.push(match outcome.filter(is_tame) {
                _ if self.model.find(x).is_some() => Sampled::Known,
                Some(point) => {
                    self.edge.note_success();
                    self.admit(point.clone());
                    Sampled::New(point)
                }
                None => {
                    self.edge.note_failure(x);
                    Sampled::Unusable
                }
            });
        }
        Ok(sampled)
    }

    pub(super) fn admit(&mut self, point: Rc<Point>) {
        if point.f < self.best.f {
            self.best = point.clone();
        }
        self.model.add(point);
    }

    /// Samples the direction that the models know least of, and with spare workers the next ones.
    /// Returns whether that gave a new point.
    pub(super) fn improve_geometry(
        &mut self,
        direction: Vec<f64>,
        radius: f64,
    ) -> Result<bool, Stop> {
        let mut directions = vec![direction];
        if self.workers() > 1 {
            directions.extend(
                self.model
                    .directions()
                    .into_iter()
                    .take(self.workers())
                    .skip(1),
            );
        }
        // After a failure the same point would only be asked for again.
        let length = radius * (-0.8_f64).powi(self.geometry_failures.min(20) as i32);
        let origin = vec![0.0; self.model.space.len()];
        let steps: Vec<_> = directions
            .iter()
            .map(|direction| self.better_side(&origin, direction, length))
            .collect();
        let mut expected = vec![0.0; self.best.values.len()];
        self.model.change(&steps[0], &mut expected);
        let Sampled::New(point) = self.sample(&steps)?.swap_remove(0) else {
            self.geometry_failures += 1;
            return Ok(false);
        };
        self.geometry_failures = 0;
        self.check_prediction(&steps[0], &expected, &point)?;
        Ok(true)
    }

    /// The step to `origin` ± length·direction: the side with room, else the one with the lower
    /// model, or for a negative length the other one.
    pub(super) fn better_side(
        &mut self,
        origin: &[f64],
        direction: &[f64],
        length: f64,
    ) -> Vec<f64> {
        let (lower, upper) = self.model.space.region(&self.model.centre.x, f64::INFINITY);
        let local = Local::new(self.gate.outer(), self.model.centre.values.clone());
        let mut change = vec![0.0; local.z.len()];
        let [ahead, behind] = [length, -length].map(|length| {
            let within = |j: usize| {
                (origin[j] + length * direction[j])
                    .max(lower[j])
                    .min(upper[j])
            };
            let s: Vec<_> = (0..origin.len()).map(within).collect();
            let room = (dot(&s, direction) - dot(origin, direction)).abs();
            self.model.change(&s, &mut change);
            let merit = match &self.wall {
                Some(wall) => -dot(&wall.normal, &s),
                None => local.decrease(&change),
            };
            (s, room, merit)
        });
        let prefers_ahead = match ahead.1 / behind.1 {
            ..0.5 => false,
            2.0.. => true,
            _ => (ahead.2 > behind.2) == (length > 0.0),
        };
        if prefers_ahead { ahead.0 } else { behind.0 }
    }

    /// Tries larger scales for small variables that F has hardly noticed. At the start another
    /// variable may have hidden their effect. Returns whether a scale has changed.
    pub(super) fn probe_small_scales(&mut self) -> Result<bool, Stop> {
        let (mut space, centre) = (self.model.space.clone(), self.model.centre.clone());
        let size = first_sample::size_of(&centre.values);
        let is_overlooked = |&j: &usize| {
            let unit = (0..space.len()).map(|k| f64::from(k == j));
            first_sample::seems_too_small(&space.variables[j], self.model.span(unit) / size)
        };
        let axes: Vec<_> = (0..space.len()).filter(is_overlooked).collect();
        if axes.is_empty() || !space.is_guessed || self.start_f == centre.f {
            return Ok(false);
        }
        let points =
            first_sample::take(self.gate, &mut space, &axes, &centre, super::INITIAL_RADIUS)?;
        points.into_iter().for_each(|point| self.admit(point));
        let has_changed = space
            .variables
            .iter()
            .zip(&self.model.space.variables)
            .any(|(new, old)| new.scale != old.scale);
        if has_changed {
            self.model.space = space;
            self.start_afresh(super::INITIAL_RADIUS);
        }
        Ok(!axes.is_empty())
    }
}
