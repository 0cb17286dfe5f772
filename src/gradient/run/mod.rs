//! What all the methods share: iterates, random points, the radius, and the verdict.

mod surroundings;
mod verdict;

use std::rc::Rc;

use rand::RngExt;
use rand_distr::StandardNormal;

use self::surroundings::Surroundings;
use self::verdict::Proof;
pub(super) use self::verdict::WIDEST_CERTIFICATE;
use super::GradientOptions;
use crate::Status;
use crate::bounds::Bounds;
use crate::linalg::vector::{euclidean_distance, moved};
use crate::linalg::{max_norm, norm};
use crate::oracle::{Gate, Point, Stop};
use crate::settings::{Random, Settings};
use crate::subproblem::min_norm::MinNorm;

/// Draws for a differentiable point near one that is not.
const PERTURBATIONS: u32 = 30;

/// A point with its value and its gradient.
#[derive(Clone)]
pub(super) struct Iterate {
    pub point: Rc<Point>,
    /// Empty in the variant of `kiwiel` that asks for gradients only at samples.
    pub gradient: Vec<f64>,
}

impl Iterate {
    pub fn x(&self) -> &[f64] {
        &self.point.x
    }

    pub fn f(&self) -> f64 {
        self.point.f
    }
}

pub(super) struct Run<'r, 'g> {
    pub gate: &'r mut Gate<'g>,
    pub settings: &'r Settings,
    pub options: &'r GradientOptions,
    /// `None` if no bound is finite.
    pub bounds: Option<&'g Bounds>,
    /// Whether a trial step has left F as it was, and whether one has changed it.
    pub has_seen_no_change: bool,
    pub has_seen_change: bool,
    random: Random,
    pub final_radius: f64,
    /// The method's own tolerance on ‖g‖, for gradients of size 1 or more.
    tolerance: f64,
    largest_gradient: f64,
    proof: Option<Proof>,
    surroundings: Option<Surroundings>,
    /// The f of the latest point from which cutting planes have found no way down.
    confirmed_f: Option<f64>,
    /// How many certificates they have overturned without halving f.
    overturned: usize,
}

impl<'r, 'g> Run<'r, 'g> {
    pub fn new(
        gate: &'r mut Gate<'g>,
        settings: &'r Settings,
        options: &'r GradientOptions,
    ) -> Self {
        Self {
            bounds: Some(&gate.limits().bounds).filter(|bounds| bounds.restricts()),
            has_seen_no_change: false,
            has_seen_change: false,
            gate,
            settings,
            options,
            random: settings.random(),
            final_radius: 0.0,
            tolerance: 0.0,
            largest_gradient: 0.0,
            proof: None,
            surroundings: None,
            confirmed_f: None,
            overturned: 0,
        }
    }

    /// Sets the method's first and last radius and its tolerance, where the user has not.
    pub fn set_defaults(&mut self, first_radius: f64, final_radius: f64, tolerance: f64) {
        (self.gate.report.radius, self.final_radius) =
            self.settings.radii(first_radius, final_radius);
        self.tolerance = tolerance;
    }

    /// ε.
    pub fn radius(&self) -> f64 {
        self.gate.report.radius
    }

    /// Whether ε is the last radius, or too small to tell samples from x.
    pub fn is_at_final_radius(&self, x: &[f64]) -> bool {
        self.radius() <= self.final_radius.max(f64::EPSILON * max_norm(x))
    }

    /// ε ← ε/10, down to the last radius.
    pub fn shrink_radius(&mut self) {
        let radius = self.radius() / 10.0;
        // Rounding must not leave one more radius just above the last.
        let is_last = radius <= self.final_radius * (1.0 + 1e-9);
        self.gate.report.radius = if is_last { self.final_radius } else { radius };
    }

    /// The start, or a point very near it if it has no gradient.
    pub fn first_iterate(&mut self, start: Rc<Point>) -> Result<Iterate, Stop> {
        if let Some(iterate) = self.iterate_at(start.clone())? {
            return Ok(iterate);
        }
        let size = max_norm(&start.x);
        for exponent in -12..=-3 {
            let radius = 10f64.powi(exponent) * if size > 0.0 { size } else { 1.0 };
            if let Some(iterate) = self.iterate_near(&start.x, radius, f64::INFINITY)? {
                return Ok(iterate);
            }
        }
        let reason = match self.gate.last_failure() {
            "" => "f is not differentiable there",
            failure => failure,
        };
        let message = format!("there is no gradient at the start or near it: {reason}");
        Err(Stop::Ended(Status::Failed, message))
    }

    /// `None` if the gradient fails, or the user's test says that there is none.
    pub fn iterate_at(&mut self, point: Rc<Point>) -> Result<Option<Iterate>, Stop> {
        let gradient = match self.options.samples_only {
            true => Some(Vec::new()),
            false => self.gradients(&[&point.x])?.pop().flatten(),
        };
        Ok(gradient.map(|gradient| Iterate { point, gradient }))
    }

