//! Samples the line of a step that was predicted worse than a smooth F allows.

use std::rc::Rc;

use super::super::noise::{self, Kind};
use super::super::rules::*;
use super::Survey;
use crate::linalg::vector::scaled;
use crate::linalg::{dot, norm, sum_norm};
use crate::oracle::{Point, Stop};

/// The places on the line beside its ends 0 and 1. Uneven steps keep rounding errors from falling into
/// a pattern. One lies behind the centre, which may be on a kink; the next is for want of room there.
const STATIONS: [f64; 3] = [-0.6, 0.41, 0.73];
const STATION_AT_BOUND: f64 = 0.17;
/// No smooth F bends over a step of this length, so whatever it shows is noise.
const TINY: f64 = 1e-11;
/// Rounding shows over this share of a step, and the jumps of a rough F are too far apart for that.
const CLOSE: f64 = 1e-3;

impl Survey<'_, '_> {
    /// Errors in F up to this size are explained by rounding and the noise that is known.
    pub fn blur(&self) -> f64 {
        100.0 * sum_norm(self.models.rounding()) + 5.0 * self.noise.total()
    }

    /// Whether a short step was predicted worse than a smooth F allows.
    pub fn is_surprise(&self, length: f64, error: f64) -> bool {
        let size = self
            .models
            .trusted_size()
            .min(3.0 * self.models.slope_size());
        let exceeds =
            |reach: f64| error > self.blur() + SURPRISE * size * length * (length + reach);
        length < ROUGH_LENGTH && exceeds(0.0) && exceeds(self.models.reach())
    }

    /// Samples these shares of a step. Returns the points, and the line through them, the centre and `end`.
    async fn sample_line(
        &self,
        s: &[f64],
        stations: &[f64],
        end: Option<&Rc<Point>>,
    ) -> Result<(Vec<Rc<Point>>, Vec<(f64, Vec<f64>)>), Stop> {
        let models = &self.models;
        let xs = Vec::from_iter(stations.iter().map(|&t| models.point(&scaled(t, s))));
        let points = Vec::from_iter(self.fetch(&xs).await?.into_iter().flatten());
        let place = |point: &Rc<Point>| {
            (
                dot(&models.offset(&point.x), s) / dot(s, s),
                models.change_to(point),
            )
        };
        let mut line = Vec::from_iter(points.iter().chain(end).chain([&models.centre]).map(place));
        line.sort_by(|a, b| a.0.total_cmp(&b.0));
        line.dedup_by_key(|station| station.0);
        Ok((points, line))
    }

    /// Looks for the cause of the `errors` with which the models predicted F at the end of a step.
    /// If their slopes `were_accurate`, even a smooth line shows that they have met something beside
    /// it. Returns whether the level of noise has risen.
    pub async fn explain(
        &mut self,
        end: &Rc<Point>,
        errors: &[f64],
        were_accurate: bool,
    ) -> Result<bool, Stop> {
        let old = self.noise.total();
        if self.may_be_noisy && !std::mem::replace(&mut self.noise.has_been_sought, true) {
            let s = self.models.space.any_step(&self.models.centre.x, TINY);
            // Errors in the levels of many components even out, but feasibility rests on each constraint's own.
            let stations = [STATIONS[1], 1.0, STATIONS[2], STATION_AT_BOUND, 0.88];
            let count = if self.has_constraints() { 5 } else { 2 };
            let (_, line) = self.sample_line(&s, &stations[..count], None).await?;
            self.raise(&noise::roughness(&line, 2), Kind::Random);
        }
        if self.noise.total() <= old {
            self.measure_roughness(end, errors, were_accurate).await?;
        }
        self.fit()?;
        Ok(self.noise.total() > old)
    }

    /// Takes the errors of a step for roughness, as if the models had met a jump beside its line.
    pub fn presume_jumps(&mut self, errors: &[f64]) -> Result<(), Stop> {
        self.noise.raise(
            &Vec::from_iter(errors.iter().map(|error| error.abs())),
            Kind::Rough,
            &self.models.z,
        );
        self.noise.is_presumed = true;
        self.fit()
    }

    fn raise(&mut self, levels: &[f64], kind: Kind) {
        if sum_norm(levels)
            > (2.0 * self.noise.total()).max(10.0 * sum_norm(self.models.rounding()))
        {
            self.noise.raise(levels, kind, &self.models.z);
        }
    }

    async fn measure_roughness(
        &mut self,
        end: &Rc<Point>,
        errors: &[f64],
        were_accurate: bool,
    ) -> Result<(), Stop> {
        let (models, error) = (&self.models, sum_norm(errors));
        let (s, mut stations) = (models.offset(&end.x), STATIONS);
        let (behind, (lower, upper)) = (scaled(stations[0], &s), models.region(f64::INFINITY));
        let has_room = (0..s.len()).all(|j| (lower[j]..=upper[j]).contains(&behind[j]));
        if !(has_room && models.space.polytope.contains(&models.point(&behind))) {
            stations[0] = STATION_AT_BOUND;
        }
        let (points, line) = self.sample_line(&s, &stations, Some(end)).await?;
        let mut levels = noise::roughness(&line, 3);
        if sum_norm(&levels) < EXPLAINED * error {
            let is_bent = error < 100.0 * sum_norm(&noise::deviations(&line, 2));
            let is_short = norm(&s) <= 10.0 * models.spacing(self.goal.spacing().max(1e-5));
            let bounded = |(error, change): (&f64, f64)| error.abs().min(change.abs());
            let bounded = errors.iter().zip(models.change_to(end)).map(bounded);
            levels = Vec::from_iter(bounded.filter(|_| were_accurate && is_short && !is_bent));
        }
        let mut kind = Kind::Rough;
        if self.may_be_noisy
            && sum_norm(&levels) > OTHER_KIND * self.noise.total()
            && let Some(close) = self.probe(&scaled(CLOSE, &s)).await?
        {
            // A rounded value stays the same, or jumps.
            let is_rounded =
                |(level, change): &(&f64, f64)| !(1e-300..0.3 * **level).contains(&change.abs());
            let rounded = levels
                .iter()
                .zip(models.change_to(&close))
                .filter(is_rounded);
            if rounded.map(|(level, _)| level).sum::<f64>() > 0.7 * sum_norm(&levels) {
                kind = Kind::Random;
            }
        }
        self.raise(&levels, kind);
        points.into_iter().for_each(|point| self.admit(point));
        Ok(())
    }
}
