//! Ten problems of Lukšan's collection TEST29.

use std::sync::Arc;

use super::parts::{Hilbert, chain, largest_magnitude};
use super::{ANY_SIZE, Definition, Gradient, MOST_VARIABLES, Objective, Sizes};

pub(super) static PROBLEMS: [Definition; 10] = [
    Definition {
        name: "test29-2",
        about: "The max norm of x (convex)",
        sizes: ANY_SIZE,
        start: |i, n| (if i <= n / 2 { i as f64 } else { 1.0 - i as f64 }) / n as f64,
        objective: |_| tridiagonal([0.0, 0.0], 0.0, |x, _| (x, 1.0)),
    },
    Definition {
        name: "test29-5",
        about: "The ℓ1 norm of the Hilbert matrix times x (convex)",
        sizes: ANY_SIZE,
        start: |_, _| 1.0,
        objective: hilbert_sum,
    },
    Definition {
        name: "test29-6",
        about: "The max norm of a tridiagonal quadratic system (nonconvex)",
        sizes: ANY_SIZE,
        start: |_, _| -1.0,
        objective: |_| tridiagonal([-1.0, -1.0], 0.0, broyden),
    },
    Definition {
        name: "test29-11",
        about: "Chained Freudenstein–Roth in the ℓ1 norm (nonconvex, many local minima)",
        sizes: ANY_SIZE,
        start: |i, n| if i < n { 0.5 } else { -2.0 },
        objective: |_| Arc::new(freudenstein_roth),
    },
    Definition {
        name: "test29-13",
        about: "Roots of products of four variables (nonconvex, not Lipschitz)",
        sizes: Sizes {
            allows: |n| (4..=MOST_VARIABLES).contains(&n) && n % 2 == 0,
            rule: "even, and from 4 to 10000000",
            ..ANY_SIZE
        },
        start: |i, _| [0.8, -0.8, 1.2, -1.2][i % 4],
        objective: |_| Arc::new(roots_of_products),
    },
    Definition {
        name: "test29-17",
        about: "The max norm of a trigonometric system (nonconvex)",
        sizes: Sizes {
            allows: |n| (5..=MOST_VARIABLES).contains(&n) && n % 5 == 0,
            rule: "a multiple of 5, and from 5 to 10000000",
            ..ANY_SIZE
        },
        start: |_, n| 1.0 / n as f64,
        objective: |_| Arc::new(trigonometric),
    },
    Definition {
        name: "test29-19",
        about: "The squared max norm of Broyden's tridiagonal system (nonconvex)",
        sizes: ANY_SIZE,
        start: |_, _| -1.0,
        objective: |_| squared(tridiagonal([-1.0, -2.0], 0.0, broyden)),
    },
    Definition {
        name: "test29-20",
        about: "The max norm of another tridiagonal quadratic system (nonconvex)",
        sizes: ANY_SIZE,
        start: |_, _| -1.0,
        objective: |_| tridiagonal([1.0, 2.0], 0.0, |x, _| ((x / 2.0 - 3.0) * x - 1.0, x - 3.0)),
    },
    Definition {
        name: "test29-22",
        about: "The max norm of a discrete boundary value problem (nonconvex)",
        sizes: ANY_SIZE,
        start: |i, n| i as f64 / n as f64 * (i as f64 / n as f64 - 1.0),
        objective: boundary_value,
    },
    Definition {
        name: "test29-24",
        about: "The max norm of Troesch's boundary value problem (nonconvex)",
        sizes: ANY_SIZE,
        start: |_, _| 1.0,
        objective: troesch,
    },
];

/// max |diagonal(xᵢ, i) + below·xᵢ₋₁ + above·xᵢ₊₁|, with x₀ = 0 and xₙ₊₁ = `end`.
/// `diagonal` gives its value and its derivative.
fn tridiagonal(
    [below, above]: [f64; 2],
    end: f64,
    diagonal: impl Fn(f64, usize) -> (f64, f64) + Send + Sync + 'static,
) -> Objective {
    Arc::new(move |x, gradient| {
        let (i, value) = largest_magnitude((0..x.len()).map(|i| {
            let (left, right) = (x.get(i.wrapping_sub(1)), x.get(i + 1));
            diagonal(x[i], i + 1).0 + below * left.unwrap_or(&0.0) + above * right.unwrap_or(&end)
        }));
        if let Some(gradient) = gradient {
            let middle = diagonal(x[i], i + 1).1;
            for (j, slope) in [(i.wrapping_sub(1), below), (i, middle), (i + 1, above)] {
                if let Some(entry) = gradient.get_mut(j) {
                    *entry = value.signum() * slope;
                }
            }
        }
        value.abs()
    })
}

