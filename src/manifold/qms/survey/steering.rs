//! Chooses the penalties, after the steering rules of Byrd, Nocedal & Waltz (2008).
//!
//! A penalty far above its multiplier allows only short steps along a curved constraint. So each is
//! set just above its last multiplier, and rises only as far as the step needs to head for feasibility.

use super::super::merit::Merit;
use super::super::rules::*;
use super::super::step::{Region, Step, Stepper};
use super::Survey;
use crate::linalg::vector::moved;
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

/// Penalties that rise and sink could lead round in a circle. So their floor rises while the best
/// point stays much the same.
#[derive(Default)]
pub(super) struct Caution {
    /// The violation and the f of the last point that was clearly better than those before.
    standing: Option<(f64, f64)>,
    steps_since: usize,
}

impl Survey<'_, '_> {
    pub fn has_constraints(&self) -> bool {
        !self.models.merit.terms.is_empty()
    }

    /// The factor from the user's value of constraint i to the merit's.
    fn unit(&self, i: usize) -> f64 {
        self.models.merit.rows[i].1
    }

    /// How much each component changes over a scale, by its slopes and in all.
    fn sizes(&self) -> [Vec<f64>; 2] {
        let slopes = self.models.slopes().column_norms();
        let bent = slopes.iter().zip(self.models.curvatures());
        let whole = Vec::from_iter(bent.map(|(slope, curvature)| slope.max(*curvature)));
        [slopes, whole]
    }

    fn gauge(&self) -> Gauge {
        let (merit, z) = (&self.models.merit, &self.models.z);
        let (m, [slopes, mut sizes]) = (merit.terms.len(), self.sizes());
        let weights = &self.precision.weights[m..];
        let range = weighted_sum_norm(&sizes[m..], weights).max(1e-6 * merit.objective(z).abs());
        sizes.truncate(m);
        (sizes.iter_mut().zip(z)).for_each(|(size, z)| *size = size.max(1e-8 * z.abs() + 1e-100));
        let slack =
            |i| (self.desk.gate().tolerance(i) * self.unit(i) / 2.0).max(self.blurred_violation(i));
        Gauge {
            slacks: (0..m).map(slack).collect(),
            sizes,
            pull: weighted_sum_norm(&slopes[m..], weights),
            range: if range > 1e-200 { range } else { 1.0 },
        }
    }

    /// The violation of constraint i that rounding and noise leave.
    fn blurred_violation(&self, i: usize) -> f64 {
        let is_noise = self.noise.is_random();
        10.0 * self.models.rounding()[i] + 3.0 * f64::from(is_noise) * self.noise.levels()[i]
    }

    /// Tells the gate what counts as feasible. It is widened only at the end, since the rounding at a
    /// far point says nothing of that at the solution.
    pub fn state_feasibility(&self, is_end: bool) -> Result<(), Stop> {
        let [_, sizes] = self.sizes();
        let tolerance = |i: usize| {
            let size = (sizes[i] / self.unit(i)).clamp(1e-200, 1.0);
            let least = f64::from(is_end) * 2.0 * self.blurred_violation(i) / self.unit(i);
            // Powers of 10 seldom change, and read well.
            let digits = ((FEASIBILITY_TOLERANCE * size).log10() + 1e-9).floor();
            let digits = digits.max(least.log10().ceil());
            format!("1e{digits}").parse().unwrap_or(least)
        };
        if self.has_constraints() && self.is_leading() {
            let tolerances = (0..self.models.merit.terms.len()).map(tolerance).collect();
            self.desk.gate_mut().set_tolerances(tolerances);
        }
        self.desk.gate().check_best()
    }

    /// Gives a constraint a new unit where it has become far larger or smaller than the other
    /// components, since the models and the noise treat all alike.
    fn balance_units(&mut self) -> Result<(), Stop> {
        let (mut merit, [slopes, sizes]) = (Merit::clone(&self.models.merit), self.sizes());
        let m = merit.terms.len();
        let standard = UNIT_SHARE * norm(&slopes[m..]).max(0.1 * norm(&sizes[m..]));
        let standard = if standard > 1e-100 { standard } else { 1.0 };
        for (i, term) in merit.terms.iter_mut().enumerate() {
            let ratio = standard / sizes[i].max(self.models.z[i].abs() / 3.0);
            if (1e-100..1e100).contains(&(ratio * self.unit(i)))
                && ratio.max(1.0 / ratio) >= UNIT_DRIFT
            {
                let factor = 2_f64.powi(ratio.log2().round() as i32);
                merit.rows[i].1 *= factor;
                term.penalty /= factor;
                self.stepper.weights[i] /= factor;
                self.noise.rescale(i, factor);
            }
        }
        self.models.set_merit(merit);
        self.fit()
    }

    fn set_penalties(&mut self, penalty: impl Fn(usize, f64) -> f64) -> Result<(), Stop> {
        let mut merit = Merit::clone(&self.models.merit);
        for (i, term) in merit.terms.iter_mut().enumerate() {
            term.penalty = penalty(i, term.penalty);
        }
        self.models.set_merit(merit);
        self.fit()
    }

    /// The first units and penalties. The search goes on from the centre.
    pub fn start_steering(&mut self) -> Result<(), Stop> {
        let space = self.models.space.clone();
        self.best = self.models.centre.clone();
        self.fit()?;
        self.balance_units()?;
        self.models.set_space(space);
        self.fit()?;
        let gauge = self.gauge();
        self.set_penalties(|i, _| gauge.range / gauge.sizes[i])
    }

