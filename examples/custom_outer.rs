//! A new outer function: the capped loss Σ min(|z_i|, cap), which is not convex.
//!
//! Run with `cargo run --example custom_outer`.

use manifold_sampling::outer::{Outer, Piece};
use manifold_sampling::{Error, Solver};

struct Capped {
    cap: f64,
}

/// A piece has a label for each component: its sign, or 0 where it is capped.
impl Outer for Capped {
    fn value(&self, z: &[f64]) -> f64 {
        z.iter().map(|z| z.abs().min(self.cap)).sum()
    }

    fn active_pieces(&self, z: &[f64]) -> Vec<Piece> {
        // At a kink either side will do: the solver meets the other by sampling.
        let label = |z: &f64| i32::from(z.abs() < self.cap) * z.signum() as i32;
        vec![z.iter().map(label).collect()]
    }

    fn piece_value(&self, piece: &[i32], z: &[f64]) -> f64 {
        let term = |(&label, z): (&i32, &f64)| match label {
            0 => self.cap,
            sign => f64::from(sign) * z,
        };
        piece.iter().zip(z).map(term).sum()
    }

    fn piece_gradient(&self, piece: &[i32], _z: &[f64], gradient: &mut [f64]) {
        for (slope, &label) in gradient.iter_mut().zip(piece) {
            *slope = f64::from(label);
        }
    }
}

fn main() -> Result<(), Error> {
    // Generated data: y = 2·exp(−t/2) at t = 0, 1, …, 9, with three readings spoiled.
    let reading = |t: f64| 2.0 * (-t / 2.0).exp() + if t % 4.0 == 1.0 { 30.0 } else { 0.0 };
    let residuals = |x: &[f64]| {
        let misfit = |t: f64| x[0] * (-x[1] * t).exp() - reading(t);
        (0..10).map(f64::from).map(misfit).collect::<Vec<_>>()
    };
    let solver = Solver::new().outer(Capped { cap: 1.0 });
    let solution = solver.minimize(residuals, &[1.5, 1.0])?;
    println!(
        "{}: x = {:.6?}, f = {:.6}",
        solution.status, solution.x, solution.f
    );
    Ok(())
}
