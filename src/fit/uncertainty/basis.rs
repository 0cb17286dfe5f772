//! The directions in which the parameters can move the residuals, and those in which they cannot.

use nalgebra::{DMatrix, SVD};

use crate::linalg::norm;

/// A difference below this share of its terms is taken for 0, so that a constraint that follows
/// from others takes no further freedom.
const CANCELLED: f64 = 1e-6;
/// The length that a column of zeros is given. It makes its variable the first to follow others.
const NO_LENGTH: f64 = 1e-100;

/// J·`to_parameters` = `rows`, whose columns are orthonormal.
pub struct Basis {
    pub rows: DMatrix<f64>,
    pub to_parameters: DMatrix<f64>,
    /// Its columns are changes of the parameters that leave the residuals as they are. A parameter
    /// that is determined has a row of zeros.
    pub null_space: DMatrix<f64>,
    /// For each parameter, whether the constraints leave it no freedom.
    pub is_pinned: Vec<bool>,
}

impl Basis {
    /// With its columns at length 1, J counts as singular where it shrinks a direction to less than
    /// `tolerance`. `None` if it is not finite.
    pub fn new(jacobian: DMatrix<f64>, tolerance: f64) -> Option<Self> {
        Self::under(jacobian, &[], &[], tolerance)
    }

    /// The same for changes that are orthogonal to the `normals`, in which the columns of J have
    /// these `places`.
    pub fn under(
        mut jacobian: DMatrix<f64>,
        normals: &[Vec<f64>],
        places: &[usize],
        tolerance: f64,
    ) -> Option<Self> {
        let (m, n) = jacobian.shape();
        let length = |j: usize| match norm(&jacobian.as_slice()[j * m..][..m]) {
            0.0 => NO_LENGTH,
            length => length,
        };
        let lengths: Vec<f64> = (0..n).map(length).collect();
        let normals = DMatrix::from_fn(normals.len(), n, |i, j| normals[i][places[j]] / lengths[j]);
        let mut numbers = lengths.iter().chain(&jacobian).chain(&normals);
        numbers.all(|number| number.is_finite()).then_some(())?;
        (jacobian.column_iter_mut().zip(&lengths)).for_each(|(mut column, &size)| column /= size);
        let is_constrained = !normals.is_empty();
        let tangents = tangents(normals);
        let free = tangents.len();
        let tangents = DMatrix::from_fn(n, free, |j, k| tangents[k].1[j]);
        if is_constrained {
            jacobian *= &tangents;
        }
        let (u, mut v, sizes) = decomposed(jacobian)?;
        if is_constrained {
            v = &tangents * v;
        }
        let is_resolved = |&&size: &&f64| size > tolerance * sizes[0].max(1.0);
        let rank = sizes.iter().take(m).take_while(is_resolved).count();
        let mut null_space = v.columns(rank, free - rank).into_owned();
        for (j, mut row) in null_space.row_iter_mut().enumerate() {
            let is_open = row.norm_squared() > tolerance * v.row(j).norm_squared();
            row *= f64::from(is_open) / lengths[j];
        }
        Some(Self {
            rows: u.view((0, 0), (m, rank)).into_owned(),
            to_parameters: DMatrix::from_fn(n, rank, |j, k| v[(j, k)] / sizes[k] / lengths[j]),
            null_space,
            is_pinned: Vec::from_iter(tangents.row_iter().map(|row| row.iter().all(|&z| z == 0.0))),
        })
    }

    pub fn rank(&self) -> usize {
        self.rows.ncols()
    }

    /// How much each row's own observation moves its fitted value, from 0 to 1.
    pub fn leverages(&self) -> Vec<f64> {
        self.rows.row_iter().map(|row| row.norm_squared()).collect()
    }

    /// Its rows, each times its weight.
    pub fn weighted(&self, weights: impl IntoIterator<Item = f64>) -> DMatrix<f64> {
        let mut weighted = self.rows.clone();
        (weighted.row_iter_mut().zip(weights)).for_each(|(mut row, weight)| row *= weight);
        weighted
    }
}

/// U, V and the singular values, the largest first.
fn decomposed(matrix: DMatrix<f64>) -> Option<(DMatrix<f64>, DMatrix<f64>, Vec<f64>)> {
    let (m, n) = matrix.shape();
    if n == 0 {
        return Some((matrix, DMatrix::zeros(0, 0), Vec::new()));
    }
    // Rows of zeros make the factorization show all of the null space.
    let padded = matrix.resize_vertically(m.max(n), 0.0);
    let svd = SVD::try_new(padded, true, true, f64::EPSILON, 10_000)?;
    let sizes = svd.singular_values.as_slice().to_vec();
    Some((svd.u?, svd.v_t?.transpose(), sizes))
}

/// A basis of the directions that are orthogonal to the rows of `normals`, by elimination. Each
/// comes with the one variable that it alone moves, by 1.
pub fn tangents(mut normals: DMatrix<f64>) -> Vec<(usize, Vec<f64>)> {
    let (count, n) = normals.shape();
    // Each is a row, and the variable that it is solved for.
    let mut solved: Vec<(usize, usize)> = Vec::new();
    for i in (0..count).filter(|_| n > 0) {
        let follower = normals.row(i).transpose().iamax();
        if normals[(i, follower)] == 0.0 {
            continue;
        }
        let row = normals.row(i) / normals[(i, follower)];
        for mut other in normals.row_iter_mut() {
            let factor = other[follower];
            other.zip_apply(&row, |entry, part| {
                let left = *entry - factor * part;
                let is_cancelled = left.abs() <= CANCELLED * entry.abs();
                *entry = if is_cancelled { 0.0 } else { left };
            });
        }
        normals.set_row(i, &row);
        solved.push((i, follower));
    }
    let tangent = |leader: usize| {
        let mut tangent = vec![0.0; n];
        tangent[leader] = 1.0;
        for &(i, follower) in &solved {
            tangent[follower] = -normals[(i, leader)];
        }
        (leader, tangent)
    };
    let leads = |j: &usize| solved.iter().all(|(_, follower)| follower != j);
    (0..n).filter(leads).map(tangent).collect()
}
