//! The default method, on the kinds of problem that users bring.

mod asynchronous;
mod bounds;
#[path = "../../benches/qms_study/case.rs"]
mod case;
mod constraints;
mod cost;
mod failures;
#[path = "../../benches/qms_study/more_wild.rs"]
mod more_wild;
mod noise;
mod outer;
mod scale;
mod size;
mod squares;
mod status;

use rand::SeedableRng;

fn random(seed: u64) -> rand_xoshiro::Xoshiro256PlusPlus {
    SeedableRng::seed_from_u64(seed)
}

fn l1(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).sum()
}

fn rosenbrock(x: &[f64]) -> Vec<f64> {
    vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]
}

const DECAY_TRUTH: [f64; 3] = [5.0, 0.4, 1.0];
const DECAY_START: [f64; 3] = [2.0, 0.2, 0.5];
const DECAY_LEAST: f64 = 9.0;

/// A fit to exact data, but for three outliers of size 3, which an ℓ1 fit ignores.
fn decay(x: &[f64]) -> Vec<f64> {
    let curve = |x: &[f64], t: f64| x[0] * (-x[1] * t).exp() + x[2];
    let residual = |i: u32| {
        let (t, outlier) = (f64::from(i) / 3.0, if i % 10 == 7 { 3.0 } else { 0.0 });
        curve(x, t) - curve(&DECAY_TRUTH, t) - outlier
    };
    (0..30).map(residual).collect()
}
