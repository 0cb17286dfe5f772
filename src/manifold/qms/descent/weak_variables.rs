//! Long steps in the variables whose slopes show little: to leave a plateau, to correct a guessed
//! scale that is far too small, or to find what F does not determine.

use std::ops::ControlFlow::Continue;
use std::rc::Rc;

use super::super::rules::*;
use super::super::stopping::Findings;
use super::Descent;
use super::examination::{Bar, Part};
use crate::linalg::{axpy, max_norm, sum_norm, weighted_sum_norm};
use crate::oracle::{Point, Stop};

impl Descent<'_, '_> {
    /// An amplitude or an offset often starts far too small. Growing all variables together would
    /// drive the others astray, so only those that stay linear over a long step get a scale to match.
    pub(super) fn stretch_scales(&mut self) -> Result<(), Stop> {
        self.fit()?;
        let (centre, mut space) = (self.models.centre.clone(), self.models.space.clone());
        let (magnitude, mut is_stretched) = (sum_norm(&centre.values), false);
        for (j, variable) in space.variables.iter_mut().enumerate() {
            let (i, effect) = (variable.index, sum_norm(&self.models.slopes()[j]));
            if !(variable.is_guessed && (1e-14..FAINT_EFFECT).contains(&(effect / magnitude))) {
                continue;
            }
            let step = (STRETCHED_EFFECT * magnitude / effect).copysign(centre.x[i]);
            let Some(point) = self.probe(&variable.along(&centre.x, step))? else {
                continue;
            };
            let distance = point.x[i] - centre.x[i];
            let mut error = point.change_from(&centre);
            axpy(
                -distance / variable.scale,
                &self.models.slopes()[j],
                &mut error,
            );
            if sum_norm(&error) < 0.1 * STRETCHED_EFFECT * magnitude
                && variable.stretch_to(5.0 * distance.abs())
            {
                is_stretched = true;
                // Two points on a linear axis would make all of F look linear.
                self.models.forget_axis(i);
                self.admit(point);
            }
        }
        if is_stretched {
            self.models.reset_space(space);
        }
        Ok(())
    }

    /// Moves each variable whose slope shows little ever farther, both ways. Returns the axes of the others.
    pub(super) fn probe_weak_variables(
        &mut self,
        bar: Bar,
        findings: &mut Findings,
    ) -> Part<Vec<usize>> {
        let (centre, weights) = (self.models.centre.clone(), &self.precision.weights);
        let effects = self.models.slopes().iter();
        let effects = Vec::from_iter(effects.map(|slopes| weighted_sum_norm(slopes, weights)));
        let limit = self.precision.visible(self.goal.accepted(), centre.f)
            + 3.0 * weighted_sum_norm(&self.models.slope_errors(), weights);
        let strong = Vec::from_iter((0..effects.len()).filter(|&j| effects[j] > limit));
        findings.has_any_effect = !strong.is_empty();
        let usual = max_norm(&effects).max(weighted_sum_norm(&centre.values, weights));
        let slightest = self.precision.visible(AIMED_TOLERANCE, centre.f);
        let may_repeat = centre.f < self.repeated_at - self.least_gain();
        let (mut space, mut must_repeat) = (self.models.space.clone(), false);
        for (j, variable) in space.variables.iter_mut().enumerate() {
            // Such a variable may help only over a long step, and only if the others follow.
            let is_small = may_repeat && variable.is_guessed && effects[j] < WEAK_EFFECT * usual;
            if effects[j] > limit && !is_small {
                continue;
            }
            let (i, before) = (variable.index, self.best.f);
            let aim = is_small.then_some(10.0 * WEAK_EFFECT * usual);
            for ladder in variable.ladders(centre.x[i]) {
                if let Some(point) = self.climb(j, &ladder, aim, findings)?
                    && variable.stretch_to((point.x[i] - centre.x[i]).abs())
                {
                    must_repeat = true;
                    self.admit(point);
                    break;
                }
            }
            // A fall that the slope did not foresee may be the beginning of a large one.
            must_repeat |= may_repeat && before - self.best.f > 10.0 * effects[j] + slightest;
            if self.has_passed(bar) {
                break;
            }
        }
        if must_repeat {
            self.repeated_at = centre.f;
            self.models.reset_space(space);
        }
        if must_repeat || self.has_passed(bar) {
            return self.go_on_far_away();
        }
        Ok(Continue(strong))
    }

    /// Takes these steps along an axis until f responds and has stopped falling. Given an `aim`, it
    /// goes on up to such a change while F changes in proportion, and returns the last point of that kind.
    fn climb(
        &mut self,
        axis: usize,
        ladder: &[f64],
        aim: Option<f64>,
        findings: &mut Findings,
    ) -> Result<Option<Rc<Point>>, Stop> {
        let centre = self.models.centre.clone();
        let variable = self.models.space.variables[axis].clone();
        let pinning = self.goal.tolerance.unwrap_or(PINNING);
        let [slightest, pinning, response] = [AIMED_TOLERANCE, pinning, self.goal.accepted()]
            .map(|share| self.precision.visible(share, centre.f));
        let (i, mut x, mut last) = (variable.index, centre.x.clone(), centre.f);
        let (mut first_rate, mut straight, mut flat) = (None, None, None);
        for &step in ladder {
            let value = variable.moved(centre.x[i], step);
            if std::mem::replace(&mut x[i], value) == value {
                break;
            }
            let Some(point) = self.probe(&x)? else {
                break;
            };
            let change = weighted_sum_norm(&point.change_from(&centre), &self.precision.weights)
                .max((point.f - centre.f).abs());
            if (SHORTEST_RUNG..=1.0).contains(&step.abs()) && change <= pinning * step.abs() {
                findings.undetermined.push(axis);
            }
            let mut is_straight = true;
            if change > slightest {
                findings.has_any_effect = true;
                let rate = change / (value - centre.x[i]).abs();
                is_straight = (rate / first_rate.unwrap_or(rate)).ln().abs() < PROPORTIONAL;
                if is_straight && first_rate.is_some() && aim.is_some() {
                    straight = Some(point.clone());
                }
                first_rate.get_or_insert(rate);
            }
            let falls = point.f < std::mem::replace(&mut last, point.f);
            if point.f < self.best.f {
                self.admit(point);
            }
            if change > response && !falls && !(is_straight && Some(change) < aim) {
                if let Some(flat) = flat.filter(|_| variable.is_guessed) {
                    self.search_rim(i, (flat, value), response)?;
                }
                break;
            }
            flat = (change <= response).then_some(value);
        }
        Ok(straight)
    }

    /// A long step may have jumped the dip where a plateau ends. Bisects between a value of x_i on the
    /// plateau and one far beyond it, until F changes by little more than `response`.
    fn search_rim(
        &mut self,
        i: usize,
        (mut flat, mut steep): (f64, f64),
        response: f64,
    ) -> Result<(), Stop> {
        let centre = self.models.centre.clone();
        let mut x = centre.x.clone();
        for _ in 0..RIM_STEPS {
            x[i] = match flat.signum() == steep.signum() && flat != 0.0 {
                true => (flat.abs().sqrt() * steep.abs().sqrt()).copysign(flat),
                false => flat.midpoint(steep),
            };
            let Some(point) = self.probe(&x)? else { break };
            let change = weighted_sum_norm(&point.change_from(&centre), &self.precision.weights);
            if point.f < self.best.f {
                self.admit(point);
            }
            if change <= response {
                flat = x[i];
            } else if change > 100.0 * response && self.best.f >= centre.f - response {
                steep = x[i];
            } else {
                break;
            }
        }
        Ok(())
    }
}
