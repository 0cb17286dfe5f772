//! What a descent knows of F: its points, the models, the noise and the edge of failures.
//!
//! Every evaluation of a descent goes through here. Nothing here knows the radius, or decides where
//! the descent goes next.

mod roughness;
mod sampling;
mod steering;

use std::cell::RefCell;
use std::rc::Rc;

pub(super) use self::sampling::Sampled;
use self::steering::Caution;
use super::edge::{Edge, Wall};
use super::merit::Merit;
use super::models::Models;
use super::noise::Noise;
use super::precision::{Goal, Precision};
use super::rules::*;
use super::space::Space;
use super::step::{Region, Step, Stepper};
use crate::linalg::sum_norm;
use crate::oracle::{Desk, Order, Point, Stop};
use crate::settings::Settings;

pub(super) struct Survey<'g, 'a> {
    pub desk: Desk<'g, 'a>,
    pub goal: Goal,
    pub models: Models,
    pub stepper: Stepper,
    pub noise: Noise,
    pub edge: Edge,
    pub wall: Option<Wall>,
    pub precision: Precision,
    /// The point that the search follows: the lowest of those that the models have got.
    pub best: Rc<Point>,
    /// The best of all its points by the gate's standards, probes included.
    result: RefCell<Rc<Point>>,
    /// Orders for which nobody waits any more.
    stragglers: RefCell<Vec<Order>>,
    /// Whether other descents have gone before it.
    pub has_rivals: bool,
    uses_jacobian: bool,
    /// Whether the user has left the level of noise open.
    pub may_be_noisy: bool,
    caution: Caution,
    /// Samples in a row in which some direction gave no new point.
    failed_samples: i32,
}

impl<'g, 'a> Survey<'g, 'a> {
    pub async fn new(
        desk: Desk<'g, 'a>,
        settings: &Settings,
        merit: Merit,
        mut space: Space,
        start: Rc<Point>,
    ) -> Result<Self, Stop> {
        let objective = desk.gate().objective();
        // An explicit constraint has no noise.
        let explicit = objective.constraints.outputs()..merit.terms.len();
        space.follow(&start.x, &[], 0.0);
        let models = Models::new(space, merit, start.clone(), objective.smooth.clone());
        let level = |i| settings.noise.unwrap_or(0.0) * f64::from(!explicit.contains(&i));
        let mut survey = Self {
            desk,
            goal: Goal::new(settings.tolerance, settings.final_radius),
            stepper: Stepper::new(&models),
            noise: Noise::new((0..models.z.len()).map(level).collect()),
            models,
            edge: Edge::default(),
            wall: None,
            precision: Precision::default(),
            best: start.clone(),
            result: RefCell::new(start.clone()),
            stragglers: RefCell::default(),
            has_rivals: false,
            uses_jacobian: settings.uses_jacobian,
            may_be_noisy: settings.noise.is_none(),
            caution: Caution::default(),
            failed_samples: 0,
        };
        survey.set_centre(start).await?;
        Ok(survey)
    }

    pub fn merit(&self, point: &Point) -> f64 {
        self.models.merit.at(point)
    }

    /// How far the best point is below an earlier one; infinitely far if there is none.
    pub fn gain_since(&self, earlier: Option<&Rc<Point>>) -> f64 {
        earlier.map_or(f64::INFINITY, |point| {
            self.merit(point) - self.merit(&self.best)
        })
    }

    /// The least decrease that counts as progress. Along a bent edge, tiny gains can go on for ever.
    pub fn least_gain(&self) -> f64 {
        let at_edge = f64::from(self.edge.is_suspected()) * 1e-5 * self.models.f.abs();
        self.precision.progress + self.precision.noise + at_edge
    }

    pub fn result(&self) -> Rc<Point> {
        for order in self
            .stragglers
            .borrow_mut()
            .extract_if(.., |order| order.is_through())
        {
            order
                .point()
                .iter()
                .flatten()
                .for_each(|point| self.note(point));
        }
        self.result.borrow().clone()
    }

