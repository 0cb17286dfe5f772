//! The `mansamp` command line.

fn main() {}
