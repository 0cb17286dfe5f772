//! The last digits of a least-squares fit.
//!
//! Near its minimum a sum of squares is flat, so a method that compares values of f finds only half
//! of the digits of x. The gradient still shows the way, and Gauss–Newton steps follow it to zero.

use nalgebra::{DMatrix, DVector};

use super::Model;
use super::uncertainty::{Basis, TOLERANCE};
use crate::linalg::{dot, norm};
use crate::{Solution, Variables};

/// With large residuals each step gains only a constant factor.
const MOST_STEPS: usize = 40;
/// The steps end once they would change the residuals by less than this share.
const NEGLIGIBLE: f64 = 1e-11;
/// f may rise by this share, which is the rounding of its terms.
const ROUNDING: f64 = 1e-13;
/// Beyond this, the factorization would cost more than the fit has.
const MOST_PARAMETERS: usize = 100;

/// Moves a converged `solution` of f = Σ F_i² to where the gradient vanishes. The parameters at
/// their bounds stay there, and nothing moves if some are not determined.
pub fn refine(solution: &mut Solution, model: &Model, variables: &Variables) {
    let is_inside = |j: usize, value: f64| variables[j].lower < value && value < variables[j].upper;
    let (n, m) = (solution.x.len(), solution.residuals.len());
    let moving: Vec<usize> = (0..n)
        .filter(|&j| variables[j].is_free() && is_inside(j, solution.x[j]))
        .collect();
    if moving.is_empty() || moving.len() > MOST_PARAMETERS {
        return;
    }
    let slopes = |x: &[f64]| {
        let all = model.jacobian(x);
        DMatrix::from_fn(m, moving.len(), |i, k| all[i * n + moving[k]])
    };
    let basis = Basis::new(slopes(&solution.x), TOLERANCE);
    let Some(basis) = basis.filter(|basis| basis.rank() == moving.len()) else {
        return;
    };
    // The part of the residuals that the parameters can still remove.
    let removable = |x: &[f64], residuals: &[f64]| {
        let gradient = slopes(x).tr_mul(&DVector::from_column_slice(residuals));
        basis.to_parameters.tr_mul(&gradient)
    };
    let highest = solution.f * (1.0 + ROUNDING);
    let mut left = removable(&solution.x, &solution.residuals);
    for _ in 0..MOST_STEPS {
        if left.norm() <= NEGLIGIBLE * norm(&solution.residuals) {
            return;
        }
        let (mut x, step) = (solution.x.clone(), &basis.to_parameters * &left);
        moving.iter().zip(&step).for_each(|(&j, step)| x[j] -= step);
        let keeps_sign = |j: usize| !variables[j].log || x[j] > 0.0;
        if !moving.iter().all(|&j| is_inside(j, x[j]) && keeps_sign(j)) {
            return;
        }
        let residuals = model.residuals(&x);
        let (f, next) = (dot(&residuals, &residuals), removable(&x, &residuals));
        if !(f <= highest && next.norm() < left.norm()) {
            return;
        }
        let named = solution.parameters.iter_mut().zip(&x);
        named.for_each(|((_, value), &refined)| *value = refined);
        (solution.x, solution.f, solution.residuals, left) = (x, f, residuals, next);
    }
}
