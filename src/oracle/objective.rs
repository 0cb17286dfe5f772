//! From the black box's numbers to f.

use std::sync::Arc;

use super::Returns;
use super::memory::Point;
use super::record::Record;
use crate::linalg::{Matrix, all_finite};
use crate::outer::{self, Outer};
use crate::problem::{Constraints, Transform};

type Value = dyn Fn(&[f64]) -> f64 + Send + Sync;
type Gradient = dyn Fn(&[f64]) -> Vec<f64> + Send + Sync;

/// A cheap smooth term f_s with a known gradient.
#[derive(Clone)]
pub(crate) struct SmoothTerm {
    pub value: Arc<Value>,
    pub gradient: Arc<Gradient>,
}

impl SmoothTerm {
    fn seen_through(self, transform: &Arc<Transform>) -> Self {
        let (term, for_value, for_gradient) = (self.clone(), transform.clone(), transform.clone());
        let value = move |u: &[f64]| for_value.to_user(u).map_or(f64::NAN, |x| (self.value)(&x));
        let gradient = move |u: &[f64]| {
            let x = for_gradient.to_user(u)?;
            Some(for_gradient.derivatives(&x, term.usable_gradient(&x)?))
        };
        Self {
            value: Arc::new(value),
            gradient: Arc::new(move |u| gradient(u).unwrap_or_default()),
        }
    }

    pub fn usable_gradient(&self, x: &[f64]) -> Option<Vec<f64>> {
        let gradient = (self.gradient)(x);
        (gradient.len() == x.len() && all_finite(&gradient)).then_some(gradient)
    }
}

/// f = h(values), where a known smooth term counts as one more value, in front of the others. The
/// constraints are the last values, which h does not take.
pub(crate) struct Objective {
    pub h: Arc<dyn Outer>,
    /// The smooth term as a function of the method's variables.
    pub smooth: Option<SmoothTerm>,
    /// The same term as a function of the user's x.
    users_smooth: Option<SmoothTerm>,
    pub returns: Returns,
    pub transform: Arc<Transform>,
    pub constraints: Arc<Constraints>,
    /// How many of the black box's last outputs are kept out of the values.
    pub forecasts: usize,
}

impl Objective {
    pub fn new(h: Option<Arc<dyn Outer>>, smooth: Option<SmoothTerm>, returns: Returns) -> Self {
        let mut h: Arc<dyn Outer> = match returns {
            // The maximum of one number is that number.
            Returns::Gradient => Arc::new(outer::max()),
            _ => h.unwrap_or_else(|| Arc::new(outer::l1())),
        };
        if smooth.is_some() {
            h = Arc::new(outer::plus_smooth(h));
        }
        Self {
            h,
            users_smooth: smooth.clone(),
            smooth,
            returns,
            transform: Arc::default(),
            constraints: Arc::default(),
            forecasts: 0,
        }
    }

    pub fn subject_to(self, mut constraints: Constraints) -> Self {
        Self {
            forecasts: std::mem::take(&mut constraints.forecasts),
            constraints: Arc::new(constraints),
            ..self
        }
    }

    /// The same objective for a method that sees its variables through `transform`.
    pub fn seen_through(self, transform: Arc<Transform>) -> Self {
        let smooth = self.users_smooth.clone();
        Self {
            smooth: smooth.map(|term| term.seen_through(&transform)),
            transform,
            ..self
        }
    }

    pub fn check(&self, r: usize) -> Result<(), String> {
        let arguments = self.constraints.arguments_beside(self.forecasts, r)?;
        outer::check(&*self.h, arguments + usize::from(self.smooth.is_some()))
    }

    /// For each of r components of F, whether h does not depend on it.
    pub fn weightless(&self, r: usize) -> Vec<bool> {
        let offset = usize::from(self.smooth.is_some());
        let fitted = r.saturating_sub(self.forecasts);
        let is_known = self.check(r).is_ok() && self.h.is_polyhedral();
        let arguments = (offset + fitted).saturating_sub(self.constraints.outputs());
        let shape = is_known.then(|| self.h.shape(&vec![0.0; arguments]));
        let kinks = shape.flatten().map(|shape| shape.kinks).unwrap_or_default();
        let is_flat = |i: usize| {
            kinks
                .get(i)
                .is_some_and(|k| k.left == 0.0 && k.right == 0.0)
        };
        (0..r).map(|i| i >= fitted || is_flat(offset + i)).collect()
    }

    /// The values and f of a record, unless it has none under this h.
    pub fn point_of(&self, record: &Record) -> Option<Point> {
        let values = record.values.as_ref()?;
        self.check(values.len()).ok()?;
        record.check_missing(self).ok()?;
        self.point(&record.x, &[], values.clone()).ok()
    }

    /// The point that is `x` to the user and `u` to the method.
    pub fn point(&self, x: &[f64], u: &[f64], mut values: Vec<f64>) -> Result<Point, String> {
        values.truncate(values.len() - self.forecasts);
        if let Some(smooth) = &self.users_smooth {
            values.insert(0, (smooth.value)(x));
        }
        let arguments = &values[..values.len() - self.constraints.outputs()];
        let f = self.h.value(arguments);
        if !f.is_finite() {
            return Err(format!("f is {f}"));
        }
        if self.h.active_pieces(arguments).is_empty() {
            return Err("the outer function has no active piece".into());
        }
        self.constraints.append_values(x, &mut values)?;
        Ok(Point {
            x: u.to_vec(),
            values,
            f,
        })
    }

    /// The Jacobian by the method's variables, from the black box's derivatives at the user's `x`.
    pub fn jacobian(&self, x: &[f64], mut derivatives: Vec<f64>) -> Option<Matrix> {
        derivatives.truncate(derivatives.len() - self.forecasts * x.len());
        if let Some(smooth) = &self.users_smooth {
            derivatives.splice(0..0, smooth.usable_gradient(x)?);
        }
        self.constraints.append_gradients(x, &mut derivatives);
        let rows = derivatives.len() / x.len();
        let derivatives = self.transform.derivatives(x, derivatives);
        // The black box's own numbers have been checked.
        let is_own = self.transform.is_identity() && self.constraints.explicit.is_empty();
        let is_usable = is_own || all_finite(&derivatives);
        is_usable.then(|| Matrix::from_rows(derivatives.len() / rows, derivatives))
    }

    /// The gradient of the known smooth term, if there is one and it is usable at the method's x.
    pub fn smooth_gradient(&self, x: &[f64]) -> Option<Vec<f64>> {
        self.smooth.as_ref()?.usable_gradient(x)
    }

    /// F(x) as the user knows it, with the constraints that the black box returns.
    pub fn residuals<'a>(&self, point: &'a Point) -> &'a [f64] {
        let end = point.values.len() - self.constraints.explicit.len();
        match self.returns {
            Returns::Gradient => &[],
            _ => &point.values[usize::from(self.smooth.is_some())..end],
        }
    }
}
