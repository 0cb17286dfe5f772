//! When a search ends, and what it may claim.

use super::first_sample::size_of;
use super::linearized::Local;
use super::sampling::Sampled;
use super::search::Search;
use super::step::Step;
use crate::linalg::{max_norm, sum_norm};
use crate::oracle::Stop;

/// Before it claims convergence, a search makes its models fully linear within this radius.
const CHECK_RADIUS: f64 = 1e-6;
/// The estimate of Ψ must fall to this share of its first value, or of the size of the derivatives.
const RELATIVE_PSI: f64 = 1e-5;
const ABSOLUTE_PSI: f64 = 1e-7;

/// What the stopping test remembers.
#[derive(Default)]
pub(super) struct Stopping {
    pub final_radius: f64,
    pub first_psi: Option<f64>,
    /// Geometry steps for the test since f last fell by more than a trifle.
    pub checks: usize,
    /// Steps since f last fell by more than its noise.
    pub idle_steps: usize,
    pub last_progress: f64,

    /// The size of the derivatives after the last long step that was well predicted. Noise inflates later ones.
    pub trusted_size: f64,
    /// f when the models were last thrown away to give the search another chance.
    second_chance: Option<f64>,
    has_probed: bool,
    has_looked_beyond: bool,
}

enum Confirmation {
    Holds,
    Fails,
    GoOn,
}

impl Search<'_, '_> {
    /// The error that rounding x and F leaves in f.
    pub(super) fn rounding(&self) -> f64 {
        self.model.rounding(&self.relevance)
    }

    /// How much each component counts in f at the centre. One that h ignores may be of any size.
    pub(super) fn weigh_components(&mut self) {
        let z = &self.model.centre.values;
        self.relevance = Local::new(self.gate.outer(), z.clone()).gradient();
        for ((weight, &z), multiplier) in
            self.relevance.iter_mut().zip(z).zip(self.stepper.weights())
        {
            *weight = if z == 0.0 {
                1.0
            } else {
                weight.abs().max(multiplier.abs())
            };
        }
    }

    /// A decrease that is not worth an evaluation.
    fn trifle(&self) -> f64 {
        let magnitude: f64 = self
            .best
            .values
            .iter()
            .zip(&self.relevance)
            .map(|(z, weight)| z.abs() * weight)
            .sum();
        let share = (0.01 * self.stopping.final_radius).min(1e-12);
        let relative = (share * self.model.size().min(3.0 * self.stopping.trusted_size))
            .min(100.0 * share * magnitude);
        relative.max(self.rounding()).max(0.1 * self.noise.in_f)
    }

    pub(super) fn note_progress(&mut self) {
        self.stopping.idle_steps += 1;
        // Along a bent edge, tiny gains can go on for ever.
        let at_edge = if self.edge.is_suspected() {
            1e-4 * (self.start_f - self.best.f)
        } else {
            0.0
        };
        if self.best.f
            < self.stopping.last_progress - self.trifle().max(self.noise.in_f).max(at_edge)
        {
            self.stopping.last_progress = self.best.f;
            (self.stopping.idle_steps, self.stopping.checks) = (0, 0);
        }
    }

    fn is_exhausted(&self) -> bool {
        let n = self.model.space.len();
        let patience = if self.is_noisy() {
            2 * (n + 4)
        } else {
            20 * (n + 5)
        };
        self.radius < self.stopping.final_radius.max(1e-16) || self.stopping.idle_steps > patience
    }

    fn is_noisy(&self) -> bool {
        self.model.noise > 1e-12
    }

    fn is_nearly_zero(&self) -> bool {
        self.best.f.abs() <= (1e-12 * self.size()).min(1e-11 * (self.start_f - self.best.f))
    }

    /// Whether the search may be over, so that [`settle`](Self::settle) must decide.
    pub(super) fn is_negligible(&self, step: &Step) -> bool {
        // However short, a step that removes most of a value far from 0 is worth taking.
        let matters = step.decrease > self.best.f.abs() / 2.0 && !self.is_nearly_zero();
        let is_short = step.length() < self.stopping.final_radius.min(1e-4) / 100.0 && !matters;
        step.decrease <= self.trifle() || is_short || self.is_exhausted()
    }

