//! Finds the combinations of variables that leave F as it is, as far as its slopes can tell.

use crate::linalg::{Matrix, axpy, norm, project_out, rescale};

/// The columns of a Jacobian whose rows are each in units of their own error, split into a basis and
/// the combinations that vanish.
pub(super) struct Redundancy {
    /// One over the error of each component.
    units: Vec<f64>,
    /// Orthonormal rows that span the changes which the variables can make.
    basis: Matrix,
    /// Unit steps whose change is within the errors.
    pub directions: Vec<Vec<f64>>,
}

impl Redundancy {
    /// Gram–Schmidt on the rows of `slopes` that are `axes`. An infinite error leaves a component out.
    ///
    /// Each next axis is the one that adds most to those before it. After a weak one in the basis,
    /// all later ones would seem to depend on it. Those that are not `free` to move both ways come last,
    /// so that they block as few of the directions as possible.
    pub fn new(
        slopes: &Matrix,
        errors: &[f64],
        axes: impl Iterator<Item = usize>,
        free: &[bool],
    ) -> Self {
        let units: Vec<_> = errors.iter().map(|error| 1.0 / (error + 1e-300)).collect();
        let limit = (units.iter().filter(|&&unit| unit > 0.0).count() as f64).sqrt();
        let mut found = Self {
            units,
            basis: Matrix::zeros(0, errors.len()),
            directions: Vec::new(),
        };
        // What the basis leaves of each axis's change, and the step that makes this rest.
        let unit_step = |j| Vec::from_iter((0..slopes.rows()).map(|k| f64::from(j == k)));
        let mut open =
            Vec::from_iter(axes.map(|j| (found.in_units(&slopes[j]), unit_step(j), free[j])));
        loop {
            let ranks = open.iter().map(|(rest, _, is_free)| (*is_free, norm(rest)));
            let first = (ranks.enumerate())
                .max_by(|(_, a), (_, b)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            let Some((at, (_, length))) = first else {
                return found;
            };
            let (mut rest, mut step, _) = open.remove(at);
            if length > limit * norm(&step) {
                rescale(1.0 / length, &mut rest);
                for (other_rest, other_step, _) in &mut open {
                    let follow = |_, share: f64| axpy(-share / length, &step, other_step);
                    project_out([&rest[..]], other_rest, follow);
                }
                found.basis.push_row().copy_from_slice(&rest);
            } else {
                rescale(1.0 / norm(&step), &mut step);
                found.directions.push(step);
            }
        }
    }

    /// Whether the variables can undo this change of F, but for what is within `blurs`. A step along
    /// a curved ridge changes F a little, but so as they can; one out of a singular minimum does not.
    pub fn can_undo(&self, change: &[f64], blurs: &[f64]) -> bool {
        let mut rest = self.in_units(change);
        let whole = norm(&rest);
        project_out(self.basis.iter(), &mut rest, |_, _| {});
        norm(&rest) <= 0.05 * whole + norm(&self.in_units(blurs))
    }

    fn in_units(&self, change: &[f64]) -> Vec<f64> {
        let scaled = |(change, &unit): (&f64, &f64)| if unit > 0.0 { change * unit } else { 0.0 };
        change.iter().zip(&self.units).map(scaled).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_multiple_of_another_column_is_found_whatever_the_units_of_the_rows() {
        let slopes = Matrix::from_rows(3, vec![1e9, 1.0, 0.0, 1e9, 0.0, 1.0, 2e9, 2.0, 1e-9]);
        let found = Redundancy::new(&slopes, &[1e3, 1e-6, 1e-6], 0..3, &[true; 3]);
        let [direction] = &found.directions[..] else {
            panic!("{:?}", found.directions)
        };
        assert!((direction[0] / direction[2] + 2.0).abs() < 1e-6 && direction[1].abs() < 1e-6);
        assert!(found.can_undo(&[2e9, 1.0, 1.0], &[0.0; 3]));
        assert!(!found.can_undo(&[0.0, 1.0, 1.0], &[0.0; 3]));
    }

    #[test]
    fn a_weak_variable_does_not_make_the_later_ones_look_redundant() {
        // The first two variables differ by little, and the last two by nothing.
        let slopes = [
            [1e4, 0.0, 0.0],
            [1e4, 3.0, 0.0],
            [0.0, 1e4, 1.0],
            [0.0, 0.0, 1e4],
            [0.0, 0.0, 1e4],
        ];
        let found = Redundancy::new(
            &Matrix::from_rows(3, slopes.concat()),
            &[1.0; 3],
            0..5,
            &[true; 5],
        );
        let involved = |step: &Vec<f64>| Vec::from_iter((0..5).filter(|&j| step[j].abs() > 0.02));
        let mut groups = Vec::from_iter(found.directions.iter().map(involved));
        groups.sort();
        assert_eq!(groups, [[0, 1], [3, 4]]);
    }
}
