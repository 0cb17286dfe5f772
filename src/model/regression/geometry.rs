//! The rank of a sample set, and the directions that it lacks.

use crate::linalg::{Matrix, axpy, dot, rescale, vectorized};

/// An orthonormal basis of the null space of `offsets`, whose rows are in units of the radius.
/// A row adds to the rank if it is at least `least_pivot` from the span of the others.
pub(super) fn missing_directions(offsets: Matrix, least_pivot: f64) -> Vec<Vec<f64>> {
    let n = offsets.columns();
    let spanned = pivoted_basis(offsets, n, least_pivot);
    if spanned.len() == n {
        return Vec::new();
    }
    let mut rest = Matrix::zeros(n, n);
    (0..n).for_each(|j| rest[j][j] = 1.0);
    spanned.iter().for_each(|q| project_out(q, &mut rest));
    pivoted_basis(rest, n - spanned.len(), 0.0)
}

/// At most `count` columns of Q in a QR factorization with pivoting, by Gram–Schmidt on the rows.
fn pivoted_basis(mut rows: Matrix, count: usize, least_pivot: f64) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    while basis.len() < count {
        let squares = rows.iter().map(|row| (dot(row, row), row));
        let longest = squares.rev().max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((square, row)) = longest.filter(|(square, _)| square.sqrt() >= least_pivot) else {
            break;
        };
        let mut q = row.to_vec();
        rescale(1.0 / square.sqrt(), &mut q);
        project_out(&q, &mut rows);
        basis.push(q);
    }
    basis
}

fn project_out(q: &[f64], rows: &mut Matrix) {
    vectorized(
        #[inline(always)]
        || rows.iter_mut().for_each(|row| axpy(-dot(row, q), q, row)),
    );
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn nearly_dependent_points_lack_a_direction() {
        let offsets = vec![
            0.6, 0.8, 0.0, 0.3, 0.4, 1e-9, 0.0, 0.0, 1e-6, -0.8, 0.6, 0.0,
        ];
        let missing = missing_directions(Matrix::from_rows(3, offsets), 1e-3);
        assert_eq!(missing.len(), 1);
        assert_abs_diff_eq!(&missing[0][..], &[0.0, 0.0, 1.0][..], epsilon = 1e-8);
    }

    #[test]
    fn an_empty_set_lacks_the_coordinate_directions() {
        let missing = missing_directions(Matrix::zeros(0, 2), 1e-3);
        assert_eq!(missing, [[1.0, 0.0], [0.0, 1.0]]);
    }
}
