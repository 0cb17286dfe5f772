//! Gradient sampling.

use std::convert::Infallible;
use std::rc::Rc;

use crate::oracle::{Gate, Point, Stop};
use crate::settings::Settings;
use crate::{Error, Status};

pub(crate) fn run(
    _gate: &mut Gate,
    settings: &Settings,
    _options: &GradientOptions,
    _start: Rc<Point>,
) -> Result<Infallible, Stop> {
    let message = format!("the method {} is not implemented", settings.method);
    Err(Stop::Ended(Status::Failed, message))
}

/// The options that only gradient sampling methods have.
#[derive(Clone, Debug, Default)]
pub struct GradientOptions {}

impl GradientOptions {
    /// Called for every method, so that an option of another method is refused.
    pub(crate) fn check(&self, _method: crate::Method, _n: usize) -> Result<(), Error> {
        Ok(())
    }
}
