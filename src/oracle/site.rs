//! One point as the method sees it and as the user does.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::Gate;
use super::objective::Objective;
use super::program::Simulator;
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
    simulator: Option<Arc<Simulator>>,
    /// The positions in x of the variables whose fields could not hold a step.
    too_narrow: BTreeSet<usize>,
}

impl<'a> Sites<'a> {
    pub fn new(
        objective: &'a Objective,
        bounds: &'a Bounds,
        simulator: Option<Arc<Simulator>>,
    ) -> Self {
        Self {
            transform: &objective.transform,
            constraints: &objective.constraints,
            bounds,
            stored: HashMap::new(),
            simulator,
            too_narrow: BTreeSet::new(),
        }
    }

    /// The site that a method asks for, or the nearest one that the decks of a simulator can hold.
    pub fn of_request<'u>(&self, u: &'u [f64]) -> Option<Site<'u>> {
        if !(all_finite(u) && self.bounds.contains(u)) {
            return None;
        }
        let stored = (!self.stored.is_empty()).then(|| self.stored.get(&key_of(u)));
        let x = match stored.flatten() {
            Some(x) => x.clone().into(),
            None => self.transform.to_user(u)?,
        };
        let [x, u] = self.as_written(x, u.into())?;
        let key = key_of(&x);
        self.allows(&x).then_some(Site { key, x, u })
    }

    /// For a request u that has been rounded onto a `known` site: the next site in its direction. A
    /// step that is too short for a field would otherwise pass for one without effect.
    pub fn next_to(&mut self, known: &Site, u: &[f64]) -> Option<Site<'static>> {
        let pairs = || known.u.iter().zip(u);
        if pairs().all(|(at, asked)| at == asked) {
            return None;
        }
        let further = |factor: f64| {
            let u = Vec::from_iter(pairs().map(|(at, asked)| at + factor * (asked - at)));
            self.of_request(&u).map(Site::into_owned)
        };
        let mut sites = (1..64).map_while(|power| further(2_f64.powi(power)));
        let next = sites.find(|site| site.key != known.key)?;
        let moved = (0..next.x.len()).filter(|&i| next.x[i] != known.x[i]);
        self.too_narrow.extend(moved);
        Some(next)
    }

    /// The variables that are not rounded keep their u, to the last bit.
    fn as_written<'u>(
        &self,
        x: Cow<'u, [f64]>,
        mut u: Cow<'u, [f64]>,
    ) -> Option<[Cow<'u, [f64]>; 2]> {
        let Some(simulator) = &self.simulator else {
            return Some([x, u]);
        };
        let mut written = x.to_vec();
        simulator.inputs.round(&mut written);
        for (j, &value) in self.transform.to_method(&written)?.iter().enumerate() {
            let i = self.transform.user_index(j);
            if written[i] != x[i] {
                u.to_mut()[j] = value;
            }
        }
        self.bounds.contains(&u).then(|| [written.into(), u])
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

impl Gate<'_> {
    /// A sentence on the fields that were too narrow for a step, if there are any.
    pub fn note_on_fields(&self) -> Option<String> {
        let Sites {
            transform,
            too_narrow,
            ..
        } = &self.sites;
        let names = Vec::from_iter(too_narrow.iter().take(10).map(|&i| transform.label(i)));
        let (names, more) = (
            names.join(", "),
            if too_narrow.len() > 10 {
                " and others"
            } else {
                ""
            },
        );
        (!names.is_empty()).then(|| {
            format!("The shortest steps in {names}{more} were as short as the templates can write them; wider fields may give a lower f.")
        })
    }
}
