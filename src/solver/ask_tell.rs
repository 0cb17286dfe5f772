//! A run whose caller owns the loop.
