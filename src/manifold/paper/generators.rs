//! The generator set of section 3.2, and the master model of (3.1) to (3.3).

use std::collections::HashSet;
use std::rc::Rc;

use crate::linalg::{Matrix, all_finite, axpy, dot, norm};
use crate::oracle::{Gate, Point, Stop};
use crate::outer::{Outer, Piece, gradient_of, piece_at};
use crate::subproblem::min_norm::MinNorm;

/// The master model Σ w_i m_i of (3.3).
pub(super) struct Master {
    /// w = Pλ.
    pub weights: Vec<f64>,
    /// g of (3.1).
    pub gradient: Vec<f64>,
    pub norm: f64,
}

/// The vectors ∇M(x) ∇h_p(F(x)), for some pieces p.
///
/// Algorithm 2 would list 3^k of them for k zeros of F. Only those that the QP asks for are listed
/// here, which gives the same g.
pub(super) struct Generators<'a> {
    h: &'a dyn Outer,
    z: &'a [f64],
    jacobian: &'a Matrix,
    known: HashSet<Piece>,
    /// The piece of each column of the QP.
    columns: Vec<Piece>,
    qp: MinNorm,
    has_overflowed: bool,
}

impl<'a> Generators<'a> {
    /// Algorithm 2, for z = F(x).
    pub fn at(h: &'a dyn Outer, z: &'a [f64], jacobian: &'a Matrix) -> Self {
        let mut generators = Self {
            h,
            z,
            jacobian,
            known: HashSet::new(),
            columns: Vec::new(),
            qp: MinNorm::new(jacobian.columns()),
            has_overflowed: false,
        };
        generators.add(piece_at(h, z));
        generators
    }

    /// Algorithm 3.
    pub fn add_sample(&mut self, sample: &[Rc<Point>]) {
        for point in sample {
            self.add(piece_at(self.h, &point.values));
        }
    }

    pub fn contains(&self, piece: &Piece) -> bool {
        self.known.contains(piece)
    }

    pub fn add(&mut self, piece: Piece) {
        if self.contains(&piece) {
            return;
        }
        let generator = self.of(&piece);
        if all_finite(&generator) && norm(&generator).is_finite() {
            self.qp.push(&generator);
            self.columns.push(piece.clone());
        } else {
            self.has_overflowed = true;
        }
        self.known.insert(piece);
    }

    /// The piece's gradient at F(x); for ℓ1, the sign pattern.
    pub fn weights_of(&self, piece: &Piece) -> Vec<f64> {
        gradient_of(self.h, piece, self.z)
    }

    /// The piece's generator.
    pub fn of(&self, piece: &Piece) -> Vec<f64> {
        let mut generator = vec![0.0; self.jacobian.columns()];
        self.jacobian
            .add_rows(&self.weights_of(piece), &mut generator);
        generator
    }

    /// Solves (3.2), but lists no more ties once ‖g‖ ≤ `enough`. `None` if a generator is not finite.
    pub fn master_model(&mut self, gate: &mut Gate, enough: f64) -> Result<Option<Master>, Stop> {
        loop {
            if self.has_overflowed {
                return Ok(None);
            }
            self.qp.solve();
            gate.report.qp_iterations += self.qp.iterations();
            if self.qp.norm() <= enough || !self.add_steepest_tie() {
                break;
            }
            gate.check_halt()?;
        }
        let mut weights = vec![0.0; self.z.len()];
        let shares = self.qp.weights().iter().zip(&self.columns);
        for (&share, piece) in shares.filter(|(share, _)| **share > 0.0) {
            axpy(share, &self.weights_of(piece), &mut weights);
        }
        Ok(self.qp.norm().is_finite().then(|| Master {
            weights,
            gradient: self.qp.point().to_vec(),
            norm: self.qp.norm(),
        }))
    }

    /// Adds the piece active at F(x) that falls least along −g, if it is new and would change g.
    fn add_steepest_tie(&mut self) -> bool {
        let length = self.qp.norm();
        let downhill: Vec<_> = self.qp.point().iter().map(|g| -g / length).collect();
        let mut change = vec![0.0; self.z.len()];
        self.jacobian.times(&downhill, &mut change);
        let piece = self.h.steepest_piece(self.z, &change);
        if self.contains(&piece) || -dot(&self.weights_of(&piece), &change) >= (1.0 - 1e-9) * length
        {
            return false;
        }
        self.add(piece);
        true
    }
}
