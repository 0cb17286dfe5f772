//! The models of section 6.1 of Larson, Menickelly & Wild: each interpolates at the centre, and is
//! the least-squares fit to the other points of a sample set.

mod geometry;
mod nearby;
mod sampler;

use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

pub(crate) use self::sampler::{Design, Sampler};
use crate::linalg::{Matrix, all_finite, norm};
use crate::oracle::Point;

/// The weight that pulls a quadratic model's curvature towards 0. It bounds the Hessian where the
/// points say little of it, and so keeps the model fully linear.
const RIDGE: f64 = 0.1;

/// The Jacobian of the linear models of all values. `None` if it overflows.
pub(crate) fn linear(center: &Point, points: &[Rc<Point>], radius: f64) -> Option<Matrix> {
    let mut changes = Matrix::zeros(points.len(), center.values.len());
    for (row, point) in changes.iter_mut().zip(points) {
        for ((change, value), base) in row.iter_mut().zip(&point.values).zip(&center.values) {
            *change = value - base;
        }
    }
    slopes(center, points, radius, &changes).map(|slopes| slopes.transposed())
}

/// The gradient of a linear model of f itself.
pub(crate) fn linear_of_f(center: &Point, points: &[Rc<Point>], radius: f64) -> Option<Vec<f64>> {
    let changes = Matrix::from_rows(1, points.iter().map(|y| y.f - center.f).collect());
    slopes(center, points, radius, &changes).map(|slopes| slopes.as_slice().to_vec())
}

/// The gradient and the Hessian of a quadratic model of f itself, in units of the radius.
///
/// The Hessian's Frobenius norm is penalized, so n poised points are enough.
pub(crate) fn quadratic_of_f(
    center: &Point,
    points: &[Rc<Point>],
    radius: f64,
) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let n = center.x.len();
    let pairs: Vec<_> = (0..n).flat_map(|j| (j..n).map(move |k| (j, k))).collect();
    // In this basis the coefficients have the Frobenius norm of the Hessian.
    let share = |j: usize, k: usize| if j == k { 1.0 } else { 0.5_f64.sqrt() };
    let mut system = DMatrix::zeros(points.len() + pairs.len(), n + pairs.len());
    let mut changes = DVector::zeros(system.nrows());
    for (i, (s, point)) in offsets(center, points, radius)
        .iter()
        .zip(points)
        .enumerate()
    {
        let product = |&(j, k): &(usize, usize)| s[j] * s[k] / (2.0 * share(j, k));
        let terms = s.iter().copied().chain(pairs.iter().map(product));
        // The error of a quadratic model grows with the cube of the distance.
        let weight = norm(s).max(1.0).powi(-3);
        terms
            .enumerate()
            .for_each(|(j, term)| system[(i, j)] = weight * term);
        changes[i] = weight * (point.f - center.f);
    }
    (0..pairs.len()).for_each(|k| system[(points.len() + k, n + k)] = RIDGE);
    let factors = system.qr();
    factors.q_tr_mul(&mut changes);
    let changes = changes.rows(0, n + pairs.len());
    let coefficients = factors.unpack_r().solve_upper_triangular(&changes)?;
    let mut hessian = DMatrix::zeros(n, n);
    for (&(j, k), coefficient) in pairs.iter().zip(&coefficients.as_slice()[n..]) {
        hessian[(j, k)] = coefficient * share(j, k);
        hessian[(k, j)] = hessian[(j, k)];
    }
    all_finite(coefficients.as_slice()).then(|| (coefficients.rows(0, n).into(), hessian))
}

/// (y − centre)/radius, a row for each point.
fn offsets(center: &Point, points: &[Rc<Point>], radius: f64) -> Matrix {
    let differences = points.iter().flat_map(|y| y.x.iter().zip(&center.x));
    let entries = differences.map(|(y, x)| (y - x) / radius).collect();
    Matrix::from_rows(center.x.len(), entries)
}

/// Fits every column of `changes` from one factorization. The result has a row for each variable.
fn slopes(center: &Point, points: &[Rc<Point>], radius: f64, changes: &Matrix) -> Option<Matrix> {
    let (n, offsets) = (center.x.len(), offsets(center, points, radius));
    let (q, r) = DMatrix::from_row_slice(points.len(), n, offsets.as_slice())
        .qr()
        .unpack();
    let inverse = r.solve_upper_triangular(&q.transpose())?.transpose();
    let mut slopes = Matrix::zeros(n, changes.columns());
    let weights = inverse.as_slice().chunks_exact(points.len());
    for (row, weights) in slopes.iter_mut().zip(weights) {
        changes.add_rows(weights, row);
        row.iter_mut().for_each(|slope| *slope /= radius);
    }
    all_finite(slopes.as_slice()).then_some(slopes)
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    fn point(x: [f64; 2], f: impl Fn(f64, f64) -> f64) -> Rc<Point> {
        let f = f(x[0], x[1]);
        Rc::new(Point {
            x: x.to_vec(),
            values: vec![f, -2.0 * f],
            f,
        })
    }

    #[test]
    fn regression_on_a_symmetric_set_cancels_curvature() {
        let f = |x: f64, y: f64| 3.0 * x - y + x * x;
        let points = [[0.5, 0.0], [-0.5, 0.0], [0.0, 0.25]].map(|x| point(x, f));
        let jacobian = linear(&point([0.0, 0.0], f), &points, 0.5).unwrap();
        let expected = [3.0, -1.0, -6.0, 2.0];
        assert_abs_diff_eq!(jacobian.as_slice(), &expected[..], epsilon = 1e-14);
    }

    #[test]
    fn a_quadratic_is_recovered_from_many_points() {
        let f = |x: f64, y: f64| 3.0 * x - y + x * x + 5.0 * x * y - 2.0 * y * y;
        let grid = (0..2500).map(|k| [k % 50, k / 50].map(|i| f64::from(i) / 12.0 - 2.0));
        let (center, points): (_, Vec<_>) =
            (point([0.0, 0.0], f), grid.map(|x| point(x, f)).collect());
        let (gradient, hessian) = quadratic_of_f(&center, &points, 2.0).unwrap();
        assert_abs_diff_eq!(gradient.as_slice(), &[6.0, -2.0][..], epsilon = 1e-2);
        let expected = [8.0, 20.0, 20.0, -16.0];
        assert_abs_diff_eq!(hessian.as_slice(), &expected[..], epsilon = 1e-2);
    }
}
