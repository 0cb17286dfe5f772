//! Least squares and Huber's loss, against closed forms and published minima.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use manifold_sampling::outer::{self, Outer};
use manifold_sampling::stationarity::Psi;
use manifold_sampling::{Solver, Status};
use rand::RngExt;

use crate::{more_wild, random};

#[test]
fn large_residuals_reach_the_minima_of_more_garbow_and_hillstrom() {
    let cases = more_wild::cases();
    // Bard, Kowalik–Osborne, Meyer, Jennrich–Sampson and Brown–Dennis.
    for (number, least) in [
        (15, 8.21487e-3),
        (17, 3.07505e-4),
        (18, 87.9458),
        (26, 124.362),
        (27, 85822.2),
    ] {
        let case = &cases[number - 1];
        let solution = Solver::new()
            .outer(outer::l2())
            .minimize(&case.residuals, &case.x0)
            .unwrap();
        assert_eq!(solution.status, Status::Converged, "{}", case.name);
        assert_relative_eq!(solution.f, least, max_relative = 1e-5);
        assert!(
            solution.evaluations <= 30 * (case.x0.len() + 1),
            "{}",
            case.name
        );
    }
}

#[test]
fn weights_give_the_weighted_mean() {
    let h = outer::weighted_l2(vec![1.0, 3.0, 0.0]).unwrap();
    let solution = Solver::new()
        .outer(h)
        .minimize(|x| [x[0] - 2.0, x[0] - 6.0, x[0] - 1e9], &[1.0])
        .unwrap();
    assert_abs_diff_eq!(solution.x[0], 5.0, epsilon = 1e-8);
    assert_abs_diff_eq!(solution.f, 12.0, epsilon = 1e-9);
}

#[test]
fn an_ill_conditioned_line_is_fitted_as_if_it_were_centred() {
    // The wiggle is orthogonal to 1 and to t, so the least f is its own sum of squares.
    let reading = |t: u32| 20.0 + f64::from(t) / 15.0 + [0.1, -0.1, -0.1, 0.1][t as usize % 4];
    let line = |x: &[f64]| {
        Vec::from_iter((0..40).map(|t| x[0] + x[1] * (1.7e9 + f64::from(t)) - reading(t)))
    };
    let solution = Solver::new()
        .outer(outer::l2())
        .minimize(line, &[1.0, 1.0])
        .unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert_relative_eq!(solution.f, 0.4, max_relative = 1e-5);
}

#[test]
fn hubers_estimate_makes_the_clipped_residuals_orthogonal_to_the_design() {
    for (seed, threshold) in (0..).zip([1e-3, 0.03, 0.3, 30.0].repeat(3)) {
        let mut random = random(seed);
        let rows: Vec<[f64; 5]> = (0..40)
            .map(|_| [0; 5].map(|_| random.random_range(-1.0..1.0)))
            .collect();
        let residuals = |x: &[f64]| {
            Vec::from_iter(
                rows.iter()
                    .map(|row| (0..4).map(|j| row[j] * x[j]).sum::<f64>() - row[4].powi(3)),
            )
        };
        let solver = Solver::new().outer(outer::huber(threshold).unwrap());
        let solution = solver.minimize(residuals, &[1.0; 4]).unwrap();
        assert_eq!(solution.status, Status::Converged);
        for j in 0..4 {
            let terms = rows
                .iter()
                .zip(&solution.residuals)
                .map(|(row, z)| row[j] * z.clamp(-threshold, threshold));
            assert_abs_diff_eq!(terms.sum::<f64>(), 0.0, epsilon = 1e-5 * threshold.min(1.0));
        }
        assert!(
            solution.evaluations <= 15,
            "{threshold}: {}",
            solution.evaluations
        );
    }
}

#[test]
fn values_and_psi_have_their_closed_forms() {
    let huber = outer::huber(2.0).unwrap();
    assert_eq!(
        (outer::l2().value(&[3.0, -1.0]), huber.value(&[5.0, -1.0])),
        (10.0, 8.5)
    );
    // Each component can move by 1: from 5 to 4, and from −0.5 to 0.
    let (residuals, jacobian) = ([5.0, -0.5], [1.0, 0.0, 0.0, 1.0]);
    for (psi, expected) in [
        (Psi::new().outer(outer::l2()), 9.25),
        (Psi::new().outer(huber), 2.125),
    ] {
        let measurement = psi.measure(&residuals, &jacobian).unwrap();
        assert_abs_diff_eq!(measurement.lower_bound, expected, epsilon = 1e-12);
        assert_abs_diff_eq!(measurement.upper_bound, expected, epsilon = 1e-12);
    }
    assert!(outer::huber(0.0).is_err() && outer::weighted_l2(vec![-1.0]).is_err());
}
