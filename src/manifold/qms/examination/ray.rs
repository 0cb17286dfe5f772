//! The probe along a ray from the centre, in the terms of the models.
//!
//! It leaves a plateau, corrects a guessed scale that is far too small, finds where a level valley
//! falls, and shows what F does not determine.

use super::super::rules::*;
use super::super::space::share_within;
use super::super::step::Stepper;
use super::super::survey::Survey;
use crate::linalg::vector::{moved, scaled};
use crate::oracle::Stop;
use crate::stationarity::ray::{self, Heed, Reading, Rung};

#[derive(Default)]
pub(super) struct Ray {
    /// A unit step.
    pub direction: Vec<f64>,
    /// The lengths of the steps, rising.
    pub rungs: Vec<f64>,
    /// Whether a point is judged by what a short step from it would make of f, as in a valley.
    pub others_follow: bool,
    /// It goes on up to this change, for as long as F changes in proportion.
    pub linear_up_to: f64,
    /// How far the centre is from 0 along the ray, if the rim of a plateau is to be searched.
    pub place: Option<f64>,
}

pub(super) async fn probe(survey: &Survey<'_, '_>, ray: &Ray) -> Result<Reading, Stop> {
    let heed = Heed {
        slightest: survey.precision.visible(AIMED_TOLERANCE),
        response: survey.precision.visible(survey.goal.accepted),
        needs_rise: ray.others_follow,
        linear_up_to: ray.linear_up_to,
    };
    // A step that a bound bends would leave a valley.
    let region = survey.models.region(f64::INFINITY);
    let room = share_within(&scaled(1e30, &ray.direction), &region) * 1e30;
    let lengths = ray.rungs.iter().map(|length| length.min(room));
    let climb = async |length| climb_to(survey, ray, length).await;
    let mut reading = ray::probe(lengths, heed, climb).await?;
    if let ([.., flat, steep], Some(place)) = (&reading.rungs[..], ray.place)
        && reading.has_responded
        && flat.change <= heed.response
        && Rule::Rim.is_on()
    {
        search_rim(
            survey,
            ray,
            (flat.length + place, steep.length + place),
            &mut reading,
        )
        .await?;
    }
    Ok(reading)
}

/// A long step may have jumped the dip where a plateau ends. Bisects between a place on the plateau
/// and one far beyond it, until F changes by little.
async fn search_rim(
    survey: &Survey<'_, '_>,
    ray: &Ray,
    (mut flat, mut steep): (f64, f64),
    reading: &mut Reading,
) -> Result<(), Stop> {
    let response = survey.precision.visible(survey.goal.accepted);
    for _ in 0..RIM_STEPS {
        let middle = match flat * steep > 0.0 {
            true => (flat * steep).sqrt().copysign(flat),
            false => flat.midpoint(steep),
        };
        let Some(rung) = climb_to(survey, ray, middle - ray.place.unwrap_or(0.0)).await? else {
            break;
        };
        let (change, rise) = (rung.change, rung.rise);
        reading.rungs.push(rung);
        if change <= response {
            flat = middle;
        } else if change > 100.0 * response && rise >= -response {
            steep = middle;
        } else {
            break;
        }
    }
    Ok(())
}

/// How far the other variables may follow a step of this length.
pub(super) fn reach_from(length: f64) -> f64 {
    length.min(RIDGE_REACH).max(RIDGE_SHARE * length)
}

pub(super) async fn climb_to(
    survey: &Survey<'_, '_>,
    ray: &Ray,
    length: f64,
) -> Result<Option<Rung>, Stop> {
    let models = &survey.models;
    let mut s = scaled(length, &ray.direction);
    if ray.others_follow && length > 1.0 {
        // A far point on the very floor could be lower by rounding alone, and would be the result.
        s = moved(&s, 1.0, &models.space.any_step(&models.centre.x, 1e-4));
    }
    let Some(point) = survey.probe(&s).await? else {
        return Ok(None);
    };
    let mut rise = survey.merit(&point) - models.f;
    let change = survey
        .precision
        .in_f(&models.change_to(&point))
        .max(rise.abs());
    if ray.others_follow {
        let reach = reach_from(length);
        let mut stepper = Stepper::default();
        // The errors of the slopes promise something at the centre too.
        rise += stepper.linear_decrease(models, &models.z, reach)
            - stepper.linear_decrease(models, &models.merit.z(&point.values), reach);
    }
    Ok(Some(Rung {
        point,
        length,
        change,
        rise,
    }))
}
