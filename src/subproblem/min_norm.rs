//! The min-norm QP.
