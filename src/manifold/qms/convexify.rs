//! Makes the master model's Hessian positive semidefinite with the least harm to the step.

use crate::linalg::{Matrix, all_finite, axpy, max_norm, norm, project_out, rescale, vectorized};

#[derive(Default)]
pub(super) struct Convexifier {
    /// Orthonormal rows: first those that span the normals, then their complement.
    frame: Matrix,
    tangents: Matrix,
    reduced: Matrix,
    work: Matrix,
    transposed: Matrix,
}

impl Convexifier {
    /// At a minimum only the curvature along the active manifold need be positive. So an indefinite
    /// Hessian is first restricted to the directions orthogonal to the rows of `normals`; shifting
    /// it whole would add false curvature there.
    ///
    /// The curvature of h itself, `roots` times its transpose, counts but is not included.
    pub fn apply(&mut self, hessian: &mut Matrix, roots: &Matrix, normals: &Matrix) {
        if roots.columns() == 0 {
            return self.mend(hessian, normals);
        }
        let (mut squares, mut whole) = (Matrix::default(), hessian.clone());
        squares.set_product(roots, &roots.transposed());
        (0..squares.rows()).for_each(|j| whole[j][j] += 1e-12 * squares[j][j]);
        axpy(1.0, squares.as_slice(), whole.as_mut_slice());
        if max_norm(hessian.as_slice()) != 0.0 && !is_definite(&whole, &mut self.work) {
            self.mend(&mut whole, normals);
            axpy(-1.0, squares.as_slice(), whole.as_mut_slice());
            hessian.set(&whole);
        }
    }

    fn mend(&mut self, hessian: &mut Matrix, normals: &Matrix) {
        let n = hessian.rows();
        if !all_finite(hessian.as_slice()) {
            return hessian.reset(n, n);
        }
        if is_definite(hessian, &mut self.work) {
            return;
        }
        self.find_tangents(normals, n);
        let k = self.tangents.rows();
        self.transposed.set_transposed(&self.tangents);
        self.work.set_product(&self.tangents, hessian);
        self.reduced.set_product(&self.work, &self.transposed);
        if k > 0 && !is_definite(&self.reduced, &mut self.work) {
            shift(&mut self.reduced, &mut self.work);
        }
        self.work.set_product(&self.reduced, &self.tangents);
        hessian.reset(n, n);
        if k > 0 {
            hessian.add_product(&self.transposed, &self.work);
        }
    }

    fn find_tangents(&mut self, normals: &Matrix, n: usize) {
        self.frame.reset(n, n);
        let mut rank = 0;
        let mut spanned = 0;
        vectorized(
            #[inline(always)]
            || {
                for candidate in 0..normals.rows() + n {
                    let (done, rest) = self.frame.as_mut_slice().split_at_mut(rank * n);
                    let Some(row) = rest.get_mut(..n) else { break };
                    let is_normal = candidate < normals.rows();
                    if is_normal {
                        row.copy_from_slice(&normals[candidate]);
                    } else {
                        row.fill(0.0);
                        row[candidate - normals.rows()] = 1.0;
                    }
                    // Some axis always keeps 1/√n of its length, so the frame is completed.
                    let least = norm(row) * if is_normal { 1e-8 } else { 0.5 / n as f64 };
                    project_out(done.chunks_exact(n), row, |_, _| {});
                    if norm(row) > least {
                        rescale(1.0 / norm(row), row);
                        rank += 1;
                        spanned += usize::from(is_normal);
                    }
                }
            },
        );
        self.tangents.reset(rank - spanned, n);
        self.tangents
            .as_mut_slice()
            .copy_from_slice(&self.frame.as_slice()[spanned * n..rank * n]);
    }
}

fn is_definite(matrix: &Matrix, work: &mut Matrix) -> bool {
    let size = max_norm(matrix.as_slice());
    work.set(matrix);
    size == 0.0 || work.factor(|_| 1e-14 * size)
}

/// Adds the least multiple of the identity, to a factor of 3, that makes the matrix definite.
fn shift(matrix: &mut Matrix, work: &mut Matrix) {
    let most = max_norm(matrix.as_slice()) * matrix.rows() as f64;
    let (mut low, mut high, mut shifted) = (1e-14 * most, most, Matrix::default());
    while high > 3.0 * low && low > 0.0 {
        let middle = low.sqrt() * high.sqrt();
        shifted.set(matrix);
        shifted.add_to_diagonal(middle);
        *if is_definite(&shifted, work) {
            &mut high
        } else {
            &mut low
        } = middle;
    }
    matrix.add_to_diagonal(high);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curvature_along_the_manifold_is_kept_exactly() {
        let mut hessian = Matrix::from_rows(2, vec![-5.0, 1.0, 1.0, 2.0]);
        let normals = Matrix::from_rows(2, vec![3.0, 0.0]);
        Convexifier::default().apply(&mut hessian, &Matrix::default(), &normals);
        assert_eq!(hessian.as_slice(), [0.0, 0.0, 0.0, 2.0]);
    }

    #[test]
    fn negative_curvature_stays_where_that_of_h_outweighs_it() {
        let mut hessian = Matrix::from_rows(1, vec![-1.0]);
        let roots = Matrix::from_rows(1, vec![2.0]);
        Convexifier::default().apply(&mut hessian, &roots, &Matrix::zeros(0, 1));
        assert_eq!(hessian.as_slice(), [-1.0]);
    }
}
