//! The outer function h of f(x) = h(F(x)): the built-in ones, and the trait for your own.
//!
//! ```
//! use manifold_sampling::{Solver, outer};
//!
//! // The centre of the smallest interval around three numbers.
//! let distances = |x: &[f64]| [x[0] - 1.0, x[0] - 2.0, x[0] - 7.0];
//! let solution = Solver::new().outer(outer::max_abs()).minimize(distances, &[0.0])?;
//! assert!((solution.x[0] - 4.0).abs() < 1e-8);
//! # Ok::<(), manifold_sampling::Error>(())
//! ```

mod censored;
mod maximum;
mod polyhedron;
mod scalar;
mod separable;
mod shape;
mod smooth;
mod spec;
mod squares;
mod trimmed;

use std::sync::Arc;

pub use censored::censored_l1;
pub use maximum::{max, max_abs};
pub use polyhedron::Polyhedron;
pub(crate) use polyhedron::check;
pub(crate) use scalar::scalar_or_l1;
pub use separable::{l1, penalty, quantile, weighted_l1};
pub(crate) use shape::{Kink, Maximand, Shape};
pub use smooth::plus_smooth;
#[cfg(feature = "fit")]
pub(crate) use spec::OPTIONS;
pub use spec::Spec;
pub use squares::{huber, l2, weighted_huber, weighted_l2};
pub use trimmed::trimmed_l1;

use crate::linalg::dot;

/// The label of one smooth piece of h. Its meaning is up to h: a sign pattern, an index, a subset.
pub type Piece = Vec<i32>;

/// A continuous function h that equals, at each point z, one of finitely many smooth pieces.
///
/// h need not be convex. `examples/custom_outer.rs` defines one.
pub trait Outer: Send + Sync {
    /// h(z).
    fn value(&self, z: &[f64]) -> f64;

    /// The pieces that equal h at z: at least one. Where too many are tied to list, return one
    /// and implement [`steepest_piece`](Self::steepest_piece).
    fn active_pieces(&self, z: &[f64]) -> Vec<Piece>;

    /// The value of a piece at z, whether or not it is active there.
    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64;

    /// Writes the gradient of a piece at z into `gradient`, which arrives filled with zeros.
    fn piece_gradient(&self, piece: &[i32], z: &[f64], gradient: &mut [f64]);

    /// Of all pieces active at z, one that rises fastest along `direction`.
    fn steepest_piece(&self, z: &[f64], direction: &[f64]) -> Piece {
        let rated = self.active_pieces(z).into_iter().map(|piece| {
            let slope = dot(&gradient_of(self, &piece, z), direction);
            (slope, piece)
        });
        let steepest = rated.max_by(|a, b| a.0.total_cmp(&b.0));
        steepest.map(|(_, piece)| piece).unwrap_or_default()
    }

    /// Says why h cannot take `r` arguments, if it cannot. It is called before the other methods.
    fn check(&self, r: usize) -> Result<(), String> {
        let _ = r;
        Ok(())
    }

    /// The form of h, if it is convex and polyhedral. With it, `qms` treats all pieces at once, which
    /// is far faster than sampling them, and [Ψ](crate::stationarity) is defined.
    fn polyhedron(&self) -> Option<Polyhedron> {
        None
    }

    /// A convex function that equals h at z and is nowhere below it.
    /// Its type cannot be named outside this crate.
    #[doc(hidden)]
    fn shape(&self, z: &[f64]) -> Option<Shape> {
        Some(self.polyhedron()?.shape(z.len()))
    }

    /// Whether [`shape`](Self::shape) is h itself, which can be asked before any z is known.
    #[doc(hidden)]
    fn is_polyhedral(&self) -> bool {
        self.polyhedron().is_some()
    }
}

/// The gradient of a piece at z.
pub(crate) fn gradient_of<H: Outer + ?Sized>(h: &H, piece: &[i32], z: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; z.len()];
    h.piece_gradient(piece, z, &mut gradient);
    gradient
}

/// One piece that is active at z; for ℓ1, the sign pattern.
pub(crate) fn piece_at<H: Outer + ?Sized>(h: &H, z: &[f64]) -> Piece {
    h.active_pieces(z).into_iter().next().unwrap_or_default()
}

/// The sign of a number, which unlike `f64::signum` is 0 at 0.
fn sign(value: f64) -> i32 {
    i32::from(value > 0.0) - i32::from(value < 0.0)
}

fn check_count(name: &str, count: usize, r: usize) -> Result<(), String> {
    if count == r {
        return Ok(());
    }
    Err(format!(
        "{name} has {count} numbers, but F has {r} components"
    ))
}

impl<H: Outer + ?Sized> Outer for Arc<H> {
    fn value(&self, z: &[f64]) -> f64 {
        (**self).value(z)
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        (**self).active_pieces(z)
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        (**self).piece_value(piece, z)
    }

    fn piece_gradient(&self, piece: &[i32], z: &[f64], gradient: &mut [f64]) {
        (**self).piece_gradient(piece, z, gradient);
    }

    fn steepest_piece(&self, z: &[f64], direction: &[f64]) -> Piece {
        (**self).steepest_piece(z, direction)
    }

    fn check(&self, r: usize) -> Result<(), String> {
        (**self).check(r)
    }

    fn polyhedron(&self) -> Option<Polyhedron> {
        (**self).polyhedron()
    }

    fn is_polyhedral(&self) -> bool {
        (**self).is_polyhedral()
    }

    fn shape(&self, z: &[f64]) -> Option<Shape> {
        (**self).shape(z)
    }
}
