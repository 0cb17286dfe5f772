//! The stopping test: a last search for any decrease that counts, with accurate slopes.
//!
//! It adds to what the survey knows, and returns a verdict or a reason to go on. It has no hold on the
//! radius or the scales, and does not move the centre.

mod level;
mod ray;
mod redundancy;
mod ridge;
mod verdict;

use std::rc::Rc;

pub(super) use self::verdict::{Obstacle, Verdict};
use super::noise::Kind;
use super::rules::*;
use super::space::Space;
use super::survey::{Sampled, Survey};
use crate::linalg::vector::difference;
use crate::linalg::{norm, sum_norm};
use crate::oracle::{Point, Stop};

/// The terms of one test.
#[derive(Clone, Copy)]
pub(super) struct Brief {
    /// What f may have left to gain, if it has stopped falling. Only a real gain is then a reason to go on.
    pub doubt: Option<f64>,
    /// That of the sample for the slopes.
    pub spacing: f64,
    /// A descent forbids what it has tried in vain.
    pub may_stretch: bool,
    pub may_leave_level: bool,
}

impl Brief {
    fn least_gain(self, survey: &Survey) -> f64 {
        let precision = &survey.precision;
        survey.least_gain()
            - f64::from(self.doubt.is_none()) * (precision.progress - precision.significant)
    }
}

pub(super) enum Finding {
    Verdict(Verdict),
    /// A step of this length has lowered f.
    Lower(f64),
    /// The models now allow for more noise.
    Noisier,
    /// A long step along an axis has lowered f, or has shown that these are better scales.
    Far(Option<Space>),
    /// A level valley falls at this point, which itself may be higher.
    WayDown(Rc<Point>),
}

pub(super) async fn examine(survey: &mut Survey<'_, '_>, brief: Brief) -> Result<Finding, Stop> {
    let n = survey.models.space.len();
    if survey.precision.is_at_floor()
        && level::redundancy(survey, 0..n).directions.is_empty()
        && confirm_floor(survey).await?
    {
        return Ok(Finding::Verdict(Verdict::default()));
    }
    survey.sharpen_slopes(brief.spacing).await?;
    if test_models(survey, brief.spacing).await? {
        return Ok(Finding::Noisier);
    }
    if survey.models.has_jacobian()
        && survey.noise.kind == Some(Kind::Rough)
        && survey.precision.noise_matters
    {
        return Ok(Finding::Verdict(Verdict::stalled(Obstacle::Roughness)));
    }
    survey.sharpen_slopes(brief.spacing).await?;
    // F fails or is huge even close by, so there can be no verdict.
    let models = &survey.models;
    if (!models.is_linear() || survey.edge.has_failures())
        && !models
            .weak_axes(10.0 * models.spacing(brief.spacing))
            .is_empty()
    {
        return Ok(Finding::Verdict(Verdict::stalled(Obstacle::Edge)));
    }
    match sweep(survey, brief).await? {
        Finding::Verdict(verdict) if verdict.obstacle.is_none() => {
            look_far(survey, brief, verdict).await
        }
        finding => Ok(finding),
    }
}

/// The rounding of f is reckoned from the slopes and scales, which may be stale. If they are right, a change
/// in the eleventh digit of x lifts f far above what is left of it.
async fn confirm_floor(survey: &Survey<'_, '_>) -> Result<bool, Stop> {
    let (models, height) = (&survey.models, survey.precision.height.unwrap_or(0.0));
    let is_lifted = |point: Rc<Point>| survey.merit(&point) - models.f > height;
    let step = models.space.fine_step(&models.centre.x, 1e-11);
    Ok(height <= 0.0 || survey.probe(&step).await?.is_some_and(is_lifted))
}

/// The models were fitted so as to show their own minimum, so one more point tests them. Returns
/// whether it has shown more noise.
async fn test_models(survey: &mut Survey<'_, '_>, spacing: f64) -> Result<bool, Stop> {
    for attempt in 0..3 {
        let length = survey.models.spacing(spacing) * 0.9_f64.powi(attempt);
        let s = survey
            .models
            .space
            .any_step(&survey.models.centre.x, length);
        if let (Sampled::New(_), is_noisier) = try_step(survey, s).await? {
            return Ok(is_noisier);
        }
    }
    Ok(false)
}

/// Samples a step. Also returns whether its error has shown more noise.
async fn try_step(survey: &mut Survey<'_, '_>, s: Vec<f64>) -> Result<(Sampled, bool), Stop> {
    let sampled = survey.sample(&[s]).await?.swap_remove(0);
    if let Sampled::New(point) = &sampled {
        let models = &mut survey.models;
        let s = models.offset(&point.x);
        let (length, errors) = (
            norm(&s),
            difference(&models.change(&s), &models.change_to(point)),
        );
        if survey.is_surprise(length, sum_norm(&errors))
            && survey.explain(point, &errors, true).await?
        {
            return Ok((sampled, true));
        }
    }
    survey.fit()?;
    Ok((sampled, false))
}