    /// The step for this radius, under penalties that suit it.
    pub fn steered_step(&mut self, radius: f64) -> Result<Step, Stop> {
        if !self.has_constraints() {
            return Ok(self.step(radius));
        }
        self.balance_units()?;
        self.state_feasibility(false)?;
        let (gauge, caution) = (self.gauge(), self.caution());
        let least = LEAST_PENALTY * caution * gauge.pull.max(gauge.range / MOST_PENALTY);
        let multipliers = self.stepper.weights.clone();
        let violations = Vec::from_iter(gauge.violations(&self.models.merit, &self.models.z));
        self.set_penalties(|i, old| {
            // Where no multiplier exists, a rise for a violation that does not count would never end.
            let is_enough = violations[i] == 0.0 && multipliers[i].abs() > PAID * old;
            let margin = if is_enough { 1.0 } else { PENALTY_MARGIN };
            let needed = (margin * multipliers[i].abs()).max(least / gauge.sizes[i]);
            needed.min(gauge.most(i))
        })?;
        let mut attainable = None;
        loop {
            let step = self.step(radius);
            let too_low = self.low_penalties(&step, radius, &gauge, &mut attainable);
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
        radius: f64,
        gauge: &Gauge,
        attainable: &mut Option<f64>,
    ) -> Vec<usize> {
        let (merit, z) = (self.models.merit.clone(), self.models.z.clone());
        let after = |change: &[f64]| {
            gauge
                .violations(&merit, &moved(&z, 1.0, change))
                .sum::<f64>()
        };
        let present = Vec::from_iter(gauge.violations(&merit, &z));
        let (now, left) = (present.iter().sum::<f64>(), after(&step.change));
        // A violation that counts is always worth a step.
        let is_idle = now > 0.0 && self.precision.is_negligible(step);
        let is_paid = |i: usize| self.stepper.weights[i].abs() > PAID * merit.terms[i].penalty;
        let may_rise = |&i: &usize| merit.terms[i].penalty < gauge.most(i);
        let mut low: Vec<_> = (0..present.len()).filter(may_rise).collect();
        low.retain(|&i| is_paid(i) || (is_idle && present[i] > 0.0));
        if low.is_empty() || is_idle || (now == 0.0 && left > 0.0) {
            return low;
        }
        let is_enough = left == 0.0 || {
            let boldest = || after(&self.boldest_step(radius, gauge).change).min(now);
            let least = *attainable.get_or_insert_with(boldest);
            left <= least + LAXITY * (now - least)
        };
        // The projection of a step hides that it has crossed a linear inequality.
        let constraints = &self.desk.gate().objective().constraints;
        low.retain(|&i| !is_enough || constraints.relation(i) == Relation::NeverAboveZero);
        low
    }

    /// A step that cares for feasibility alone.
    fn boldest_step(&mut self, radius: f64, gauge: &Gauge) -> Step {
        let own = Merit::clone(&self.models.merit);
        let mut bold = own.clone();
        (bold.terms.iter_mut().enumerate()).for_each(|(i, term)| term.penalty = gauge.most(i));
        self.models.set_merit(bold);
        let (wall, iterations) = (self.wall.as_ref(), 2);
        let region = Region {
            radius,
            wall,
            iterations,
        };
        let step = Stepper::new(&self.models).minimize(&mut self.models, region);
        self.models.set_merit(own);
        step
    }

    /// The factor by which the floor of the penalties has risen.
    fn caution(&mut self) -> f64 {
        let (violation, f) = self.desk.gate().standing(&self.result());
        let caution = &mut self.caution;
        let is_better = |(old_violation, old_f): (f64, f64)| {
            violation < old_violation / 2.0
                || violation == 0.0 && f < old_f - self.precision.progress
        };
        caution.steps_since += 1;
        if caution.standing.is_none_or(is_better) {
            (caution.standing, caution.steps_since) = (Some((violation, f)), 0);
        }
        let spells = caution.steps_since / (CAUTION_SPELL * (self.models.space.len() + 4));
        10_f64.powi(spells.min(30) as i32)
    }

    /// Before a verdict, the best point must be feasible, or else h must no longer count. Returns
    /// whether the penalties had to rise for that.
    pub fn insist_on_feasibility(&mut self) -> Result<bool, Stop> {
        let (gauge, merit) = (self.gauge(), &self.models.merit);
        let is_lax = |(i, v): (usize, f64)| v > 0.0 && merit.terms[i].penalty < 0.1 * gauge.most(i);
        let z = merit.z(&self.best.values);
        let is_lax = gauge.violations(merit, &z).enumerate().any(is_lax);
        if is_lax {
            self.set_penalties(|i, _| gauge.most(i))?;
        }
        Ok(is_lax)
    }

    /// Whether a constraint that holds at the centre with room to spare is broken at this close point.
    pub fn has_constraint_jumped(&self, point: &Point) -> bool {
        let (models, gate) = (&self.models, self.desk.gate());
        let after = models.merit.z(&point.values);
        (models.merit.terms.iter().enumerate()).any(|(i, term)| {
            let changes = models
                .points()
                .map(|other| models.change_to(other)[i].abs());
            let least = changes.fold(gate.tolerance(i) * self.unit(i), |a, b| a.max(b / 4.0));
            term.violation(models.z[i]) == 0.0 && -models.z[i] > least && after[i] > least
        })
    }

    /// The multipliers of the last step, in the user's units.
    pub fn multipliers(&self) -> Vec<f64> {
        let multiplier = |i| self.stepper.weights[i] * self.unit(i) + 0.0;
        (0..self.models.merit.terms.len()).map(multiplier).collect()
    }
}
