//! The search for a step that gives a good column of the Jacobian.
//!
//! It begins with one short step, which serves an exact simulator. Where that is in doubt, the step
//! grows until it changes F by far more than noise can, and gets a second point. Where F bends, two
//! more points take the bend out. A step that is still not good enough is too short if noise limits
//! it, and too long if curvature does, so a bisection finds the best.

use super::slopes::Gauge;
use super::stencil::Stencil;
use crate::linalg::{axpy, dot, vector};

/// The first step, relative to the variable.
const SHORT: f64 = 1e-7;
/// A short step whose change is below this share of the residuals is lost in rounding.
const LOST: f64 = 1e-11;
/// A long step should change F by this many times the norm of the residuals. That norm bounds the
/// noise, since the residuals contain it.
const LONG_CHANGE: f64 = 5.0;
/// This share of that change is enough.
const ENOUGH: f64 = 0.3;
/// Beyond this share of the variable's size, a step need only change F as much as the residuals are.
const LONGEST: f64 = 0.1;
const FASTEST_GROWTH: f64 = 1e4;
/// No step goes beyond this many times the variable's size while F answers with mere noise.
const FARTHEST_IN_NOISE: f64 = 100.0;
/// The bend of a step is the relative error of two points. Below the first of these F is straight,
/// at the second four points do well, and beyond the third they are of no use.
const STRAIGHT: f64 = 0.012;
const GOOD_BEND: f64 = 0.1;
const TOO_BENT: f64 = 0.3;
/// Where F is straight, a step should reach this share of the variable's standard error. A shorter
/// one may follow a ripple that has a slope of its own.
const SHARE_OF_ERROR: f64 = 0.3;
/// The most lengths that the bisection tries, and the most at which every point may fail.
const MOST_BISECTIONS: usize = 6;
const MOST_FAILED_STEPS: usize = 4;

/// The slopes of all outputs from one length of step.
#[derive(Clone)]
pub struct Estimate {
    pub slopes: Vec<f64>,
    /// The error of each slope, apart from `scale_error`.
    pub errors: Vec<f64>,
    /// The relative error that all have in common, as from a rounded input. It fills no weak
    /// direction, so it does far less harm.
    pub scale_error: f64,
    /// The norm of [`Difference::roughness`](super::stencil::Difference::roughness).
    pub roughness: f64,
    /// The norm of the change in F over one step.
    pub change: f64,
    pub points: usize,
    relative_error: f64,
    bend: f64,
}

impl Estimate {
    /// From all points of the stencil, which must have one.
    fn new(stencil: &Stencil, gauge: &Gauge) -> Self {
        let points = stencil.points.len();
        let found = stencil.difference(points);
        let (length, slopes) = (gauge.norm(&found.slopes), found.slopes);
        let mut errors = vector::scaled(found.gain, &found.roughness);
        // `min` turns the NaN of no change at all into the worst error.
        let relative_error = (gauge.norm(&errors) / length).min(f64::INFINITY);
        let mut scale_error = 0.0;
        if relative_error < TOO_BENT {
            let unit = vector::scaled(length.recip(), &gauge.weighted(&slopes));
            scale_error = dot(&gauge.weighted(&errors), &unit) / length;
            axpy(-scale_error, &slopes, &mut errors);
        }
        let of_two = stencil.difference(points.min(2));
        Self {
            slopes,
            errors,
            scale_error: scale_error.abs(),
            roughness: gauge.norm(&found.roughness),
            change: length * stencil.step.abs(),
            points,
            relative_error,
            bend: of_two.gain * gauge.norm(&of_two.roughness) / gauge.norm(&of_two.slopes),
        }
    }
}

/// What the whole Jacobian says of one column.
pub struct Verdict {
    /// The factor by which its error is too large.
    pub excess: f64,
    /// That of its variable.
    pub standard_error: f64,
    /// A roughness up to this may be noise. It is not known while a column still seeks its length.
    pub noise: Option<f64>,
}

/// The derivatives by one variable.
pub struct Column {
    pub variable: usize,
    /// How x moves with it. Others may follow, to keep to the active constraints.
    pub direction: Vec<f64>,
    /// The variable's typical size.
    pub size: f64,
    pub stencil: Stencil,
    /// There is none as long as every evaluation has failed.
    pub best: Option<Estimate>,
    is_checked: bool,
    /// The first change in F that was not 0. Noise alone would make all others like it.
    first_change: Option<f64>,
    /// The best step lies between these.
    too_short: f64,
    too_long: f64,
    bisections: usize,
    failed_steps: usize,
}

impl Column {
    /// `allows` says whether a multiple of a direction may be added to the solution.
    pub fn new(
        variable: usize,
        direction: Vec<f64>,
        (value, size): (f64, f64),
        allows: impl Fn(f64, &[f64]) -> bool,
    ) -> Self {
        // Steps lead away from 0, since many models fail at a change of sign.
        let step = (SHORT * value.abs().clamp(0.01 * size, 1e3 * size)).copysign(value);
        Self {
            variable,
            stencil: Stencil::new(step, 1, |place| allows(place, &direction)),
            direction,
            size,
            best: None,
            is_checked: false,
            first_change: None,
            too_short: 0.0,
            too_long: f64::INFINITY,
            bisections: 0,
            failed_steps: 0,
        }
    }

