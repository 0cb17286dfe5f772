//! The rank of a sample set, and the directions that it lacks.

use crate::linalg::{Matrix, orthonormalize_longest, project_out};

/// An orthonormal basis of the null space of `offsets`, whose rows are in units of the radius.
/// A row adds to the rank if it is at least `least_pivot` from the span of the others.
pub(super) fn missing_directions(mut offsets: Matrix, least_pivot: f64) -> Vec<Vec<f64>> {
    let n = offsets.columns();
    let spanned = orthonormalize_longest(&mut offsets, n, least_pivot);
    if spanned.len() == n {
        return Vec::new();
    }
    let mut rest = Matrix::zeros(n, n);
    rest.add_to_diagonal(1.0);
    for axis in rest.iter_mut() {
        project_out(spanned.iter().map(|&k| &offsets[k]), axis, |_, _| {});
    }
    let missing = orthonormalize_longest(&mut rest, n - spanned.len(), 0.0);
    missing.into_iter().map(|j| rest[j].to_vec()).collect()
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
