//! Chooses the penalties, after the steering rules of Byrd, Nocedal & Waltz (2008).
//!
//! A penalty far above its multiplier allows only short steps along a curved constraint. So each is
//! set just above its last multiplier, and rises only as far as the step needs to head for feasibility.

use std::rc::Rc;

use super::super::merit::Merit;
use super::super::rules::*;
use super::super::step::{Region, Step};
use super::Descent;
use crate::linalg::{norm, weighted_sum_norm};
use crate::oracle::{Point, Stop};
use crate::problem::{FEASIBILITY_TOLERANCE, Relation};

/// A multiplier of this share of its penalty means that the step has chosen to pay it.
const PAID: f64 = 0.999;

/// What the models say of the constraints at the centre.
struct Gauge {
    /// How much each changes over a scale.
    sizes: Vec<f64>,
    /// The violation of each that does not count.
    slacks: Vec<f64>,
    /// How much h changes over a scale, to first order and at all.
    pull: f64,
    range: f64,
}

impl Gauge {
    /// The penalty at which constraint i outweighs h altogether.
    fn most(&self, i: usize) -> f64 {
        MOST_PENALTY * self.range / self.sizes[i]
    }

    /// The violations that count, each as a distance.
    fn violations<'z>(&'z self, merit: &'z Merit, z: &'z [f64]) -> impl Iterator<Item = f64> {
        let each = merit.terms.iter().enumerate();
        each.map(|(i, term)| (term.violation(z[i]) - self.slacks[i]).max(0.0) / self.sizes[i])
    }
}

impl Descent<'_, '_> {
    pub(super) fn has_constraints(&self) -> bool {
        !self.stepper.merit().terms.is_empty()
    }

    /// How much each component changes over a scale, by its slopes and in all.
    fn sizes(&self) -> [Vec<f64>; 2] {
        let slopes = self.models.slopes().column_norms();
        let bent = slopes.iter().zip(self.models.curvatures());
        let whole = bent
            .map(|(slope, curvature)| slope.max(*curvature))
            .collect();
        [slopes, whole]
    }

    fn gauge(&self) -> Gauge {
        let (merit, z) = (self.stepper.merit(), &self.models.centre.values);
        let (m, [slopes, mut sizes]) = (merit.terms.len(), self.sizes());
        let weights = &self.precision.weights[m..];
        let range = weighted_sum_norm(&sizes[m..], weights).max(1e-6 * merit.objective(z).abs());
        sizes.truncate(m);
        (sizes.iter_mut().zip(z)).for_each(|(size, z)| *size = size.max(1e-8 * z.abs() + 1e-100));
        let slack =
            |i: usize| (self.gate.tolerance(i) * merit.terms[i].unit / 2.0).max(self.blur(i));
        Gauge {
            slacks: (0..m).map(slack).collect(),
            sizes,
            pull: weighted_sum_norm(&slopes[m..], weights),
            range: if range > 1e-200 { range } else { 1.0 },
        }
    }

    /// The violation of constraint i that rounding and noise leave.
    fn blur(&self, i: usize) -> f64 {
        let is_noise = self.noise.is_random();
        10.0 * self.models.rounding()[i] + 3.0 * f64::from(is_noise) * self.noise.levels()[i]
    }

    /// Tells the gate what counts as feasible. It is widened only at the end, since the rounding at a
    /// far point says nothing of that at the solution.
    pub(super) fn state_feasibility(&mut self, is_end: bool) -> Result<(), Stop> {
        let (terms, [_, sizes]) = (&self.stepper.merit().terms, self.sizes());
        let tolerance = |i: usize| {
            let unit = terms[i].unit;
            let size = (sizes[i] / unit).clamp(1e-200, 1.0);
            let least = f64::from(is_end) * 2.0 * self.blur(i) / unit;
            // Powers of 10 seldom change, and read well.
            let digits = ((FEASIBILITY_TOLERANCE * size).log10() + 1e-9)
                .floor()
                .max(least.log10().ceil());
            format!("1e{digits}").parse().unwrap_or(least)
        };
        self.gate
            .set_tolerances((0..terms.len()).map(tolerance).collect());
        self.gate.check_best()
    }

