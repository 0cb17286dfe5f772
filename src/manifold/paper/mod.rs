//! Algorithm 1 of Larson, Menickelly & Wild (2016), and its five variants.
//!
//! Line numbers are those of the paper's listing. Where it has a sign pattern, this has a piece of h.

mod generators;
mod models;
mod pieces;
mod region;
mod safeguards;
#[cfg(test)]
mod tests;
mod verdict;

use std::convert::Infallible;
use std::rc::Rc;

use self::generators::Generators;
pub(super) use self::models::linear_models;
use self::models::{Linear, Models};
use self::pieces::{piece_decrease, piece_of_step};
pub(super) use self::region::{ETA_2, TrustRegion};
use self::safeguards::Safeguards;
use crate::error::require;
use crate::linalg::{dot, norm};
use crate::model::regression::{Design, Sampler};
use crate::oracle::{Gate, Point, Stop};
use crate::outer::Piece;
use crate::settings::Settings;
use crate::{Error, Method};

/// The share κ_d of the Cauchy decrease that (3.6) asks for. The paper leaves its value open.
const KAPPA_D: f64 = 0.5;
/// An iteration costs O(n³), which is seconds at this size.
const MOST_VARIABLES: usize = 1000;

/// Refuses a problem that is too large.
pub(crate) fn check(n: usize) -> Result<(), Error> {
    let rule = format!("at most {MOST_VARIABLES} for this method");
    require(n <= MOST_VARIABLES, "the number of variables", n, &rule)
}

/// Each pass spends an evaluation or shrinks the radius, so the loop ends.
pub(crate) fn run(
    gate: &mut Gate,
    settings: &Settings,
    start: Rc<Point>,
) -> Result<Infallible, Stop> {
    let method = settings.method;
    let mut safeguards = Safeguards::new(gate.outer(), &start.values);
    let mut sampler = Sampler::new(design(method, start.x.len()), settings.random());
    // Lines 1 to 3.
    let mut region = TrustRegion::new(settings, start);
    loop {
        region.begin_iteration(gate)?;
        let (center, radius) = (region.center.clone(), region.radius);
        // Line 4.
        let built = match method {
            Method::SmsG => models::from_jacobian(gate, &mut sampler, &center, radius)?,
            _ => linear_models(gate, &mut sampler, &center, radius)?,
        };
        let mut trial = None;
        if let Some((jacobian, sample)) = built {
            // Line 5: Algorithm 2, and for all but CMS Algorithm 3.
            let mut generators = Generators::at(gate.outer(), &center.values, &jacobian);
            if method != Method::Cms {
                generators.add_sample(&sample);
            }
            // Lines 6 to 21.
            let least_norm = safeguards.least_norm(radius);
            trial = search(gate, &region, &Linear(&jacobian), generators, least_norm)?;
        }
        // Lines 22 to 28.
        region.update(trial);
        safeguards.review(&center.x, &mut region);
    }
}

/// Lines 6 to 21: the trial point and its ρ. `None` if the iteration is not acceptable, which is
/// when ‖g‖ ≤ `least_norm`, or if F fails at the trial point.
///
/// Each outer pass adds a piece and each inner one uses one up, so both loops end.
fn search(
    gate: &mut Gate,
    region: &TrustRegion,
    models: &impl Models,
    mut generators: Generators,
    least_norm: f64,
) -> Result<Option<(Rc<Point>, f64)>, Stop> {
    let (h, z, radius) = (gate.outer(), &region.center.values, region.radius);
    // Line 6.
    loop {
        // Line 7.
        let Some(master) = generators.master_model(gate, least_norm)? else {
            return Ok(None);
        };
        gate.report.stationarity = Some(master.norm);
        // Lines 8 and 9.
        if master.norm <= least_norm {
            return Ok(None);
        }
        // Line 10.
        let mut step = models.minimize(&master, radius);
        let mut tried: Vec<Piece> = Vec::new();
        loop {
            // Line 11.
            let Some(trial) = region.evaluate(gate, &step)? else {
                return Ok(None);
            };
            let piece = piece_of_step(h, z, &trial.values);
            // Line 12, and lines 18 and 19.
            if !generators.contains(&piece) {
                generators.add(piece);
                break;
            }
            // Lines 13 and 14, and then (3.5) of line 21.
            let predicted = -dot(&generators.weights_of(&piece), &models.change(&step));
            if predicted >= sufficient_decrease(master.norm, radius, models.curvature()) {
                let rho = piece_decrease(h, &piece, z, &trial.values) / predicted;
                return Ok(Some((trial, rho)));
            }
            // The steps of two pieces can each land in the other.
            if tried.contains(&piece) {
                return Ok(None);
            }
            // Lines 16 and 17.
            step = cauchy_step(&generators.of(&piece), radius, models.curvature());
            tried.push(piece);
        }
    }
}

/// The right side of (3.6).
fn sufficient_decrease(norm: f64, radius: f64, curvature: f64) -> f64 {
    KAPPA_D / 2.0 * norm * radius.min(norm / curvature)
}

/// Line 16. (3.7) is misprinted: κ_mh divides, so that j* = 0 for linear models.
fn cauchy_step(generator: &[f64], radius: f64, curvature: f64) -> Vec<f64> {
    let length = norm(generator);
    let power = (length / (radius * curvature)).log(KAPPA_D).ceil().max(0.0);
    let reach = KAPPA_D.powf(power) * radius;
    generator.iter().map(|g| -g / length * reach).collect()
}

/// Sections 6.1 and 6.5.
fn design(method: Method, n: usize) -> Design {
    match method {
        Method::Cms => Design::CoordinatesIfNeeded,
        Method::Gdms => Design::NullSpace,
        Method::Dms => Design::Coordinates,
        Method::SmsG => Design::Uniform((n + 10).min(2 * n)),
        _ => Design::Uniform(n),
    }
}
