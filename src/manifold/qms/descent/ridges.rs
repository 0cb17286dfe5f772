//! Looks along the combinations of variables that have no slope, and for a way down at their far ends.
//!
//! Often only the ratio of two fast rates counts, until both are slow enough. Such a valley is level
//! to within noise, and falls only several scales further on, and only if the other variables follow.
//! The straight valley of an ill-conditioned F may show its slope only after thousands of scales.

use std::rc::Rc;

use super::super::redundancy::Redundancy;
use super::super::rules::*;
use super::super::space::share_within;
use super::super::stopping::Findings;
use super::Descent;
use crate::linalg::vector::{moved, scaled};
use crate::linalg::{axpy, norm};
use crate::oracle::{Point, Stop};

impl Descent<'_, '_> {
    /// How much each component may change over one scale without mattering to f.
    fn indifference(&self) -> impl Iterator<Item = f64> {
        let weights = &self.precision.weights;
        let share = 1e-6 * self.models.centre.f.abs() / weights.len() as f64;
        weights.iter().map(move |&weight| {
            if weight > 0.0 {
                share / weight
            } else {
                f64::INFINITY
            }
        })
    }

    pub(super) fn redundancy(&self, axes: impl Iterator<Item = usize>) -> Redundancy {
        let mut errors: Vec<_> = self.indifference().collect();
        axpy(3.0, &self.models.slope_errors(), &mut errors);
        Redundancy::new(self.models.slopes(), &errors, axes)
    }

    /// Takes a step along each combination of variables that has no slope, to see if F stays the same.
    /// Returns them all.
    pub(super) fn probe_combinations(
        &mut self,
        strong: Vec<usize>,
        findings: &mut Findings,
    ) -> Result<Vec<Vec<f64>>, Stop> {
        const LENGTH: f64 = 0.01;
        // Heavy noise would make any weak combination look redundant.
        let is_blurred = self.models.spacing(0.0) > LENGTH && !self.models.is_linear();
        let (centre, redundancy) = (
            self.models.centre.clone(),
            self.redundancy(strong.into_iter()),
        );
        let mut blurs: Vec<_> = self.indifference().map(|change| LENGTH * change).collect();
        axpy(5.0, self.noise.levels(), &mut blurs);
        axpy(100.0, self.models.rounding(), &mut blurs);
        for direction in &redundancy.directions {
            let involved = (0..direction.len()).filter(|&j| direction[j].abs() > 0.02);
            if is_blurred || involved.clone().all(|j| findings.undetermined.contains(&j)) {
                continue;
            }
            let s = self
                .planner()
                .better_side(&vec![0.0; direction.len()], direction, LENGTH);
            let Some(point) = self.probe(&self.models.space.point(&centre.x, &s))? else {
                continue;
            };
            let change = point.change_from(&centre);
            // Where bounds cut the step short on both sides, they pin the combination down.
            if norm(&s) > 0.99 * LENGTH && redundancy.can_undo(&change, &blurs) {
                findings.undetermined.extend(involved);
            }
            self.admit(point);
        }
        Ok(redundancy.directions)
    }

    /// The point along the `level` directions from which a short step would lower f the most, if that
    /// counts. After one that has led to no gain, there is no other.
    pub(super) fn far_way_down(&mut self, level: &[Vec<f64>]) -> Result<Option<Rc<Point>>, Stop> {
        let centre = self.models.centre.clone();
        let visible = self.precision.visible(self.goal.accepted(), centre.f);
        let is_hopeful = centre.f < self.left_level - visible
            && self.precision.height.is_none_or(|height| height > visible);
        if !is_hopeful || self.has_constraints() || !Rule::Ridges.is_on() {
            return Ok(None);
        }
        // A far point on the very floor could be lower by rounding alone, and would be the result.
        let aside = self.models.space.any_step(&centre.x, 1e-4);
        let room = self.models.space.region(&centre.x, f64::INFINITY);
        let mut found = Vec::new();
        for (direction, sign) in level.iter().flat_map(|one| [(one, 1.0), (one, -1.0)]) {
            for length in RIDGE_STEPS {
                // A step that a bound bends would leave the valley.
                let s = scaled(sign * length, direction);
                let share = share_within(&s, &room);
                let s = moved(&aside, share, &s);
                let Some(point) = self.probe(&self.models.space.point(&centre.x, &s))? else {
                    break;
                };
                // The errors of the slopes promise something at the centre too.
                let gain = self.corrected(&centre, length) - self.corrected(&point, length);
                found.push((gain, point));
                if gain < -visible || share < 1.0 {
                    break;
                }
            }
        }
        let best = found.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        let counts = |(gain, _): &(f64, _)| *gain > RIDGE_GAIN * visible;
        Ok(best.filter(counts).map(|(_, point)| point))
    }

    /// What a short step could make of f at a point this far away, if it had the slopes of the centre.
    fn corrected(&mut self, point: &Point, distance: f64) -> f64 {
        let (z, reach) = (
            point.values.clone(),
            RIDGE_REACH.max(RIDGE_SHARE * distance),
        );
        point.f - self.stepper.decrease_from(z, &self.models, reach)
    }

    /// Goes on from a point that may be higher than the best, which the search must end below.
    pub(super) fn leave_level(&mut self, point: Rc<Point>) {
        self.left_level = self.best.f;
        self.shelved
            .push(std::mem::replace(&mut self.best, point.clone()));
        self.progress = (point, 0);
    }
}
