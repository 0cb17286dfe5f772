//! The default h under constraints, where one number is mostly an objective and not a residual.

use super::{Outer, Piece, Shape, l1, max};

/// One argument as it is, and the ℓ1 norm of several.
pub(crate) fn scalar_or_l1() -> impl Outer {
    ScalarOrL1([Box::new(max()), Box::new(l1())])
}

struct ScalarOrL1([Box<dyn Outer>; 2]);

impl ScalarOrL1 {
    fn of(&self, z: &[f64]) -> &dyn Outer {
        &*self.0[usize::from(z.len() > 1)]
    }
}

impl Outer for ScalarOrL1 {
    fn value(&self, z: &[f64]) -> f64 {
        self.of(z).value(z)
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        self.of(z).active_pieces(z)
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        self.of(z).piece_value(piece, z)
    }

    fn piece_gradient(&self, piece: &[i32], z: &[f64], gradient: &mut [f64]) {
        self.of(z).piece_gradient(piece, z, gradient);
    }

    fn is_polyhedral(&self) -> bool {
        true
    }

    fn shape(&self, z: &[f64]) -> Option<Shape> {
        self.of(z).shape(z)
    }
}
