//! The component models M of line 4.

use std::rc::Rc;

use super::cauchy_step;
use super::generators::Master;
use crate::linalg::Matrix;
use crate::model::regression::{self, Sampler};
use crate::oracle::{Gate, Point, Stop};

/// What Algorithm 1 needs of its models beside ∇M(x). The five variants all have linear ones.
pub(super) trait Models {
    /// M(x + s) − M(x).
    fn change(&self, step: &[f64]) -> Vec<f64>;

    /// κ_mh, a bound on the sum of the norms of their Hessians.
    fn curvature(&self) -> f64;

    /// Solves (3.4), at least roughly.
    fn minimize(&self, master: &Master, radius: f64) -> Vec<f64>;
}

/// Linear models, by their Jacobian.
pub(super) struct Linear<'a>(pub &'a Matrix);

impl Models for Linear<'_> {
    fn change(&self, step: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; self.0.rows()];
        self.0.times(step, &mut change);
        change
    }

    fn curvature(&self) -> f64 {
        0.0
    }

    fn minimize(&self, master: &Master, radius: f64) -> Vec<f64> {
        cauchy_step(&master.gradient, radius, 0.0)
    }
}

/// The Jacobian of the models and the sample set; `None` if there are no models for this radius.
pub(crate) type Built = Option<(Matrix, Vec<Rc<Point>>)>;

/// Fully linear models from values alone.
pub(crate) fn linear_models(
    gate: &mut Gate,
    sampler: &mut Sampler,
    center: &Point,
    radius: f64,
) -> Result<Built, Stop> {
    let Some(sample) = sampler.sample_poised(gate, center, radius)? else {
        return Ok(None);
    };
    let Some(mut jacobian) = regression::linear(center, &sample, radius) else {
        return Ok(None);
    };
    if let Some(gradient) = gate.objective().smooth_gradient(&center.x) {
        jacobian[0].copy_from_slice(&gradient);
    }
    Ok(Some((jacobian, sample)))
}

/// The Taylor models of SMS-G. Where the Jacobian fails, the sample set stands in for it.
pub(super) fn from_jacobian(
    gate: &mut Gate,
    sampler: &mut Sampler,
    center: &Point,
    radius: f64,
) -> Result<Built, Stop> {
    let Some(jacobian) = gate.jacobian(&center.x)? else {
        return linear_models(gate, sampler, center, radius);
    };
    let sample = sampler.sample(gate, center, radius)?;
    Ok(Some((Matrix::clone(&jacobian), sample)))
}
