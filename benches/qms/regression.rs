//! A dense nonlinear regression of any size, on generated data.

use manifold_sampling::{Solution, Solver};
use rand::{RngExt, SeedableRng};

pub struct Regression {
    rows: Vec<(Vec<f64>, f64)>,
    x0: Vec<f64>,
}

impl Regression {
    pub fn new(n: usize, r: usize) -> Self {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut draw = |size: f64| random.random_range(-size..size);
        let row = |_| {
            (
                (0..n).map(|_| draw((n as f64).powf(-0.5))).collect(),
                draw(0.1),
            )
        };
        Self {
            rows: (0..r).map(row).collect(),
            x0: (0..n).map(|j| 2.0 + (j as f64).sin() / 2.0).collect(),
        }
    }

    pub fn solve(&self, solver: &Solver) -> Solution {
        let residuals = |x: &[f64]| {
            let residual = |(row, error): &(Vec<f64>, f64)| {
                let t: f64 = row.iter().zip(x).map(|(a, x)| a * (x - 1.0)).sum();
                t + 0.3 * t.sin().powi(2) + error
            };
            self.rows.iter().map(residual).collect::<Vec<_>>()
        };
        solver.minimize(residuals, &self.x0).unwrap()
    }
}
