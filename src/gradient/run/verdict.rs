//! Certificates, and how a run ends.

use std::rc::Rc;

use super::surroundings::{Surroundings, hidden_slope};
use super::{Iterate, Run};
use crate::Certificate;
use crate::gradient::NO_DESCENT;
use crate::gradient::cuts::{self, Finding};
use crate::gradient::walls::{Walls, without};
use crate::linalg::vector::euclidean_distance;
use crate::linalg::{max_norm, norm};
use crate::oracle::{Point, Stop};
use crate::stationarity::closing::{Closing, REFUTING, STILL_FALLS};
use crate::stationarity::plateau;
use crate::subproblem::min_norm::MinNorm;

/// A run that can go no further has converged if it holds a certificate of at most this radius,
/// relative to max(1, ‖x‖∞), even where it was aiming for a smaller one.
pub(in crate::gradient) const WIDEST_CERTIFICATE: f64 = 1e-5;

/// A run stalls once cutting planes have overturned more certificates than this without halving f.
const MOST_OVERTURNED: usize = 5;

/// A certificate that has met the tolerance.
pub(super) struct Proof {
    certificate: Certificate,
    centre: Rc<Point>,
    /// Whether it is known to be short for the slopes at its centre, whatever the run met before.
    is_local: bool,
    /// g, without what pushes against bounds.
    combination: Vec<f64>,
    /// The ‖g‖ that the rounding errors of its gradients can explain.
    rounding: f64,
}

impl Run<'_, '_> {
    /// The largest ‖g‖ that counts as stationary at a point. The method's own shrinks where the
    /// gradients are all small, so that a change of units cannot make the start a solution.
    pub fn tolerance(&self, point: &Point) -> f64 {
        let around = self.surroundings_of(point);
        let slope = around.map_or(self.largest_gradient, |around| norm(&around.slopes));
        let own = (self.tolerance * slope)
            .max(hidden_slope(point))
            .min(self.tolerance);
        self.options.tolerance.unwrap_or(own)
    }

    fn surroundings_of(&self, point: &Point) -> Option<&Surroundings> {
        self.surroundings
            .as_ref()
            .filter(|known| known.contain(&point.x))
    }

    /// Huge gradients cannot cancel to less than their rounding errors. That excuses only the
    /// entries of g that are small for their own variable, once the slopes around are known.
    fn holds(&self, proof: &Proof) -> bool {
        let (length, tolerance) = (
            proof.certificate.gradient_norm,
            self.tolerance(&proof.centre),
        );
        let is_excused = |around: &Surroundings| {
            let mut entries = proof.combination.iter().zip(&around.slopes);
            entries.all(|(g, slope)| g.abs() <= tolerance.max(self.tolerance * slope))
        };
        length <= tolerance
            || length <= proof.rounding
                && self.surroundings_of(&proof.centre).is_none_or(is_excused)
    }

    /// Reports the QP's combination of gradients from within ε of `centre`, less what pushes against
    /// bounds as near, and says whether it is as short as the tolerance demands.
    pub fn certify(&mut self, centre: &Rc<Point>, qp: &MinNorm) -> bool {
        let combination = qp.combination();
        let blocked = Walls::near(self.bounds, &centre.x, self.radius()).blocked(&combination);
        let length = |vector: &[f64]| match blocked.is_empty() {
            true => norm(vector),
            false => norm(&without(&blocked, vector)),
        };
        let certificate = Certificate {
            gradient_norm: length(&combination),
            radius: self.radius(),
        };
        let is_convex = (qp.weights().iter().sum::<f64>() - 1.0).abs() < 1e-9;
        if !(is_convex && certificate.gradient_norm.is_finite()) {
            return false;
        }
        self.report(certificate);
        let size: f64 = qp.weighted_columns().map(|(w, g)| w * length(g)).sum();
        let slope = size.max(norm(&combination));
        let local = (self.options.tolerance).unwrap_or(self.tolerance * slope.min(1.0));
        let proof = Proof {
            certificate,
            centre: centre.clone(),
            is_local: slope > 0.0 && certificate.gradient_norm <= local,
            combination: without(&blocked, &combination),
            rounding: self.options.tolerance.map_or(1e-13 * size, |_| 0.0),
        };
        let holds = self.holds(&proof);
        if holds {
            self.proof = Some(proof);
        }
        holds
    }

    pub fn report(&mut self, certificate: Certificate) {
        self.gate.report.stationarity = Some(certificate.gradient_norm);
        self.gate.report.certificate = Some(certificate);
    }

    /// The certificate for the best point, if there is one, and the proof that it is widened from.
    fn certificate_of_best(&self) -> Option<(Certificate, &Proof)> {
        let (proof, best) = (self.proof.as_ref()?, self.gate.best()?);
        let offset = euclidean_distance(&proof.centre.x, &best.x);
        let widened = Certificate {
            radius: proof.certificate.radius + offset,
            ..proof.certificate
        };
        (proof.certificate.radius.max(offset) <= self.widest(proof)).then_some((widened, proof))
    }

    fn widest(&self, proof: &Proof) -> f64 {
        let size = max_norm(&proof.centre.x).max(1.0);
        self.final_radius.max(WIDEST_CERTIFICATE * size)
    }

