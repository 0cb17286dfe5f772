//! The 53 problems of Moré & Wild, "Benchmarking derivative-free optimization algorithms" (2009).
//!
//! Their code also clips x at 0 in six families. That would make F nonsmooth, so it is not done.

mod data;
mod families;

use std::sync::Arc;

use num_dual::Dual64;

use self::families::Family::{self, *};
use super::{Entry, Problem};
use crate::Returns;

/// The family, n, r, and whether the problem recurs from ten times the start.
#[rustfmt::skip]
const TABLE: [(Family, usize, usize, bool); 37] = [
    (LinearFullRank, 9, 45, true), (LinearRank1, 7, 35, true), (LinearRank1Zeros, 7, 35, true),
    (Rosenbrock, 2, 2, true), (HelicalValley, 3, 3, true), (PowellSingular, 4, 4, true),
    (FreudensteinRoth, 2, 2, true), (Bard, 3, 15, true), (KowalikOsborne, 4, 11, false),
    (Meyer, 3, 16, false), (Watson, 6, 31, true), (Watson, 9, 31, true), (Watson, 12, 31, true),
    (Box3d, 3, 10, false), (JennrichSampson, 2, 10, false), (BrownDennis, 4, 20, true),
    (Chebyquad, 6, 6, false), (Chebyquad, 7, 7, false), (Chebyquad, 8, 8, false),
    (Chebyquad, 9, 9, false), (Chebyquad, 10, 10, false), (Chebyquad, 11, 11, false),
    (BrownAlmostLinear, 10, 10, false), (Osborne1, 5, 33, false), (Osborne2, 11, 65, true),
    (Bdqrtic, 8, 8, false), (Bdqrtic, 10, 12, false), (Bdqrtic, 11, 14, false),
    (Bdqrtic, 12, 16, false), (Cube, 5, 5, false), (Cube, 6, 6, false), (Cube, 8, 8, false),
    (Mancino, 5, 5, true), (Mancino, 8, 8, false), (Mancino, 10, 10, false),
    (Mancino, 12, 12, true), (Heart8, 8, 8, true),
];

struct Row {
    name: String,
    family: Family,
    n: usize,
    r: usize,
    factor: f64,
}

fn rows() -> impl Iterator<Item = Row> {
    let starts = TABLE.into_iter().flat_map(|(family, n, r, recurs)| {
        let factors = [1.0, 10.0].into_iter().take(1 + usize::from(recurs));
        factors.map(move |factor| (family, n, r, factor))
    });
    (1..)
        .zip(starts)
        .map(|(number, (family, n, r, factor))| Row {
            name: format!("mw-{number}"),
            family,
            n,
            r,
            factor,
        })
}

pub(super) fn catalogue() -> Vec<Entry> {
    let entry = |Row {
                     name,
                     family,
                     n,
                     r,
                     factor,
                 }| {
        let start = if factor > 1.0 { ", from 10·x0" } else { "" };
        Entry {
            name,
            description: format!("{family:?}, n = {n}, r = {r}{start}"),
        }
    };
    rows().map(entry).collect()
}

pub(super) fn find(name: &str) -> Option<Problem> {
    let Row {
        name,
        family,
        n,
        r,
        factor,
    } = rows().find(|row| row.name == name)?;
    Some(Problem {
        name,
        x0: family.start(n).into_iter().map(|x| factor * x).collect(),
        returns: Returns::Jacobian,
        values: Arc::new(move |x| family.residuals(x, r)),
        derivatives: Arc::new(move |x| jacobian(family, x, r)),
    })
}

fn jacobian(family: Family, x: &[f64], r: usize) -> Vec<f64> {
    let n = x.len();
    let mut duals: Vec<_> = x.iter().map(|&x| Dual64::from(x)).collect();
    let mut jacobian = vec![0.0; r * n];
    for j in 0..n {
        duals[j].eps = 1.0;
        for (i, residual) in family.residuals(&duals, r).into_iter().enumerate() {
            jacobian[i * n + j] = residual.eps;
        }
        duals[j].eps = 0.0;
    }
    jacobian
}
