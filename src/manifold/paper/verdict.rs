//! Whether a run whose radius has collapsed may claim stationarity.
//!
//! A small ‖g‖ proves nothing by then: on so small a ball, noise or a jump makes the generators
//! surround the origin, and rounded output makes them all 0. So the test is made once more, at the
//! point that is reported, with a Jacobian from central differences of a safe length.

use std::rc::Rc;

use super::generators::{Generators, Master};
use super::models::{Linear, Models};
use super::pieces::piece_of_step;
use super::region::TrustRegion;
use crate::linalg::{Matrix, all_finite, axpy, max_norm, norm};
use crate::oracle::{Gate, Point, Stop};
use crate::outer::{Outer, gradient_of, piece_at};
use crate::stationarity::differences::{self, DEFAULT_STEP};

/// ‖g‖ must be below this share of the slopes that cancel in it, or of those at the start.
const TOLERANCE: f64 = 1e-6;
/// Smoothness is tested on points this much closer than those of the differences.
const CLOSER: f64 = 64.0;

/// How the run ends. `Err` is an ending that came first, such as the budget's.
pub(super) fn verdict(gate: &mut Gate, region: &TrustRegion) -> Result<Stop, Stop> {
    let best = gate.best().unwrap_or(&region.center).clone();
    let (radius, size) = (region.radius, max_norm(&best.x).max(1.0));
    let stalled = |why: &str| Stop::stalled(format!("the radius fell to {radius:.1e}, but {why}"));
    let (known, failed) = (gate.points().len(), gate.counts().failed);
    let step = (radius / size).clamp(DEFAULT_STEP, 1e-3);
    let Ok(jacobian) = differences::jacobian(gate, &best, step)? else {
        let cause = gate.last_failure();
        return Ok(stalled(&format!("F fails around the best point: {cause}")));
    };
    let probes = gate.points()[known..].to_vec();
    let is_level = |points: &[Rc<Point>]| points.iter().all(|y| y.values == best.values);
    if is_level(&probes) && !is_level(gate.points()) && best.f != 0.0 {
        return Ok(stalled(
            "F is flat around the best point; it may have too few digits",
        ));
    }
    if !is_smooth(gate, &best, &jacobian, &probes)? {
        return Ok(stalled("F is noisy or has a jump at the best point"));
    }

    let (ones, reach) = (vec![1.0; best.x.len()], (10.0 * radius).max(1e-10 * size));
    let plain = measure_in_units(gate, region, &best, &jacobian, &ones, reach)?;
    // The steep slopes of a tiny variable would hide those of a huge one, so the test must also
    // hold with each variable in units of its own size.
    let sizes = best
        .x
        .iter()
        .zip(&region.start.x)
        .map(|(x, x0)| x.abs().max(x0.abs()));
    let units: Vec<_> = sizes
        .map(|size| if size > 0.0 { size } else { 1.0 })
        .collect();
    let least = units.iter().copied().fold(f64::MAX, f64::min);
    let reach = (10.0 * radius / least).clamp(1e-10, (1e3 * radius / max_norm(&units)).max(1e-6));
    let relative = measure_in_units(gate, region, &best, &jacobian, &units, reach)?;
    let (Some((length, is_small)), Some((_, is_small_relative))) = (plain, relative) else {
        return Ok(stalled("the slopes of F overflow"));
    };
    gate.report.stationarity = Some(length);
    let measure = format!("‖g‖ = {length:.1e} at the best point");
    Ok(if is_small && is_small_relative {
        Stop::converged(format!("the radius fell to {radius:.1e}, and {measure}"))
    } else if is_small {
        stalled("the variables differ too much in size for this method; qms scales them")
    } else if failed > 0 {
        let cause = gate.last_failure();
        stalled(&format!(
            "{measure}; {failed} evaluations failed, the last: {cause}"
        ))
    } else {
        stalled(&measure)
    })
}

/// ‖g‖ for the pieces within `reach` of the best point, with x in `units`, and whether it is small.
fn measure_in_units(
    gate: &mut Gate,
    region: &TrustRegion,
    best: &Point,
    jacobian: &Matrix,
    units: &[f64],
    reach: f64,
) -> Result<Option<(f64, bool)>, Stop> {
    let mut jacobian = jacobian.clone();
    for row in jacobian.iter_mut() {
        row.iter_mut()
            .zip(units)
            .for_each(|(slope, unit)| *slope *= unit);
    }
    let slopes = slope_size(gate.outer(), best, &jacobian).max(first_slope(gate, region, units));
    let share = (10.0 * region.radius / region.initial_radius).clamp(TOLERANCE, 0.1);
    let own_iterations = gate.report.qp_iterations;
    let master = sample_models(gate, best, &jacobian, reach, share * slopes);
    // The count compares the methods, and this test is no part of them.
    gate.report.qp_iterations = own_iterations;
    Ok(master?.map(|master| {
        let slopes = slopes.max(weighted_length(&master.weights, &jacobian));
        (master.norm, master.norm <= share * slopes)
    }))
}

