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
use crate::linalg::vector::{difference, moved};
use crate::linalg::{Matrix, all_finite, max_norm, norm};
use crate::oracle::{Gate, Point, Stop};
use crate::outer::Outer;
use crate::stationarity::closing::{Claim, Closing};
use crate::stationarity::differences::{self, DEFAULT_STEP};
use crate::stationarity::plateau;
use crate::stationarity::tangent::{size_of_change, weights_at};

/// ‖g‖ must be below this share of the slopes that cancel in it, or of those a little way off.
const TOLERANCE: f64 = 1e-6;
/// How far off those are measured, relative to the size of each variable.
const WAY_OFF: f64 = 0.1;
/// A change of f below this share of it may be rounding error.
const ROUNDING: f64 = 1e-13;
/// Smoothness is tested on points this much closer than those of the differences.
const CLOSER: f64 = 64.0;

/// How the run ends. `Err` is an ending that came first, such as the budget's.
pub(super) fn verdict(gate: &mut Gate, region: &TrustRegion) -> Result<Stop, Stop> {
    let best = gate.best().unwrap_or(&region.center).clone();
    let (radius, known) = (region.radius, gate.points().len());
    let fell = |why: &str| format!("the radius fell to {radius:.1e}, but {why}");
    let step = (radius / max_norm(&best.x).max(1.0)).clamp(DEFAULT_STEP, 1e-3);
    let Ok(jacobian) = differences::jacobian(gate, &best, step)? else {
        let why = format!("F fails around the best point: {}", gate.last_failure());
        return Ok(Stop::stalled(fell(&why)));
    };
    let probes = gate.points()[known..].to_vec();
    let is_level = probes.iter().all(|y| y.values == best.values);
    if is_level && !plateau::is_least(gate, &best) && !has_fine_changes(gate, &best) {
        let why = "F is flat around the centre; it may have too few digits, or be on a plateau";
        return Ok(Closing::at(gate, &best, Some(&jacobian))?.end(gate, Err(fell(why))));
    }
    let own = match is_smooth(gate, &best, &jacobian, &probes)? {
        true => test_slopes(gate, region, &best, &jacobian, &probes)?,
        false => Err("F is noisy or has a jump at the best point".into()),
    };
    let closing = Closing::at(gate, &best, Some(&jacobian))?;
    let claim = match own {
        Ok(measure) => match closing.objection(gate, region.chosen_final_radius)? {
            None => Ok(format!("the radius fell to {radius:.1e}, and {measure}")),
            Some(objection) => Err(objection),
        },
        Err(why) => closing.proof(gate)?.ok_or_else(|| fell(&why)),
    };
    Ok(closing.end(gate, claim))
}

/// Whether F has changed by next to nothing somewhere, as it does around a flat minimum but not on
/// the steps of a rounded output.
fn has_fine_changes(gate: &Gate, best: &Point) -> bool {
    let mut changes = (gate.points().iter()).map(|y| size_of_change(gate.outer(), best, y));
    changes.any(|change| change > 0.0 && change < TOLERANCE * best.f.abs())
}

/// Whether the slopes cancel at the best point. `probes` are the points of the differences.
fn test_slopes(
    gate: &mut Gate,
    region: &TrustRegion,
    best: &Rc<Point>,
    jacobian: &Matrix,
    probes: &[Rc<Point>],
) -> Result<Claim, Stop> {
    let (radius, size) = (region.radius, max_norm(&best.x).max(1.0));
    let failed = gate.counts().failed;
    // The steep slopes of a tiny variable would hide those of a huge one, so the test must also
    // hold with each variable in units of its own size. A variable that has gone to 0 takes the
    // size that it had at the start, up to 1.
    let sizes = (best.x.iter().zip(&region.start.x)).map(|(x, x0)| x.abs().max(x0.abs().min(1.0)));
    let units: Vec<_> = sizes
        .map(|size| if size > 0.0 { size } else { 1.0 })
        .collect();
    let least = units.iter().copied().fold(f64::MAX, f64::min);
    let reaches = [
        (10.0 * radius).max(1e-10 * size),
        (10.0 * radius / least).clamp(1e-10, (1e3 * radius / max_norm(&units)).max(1e-6)),
    ];
    let share = (10.0 * radius / region.initial_radius.min(size)).clamp(TOLERANCE, 0.1);
    let ones = vec![1.0; best.x.len()];
    let measure = |gate: &mut Gate, far_slopes: &[f64]| -> Result<_, Stop> {
        let test = Test {
            best,
            jacobian,
            share,
            far_slopes,
        };
        let plain = test.in_units(gate, &ones, reaches[0])?;
        let relative = test.in_units(gate, &units, reaches[1])?;
        let is_each_settled = probes
            .iter()
            .all(|y| test.allows_gain_at(gate.outer(), y, reaches[0]));
        Ok((
            plain,
            relative.map(|(_, is_small)| is_small && is_each_settled),
        ))
    };
    let least_nearby = gate.best().unwrap_or(best).f;
    let (mut plain, mut relative) = measure(gate, &[])?;
    // At a smooth minimum no slopes are left to cancel.
    if plain.is_some_and(|(_, is_small)| !is_small) || relative == Some(false) {
        let far_slopes = slopes_a_way_off(gate, best, &units)?;
        (plain, relative) = measure(gate, &far_slopes)?;
    }
    let (Some((length, is_small)), Some(is_small_relative)) = (plain, relative) else {
        return Ok(Err("the slopes of F overflow".into()));
    };
    gate.report.stationarity = Some(length);
    let measure = format!("‖g‖ = {length:.1e} at the best point");
    let within_reach = reaches[0] * slope_size(gate.outer(), best, jacobian);
    let gain = least_nearby - gate.best().unwrap_or(best).f;
    let is_beaten = gain > within_reach + ROUNDING * best.f.abs();
    Ok(if is_small && is_small_relative && is_beaten {
        Err("a longer step has lowered f".into())
    } else if is_small && is_small_relative {
        Ok(measure)
    } else if is_small {
        Err("the variables differ too much in size for this method; qms scales them".into())
    } else if failed > 0 {
        let cause = gate.last_failure();
        Err(format!(
            "{measure}; {failed} evaluations failed, the last: {cause}"
        ))
    } else {
        Err(measure)
    })
}

