//! From the black box's numbers to f.

use std::sync::Arc;

use super::Returns;
use super::memory::Point;
use crate::linalg::{Matrix, all_finite};
use crate::outer::{self, Outer};

type Value = dyn Fn(&[f64]) -> f64 + Send + Sync;
type Gradient = dyn Fn(&[f64]) -> Vec<f64> + Send + Sync;

/// A cheap smooth term f_s with a known gradient.
#[derive(Clone)]
pub(crate) struct SmoothTerm {
    pub value: Arc<Value>,
    pub gradient: Arc<Gradient>,
}

/// f = h(values), where a known smooth term counts as one more value, in front of the others.
pub(crate) struct Objective {
    pub h: Arc<dyn Outer>,
    pub smooth: Option<SmoothTerm>,
    pub returns: Returns,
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
        Self { h, smooth, returns }
    }

    pub fn check(&self, r: usize) -> Result<(), String> {
        self.h.check(r + usize::from(self.smooth.is_some()))
    }

    pub fn point(&self, x: &[f64], mut values: Vec<f64>) -> Result<Point, String> {
        if let Some(smooth) = &self.smooth {
            values.insert(0, (smooth.value)(x));
        }
        let f = self.h.value(&values);
        if !f.is_finite() {
            return Err(format!("f is {f}"));
        }
        if self.h.active_pieces(&values).is_empty() {
            return Err("the outer function has no active piece".into());
        }
        Ok(Point {
            x: x.to_vec(),
            values,
            f,
        })
    }

    pub fn jacobian(&self, x: &[f64], mut derivatives: Vec<f64>) -> Option<Matrix> {
        if self.smooth.is_some() {
            derivatives.splice(0..0, self.smooth_gradient(x)?);
        }
        Some(Matrix::from_rows(x.len(), derivatives))
    }

    /// The gradient of the known smooth term, if there is one and it is usable at x.
    pub fn smooth_gradient(&self, x: &[f64]) -> Option<Vec<f64>> {
        let gradient = (self.smooth.as_ref()?.gradient)(x);
        (gradient.len() == x.len() && all_finite(&gradient)).then_some(gradient)
    }

    /// F(x) as the user knows it.
    pub fn residuals<'a>(&self, point: &'a Point) -> &'a [f64] {
        match self.returns {
            Returns::Gradient => &[],
            _ => &point.values[usize::from(self.smooth.is_some())..],
        }
    }
}
