//! Classic problems that the Moré–Wild set lacks, mostly from Moré, Garbow & Hillstrom (1981).

use super::case::Case;

fn each(count: usize, term: impl Fn(f64) -> f64) -> Vec<f64> {
    (1..=count).map(|i| term(i as f64)).collect()
}

/// x_i for i from 1, and 0 beyond the ends.
fn at(x: &[f64], i: f64) -> f64 {
    if i < 1.0 {
        0.0
    } else {
        x.get(i as usize - 1).copied().unwrap_or(0.0)
    }
}

pub fn cases() -> Vec<Case> {
    let grid = each(8, |i| i / 9.0 * (i / 9.0 - 1.0));
    vec![
        Case::new("powell-badly-scaled", &[0.0, 1.0], |x| {
            vec![
                1e4 * x[0] * x[1] - 1.0,
                (-x[0]).exp() + (-x[1]).exp() - 1.0001,
            ]
        }),
        Case::new("brown-badly-scaled", &[1.0, 1.0], |x| {
            vec![x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2.0]
        }),
        Case::new("beale", &[1.0, 1.0], |x| {
            each(3, |i| {
                at(&[1.5, 2.25, 2.625], i) - x[0] * (1.0 - x[1].powf(i))
            })
        }),
        Case::new("wood", &[-3.0, -1.0, -3.0, -1.0], wood),
        Case::new("gulf", &[5.0, 2.5, 0.15], |x| {
            each(20, |i| {
                let y = 25.0 + (-50.0 * (i / 100.0).ln()).powf(2.0 / 3.0);
                (-(y - x[1]).abs().powf(x[2]) / x[0]).exp() - i / 100.0
            })
        }),
        Case::new("biggs-exp6", &[1.0, 2.0, 1.0, 1.0, 1.0, 1.0], |x| {
            each(13, |i| {
                let term = |rate: f64| (-0.1 * i * rate).exp();
                x[2] * term(x[0]) - x[3] * term(x[1]) + x[5] * term(x[4])
                    - (term(1.0) - 5.0 * term(10.0) + 3.0 * term(4.0))
            })
        }),
        Case::new("gaussian", &[0.4, 1.0, 0.0], |x| {
            each(15, |i| {
                let y = [0.3989, 0.3521, 0.242, 0.1295, 0.054, 0.0175, 0.0044, 0.0009]
                    [(8.0 - i).abs() as usize];
                x[0] * (-x[1] * ((8.0 - i) / 2.0 - x[2]).powi(2) / 2.0).exp() - y
            })
        }),
        Case::new("penalty-1", &each(4, |i| i), penalty_1),
        Case::new("penalty-1-10", &each(10, |i| i), penalty_1),
        Case::new("penalty-2", &[0.5; 4], penalty_2),
        Case::new("variably-dimensioned", &each(8, |i| 1.0 - i / 8.0), |x| {
            let sum: f64 = each(8, |i| i * (at(x, i) - 1.0)).iter().sum();
            [each(8, |i| at(x, i) - 1.0), vec![sum, sum * sum]].concat()
        }),
        Case::new("trigonometric", &[0.2; 5], |x| {
            let cosines: f64 = x.iter().map(|x| x.cos()).sum();
            each(5, |i| {
                5.0 - cosines + i * (1.0 - at(x, i).cos()) - at(x, i).sin()
            })
        }),
        Case::new("boundary-value", &grid, |x| {
            each(8, |i| {
                2.0 * at(x, i) - at(x, i - 1.0) - at(x, i + 1.0)
                    + (at(x, i) + i / 9.0 + 1.0).powi(3) / 162.0
            })
        }),
        Case::new("integral-equation", &grid, |x| {
            each(8, |i| {
                let term = |j: f64| {
                    i.min(j) / 9.0 * (1.0 - i.max(j) / 9.0) * (at(x, j) + j / 9.0 + 1.0).powi(3)
                };
                at(x, i) + each(8, term).iter().sum::<f64>() / 18.0
            })
        }),
        Case::new("broyden-tridiagonal", &[-1.0; 20], |x| {
            each(20, |i| {
                (3.0 - 2.0 * at(x, i)) * at(x, i) - at(x, i - 1.0) - 2.0 * at(x, i + 1.0) + 1.0
            })
        }),
        Case::new("broyden-banded", &[-1.0; 10], |x| {
            each(10, |i| {
                let band = [-5.0, -4.0, -3.0, -2.0, -1.0, 1.0]
                    .map(|offset| at(x, i + offset) * (1.0 + at(x, i + offset)));
                at(x, i) * (2.0 + 5.0 * at(x, i).powi(2)) + 1.0 - band.iter().sum::<f64>()
            })
        }),
        Case::new("extended-rosenbrock", &[-1.2, 1.0].repeat(5), |x| {
            x.chunks(2)
                .flat_map(|x| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]])
                .collect()
        }),
        Case::new("chained-rosenbrock", &[-1.2, 1.0].repeat(3), |x| {
            x.windows(2)
                .flat_map(|x| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]])
                .collect()
        }),
        Case::new("extended-powell", &[3.0, -1.0, 0.0, 1.0].repeat(3), |x| {
            let block = |x: &[f64]| {
                [
                    x[0] + 10.0 * x[1],
                    5f64.sqrt() * (x[2] - x[3]),
                    (x[1] - 2.0 * x[2]).powi(2),
                    10f64.sqrt() * (x[0] - x[3]).powi(2),
                ]
            };
            x.chunks(4).flat_map(block).collect()
        }),
        Case::new("madsen", &[3.0, 1.0], |x| {
            vec![
                x[0] * x[0] + x[1] * x[1] + x[0] * x[1],
                x[0].sin(),
                x[1].cos(),
            ]
        }),
        Case::new("el-attar-2", &[1.0, 2.0], |x| {
            vec![
                x[0] * x[0] + x[1] - 10.0,
                x[0] + x[1] * x[1] - 7.0,
                x[0] * x[0] - x[1].powi(3) - 1.0,
            ]
        }),
        Case::new("el-attar-3", &[1.0; 3], el_attar_3),
        Case::new("el-attar-6", &[2.0, 2.0, 7.0, 0.0, -2.0, 1.0], el_attar_6),
        Case::new("hettich", &[0.0, -0.5, 1.0, 1.5], |x| {
            each(5, |i| {
                let t = 0.25 + (i - 1.0) * 0.1875;
                t.sqrt() + ((x[0] * t + x[1]) * t + x[2]).powi(2) - x[3]
            })
        }),
        Case::new("rational-exp", &[0.5, 0.0, 0.0, 0.0, 0.0], |x| {
            each(21, |i| {
                let t = (i - 11.0) / 10.0;
                (x[0] + x[1] * t) / (1.0 + t * (x[2] + t * (x[3] + t * x[4]))) - t.exp()
            })
        }),
        Case::new("two-exponentials", &[1.0, 1.0, -3.0, -1.0], |x| {
            each(21, |i| {
                let t = (i - 11.0) / 20.0;
                x[0] * (x[2] * t).exp() + x[1] * (x[3] * t).exp() - 1.0 / (1.0 + t)
            })
        }),
        Case::new("tiny-start", &[1e-12, 1e-9, 2.0], el_attar_3),
        Case::new("hidden-scales", &[0.0, 0.0, 1.0], |x| {
            el_attar_3(&[x[0] * 1e4, x[1] * 1e-5, x[2]])
        }),
    ]
}