fn squared(objective: Objective) -> Objective {
    Arc::new(move |x, mut gradient| {
        let value = objective(x, gradient.as_deref_mut());
        for entry in gradient.into_iter().flatten() {
            *entry *= 2.0 * value;
        }
        value * value
    })
}

fn broyden(x: f64, _: usize) -> (f64, f64) {
    ((3.0 - 2.0 * x) * x + 1.0, 3.0 - 4.0 * x)
}

fn boundary_value(n: usize) -> Objective {
    let h = 1.0 / (n + 1) as f64;
    tridiagonal([-1.0, -1.0], 0.0, move |x, i| {
        let base = x + i as f64 * h + 1.0;
        let square = h * h * base * base;
        (2.0 * x + 0.5 * square * base, 2.0 + 1.5 * square)
    })
}

fn troesch(n: usize) -> Objective {
    let weight = 10.0 / ((n + 1) as f64).powi(2);
    tridiagonal([-1.0, -1.0], 1.0, move |x, _| {
        let growth = (10.0 * x).exp();
        let (sinh, cosh) = (0.5 * (growth - 1.0 / growth), 0.5 * (growth + 1.0 / growth));
        (2.0 * x + weight * sinh, 2.0 + 10.0 * weight * cosh)
    })
}

fn hilbert_sum(n: usize) -> Objective {
    let hilbert = Hilbert::new(n);
    Arc::new(move |x, gradient| {
        let rows = hilbert.times(x);
        if let Some(gradient) = gradient {
            let signs: Vec<f64> = rows.iter().map(|row| row.signum()).collect();
            gradient.copy_from_slice(&hilbert.times(&signs));
        }
        rows.iter().map(|row| row.abs()).sum()
    })
}

fn freudenstein_roth(x: &[f64], gradient: Gradient) -> f64 {
    chain(x, gradient, |u, v| {
        let a = u - 13.0 + ((5.0 - v) * v - 2.0) * v;
        let b = u - 29.0 + ((v + 1.0) * v - 14.0) * v;
        let (a_by_v, b_by_v) = ((10.0 - 3.0 * v) * v - 2.0, (3.0 * v + 2.0) * v - 14.0);
        let by_v = a.signum() * a_by_v + b.signum() * b_by_v;
        [a.abs() + b.abs(), a.signum() + b.signum(), by_v]
    })
}

fn roots_of_products(x: &[f64], mut gradient: Gradient) -> f64 {
    let mut total = 0.0;
    for first in (0..x.len() - 2).step_by(2) {
        let z = &x[first..first + 4];
        let sign: f64 = z.iter().map(|z| z.signum()).product();
        let size = (z[0] * z[1].powi(2) * z[2].powi(3) * z[3].powi(4)).abs();
        let (second, third) = (size.sqrt(), size.cbrt());
        let (fourth, sixth) = (second.sqrt(), third.sqrt());
        // The roots 1/(h·l) of the size, in a row for each l.
        let rows = [
            (-14.4, [size, second, third]),
            (-6.8, [second, fourth, sixth]),
            (-4.2, [third, sixth, third.cbrt()]),
            (-3.2, [fourth, fourth.sqrt(), sixth.sqrt()]),
        ];
        let mut by_logarithm = 0.0;
        for (l, (constant, [a, b, c])) in [1.0, 2.0, 3.0, 4.0].into_iter().zip(rows) {
            let term: f64 = constant + sign * (a + 4.0 * b + 9.0 * c) / l;
            total += term.abs();
            by_logarithm += term.signum() * sign * (a + 2.0 * b + 3.0 * c) / (l * l);
        }
        if let Some(gradient) = &mut gradient {
            for (k, z) in z.iter().enumerate().filter(|(_, z)| **z != 0.0) {
                gradient[first + k] += by_logarithm * (k + 1) as f64 / z;
            }
        }
    }
    total
}

fn trigonometric(x: &[f64], gradient: Gradient) -> f64 {
    // 1 − cos x and sin x from the half angle, as 1 − cos x itself cancels near 0.
    let parts = |x: f64| {
        let (sin, cos) = (x / 2.0).sin_cos();
        (2.0 * sin * sin, 2.0 * sin * cos)
    };
    let (blocks, _) = x.as_chunks::<5>();
    let (i, value) = largest_magnitude(blocks.iter().zip(1_u32..).flat_map(|(block, number)| {
        let parts = block.map(parts);
        let sum: f64 = parts.iter().map(|part| part.0).sum();
        parts.map(|(versine, sin)| sum - f64::from(number) * versine - sin)
    }));
    if let Some(gradient) = gradient {
        for k in i / 5 * 5..i / 5 * 5 + 5 {
            gradient[k] = value.signum() * x[k].sin();
        }
        gradient[i] -= value.signum() * ((i / 5 + 1) as f64 * x[i].sin() + x[i].cos());
    }
    value.abs()
}
