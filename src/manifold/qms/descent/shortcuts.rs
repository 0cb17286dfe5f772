//! Points that are tried beside the steps, where f falls by many orders of magnitude.

use super::super::rules::*;
use super::super::space::share_within;
use super::Descent;
use crate::linalg::norm;
use crate::linalg::vector::scaled;
use crate::oracle::Stop;

/// The last leap ends where ln f is this much above the foot of the slope.
const FOOT: f64 = 4.0;

impl Descent<'_, '_> {
    pub(super) fn try_zeros(&mut self) -> Result<(), Stop> {
        if let Some(limit) = self
            .march
            .collapse(&self.best)
            .filter(|_| Rule::TryZero.is_on())
        {
            match self.probe(&self.models.space.with_zeros(&self.best.x))? {
                Some(point) if point.f.abs() < limit && point.f < self.best.f => {
                    self.admit(point);
                    // The old slopes belong to a far larger f.
                    if self.best.f != 0.0 {
                        self.start_afresh(INITIAL_RADIUS)?;
                    }
                }
                point => self.shelved.extend(point),
            }
        }
        Ok(())
    }

    /// Repeats a steady leg at ever twice the length, while f keeps pace. A leap that falls short has
    /// passed the foot of the slope, beyond which F may be flat, so it is taken again up to the foot.
    /// The old points are of no use after that.
    pub(super) fn leap(&mut self) -> Result<(), Stop> {
        let leg = self.march.steady_leg(&self.models.space, &self.best);
        let Some((mut leg, fall)) = leg.filter(|_| Rule::Leap.is_on()) else {
            return Ok(());
        };
        let (from, radius) = (
            self.best.clone(),
            norm(&leg).min(self.control.radius(false)),
        );
        // The fall of ln f over the leg, and whether the foot is known.
        let (mut pace, mut is_last) = (-fall.ln(), false);
        loop {
            let room = self.models.space.trust_region(&self.best.x, norm(&leg));
            let share = share_within(&leg, &room);
            let s = scaled(share, &leg);
            let point = self.probe(&self.models.space.point(&self.best.x, &s))?;
            let Some(point) = point.filter(|point| 0.0 < point.f && point.f < self.best.f) else {
                break;
            };
            let fallen = (self.best.f / point.f).ln();
            let factor = if is_last || fallen > 0.9 * share * pace {
                self.admit(point);
                2.0 * share
            } else {
                self.shelved.push(point);
                (fallen - FOOT) / pace
            };
            if is_last || factor < 0.1 {
                break;
            }
            is_last = factor < share;
            pace = if is_last { pace * factor } else { 2.0 * fallen };
            leg.iter_mut().for_each(|s| *s *= factor);
        }
        if self.best.f < 1e-6 * from.f {
            self.start_afresh(radius)?;
        }
        Ok(())
    }
}
