//! The terms of the experiments on the scalable problems. The benchmarks use them too.

use std::ops::ControlFlow;

use manifold_sampling::problems::Problem;
use manifold_sampling::{Solution, Solver};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// (f − f*)/max(1, |f*|). For test29-11, f* is the least value seen anywhere, far from the start.
pub fn gap(name: &str, n: usize, f: f64) -> f64 {
    let links = (n - 1) as f64;
    let least = match (name, n) {
        ("chained-lq", _) => -links * 2f64.sqrt(),
        ("chained-cb3-1" | "chained-cb3-2", _) => 2.0 * links,
        ("chained-mifflin-2", 50) => -34.795_181_409_547_6,
        ("chained-mifflin-2", 1000) => -706.546_008_582_9,
        ("test29-11", 50) => 58.184_560_464,
        ("test29-11", 1000) => 1_209.199_135_2,
        ("chained-mifflin-2" | "test29-11", _) => f64::NAN,
        ("test29-13", _) => (n / 2 - 1) as f64 * 1.134_494_484_273_961,
        ("ncpsf", _) => 1e-3_f64.sqrt(),
        ("eig-prod", _) => -1.508_845_758_306,
        ("greif-fun", _) => 100f64.powf(4.0 / 9.0),
        ("nuc-norm", _) => 5.4375,
        _ => 0.0,
    };
    (f - least) / least.abs().max(1.0)
}

/// Each entry changed by up to 1%.
pub fn perturbed(x: &[f64], seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    x.iter()
        .map(|x| x * random.random_range(0.99..1.01))
        .collect()
}

/// A run as Curtis & Que make them: 100n gradients, any number of values, and no early stop.
pub fn on_gradient_budget(solver: Solver, problem: &Problem, x0: &[f64]) -> Solution {
    let solver = solver.final_radius(1e-12).max_evals(10_000 * x0.len());
    let solution = solver.solve_observed(&mut problem.clone(), x0, |progress| {
        match progress.gradient_evaluations < 100 * x0.len() {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        }
    });
    solution.expect("the options are valid")
}
