//! The 22 families, written once for plain and for dual numbers. Indices i count from 1.

use std::f64::consts::TAU;

use num_dual::DualNum;

use super::data::{BARD, KOWALIK_U, KOWALIK_Y, MEYER, OSBORNE1, OSBORNE2};

pub trait Number: DualNum<Primitive = f64> + Copy {}
impl<T: DualNum<Primitive = f64> + Copy> Number for T {}

#[derive(Clone, Copy, Debug)]
pub enum Family {
    LinearFullRank,
    LinearRank1,
    LinearRank1Zeros,
    Rosenbrock,
    HelicalValley,
    PowellSingular,
    FreudensteinRoth,
    Bard,
    KowalikOsborne,
    Meyer,
    Watson,
    Box3d,
    JennrichSampson,
    BrownDennis,
    Chebyquad,
    BrownAlmostLinear,
    Osborne1,
    Osborne2,
    Bdqrtic,
    Cube,
    Mancino,
    Heart8,
}

impl Family {
    pub fn start(self, n: usize) -> Vec<f64> {
        use Family::*;
        match self {
            LinearFullRank | LinearRank1 | LinearRank1Zeros | Bard | Bdqrtic => vec![1.0; n],
            Watson | BrownAlmostLinear | Cube => vec![0.5; n],
            Rosenbrock => vec![-1.2, 1.0],
            HelicalValley => vec![-1.0, 0.0, 0.0],
            PowellSingular => vec![3.0, -1.0, 0.0, 1.0],
            FreudensteinRoth => vec![0.5, -2.0],
            KowalikOsborne => vec![0.25, 0.39, 0.415, 0.39],
            Meyer => vec![0.02, 4000.0, 250.0],
            Box3d => vec![0.0, 10.0, 20.0],
            JennrichSampson => vec![0.3, 0.4],
            BrownDennis => vec![25.0, 5.0, -5.0, -1.0],
            Chebyquad => each(n, |_, i| i / (n + 1) as f64),
            Osborne1 => vec![0.5, 1.5, 1.0, 0.01, 0.02],
            Osborne2 => vec![1.3, 0.65, 0.65, 0.7, 0.6, 3.0, 5.0, 7.0, 2.0, 4.5, 5.5],
            Mancino => each(n, |_, i| -8.710996e-4 * mancino_sum(0.0, i, n)),
            Heart8 => vec![-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5],
        }
    }

    pub fn residuals<T: Number>(self, x: &[T], r: usize) -> Vec<T> {
        use Family::*;
        let n = x.len();
        let weighted_sum =
            |range: std::ops::Range<usize>| -> T { range.map(|j| x[j] * (j + 1) as f64).sum() };
        match self {
            LinearFullRank => {
                let shift = x.iter().copied().sum::<T>() * 2.0 / r as f64;
                each(r, |k, _| {
                    x.get(k).copied().unwrap_or(T::from(0.0)) - shift - 1.0
                })
            }
            LinearRank1 => each(r, |_, i| weighted_sum(0..n) * i - 1.0),
            LinearRank1Zeros => each(r, |k, _| {
                weighted_sum(1..n - 1) * (k % (r - 1)) as f64 - 1.0
            }),
            Rosenbrock => vec![(x[1] - x[0] * x[0]) * 10.0, -x[0] + 1.0],
            HelicalValley => helical_valley(x),
            PowellSingular => vec![
                x[0] + x[1] * 10.0,
                (x[2] - x[3]) * 5.0_f64.sqrt(),
                square(x[1] - x[2] * 2.0),
                square(x[0] - x[3]) * 10.0_f64.sqrt(),
            ],
            FreudensteinRoth => vec![
                x[0] - 13.0 + ((-x[1] + 5.0) * x[1] - 2.0) * x[1],
                x[0] - 29.0 + ((x[1] + 1.0) * x[1] - 14.0) * x[1],
            ],
            Bard => each(r, |k, i| {
                -x[0] + BARD[k] - T::from(i) / (x[1] * (16.0 - i) + x[2] * i.min(16.0 - i))
            }),
            KowalikOsborne => each(r, |k, _| {
                let u = KOWALIK_U[k];
                -x[0] * u * (x[1] + u) / ((x[2] + u) * u + x[3]) + KOWALIK_Y[k]
            }),
            Meyer => each(r, |k, i| {
                x[0] * (x[1] / (x[2] + (45.0 + 5.0 * i))).exp() - MEYER[k]
            }),
            Watson => watson(x),
            Box3d => each(r, |_, i| {
                let t = -i / 10.0;
                (x[0] * t).exp() - (x[1] * t).exp() + x[2] * ((-i).exp() - t.exp())
            }),
            JennrichSampson => each(r, |_, i| {
                -(x[0] * i).exp() + (2.0 + 2.0 * i) - (x[1] * i).exp()
            }),
            BrownDennis => each(r, |_, i| {
                let t = i / 5.0;
                square(x[0] + x[1] * t - t.exp()) + square(x[2] + x[3] * t.sin() - t.cos())
            }),
            Chebyquad => chebyquad(x, r),
            BrownAlmostLinear => {
                let sum: T = x.iter().copied().sum();
                let mut residuals = each(n - 1, |k, _| x[k] + sum - (n + 1) as f64);
                residuals.push(x.iter().copied().product::<T>() - 1.0);
                residuals
            }
            Osborne1 => each(r, |k, _| {
                let t = -10.0 * k as f64;
                -x[0] + OSBORNE1[k] - x[1] * (x[3] * t).exp() - x[2] * (x[4] * t).exp()
            }),
            Osborne2 => each(r, |k, _| {
                let t = k as f64 / 10.0;
                let peak = |p: usize| x[1 + p] * (-x[5 + p] * square(x[8 + p] - t)).exp();
                -x[0] * (-x[4] * t).exp() + OSBORNE2[k] - (0..3).map(peak).sum::<T>()
            }),
            Bdqrtic => {
                let band = |k: usize| (0..4).map(|j| square(x[k + j]) * (j + 1) as f64).sum::<T>();
                let quadratic = each(n - 4, |k, _| band(k) + square(x[n - 1]) * 5.0);
                [each(n - 4, |k, _| -x[k] * 4.0 + 3.0), quadratic].concat()
            }
            Cube => each(n, |k, _| match k {
                0 => x[0] - 1.0,
                _ => (x[k] - square(x[k - 1]) * x[k - 1]) * 10.0,
            }),
            Mancino => each(n, |k, i| x[k] * 1400.0 + mancino_sum(x[k], i, n)),
            Heart8 => heart8(x),
        }
    }
}

