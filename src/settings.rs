//! The options that the methods read.

use crate::Method;

/// What the user asked of the method. `None` leaves the choice to the method.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub method: Method,
    pub initial_radius: Option<f64>,
    pub final_radius: Option<f64>,
    pub tolerance: Option<f64>,
    pub seed: u64,
    /// The typical size of each of the method's variables, in its units, where the user gave one.
    pub scale: Vec<Option<f64>>,
    /// Whether each of the method's variables is ln(x / x0) of the user's.
    pub is_log: Vec<bool>,
    pub noise: Option<f64>,
    pub restarts: usize,
    pub explores: bool,
    /// Whether `qms` has a Jacobian and may use it.
    pub uses_jacobian: bool,
}

impl Settings {
    /// A step of 1 in a logarithm is a factor of e, whatever the variable's size.
    pub fn give_log_variables_unit_scale(&mut self) {
        for (scale, is_log) in self.scale.iter_mut().zip(&self.is_log) {
            *scale = scale.or(is_log.then_some(1.0));
        }
    }

    /// The random numbers of a run. The generator is named, so that a seed means the same run everywhere.
    pub fn random(&self) -> Random {
        rand::SeedableRng::seed_from_u64(self.seed)
    }

    /// The first and the last radius, with the method's defaults moved aside for the user's values.
    pub fn radii(&self, initial: f64, last: f64) -> (f64, f64) {
        match (self.initial_radius, self.final_radius) {
            (Some(initial), Some(last)) => (initial, last),
            (Some(initial), None) => (initial, last.min(initial / 100.0)),
            (None, Some(last)) => (initial.max((2.0 * last).min(f64::MAX)), last),
            (None, None) => (initial, last),
        }
    }
}

pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;
