//! The ten problems of Haarala, Miettinen & Mäkelä (2004).

use std::sync::Arc;

use super::parts::{Hilbert, Link, chain, largest_magnitude, maximum_of_sums, sum_of_maxima};
use super::{ANY_SIZE, Definition, Gradient, Objective};

pub(super) static PROBLEMS: [Definition; 10] = [
    Definition {
        name: "maxq",
        about: "The largest square (convex)",
        sizes: ANY_SIZE,
        start: |i, n| if i <= n / 2 { i as f64 } else { -(i as f64) },
        objective: |_| Arc::new(maxq),
    },
    Definition {
        name: "mxhilb",
        about: "The max norm of the Hilbert matrix times x (convex)",
        sizes: ANY_SIZE,
        start: |_, _| 1.0,
        objective: mxhilb,
    },
    Definition {
        name: "chained-lq",
        about: "Chained LQ (convex)",
        sizes: ANY_SIZE,
        start: |_, _| -0.5,
        objective: |_| sum_of_maxima(lq),
    },
    Definition {
        name: "chained-cb3-1",
        about: "Chained CB3, a sum of maxima (convex)",
        sizes: ANY_SIZE,
        start: |_, _| 2.0,
        objective: |_| sum_of_maxima(cb3),
    },
    Definition {
        name: "chained-cb3-2",
        about: "Chained CB3, a maximum of sums (convex)",
        sizes: ANY_SIZE,
        start: |_, _| 2.0,
        objective: |_| maximum_of_sums(cb3),
    },
    Definition {
        name: "active-faces",
        about: "Number of active faces (nonconvex)",
        sizes: ANY_SIZE,
        start: |_, _| 1.0,
        objective: |_| Arc::new(active_faces),
    },
    Definition {
        name: "brown-2",
        about: "A nonsmooth form of Brown's second function (nonconvex)",
        sizes: ANY_SIZE,
        start: |i, _| if i % 2 == 1 { -1.0 } else { 1.0 },
        objective: |_| Arc::new(brown),
    },
    Definition {
        name: "chained-mifflin-2",
        about: "Chained Mifflin 2 (convex)",
        sizes: ANY_SIZE,
        start: |_, _| -1.0,
        objective: |_| sum_of_maxima(mifflin),
    },
    Definition {
        name: "chained-crescent-1",
        about: "Chained crescent, a maximum of sums (nonconvex)",
        sizes: ANY_SIZE,
        start: crescent_start,
        objective: |_| maximum_of_sums(crescent),
    },
    Definition {
        name: "chained-crescent-2",
        about: "Chained crescent, a sum of maxima (nonconvex)",
        sizes: ANY_SIZE,
        start: crescent_start,
        objective: |_| sum_of_maxima(crescent),
    },
];

fn maxq(x: &[f64], gradient: Gradient) -> f64 {
    let (i, value) = largest_magnitude(x.iter().copied());
    if let Some(gradient) = gradient {
        gradient[i] = 2.0 * value;
    }
    value * value
}

fn mxhilb(n: usize) -> Objective {
    let hilbert = Hilbert::new(n);
    Arc::new(move |x, gradient| {
        let (row, value) = largest_magnitude(hilbert.times(x));
        if let Some(gradient) = gradient {
            hilbert.add_row(row, value.signum(), gradient);
        }
        value.abs()
    })
}

fn lq(u: f64, v: f64) -> [Link; 2] {
    let circle = u * u + v * v - 1.0;
    [
        [-u - v, -1.0, -1.0],
        [-u - v + circle, 2.0 * u - 1.0, 2.0 * v - 1.0],
    ]
}

fn cb3(u: f64, v: f64) -> [Link; 3] {
    let (a, b, growth) = (u - 2.0, v - 2.0, 2.0 * (v - u).exp());
    [
        [u.powi(4) + v * v, 4.0 * u.powi(3), 2.0 * v],
        [a * a + b * b, 2.0 * a, 2.0 * b],
        [growth, -growth, growth],
    ]
}

fn active_faces(x: &[f64], gradient: Gradient) -> f64 {
    let (face, value) = largest_magnitude(x.iter().copied().chain([x.iter().sum()]));
    if let Some(gradient) = gradient {
        let slope = value.signum() / (1.0 + value.abs());
        match gradient.get_mut(face) {
            Some(entry) => *entry = slope,
            None => gradient.fill(slope),
        }
    }
    value.abs().ln_1p()
}

fn brown(x: &[f64], gradient: Gradient) -> f64 {
    // |u|^(v²+1). Its derivative by v has the limit 0 at u = 0.
    let power = |u: f64, v: f64| {
        let factor = u.abs().powf(v * v);
        let (value, logarithm) = (u.abs() * factor, if u == 0.0 { 0.0 } else { u.abs().ln() });
        [
            value,
            (v * v + 1.0) * factor * u.signum(),
            2.0 * v * value * logarithm,
        ]
    };
    chain(x, gradient, |u, v| {
        let (a, b) = (power(u, v), power(v, u));
        [a[0] + b[0], a[1] + b[2], a[2] + b[1]]
    })
}

/// −u + 2q + 1.75|q| is the larger of −u + 0.25q and −u + 3.75q.
fn mifflin(u: f64, v: f64) -> [Link; 2] {
    let q = u * u + v * v - 1.0;
    [0.25, 3.75].map(|weight| [weight * q - u, 2.0 * weight * u - 1.0, 2.0 * weight * v])
}

fn crescent(u: f64, v: f64) -> [Link; 2] {
    let q = u * u + v * (v - 2.0);
    [1.0, -1.0].map(|sign| [v + sign * q, 2.0 * sign * u, 1.0 + 2.0 * sign * (v - 1.0)])
}

fn crescent_start(i: usize, _: usize) -> f64 {
    if i % 2 == 1 { -1.5 } else { 2.0 }
}
