//! Problems of any size that have f and a gradient, but no F.

use super::{Entry, Problem, Set};
use crate::Error;

pub(super) fn catalogue() -> Vec<Entry> {
    Vec::new()
}

/// `None` if there is no problem of this name.
pub(super) fn find(_name: &str, _n: Option<usize>) -> Option<Result<Problem, Error>> {
    None
}

pub(super) fn sets() -> Vec<Set> {
    Vec::new()
}