    /// Ends the search, or prepares it to go on. Returns whether the step should be tried after all.
    pub(super) fn settle(&mut self, step: &Step) -> Result<bool, Stop> {
        let n = self.model.space.len();
        if self.is_nearly_zero() && self.is_at_floor(2.0 * self.best.f.abs()) {
            return Err(self.converged(self.best.f.abs(), "f is 0 to working precision"));
        }
        if !std::mem::replace(&mut self.stopping.has_probed, true) && self.probe_small_scales()? {
            return Ok(false);
        }
        if !std::mem::replace(&mut self.stopping.has_looked_beyond, true) && self.look_beyond()? {
            return Ok(false);
        }
        let radius = CHECK_RADIUS
            .max(self.stopping.final_radius)
            .max(self.least_spacing());
        let gap = self.model.gap_within(radius);
        let is_checked = gap.is_none();
        if let Some(direction) = gap.filter(|_| self.stopping.checks < 3 * n + 10) {
            self.stopping.checks += 1;
            self.improve_geometry(direction, radius)?;
            return Ok(false);
        }

        let psi = self.stepper.psi(&mut self.model);
        self.gate.report.stationarity = Some(psi);
        let balance = self.stepper.balance(&mut self.model).min(self.size());
        // Noise of size σ leaves an error of about √σ in the best slopes that can be had.
        let slope_doubt = if self.model.jacobian.is_some() {
            0.0
        } else {
            (self.noise.total * balance).sqrt()
        };
        let doubt = self.noise.total + slope_doubt;
        let tolerance = self.tolerance(balance);
        if is_checked && psi + doubt <= tolerance {
            let message = format!("the models show a stationary point, with Ψ ≈ {psi:.1e}");
            return match self.confirm(radius)? {
                Confirmation::Holds => Err(self.converged(psi, &message)),
                Confirmation::Fails => Err(Stop::stalled(self.why_stalled(psi))),
                Confirmation::GoOn => Ok(false),
            };
        }
        if step.decrease > self.rounding().max(0.1 * self.noise.in_f) && !self.is_exhausted() {
            return Ok(true);
        }
        if !self.revive(radius)? {
            return Err(Stop::stalled(self.why_stalled(psi)));
        }
        Ok(false)
    }

