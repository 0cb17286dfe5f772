//! The methods that model F in a trust region.

pub(crate) mod baselines;
pub(crate) mod paper;
pub(crate) mod qms;
