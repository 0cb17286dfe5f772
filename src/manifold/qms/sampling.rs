//! The evaluations of a search that are not its step: geometry, spare workers and the noise test.

use std::rc::Rc;

use super::linearized::Local;
use super::search::Search;
use super::step::Step;
use super::{first_sample, noise};
use crate::linalg::{axpy, distance, dot, max_norm, sum_norm};
use crate::oracle::{Point, Stop};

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
                    || distance(&point.values, &centre.values) <= tune!("WILD", 200.0) * usual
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

    /// Tries larger scales for small variables that F has hardly noticed. At the start another
    /// variable may have hidden their effect. Returns whether a scale has changed.
    pub(super) fn probe_small_scales(&mut self) -> Result<bool, Stop> {
        let (mut space, centre) = (self.model.space.clone(), self.model.centre.clone());
        let is_overlooked = |&j: &usize| {
            let unit = (0..space.len()).map(|k| f64::from(k == j));
            first_sample::seems_too_small(
                &space.variables[j],
                self.model.span(unit) / sum_norm(&centre.values),
            )
        };
        let axes: Vec<_> = (0..space.len()).filter(is_overlooked).collect();
        if axes.is_empty() || !space.is_guessed || self.start_f == centre.f {
            return Ok(false);
        }
        let points = first_sample::take(self.gate, &mut space, &axes, &centre, 0.1)?;
        points.into_iter().for_each(|point| self.admit(point));
        let has_changed = space
            .variables
            .iter()
            .zip(&self.model.space.variables)
            .any(|(new, old)| new.scale != old.scale);
        if has_changed {
            self.model.space = space;
            self.start_afresh(0.1);
        }
        Ok(!axes.is_empty())
    }

    pub(super) fn admit(&mut self, point: Rc<Point>) {
        if point.f < self.best.f {
            self.best = point.clone();
        }
        self.model.add(point);
    }

    /// The step to `origin` ± length·direction: the side with room, else the one with the lower
    /// model, or for a negative length the other one.
    fn better_side(&mut self, origin: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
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

    /// Work for the other workers: steps for other radii, and a sample around the step's end, so
    /// that the models are accurate there if it is accepted. Each comes with its radius, if it has one.
    pub(super) fn companions(&mut self, step: &Step) -> Vec<(Vec<f64>, Option<f64>)> {
        let (spare, length) = (self.workers() - 1, step.length());
        if spare == 0 {
            return Vec::new();
        }
        let directions = self.model.directions();
        let is_cut_short = length > 0.9 * self.radius;
        let (g, f) = (tune!("PG", 3.0), tune!("PF", 0.4));
        let factors = match (is_cut_short, self.failures) {
            (true, 0) => [g, g * g, g * g * g, f],
            (true, _) => [f, g, f * f, f * f * f],
            (false, _) => [f, f * f, 0.7, f * f * f],
        };
        let wanted = if is_cut_short && self.failures == 0 { (spare as f64 * tune!("POTH", 0.5)).ceil() as usize } else { usize::from(is_cut_short || self.failures > 0 || tune!("PALW", 0.) > 0.) };
        let others = spare.saturating_sub(directions.len()).max(wanted);
        let mut companions = Vec::new();
        for factor in factors.into_iter().take(others) {
            let other =
                self.stepper
                    .minimize(&mut self.model, factor * length, self.wall.as_ref(), 4);
            let other_length = other.length();
let differs = |s: &Vec<f64>| distance(&other.s, s) > 0.05 * length;
            if other.decrease > 0.0 && differs(&step.s) && companions.iter().all(|(s, _)| differs(s)) {
                companions.push((other.s, Some(other_length)));
            }
        }
        let around_s = if tune!("PAR", 1.0) > 0. && is_cut_short && self.failures == 0 && !companions.is_empty() { companions[0].0.clone() } else if self.failures > 0 && !companions.is_empty() && tune!("PFA", 0.) > 0. { companions[0].0.clone() } else { step.s.clone() };
let spread = (tune!("PSPREAD", 0.1) * length).max(self.least_spacing());
        let around = [spread, -spread]
            .into_iter()
            .flat_map(|spread| directions.iter().map(move |direction| (direction, spread)));
        for (direction, spread) in around.take(spare - companions.len()) {
            companions.push((self.better_side(&around_s, direction, spread), None));
        }
        companions
    }

    /// The error of a prediction, as a share of the change that the step could have made. If short
    /// steps are mispredicted again and again, the noise is measured.
    pub(super) fn check_prediction(
        &mut self,
        s: &[f64],
        expected: &[f64],
        point: &Point,
    ) -> Result<f64, Stop> {
        let mut reached = self.model.centre.values.clone();
        axpy(1.0, expected, &mut reached);
        let (error, length) = (distance(&reached, &point.values), max_norm(s));
        let slope_error = self.model.slope_error();
        let share = error / self.model.span(s.iter().copied());
        self.stopping.last_error = if length < 1e-3 { error } else { 0.0 };
        if share < 0.1 && length > 1e-3 {
            self.stopping.trusted_size = self.model.size() + self.model.total_curvature();
        }
        let explained = if length < 1e-4 {
            tune!("NEXP", 10.0) * self.stopping.trusted_size * length * (length + slope_error)
        } else {
            f64::INFINITY
        };
        let is_poor =
            error > explained || (share > tune!("NTH", 0.2) && length < tune!("NLEN", 0.01));
        let is_surprise = is_poor && error > 5.0 * self.noise.total + 100.0 * self.rounding();
        self.noise.surprises = if is_surprise {
            self.noise.surprises + 1
        } else {
            self.noise.surprises.saturating_sub(1)
        };
        self.noise.is_suspected |= is_surprise && length < 1e-4;
        let is_finer = self
            .noise
            .measured
            .is_none_or(|(last, _)| length < 0.03 * last);
        if self.noise.surprises >= tune!("NCOUNT", 2.0) as usize && is_finer {
            self.measure_noise(length)?;
        }
        Ok(share)
    }

    /// Returns whether the estimate has changed much. The search then goes on with fresh models.
    pub(super) fn measure_noise(&mut self, mut length: f64) -> Result<bool, Stop> {
        if self.noise.is_given {
            return Ok(false);
        }
        let (centre, n) = (self.model.centre.clone(), self.model.space.len());
        self.noise.measured = Some((length, sum_norm(&centre.values)));
        (self.noise.surprises, self.noise.is_suspected) = (0, false);
        let (lower, upper) = self.model.space.region(&centre.x, 1.0);
        let inward = |j: usize| {
            (0.5 + (j as f64 * 0.618).fract() / 2.0)
                * if upper[j] >= -lower[j] {
                    upper[j]
                } else {
                    lower[j]
                }
        };
        let direction: Vec<_> = (0..n).map(inward).collect();
        // The line is so short that no smooth F looks rough on it. It is lengthened only where the
        // values are rounded, until most of them change along it.
        length = (0.01 * length).max(1e-7);
        let levels = loop {
            let line = self.sample_line(&direction, length)?;
            let levels = noise::estimate(&line).unwrap_or_else(|| vec![0.0; centre.values.len()]);
            let unchanged = noise::share_unchanged(&line);
            let is_rounded = unchanged == 1.0 || (unchanged > 0.3 && sum_norm(&levels) > 100.0 * self.rounding());
            if !is_rounded || length > 0.002 {
                break levels;
            }
            length *= 30.0;
        };
        let old = self.noise.total;
        self.set_noise(&levels);
        let has_changed = self.noise.total > 2.0 * old || self.noise.total < old / 2.0;
        if has_changed {
            self.start_afresh(10.0 * self.least_spacing());
        }
        Ok(has_changed)
    }

    /// The centre and the points at the stations of a line, each with its position.
    fn sample_line(&mut self, direction: &[f64], length: f64) -> Result<Vec<(f64, Rc<Point>)>, Stop> {
        let centre = self.model.centre.clone();
        let steps = noise::STATIONS.map(|t| direction.iter().map(|d| t * length * d).collect());
        self.sample(&steps)?;
        let found = |(t, s): (f64, &Vec<f64>)| Some((t, self.model.find(&self.model.space.point(&centre.x, s))?.clone()));
        let stations = noise::STATIONS.into_iter().zip(&steps).filter_map(found);
        Ok([(0.0, centre.clone())].into_iter().chain(stations).collect())
    }

    pub(super) fn set_noise(&mut self, levels: &[f64]) {
        self.noise.set(
            levels,
            &Local::new(self.gate.outer(), self.best.values.clone()).gradient(),
        );
        self.gate.report.noise = (self.noise.total > 0.0).then_some(self.noise.in_f);
    }
}
