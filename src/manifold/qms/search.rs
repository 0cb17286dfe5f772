//! One descent to a local minimum: the loop of `qms`.

use std::convert::Infallible;
use std::rc::Rc;

use super::edge::{Edge, Wall};
use super::noise::Noise;
use super::sampling::Sampled;
use super::space::Space;
use super::step::{Step, Stepper};
use super::stopping::Stopping;
use super::surrogate::Surrogate;
use super::{FINAL_RADIUS, first_sample};
use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;

pub(super) struct Search<'g, 'a> {
    pub gate: &'g mut Gate<'a>,
    pub model: Surrogate<'a>,
    pub stepper: Stepper<'a>,
    pub noise: Noise,
    pub edge: Edge,
    pub wall: Option<Wall>,
    pub stopping: Stopping,
    pub best: Rc<Point>,
    pub start_f: f64,
    /// After a restart: the best f before it, and the count of evaluations by which that must be beaten.
    pub rival: Option<(f64, usize)>,
    pub radius: f64,
    /// Poor steps in a row, and geometry steps in a row that gave no point.
    pub failures: usize,
    pub geometry_failures: usize,
    wants_geometry: bool,
    excursion: Option<Excursion>,
    uses_jacobian: bool,
}

/// Along a curved valley the centre may leave the best point, as long as the models show that a
/// short correction would lead back down to the valley's floor.
#[derive(Clone, Copy)]
struct Excursion {
    /// The value that the correction would reach, which takes the place of f at the centre.
    floor: f64,
    steps: usize,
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
        let (radius, final_radius) = settings.radii(tune!("R0", 0.2), FINAL_RADIUS);
        gate.report.radius = radius;
        let jacobian = if settings.uses_jacobian {
            gate.jacobian(&start.x)?
        } else {
            None
        };
        let step = radius * tune!("H0", 0.35);
        let sample = first_sample::begin(gate, space, &start, jacobian.as_deref(), step)?;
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
            best: start.clone(), start_f: start.f, rival: None,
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
                tune!("SQP", 6.0) as usize,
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
        if self.rival.is_some_and(|(f, count)| self.best.f >= f && self.gate.counts().evaluations >= count) {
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
        if self.stopping.first_psi.is_none() {
            self.stopping.trusted_size = self.model.size();
            self.stopping.first_psi = Some(self.stepper.psi(&mut self.model));
        }
        if self.noise.total > 0.0 {
            let size = self.model.size() + self.model.total_curvature();
            self.model.noise = (tune!("NREL", 1.0) * self.noise.total / size).min(0.1);
        } else {
            self.model.noise = 0.0;
        }
        self.wall = self.edge.wall(&self.model, self.radius);
        let report = &mut self.gate.report;
        report.iterations += 1;
        (report.radius, report.qp_iterations) = (self.radius, self.stepper.pivots());
        Ok(())
    }

