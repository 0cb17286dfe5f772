//! The smooth trust-region subproblem, solved exactly in the Hessian's eigenvectors.

use nalgebra::{DMatrix, DVector};

/// The minimizer of gᵀs + ½ sᵀH s over ‖s‖ ≤ 1, and the decrease there. `None` for a zero model.
pub(super) fn minimize(
    gradient: &DVector<f64>,
    hessian: &DMatrix<f64>,
) -> Option<(DVector<f64>, f64)> {
    let size = Some(gradient.amax().max(hessian.amax())).filter(|size| size.is_normal())?;
    let eigen = (hessian / size).try_symmetric_eigen(f64::EPSILON, 1000 * gradient.len())?;
    let slopes = eigen.eigenvectors.tr_mul(&(gradient / size));
    let (lowest, least) = eigen.eigenvalues.argmin();
    let curvatures = eigen.eigenvalues.add_scalar(-least.min(0.0));
    let step_for = |shift: f64| -slopes.component_div(&curvatures.add_scalar(shift));
    // The step shortens as the shift grows, and is inside the ball at `high`.
    let (mut low, mut high) = (1e-100, slopes.norm() + 1e-100);
    for _ in 0..64 {
        let middle = (low * high).sqrt();
        match step_for(middle).norm() > 1.0 {
            true => low = middle,
            false => high = middle,
        }
    }
    let mut step = step_for(high);
    if least < 0.0 {
        // The hard case: what is left of the radius goes to the direction of negative curvature.
        let room = (1.0 - step.norm_squared()).max(0.0);
        step[lowest] = (step[lowest].powi(2) + room).sqrt().copysign(step[lowest]);
    }
    let decrease = -step.dot(&(slopes + step.component_mul(&eigen.eigenvalues) / 2.0));
    Some((eigen.eigenvectors * step, size * decrease))
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn no_point_of_a_grid_is_better() {
        let interior = ([1.0, 1.0], [4.0, 1.0, 1.0, 3.0]);
        let boundary = ([5.0, -3.0], [1.0, 2.0, 2.0, -1.0]);
        let hard = ([0.5, 0.0], [1.0, 0.0, 0.0, -2.0]);
        for (g, h) in [interior, boundary, hard, ([3.0, 4.0], [0.0; 4])] {
            let (g, h) = (DVector::from(g.to_vec()), DMatrix::from_row_slice(2, 2, &h));
            let fall = |s: &DVector<f64>| -g.dot(s) - s.dot(&(&h * s)) / 2.0;
            let (step, decrease) = minimize(&g, &h).unwrap();
            assert!(step.norm() <= 1.0 + 1e-12);
            assert_abs_diff_eq!(decrease, fall(&step), epsilon = 1e-12);
            for k in 0..5100 {
                let (length, angle) = (f64::from(k % 51) / 50.0, f64::from(k));
                let point = DVector::from(vec![length * angle.cos(), length * angle.sin()]);
                assert!(fall(&point) <= decrease + 1e-12);
            }
        }
    }
}
