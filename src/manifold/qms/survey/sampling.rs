//! Evaluates points for the models: the first sample, and those that mend their slopes.

use std::rc::Rc;

use super::super::linearized::Local;
use super::super::rules::*;
use super::Survey;
use crate::linalg::{axpy, dot, median, norm, scattered, sum_norm};
use crate::oracle::{Point, Stop};

const MOST_FIRST_ROUNDS: usize = 9;
/// A third of the failures in a row that end a run.
const LONG_FAILURE: usize = 20;

/// What became of a point.
pub(in super::super) enum Sampled {
    New(Rc<Point>),
    /// It was known before, so the step is too short to tell anything.
    Known,
    /// F failed there, or is so large that it would spoil the models.
    Unusable,
}

impl Survey<'_, '_> {
    /// A point along each axis, unless the user's Jacobian gives the slopes. Where F fails or is
    /// huge, the axis is sampled again, closer and on the other side.
    pub async fn take_first_sample(&mut self, radius: f64) -> Result<(), Stop> {
        let (models, x) = (&self.models, &self.models.centre.x);
        let count = models.space.len() * usize::from(!models.has_jacobian());
        let mut open =
            Vec::from_iter((0..count).map(|j| (j, models.space.first_step(x, j, radius))));
        let mut points = vec![None; count];
        let change = |point: &Rc<Point>| sum_norm(&models.change_to(point));
        for _ in 0..MOST_FIRST_ROUNDS {
            let xs = Vec::from_iter(open.iter().map(|&(j, step)| models.space.along(x, j, step)));
            for (&(j, _), point) in open.iter().zip(self.fetch(&xs).await?) {
                points[j] = point;
            }
            let typical = median(points.iter().flatten().map(change));
            let most = (OUTSTANDING * typical).max(SWAMPING * sum_norm(&models.z));
            open.retain_mut(|(j, step)| {
                let change = points[*j].as_ref().map(change);
                *step *= if change.is_some() { -0.01 } else { -0.3 };
                change.is_none_or(|change| most > 0.0 && change > most)
            });
            if open.is_empty() {
                break;
            }
        }
        points
            .into_iter()
            .flatten()
            .for_each(|point| self.admit(point));
        Ok(())
    }

    /// Gives the models what has become of x, if they can use it.
    pub fn take_in(&mut self, x: &[f64], point: Option<Rc<Point>>) -> Sampled {
        let (models, s) = (&self.models, self.models.offset(x));
        let usual = sum_norm(&models.z)
            + models.span(s.iter().map(|s| s.abs().max(0.01)))
            + sum_norm(models.curvatures()) * norm(&s).powi(2);
        let is_tame = |point: &Rc<Point>| {
            self.merit(point) < models.f
                || usual == 0.0
                || sum_norm(&models.change_to(point)) <= WILD * usual
        };
        match point.filter(is_tame) {
            _ if models.find(x).is_some() => Sampled::Known,
            Some(point) => {
                self.edge.note_success();
                self.admit(point.clone());
                Sampled::New(point)
            }
            None => {
                self.edge.note_failure(x);
                Sampled::Unusable
            }
        }
    }

    /// Evaluates steps from the centre for the models.
    pub async fn sample(&mut self, steps: &[Vec<f64>]) -> Result<Vec<Sampled>, Stop> {
        let xs = Vec::from_iter(steps.iter().map(|s| self.models.point(s)));
        let points = self.fetch(&xs).await?;
        if let Some(point) = &points[0] {
            let (s, change) = (self.models.offset(&point.x), self.models.change_to(point));
            self.models.judge_sparsity(&s, &change);
        }
        Ok(xs
            .iter()
            .zip(points)
            .map(|(x, point)| self.take_in(x, point))
            .collect())
    }

    /// At the lowest point of an edge every step fails, as if F were broken. A point among those that
    /// have worked tells the two apart.
    pub async fn show_that_f_works(&mut self) -> Result<(), Stop> {
        if self.edge.failures_in_a_row >= LONG_FAILURE {
            let share = scattered(self.desk.gate().counts().evaluations);
            let (models, mut s) = (&self.models, vec![0.0; self.models.space.len()]);
            let weight = share / models.points().count() as f64;
            (models.points()).for_each(|point| axpy(weight, &models.offset(&point.x), &mut s));
            self.sample(&[s]).await?;
            self.fit()?;
        }
        Ok(())
    }

    /// The step to `origin` ± length·direction: the side with room, else the one with the lower
    /// model, or for a negative length the other one.
    pub fn better_side(&mut self, origin: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
        let ((lower, upper), merit) =
            (self.models.region(f64::INFINITY), self.models.merit.clone());
        let local = Local::new(&merit, self.models.z.clone());
        let [ahead, behind] = [length, -length].map(|length| {
            let within = |j: usize| {
                (origin[j] + length * direction[j])
                    .max(lower[j])
                    .min(upper[j])
            };
            let s = (0..origin.len()).map(within).collect();
            let s = self.models.space.project(&self.models.centre.x, s);
            let room = (dot(&s, direction) - dot(origin, direction)).abs();
            let merit = match &self.wall {
                Some(wall) => -dot(&wall.normal, &s),
                None => local.decrease(&self.models.change(&s)),
            };
            (s, room, merit)
        });
        let prefers_ahead = match ahead.1 / behind.1 {
            ..0.5 => false,
            2.0.. => true,
            _ => (ahead.2 > behind.2) == (length > 0.0),
        };
        if prefers_ahead { ahead.0 } else { behind.0 }
    }

    /// The axes that a sample of this spacing would improve, as directions; for 0, all of them.
    pub fn weak_directions(&self, spacing: f64) -> Vec<Vec<f64>> {
        let axes = self.models.weak_axes(spacing).into_iter();
        axes.map(|j| self.models.space.axis(j)).collect()
    }

    /// Returns how many samples in a row have had a direction that gave no new point.
    pub async fn sample_directions(
        &mut self,
        directions: &[Vec<f64>],
        length: f64,
    ) -> Result<i32, Stop> {
        // After a failure the same point would only be asked for again.
        let length = length * (-0.8_f64).powi(self.failed_samples.min(20));
        let origin = vec![0.0; self.models.space.len()];
        let steps = Vec::from_iter(
            directions
                .iter()
                .map(|one| self.better_side(&origin, one, length)),
        );
        let is_whole =
            (self.sample(&steps).await?.iter()).all(|one| matches!(one, Sampled::New(_)));
        self.failed_samples = if is_whole { 0 } else { self.failed_samples + 1 };
        Ok(self.failed_samples)
    }

    /// Samples the axes whose slopes are worse than this spacing would make them.
    pub async fn sharpen_slopes(&mut self, spacing: f64) -> Result<(), Stop> {
        for _ in 0..6 {
            let spacing = self.models.spacing(spacing);
            let directions = self.weak_directions(spacing);
            if directions.is_empty() {
                break;
            }
            self.sample_directions(&directions, spacing).await?;
            self.fit()?;
        }
        Ok(())
    }

    /// Whether only the errors of its slopes hold back a step on a linear F.
    pub fn has_blunt_planes(&self) -> bool {
        self.models.is_linear() && self.failed_samples == 0 && self.models.gap_within(0.0).is_some()
    }
}
