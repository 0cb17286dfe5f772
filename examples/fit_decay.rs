//! Fits y = a·exp(−k·t) to generated data with one outlier, which the ℓ1 loss ignores.

use manifold_sampling::Solver;

fn main() -> Result<(), manifold_sampling::Error> {
    let data = [
        (0.0, 5.0),
        (1.0, 3.03),
        (2.0, 1.84),
        (3.0, 9.9),
        (4.0, 0.68),
        (5.0, 0.41),
    ];
    let residuals = |x: &[f64]| data.map(|(t, y)| x[0] * (-x[1] * t).exp() - y);
    let solution = Solver::new().minimize(residuals, &[1.0, 0.1])?;
    println!(
        "{} after {} evaluations: {:.3?}",
        solution.status, solution.evaluations, solution.x
    );
    Ok(())
}
