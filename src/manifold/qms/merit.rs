//! What the search minimizes: h, plus an exact penalty on each constraint.
//!
//! The search has points of its own. Their values begin with the constraints, each in a unit that
//! makes it about as large as the other components, and their f is the merit. Without constraints
//! they are the gate's points, but for f in the opening. A search for a feasible point has the
//! violations alone as its values.

use std::rc::Rc;
use std::sync::Arc;

use super::rules::OPENING_WIDTH;
use crate::linalg::{Matrix, rescale};
use crate::oracle::{Objective, Point};
use crate::outer::{self, Kink, Outer, Shape, gradient_of, piece_at};
use crate::problem::{Constraints, Relation};

#[derive(Clone)]
pub(super) struct Merit {
    h: Arc<dyn Outer>,
    pub terms: Vec<Term>,
    /// In a search for a feasible point: how far from the end each value is among the gate's, and its sign.
    sides: Vec<(usize, f64)>,
    /// In the opening: what stands in for h.
    soft: Option<Shape>,
}

/// What one constraint adds.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub is_equality: bool,
    /// The factor from the user's value to the search's.
    pub unit: f64,
    pub penalty: f64,
}

impl Term {
    pub fn violation(&self, z: f64) -> f64 {
        if self.is_equality {
            z.abs()
        } else {
            z.max(0.0)
        }
    }

    fn kink(&self) -> Kink {
        Kink::at_zero(-self.penalty * f64::from(self.is_equality), self.penalty)
    }
}

impl Merit {
    pub fn new(objective: &Objective) -> Self {
        let term = |i| Term {
            is_equality: objective.constraints.relation(i) == Relation::Zero,
            unit: 1.0,
            penalty: 0.0,
        };
        Self {
            h: objective.h.clone(),
            terms: (0..objective.constraints.count()).map(term).collect(),
            sides: Vec::new(),
            soft: None,
        }
    }

    /// The largest violation.
    pub fn of_violation(constraints: &Constraints) -> Self {
        let signs = |i| match constraints.relation(i) {
            Relation::Zero => &[1.0, -1.0][..],
            _ => &[1.0],
        };
        let count = constraints.count();
        let sides = (0..count).flat_map(|i| signs(i).iter().map(move |&sign| (count - i, sign)));
        Self {
            h: Arc::new(outer::max()),
            terms: Vec::new(),
            sides: sides.collect(),
            soft: None,
        }
    }

    /// The merit with a parabola in place of each kink, if h is a sum of V-shaped terms. The
    /// parabolas reach well beyond the usual term at z, but not to absurd ones.
    pub fn softened(&self, z: &[f64]) -> Option<Self> {
        let mut shape = self
            .shape(z)
            .filter(|shape| shape.exact && shape.kinks.len() == z.len())?;
        let is_v = |kink: &Kink| {
            kink.softness == 0.0
                && (kink.left < 0.0 && kink.right > 0.0 || kink.left == 0.0 && kink.right == 0.0)
        };
        if !self.terms.is_empty() || !shape.kinks.iter().all(is_v) {
            return None;
        }
        let terms = Vec::from_iter(shape.kinks.iter().zip(z).map(|(kink, &z)| kink.value(z)));
        let width = OPENING_WIDTH * trimmed_sum(&terms) / z.len() as f64;
        for kink in shape.kinks.iter_mut().filter(|kink| kink.right > 0.0) {
            kink.softness = width / ((kink.right - kink.left) / 2.0).powi(2);
        }
        // Beyond this range the squares could overflow.
        let is_sound = shape
            .kinks
            .iter()
            .all(|kink| kink.right == 0.0 || (1e-100..1e100).contains(&kink.softness));
        is_sound.then(|| Self {
            soft: Some(shape),
            ..self.clone()
        })
    }

    /// The merit with its kinks again.
    pub fn sharpened(&self) -> Self {
        Self {
            soft: None,
            ..self.clone()
        }
    }

    pub fn is_of_violation(&self) -> bool {
        !self.sides.is_empty()
    }

    pub fn value(&self, z: &[f64]) -> f64 {
        if let Some(shape) = &self.soft {
            return shape
                .kinks
                .iter()
                .zip(z)
                .map(|(kink, &z)| kink.value(z))
                .sum();
        }
        let penalties = (self.terms.iter().zip(z)).map(|(term, &z)| term.kink().value(z));
        penalties.fold(self.objective(z), |sum, penalty| sum + penalty)
    }