/// Whether the Jacobian predicts F at points well inside those that it was made from.
fn is_smooth(
    gate: &mut Gate,
    best: &Point,
    jacobian: &Matrix,
    probes: &[Rc<Point>],
) -> Result<bool, Stop> {
    let extent = |j: usize| {
        let offsets = probes.iter().map(|y| (y.x[j] - best.x[j]).abs());
        offsets.fold(0.0, f64::max) / CLOSER
    };
    let close: Vec<_> = (0..best.x.len()).map(extent).collect();
    // The run may have stopped before it came this close.
    gate.evaluate(&combined(&best.x, 0.5, &close))?;
    let changes = probes
        .iter()
        .map(|y| combined(&y.values, -1.0, &best.values));
    let change = changes.map(|change| norm(&change)).fold(0.0, f64::max);
    // A smooth F errs by 1/CLOSER² of that change at most, and a rounded one by 1/CLOSER.
    let allowed = 2e-3 * change * (close.len() as f64).sqrt() + 1e-13 * norm(&best.values);
    Ok(gate.points().iter().all(|point| {
        let step = combined(&point.x, -1.0, &best.x);
        if step.iter().zip(&close).any(|(s, close)| s.abs() > *close) {
            return true;
        }
        let change = combined(&point.values, -1.0, &best.values);
        norm(&combined(&change, -1.0, &Linear(jacobian).change(&step))) <= allowed
    }))
}

/// The inner loop of Algorithm 1 on the linear models themselves, which costs no evaluation.
fn sample_models(
    gate: &mut Gate,
    best: &Point,
    jacobian: &Matrix,
    reach: f64,
    enough: f64,
) -> Result<Option<Master>, Stop> {
    let (h, models) = (gate.outer(), Linear(jacobian));
    let mut generators = Generators::at(h, &best.values, jacobian);
    loop {
        gate.check_halt()?;
        let master = match generators.master_model(gate, enough)? {
            Some(master) if master.norm > enough => master,
            settled => return Ok(settled),
        };
        let change = models.change(&models.minimize(&master, reach));
        let z = combined(&best.values, 1.0, &change);
        if !all_finite(&z) || h.active_pieces(&z).is_empty() {
            return Ok(Some(master));
        }
        let piece = piece_of_step(h, &best.values, &z);
        if generators.contains(&piece) {
            return Ok(Some(master));
        }
        generators.add(piece);
    }
}

/// The size of F's slopes at the start, from the first points. One at which F blows up does not count.
fn first_slope(gate: &Gate, region: &TrustRegion, units: &[f64]) -> f64 {
    let (h, start) = (gate.outer(), &region.start);
    let weights = gradient_of(h, &piece_at(h, &start.values), &start.values);
    let size = |z: &[f64]| -> f64 { weights.iter().zip(z).map(|(w, z)| (w * z).abs()).sum() };
    let length = |x: &[f64]| {
        norm(
            &x.iter()
                .zip(units)
                .map(|(x, unit)| x / unit)
                .collect::<Vec<_>>(),
        )
    };
    let slopes = gate.points().iter().take(start.x.len() + 1).map(|y| {
        size(&combined(&y.values, -1.0, &start.values)) / length(&combined(&y.x, -1.0, &start.x))
    });
    let steepest = slopes.fold(0.0, f64::max);
    steepest.min(size(&start.values) / length(&start.x).max(1.0))
}

/// The length that the gradient of the piece at a point would have if nothing in it cancelled.
fn slope_size(h: &dyn Outer, point: &Point, jacobian: &Matrix) -> f64 {
    let weights = gradient_of(h, &piece_at(h, &point.values), &point.values);
    weighted_length(&weights, jacobian)
}

fn weighted_length(weights: &[f64], jacobian: &Matrix) -> f64 {
    let rows = weights.iter().zip(jacobian.iter());
    rows.map(|(weight, row)| weight.abs() * norm(row)).sum()
}

/// a + factor·b.
fn combined(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    let mut sum = a.to_vec();
    axpy(factor, b, &mut sum);
    sum
}
