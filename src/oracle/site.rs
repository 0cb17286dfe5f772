//! One point as the method sees it and as the user does.

use std::borrow::Cow;
use std::collections::HashMap;

use super::objective::Objective;
use super::record::{Key, key_of};
use crate::bounds::Bounds;
use crate::linalg::all_finite;
use crate::problem::{Constraints, Transform};

/// A point that may be evaluated: it is finite, and within the bounds and linear inequalities.
#[derive(Clone, Debug)]
pub(super) struct Site<'a> {
    /// The key of `x`, by which the memory and the journal know the point.
    pub key: Key,
    /// What the black box, the journal and the result get.
    pub x: Cow<'a, [f64]>,
    /// What the method gets.
    pub u: Cow<'a, [f64]>,
}

impl Site<'_> {
    pub fn into_owned(self) -> Site<'static> {
        Site {
            key: self.key,
            x: self.x.into_owned().into(),
            u: self.u.into_owned().into(),
        }
    }
}

/// Finds the site of a point that comes from either side.
pub(super) struct Sites<'a> {
    transform: &'a Transform,
    constraints: &'a Constraints,
    /// In the method's variables.
    bounds: &'a Bounds,
    /// A logarithm and its inverse both round. So that a stored point is not taken for a new one
    /// when the method comes back to it, this maps the key of its u to its exact x.
    stored: HashMap<Key, Vec<f64>>,
}

impl<'a> Sites<'a> {
    pub fn new(objective: &'a Objective, bounds: &'a Bounds) -> Self {
        Self {
            transform: &objective.transform,
            constraints: &objective.constraints,
            bounds,
            stored: HashMap::new(),
        }
    }

    /// The site that a method asks for.
    pub fn of_request<'u>(&self, u: &'u [f64]) -> Option<Site<'u>> {
        if !(all_finite(u) && self.bounds.contains(u)) {
            return None;
        }
        let stored = (!self.stored.is_empty()).then(|| self.stored.get(&key_of(u)));
        let x = match stored.flatten() {
            Some(x) => x.clone().into(),
            None => self.transform.to_user(u)?,
        };
        let (key, u) = (key_of(&x), u.into());
        self.allows(&x).then_some(Site { key, x, u })
    }

    fn allows(&self, x: &[f64]) -> bool {
        self.constraints
            .linear()
            .all(|side| side.holds_to_rounding(x))
    }

    /// The site of a known evaluation or a journal's record, unless the method cannot go there.
    pub fn of_stored(&self, x: &[f64]) -> Option<Site<'static>> {
        let u = self.transform.to_method(x)?;
        (self.bounds.contains(&u) && self.allows(x)).then(|| Site {
            key: key_of(x),
            x: x.to_vec().into(),
            u: u.into(),
        })
    }

    /// From now on, a request for the u of this stored site means its x.
    pub fn keep(&mut self, site: &Site) {
        if self.transform.to_user(&site.u).as_ref() != Some(&site.x) {
            let entry = self.stored.entry(key_of(&site.u));
            entry.or_insert_with(|| site.x.to_vec());
        }
    }
}