fn wood(x: &[f64]) -> Vec<f64> {
    vec![
        10.0 * (x[1] - x[0] * x[0]),
        1.0 - x[0],
        90f64.sqrt() * (x[3] - x[2] * x[2]),
        1.0 - x[2],
        10f64.sqrt() * (x[1] + x[3] - 2.0),
        (x[1] - x[3]) / 10f64.sqrt(),
    ]
}

fn penalty_1(x: &[f64]) -> Vec<f64> {
    let squares: f64 = x.iter().map(|x| x * x).sum();
    x.iter()
        .map(|x| 1e-5f64.sqrt() * (x - 1.0))
        .chain([squares - 0.25])
        .collect()
}

fn penalty_2(x: &[f64]) -> Vec<f64> {
    let (weight, grown) = (1e-5f64.sqrt(), |t: f64| (t / 10.0).exp());
    let pairs = each(3, |i| {
        weight * (grown(at(x, i + 1.0)) + grown(at(x, i)) - grown(i + 1.0) - grown(i))
    });
    let singles = each(3, |i| weight * (grown(at(x, i + 1.0)) - grown(-1.0)));
    let squares: f64 = each(4, |i| (5.0 - i) * at(x, i).powi(2)).iter().sum();
    [vec![x[0] - 0.2, squares - 1.0], pairs, singles].concat()
}

fn el_attar_3(x: &[f64]) -> Vec<f64> {
    let [a, b, c] = [x[0], x[1], x[2]];
    vec![
        a * a + b * b + c * c - 1.0,
        a * a + b * b + (c - 2.0).powi(2),
        a + b + c - 1.0,
        a + b - c + 1.0,
        2.0 * a.powi(3) + 6.0 * b * b + 2.0 * (5.0 * c - a + 1.0).powi(2),
        a * a - 9.0 * c,
    ]
}

fn el_attar_6(x: &[f64]) -> Vec<f64> {
    each(51, |i| {
        let t = (i - 1.0) / 10.0;
        let decay = |rate: f64| (-rate * t).exp();
        let y = 0.5 * decay(1.0) - decay(2.0)
            + 0.5 * decay(3.0)
            + 1.5 * decay(1.5) * (7.0 * t).sin()
            + decay(2.5) * (5.0 * t).sin();
        x[0] * decay(x[1]) * (x[2] * t + x[3]).cos() + x[4] * decay(x[5]) - y
    })
}