    fn move_to(&mut self, centre: Rc<Point>) -> Result<(), Stop> {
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

    fn fit(&mut self) -> Result<(), Stop> {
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
        if !self.improve_geometry(direction, tune!("GEO", 0.3) * radius)?
            && self.geometry_failures > 1
        {
            self.radius /= 2.0;
        }
        Ok(true)
    }

    /// The value that a step has to improve on.
    fn reference(&self) -> f64 {
        self.excursion
            .map_or(self.model.centre.f, |excursion| excursion.floor)
    }

    fn predicted(&self, step: &Step) -> f64 {
        step.decrease - (self.model.centre.f - self.reference())
    }

    /// Once the floor hardly falls any more, a step has to beat the best point itself.
    fn review_excursion(&mut self, step: &Step) {
        if self.predicted(step) < tune!("REAL", 0.4) * (self.best.f - self.reference()) {
            self.excursion = self.excursion.map(|excursion| Excursion {
                floor: self.best.f.next_down(),
                ..excursion
            });
        }
        if self.predicted(step) <= self.rounding() + self.noise.in_f {
            (self.excursion, self.wants_geometry) = (None, true);
        }
    }

    fn try_step(&mut self, step: &Step) -> Result<(), Stop> {
        let (reference, predicted, length) =
            (self.reference(), self.predicted(step), step.length());
        let (steps, radii): (Vec<_>, Vec<_>) = [(step.s.clone(), None)]
            .into_iter()
            .chain(self.companions(step))
            .unzip();
        let was_fully_linear = |search: &Self| {
            search
                .model
                .gap_within(search.radius.max(search.least_spacing()))
                .is_none()
        };
        let outcomes = self.sample(&steps)?;
        let trial = match &outcomes[0] {
            Sampled::New(trial) => trial.clone(),
            Sampled::Known => return Ok(self.reject(length, true, None)),
            Sampled::Unusable => return Ok(self.retreat(length)),
        };
        for (outcome, radius) in outcomes.iter().zip(radii) {
            if let (Sampled::New(point), Some(radius)) = (outcome, radius)
                && Rc::ptr_eq(point, &self.best)
                && point.f < reference
            {
                self.radius = radius; self.accept(radius * tune!("PACC", 2.0), 0.5, 1.0);
                return Ok(());
            }
        }
        let noise_before = self.noise.total;
        let error = self.check_prediction(&step.s, &step.change, &trial)?;
        if self.noise.total != noise_before {
            return Ok(());
        }
        let slack = tune!("NSLACK", 1.0) * self.noise.in_f;
        let ratio = (reference - trial.f + slack) / (predicted + slack);
        if tune!("TRACE", 0.) > 0. {
            println!(
                "{:4} f={:.9e} k={} r={:.1e} len={length:.1e} pred={predicted:.1e} ratio={ratio:.2} th={error:.1e} nz={:.0e} {:.5?}",
                self.gate.counts().evaluations,
                self.model.centre.f,
                self.excursion.map_or(0, |e| e.steps),
                self.radius,
                self.noise.total,
                &trial.x[..trial.x.len().min(6)]
            );
        }
        let is_fair = ratio >= tune!("ETA1", 0.15);
        let is_fully_linear = !is_fair && was_fully_linear(self);
        let centre = self.model.centre.clone();
        if ratio < tune!("VETA", 0.7)
            && error < tune!("THETA", 0.5)
            && self.go_on_from(&trial, length, predicted, reference)?
        {
            self.radius = (self.radius / 2.0).max(
                length
                    * if is_fair {
                        tune!("VINC2", 2.0)
                    } else {
                        tune!("VINC", 1.4)
                    },
            );
            (self.failures, self.wants_geometry) = (0, false);
        } else if is_fair {
            self.accept(length, ratio, error);
        } else {
            let lower = if trial.f < centre.f { trial } else { centre };
            if self.excursion.is_some() {
                self.move_to(lower)?;
            }
            self.reject(length, is_fully_linear, None);
        }
        Ok(())
    }

    /// Makes the trial point the centre of an excursion, if a short correction from it would bring
    /// most of the predicted decrease. That costs a fit, but no evaluation.
    fn go_on_from(
        &mut self,
        trial: &Rc<Point>,
        length: f64,
        predicted: f64,
        reference: f64,
    ) -> Result<bool, Stop> {
        let steps = self.excursion.map_or(0, |excursion| excursion.steps);
        if steps >= tune!("K", 30.0) as usize
            || predicted < 10.0 * self.noise.in_f
            || self.wall.is_some()
        {
            return Ok(false);
        }
        self.move_to(trial.clone())?;
        self.fit()?;
        let correction = self.stepper.minimize(
            &mut self.model,
            tune!("KAPPA", 0.5) * length,
            None,
            tune!("SQPV", 2.0) as usize,
        );
        let gain = reference - (trial.f - correction.decrease);
        let floor = reference - gain.min(predicted);
        // A centre far above the floor, for what the excursion has gained, leans too much on the models.
        let is_near = trial.f - floor <= tune!("HEIGHT", 30.0) * (self.best.f - floor) || trial.f <= self.best.f;
        let goes_on = is_near && gain > tune!("ETAV", 0.3) * predicted;
        if goes_on {
 
            self.excursion = Some(Excursion {
                floor,
                steps: steps + 1,
            });
        }
        Ok(goes_on)
    }

    fn accept(&mut self, length: f64, ratio: f64, error: f64) {
        let growth = if ratio >= tune!("ETA2", 0.7) {
            (tune!("GA", 0.4) / error)
                .sqrt()
                .max(tune!("INC", 1.8))
                .min(tune!("GMAX", 6.0))
        } else {
            tune!("MID", 0.8)
        };
        
 self.radius = (self.radius * tune!("KEEP", 0.5))
            .max(growth * length)
            .min(tune!("RMAX", 2.0));
        (self.failures, self.wants_geometry) = (0, false);
    }

    /// The radius falls below the step's length only if the models were fully linear.
    fn reject(&mut self, length: f64, is_fully_linear: bool, _: Option<()>) {
        self.failures += 1;
        let is_to_blame = is_fully_linear
            || self.excursion.is_some()
            || self.failures > 2 * self.model.space.len() + 5;
        let factor = if is_to_blame {
            if self.failures == 1 {
                tune!("DEC1", 0.9)
            } else {
                tune!("DEC", 0.7)
            }
        } else {
            tune!("DECU", 0.9)
        };
        self.radius = (self.radius * tune!("LOW", 0.2)).max(factor * length);
        self.wants_geometry = self.failures >= 2 && (self.workers() <= self.model.space.len() / 2 + 1 || tune!("PGEO", 0.) > 0.);
        self.excursion
            .take_if(|_| self.failures > tune!("VF", 3.0) as usize);
    }

    /// A failed evaluation says nothing against the models.
    fn retreat(&mut self, length: f64) {
        self.radius = length
            * if self.wall.is_some() {
                tune!("EDEC", 0.8)
            } else {
                tune!("FDEC", 0.5)
            };
        self.excursion.take_if(|_| self.edge.is_suspected());
    }

    /// Goes on from the best point with new models, and at least this radius.
    pub fn start_afresh(&mut self, radius: f64) {
        self.model.forget();
        self.radius = self.radius.max(radius);
        (
            self.stopping.idle_steps,
            self.stopping.checks,
            self.failures,
            self.excursion,
        ) = (0, 0, 0, None);
    }

    /// Points closer together than this show more noise than slope.
    pub fn least_spacing(&self) -> f64 {
        let size = self.model.size() + self.model.total_curvature();
        (tune!("NSPACE", 1.0) * (self.noise.total / size).sqrt())
            .max(1e-9)
            .min(0.1)
    }

    pub fn workers(&self) -> usize {
        self.gate.limits().workers
    }
}