    fn note(&self, point: &Rc<Point>) {
        let (gate, mut result) = (self.desk.gate(), self.result.borrow_mut());
        if gate.standing(point) < gate.standing(&result) {
            *result = point.clone();
        }
    }

    /// Whether the run would report this descent's point.
    pub fn is_leading(&self) -> bool {
        let (own, gate) = (self.result(), self.desk.gate());
        !self.has_rivals || gate.best().is_some_and(|best| best.x == own.x)
    }

    /// Gives a point to the models.
    pub fn admit(&mut self, point: Rc<Point>) {
        self.note(&point);
        if self.merit(&point) < self.merit(&self.best) {
            self.best = point.clone();
        }
        self.models.add(point);
    }

    /// Evaluates points that the models do not get.
    pub async fn fetch(&self, xs: &[Vec<f64>]) -> Result<Vec<Option<Rc<Point>>>, Stop> {
        let (desk, mut points) = (self.desk, Vec::with_capacity(xs.len()));
        // A batch is no larger than needed, so that a target stops the run at once.
        for round in xs.chunks(if desk.is_asynchronous() {
            usize::MAX
        } else {
            desk.workers
        }) {
            let (found, stragglers) = desk.evaluate_around(&self.models.centre.x, round).await?;
            found.iter().flatten().for_each(|point| self.note(point));
            self.stragglers.borrow_mut().extend(stragglers);
            points.extend(found);
        }
        Ok(points)
    }

    /// [`fetch`](Self::fetch) for one step from the centre.
    pub async fn probe(&self, s: &[f64]) -> Result<Option<Rc<Point>>, Stop> {
        Ok(self.fetch(&[self.models.point(s)]).await?.pop().flatten())
    }

    async fn set_centre(&mut self, centre: Rc<Point>) -> Result<(), Stop> {
        let jacobian = match self.uses_jacobian {
            true => self.desk.jacobian(&centre.x).await?,
            false => None,
        };
        self.models.move_to(centre, jacobian);
        Ok(())
    }

    /// Builds the models around this point.
    pub async fn move_to(&mut self, centre: Rc<Point>) -> Result<(), Stop> {
        if !Rc::ptr_eq(&centre, &self.models.centre) {
            self.set_centre(centre).await?;
        }
        self.fit()
    }

    pub fn fit(&mut self) -> Result<(), Stop> {
        self.noise.expire(&self.models.z);
        // The noise is relative to the size of the derivatives, which the first fit shows.
        for _ in 0..2 {
            if !self.models.fit() {
                return Err(Stop::stalled("the values of F are too large to model"));
            }
            let [least, most] = BEND_RANGE.map(|share| share * self.models.trusted_size());
            let bend = (BEND_SHARE * sum_norm(self.models.curvatures()) + least).min(most);
            (self.models).set_noise((self.noise.total() / bend.max(1e-300)).min(0.3));
        }
        self.precision =
            Precision::new(&self.models, &self.stepper.weights, &self.noise, self.goal);
        Ok(())
    }

    pub fn step(&mut self, radius: f64) -> Step {
        let iterations = if self.models.space.len() > MANY_VARIABLES {
            1
        } else {
            ITERATIONS
        };
        let wall = self.wall.as_ref();
        self.stepper.minimize(
            &mut self.models,
            Region {
                radius,
                wall,
                iterations,
            },
        )
    }

    /// A step that leaves the damping of the search as it is.
    pub fn step_aside(&mut self, radius: f64, iterations: usize) -> Step {
        let wall = self.wall.as_ref();
        self.stepper.aside(
            &mut self.models,
            Region {
                radius,
                wall,
                iterations,
            },
        )
    }

    /// The noise in f that the user is told of: in the units of h, also during the opening.
    pub fn reported_noise(&self) -> Option<f64> {
        let merit = &self.models.merit;
        self.noise.is_random().then(|| match merit.is_soft() {
            true => self.noise.in_f(&merit.sharpened().gradient(&self.models.z)),
            false => self.precision.noise,
        })
    }
}
