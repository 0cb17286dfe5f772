//! Profiles that compare solvers.
