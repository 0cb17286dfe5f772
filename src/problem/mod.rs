//! The variables and constraints as the user states them, and the map to what a method sees.

mod constraints;
mod transform;
mod variables;

pub use constraints::Constraints;
pub(crate) use constraints::{Explicit, FEASIBILITY_TOLERANCE, Relation};
pub(crate) use transform::{MethodVariables, Transform};
pub use variables::{Variable, Variables};
