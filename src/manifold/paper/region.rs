//! The trust region, with the parameters that section 6.1 gives to all seven methods.

use std::rc::Rc;

use super::verdict::verdict;
use crate::linalg::max_norm;
use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;

const ETA_1: f64 = 0.25;
pub(crate) const ETA_2: f64 = 1.0;
const GAMMA_DEC: f64 = 0.5;
const GAMMA_INC: f64 = 2.0;
/// The paper's 1e-32 only keeps its runs from stopping.
const FINAL_RADIUS: f64 = 1e-12;

pub(crate) struct TrustRegion {
    pub center: Rc<Point>,
    pub radius: f64,
    pub(super) start: Rc<Point>,
    pub(super) initial_radius: f64,
    final_radius: f64,
    pub(super) chosen_final_radius: Option<f64>,
}

impl TrustRegion {
    pub fn new(settings: &Settings, start: Rc<Point>) -> Self {
        let radii = settings.radii(max_norm(&start.x).max(1.0), FINAL_RADIUS);
        Self {
            chosen_final_radius: settings.final_radius,
            ..Self::with_radii(start, radii)
        }
    }

    pub(super) fn with_radii(start: Rc<Point>, (radius, final_radius): (f64, f64)) -> Self {
        Self {
            center: start.clone(),
            radius,
            start,
            initial_radius: radius,
            final_radius,
            chosen_final_radius: None,
        }
    }

    /// Counts an iteration, or ends the run if the radius is too small for one.
    pub fn begin_iteration(&self, gate: &mut Gate) -> Result<(), Stop> {
        gate.report.radius = self.radius;
        // Below this, x + Δe_j can round to x, and there are no more fully linear models.
        let spacing = f64::EPSILON / 2.0 * max_norm(&self.center.x);
        if self.radius < self.final_radius.max(spacing) {
            return Err(verdict(gate, self).unwrap_or_else(|stop| stop));
        }
        gate.report.iterations += 1;
        gate.check_halt()
    }

    /// Evaluates F at the centre plus a step.
    pub fn evaluate(&self, gate: &mut Gate, step: &[f64]) -> Result<Option<Rc<Point>>, Stop> {
        let x: Vec<_> = self.center.x.iter().zip(step).map(|(x, s)| x + s).collect();
        gate.evaluate(&x)
    }

    /// Lines 20 to 27, given the trial point and its ρ if there is one.
    pub fn update(&mut self, trial: Option<(Rc<Point>, f64)>) {
        match trial {
            // ρ > 0 implies that f falls, but for rounding and the curvature of a user's pieces.
            Some((point, rho)) if rho > ETA_1 && point.f <= self.center.f => {
                self.center = point;
                self.radius = (GAMMA_INC * self.radius).min(f64::MAX);
            }
            _ => self.radius *= GAMMA_DEC,
        }
    }
}
