//! Looks for a way down at the far end of a level valley.
//!
//! Often only the ratio of two fast rates counts, until both are slow enough. Such a valley is level
//! to within noise, and falls only several scales further on, and only if the other variables follow.

use std::rc::Rc;

use super::super::rules::*;
use super::Descent;
use crate::oracle::{Point, Stop};

impl Descent<'_, '_> {
    /// The point along the `level` directions from which a short step
    /// would lower f the most, if that counts. After one that has led to no gain, there is no other.
    pub(super) fn far_way_down(&mut self, level: &[Vec<f64>]) -> Result<Option<Rc<Point>>, Stop> {
        let centre = self.models.centre.clone();
        let visible = self.precision.visible(self.goal.accepted(), centre.f);
        let is_hopeful = centre.f < self.left_level - visible
            && self.precision.height.is_none_or(|height| height > visible)
            && !level.is_empty();
        if !is_hopeful || self.has_constraints() || !Rule::Ridges.is_on() {
            return Ok(None);
        }
        // The errors of the slopes promise something at the centre too.
        let present = self.corrected(&centre);
        let mut found = Vec::new();
        for (direction, sign) in level.iter().flat_map(|one| [(one, 1.0), (one, -1.0)]) {
            for length in RIDGE_STEPS {
                let s = Vec::from_iter(direction.iter().map(|share| sign * length * share));
                let Some(point) = self.probe(&self.models.space.point(&centre.x, &s))? else {
                    break;
                };
                let f = self.corrected(&point);
                found.push((f, point));
                if f > present + visible {
                    break;
                }
            }
        }
        let lowest = found.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        let counts = |(f, _): &(f64, _)| *f < present - RIDGE_GAIN * visible;
        Ok(lowest.filter(counts).map(|(_, point)| point))
    }

    /// What a short step could make of f at a point, if it had the slopes of the centre.
    fn corrected(&mut self, point: &Point) -> f64 {
        let z = point.values.clone();
        point.f - self.stepper.decrease_from(z, &self.models, RIDGE_REACH)
    }

    /// Goes on from a point that may be higher than the best, which the search must end below.
    pub(super) fn leave_level(&mut self, point: Rc<Point>) {
        self.left_level = self.best.f;
        self.shelved
            .push(std::mem::replace(&mut self.best, point.clone()));
        self.progress = (point, 0);
    }
}
