//! Evaluates points for the models, and learns from how they differ from the prediction.

use std::rc::Rc;

use super::super::merit::Merit;
use super::super::noise::{self, Noise, Source, Surprise};
use super::super::rules::*;
use super::Descent;
use crate::linalg::{axpy, l1_distance, norm, sum_norm, weighted_sum_norm};
use crate::oracle::{Gate, Point, Stop};

/// What became of a point.
pub(super) enum Sampled {
    /// With the error of its prediction, as a share of the change that the step could have made.
    New(Rc<Point>, f64),
    /// It was known before, so the step is too short to tell anything.
    Known,
    /// F failed there, or is so large that it would spoil the models.
    Unusable,
}

/// Sends out as many points at a time as there are workers, so that a target stops the run at once.
pub(super) fn evaluate_in_rounds(
    gate: &mut Gate,
    merit: &Merit,
    xs: &[Vec<f64>],
) -> Result<Vec<Option<Rc<Point>>>, Stop> {
    let mut outcomes = Vec::with_capacity(xs.len());
    for round in xs.chunks(gate.limits().workers) {
        let points = gate.evaluate_all(round)?.into_iter();
        outcomes.extend(points.map(|point| Some(merit.point(point?))));
    }
    Ok(outcomes)
}

impl Descent<'_, '_> {
    /// Evaluates a point that the models do not get.
    pub(super) fn probe(&mut self, x: &[f64]) -> Result<Option<Rc<Point>>, Stop> {
        Ok(self
            .gate
            .evaluate(x)?
            .map(|point| self.stepper.merit().point(point)))
    }

    /// Evaluates steps from the centre as one batch, and checks the prediction of the first.
    pub(super) fn sample(&mut self, steps: &[Vec<f64>]) -> Result<Vec<Sampled>, Stop> {
        let (outcomes, surprise) = self.sample_and_compare(steps)?;
        if let Some(surprise) = self.noise.note(surprise) {
            self.explain(&surprise, false)?;
        }
        Ok(outcomes)
    }

    /// Also returns how the first point has surprised, if it has.
    pub(super) fn sample_and_compare(
        &mut self,
        steps: &[Vec<f64>],
    ) -> Result<(Vec<Sampled>, Option<Surprise>), Stop> {
        let (s, length) = (&steps[0], norm(&steps[0]));
        let mut errors = self.models.change(s);
        let mut outcomes = self.evaluate(steps)?;
        let Sampled::New(point, miss) = &mut outcomes[0] else {
            return Ok((outcomes, None));
        };
        let change = point.change_from(&self.models.centre);
        self.models.judge_sparsity(s, &change);
        axpy(-1.0, &change, &mut errors);
        let error = sum_norm(&errors);
        *miss = error / self.models.span(s.iter().copied());
        self.revise_trusted_size(length, sum_norm(&change), error, *miss);
        let blur = 5.0 * self.noise.total() + self.rounding_limit();
        let smooth = |reach: f64| SURPRISE * self.size() * length * (length + reach);
        let is_surprise = length < 0.02
            && error > blur + smooth(0.0)
            && error > blur + smooth(self.models.reach());
        let surprise = is_surprise.then(|| Surprise {
            step: s.clone(),
            errors,
        });
        Ok((outcomes, surprise))
    }

    /// Noise and kinks inflate the models, so a larger size must show in the `change` that a step has made.
    fn revise_trusted_size(&mut self, length: f64, change: f64, error: f64, miss: f64) {
        let size = self.models.size();
        if length > 1e-3 && miss < 0.1 && Some(size) < self.trusted_size {
            self.trusted_size = Some(size);
        } else if length > 1e-3 && error < 0.1 * change {
            let seen = self
                .models
                .slope_size()
                .max(change / length / length.max(0.03));
            self.trusted_size = Some(size.min(3.0 * seen));
        }
        let least = change / length.max(1.0).powi(2);
        self.trusted_size = self.trusted_size.map(|size| size.max(least));
    }

    /// Errors in F up to this size may be mere rounding.
    fn rounding_limit(&self) -> f64 {
        let trusted_share = (self.size() / self.models.slope_size()).min(1.0);
        100.0
            * (trusted_share * sum_norm(self.models.rounding()))
                .max(f64::EPSILON * sum_norm(&self.models.centre.values))
    }

