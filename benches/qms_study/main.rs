//! Study.
fn main() {}