    /// Keeps the estimate of the stencil's present points, if it is the best so far.
    pub fn update(&mut self, gauge: &Gauge) {
        if self.stencil.points.is_empty() || self.is_checked {
            return;
        }
        let new = Estimate::new(&self.stencil, gauge);
        if new.change > 0.0 {
            self.first_change.get_or_insert(new.change);
        }
        let is_beaten = |best: &Estimate| {
            best.points == 1 || (new.points > 1 && new.relative_error < best.relative_error)
        };
        if self.best.as_ref().is_none_or(is_beaten) {
            self.best = Some(new);
        }
    }

    /// Whether its first step may serve, if a check confirms it.
    pub fn is_worth_checking(&self, gauge: &Gauge) -> bool {
        let useful = LOST * gauge.residuals..ENOUGH * LONG_CHANGE * gauge.residuals;
        (self.best.as_ref()).is_some_and(|first| useful.contains(&first.change))
    }

    /// Whether it has only one point, which has changed F and has not been checked.
    pub fn is_seeking(&self) -> bool {
        let has_changed = self.best.as_ref().is_some_and(|best| best.change > 0.0);
        has_changed
            && self.stencil.wanted == 1
            && self.stencil.points.len() == 1
            && !self.is_checked
    }

    /// Gives the estimate of the first step the errors that a check has shown.
    pub fn confirm(&mut self, errors: Vec<f64>) {
        if let Some(first) = &mut self.best {
            (first.errors, self.is_checked) = (errors, true);
        }
    }

    /// Asks for further points, unless it is good enough or cannot be bettered.
    pub fn plan(&mut self, verdict: Verdict, gauge: &Gauge, allows: impl Fn(f64, &[f64]) -> bool) {
        let (step, points) = (self.stencil.step.abs(), self.stencil.points.len());
        let next = if points < self.stencil.wanted.min(2) {
            self.after_failures(step)
        } else if self.is_checked && verdict.excess <= 1.0 {
            None
        } else if points == 1 {
            self.after_one_point(step, &Estimate::new(&self.stencil, gauge), gauge)
        } else {
            self.after_several_points(step, &Estimate::new(&self.stencil, gauge), verdict)
        };
        let Some((mut length, wanted)) = next else {
            return;
        };
        let changes = self.best.as_ref().zip(self.first_change);
        if changes.is_none_or(|(best, first)| best.change < 30.0 * first) {
            length = length.min(step.max(FARTHEST_IN_NOISE * self.size));
        }
        self.is_checked = false;
        let allows = |place| allows(place, &self.direction);
        let stencil = Stencil::new(length.copysign(self.stencil.step), wanted, allows);
        // Bounds may have cut a longer step back to about the present one.
        if length >= step && stencil.step.abs() < 1.5 * step {
            self.stencil.wanted = if points == 1 { 2 } else { 4 };
        } else {
            self.stencil = stencil;
        }
    }

    /// The next step and its number of points, as from the two functions below.
    fn after_failures(&mut self, step: f64) -> Option<(f64, usize)> {
        self.failed_steps += 1;
        // The length is to blame only if a shorter step has succeeded, and chance is ruled out.
        if self.best.is_some() && self.failed_steps > 1 {
            self.too_long = step;
        }
        (self.failed_steps < MOST_FAILED_STEPS).then_some((step / 10.0, self.stencil.wanted))
    }

    fn after_one_point(&self, step: f64, last: &Estimate, gauge: &Gauge) -> Option<(f64, usize)> {
        let longest = (FASTEST_GROWTH * step).min(self.too_long / 10.0);
        if last.change == 0.0 {
            // Only a step as large as the variable shows that it has no effect.
            let longer = longest.min(self.size);
            return (ENOUGH * longer > step).then_some((longer, 1));
        }
        let to_residuals = step * gauge.residuals / last.change;
        let longer = (LONGEST * self.size).max(to_residuals);
        Some(match longer.min(LONG_CHANGE * to_residuals).min(longest) {
            longer if ENOUGH * longer > step => (longer, 1),
            _ => (step, 2),
        })
    }

    fn after_several_points(
        &mut self,
        step: f64,
        last: &Estimate,
        verdict: Verdict,
    ) -> Option<(f64, usize)> {
        let (bend, mut excess, noise) = (last.bend, verdict.excess, verdict.noise?);
        if bend < STRAIGHT {
            excess = excess.max(SHARE_OF_ERROR * verdict.standard_error / step);
        }
        if excess <= 1.0 {
            return None;
        }
        let has_two = self.stencil.wanted < 4;
        if has_two && (STRAIGHT..TOO_BENT).contains(&bend) {
            return Some((step, 4));
        }
        // A smooth F leaves four points an error of about the cube of the bend.
        let is_smooth = !has_two && last.relative_error < 3.0 * bend.powi(3);
        let is_beyond_noise = bend > GOOD_BEND && last.roughness > noise;
        let wanted = if is_smooth || is_beyond_noise {
            self.too_long = step;
            step * (GOOD_BEND / bend).clamp(0.03, 0.3)
        } else {
            self.too_short = step;
            let is_all_noise = last.relative_error > 0.7 * bend;
            let room = if is_all_noise { 10.0 } else { GOOD_BEND / bend };
            step * room.min(2.0 * excess).clamp(2.5, 30.0)
        };
        let next = match (2.0 * self.too_short..self.too_long / 2.0).contains(&wanted) {
            true => wanted,
            false => self.too_short.sqrt() * self.too_long.sqrt(),
        };
        let is_open = self.too_long > 3.0 * self.too_short && next.is_normal();
        if is_open && self.bisections < MOST_BISECTIONS {
            self.bisections += 1;
            return Some((next, 2));
        }
        has_two.then_some((step, 4))
    }
}