    /// Gives the usable points to the models.
    fn evaluate(&mut self, steps: &[Vec<f64>]) -> Result<Vec<Sampled>, Stop> {
        let centre = self.models.centre.clone();
        let xs: Vec<_> = steps
            .iter()
            .map(|s| self.models.space.point(&centre.x, s))
            .collect();
        let outcomes = evaluate_in_rounds(self.gate, self.stepper.merit(), &xs)?;
        let mut sampled = Vec::new();
        for ((outcome, x), s) in outcomes.into_iter().zip(&xs).zip(steps) {
            let usual = sum_norm(&centre.values)
                + self.models.span(s.iter().map(|s| s.abs().max(0.01)))
                + sum_norm(self.models.curvatures()) * norm(s).powi(2);
            let is_tame = |point: &Rc<Point>| {
                point.f < centre.f
                    || usual == 0.0
                    || l1_distance(&point.values, &centre.values) <= WILD * usual
            };
            sampled.push(match outcome.filter(is_tame) {
                _ if self.models.find(x).is_some() => Sampled::Known,
                Some(point) => {
                    self.edge.note_success();
                    self.admit(point.clone());
                    Sampled::New(point, 0.0)
                }
                None => {
                    self.edge.note_failure(x);
                    Sampled::Unusable
                }
            });
        }
        Ok(sampled)
    }

    /// Puts a surprise down to noise if a line shows some, and else to roughness.
    /// A search that is not stuck yet is not held back by roughness that matters.
    pub(super) fn explain(&mut self, surprise: &Surprise, is_stuck: bool) -> Result<(), Stop> {
        let (centre, old) = (self.models.centre.clone(), self.noise.total());
        self.refresh_noise()?;
        if self.noise.wants_line() {
            self.measure_noise(&surprise.errors)?;
        }
        let in_f = weighted_sum_norm(&surprise.errors, &self.precision.weights);
        let is_harmless = in_f < 0.01 * self.goal.accepted() * centre.f.abs();
        let is_short = norm(&surprise.step) <= 10.0 * self.models.spacing(1e-5);
        if sum_norm(&surprise.errors) > 10.0 * self.noise.total()
            && is_short
            && (is_stuck || is_harmless)
        {
            self.measure_roughness(surprise)?;
        }
        if self.noise.total() > old {
            self.fit()?;
            self.control.restart(
                self.control
                    .radius(false)
                    .max(10.0 * self.models.spacing(0.0)),
            );
            self.progress.1 = 0;
        }
        Ok(())
    }

    /// A sharp bend surprises as a kink does, but a parabola fits it. Where there is no line through
    /// the centre to tell, the errors count as they are.
    fn measure_roughness(&mut self, surprise: &Surprise) -> Result<(), Stop> {
        let (centre, s) = (self.models.centre.clone(), &surprise.step);
        let (lower, upper) = self.models.space.region(&centre.x, f64::INFINITY);
        let within = |j: usize| {
            if s[j].abs() <= upper[j].min(-lower[j]) {
                s[j]
            } else {
                0.0
            }
        };
        let s: Vec<_> = (0..s.len()).map(within).collect();
        let xs = [-1.0, 0.5, 1.0].map(|t| {
            self.models
                .space
                .point(&centre.x, &Vec::from_iter(s.iter().map(|s| t * s)))
        });
        let points: Vec<_> = evaluate_in_rounds(self.gate, self.stepper.merit(), &xs)?
            .into_iter()
            .flatten()
            .collect();
        let change = |point: &Rc<Point>| point.change_from(&centre);
        let mut tangent = vec![0.0; centre.values.len()];
        self.models.slopes().add_rows(&s, &mut tangent);
        let tangent = self.models.has_jacobian().then_some(&tangent[..]);
        let errors = &surprise.errors;
        let levels = match <[_; 3]>::try_from(Vec::from_iter(points.iter().map(change))) {
            Err(_) => errors.clone(),
            Ok(changes) => noise::roughness(&changes, tangent, self.rounding_limit())
                .unwrap_or_else(|bend| {
                    if sum_norm(errors) < 30.0 * bend {
                        return Vec::new();
                    }
                    // The models have met something beside the line, which is no larger than F's change.
                    let bounded = |(error, change): (&f64, &f64)| error.abs().min(change.abs());
                    errors.iter().zip(&changes[2]).map(bounded).collect()
                }),
        };
        if sum_norm(&levels) > 2.0 * self.noise.total() {
            self.noise.add_roughness(&levels, &centre.values);
        }
        points.into_iter().for_each(|point| self.admit(point));
        Ok(())
    }

