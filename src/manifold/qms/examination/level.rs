//! Probes the variables whose slopes show little, and the combinations that have none.
//!
//! A variable is undetermined if f stays level as it moves and the others follow.

use std::cell::Cell;
use std::rc::Rc;

use nalgebra::DMatrix;

use super::super::rules::*;
use super::super::space::Space;
use super::super::survey::Survey;
use super::ray::{Ray, climb_to, probe};
use super::redundancy::Redundancy;
use crate::linalg::vector::{moved, scaled};
use crate::linalg::{axpy, max_norm, norm, weighted_sum_norm};
use crate::oracle::{Point, Stop};
use crate::stationarity::ray::Rung;

/// What the long steps along single axes have shown.
pub(super) struct Axes {
    pub has_any_effect: bool,
    /// Those along which f is level, and those whose slopes show an effect.
    pub level: Vec<usize>,
    pub strong: Vec<usize>,
    /// Points that are lower, or as far as F is linear in a variable.
    pub finds: Vec<Rc<Point>>,
    /// Other scales, if one was far too small or f has fallen unforeseen.
    pub space: Option<Space>,
}

/// How much f may change over a step of this length, and still count as level.
fn flatness(survey: &Survey, length: f64) -> f64 {
    let share = if survey.goal.accepted == ACCEPTED_TOLERANCE {
        PINNING
    } else {
        survey.goal.accepted
    };
    survey
        .precision
        .visible(share * length * (length / SHORTEST_RUNG).min(1.0))
}

/// Moves each variable whose slope shows little ever farther, both ways, until one has lowered f by
/// `enough`.
pub(super) async fn probe_axes(
    survey: &Survey<'_, '_>,
    may_stretch: bool,
    enough: f64,
) -> Result<Axes, Stop> {
    let (models, precision) = (&survey.models, &survey.precision);
    let effects = Vec::from_iter(models.slopes().iter().map(|slopes| precision.in_f(slopes)));
    let limit =
        precision.visible(survey.goal.accepted) + 3.0 * precision.in_f(&models.slope_errors());
    let usual = max_norm(&effects).max(precision.in_f(&models.z));
    let mut rays = Vec::new();
    for (j, v) in models.space.variables.iter().enumerate() {
        // Such a variable may help only over a long step, and only if the others follow.
        let is_small = may_stretch && v.is_guessed && effects[j] < WEAK_EFFECT * usual;
        let x = models.centre.x[v.index];
        let sides = [1.0, -1.0].into_iter().zip(v.ladders(x));
        rays.extend(
            sides
                .filter(|_| effects[j] <= limit || is_small)
                .map(|(sign, rungs)| {
                    let ray = Ray {
                        direction: scaled(sign, &models.space.axis(j)),
                        rungs,
                        others_follow: false,
                        linear_up_to: f64::from(is_small) * 10.0 * WEAK_EFFECT * usual,
                        place: v.is_guessed.then_some(sign * x / v.scale),
                    };
                    (j, ray)
                }),
        );
    }
    let has_fallen = Cell::new(false);
    let probes = rays
        .iter()
        .take_while(|_| !has_fallen.get())
        .map(async |(_, ray)| {
            let reading = probe(survey, ray).await?;
            has_fallen.update(|fallen| {
                fallen || reading.lowest().is_some_and(|rung| rung.rise < -enough)
            });
            Ok(reading)
        });
    let readings = survey.desk.all(probes).await?;
    let strong = Vec::from_iter((0..effects.len()).filter(|&j| effects[j] > limit));
    let (mut has_any_effect, mut must_rescale) = (!strong.is_empty(), false);
    let (mut level, mut finds, mut space) = (Vec::new(), Vec::new(), models.space.clone());
    let slightest = precision.visible(AIMED_TOLERANCE);
    for (&(j, ref ray), reading) in rays.iter().zip(&readings) {
        let is_level = |rung: &Rung| {
            (SHORTEST_RUNG..=1.0).contains(&rung.length)
                && rung.change <= flatness(survey, rung.length)
        };
        level.extend(reading.rungs.iter().any(is_level).then_some(j));
        has_any_effect |= reading.rungs.iter().any(|rung| rung.change > slightest);
        if let Some(rung) = reading.lowest().filter(|rung| rung.rise < 0.0) {
            // A fall that the slope did not foresee may be the beginning of a large one.
            must_rescale |= may_stretch && -rung.rise > 10.0 * effects[j] + slightest;
            finds.push(rung.point.clone());
        }
        if let Some(rung) = reading
            .linear
            .filter(|_| ray.linear_up_to > 0.0)
            .map(|k| &reading.rungs[k])
            && space.variables[j].stretch_to(rung.length * models.space.variables[j].scale)
        {
            must_rescale = true;
            finds.push(rung.point.clone());
        }
    }
    let space = must_rescale.then_some(space);
    Ok(Axes {
        has_any_effect,
        level,
        strong,
        finds,
        space,
    })
}

/// How much each component may change over one scale without mattering to f.
fn indifference(survey: &Survey) -> Vec<f64> {
    let weights = &survey.precision.weights;
    let share = 1e-6 * survey.models.f.abs() / weights.len() as f64;
    Vec::from_iter(weights.iter().map(|&weight| {
        if weight > 0.0 {
            share / weight
        } else {
            f64::INFINITY
        }
    }))
}