/// Tries ever shorter steps, from a long one on, while the models promise a decrease. Each that
/// fails teaches them the curvature along it.
async fn sweep(survey: &mut Survey<'_, '_>, brief: Brief) -> Result<Finding, Stop> {
    let is_unlimited = survey.models.is_linear() && !survey.edge.has_failures();
    let mut radius = if is_unlimited {
        UNLIMITED
    } else {
        SWEEP_RADIUS
    };
    let (mut verdict, mut failures, mut has_met_jump) = (Verdict::default(), 0, false);
    survey.wall = None;
    loop {
        if survey.gain_since(Some(&survey.models.centre)) > brief.least_gain(survey) {
            return Ok(Finding::Lower(norm(&survey.models.offset(&survey.best.x))));
        }
        let step = survey.step(radius);
        verdict.promise = step.decrease.max(brief.doubt.unwrap_or(0.0));
        let is_futile = brief.doubt.is_some() && step.decrease < FUTILE * brief.least_gain(survey);
        if survey.precision.is_negligible(&step) || is_futile || radius < 1e-15 {
            let jump = has_met_jump.then_some(Obstacle::Roughness);
            verdict.obstacle = verdict.obstacle.or(jump);
            return Ok(Finding::Verdict(verdict));
        }
        let tried = try_step(survey, step.s.clone()).await?;
        if let (Sampled::New(point), _) = &tried {
            has_met_jump |= step.length() < JUMP_LENGTH && survey.has_constraint_jumped(point);
        }
        match tried {
            (_, true) => return Ok(Finding::Noisier),
            (Sampled::Unusable, _) if radius < 0.1 => failures += 1,
            _ => failures = 0,
        }
        if failures >= 4 {
            verdict.obstacle = Some(Obstacle::Edge);
        }
        radius = SWEEP_FACTOR * step.length().min(radius).min(10.0);
    }
}

/// What no short step can show: plateaus, valleys, and scales that are far too small.
async fn look_far(
    survey: &mut Survey<'_, '_>,
    brief: Brief,
    mut verdict: Verdict,
) -> Result<Finding, Stop> {
    if survey.noise.kind == Some(Kind::Rough) {
        // A kink that the models take for curvature leaves them a slope that would be worth following.
        let (models, precision) = (&survey.models, &survey.precision);
        let psi = survey.stepper.linear_decrease(models, &models.z, 1.0);
        let hidden = psi.min(psi * psi / models.trusted_size().min(models.slope_size()));
        if precision.noise_matters
            || hidden > precision.visible(survey.goal.accepted.max(MATTERING))
        {
            return Ok(Finding::Verdict(Verdict::stalled(Obstacle::Roughness)));
        }
        verdict.promise = verdict.promise.max(hidden);
    }
    let axes = level::probe_axes(survey, brief.may_stretch, brief.least_gain(survey)).await?;
    let lowest = axes
        .finds
        .iter()
        .map(|point| survey.merit(point))
        .fold(f64::INFINITY, f64::min);
    if axes.space.is_some() || lowest < survey.models.f - brief.least_gain(survey) {
        axes.finds.into_iter().for_each(|point| survey.admit(point));
        return Ok(Finding::Far(axes.space));
    }
    let others = (0..survey.models.space.len()).filter(|j| !axes.level.contains(j));
    let [valleys, open] = level::find_valleys(survey, level::redundancy(survey, others)).await?;
    let is_strong = |direction: &Vec<f64>| axes.strong.iter().any(|&j| direction[j].abs() > 0.02);
    let open = Vec::from_iter(open.into_iter().filter(is_strong));
    if brief.may_leave_level
        && let Some(point) = ridge::way_down(survey, &open).await?
    {
        return Ok(Finding::WayDown(point));
    }
    let is_loose =
        |j: &usize| axes.level.contains(j) || valleys.iter().any(|one| one[*j].abs() > 0.02);
    verdict.undetermined = (0..survey.models.space.len()).filter(is_loose).collect();
    if survey.precision.height == Some(0.0) {
    } else if !axes.has_any_effect {
        verdict.obstacle = Some(Obstacle::NoEffect);
    } else if survey.precision.is_too_noisy && survey.noise.is_random() {
        // What heavy noise hides says nothing about F.
        verdict = Verdict::stalled(Obstacle::Noise);
    } else if verdict.is_vague(survey) && !survey.precision.is_at_floor() {
        verdict.obstacle = Some(Obstacle::Vagueness);
    }
    Ok(Finding::Verdict(verdict))
}
