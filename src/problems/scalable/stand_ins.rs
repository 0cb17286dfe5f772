//! Stand-ins for the six further problems of Curtis & Que (2013).
//!
//! Their matrices are not published, so these are problems of the same kind with other data.
//! Matrix variables are filled from x column by column.

use std::f64::consts::PI;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector, DVectorView};

use super::{DENSE_SIZE, Definition, Objective, Sizes};
use crate::linalg::{all_finite, axpy, dot, norm, rescale};

/// nalgebra's iterations would not end by themselves on a matrix that has overflowed.
const MOST_SWEEPS: usize = 10_000;

pub(super) static PROBLEMS: [Definition; 6] = [
    Definition {
        name: "tilted-norm-cond",
        about: "Stand-in: an ill-conditioned tilted norm (convex)",
        sizes: DENSE_SIZE,
        start: |_, _| 1.0,
        objective: tilted_norm,
    },
    Definition {
        name: "cpsf",
        about: "Stand-in: a convex partly smooth function",
        sizes: DENSE_SIZE,
        start: |_, _| 1.0,
        objective: partly_smooth,
    },
    Definition {
        name: "ncpsf",
        about: "Stand-in: a nonconvex partly smooth function",
        sizes: DENSE_SIZE,
        start: |_, _| 1.0,
        objective: root_of_partly_smooth,
    },
    Definition {
        name: "eig-prod",
        about: "Stand-in: a product of the largest eigenvalues (nonconvex)",
        sizes: Sizes {
            standard: 64,
            allows: |n| (4..=250_000).contains(&n) && n % 2 == 0 && n.isqrt().pow(2) == n,
            rule: "the square of an even number from 2 to 500",
        },
        // The gradient vanishes at the published start, where all entries are 1.
        start: |i, _| 1.0 + 0.1 * (i as f64).powi(2).sin(),
        objective: eigenvalue_product,
    },
    Definition {
        name: "greif-fun",
        about: "Stand-in: the condition number after a low-rank change (nonconvex)",
        sizes: Sizes {
            standard: 50,
            allows: |n| (10..=90).contains(&n) && n % 10 == 0,
            rule: "a multiple of 10 from 10 to 90",
        },
        start: |_, _| 1.0,
        objective: condition_number,
    },
    Definition {
        name: "nuc-norm",
        about: "Stand-in: the nuclear norm plus a square (convex)",
        sizes: Sizes {
            standard: 50,
            allows: |n| n == 50,
            rule: "50",
        },
        start: |_, _| 1.0,
        objective: nuclear_norm,
    },
];

/// The symmetric orthogonal matrix of the fourth discrete cosine transform.
fn cosines(m: usize) -> DMatrix<f64> {
    let angle = |i: usize, j: usize| PI * (i as f64 + 0.5) * (j as f64 + 0.5) / m as f64;
    DMatrix::from_fn(m, m, |i, j| (2.0 / m as f64).sqrt() * angle(i, j).cos())
}

/// A symmetric matrix whose eigenvalues rise geometrically from 1 to m².
fn ill_conditioned(m: usize) -> DMatrix<f64> {
    let (vectors, mut scaled) = (cosines(m), cosines(m));
    for (j, mut column) in scaled.column_iter_mut().enumerate() {
        column *= (m as f64).powf(2.0 * j as f64 / (m - 1) as f64);
    }
    scaled * vectors
}

/// Eigenvalues with their unit vectors, the largest first.
fn spectrum(matrix: DMatrix<f64>) -> Option<Vec<(f64, DVector<f64>)>> {
    let matrix = all_finite(matrix.as_slice()).then_some(matrix)?;
    let eigen = matrix.try_symmetric_eigen(f64::EPSILON, MOST_SWEEPS)?;
    let vectors = eigen.eigenvectors.column_iter().map(|q| q.into_owned());
    let mut pairs: Vec<_> = eigen.eigenvalues.iter().copied().zip(vectors).collect();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    Some(pairs)
}

/// The objective whose value and gradient `both` gives. Where it gives none, they are NaN.
fn with_gradient(
    both: impl Fn(&[f64]) -> Option<(f64, DMatrix<f64>)> + Send + Sync + 'static,
) -> Objective {
    Arc::new(move |x, gradient| {
        let undefined = || (f64::NAN, DMatrix::repeat(x.len(), 1, f64::NAN));
        let (value, derivatives) = both(x).unwrap_or_else(undefined);
        if let Some(gradient) = gradient {
            gradient.copy_from_slice(derivatives.as_slice());
        }
        value
    })
}

