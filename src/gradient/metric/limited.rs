//! An inverse Hessian that is held as its latest BFGS updates.

use std::collections::VecDeque;

use crate::linalg::{axpy, dot, rescale, vectorized};

struct Pair {
    s: Vec<f64>,
    v: Vec<f64>,
    /// 1/sᵀv.
    rho: f64,
}

/// W is what the pairs make of scale·I, the oldest first.
pub(in crate::gradient) struct Limited {
    pairs: VecDeque<Pair>,
    capacity: usize,
    pub scale: f64,
}

impl Limited {
    pub fn new(capacity: usize, scale: f64) -> Self {
        Self {
            pairs: VecDeque::new(),
            capacity,
            scale,
        }
    }

    /// W ← scale·I.
    pub fn reset(&mut self, scale: f64) {
        self.pairs.clear();
        self.scale = scale;
    }

    pub fn update(&mut self, s: Vec<f64>, v: Vec<f64>) {
        if self.pairs.len() == self.capacity {
            self.pairs.pop_front();
        }
        let rho = 1.0 / dot(&s, &v);
        self.pairs.push_back(Pair { s, v, rho });
    }

    /// W·x, by the two-loop recursion.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let (mut q, mut shares) = (x.to_vec(), vec![0.0; self.pairs.len()]);
        vectorized(
            #[inline(always)]
            || {
                for (pair, share) in self.pairs.iter().zip(&mut shares).rev() {
                    *share = pair.rho * dot(&pair.s, &q);
                    axpy(-*share, &pair.v, &mut q);
                }
                rescale(self.scale, &mut q);
                for (pair, share) in self.pairs.iter().zip(&shares) {
                    axpy(share - pair.rho * dot(&pair.v, &q), &pair.s, &mut q);
                }
            },
        );
        q
    }
}