    /// Gives a constraint a new unit where it has become far larger or smaller than the other
    /// components, since the models and the noise treat all alike.
    pub(super) fn balance_units(&mut self) -> Result<(), Stop> {
        let (mut merit, [slopes, sizes]) = (Merit::clone(self.stepper.merit()), self.sizes());
        let (m, z) = (merit.terms.len(), &self.models.centre.values);
        let standard = Some(UNIT_SHARE * norm(&slopes[m..]).max(0.1 * norm(&sizes[m..])))
            .filter(|&size| size > 1e-100);
        let factor = |i: usize| match standard.unwrap_or(1.0) / sizes[i].max(z[i].abs() / 3.0) {
            ratio if !(1e-100..1e100).contains(&(ratio * merit.terms[i].unit)) => 1.0,
            ratio if ratio.max(1.0 / ratio) < UNIT_DRIFT => 1.0,
            ratio => 2_f64.powi(ratio.log2().round() as i32),
        };
        let factors: Vec<_> = (0..m).map(factor).collect();
        if factors.iter().all(|&factor| factor == 1.0) {
            return Ok(());
        }
        for (term, factor) in merit.terms.iter_mut().zip(&factors) {
            (term.unit, term.penalty) = (term.unit * factor, term.penalty / factor);
        }
        self.models.rescale(&merit, &factors);
        self.noise.rescale(&factors);
        self.trusted_size = None;
        self.adopt(merit, &factors);
        self.fit()
    }

    /// Goes on with another merit, whose units have grown by these factors.
    pub(super) fn adopt(&mut self, merit: Merit, factors: &[f64]) {
        let renewed = |point: &Rc<Point>| merit.rescaled(&point.x, point.values.clone(), factors);
        let centre = &self.models.centre;
        self.models.centre = merit.rescaled(&centre.x, centre.values.clone(), &[]);
        (self.best, self.progress.0) = (renewed(&self.best), renewed(&self.progress.0));
        if self.best.x == self.models.centre.x {
            self.best = self.models.centre.clone();
        }
        let kept = self.shelved.iter_mut().chain(&mut self.fresh);
        kept.for_each(|point| *point = renewed(point));
        self.stepper.set_merit(merit, factors);
    }

    fn set_penalties(&mut self, penalty: impl Fn(usize, f64) -> f64) -> Result<(), Stop> {
        let mut merit = Merit::clone(self.stepper.merit());
        for (i, term) in merit.terms.iter_mut().enumerate() {
            term.penalty = penalty(i, term.penalty);
        }
        self.adopt(merit, &[]);
        self.fit()
    }

    /// The first units and penalties. The best of the `known` points becomes the centre.
    pub(super) fn start_steering(&mut self, known: &[Rc<Point>]) -> Result<(), Stop> {
        let space = self.models.space.clone();
        self.best = self.models.centre.clone();
        self.fit()?;
        self.balance_units()?;
        self.models.reset_space(space);
        self.fit()?;
        let gauge = self.gauge();
        self.set_penalties(|i, _| gauge.range / gauge.sizes[i])?;
        for point in known {
            self.admit(self.stepper.merit().point(point.clone()));
        }
        Ok(())
    }

    /// The next step, under penalties that suit it.
    pub(super) fn steered_step(&mut self) -> Result<Step, Stop> {
        self.balance_units()?;
        self.state_feasibility(false)?;
        let (gauge, caution) = (self.gauge(), self.caution());
        let least = LEAST_PENALTY * caution * gauge.pull.max(gauge.range / MOST_PENALTY);
        let multipliers = self.stepper.weights().to_vec();
        let z = &self.models.centre.values;
        let violations: Vec<_> = gauge.violations(self.stepper.merit(), z).collect();
        self.set_penalties(|i, old| {
            // Where no multiplier exists, a rise for a violation that does not count would never end.
            let is_enough = violations[i] == 0.0 && multipliers[i].abs() > PAID * old;
            let margin = if is_enough { 1.0 } else { PENALTY_MARGIN };
            let needed = (margin * multipliers[i].abs()).max(least / gauge.sizes[i]);
            needed.min(gauge.most(i))
        })?;
        let mut attainable = None;
        loop {
            let step = self.step(self.radius());
            let too_low = self.low_penalties(&step, &gauge, &mut attainable);
            if too_low.is_empty() {
                return Ok(step);
            }
            self.set_penalties(|i, penalty| match too_low.contains(&i) {
                true => (PENALTY_RISE * penalty).min(gauge.most(i)),
                false => penalty,
            })?;
        }
    }

