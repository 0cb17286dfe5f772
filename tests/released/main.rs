//! The public surface of release 1, and in `two/` of release 2, used as a program written against
//! them would use it.
//!
//! The files of this folder are frozen. If one of them fails, mend the product and not the test.
//! They check names, types, fields and the answers of easy problems, and leave the methods free to
//! take other paths.

mod commands;
mod measures;
mod solving;
mod two;

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-4;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}
