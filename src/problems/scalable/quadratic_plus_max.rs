//! The random problems of Curtis & Li (2022), section 4.1.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{DENSE_SIZE, assemble};
use crate::Error;
use crate::error::require;
use crate::linalg::{Matrix, axpy, dot, rescale};
use crate::problems::Problem;
use crate::settings::Random;

/// Generates f(x) = gᵀx + ½xᵀHx + max(Ax + b), with `n` variables and `pieces` rows in A.
///
/// f is strictly convex. Its minimum is 0, at 0, where `active` pieces meet. The data and the start
/// are random, as in section 4.1 of Curtis & Li (2022), and the same for the same `seed`.
///
/// ```
/// let problem = manifold_sampling::problems::quadratic_plus_max(20, 10, 5, 1)?;
/// assert_eq!(problem.values(&[0.0; 20])?, [0.0]);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
pub fn quadratic_plus_max(
    n: usize,
    pieces: usize,
    active: usize,
    seed: u64,
) -> Result<Problem, Error> {
    require((DENSE_SIZE.allows)(n), "n", n, DENSE_SIZE.rule)?;
    let fits = (1..=5000).contains(&pieces);
    require(fits, "the number of pieces", pieces, "from 1 to 5000")?;
    let (fits, rule) = (
        (1..=pieces).contains(&active),
        format!("from 1 to {pieces}"),
    );
    require(fits, "the number of active pieces", active, &rule)?;

    let mut random = Random::seed_from_u64(seed);
    let mut multipliers: Vec<f64> = (0..active).map(|_| random.random()).collect();
    let mut normal =
        |count: usize| -> Vec<f64> { (0..count).map(|_| random.sample(StandardNormal)).collect() };
    let mut offsets = vec![0.0; active];
    offsets.extend(normal(pieces - active).iter().map(|z| -z * z));
    let planes = Matrix::from_rows(n, normal(pieces * n));
    let root = Matrix::from_rows(n, normal(n * n));
    // g = −Aᵀy, as the paper's (39) demands; its text has the other sign.
    rescale(-1.0 / multipliers.iter().sum::<f64>(), &mut multipliers);
    let mut linear = vec![0.0; n];
    planes.add_rows(&multipliers, &mut linear);

    let objective = move |x: &[f64], gradient: Option<&mut [f64]>| {
        let (mut heights, mut image) = (vec![0.0; pieces], vec![0.0; n]);
        planes.times(x, &mut heights);
        axpy(1.0, &offsets, &mut heights);
        root.times(x, &mut image);
        let highest = (0..pieces).fold(0, |k, i| if heights[i] > heights[k] { i } else { k });
        if let Some(gradient) = gradient {
            gradient.copy_from_slice(&linear);
            axpy(1.0, &planes[highest], gradient);
            root.add_rows(&image, gradient);
        }
        dot(&linear, x) + 0.5 * dot(&image, &image) + heights[highest]
    };
    let name = format!("quad-max({n}, {pieces}, {active}, {seed})");
    Ok(assemble(name, normal(n), Arc::new(objective)))
}
