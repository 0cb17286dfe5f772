//! Looks far along a level valley, which may still fall there: often only the ratio of two fast rates
//! counts, until both are slow enough.

use std::rc::Rc;

use super::super::rules::*;
use super::super::step::Stepper;
use super::super::survey::Survey;
use super::ray::{Ray, probe, reach_from};
use crate::linalg::vector::scaled;
use crate::oracle::{Point, Stop};
use crate::stationarity::ray::{Reading, Rung};

/// A far point along these directions from which f would fall below that of the centre.
pub(super) async fn way_down(
    survey: &Survey<'_, '_>,
    directions: &[Vec<f64>],
) -> Result<Option<Rc<Point>>, Stop> {
    let rays = directions.iter().flat_map(|direction| {
        [1.0, -1.0].map(|sign| Ray {
            direction: scaled(sign, direction),
            rungs: RIDGE_STEPS.into(),
            others_follow: true,
            ..Ray::default()
        })
    });
    let probes = rays.map(async |ray| probe(survey, &ray).await);
    let readings = survey.desk.all(probes).await?;
    let lowest = readings
        .iter()
        .filter_map(Reading::lowest)
        .min_by(|a, b| a.rise.total_cmp(&b.rise));
    let visible = survey.precision.visible(survey.goal.accepted);
    let Some(rung) = lowest.filter(|rung| rung.rise < -RIDGE_GAIN * visible) else {
        return Ok(None);
    };
    // Its fall is only what the centre's slopes promise, so they must bring it near the floor.
    let point = correct(survey, rung, visible).await?;
    let is_near = survey.merit(&point) < survey.models.f - RIDGE_HEIGHT * rung.rise;
    Ok(is_near.then_some(point))
}

/// Steps down from a far point by the slopes of the centre, while that lowers f.
async fn correct(survey: &Survey<'_, '_>, rung: &Rung, visible: f64) -> Result<Rc<Point>, Stop> {
    let (models, reach) = (&survey.models, reach_from(rung.length));
    let mut point = rung.point.clone();
    for _ in 0..RIDGE_CORRECTIONS {
        let (f, z) = (survey.merit(&point), models.merit.z(&point.values));
        let damping = ((f - models.f).max(0.0) + visible) / (reach * reach);
        let x = (models.space).point(
            &point.x,
            Stepper::default().correction(models, &z, reach, damping),
        );
        match survey.fetch(&[x]).await?.pop().flatten() {
            Some(next) if survey.merit(&next) < f => point = next,
            _ => break,
        }
    }
    Ok(point)
}
