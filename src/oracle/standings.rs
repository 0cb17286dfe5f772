//! Which point is the best: the feasible one of least f, or else the least violated one.

use std::rc::Rc;

use super::memory::Point;
use super::record::Key;
use super::site::Site;
use crate::problem::{Constraints, Relation};

pub(super) struct Entrant {
    pub point: Rc<Point>,
    pub key: Key,
    /// The user's x.
    pub x: Vec<f64>,
    /// Of equal points the lower rank is the better, so the order of finishing does not matter.
    rank: usize,
}

pub(super) struct Standings<'a> {
    constraints: &'a Constraints,
    /// The violation that each may have. Until there are any, that is the user's tolerance, or 0.
    tolerances: Vec<f64>,
    /// The best point, and after it those that other tolerances could make the best.
    entrants: Vec<Entrant>,
}

impl<'a> Standings<'a> {
    pub fn new(constraints: &'a Constraints) -> Self {
        Self {
            constraints,
            tolerances: Vec::new(),
            entrants: Vec::new(),
        }
    }

    pub fn best(&self) -> Option<&Entrant> {
        self.entrants.first()
    }

    pub fn has_tolerances(&self) -> bool {
        !self.tolerances.is_empty()
    }

    pub fn tolerance(&self, i: usize) -> f64 {
        let own = self.tolerances.get(i).copied();
        self.constraints.tolerance.or(own).unwrap_or(0.0)
    }

    pub fn set_tolerances(&mut self, tolerances: Vec<f64>) {
        if tolerances == self.tolerances {
            return;
        }
        self.tolerances = tolerances;
        for k in 1..self.entrants.len() {
            if self.is_better(&self.entrants[k], &self.entrants[0]) {
                self.entrants.swap(0, k);
            }
        }
    }

    pub fn enter(&mut self, site: &Site, point: &Rc<Point>, rank: usize) {
        let mut new = Entrant {
            point: point.clone(),
            key: site.key,
            x: Vec::new(),
            rank,
        };
        if self.best().is_some_and(|best| self.dominates(best, &new)) {
            return;
        }
        new.x = site.x.to_vec();
        if self.best().is_some_and(|best| !self.is_better(&new, best)) {
            return self.entrants.push(new);
        }
        let mut others = std::mem::take(&mut self.entrants);
        others.retain(|other| !self.dominates(&new, other));
        others.insert(0, new);
        self.entrants = others;
    }

    /// The violation of a point that is not feasible, or else 0; and its f. Lower is better.
    pub fn standing(&self, point: &Point) -> (f64, f64) {
        let constraints = self.constraints;
        let holds = |(i, violation)| {
            violation <= self.tolerance(i) || constraints.relation(i) == Relation::NeverAboveZero
        };
        match constraints.violations(&point.values).enumerate().all(holds) {
            true => (0.0, point.f),
            false => (constraints.violation(&point.values).unwrap_or(0.0), point.f),
        }
    }

    fn is_better(&self, a: &Entrant, b: &Entrant) -> bool {
        (self.standing(&a.point), a.rank) < (self.standing(&b.point), b.rank)
    }

    /// Whether `a` is better than `b` under any tolerances.
    fn dominates(&self, a: &Entrant, b: &Entrant) -> bool {
        let [ours, theirs] = [a, b].map(|one| self.constraints.violations(&one.point.values));
        (a.point.f, a.rank) <= (b.point.f, b.rank) && ours.zip(theirs).all(|(a, b)| a <= b)
    }
}
