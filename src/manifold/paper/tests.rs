//! The parts of Algorithm 1 that linear models and ℓ1 never reach.

use std::cell::RefCell;

use approx::assert_abs_diff_eq;
use rand::{RngExt, SeedableRng};

use super::generators::Master;
use super::*;
use crate::linalg::Matrix;
use crate::outer::Outer;
use crate::settings::Random;
use crate::stationarity::Linearizer;
use crate::{black_box, outer};

/// Runs `work` with a gate to the ℓ1 problem of `residuals`, and a region of radius 1 at the origin.
fn at_origin<T>(
    n: usize,
    residuals: impl FnMut(&[f64]) -> Vec<f64>,
    work: impl FnOnce(&mut Gate, &TrustRegion) -> T,
) -> T {
    let x0 = vec![0.0; n];
    let started = |gate: &mut Gate| {
        let start = gate.study(async |desk| desk.start(&x0, &[], &[]).await)?;
        let region = TrustRegion::with_radii(start, (1.0, 1e-12));
        Ok(work(gate, &region))
    };
    Linearizer::new()
        .with_gate(&mut black_box(residuals), &x0, started)
        .unwrap()
}

/// The exact model of F = 10 + 2x + 0.4y², whose subproblem is solved badly.
struct Curved;

impl Models for Curved {
    fn change(&self, step: &[f64]) -> Vec<f64> {
        vec![2.0 * step[0] + 0.4 * step[1] * step[1]]
    }

    fn curvature(&self) -> f64 {
        0.8
    }

    fn minimize(&self, _: &Master, _: f64) -> Vec<f64> {
        vec![-0.3, 0.9]
    }
}

#[test]
fn a_step_without_sufficient_decrease_is_replaced() {
    // The step gains 0.276 where (3.6) asks for 0.5. Its linear part alone would have passed.
    let seen = RefCell::new(Vec::new());
    let residuals = |x: &[f64]| {
        seen.borrow_mut().push(x.to_vec());
        vec![10.0 + Curved.change(x)[0]]
    };
    let (trial, rho) = at_origin(2, residuals, |gate, region| {
        let jacobian = Matrix::from_rows(2, vec![2.0, 0.0]);
        let generators = Generators::at(gate.outer(), &region.center.values, &jacobian);
        search(gate, region, &Curved, generators, 1.0)
            .unwrap()
            .unwrap()
    });
    assert_eq!(seen.take(), [[0.0, 0.0], [-0.3, 0.9], [-1.0, 0.0]]);
    assert_eq!((trial.f, rho), (8.0, 1.0));
}

#[test]
fn the_cauchy_step_has_the_decrease_of_lemma_1() {
    for curvature in [0.0, 1e-3, 1.0, 7.0, 1e6] {
        for radius in [1e-4, 1.0, 50.0] {
            let step = cauchy_step(&[3.0, -4.0], radius, curvature);
            let worst_case = -dot(&[3.0, -4.0], &step) - curvature / 2.0 * dot(&step, &step);
            assert!(norm(&step) <= radius * (1.0 + 1e-15));
            assert!(worst_case >= sufficient_decrease(5.0, radius, curvature));
        }
    }
}

/// F at a point with `zeros` zero components and one that is not, and a random Jacobian.
fn tied(zeros: usize, n: usize, pull: f64, random: &mut Random) -> (Vec<f64>, Matrix) {
    let entries = (0..(zeros + 1) * n).map(|_| random.random_range(-1.0..1.0));
    let mut jacobian = Matrix::from_rows(n, entries.collect());
    crate::linalg::rescale(pull, &mut jacobian[zeros]);
    (
        (0..=zeros).map(|i| f64::from(i == zeros)).collect(),
        jacobian,
    )
}

#[test]
fn ties_on_demand_give_the_g_of_algorithm_2() {
    let mut random = Random::seed_from_u64(0);
    at_origin(
        1,
        |_| vec![0.0],
        |gate, _| {
            for case in 0..40 {
                let (z, jacobian) = tied(5, 2 + case % 5, 4.0, &mut random);
                let [mut lazy, mut listed] =
                    [(); 2].map(|()| Generators::at(gate.outer(), &z, &jacobian));
                for code in 0..243 {
                    listed.add(
                        (0..5)
                            .map(|i| code / 3_i32.pow(i) % 3 - 1)
                            .chain([1])
                            .collect(),
                    );
                }
                let [lazy, listed] = [&mut lazy, &mut listed]
                    .map(|set| set.master_model(gate, 0.0).unwrap().unwrap());
                assert_abs_diff_eq!(&lazy.gradient[..], &listed.gradient[..], epsilon = 1e-9);
            }
        },
    );
}

#[test]
fn two_hundred_ties_give_a_direction_that_descends_on_all_their_pieces() {
    let mut random = Random::seed_from_u64(0);
    for (n, pull) in [(10, 100.0), (50, 30.0), (200, 8.0)] {
        let (z, jacobian) = tied(200, n, pull, &mut random);
        let master = at_origin(
            1,
            |_| vec![0.0],
            |gate, _| {
                let mut generators = Generators::at(gate.outer(), &z, &jacobian);
                generators.master_model(gate, 0.0).unwrap().unwrap()
            },
        );
        let mut change = vec![0.0; 201];
        jacobian.times(&master.gradient, &mut change);
        let fall = change[200] - change[..200].iter().map(|c| c.abs()).sum::<f64>();
        assert!(master.norm > 1.0 && fall >= (1.0 - 1e-6) * master.norm.powi(2));
    }
}

#[test]
fn the_piece_of_a_step_never_promises_more_than_h_gives() {
    let mut random = Random::seed_from_u64(0);
    let censored = outer::censored_l1(vec![0.5; 6], vec![0.0]).unwrap();
    for h in [&outer::trimmed_l1(2) as &dyn Outer, &censored] {
        for _ in 0..2000 {
            let [from, to] = [(); 2].map(|()| [(); 6].map(|()| random.random_range(-1.0..1.0)));
            let promised = piece_decrease(h, &piece_of_step(h, &from, &to), &from, &to);
            assert!(promised <= h.value(&from) - h.value(&to) + 1e-12);
        }
    }
}
