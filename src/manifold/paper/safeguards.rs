//! Two rules for an h that the paper does not treat. With ℓ1 neither applies.

use super::region::{ETA_2, TrustRegion};
use crate::linalg::{dot, norm, rescale};
use crate::outer::{Kink, Outer};

/// A step undoes the last one if the cosine of their angle is below this.
const REVERSAL: f64 = -0.9;

pub(super) struct Safeguards {
    is_l1: bool,
    was_successful: bool,
    /// The unit vector of the last successful step.
    heading: Vec<f64>,
}

impl Safeguards {
    pub fn new(h: &dyn Outer, z: &[f64]) -> Self {
        let kinks = vec![Kink::at_zero(-1.0, 1.0); z.len()];
        Self {
            is_l1: h.is_polyhedral() && h.shape(z).is_some_and(|shape| shape.kinks == kinks),
            was_successful: false,
            heading: Vec::new(),
        }
    }

    /// The bound on ‖g‖ of line 8. It keeps every step below ‖g‖, which would hide that f is
    /// unbounded below, so it is waived for as long as steps succeed.
    pub fn least_norm(&self, radius: f64) -> f64 {
        if self.was_successful {
            0.0
        } else {
            radius / ETA_2
        }
    }

    /// Follows lines 20 to 27, given the centre before them.
    ///
    /// Beside a kink, the models' error can make steps to and fro along it succeed for ever, each
    /// gaining O(Δ²). Only a smaller ball lets the centre step onto the kink.
    pub fn review(&mut self, before: &[f64], region: &mut TrustRegion) {
        self.was_successful = !self.is_l1 && region.center.x != before;
        if !self.was_successful {
            return;
        }
        let pairs = region.center.x.iter().zip(before);
        let mut step: Vec<_> = pairs.map(|(x, before)| x - before).collect();
        let length = norm(&step);
        rescale(1.0 / length, &mut step);
        if !self.heading.is_empty() && dot(&step, &self.heading) < REVERSAL {
            region.radius = length / 2.0;
        }
        self.heading = step;
    }
}
