//! Models fitted to generated data: the true curve with 2% noise, and a gross error in every ninth row.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::case::Case;

fn calibration(
    name: &str,
    truth: &[f64],
    start: &[f64],
    model: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
) -> Case {
    let mut random =
        rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(name.bytes().map(u64::from).sum());
    let mut data = model(truth);
    let size = data.iter().map(|y| y.abs()).sum::<f64>() / data.len() as f64;
    for (row, y) in data.iter_mut().enumerate() {
        let spread = if row % 9 == 4 { 0.7 } else { 0.02 };
        *y += spread * size * random.sample::<f64, _>(StandardNormal);
    }
    Case::new(name, start, move |x| {
        model(x)
            .iter()
            .zip(&data)
            .map(|(y, observed)| y - observed)
            .collect()
    })
}

/// A curve at 40 even steps up to `end`.
fn curve(end: f64, y: fn(&[f64], f64) -> f64) -> impl Fn(&[f64]) -> Vec<f64> {
    move |x| (1..=40).map(|i| y(x, end * f64::from(i) / 40.0)).collect()
}

/// Both states of a differential equation at 25 even steps up to `end`, by the midpoint rule.
fn trajectory(
    end: f64,
    start: [f64; 2],
    rate: fn(&[f64], [f64; 2]) -> [f64; 2],
) -> impl Fn(&[f64]) -> Vec<f64> {
    move |x| {
        let (mut u, h, mut seen) = (start, end / 200.0, Vec::new());
        for step in 1..=200 {
            let first = rate(x, u);
            let second = rate(x, [0, 1].map(|k| u[k] + h / 2.0 * first[k]));
            u = [0, 1].map(|k| u[k] + h * second[k]);
            if step % 8 == 0 {
                seen.extend(u);
            }
        }
        seen
    }
}

