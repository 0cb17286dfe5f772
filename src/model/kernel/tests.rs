//! The models against a function whose derivatives are known.

use approx::assert_abs_diff_eq;
use rand::{RngExt, SeedableRng};

use super::{KernelModel, Sample};
use crate::linalg::Matrix;
use crate::settings::Random;

/// Both components are 0 at 0, with gradients (1, −2, 0) and (0, 1, 3).
fn function(s: &[f64]) -> [f64; 2] {
    [
        s[0].exp_m1() - 2.0 * s[1] + s[0] * s[2],
        s[1].sin() + 3.0 * s[2] - s[2] * s[2],
    ]
}

fn fitted(radius: f64, remembers: bool) -> KernelModel {
    let mut random = Random::seed_from_u64(1);
    let offsets = Matrix::from_rows(
        3,
        (0..39)
            .map(|_| random.random_range(-radius..radius))
            .collect(),
    );
    let changes = Matrix::from_rows(2, offsets.iter().flat_map(function).collect());
    let mut model = KernelModel::new(3, 2, 13);
    model.curvature.take_if(|_| !remembers);
    for _ in 0..3 {
        assert!(model.fit(&Sample {
            offsets: &offsets,
            changes: &changes,
            slopes: None,
            noise: 0.0
        }));
    }
    model
}

#[test]
fn slopes_are_accurate_to_second_order_and_within_their_bound() {
    for (radius, remembers) in [(1e-1, true), (1e-3, true), (1e-3, false)] {
        let model = fitted(radius, remembers);
        let bound = (radius * radius).min(3.0 * model.weakest_direction().0);
        assert_abs_diff_eq!(
            model.slopes.as_slice(),
            [1.0, 0.0, -2.0, 1.0, 0.0, 3.0].as_slice(),
            epsilon = bound
        );
    }
}

#[test]
fn derivatives_agree_with_differences_of_the_model() {
    for remembers in [true, false] {
        let (mut model, s, weights, h) =
            (fitted(0.5, remembers), [0.1, -0.2, 0.3], [0.7, -0.4], 1e-5);
        let (mut slopes, mut hessian) = (Matrix::default(), Matrix::default());
        model.slopes_at(&s, &mut slopes);
        model.master_hessian(&s, &weights, &mut hessian);
        for j in 0..3 {
            let [(ahead, slopes_ahead), (behind, slopes_behind)] = [h, -h].map(|h| {
                let (mut at, mut change, mut slopes) = (s, [0.0; 2], Matrix::default());
                at[j] += h;
                model.change(&at, &mut change);
                model.slopes_at(&at, &mut slopes);
                let mut gradient = [0.0; 3];
                slopes.times(&weights, &mut gradient);
                (change, gradient)
            });
            for i in 0..2 {
                assert_abs_diff_eq!(
                    (ahead[i] - behind[i]) / (2.0 * h),
                    slopes[j][i],
                    epsilon = 1e-8
                );
            }
            for k in 0..3 {
                assert_abs_diff_eq!(
                    (slopes_ahead[k] - slopes_behind[k]) / (2.0 * h),
                    hessian[j][k],
                    epsilon = 1e-8
                );
            }
        }
    }
}

#[test]
fn the_weakest_direction_is_the_one_not_sampled() {
    let offsets = Matrix::from_rows(2, vec![0.1, 0.1, -0.2, -0.2, 0.05, 0.05]);
    let mut model = KernelModel::new(2, 1, 3);
    model.fit(&Sample {
        offsets: &offsets,
        changes: &Matrix::zeros(3, 1),
        slopes: None,
        noise: 0.0,
    });
    let (error, direction) = model.weakest_direction();
    assert!(error > 1e6);
    assert_abs_diff_eq!(direction[0], -direction[1], epsilon = 1e-9);
}
