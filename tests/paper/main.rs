//! The paper's methods, Ψ, the outer functions and the Moré–Wild set, through the public API.

mod closing;
mod more_wild;
mod outer;
mod stationarity;
mod status;
mod variants;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
