//! Watches the predictions, and measures the noise when short steps go wrong.

use std::rc::Rc;

use super::linearized::Local;
use super::noise;
use super::search::Search;
use crate::linalg::{axpy, distance, max_norm, sum_norm};
use crate::oracle::{Point, Stop};

/// The error of a prediction.
pub(super) struct Miss {
    pub error: f64,
    /// The error as a share of the change that the step could have made.
    pub share: f64,
    /// Whether it is too large for so short a step on a smooth F.
    pub is_surprise: bool,
}

impl Search<'_, '_> {
    /// How far the change `expected` over the step s was off.
    pub(super) fn miss(&self, s: &[f64], expected: &[f64], point: &Point) -> Miss {
        let mut reached = self.model.centre.values.clone();
        axpy(1.0, expected, &mut reached);
        let (error, length) = (distance(&reached, &point.values), max_norm(s));
        let share = error / self.model.span(s.iter().copied());
        let explained = || 10.0 * self.size() * length * (length + self.model.slope_error());
        let is_poor = (length < 0.01 && share > 0.2) || (length < 1e-4 && error > explained());
        let is_surprise = is_poor && error > 5.0 * self.noise.total + self.rounding_limit();
        Miss {
            error,
            share,
            is_surprise,
        }
    }

    /// Errors in F up to this size may be mere rounding.
    pub(super) fn rounding_limit(&self) -> f64 {
        100.0 * self.model.rounding(&vec![1.0; self.best.values.len()])
    }

    /// Returns the miss as a share. If short steps surprise again and again, the noise is measured.
    pub(super) fn check_prediction(
        &mut self,
        s: &[f64],
        expected: &[f64],
        point: &Point,
    ) -> Result<f64, Stop> {
        let Miss {
            share, is_surprise, ..
        } = self.miss(s, expected, point);
        let length = max_norm(s);
        if share < 0.1 && length > 1e-3 {
            self.stopping.trusted_size = self.model.size() + self.model.total_curvature();
        }
        self.noise.surprises = if is_surprise {
            self.noise.surprises + 1
        } else {
            self.noise.surprises.saturating_sub(1)
        };
        let is_finer = self
            .noise
            .measured
            .is_none_or(|(last, _)| length < 0.03 * last);
        if self.noise.surprises >= 2 && is_finer {
            self.measure_noise(length)?;
        }
        Ok(share)
    }

    /// Returns whether the estimate has changed much. The search then goes on with fresh models.
    pub(super) fn measure_noise(&mut self, mut length: f64) -> Result<bool, Stop> {
        if self.noise.is_given {
            return Ok(false);
        }
        let centre = self.model.centre.clone();
        self.noise.measured = Some((length, sum_norm(&centre.values)));
        self.noise.surprises = 0;
        let direction = self.any_direction();
        // The line is so short that no smooth F looks rough on it. It is lengthened only where the
        // values are rounded, until most of them change along it.
        length = (0.01 * length).max(1e-7);
        let levels = loop {
            let line = self.sample_line(&direction, length)?;
            let levels = noise::estimate(&line).unwrap_or_else(|| vec![0.0; centre.values.len()]);
            let unchanged = noise::share_unchanged(&line);
            let is_rounded =
                unchanged == 1.0 || (unchanged > 0.3 && sum_norm(&levels) > self.rounding_limit());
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

    /// A direction along no axis or diagonal, which stays within the bounds up to length 1.
    pub(super) fn any_direction(&self) -> Vec<f64> {
        let (lower, upper) = self.model.space.region(&self.model.centre.x, 1.0);
        let inward = |j: usize| {
            if upper[j] >= -lower[j] {
                upper[j]
            } else {
                lower[j]
            }
        };
        (0..lower.len())
            .map(|j| (0.5 + (j as f64 * 0.618).fract() / 2.0) * inward(j))
            .collect()
    }

    /// The centre and the points at the stations of a line, each with its position.
    fn sample_line(
        &mut self,
        direction: &[f64],
        length: f64,
    ) -> Result<Vec<(f64, Rc<Point>)>, Stop> {
        let centre = self.model.centre.clone();
        let steps = noise::STATIONS.map(|t| direction.iter().map(|d| t * length * d).collect());
        self.sample(&steps)?;
        let found = |(t, s): (f64, &Vec<f64>)| {
            Some((
                t,
                self.model
                    .find(&self.model.space.point(&centre.x, s))?
                    .clone(),
            ))
        };
        let stations = noise::STATIONS.into_iter().zip(&steps).filter_map(found);
        Ok([(0.0, centre.clone())]
            .into_iter()
            .chain(stations)
            .collect())
    }

    pub(super) fn set_noise(&mut self, levels: &[f64]) {
        self.noise.set(
            levels,
            &Local::new(self.gate.outer(), self.best.values.clone()).gradient(),
        );
        self.gate.report.noise = (self.noise.total > 0.0).then_some(self.noise.in_f);
    }
}