/// A list of `count` terms. Each gets its position k from 0, and the formula's index i = k + 1.
fn each<T>(count: usize, term: impl Fn(usize, f64) -> T) -> Vec<T> {
    (0..count).map(|k| term(k, (k + 1) as f64)).collect()
}

fn square<T: Number>(x: T) -> T {
    x * x
}

fn helical_valley<T: Number>(x: &[T]) -> Vec<T> {
    let turn = if x[0] > 0.0 {
        (x[1] / x[0]).atan() / TAU
    } else if x[0] < 0.0 {
        (x[1] / x[0]).atan() / TAU + 0.5
    } else if x[1] != 0.0 {
        -(x[0] / x[1]).atan() / TAU + 0.25
    } else {
        T::from(0.0)
    };
    let distance = (square(x[0]) + square(x[1])).sqrt();
    vec![(x[2] - turn * 10.0) * 10.0, (distance - 1.0) * 10.0, x[2]]
}

fn watson<T: Number>(x: &[T]) -> Vec<T> {
    let mut residuals = each(29, |_, i| {
        // Horner's rule, for the polynomial with coefficients x and for its slope.
        let (mut value, mut slope) = (T::from(0.0), T::from(0.0));
        for &coefficient in x.iter().rev() {
            slope = slope * (i / 29.0) + value;
            value = value * (i / 29.0) + coefficient;
        }
        slope - square(value) - 1.0
    });
    residuals.extend([x[0], x[1] - square(x[0]) - 1.0]);
    residuals
}

fn chebyquad<T: Number>(x: &[T], r: usize) -> Vec<T> {
    let mut sums = vec![T::from(0.0); r];
    for &x in x {
        let t = x * 2.0 - 1.0;
        let (mut previous, mut polynomial) = (T::from(1.0), t);
        for sum in &mut sums {
            *sum += polynomial;
            (previous, polynomial) = (polynomial, t * 2.0 * polynomial - previous);
        }
    }
    each(r, |k, i| {
        let integral = if k % 2 == 0 {
            0.0
        } else {
            -1.0 / (i * i - 1.0)
        };
        sums[k] / x.len() as f64 - integral
    })
}

fn mancino_sum<T: Number>(x: T, i: f64, n: usize) -> T {
    let term = |j: usize| {
        let v = (square(x) + i / j as f64).sqrt();
        let (sine, cosine) = v.ln().sin_cos();
        v * (sine.powi(5) + cosine.powi(5))
    };
    (1..=n).map(term).sum::<T>() + (i - 50.0).powi(3)
}

/// The real and imaginary parts of α·p^k + β·q^k for k = 0 to 3, less their measured values.
fn heart8<T: Number>(x: &[T]) -> Vec<T> {
    const MEASURED: [(f64, f64); 4] =
        [(-0.69, -0.044), (-1.57, -1.31), (-2.65, 2.0), (-12.6, 9.48)];
    let times = |a: (T, T), b: (T, T)| (a.0 * b.0 - a.1 * b.1, a.0 * b.1 + a.1 * b.0);
    let (mut first, mut second) = ((x[0], x[2]), (x[1], x[3]));
    let mut residuals = Vec::with_capacity(8);
    for (real, imaginary) in MEASURED {
        residuals.extend([first.0 + second.0 - real, first.1 + second.1 - imaginary]);
        (first, second) = (times(first, (x[4], x[6])), times(second, (x[5], x[7])));
    }
    residuals
}
