//! The trimmed ℓ1 loss. A piece is a sign pattern with zeros for the components left out.

use super::{Kink, Outer, Piece, Shape, sign};

/// The sum of all but the `k` largest |z_i|, which ignores k outliers however gross. Not convex.
pub fn trimmed_l1(k: usize) -> impl Outer {
    Trimmed { k }
}

struct Trimmed {
    k: usize,
}

impl Trimmed {
    /// Which components count. Of those tied at the cut, the ones with the most `merit` are kept.
    fn kept(&self, z: &[f64], merit: impl Fn(usize) -> f64) -> Vec<bool> {
        let count = z.len().saturating_sub(self.k);
        let mut order: Vec<usize> = (0..z.len()).collect();
        if count < z.len() {
            order.select_nth_unstable_by(count, |&a, &b| {
                let by_size = z[a].abs().total_cmp(&z[b].abs());
                by_size.then_with(|| merit(b).total_cmp(&merit(a)).then(a.cmp(&b)))
            });
        }
        let mut kept = vec![false; z.len()];
        for &i in &order[..count] {
            kept[i] = true;
        }
        kept
    }
}

impl Outer for Trimmed {
    fn value(&self, z: &[f64]) -> f64 {
        let terms = z.iter().zip(self.kept(z, |_| 0.0));
        terms.filter(|&(_, kept)| kept).map(|(z, _)| z.abs()).sum()
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        vec![self.steepest_piece(z, &vec![0.0; z.len()])]
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        piece
            .iter()
            .zip(z)
            .map(|(&sign, z)| f64::from(sign) * z)
            .sum()
    }

    fn piece_gradient(&self, piece: &[i32], _: &[f64], gradient: &mut [f64]) {
        for (entry, &sign) in gradient.iter_mut().zip(piece) {
            *entry = f64::from(sign);
        }
    }

    fn steepest_piece(&self, z: &[f64], direction: &[f64]) -> Piece {
        let side = |i: usize| sign(if z[i] == 0.0 { direction[i] } else { z[i] });
        let kept = self.kept(z, |i| f64::from(side(i)) * direction[i]);
        (0..z.len()).map(|i| side(i) * i32::from(kept[i])).collect()
    }

    fn check(&self, r: usize) -> Result<(), String> {
        if self.k < r {
            return Ok(());
        }
        let k = self.k;
        Err(format!(
            "trim is {k}, but must be less than the {r} components of F"
        ))
    }

    fn is_polyhedral(&self) -> bool {
        self.k == 0
    }

    fn shape(&self, z: &[f64]) -> Option<Shape> {
        let weights = self.kept(z, |_| 0.0).into_iter().map(f64::from);
        Some(Shape {
            kinks: weights
                .map(|weight| Kink::at_zero(-weight, weight))
                .collect(),
            absolute: false,
            exact: self.k == 0,
        })
    }
}