/// Whether ‖g‖ is below a share of the slopes at the best point, or of those a little way off.
struct Test<'a> {
    best: &'a Point,
    jacobian: &'a Matrix,
    share: f64,
    /// One for each variable, or none.
    far_slopes: &'a [f64],
}

impl Test<'_> {
    /// Whether a point of the differences, which moves one variable, gains no more than the test
    /// allows that variable alone. In ‖g‖, a far steeper variable could hide it.
    fn allows_gain_at(&self, h: &dyn Outer, probe: &Point, reach: f64) -> bool {
        let step = difference(&probe.x, &self.best.x);
        let (change, length) = (size_of_change(h, self.best, probe), max_norm(&step));
        let far = step
            .iter()
            .zip(self.far_slopes)
            .map(|(s, slope)| s.abs() * slope);
        let allowed = self.share * change.max(far.sum()) + change * reach / length;
        self.best.f - probe.f <= allowed + ROUNDING * self.best.f.abs()
    }

    /// ‖g‖ for the pieces within `reach` of the best point, with x in `units`, and whether it is small.
    fn in_units(
        &self,
        gate: &mut Gate,
        units: &[f64],
        reach: f64,
    ) -> Result<Option<(f64, bool)>, Stop> {
        let mut jacobian = self.jacobian.clone();
        for row in jacobian.iter_mut() {
            row.iter_mut()
                .zip(units)
                .for_each(|(slope, unit)| *slope *= unit);
        }
        let far = self.far_slopes.iter().zip(units);
        let far = far.map(|(slope, unit)| slope * unit).fold(0.0, f64::max);
        let slopes = slope_size(gate.outer(), self.best, &jacobian).max(far);
        let own_iterations = gate.report.qp_iterations;
        let master = sample_models(gate, self.best, &jacobian, reach, self.share * slopes);
        // The count compares the methods, and this test is no part of them.
        gate.report.qp_iterations = own_iterations;
        Ok(master?.map(|master| {
            let slopes = slopes.max(weighted_length(&master.weights, &jacobian));
            (master.norm, master.norm <= self.share * slopes)
        }))
    }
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
    gate.evaluate(&moved(&best.x, 0.5, &close))?;
    let changes = probes.iter().map(|y| y.change_from(best));
    let change = changes.map(|change| norm(&change)).fold(0.0, f64::max);
    // A smooth F errs by 1/CLOSER² of that change at most, and a rounded one by 1/CLOSER.
    let allowed = 2e-3 * change * (close.len() as f64).sqrt() + 1e-13 * norm(&best.values);
    Ok(gate.points().iter().all(|point| {
        let step = difference(&point.x, &best.x);
        if step.iter().zip(&close).any(|(s, close)| s.abs() > *close) {
            return true;
        }
        let change = point.change_from(best);
        norm(&difference(&change, &Linear(jacobian).change(&step))) <= allowed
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
        let z = moved(&best.values, 1.0, &change);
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

/// For each variable, the slope of F over a step of a tenth of its unit, on the gentler side: on the
/// other, F may blow up. It is taken to grow in proportion to the step, up to a whole unit.
fn slopes_a_way_off(gate: &mut Gate, best: &Point, units: &[f64]) -> Result<Vec<f64>, Stop> {
    let h = gate.outer();
    let aside = |j: usize, sign: f64| {
        let mut x = best.x.clone();
        x[j] += sign * WAY_OFF * units[j];
        x
    };
    let xs = (0..units.len()).flat_map(|j| [aside(j, -1.0), aside(j, 1.0)]);
    let found = gate.evaluate_all(&xs.collect::<Vec<_>>())?;
    let slopes = found.chunks(2).zip(units).map(|(pair, unit)| {
        let changes = (pair.iter().flatten()).map(|y| size_of_change(h, best, y));
        changes.reduce(f64::min).unwrap_or(0.0) / (WAY_OFF * WAY_OFF * unit)
    });
    Ok(slopes.collect())
}

/// The length that the gradient of the piece at a point would have if nothing in it cancelled.
fn slope_size(h: &dyn Outer, point: &Point, jacobian: &Matrix) -> f64 {
    weighted_length(&weights_at(h, &point.values), jacobian)
}

fn weighted_length(weights: &[f64], jacobian: &Matrix) -> f64 {
    let rows = weights.iter().zip(jacobian.iter());
    rows.map(|(weight, row)| weight.abs() * norm(row)).sum()
}
