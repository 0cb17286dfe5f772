//! What the search minimizes: h, plus an exact penalty on each constraint.
//!
//! Points stay as the gate gives them. The merit sees their values in its own order and units, as z:
//! the constraints first, each in a unit that makes it about as large as the other components. A
//! search for a feasible point sees the violations alone.

use std::borrow::Cow;
use std::sync::Arc;

use super::rules::OPENING_WIDTH;
use crate::linalg::vector::difference;
use crate::oracle::{Objective, Point};
use crate::outer::{self, Kink, Outer, Shape, gradient_of, piece_at};
use crate::problem::{Constraints, Relation};

#[derive(Clone)]
pub(super) struct Merit {
    h: Arc<dyn Outer>,
    pub terms: Vec<Term>,
    /// For each entry of z, its place among a point's values and its unit. Empty if z is those values.
    pub rows: Vec<(usize, f64)>,
    /// In the opening: what stands in for h.
    soft: Option<Shape>,
}

/// What one constraint adds.
#[derive(Clone, Copy)]
pub(super) struct Term {
    is_equality: bool,
    pub penalty: f64,
}

impl Term {
    pub fn violation(&self, z: f64) -> f64 {
        z.max(-z * f64::from(self.is_equality))
    }

    fn kink(&self) -> Kink {
        Kink::at_zero(-self.penalty * f64::from(self.is_equality), self.penalty)
    }
}

impl Merit {
    /// For points with this many values.
    pub fn new(objective: &Objective, values: usize) -> Self {
        let count = objective.constraints.count();
        let term = |i| Term {
            is_equality: objective.constraints.relation(i) == Relation::Zero,
            penalty: 0.0,
        };
        let places = (values - count..values).chain(0..values - count);
        Self {
            h: objective.h.clone(),
            terms: (0..count).map(term).collect(),
            rows: places.filter(|_| count > 0).map(|i| (i, 1.0)).collect(),
            soft: None,
        }
    }

    /// The largest violation.
    pub fn of_violation(constraints: &Constraints, values: usize) -> Self {
        let signs = |i| match constraints.relation(i) {
            Relation::Zero => &[1.0, -1.0][..],
            _ => &[1.0],
        };
        let first = values - constraints.count();
        let sides = |i| signs(i - first).iter().map(move |&sign| (i, sign));
        Self {
            h: Arc::new(outer::max()),
            terms: Vec::new(),
            rows: (first..values).flat_map(sides).collect(),
            soft: None,
        }
    }

    pub fn is_of_violation(&self) -> bool {
        self.terms.is_empty() && !self.rows.is_empty()
    }

    /// The z of a point's values, or of their derivatives in one variable.
    pub fn z<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        let seen = |&(i, unit): &(usize, f64)| (values[i] * unit).clamp(f64::MIN, f64::MAX);
        match self.rows.is_empty() {
            true => values.into(),
            false => self.rows.iter().map(seen).collect(),
        }
    }

    pub fn change(&self, from: &Point, to: &Point) -> Vec<f64> {
        difference(&self.z(&to.values), &self.z(&from.values))
    }

    pub fn at(&self, point: &Point) -> f64 {
        match self.rows.is_empty() && self.soft.is_none() {
            true => point.f,
            false => self.value(&self.z(&point.values)),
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

    pub fn is_soft(&self) -> bool {
        self.soft.is_some()
    }

    pub fn value(&self, z: &[f64]) -> f64 {
        if let Some(shape) = &self.soft {
            let each = shape.kinks.iter().zip(z);
            return each.map(|(kink, &z)| kink.value(z)).sum();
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
            let each = shape.kinks.iter().zip(z);
            return each.map(|(kink, &z)| kink.slope(z - kink.at)).collect();
        }
        let (h, rest) = (&*self.h, &z[self.terms.len()..]);
        let mut gradient = gradient_of(h, &piece_at(h, rest), rest);
        let slopes = (self.terms.iter().zip(z)).map(|(term, &z)| term.kink().slope(z));
        gradient.splice(0..0, slopes);
        gradient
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
