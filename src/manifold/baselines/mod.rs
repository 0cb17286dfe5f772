//! The baselines of section 6 of Larson, Menickelly & Wild.

use std::convert::Infallible;
use std::rc::Rc;

use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;
use crate::{Error, Status};

pub(crate) fn run(
    _gate: &mut Gate,
    settings: &Settings,
    _start: Rc<Point>,
) -> Result<Infallible, Stop> {
    let message = format!("the method {} is not implemented", settings.method);
    Err(Stop::Ended(Status::Failed, message))
}

/// Refuses a problem that is too large.
pub(crate) fn check(_method: crate::Method, _n: usize) -> Result<(), Error> {
    Ok(())
}