pub fn cases() -> Vec<Case> {
    vec![
        calibration(
            "decay",
            &[5.0, 0.4, 1.0],
            &[1.0, 0.1, 0.0],
            curve(10.0, |x, t| x[0] * (-x[1] * t).exp() + x[2]),
        ),
        calibration(
            "slow-decay",
            &[5.0, 4e-8, 1.0],
            &[0.0, 1e-7, 2.0],
            curve(1e8, |x, t| x[0] * (-x[1] * t).exp() + x[2]),
        ),
        calibration(
            "growth",
            &[5.0, 0.8],
            &[0.0, 1e-12],
            curve(2.0, |x, t| x[0] * (x[1] * t).exp()),
        ),
        calibration(
            "ones-start",
            &[4e3, 0.02, 300.0],
            &[1.0, 1.0, 1.0],
            curve(200.0, |x, t| x[0] * t / (1.0 / x[1] + t) + x[2]),
        ),
        calibration(
            "zeros-start",
            &[2e4, -30.0, 0.02, 3e-6],
            &[0.0; 4],
            curve(3000.0, |x, t| {
                x[0] + x[1] * t + x[2] * t * t * (-x[3] * t * 100.0).exp()
            }),
        ),
        calibration(
            "michaelis-menten",
            &[210.0, 0.06],
            &[100.0, 0.5],
            curve(1.0, |x, t| x[0] * t / (x[1] + t)),
        ),
        calibration(
            "hill",
            &[2.0, 95.0, 3e-6, 1.8],
            &[0.0, 80.0, 1e-6, 1.0],
            curve(1e-5, |x, t| x[0] + x[1] / (1.0 + (x[2] / t).powf(x[3]))),
        ),
        calibration(
            "logistic",
            &[1200.0, 0.35, 18.0],
            &[800.0, 0.1, 10.0],
            curve(40.0, |x, t| x[0] / (1.0 + (-x[1] * (t - x[2])).exp())),
        ),
        calibration(
            "gompertz",
            &[50.0, 6.0, 0.3],
            &[30.0, 2.0, 0.1],
            curve(20.0, |x, t| x[0] * (-x[1] * (-x[2] * t).exp()).exp()),
        ),
        calibration(
            "arrhenius",
            &[3e6, 5.2e4],
            &[1e6, 4.5e4],
            curve(150.0, |x, t| x[0] * (-x[1] / (8.314 * (350.0 + t))).exp()),
        ),
        calibration(
            "diode",
            &[2e-9, 1.7],
            &[1e-9, 1.5],
            curve(0.2, |x, v| x[0] * ((0.5 + v) / (0.02585 * x[1])).exp_m1()),
        ),
        calibration(
            "power-law",
            &[0.03, 1.7, 4.0],
            &[1.0, 1.0, 0.0],
            curve(100.0, |x, t| x[0] * t.powf(x[1]) + x[2]),
        ),
        calibration(
            "two-decays",
            &[8.0, 2.0, 3.0, 0.2],
            &[5.0, 1.0, 1.0, 0.1],
            curve(8.0, |x, t| {
                x[0] * (-x[1] * t).exp() + x[2] * (-x[3] * t).exp()
            }),
        ),
        calibration(
            "oral-dose",
            &[1.5, 0.15, 30.0],
            &[1.0, 0.3, 10.0],
            curve(24.0, |x, t| {
                500.0 * x[0] / (x[2] * (x[0] - x[1])) * ((-x[1] * t).exp() - (-x[0] * t).exp())
            }),
        ),
        calibration(
            "damped-wave",
            &[2.0, 0.25, 3.0, 0.6, 0.5],
            &[1.0, 0.1, 2.8, 0.0, 0.0],
            curve(8.0, |x, t| {
                x[0] * (-x[1] * t).exp() * (x[2] * t + x[3]).cos() + x[4]
            }),
        ),
        calibration(
            "two-peaks",
            &[10.0, 3.5, 0.6, 6.0, 6.2, 0.9, 1.0],
            &[7.0, 3.2, 1.0, 7.0, 6.8, 1.0, 0.5],
            curve(10.0, |x, t| {
                x[0] / (1.0 + ((t - x[1]) / x[2]).powi(2))
                    + x[3] / (1.0 + ((t - x[4]) / x[5]).powi(2))
                    + x[6]
            }),
        ),
        calibration(
            "narrow-line",
            &[300.0, 656.3, 0.4, 20.0],
            &[200.0, 656.0, 0.6, 10.0],
            curve(4.0, |x, t| {
                x[0] * (-((654.0 + t - x[1]) / x[2]).powi(2)).exp() + x[3]
            }),
        ),
        calibration(
            "van-genuchten",
            &[0.08, 0.43, 0.036, 1.56],
            &[0.05, 0.5, 0.01, 2.0],
            curve(9.0, |x, t| {
                x[0] + (x[1] - x[0]) * (1.0 + (x[2] * t.exp()).powf(x[3])).powf(1.0 / x[3] - 1.0)
            }),
        ),
        calibration(
            "weibull",
            &[90.0, 1400.0, 2.4],
            &[100.0, 1000.0, 1.0],
            curve(3000.0, |x, t| -x[0] * (-(t / x[1]).powf(x[2])).exp_m1()),
        ),
        calibration(
            "resonance",
            &[2e-3, 4e-6, 12.0],
            &[1.8e-3, 5e-6, 20.0],
            curve(2e4, |x, w| 1.0 / x[2].hypot(w * x[0] - 1.0 / (w * x[1]))),
        ),
        calibration(
            "epidemic",
            &[5e-7, 0.12],
            &[3e-7, 0.2],
            trajectory(60.0, [1e6, 1e3], |x, [s, i]| {
                [-x[0] * s * i, x[0] * s * i - x[1] * i]
            }),
        ),
        calibration(
            "predator-prey",
            &[1.1, 0.4, 0.1, 0.4],
            &[1.0, 0.5, 0.12, 0.3],
            trajectory(12.0, [6.0, 2.0], |x, [u, v]| {
                [u * (x[0] - x[1] * v), v * (x[2] * u - x[3])]
            }),
        ),
        calibration(
            "reaction",
            &[0.9, 0.25, 0.1],
            &[0.3, 0.5, 0.3],
            trajectory(10.0, [1.0, 0.0], |x, [a, b]| {
                [x[2] * b - x[0] * a, x[0] * a - x[2] * b - x[1] * b * b]
            }),
        ),
        calibration(
            "monod",
            &[0.5, 2.0, 0.4, 0.03],
            &[0.4, 1.0, 0.6, 0.01],
            trajectory(20.0, [0.1, 10.0], |x, [b, s]| {
                let growth = x[0] * s / (x[1] + s) * b;
                [growth - x[3] * b, -growth / x[2]]
            }),
        ),
        calibration(
            "duffing",
            &[0.3, 1.5, 0.6],
            &[0.1, 1.0, 1.0],
            trajectory(8.0, [1.5, 0.0], |x, [u, v]| {
                [v, -x[0] * v - x[1] * u - x[2] * u.powi(3)]
            }),
        ),
        calibration(
            "fitzhugh-nagumo",
            &[0.2, 0.2, 3.0],
            &[0.4, 0.4, 2.0],
            trajectory(10.0, [-1.0, 1.0], |x, [v, w]| {
                [
                    x[2] * (v - v.powi(3) / 3.0 + w),
                    -(v - x[0] + x[1] * w) / x[2],
                ]
            }),
        ),
    ]
}