    /// An ℓ1 valley often has a second minimum close by, behind a low ridge. If the models show a
    /// lower one along the line by which the search came, it is tried. Returns whether it was.
    fn look_beyond(&mut self) -> Result<bool, Stop> {
        let centre = self.model.centre.clone();
        let mut offsets = self
            .model
            .points()
            .map(|point| Vec::from_iter(self.model.space.offset(&centre.x, &point.x)));
        let line = offsets.find(|s| max_norm(s) > 0.01);
        drop(offsets);
        let Some(line) = line.filter(|_| !self.is_noisy() && self.wall.is_none()) else {
            return Ok(false);
        };
        for distance in [-0.05, 0.05, -0.5, 0.5] {
            let start: Vec<_> = line
                .iter()
                .map(|s| s * distance / max_norm(&line))
                .collect();
            let step = self.stepper.minimize_from(
                &mut self.model,
                Some(&start),
                2.0 * f64::abs(distance),
                None,
                3,
            );
            if step.decrease > 1e4 * self.trifle() && step.length() > 1e-3 {
                self.radius = step.length();
                self.try_step(&step)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The largest Ψ that counts as 0, where terms of the size `balance` have to cancel.
    fn tolerance(&self, balance: f64) -> f64 {
        let relative = RELATIVE_PSI * self.stopping.first_psi.unwrap_or(0.0);
        let least = balance * (10.0 * self.stopping.final_radius).clamp(ABSOLUTE_PSI, 0.1);
        // After a vast first value, a share of the first Ψ would let anything pass.
        let most = 1e-4 * balance + 1e-6 * self.best.f.abs();
        // The rounding of one absurd component must not excuse a slope in the others.
        let most_rounding = 1e-4 * self.size() + 30.0 * f64::EPSILON * size_of(&self.best.values);
        let within_radius = self.stopping.final_radius.min(1e-2) * self.size();
        let unresolved = if self.stopping.final_radius > super::FINAL_RADIUS {
            within_radius
        } else {
            0.0
        };
        relative
            .min(most)
            .max(least)
            .max(unresolved)
            .max((30.0 * self.rounding()).min(most_rounding))
    }

    /// The models were fitted so as to show their own minimum. One more point tests them.
    fn confirm(&mut self, radius: f64) -> Result<Confirmation, Stop> {
        self.stopping.checks += 1;
        let length = radius * 0.9_f64.powi(self.stopping.checks as i32 % 16);
        let s: Vec<_> = self.any_direction().iter().map(|d| length * d).collect();
        let mut expected = vec![0.0; self.best.values.len()];
        self.model.change(&s, &mut expected);
        let Sampled::New(point) = self.sample(std::slice::from_ref(&s))?.swap_remove(0) else {
            let may_retry = self.stopping.checks < 3 * s.len() + 20;
            return Ok(if may_retry {
                Confirmation::GoOn
            } else {
                Confirmation::Fails
            });
        };
        let miss = self.miss(&s, &expected, &point);
        if miss.is_surprise && self.measure_noise(radius)? {
            return Ok(Confirmation::GoOn);
        }
        // Under a large final radius the step is too long for any miss to count as a surprise.
        let is_coarse = self.stopping.final_radius >= 0.01;
        let is_wrong = match miss.is_surprise {
            true => miss.error > 0.01 * length * self.size(),
            false => is_coarse && miss.error > length * self.size() + self.rounding_limit(),
        };
        Ok(if is_wrong {
            Confirmation::Fails
        } else {
            Confirmation::Holds
        })
    }

    /// Whether h is known to be at most this far above its least value.
    pub(super) fn is_at_floor(&self, margin: f64) -> bool {
        let z = &self.best.values;
        let Some(shape) = self
            .gate
            .outer()
            .shape(z)
            .filter(|shape| shape.exact || self.best.f == 0.0)
        else {
            return false;
        };
        let (summed, rest) = z.split_at(shape.kinks.len());
        let is_bounded = shape
            .kinks
            .iter()
            .all(|kink| kink.left <= 0.0 && kink.right >= 0.0)
            && (rest.is_empty() || shape.absolute);
        let above: f64 = shape
            .kinks
            .iter()
            .zip(summed)
            .map(|(kink, &z)| kink.value(z))
            .sum();
        is_bounded && above + shape.maximum(rest).max(0.0) <= margin
    }

    pub(super) fn converged(&mut self, psi: f64, message: &str) -> Stop {
        self.gate.report.stationarity = Some(psi);
        Stop::converged(message)
    }

    /// Looks for a cause of the standstill that can be removed. Returns whether the search goes on.
    fn revive(&mut self, radius: f64) -> Result<bool, Stop> {
        if self.edge.is_suspected() && self.is_exhausted() {
            return Ok(false);
        }
        // Noise often shrinks with F, as that of printed digits does.
        let size = sum_norm(&self.best.values);
        let is_outdated = self
            .noise
            .measured
            .is_none_or(|(_, then)| size < then / 4.0);
        if is_outdated && self.measure_noise(radius)? {
            return Ok(true);
        }
        let margin = 1e3 * self.trifle();
        if self.is_noisy()
            || self
                .stopping
                .second_chance
                .is_some_and(|f| self.best.f >= f - margin)
        {
            return Ok(false);
        }
        self.stopping.second_chance = Some(self.best.f);
        self.start_afresh(100.0 * radius);
        Ok(true)
    }

    fn why_stalled(&self, psi: f64) -> String {
        if self.edge.is_suspected() {
            return "F fails, or is huge, just beyond the best point".into();
        }
        if self.rounding() > 1e-6 * self.size() {
            return "f is so large that rounding hides its changes; is one component of F absurdly large?".into();
        }
        if self.is_noisy() {
            let level = self.noise.in_f;
            return format!(
                "f is as accurate as its noise of about {level:.1e} allows; a jump or a kink in F looks the same"
            );
        }
        let cause = match self.model.jacobian {
            Some(_) => "the Jacobian may be wrong, or F not smooth",
            None => "F may not be smooth here",
        };
        format!("no step lowers f, though the models show Ψ ≈ {psi:.1e}; {cause}")
    }
}