    /// The iterate at x. `None` if its value or its gradient fails.
    pub fn evaluate_iterate(&mut self, x: &[f64]) -> Result<Option<Iterate>, Stop> {
        match self.gate.evaluate(x)? {
            Some(point) => self.iterate_at(point),
            None => Ok(None),
        }
    }

    /// Step 6 of Kiwiel's Algorithm 2.1: a differentiable point near x where f is below `bound`.
    pub fn perturb(&mut self, x: &[f64], radius: f64, bound: f64) -> Result<Option<Iterate>, Stop> {
        for draw in 1..=PERTURBATIONS {
            if let Some(iterate) = self.iterate_near(x, radius / f64::from(draw * draw), bound)? {
                return Ok(Some(iterate));
            }
        }
        Ok(None)
    }

    fn iterate_near(
        &mut self,
        x: &[f64],
        radius: f64,
        bound: f64,
    ) -> Result<Option<Iterate>, Stop> {
        let x = self.random_point(x, radius);
        match self.gate.evaluate(&x)? {
            Some(point) if point.f < bound => self.iterate_at(point),
            _ => Ok(None),
        }
    }

    /// The gradients at these points, as one batch.
    pub fn gradients(&mut self, xs: &[impl AsRef<[f64]>]) -> Result<Vec<Option<Vec<f64>>>, Stop> {
        let is_wanted: Vec<_> = xs
            .iter()
            .map(|x| self.options.is_differentiable(x.as_ref()))
            .collect();
        let wanted = xs
            .iter()
            .zip(&is_wanted)
            .filter_map(|(x, is_wanted)| is_wanted.then_some(x));
        let mut found = self
            .gate
            .gradients(&wanted.collect::<Vec<_>>())?
            .into_iter();
        let mut next = || {
            let gradient = found.next().flatten()?;
            let length = norm(&gradient);
            self.largest_gradient = self.largest_gradient.max(length);
            length.is_finite().then_some(gradient)
        };
        Ok(is_wanted
            .iter()
            .map(|is_wanted| is_wanted.then(&mut next).flatten())
            .collect())
    }

    /// The gradients at `count` random points of the ball, but for those that fail.
    pub fn random_gradients(
        &mut self,
        centre: &[f64],
        count: usize,
    ) -> Result<Vec<Vec<f64>>, Stop> {
        let xs: Vec<_> = (0..count)
            .map(|_| self.random_point(centre, self.radius()))
            .collect();
        Ok(self.gradients(&xs)?.into_iter().flatten().collect())
    }

    /// Uniform in the ball. A point outside the box is mirrored into it.
    pub fn random_point(&mut self, centre: &[f64], radius: f64) -> Vec<f64> {
        let direction = self.random_direction(centre.len());
        let length = radius * self.random.random::<f64>().powf(1.0 / centre.len() as f64);
        let mut x = moved(centre, length / norm(&direction), &direction);
        if self.bounds.is_some() {
            let inside = self.projected(x.clone());
            x.iter_mut()
                .zip(inside)
                .for_each(|(x, y)| *x = y + (y - *x));
        }
        self.projected(x)
    }

    /// Standard normal.
    pub fn random_direction(&mut self, n: usize) -> Vec<f64> {
        (0..n).map(|_| self.random.sample(StandardNormal)).collect()
    }

    /// The nearest point of the box.
    pub fn projected(&self, mut x: Vec<f64>) -> Vec<f64> {
        if let Some(Bounds { lower, upper }) = self.bounds {
            for (x, (&lower, &upper)) in x.iter_mut().zip(lower.iter().zip(upper)) {
                *x = x.clamp(lower, upper);
            }
        }
        x
    }

    /// Solves the QP, or stops where `is_enough` says so, and counts its iterations.
    pub fn solve(
        &mut self,
        qp: &mut MinNorm,
        mut is_enough: impl FnMut(&MinNorm) -> bool,
    ) -> Result<(), Stop> {
        qp.solve_until(|qp| self.gate.check_halt().is_err() || is_enough(qp));
        self.gate.report.qp_iterations += qp.iterations();
        self.gate.check_halt()
    }

    /// The best point as an iterate, if it lies outside the ball about `at`. A certificate there
    /// would say nothing of the point that the user gets.
    pub fn better_elsewhere(&mut self, at: &Iterate) -> Result<Option<Iterate>, Stop> {
        let best = self.gate.best().cloned();
        let Some(best) = best.filter(|best| euclidean_distance(&best.x, at.x()) > self.radius())
        else {
            return Ok(None);
        };
        match self.iterate_at(best.clone())? {
            None => self.perturb(&best.x, self.radius(), at.f()),
            found => Ok(found),
        }
    }
}