    /// Once F has shrunk, noise is measured again, and roughness has to show itself again.
    pub(super) fn refresh_noise(&mut self) -> Result<(), Stop> {
        if self.noise.is_outdated(&self.models.centre.values) {
            let (levels, source) = (self.noise.levels().to_vec(), self.noise.source());
            self.noise.forget();
            if source == Some(Source::Measured) {
                self.measure_noise(&levels)?;
            }
        }
        Ok(())
    }

    /// The line is so short that no smooth F looks rough on it, unless its values are rounded.
    fn measure_noise(&mut self, errors: &[f64]) -> Result<(), Stop> {
        let centre = self.models.centre.clone();
        let space = self.models.space.clone();
        let station = |t: f64, length: f64| {
            space.point(&centre.x, &space.fine_step(&centre.x, t * length, true))
        };
        let mut length = 1e-8;
        while length < 0.03 {
            let point = self.probe(&station(noise::STATIONS[0], length))?;
            if !point.is_some_and(|point| Noise::is_rounded(errors, &centre, &point)) {
                break;
            }
            length *= 25.0;
        }
        let points = evaluate_in_rounds(
            self.gate,
            self.stepper.merit(),
            &noise::STATIONS.map(|t| station(t, length)),
        )?;
        let line: Vec<_> = noise::STATIONS
            .into_iter()
            .zip(points)
            .filter_map(|(t, point)| Some((t, point?)))
            .collect();
        let lower = line.iter().filter(|(_, point)| point.f < centre.f);
        lower.for_each(|(_, point)| self.admit(point.clone()));
        // What is far larger than the errors is a cliff that the lengthened line has met.
        let plausible = self.rounding_limit()..1e3 * sum_norm(errors);
        let levels = noise::estimate(&line).filter(|levels| plausible.contains(&sum_norm(levels)));
        self.noise.set_measured(levels, &centre.values);
        Ok(())
    }

    /// After a poor step, samples if the models are not fully linear. Returns whether it did.
    pub(super) fn mend_geometry(&mut self) -> Result<bool, Stop> {
        let (n, workers) = (self.models.space.len(), self.gate.limits().workers);
        let radius = self.models.spacing(self.control.radius(false));
        // Many workers sample around every step anyway.
        let Some(direction) = self
            .models
            .gap_within(radius)
            .filter(|_| workers <= n / 2 + 1)
        else {
            return Ok(false);
        };
        // More than half of the axes would push points out of the models that the others still need.
        let batch = workers.max((n as f64 / BATCH_UNIT).powi(2) as usize);
        let batch = if batch > workers.max(n / 2) { n } else { batch };
        let length = self.models.spacing(
            radius
                * if n > MANY_VARIABLES {
                    BATCH_STEP
                } else {
                    GEOMETRY_STEP
                },
        );
        let mut directions = vec![direction];
        if batch > 1 {
            directions = self.planner().axes(0.0).into_iter().take(batch).collect();
        }
        if !self.sample_directions(&directions, length)? && self.geometry_failures > 1 {
            self.control.retreat(radius, false);
        }
        Ok(true)
    }

    /// Samples the axes whose slopes are worse than this spacing would make them.
    pub(super) fn sharpen_slopes(&mut self, spacing: f64) -> Result<(), Stop> {
        for _ in 0..6 {
            let spacing = self.models.spacing(spacing);
            let axes = self.planner().axes(spacing);
            if axes.is_empty() {
                break;
            }
            self.sample_directions(&axes, spacing)?;
            self.fit()?;
        }
        Ok(())
    }

    /// Returns whether every direction gave a new point.
    pub(super) fn sample_directions(
        &mut self,
        directions: &[Vec<f64>],
        length: f64,
    ) -> Result<bool, Stop> {
        // After a failure the same point would only be asked for again.
        let length = length * (-0.8_f64).powi(self.geometry_failures.min(20));
        let origin = vec![0.0; self.models.space.len()];
        let mut planner = self.planner();
        let steps: Vec<_> = directions
            .iter()
            .map(|direction| planner.better_side(&origin, direction, length))
            .collect();
        let is_whole = self
            .sample(&steps)?
            .iter()
            .all(|outcome| matches!(outcome, Sampled::New(..)));
        self.geometry_failures = if is_whole {
            0
        } else {
            self.geometry_failures + 1
        };
        Ok(is_whole)
    }
}
