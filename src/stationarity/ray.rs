//! The probe along a ray that every stopping test uses: ever longer steps, until f responds and has
//! stopped falling.

use std::rc::Rc;

use crate::oracle::{Point, Stop};

/// F is linear while the logarithm of its mean slope stays within this of its first value.
const PROPORTIONAL: f64 = 0.3;

/// A step along the ray.
pub(crate) struct Rung {
    pub point: Rc<Point>,
    pub length: f64,
    /// How much f could change by what F has changed, and how much it has risen.
    pub change: f64,
    pub rise: f64,
}

/// What a probe heeds, in the units of f.
#[derive(Clone, Copy)]
pub(crate) struct Heed {
    /// The least change that is real, and the least that is a response.
    pub slightest: f64,
    pub response: f64,
    /// Whether only a rise of f is one.
    pub needs_rise: bool,
    /// It goes on up to this change, for as long as F changes in proportion.
    pub linear_up_to: f64,
}

/// What a ray has shown. It is flat if no rung responds, and fails if it has none.
#[derive(Default)]
pub(crate) struct Reading {
    pub rungs: Vec<Rung>,
    /// The last rung up to which F is linear, of those after the first to respond.
    pub linear: Option<usize>,
    /// Whether a response has ended it, and not a failure or the last of the lengths.
    pub has_responded: bool,
}

impl Reading {
    pub fn lowest(&self) -> Option<&Rung> {
        self.rungs.iter().min_by(|a, b| a.rise.total_cmp(&b.rise))
    }
}

/// `climb` evaluates the step of each of the rising `lengths`.
pub(crate) async fn probe(
    lengths: impl IntoIterator<Item = f64>,
    heed: Heed,
    climb: impl AsyncFn(f64) -> Result<Option<Rung>, Stop>,
) -> Result<Reading, Stop> {
    let (mut reading, mut first_rate) = (Reading::default(), None);
    for length in lengths {
        let last = reading.rungs.last();
        let (last_length, last_rise) = last.map_or((0.0, 0.0), |rung| (rung.length, rung.rise));
        if reading.has_responded || length <= last_length {
            break;
        }
        let Some(rung) = climb(length).await? else {
            break;
        };
        let mut is_linear = true;
        if rung.change > heed.slightest {
            let rate = rung.change / rung.length;
            is_linear = (rate / first_rate.unwrap_or(rate)).ln().abs() < PROPORTIONAL;
            if is_linear && first_rate.is_some() {
                reading.linear = Some(reading.rungs.len());
            }
            first_rate.get_or_insert(rate);
        }
        let response = if heed.needs_rise {
            rung.rise
        } else {
            rung.change
        };
        reading.has_responded = response > heed.response
            && rung.rise >= last_rise
            && !(is_linear && rung.change < heed.linear_up_to);
        reading.rungs.push(rung);
    }
    Ok(reading)
}
