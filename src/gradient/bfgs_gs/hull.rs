//! The shortest combination of gradients, where the part that pushes against a bound does not count.

use crate::gradient::run::Run;
use crate::gradient::walls::{Walls, without};
use crate::linalg::dot;
use crate::linalg::vector::{difference, moved};
use crate::oracle::Stop;
use crate::subproblem::min_norm::MinNorm;

/// Changes of the blocked variables in one solve. Each costs a new factor of the QP.
const MOST_PASSES: usize = 30;

/// Near bounds, the QP's metric leaves out the blocked variables.
pub(super) struct Hull {
    pub qp: MinNorm,
    walls: Walls,
    blocked: Vec<usize>,
    /// The shortest combination so far, with its blocked part.
    shortest: Vec<f64>,
}

impl Hull {
    pub fn new(walls: Walls, gradient: &[f64]) -> Self {
        let mut hull = Self {
            qp: MinNorm::new(gradient.len()),
            blocked: walls.blocked(gradient),
            shortest: gradient.to_vec(),
            walls,
        };
        hull.push(gradient);
        hull
    }

    pub fn push(&mut self, gradient: &[f64]) {
        match self.walls.is_empty() {
            true => self.qp.push(gradient),
            false => (self.qp).push_with_image(gradient, &without(&self.blocked, gradient)),
        }
    }

    /// Solves in about `work` iterations at most, and returns how many it took.
    ///
    /// The squared length is piecewise quadratic in the weights. Each pass minimizes one piece, and
    /// goes towards that minimizer for as long as the length falls.
    pub fn solve(&mut self, run: &mut Run, work: usize) -> Result<usize, Stop> {
        let mut spent = 0;
        for pass in 1.. {
            run.solve(&mut self.qp, |qp| spent + qp.iterations() >= work)?;
            spent += self.qp.iterations();
            if self.walls.is_empty() {
                break;
            }
            let target = self.qp.combination();
            if self.walls.blocked(&target) == self.blocked {
                self.shortest = target;
                break;
            }
            self.shortest = self.shortest_towards(&target);
            let blocked = self.walls.blocked(&self.shortest);
            if blocked == self.blocked || pass == MOST_PASSES || spent >= work {
                break;
            }
            self.qp.set_metric(|gradient| without(&blocked, gradient));
            self.blocked = blocked;
        }
        Ok(spent)
    }

    /// By bisection on the slope. It ends just past the minimizer, in the piece that comes next.
    fn shortest_towards(&self, target: &[f64]) -> Vec<f64> {
        let step = difference(target, &self.shortest);
        let (mut low, mut high) = (0.0_f64, 1.0);
        for _ in 0..40 {
            let middle = low.midpoint(high);
            let free = self.walls.unblocked(&moved(&self.shortest, middle, &step));
            match dot(&free, &step) <= 0.0 {
                true => low = middle,
                false => high = middle,
            }
        }
        moved(&self.shortest, high, &step)
    }

    /// Drops the columns without weight from a full QP, or if all have weight, keeps their combination.
    pub fn make_room(&mut self, capacity: usize) {
        if self.qp.len() < capacity {
            return;
        }
        let weights = self.qp.weights().to_vec();
        if weights.contains(&0.0) {
            self.qp.retain(|j| weights[j] > 0.0);
        } else {
            let combination = match self.walls.is_empty() {
                true => self.qp.point().to_vec(),
                false => self.qp.combination(),
            };
            self.qp.retain(|_| false);
            self.push(&combination);
        }
    }
}
