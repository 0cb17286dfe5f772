//! The metrics that Curtis & Que (2013) build anew from the sample set in each iteration.

use super::dense::Dense;
use crate::gradient::run::{Iterate, Run};
use crate::gradient::samples::SampleSet;
use crate::linalg::dot;
use crate::linalg::vector::{difference, moved, scaled};
use crate::oracle::Stop;

#[derive(Clone, Copy)]
pub(in crate::gradient) enum Strategy {
    /// Section 3.1, with γ and σ of (9).
    Lbfgs { gamma: f64, sigma: f64 },
    /// Section 3.2, with ρ of (19).
    Overestimate { rho: f64 },
}

impl Strategy {
    /// Starts from W = I/μ, updates it for each sample, and makes it the metric of the set's QP.
    pub fn apply(
        self,
        run: &mut Run,
        at: &Iterate,
        set: &mut SampleSet,
        mu: f64,
    ) -> Result<(), Stop> {
        let mut inverse = Dense::new(at.x().len(), 1.0 / mu);
        match self {
            Self::Lbfgs { gamma, sigma } => {
                let square = run.radius().powi(2);
                for (j, point) in set.points().iter().enumerate() {
                    run.gate.check_halt()?;
                    let d = difference(&point.x, at.x());
                    let y = difference(set.qp.column(j), &at.gradient);
                    let curvature = dot(&d, &y);
                    let is_curved = curvature.is_normal() && curvature >= gamma * square;
                    if is_curved && dot(&y, &y) <= sigma * square {
                        let image = inverse.times(&y);
                        inverse.update(&d, &y, &image);
                    }
                }
            }
            Self::Overestimate { rho } => {
                set.evaluate(run)?;
                let mut hessian = Dense::new(at.x().len(), mu);
                for point in set.points() {
                    run.gate.check_halt()?;
                    let d = difference(&point.x, at.x());
                    let slopes = (0..set.qp.len()).map(|j| dot(set.qp.column(j), &d));
                    let linear = at.f() + slopes.fold(f64::NEG_INFINITY, f64::max);
                    let excess = point.f.map_or(0.0, |f| f - linear);
                    overestimate(&mut hessian, &mut inverse, &d, excess, rho);
                }
            }
        }
        set.set_metric(run, |gradient| inverse.times(gradient))
    }
}

/// (17) to (19) and (23): raises ½dᵀHd to `excess`, by a factor of at most 2ρ.
pub(super) fn overestimate(
    hessian: &mut Dense,
    inverse: &mut Dense,
    d: &[f64],
    excess: f64,
    rho: f64,
) {
    if excess <= 0.0 {
        return;
    }
    let image = hessian.times(d);
    let curvature = dot(d, &image);
    if curvature.is_normal() && curvature > 0.0 && excess > 0.5 * curvature {
        let stretch = (2.0 * (excess / curvature).min(rho)).sqrt();
        stretch_along(hessian, d, &image, stretch);
        let image = inverse.times(d);
        stretch_along(inverse, d, &image, 1.0 / stretch);
    }
}

/// A ← MAM, where M multiplies d by `stretch` and leaves what is orthogonal to d. `image` is Ad.
fn stretch_along(matrix: &mut Dense, d: &[f64], image: &[f64], stretch: f64) {
    let share = (stretch - 1.0) / dot(d, d);
    matrix.add_symmetric(
        scaled(share, d),
        moved(image, 0.5 * share * dot(d, image), d),
    );
}