    /// Drops a certificate that is narrow enough, but for another point than the best. Says whether it has.
    pub fn drop_outdated_proof(&mut self) -> bool {
        let is_narrow = |proof: &Proof| proof.certificate.radius <= self.widest(proof);
        let is_outdated =
            self.proof.as_ref().is_some_and(is_narrow) && self.certificate_of_best().is_none();
        self.proof.take_if(|_| is_outdated).is_some()
    }

    /// Ends the run if a certificate holds for the best point. Otherwise says whether one has just
    /// been overturned, by a lower point or by the slopes around it, so that there is more to do.
    pub fn end_if_converged(&mut self) -> Result<bool, Stop> {
        let Some((_, proof)) = self.certificate_of_best() else {
            return Ok(false);
        };
        // Gradients that are short but do not cancel may be short only beside those of a steep start.
        let centre = proof.centre.clone();
        if !proof.is_local && !plateau::is_least(self.gate, &centre) {
            self.surroundings = Some(match self.surroundings.take() {
                Some(known) if known.contain(&centre.x) => known,
                _ => Surroundings::of(self, &centre)?,
            });
        }
        let still_holds = self
            .certificate_of_best()
            .is_some_and(|(_, proof)| self.holds(proof));
        if still_holds && let Some(best) = self.gate.best().cloned() {
            let closing = self.closing(&best)?;
            if let Some(reason) = self.objection(&closing)? {
                return Err(closing.end(self.gate, Err(reason)));
            }
            if let Some((certificate, _)) = self.certificate_of_best() {
                self.report(certificate);
                let (radius, length) = (certificate.radius, certificate.gradient_norm);
                let reason = format!(
                    "gradients from within {radius:.1e} of x combine to a norm of {length:.1e}"
                );
                return Err(closing.end(self.gate, Ok(reason)));
            }
        }
        self.proof = None;
        Ok(true)
    }

    /// Why the certificate is not to be believed. The search for a reason may move the best point.
    fn objection(&mut self, closing: &Closing) -> Result<Option<String>, Stop> {
        // With its own tolerance or a fixed radius, the user has asked for the certificate alone.
        if self.options.tolerance.is_some() || self.options.fixed_radius {
            return Ok(None);
        }
        if !closing.lacks_model(self.gate) {
            return closing.objection(self.gate, self.settings.final_radius);
        }
        let confirmed_f = self.confirmed_f;
        let is_new =
            |best: &&Rc<Point>| confirmed_f.is_none_or(|f| f - best.f > REFUTING * f.abs());
        let best = self.gate.best().filter(is_new).cloned();
        let Some(best) = best.filter(|_| !self.options.samples_only) else {
            return Ok(None);
        };
        let Some(start) = self.iterate_at(best)? else {
            return Ok(None);
        };
        let cause = "f may have a curved valley, or its variables may need scaling";
        let objection = format!("{STILL_FALLS}; {cause}");
        match cuts::examine(self, &start)? {
            Finding::Minimum => self.confirmed_f = Some(start.f()),
            Finding::LowerNearby => {}
            Finding::Lower(f) => {
                self.proof = None;
                self.overturned += usize::from(start.f() - f < 0.5 * start.f().abs());
            }
            Finding::Refuted => return Ok(Some(objection)),
        }
        Ok((self.overturned > MOST_OVERTURNED).then_some(objection))
    }

    fn closing<'p>(&mut self, best: &'p Point) -> Result<Closing<'p>, Stop> {
        let may_ask = !self.options.samples_only && self.options.is_differentiable(&best.x);
        let jacobian = match may_ask {
            true => self.gate.jacobian(&best.x)?,
            false => None,
        };
        Closing::at(self.gate, best, jacobian.as_deref())
    }

    /// For a method that is done at its last radius: ends the run, or returns the point to go on from.
    pub fn end_or_go_on(&mut self, at: &Iterate) -> Result<Iterate, Stop> {
        if let Some(better) = self.better_elsewhere(at)? {
            return Ok(better);
        }
        match self.end_if_converged()? {
            true => Ok(self.better_elsewhere(at)?.unwrap_or_else(|| at.clone())),
            false => Err(self.conclude(NO_DESCENT)),
        }
    }

    /// Ends the run: as converged if it has, or else as stalled by this obstacle.
    pub fn conclude(&mut self, obstacle: &str) -> Stop {
        if let Err(stop) = self.end_if_converged() {
            return stop;
        }
        let reason = match self.gate.report.certificate {
            _ if self.has_seen_no_change && !self.has_seen_change => {
                "no step has changed f, although its gradient is not 0; the output may be stale, \
                 rounded, or a constant that stands for a failure, or f may be flat here"
                    .into()
            }
            Some(Certificate {
                gradient_norm,
                radius,
                ..
            }) => format!(
                "{obstacle}; gradients from within {radius:.1e} combine to a norm of {gradient_norm:.1e}"
            ),
            None => obstacle.into(),
        };
        let Some(best) = self.gate.best().cloned() else {
            return Stop::stalled(reason);
        };
        match self.closing(&best) {
            Ok(closing) => closing.end(self.gate, Err(reason)),
            Err(stop) => stop,
        }
    }
}
