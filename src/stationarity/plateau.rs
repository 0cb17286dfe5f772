//! Long steps in the variables whose slopes show nothing: on a plateau every slope is 0, whether or
//! not x is a minimizer.

use std::cell::Cell;

use super::ray::{Heed, Reading, Rung, probe};
use super::tangent::{Tangent, size_of_change};
use crate::oracle::{Desk, Gate, Point, Stop};

/// With more weak variables than this, the weakest half of that number move alone, and the others in groups.
const MOST_GROUPS: usize = 20;
/// The steps, as shares of max(1, |x_j|). Those that close in on 0, and the first, are shares of |x_j|.
const SHARES: [f64; 8] = [0.01, TELLING, 0.9, 0.99, 0.9999, 1.0, 10.0, 1000.0];
/// A variable is undetermined if this step leaves F as it is.
const TELLING: f64 = 0.1;
/// A variable is weak if by its slope that step changes f by less than this share.
const WEAK: f64 = 1e-3;
/// A change below this share of f is no response.
const RESPONSE: f64 = 1e-9;
/// A decrease below this share of f is no reason to leave a point.
const GAIN: f64 = 1e-6;

/// What f looks like some way from a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Landscape {
    /// Some variable has an effect close by, or else f rises in the end on every side.
    Basin,
    /// No variable has an effect close by, and on some side none has any at all.
    Plateau,
    /// No step has any effect.
    Constant,
    /// A long step has lowered f.
    Lower,
}

/// Whether f is 0 and h cannot be negative, so that no other point can be better.
pub(crate) fn is_least(gate: &Gate, point: &Point) -> bool {
    // An h that can be negative shows it after one of two changes: a maximum when all its arguments
    // are lowered, and a penalty or a smooth term when the first is.
    let lowered = |count: usize| {
        let mut z = point.values.clone();
        z.iter_mut().take(count).for_each(|z| *z -= 1.0);
        gate.outer().value(&z)
    };
    point.f == 0.0 && lowered(1) >= 0.0 && lowered(point.values.len()) >= 0.0
}

/// Moves each weak variable ever further both ways, until f rises. Also returns the variables that
/// are undetermined. Without a tangent, all count as weak.
pub(super) fn explore(
    gate: &mut Gate,
    center: &Point,
    tangent: Option<&Tangent>,
) -> Result<(Landscape, Vec<usize>), Stop> {
    let (bounds, h, size) = (&gate.limits().bounds, gate.outer(), center.f.abs());
    let weak = weakest_first(center, tangent);
    let sides =
        Vec::from_iter((groups(&weak).into_iter()).flat_map(|group| [(group, -1.0), (group, 1.0)]));
    let target = |j: usize, share: f64| center.x[j] + step(share, center.x[j]);
    let allowed = |j: usize, share: f64| target(j, share).clamp(bounds.lower[j], bounds.upper[j]);
    let heed = Heed {
        slightest: RESPONSE * size,
        response: RESPONSE * size,
        needs_rise: true,
        linear_up_to: 0.0,
    };
    let has_fallen = Cell::new(false);
    let climb = async |desk: Desk<'_, '_>, (group, sign): (&[usize], f64), length: f64| {
        if has_fallen.get() {
            return Ok(None);
        }
        let mut x = center.x.clone();
        group.iter().for_each(|&j| x[j] = allowed(j, sign * length));
        let point = desk
            .evaluate_around(&center.x, &[x])
            .await?
            .0
            .pop()
            .flatten();
        Ok(point.map(|point| {
            let (change, rise) = (size_of_change(h, center, &point), point.f - center.f);
            has_fallen.update(|fallen| fallen || rise < -GAIN * size);
            Rung {
                point,
                length,
                change,
                rise,
            }
        }))
    };
    let readings = gate.study(async |desk| {
        let along =
            async |&side| probe(SHARES, heed, async |share| climb(desk, side, share).await).await;
        desk.all(sides.iter().map(along)).await
    })?;
    if has_fallen.get() {
        return Ok((Landscape::Lower, Vec::new()));
    }
    let (mut responds, mut undetermined) = (weak.len() < center.x.len(), Vec::new());
    for (&(group, sign), reading) in sides.iter().zip(&readings) {
        for rung in &reading.rungs {
            responds |= rung.change > heed.response;
            if rung.change <= heed.response && rung.length == TELLING {
                let has_room =
                    |&&j: &&usize| allowed(j, sign * TELLING) == target(j, sign * TELLING);
                undetermined.extend(group.iter().filter(has_room));
            }
        }
    }
    let never_rises = |side: &Reading| !side.has_responded && side.rungs.len() == SHARES.len();
    undetermined.sort_unstable();
    undetermined.dedup();
    let landscape = match responds {
        false => Landscape::Constant,
        true if undetermined.len() == center.x.len() && readings.iter().any(never_rises) => {
            Landscape::Plateau
        }
        true => Landscape::Basin,
    };
    Ok((landscape, undetermined))
}

fn step(share: f64, x: f64) -> f64 {
    let least_size = f64::from(share.abs() == TELLING || share.abs() >= 1.0);
    share * x.abs().max(least_size)
}

fn weakest_first(center: &Point, tangent: Option<&Tangent>) -> Vec<usize> {
    let effect =
        |j: usize| tangent.map_or(0.0, |tangent| tangent.steepness(j)) * step(TELLING, center.x[j]);
    let mut weak: Vec<_> = (0..center.x.len())
        .filter(|&j| effect(j) <= WEAK * center.f.abs())
        .collect();
    weak.sort_by(|&a, &b| effect(a).total_cmp(&effect(b)));
    weak
}

fn groups(weak: &[usize]) -> Vec<&[usize]> {
    let (alone, others) = weak.split_at(weak.len().min(MOST_GROUPS / 2));
    let size = others.len().div_ceil(MOST_GROUPS / 2).max(1);
    alone.chunks(1).chain(others.chunks(size)).collect()
}