/// 4‖Ax‖ + 3(Ax)₁.
fn tilted_norm(n: usize) -> Objective {
    let matrix = ill_conditioned(n);
    Arc::new(move |x, gradient| {
        let mut z = &matrix * DVectorView::from(x);
        let length = norm(z.as_slice());
        let value = 4.0 * length + 3.0 * z[0];
        if let Some(gradient) = gradient {
            z /= length.max(f64::MIN_POSITIVE) / 4.0;
            z[0] += 3.0;
            gradient.copy_from_slice((&matrix * z).as_slice());
        }
        value
    })
}

/// √(zᵀSz) + ‖x‖², where z is the first half of x.
fn partly_smooth(n: usize) -> Objective {
    let m = n.div_ceil(2);
    let matrix = ill_conditioned(m);
    Arc::new(move |x, gradient| {
        let image = &matrix * DVectorView::from(&x[..m]);
        let root = dot(image.as_slice(), &x[..m]).abs().sqrt();
        if let Some(gradient) = gradient {
            axpy(2.0, x, gradient);
            if root > 0.0 {
                axpy(1.0 / root, image.as_slice(), &mut gradient[..m]);
            }
        }
        root + dot(x, x)
    })
}

fn root_of_partly_smooth(n: usize) -> Objective {
    let inner = partly_smooth(n);
    Arc::new(move |x, mut gradient| {
        let root = (1e-3 + inner(x, gradient.as_deref_mut())).sqrt();
        if let Some(gradient) = gradient {
            rescale(0.5 / root, gradient);
        }
        root
    })
}

/// The logarithm of the product of the larger half of the eigenvalues of A∘UUᵀ, where U is the
/// matrix of x with rows of length 1.
fn eigenvalue_product(n: usize) -> Objective {
    let size = n.isqrt();
    let mut mask = ill_conditioned(size);
    mask /= mask.max();
    with_gradient(move |x| {
        let mut unit = DMatrix::from_column_slice(size, size, x);
        let lengths: Vec<f64> = unit
            .row_iter_mut()
            .map(|mut row| row.normalize_mut())
            .collect();
        let pairs = spectrum(mask.component_mul(&(&unit * unit.transpose())))?;
        let (mut value, mut weights) = (0.0, DMatrix::zeros(size, size));
        for (eigenvalue, vector) in &pairs[..size / 2] {
            value += eigenvalue.ln();
            weights.ger(2.0 / eigenvalue, vector, vector, 1.0);
        }
        let mut gradient = mask.component_mul(&weights) * &unit;
        for (i, length) in lengths.iter().enumerate() {
            let across = gradient.row(i) - unit.row(i) * gradient.row(i).dot(&unit.row(i));
            gradient.set_row(i, &(across / *length));
        }
        Some((value, gradient))
    })
}

/// The condition number of S + XXᵀ, where X has 10 rows.
fn condition_number(n: usize) -> Objective {
    let matrix = ill_conditioned(10);
    with_gradient(move |x| {
        let factor = DMatrix::from_column_slice(10, n / 10, x);
        let pairs = spectrum(&matrix + &factor * factor.transpose())?;
        let ((largest, p), (least, q)) = (&pairs[0], &pairs[9]);
        let value = largest / least;
        let weights = (p * p.transpose() - q * q.transpose() * value) * (2.0 / least);
        // The least eigenvalue is at least 1, unless a huge X has buried it in rounding errors.
        (*least > 0.5).then(|| (value, weights * factor))
    })
}

/// The sum of the singular values of a 10×5 matrix X, plus ½‖X − B‖².
fn nuclear_norm(_: usize) -> Objective {
    let singular_values = DVector::from_column_slice(&[4.0, 2.0, 0.75, 0.5, 0.25]);
    let target = cosines(10).columns(0, 5) * DMatrix::from_diagonal(&singular_values) * cosines(5);
    with_gradient(move |x| {
        let matrix = all_finite(x).then(|| DMatrix::from_column_slice(10, 5, x))?;
        let difference = &matrix - &target;
        let svd = matrix.try_svd_unordered(true, true, f64::EPSILON, MOST_SWEEPS)?;
        let value = svd.singular_values.sum() + 0.5 * difference.norm_squared();
        Some((value, svd.u? * svd.v_t? + difference))
    })
}
