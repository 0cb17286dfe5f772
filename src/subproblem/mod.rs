//! The convex subproblems of the methods.

pub(crate) mod kink_qp;
pub(crate) mod min_norm;
