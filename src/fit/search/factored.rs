//! Least squares on a few columns, some of which may depend on the others.

use crate::linalg::{axpy, norm, project_out, rescale};

/// A column of which less than this share is new adds nothing but rounding errors.
const DEPENDENT: f64 = 1e-11;

/// A QR factorization by Gram–Schmidt, which passes over dependent columns.
#[derive(Default)]
pub struct Factored {
    basis: Vec<Vec<f64>>,
    /// Each column in that basis, and whether it brought a vector of its own.
    columns: Vec<(Vec<f64>, bool)>,
}

impl Factored {
    pub fn new(columns: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let mut factored = Self::default();
        for mut column in columns {
            let length = norm(&column);
            let mut coordinates = factored.remove_from(&mut column);
            let rest = norm(&column);
            let is_new = rest > DEPENDENT * length && rest.recip().is_finite();
            if is_new {
                rescale(rest.recip(), &mut column);
                coordinates.push(rest);
                factored.basis.push(column);
            }
            factored.columns.push((coordinates, is_new));
        }
        factored
    }

    /// Takes the part that the columns can give out of `vector`, and returns its coordinates.
    pub fn remove_from(&self, vector: &mut [f64]) -> Vec<f64> {
        let mut coordinates = vec![0.0; self.basis.len()];
        // The second pass removes what rounding has left of the first.
        for _ in 0..2 {
            let units = self.basis.iter().map(Vec::as_slice);
            project_out(units, vector, |k, share| coordinates[k] += share);
        }
        coordinates
    }

    /// The combination of the columns that comes nearest to −`residuals`.
    pub fn cancel(&self, mut residuals: Vec<f64>) -> Vec<f64> {
        let mut rest = self.remove_from(&mut residuals);
        let mut solution = vec![0.0; self.columns.len()];
        for ((column, _), entry) in self
            .columns
            .iter()
            .zip(&mut solution)
            .rev()
            .filter(|((_, is_new), _)| *is_new)
        {
            let last = column.len() - 1;
            *entry = -rest[last] / column[last];
            axpy(*entry, column, &mut rest[..=last]);
        }
        solution
    }

    /// Like [`cancel`](Self::cancel), for residuals in the `coordinates` of the basis, with a
    /// penalty of `damping`·‖solution‖².
    pub fn cancel_damped(&self, coordinates: &[f64], damping: f64) -> Vec<f64> {
        let (rank, count) = (self.basis.len(), self.columns.len());
        let extended = |vector: &[f64]| {
            let mut vector = vector.to_vec();
            vector.resize(rank + count, 0.0);
            vector
        };
        let columns = self.columns.iter().enumerate().map(|(j, (column, _))| {
            let mut column = extended(column);
            column[rank + j] = damping.sqrt();
            column
        });
        Self::new(columns).cancel(extended(coordinates))
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_dependent_column_gets_no_part_and_damping_shrinks_as_a_ridge_does() {
        let columns = [vec![1.0; 3], vec![2.0; 3], vec![-1e-200, 0.0, 1e-200]];
        let solution = Factored::new(columns).cancel(vec![-1.0, -4.0, -7.0]);
        assert_relative_eq!(solution[..], [4.0, 0.0, 3e200], max_relative = 1e-14);

        let factored = Factored::new([vec![1.0; 3]]);
        let coordinates = factored.remove_from(&mut [-1.0, -4.0, -7.0]);
        assert_relative_eq!(
            factored.cancel_damped(&coordinates, 1.0)[0],
            12.0 / 4.0,
            max_relative = 1e-14
        );
    }
}
