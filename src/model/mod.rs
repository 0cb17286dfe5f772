//! Models of F from its values: interpolation, regression and their geometry.

pub(crate) mod kernel;
pub(crate) mod regression;