    /// The constraints for which a step does too little. `attainable` keeps the least violation that
    /// any step can reach, once that has been needed.
    fn low_penalties(
        &mut self,
        step: &Step,
        gauge: &Gauge,
        attainable: &mut Option<f64>,
    ) -> Vec<usize> {
        let (merit, centre) = (self.stepper.merit().clone(), self.models.centre.clone());
        let after = |change: &[f64]| -> f64 {
            let z = Vec::from_iter(
                centre
                    .values
                    .iter()
                    .zip(change)
                    .map(|(z, change)| z + change),
            );
            gauge.violations(&merit, &z).sum()
        };
        let present: Vec<_> = gauge.violations(&merit, &centre.values).collect();
        let (now, left) = (present.iter().sum::<f64>(), after(&step.change));
        // A violation that counts is always worth a step.
        let is_idle = now > 0.0 && self.precision.is_negligible(step, self.goal);
        let is_paid = |i: usize| self.stepper.weights()[i].abs() > PAID * merit.terms[i].penalty;
        let may_rise = |&i: &usize| merit.terms[i].penalty < gauge.most(i);
        let mut low: Vec<_> = (0..present.len()).filter(may_rise).collect();
        low.retain(|&i| is_paid(i) || (is_idle && present[i] > 0.0));
        if low.is_empty() || is_idle || (now == 0.0 && left > 0.0) {
            return low;
        }
        let is_enough = left == 0.0 || {
            let least =
                *attainable.get_or_insert_with(|| after(&self.boldest_change(gauge)).min(now));
            left <= least + LAXITY * (now - least)
        };
        // The projection of a step hides that it has crossed a linear inequality.
        let constraints = &self.gate.objective().constraints;
        low.retain(|&i| !is_enough || constraints.relation(i) == Relation::NeverAboveZero);
        low
    }

    /// What a step would change that cares for feasibility alone.
    fn boldest_change(&mut self, gauge: &Gauge) -> Vec<f64> {
        let mut merit = Merit::clone(self.stepper.merit());
        (merit.terms.iter_mut().enumerate()).for_each(|(i, term)| term.penalty = gauge.most(i));
        let region = Region {
            radius: self.radius(),
            wall: self.wall.as_ref(),
        };
        let mut stepper = super::Stepper::new(merit, &self.models.centre.values);
        stepper.minimize(&mut self.models, region, 2).change
    }

    /// Penalties that rise and sink could lead round in a circle. So their floor rises by this
    /// factor while the gate's best point stays much the same.
    fn caution(&mut self) -> f64 {
        let standing = self.gate.best().map(|best| self.gate.standing(best));
        let ((violation, f), (old, steps)) = (standing.unwrap_or_default(), &mut self.record);
        *steps += 1;
        if violation < old.0 / 2.0 || violation == 0.0 && f < old.1 - self.precision.progress {
            self.record = ((violation, f), 0);
        }
        let spells = self.record.1 / (CAUTION_SPELL * (self.models.space.len() + 4));
        10_f64.powi(spells.min(30) as i32)
    }

    /// Before a verdict, the centre must be feasible, or else h must no longer count. Returns whether
    /// the penalties had to rise for that.
    pub(super) fn insist_on_feasibility(&mut self) -> Result<bool, Stop> {
        let (gauge, merit) = (self.gauge(), self.stepper.merit());
        let is_lax = |(i, v): (usize, f64)| v > 0.0 && merit.terms[i].penalty < 0.1 * gauge.most(i);
        let is_lax = gauge
            .violations(merit, &self.best.values)
            .enumerate()
            .any(is_lax);
        if is_lax {
            self.set_penalties(|i, _| gauge.most(i))?;
        }
        Ok(is_lax)
    }

    /// The multipliers of the last step, in the user's units.
    pub(super) fn multipliers(&self) -> Vec<f64> {
        let terms = self.stepper.merit().terms.iter();
        terms
            .zip(self.stepper.weights())
            .map(|(term, w)| w * term.unit + 0.0)
            .collect()
    }
}
