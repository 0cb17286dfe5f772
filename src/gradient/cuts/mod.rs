//! The closing test where there is no model of F: a search for a lower point by cutting planes.
//!
//! A certificate passes a slope that is small in the user's units, however far down it leads. This
//! test asks for a decrease instead, whatever the length of the step.

mod search;

use self::search::{Search, rounding};
use super::run::{Iterate, Run};
use crate::Method;
use crate::linalg::max_norm;
use crate::linalg::vector::difference;
use crate::oracle::Stop;
use crate::stationarity::closing::{REFUTING, ZERO_REACH};
use crate::stationarity::tangent::is_steep;

const MOST_TRIALS: usize = 200;
const MOST_TRIALS_OF_LEAP: usize = 50;
/// A small f counts as near a zero once short steps have removed this share of it.
const SHARE_NEAR_ZERO: f64 = 0.25;
/// The size of each pair of leaps, as a share of |x_j| or of this least size.
const LEAPS: [(f64, f64); 3] = [(0.2, 0.0), (0.1, 1.0), (0.01, 1.0)];
/// Weak variables are held in place if a step of this share of max(1, |x_j|) multiplies f by
/// [`CONFINING_RISE`]. Less is usual at a fit whose residuals are small but not 0.
const CONFINING_STEP: f64 = 0.1;
const CONFINING_RISE: f64 = 1e4;

/// What the test has shown of the point that it started from.
pub(super) enum Finding {
    /// f has not fallen by enough to matter.
    Minimum,
    /// f has fallen, but only as near a zero, or within a distance that the user neglects.
    LowerNearby,
    /// f has fallen to this value.
    Lower(f64),
    /// f has fallen along a valley that the method cannot follow.
    Refuted,
}

/// Descends from `start` for as long as the planes show a way, within a fixed number of trials.
///
/// For `bfgs-gs` that is part of the method. A published method's result should be its own, so
/// there the search ends as soon as it has a verdict.
pub(super) fn examine(run: &mut Run, start: &Iterate) -> Result<Finding, Stop> {
    let is_published = run.settings.method != Method::BfgsGs;
    let is_small = |at: &Iterate| at.f().abs() <= ZERO_REACH;
    if is_published && is_small(start) && is_confined(run, start)? {
        return Ok(Finding::Minimum);
    }
    let coarse_reach = (run.settings.final_radius)
        .map(|radius| 10.0 * radius)
        .filter(|&reach| reach > ZERO_REACH);
    let reach = coarse_reach.unwrap_or(ZERO_REACH);
    let has_gained = |at: &Iterate, share: f64| start.f() - at.f() > share * start.f().abs();
    let is_near = |at: &Iterate| max_norm(&difference(at.x(), start.x())) <= reach;
    let is_negligible = |at: &Iterate| is_near(at) && (is_small(at) || coarse_reach.is_some());
    // A small f may yet be a zero, which only a longer descent can show.
    let refutes =
        |at: &Iterate| is_published && !is_small(start) && !is_near(at) && has_gained(at, REFUTING);
    // Near a zero f could fall for ever.
    let enough = coarse_reach.map_or(SHARE_NEAR_ZERO, |_| REFUTING);
    let is_done = |at: &Iterate| refutes(at) || is_negligible(at) && has_gained(at, enough);
    let end = Search::at(start.clone()).run(run, MOST_TRIALS, is_done)?;
    if !has_gained(&end, REFUTING) {
        let may_leap = !is_small(&end) && is_steep(&end.point, |j| end.gradient[j]);
        return Ok(match may_leap && leaps_descend(run, &end)? {
            true => Finding::Refuted,
            false => Finding::Minimum,
        });
    }
    Ok(match refutes(&end) {
        true => Finding::Refuted,
        false if is_negligible(&end) => Finding::LowerNearby,
        false => Finding::Lower(end.f()),
    })
}

/// Whether the variables that are too weak to take f to 0 nearby are held in place all the same, as
/// at a smooth minimum. If they are not, a small f may only be the effect of a tiny amplitude.
fn is_confined(run: &mut Run, at: &Iterate) -> Result<bool, Stop> {
    let size = at.f().abs();
    let downhill = |(&x, &g): (&f64, &f64)| match g != 0.0 && g.abs() * ZERO_REACH < size {
        true => x - g.signum() * CONFINING_STEP * x.abs().max(1.0),
        false => x,
    };
    let x = run.projected(at.x().iter().zip(&at.gradient).map(downhill).collect());
    Ok(
        x == at.x()
            || (run.gate.evaluate(&x)?).is_some_and(|point| point.f > CONFINING_RISE * size),
    )
}

/// No straight step descends in a valley whose walls are steep and curved. So this leaps onto the
/// walls at opposite points, and comes down from each to another place on the floor.
fn leaps_descend(run: &mut Run, from: &Iterate) -> Result<bool, Stop> {
    let gain = REFUTING * from.f().abs();
    let goal = from.f() - 2.0 * (gain + rounding(&from.gradient, from.x()));
    let is_lower = |at: &Iterate| at.f() < from.f() - gain - rounding(&from.gradient, from.x());
    for (size, least_size) in LEAPS {
        let direction = run.random_direction(from.x().len());
        for share in [size, -size].map(|size| size / max_norm(&direction)) {
            let x = (from.x().iter().zip(&direction))
                .map(|(x, d)| x + share * d * x.abs().max(least_size));
            let Some(wall) = run.evaluate_iterate(&run.projected(x.collect()))? else {
                continue;
            };
            if is_lower(&Search::towards(wall, goal).run(run, MOST_TRIALS_OF_LEAP, is_lower)?) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