/// Finds the combinations of these axes that have no slope.
pub(super) fn redundancy(survey: &Survey, axes: impl Iterator<Item = usize>) -> Redundancy {
    let errors = moved(&indifference(survey), 3.0, &survey.models.slope_errors());
    let (lower, upper) = survey.models.region(1.0);
    let free = Vec::from_iter(
        lower
            .iter()
            .zip(upper)
            .map(|(&lower, upper)| lower < 0.0 && 0.0 < upper),
    );
    Redundancy::new(survey.models.slopes(), &errors, axes, &free)
}

/// A short step along a direction, to the side that has room for it, while the others follow.
async fn nudge(
    survey: &Survey<'_, '_>,
    direction: &[f64],
    length: f64,
) -> Result<Option<(Vec<f64>, Rung)>, Stop> {
    for direction in [1.0, -1.0].map(|sign| scaled(sign, direction)) {
        let s = scaled(length, &direction);
        let ray = Ray {
            direction,
            others_follow: true,
            ..Ray::default()
        };
        if norm(&moved(
            &survey.models.offset(&survey.models.point(&s)),
            -1.0,
            &s,
        )) < 0.01 * length
            && let Some(rung) = climb_to(survey, &ray, length).await?
        {
            return Ok(Some((ray.direction, rung)));
        }
    }
    Ok(None)
}

/// Those of the directions along which f is level, and combinations of the others in which their
/// curvatures cancel. Also returns the directions that are worth a far look.
pub(super) async fn find_valleys(
    survey: &Survey<'_, '_>,
    mut redundancy: Redundancy,
) -> Result<[Vec<Vec<f64>>; 2], Stop> {
    let (models, precision) = (&survey.models, &survey.precision);
    let directions = std::mem::take(&mut redundancy.directions);
    // Heavy noise would make any weak combination look level.
    let length = NUDGE.max(3.0 * models.spacing(0.0) * f64::from(!models.is_linear()));
    if length > 10.0 * NUDGE {
        return Ok([Vec::new(), directions]);
    }
    let mut weights = precision.weights.clone();
    let multipliers = survey.stepper.weights.iter().take(models.merit.terms.len());
    (weights.iter_mut().zip(multipliers))
        .for_each(|(weight, multiplier)| *weight = multiplier.abs());
    let mut blurs = moved(
        &scaled(length, &indifference(survey)),
        5.0,
        survey.noise.levels(),
    );
    axpy(100.0, models.rounding(), &mut blurs);
    let nudged = survey
        .desk
        .all(directions.iter().map(|one| nudge(survey, one, length)))
        .await?;
    let (mut level, mut pinned, mut open) = (Vec::new(), Vec::new(), Vec::new());
    for (direction, nudged) in directions.into_iter().zip(nudged) {
        let Some((side, rung)) = nudged else {
            open.push(direction);
            continue;
        };
        // A step along a bent valley changes F a little, but so that the others can undo it.
        let change = models.change_to(&rung.point);
        let floor = flatness(survey, length) + 100.0 * precision.rounding;
        let is_flat = rung.rise.abs() <= UNDONE * weighted_sum_norm(&change, &weights) + floor;
        if is_flat || rung.rise < 100.0 * length * length * precision.visible(survey.goal.accepted)
        {
            open.push(direction);
        }
        match is_flat {
            true => level.extend(redundancy.can_undo(&change, &blurs).then_some(side)),
            false => pinned.extend((rung.rise > 0.0).then_some((side, rung.rise))),
        }
    }
    if (2..=MOST_MIXED).contains(&pinned.len()) && Rule::BentValleys.is_on() {
        level.extend(cancelling(survey, &pinned, length).await?);
    }
    Ok([level, open])
}

/// A positive F has no slope at the floor of its valley, so only its curvature shows the direction.
/// That follows from the rises of f along these directions, and along each pair of them.
async fn cancelling(
    survey: &Survey<'_, '_>,
    rises: &[(Vec<f64>, f64)],
    length: f64,
) -> Result<Vec<Vec<f64>>, Stop> {
    let k = rises.len();
    let rise_along = async |direction: Vec<f64>| {
        let ray = Ray {
            direction,
            others_follow: true,
            ..Ray::default()
        };
        Ok(climb_to(survey, &ray, length)
            .await?
            .map_or(f64::NAN, |rung| rung.rise))
    };
    let pairs = Vec::from_iter((0..k).flat_map(|i| (0..i).map(move |j| (i, j))));
    let both = pairs
        .iter()
        .map(|&(i, j)| rise_along(moved(&rises[i].0, 1.0, &rises[j].0)));
    // The Hessian, scaled to a unit diagonal.
    let mut hessian = DMatrix::identity(k, k);
    for (&(i, j), rise) in pairs.iter().zip(survey.desk.all(both).await?) {
        let mixed = (rise - rises[i].1 - rises[j].1) / 2.0 / (rises[i].1 * rises[j].1).sqrt();
        hessian[(i, j)] = if mixed.is_finite() { mixed } else { 0.0 };
    }
    let mut found = Vec::new();
    let Some(spectrum) = hessian.try_symmetric_eigen(1e-10, 200) else {
        return Ok(found);
    };
    for column in (0..k).filter(|&column| spectrum.eigenvalues[column] < 0.02) {
        let mut direction = vec![0.0; rises[0].0.len()];
        for (i, (side, rise)) in rises.iter().enumerate() {
            axpy(
                spectrum.eigenvectors[(i, column)] / rise.sqrt(),
                side,
                &mut direction,
            );
        }
        // If nothing cancelled, a step of this size would raise f by 1.
        let size = norm(&direction);
        let direction = scaled(1.0 / size, &direction);
        if rise_along(direction.clone()).await?.abs()
            <= CANCELLED / (size * size) + flatness(survey, length)
        {
            found.push(direction);
        }
    }
    Ok(found)
}
