//! Models of all components from one kernel regression.
