//! A QP with kinks.
