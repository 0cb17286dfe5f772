//! The Cholesky factor R of ĜᵀWĜ + s²eeᵀ, updated as columns come and go.
//!
//! That matrix is the Gram matrix of the lifted columns (g, s). Forming it would square their
//! condition number, so R comes from Gram–Schmidt on the columns, and their basis Q is kept.

use crate::linalg::{axpy, dot, norm, rescale, vectorized};

/// A column of length 1 that is closer than this to the span of the others depends on them.
const LEAST_PIVOT: f64 = 1e-13;

/// Each vector is v, followed by its image Wv unless W = I.
#[derive(Clone, Debug)]
pub(super) struct Factor {
    /// The length of v.
    length: usize,
    basis: Vec<Vec<f64>>,
    /// Column j of R, from its top to the diagonal.
    triangle: Vec<Vec<f64>>,
}

impl Factor {
    pub fn new(length: usize) -> Self {
        Self {
            length,
            basis: Vec::new(),
            triangle: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.basis.clear();
        self.triangle.clear();
    }

    /// Appends a column of length 1. If it depends on the others, returns its coefficients (A.5).
    pub fn append(&mut self, mut column: Vec<f64>) -> Result<(), Vec<f64>> {
        let mut coordinates = vec![0.0; self.basis.len()];
        self.project_out(&mut column, &mut coordinates);
        let mut pivot = length_of(&column, self.length);
        // Where most of the column has cancelled, a second pass restores orthogonality.
        if pivot < 0.5 {
            self.project_out(&mut column, &mut coordinates);
            pivot = length_of(&column, self.length);
        }
        if pivot <= LEAST_PIVOT || self.basis.len() == self.length {
            return Err(self.back_substitute(coordinates));
        }
        rescale(1.0 / pivot, &mut column);
        coordinates.push(pivot);
        self.basis.push(column);
        self.triangle.push(coordinates);
        Ok(())
    }

    /// Removes a column, and makes R triangular again by Givens rotations.
    pub fn remove(&mut self, position: usize) {
        self.triangle.remove(position);
        for i in position..self.triangle.len() {
            let (diagonal, below) = (self.triangle[i][i], self.triangle[i][i + 1]);
            let length = diagonal.hypot(below);
            let (cos, sin) = (diagonal / length, below / length);
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in &mut self.triangle[i..] {
                (column[i], column[i + 1]) = rotate(column[i], column[i + 1]);
            }
            self.triangle[i].pop();
            let (upper, lower) = self.basis.split_at_mut(i + 1);
            vectorized(
                #[inline(always)]
                || {
                    for (a, b) in upper[i].iter_mut().zip(&mut lower[0]) {
                        (*a, *b) = rotate(*a, *b);
                    }
                },
            );
        }
        self.basis.pop();
    }

    /// The coordinates in Q of the last unit vector: r₂ of the appendix, up to a factor.
    pub fn last_row(&self) -> Vec<f64> {
        self.basis.iter().map(|q| q[self.length - 1]).collect()
    }

    /// Solves R·u = `right`.
    pub fn back_substitute(&self, mut right: Vec<f64>) -> Vec<f64> {
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in self.triangle.iter().enumerate().rev() {
                    right[j] /= column[j];
                    axpy(-right[j], &column[..j], &mut right[..j]);
                }
            },
        );
        right
    }

    /// What is left of the last unit vector outside the span. However small it is, it is orthogonal
    /// to the columns to working precision.
    pub fn residual(&self) -> Vec<f64> {
        let mut residual = vec![0.0; self.basis[0].len()];
        if self.basis.len() == self.length {
            return residual;
        }
        for part in residual.chunks_mut(self.length) {
            part[self.length - 1] = 1.0;
        }
        vectorized(
            #[inline(always)]
            || {
                for q in &self.basis {
                    axpy(-q[self.length - 1], q, &mut residual);
                }
            },
        );
        self.project_out(&mut residual, &mut vec![0.0; self.basis.len()]);
        residual
    }

    fn project_out(&self, vector: &mut [f64], coordinates: &mut [f64]) {
        let length = self.length;
        vectorized(
            #[inline(always)]
            || {
                for (q, coordinate) in self.basis.iter().zip(coordinates) {
                    let share = dot(&q[q.len() - length..], &vector[..length]);
                    axpy(-share, q, vector);
                    *coordinate += share;
                }
            },
        );
    }
}

/// ‖v‖_W, of a `vector` that holds v and then its image, unless W = I.
pub(super) fn length_of(vector: &[f64], length: usize) -> f64 {
    let (v, image) = vector.split_at(length);
    vectorized(
        #[inline(always)]
        || {
            if image.is_empty() {
                return norm(v);
            }
            let square = dot(v, image);
            if (1e-280..1e280).contains(&square) {
                return square.sqrt();
            }
            let (a, b) = (norm(v), norm(image));
            let cosine: f64 = v.iter().zip(image).map(|(v, w)| v / a * (w / b)).sum();
            // An ill-conditioned W can make the square negative; a zero vector makes it NaN.
            cosine.max(0.0).sqrt() * a.sqrt() * b.sqrt()
        },
    )
}