    /// h alone.
    pub fn objective(&self, z: &[f64]) -> f64 {
        self.h.value(&z[self.terms.len()..])
    }

    /// See [`Outer::shape`].
    pub fn shape(&self, z: &[f64]) -> Option<Shape> {
        if self.soft.is_some() {
            return self.soft.clone();
        }
        let mut shape = self.h.shape(&z[self.terms.len()..])?;
        shape.kinks.splice(0..0, self.terms.iter().map(Term::kink));
        Some(shape)
    }

    /// A subgradient.
    pub fn gradient(&self, z: &[f64]) -> Vec<f64> {
        if let Some(shape) = &self.soft {
            return shape
                .kinks
                .iter()
                .zip(z)
                .map(|(kink, &z)| kink.slope(z - kink.at))
                .collect();
        }
        let (h, rest) = (&*self.h, &z[self.terms.len()..]);
        let mut gradient = gradient_of(h, &piece_at(h, rest), rest);
        let slopes = (self.terms.iter().zip(z)).map(|(term, &z)| term.kink().slope(z));
        gradient.splice(0..0, slopes);
        gradient
    }

    /// The search's point for one of the gate's.
    pub fn point(&self, point: Rc<Point>) -> Rc<Point> {
        if self.is_of_violation() {
            let side =
                |&(back, sign): &(usize, f64)| sign * point.values[point.values.len() - back];
            return self.rescaled(&point.x, self.sides.iter().map(side).collect(), &[]);
        }
        if self.terms.is_empty() && self.soft.is_none() {
            return point;
        }
        let mut values = point.values.clone();
        values.rotate_right(self.terms.len());
        let units = Vec::from_iter(self.terms.iter().map(|term| term.unit));
        self.rescaled(&point.x, values, &units)
    }

    /// The reverse, which is exact, since the units are powers of 2.
    pub fn undo(&self, point: &Point) -> Rc<Point> {
        let (x, mut values, f) = (
            point.x.clone(),
            point.values.clone(),
            self.objective(&point.values),
        );
        (values.iter_mut().zip(&self.terms)).for_each(|(value, term)| *value /= term.unit);
        values.rotate_left(self.terms.len());
        Rc::new(Point { x, values, f })
    }

    /// A point of the search, after the units have grown by these factors.
    pub fn rescaled(&self, x: &[f64], mut values: Vec<f64>, factors: &[f64]) -> Rc<Point> {
        for (value, factor) in values.iter_mut().zip(factors) {
            *value = (*value * factor).clamp(f64::MIN, f64::MAX);
        }
        let (x, f) = (x.to_vec(), self.value(&values));
        Rc::new(Point { x, values, f })
    }

    /// The search's Jacobian for one of the gate's.
    pub fn jacobian(&self, jacobian: Rc<Matrix>) -> Rc<Matrix> {
        if self.is_of_violation() {
            let side = |&(back, sign): &(usize, f64)| {
                jacobian[jacobian.rows() - back]
                    .iter()
                    .map(move |slope| sign * slope)
            };
            return Rc::new(Matrix::from_rows(
                jacobian.columns(),
                self.sides.iter().flat_map(side).collect(),
            ));
        }
        if self.terms.is_empty() {
            return jacobian;
        }
        let (mut rows, n) = (Matrix::clone(&jacobian), jacobian.columns());
        rows.as_mut_slice().rotate_right(self.terms.len() * n);
        (rows.iter_mut().zip(&self.terms)).for_each(|(row, term)| rescale(term.unit, row));
        Rc::new(rows)
    }
}

/// The sum of these terms, with absurd outliers cut down, such as a code for a missing value.
fn trimmed_sum(terms: &[f64]) -> f64 {
    let mut sorted = terms.to_vec();
    let (_, &mut quartile, _) = sorted.select_nth_unstable_by(3 * terms.len() / 4, f64::total_cmp);
    let most = if quartile > 0.0 {
        1e3 * quartile
    } else {
        f64::INFINITY
    };
    terms.iter().map(|term| term.min(most)).sum()
}
