//! One descent to a local minimum: the loop of `qms`.

use std::convert::Infallible;
use std::rc::Rc;

use super::edge::{Edge, Wall};
use super::excursion::Excursion;
use super::first_sample;
use super::noise::Noise;
use super::space::Space;
use super::step::Stepper;
use super::stopping::Stopping;
use super::surrogate::Surrogate;
use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;

/// SQP iterations for a step.
const STEP_ITERATIONS: usize = 6;
/// How far a geometry step goes, as a share of the radius.
const GEOMETRY_STEP: f64 = 0.3;

/// The state of a descent. The modules beside this one each add the methods for one concern.
pub(super) struct Search<'g, 'a> {
    pub gate: &'g mut Gate<'a>,
    pub model: Surrogate<'a>,
    pub stepper: Stepper<'a>,
    pub noise: Noise,
    pub edge: Edge,
    pub wall: Option<Wall>,
    pub stopping: Stopping,
    /// The weight of each component in f, near the centre.
    pub relevance: Vec<f64>,
    pub best: Rc<Point>,
    pub start_f: f64,
    /// After a restart: the best f before it, and the count of evaluations by which that must be beaten.
    pub rival: Option<(f64, usize)>,
    pub radius: f64,
    /// Poor steps in a row, and geometry steps in a row that gave no point.
    pub failures: usize,
    pub geometry_failures: usize,
    pub wants_geometry: bool,
    pub excursion: Option<Excursion>,
    uses_jacobian: bool,
}

impl<'g, 'a> Search<'g, 'a> {
    /// Builds the first models, from the `known` points as far as they serve.
    pub fn start(
        gate: &'g mut Gate<'a>,
        settings: &Settings,
        space: &mut Space,
        start: Rc<Point>,
        known: &[Rc<Point>],
    ) -> Result<Self, Stop> {
        let (radius, final_radius) = super::radii(settings);
        gate.report.radius = radius;
        let jacobian = if settings.uses_jacobian {
            gate.jacobian(&start.x)?
        } else {
            None
        };

        let sample = first_sample::begin(gate, space, &start, jacobian.as_deref(), radius)?;
        let mut model = Surrogate::new(space.clone(), start.clone(), gate.objective());
        model.jacobian = jacobian;
        known.iter().for_each(|point| model.add(point.clone()));
        let mut search = Self {
            stepper: Stepper::new(gate.outer(), &start.values),
            gate,
            model,
            noise: Noise::default(),
            edge: Edge::default(),
            wall: None,
            stopping: Stopping::default(),
            relevance: Vec::new(),
            best: start.clone(),
            start_f: start.f,
            rival: None,
            radius,
            failures: 0,
            geometry_failures: 0,
            wants_geometry: false,
            excursion: None,
            uses_jacobian: settings.uses_jacobian,
        };
        (search.stopping.final_radius, search.stopping.last_progress) = (final_radius, start.f);
        sample.into_iter().for_each(|point| search.admit(point));
        if let Some(level) = settings.noise {
            search.noise.is_given = true;
            search.set_noise(&vec![level; start.values.len()]);
        }
        Ok(search)
    }

    /// Each pass spends an evaluation or counts towards the stopping test, so the loop ends.
    pub fn run(&mut self) -> Result<Infallible, Stop> {
        loop {
            self.build_models()?;
            if self.wants_geometry && self.mend_geometry()? {
                continue;
            }
            let step = self.stepper.minimize(
                &mut self.model,
                self.radius,
                self.wall.as_ref(),
                STEP_ITERATIONS,
            );
            if self.excursion.is_some() {
                self.review_excursion(&step);
                if self.excursion.is_none() {
                    continue;
                }
            } else if self.is_negligible(&step) && !self.settle(&step)? {
                continue;
            }
            self.try_step(&step)?;
            self.note_progress();
        }
    }

    fn build_models(&mut self) -> Result<(), Stop> {
        self.gate.check_halt()?;
        if self
            .rival
            .is_some_and(|(f, count)| self.best.f >= f && self.gate.counts().evaluations >= count)
        {
            return Err(Stop::stalled("the restart was given up"));
        }
        if self.is_at_floor(0.0) {
            return Err(self.converged(0.0, "f has its least possible value"));
        }
        self.excursion
            .take_if(|excursion| self.best.f <= excursion.floor);
        if self.excursion.is_none() {
            self.move_to(self.best.clone())?;
        }
        self.fit()?;
        self.weigh_components();
        if self.stopping.first_psi.is_none() {
            self.stopping.trusted_size = self.model.size();
            self.stopping.first_psi = Some(self.stepper.psi(&mut self.model));
        }
        self.model.noise = self.relative_noise();
        self.wall = self.edge.wall(&self.model, self.radius);
        let report = &mut self.gate.report;
        report.iterations += 1;
        (report.radius, report.qp_iterations) = (self.radius, self.stepper.pivots());
        Ok(())
    }

    pub fn move_to(&mut self, centre: Rc<Point>) -> Result<(), Stop> {
        if !Rc::ptr_eq(&centre, &self.model.centre) {
            let jacobian = if self.uses_jacobian {
                self.gate.jacobian(&centre.x)?
            } else {
                None
            };
            self.model.move_to(centre, jacobian);
        }
        Ok(())
    }

    pub fn fit(&mut self) -> Result<(), Stop> {
        if self.model.fit() {
            return Ok(());
        }
        Err(Stop::stalled("the values of F are too large to model"))
    }

    /// After a poor step, samples once if the models are not fully linear. Returns whether it did.
    fn mend_geometry(&mut self) -> Result<bool, Stop> {
        self.wants_geometry = false;
        let radius = self.radius.max(self.least_spacing());
        let Some(direction) = self.model.gap_within(radius) else {
            return Ok(false);
        };
        if !self.improve_geometry(direction, GEOMETRY_STEP * radius)? && self.geometry_failures > 1
        {
            self.radius /= 2.0;
        }
        Ok(true)
    }

    /// Goes on from the best point with new models, and at least this radius.
    pub fn start_afresh(&mut self, radius: f64) {
        self.model.forget();
        self.radius = self.radius.max(radius);
        (self.stopping.idle_steps, self.stopping.checks) = (0, 0);
        (self.failures, self.excursion) = (0, None);
    }

    /// Points closer together than this show more noise than slope.
    pub fn least_spacing(&self) -> f64 {
        (2.0 * self.relative_noise().sqrt()).clamp(1e-9, 0.1)
    }

    fn relative_noise(&self) -> f64 {
        if self.noise.total > 0.0 {
            (self.noise.total / self.size()).min(0.1)
        } else {
            0.0
        }
    }

    /// The size of the first and second derivatives of F, as far as it can be trusted.
    pub fn size(&self) -> f64 {
        (self.model.size() + self.model.total_curvature()).min(3.0 * self.stopping.trusted_size)
    }

    pub fn workers(&self) -> usize {
        self.gate.limits().workers
    }
}
