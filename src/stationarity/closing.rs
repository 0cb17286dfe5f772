//! The closing test of every method but `qms`.
//!
//! Their own tests measure a slope in the user's units, so they pass on a plateau and in a badly
//! scaled valley. This one asks for a lower point, or for proof that there is none.

use super::plateau::{self, Landscape};
use super::tangent::Tangent;
use crate::linalg::Matrix;
use crate::oracle::{Gate, Point, Stop};

/// A decrease or a noise of this share of f refutes a method's claim of stationarity.
pub(crate) const REFUTING: f64 = 1e-3;
/// A point is a minimum without such a claim if decrease and noise are below this share of f.
const CONFIRMING: f64 = 1e-4;
/// That decrease is the linear model's, over this share of max(1, |x_j|).
const CONFIRMING_REACH: f64 = 0.1;
/// An f that the model takes to 0 within this distance has no digits of its own to compare with.
pub(crate) const ZERO_REACH: f64 = 1e-4;
/// For a large x_j, that distance is this share of it.
const ZERO_SHARE: f64 = 1e-7;
/// A message names at most this many variables.
const MOST_NAMES: usize = 10;

pub(crate) const STILL_FALLS: &str = "the slopes seem to cancel, but a step still lowers f";

/// What a method holds of its last point: why it has converged, or else why it has stalled.
pub(crate) type Claim = Result<String, String>;

pub(crate) struct Closing<'a> {
    center: &'a Point,
    tangent: Option<Tangent<'a>>,
    landscape: Landscape,
    undetermined: Vec<usize>,
}

impl<'a> Closing<'a> {
    /// Takes long steps from the best point in the variables that show no slope there.
    pub fn at(gate: &mut Gate, center: &'a Point, jacobian: Option<&Matrix>) -> Result<Self, Stop> {
        let tangent = jacobian.map(|jacobian| Tangent::new(gate.outer(), center, jacobian));
        let (landscape, undetermined) = plateau::explore(gate, center, tangent.as_ref())?;
        let landscape = match landscape {
            Landscape::Constant if plateau::is_least(gate, center) => Landscape::Basin,
            // Where an f without structure is exactly 0, it is most likely a hinge that is satisfied.
            Landscape::Plateau if center.f == 0.0 => Landscape::Basin,
            _ => landscape,
        };
        Ok(Self {
            center,
            tangent,
            landscape,
            undetermined,
        })
    }

    /// Why the point is no minimum although its slopes seem to cancel, if the linear model shows it.
    /// A decrease within a `final_radius` that the user has chosen does not count.
    pub fn objection(
        &self,
        gate: &mut Gate,
        final_radius: Option<f64>,
    ) -> Result<Option<String>, Stop> {
        let (Some(tangent), size) = (self.model(gate), self.center.f.abs()) else {
            return Ok(None);
        };
        let reach = 10.0 * final_radius.unwrap_or(0.0);
        if tangent.may_vanish(gate, |x| reach.max(ZERO_REACH).max(ZERO_SHARE * x.abs()))? {
            return Ok(None);
        }
        let excused = final_radius.and_then(|_| tangent.promise(gate, |_| reach));
        let excused = excused.map_or(0.0, |promise| promise.decrease.max(0.0));
        let gain = REFUTING * size + tangent.rounding() + excused;
        if let Some(noise) = tangent.noise(gate)?.filter(|&noise| noise > gain) {
            let message = format!("noise of about {noise:.1e} in f hides any further decrease");
            return Ok(Some(message));
        }
        let descends = tangent.descends(gate, gain, &self.undetermined)?;
        let cause =
            "the variables or the components of F may differ too much in size for this method";
        Ok(descends.then(|| format!("{STILL_FALLS}; {cause}, so try qms")))
    }

    /// Why the point is a minimum although a method could not tell, if the linear model shows it.
    pub fn proof(&self, gate: &mut Gate) -> Result<Option<String>, Stop> {
        let allowed = CONFIRMING * self.center.f.abs();
        let Some(tangent) = self.model(gate) else {
            return Ok(None);
        };
        let promise = tangent.promise(gate, |x| CONFIRMING_REACH * x.abs().max(1.0));
        let Some(promise) = promise
            .map(|promise| promise.decrease)
            .filter(|&decrease| decrease < allowed)
        else {
            return Ok(None);
        };
        let gap = tangent
            .noise(gate)?
            .map(|noise| noise + promise.max(f64::EPSILON * self.center.f.abs()));
        let Some(gap) = gap.filter(|&gap| gap < allowed) else {
            return Ok(None);
        };
        tangent.descends(gate, allowed, &self.undetermined)?;
        // Any lower point is the one that is reported, also one from the method's own test.
        let gain = gate.best().map_or(0.0, |best| self.center.f - best.f);
        Ok((gain < allowed).then(|| format!("f is within about {gap:.0e} of a local minimum")))
    }

    /// Whether the long steps have left the matter open, and there is no linear model to settle it.
    pub fn lacks_model(&self, gate: &Gate) -> bool {
        self.landscape == Landscape::Basin && self.model(gate).is_none()
    }

    /// The tangent, if it can predict f and no long step has settled the matter.
    fn model(&self, gate: &Gate) -> Option<&Tangent<'a>> {
        let is_open = self.landscape == Landscape::Basin;
        (self.tangent.as_ref()).filter(|tangent| is_open && tangent.predicts_f(gate))
    }

    /// Ends the run as the method claims, unless the long steps have shown otherwise, and reports the
    /// undetermined variables.
    pub fn end(self, gate: &mut Gate, claim: Claim) -> Stop {
        let loose = &self.undetermined;
        gate.report.undetermined = loose.iter().map(|&j| gate.user_index(j)).collect();
        let note = self.note(gate);
        match (self.landscape, claim) {
            (Landscape::Constant, _) => Stop::stalled(
                "no variable has any effect, even with long steps; the output may be stale, a \
                 constant that stands for a failure, or rounded, or the model may be flat here",
            ),
            (Landscape::Plateau, _) => Stop::stalled(
                "f is flat around x in every variable, and long steps find nothing lower; the \
                 model may have gone flat here, so try another start",
            ),
            (Landscape::Lower, Ok(_)) => Stop::stalled("a longer step has lowered f"),
            (Landscape::Basin, Ok(reason)) => Stop::converged(reason + &note),
            (_, Err(reason)) => Stop::stalled(reason + &note),
        }
    }

    fn note(&self, gate: &Gate) -> String {
        let named = self.undetermined.iter().take(MOST_NAMES);
        let names: Vec<_> = named.map(|&j| gate.variable_name(j)).collect();
        let more = match self.undetermined.len() - names.len() {
            0 if names.is_empty() => return String::new(),
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        format!("; F does not determine {}{more} here", names.join(", "))
    }
}
