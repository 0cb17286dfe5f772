//! Long steps in the variables whose slopes show nothing: on a plateau every slope is 0, whether or
//! not x is a minimizer.

use super::tangent::{Tangent, size_of_change};
use crate::oracle::{Gate, Point, Stop};

/// With more weak variables than this, the weakest half of that number move alone, and the others in groups.
const MOST_GROUPS: usize = 20;
/// Each step is a share of |x_j|, or of a least size if that is larger.
const STEPS: [(f64, f64); 8] = [
    (0.01, 0.0),
    TELLING_STEP,
    (0.9, 0.0),
    (0.99, 0.0),
    (0.9999, 0.0),
    (1.0, 1.0),
    (10.0, 1.0),
    (1000.0, 1.0),
];
/// A variable is undetermined if this step leaves F as it is.
const TELLING_STEP: (f64, f64) = (0.1, 1.0);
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
    let (bounds, size) = (&gate.limits().bounds, center.f.abs());
    let weak = weakest_first(center, tangent);
    let mut sides: Vec<_> = (groups(&weak).into_iter())
        .flat_map(|group| [(group, -1.0), (group, 1.0)])
        .collect();
    let (mut responds, mut undetermined) = (weak.len() < center.x.len(), Vec::new());
    for step in STEPS {
        let target = |j: usize, sign: f64| center.x[j] + sign * length(step, center.x[j]);
        let allowed = |j: usize, sign: f64| target(j, sign).clamp(bounds.lower[j], bounds.upper[j]);
        let moved = |&(group, sign): &(&[usize], f64)| {
            let mut x = center.x.clone();
            group.iter().for_each(|&j| x[j] = allowed(j, sign));
            x
        };
        let found = gate.evaluate_all(&sides.iter().map(moved).collect::<Vec<_>>())?;
        if found.iter().flatten().any(|y| y.f < center.f - GAIN * size) {
            return Ok((Landscape::Lower, Vec::new()));
        }
        let mut found = found.into_iter();
        sides.retain(|&(group, sign)| {
            let Some(point) = found.next().flatten() else {
                return false;
            };
            let is_flat = size_of_change(gate.outer(), center, &point) <= RESPONSE * size;
            responds |= !is_flat;
            if is_flat && step == TELLING_STEP {
                let has_room = |&&j: &&usize| allowed(j, sign) == target(j, sign);
                undetermined.extend(group.iter().filter(has_room));
            }
            point.f <= center.f + RESPONSE * size
        });
    }
    undetermined.sort_unstable();
    undetermined.dedup();
    let landscape = match responds {
        false => Landscape::Constant,
        true if undetermined.len() == center.x.len() && !sides.is_empty() => Landscape::Plateau,
        true => Landscape::Basin,
    };
    Ok((landscape, undetermined))
}

fn length((share, least_size): (f64, f64), x: f64) -> f64 {
    share * x.abs().max(least_size)
}

fn weakest_first(center: &Point, tangent: Option<&Tangent>) -> Vec<usize> {
    let effect = |j: usize| {
        tangent.map_or(0.0, |tangent| tangent.steepness(j)) * length(TELLING_STEP, center.x[j])
    };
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
