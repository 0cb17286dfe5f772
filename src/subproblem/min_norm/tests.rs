use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultSettingsBuilder, DefaultSolver, IPSolver, NonnegativeConeT, SecondOrderConeT, ZeroConeT,
};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::MinNorm;
use crate::linalg::{axpy, dot, norm};
use crate::settings::Random;

type Columns = Vec<Vec<f64>>;

fn normal(random: &mut Random, n: usize) -> Vec<f64> {
    (0..n).map(|_| random.sample(StandardNormal)).collect()
}

/// Plain, duplicate, nearly parallel, badly scaled or nearly coplanar columns, by the seed.
fn columns(seed: u64) -> Columns {
    let random = &mut Random::seed_from_u64(seed);
    let (n, count) = (random.random_range(1..14), random.random_range(1..40));
    let (centre, offset) = (normal(random, n), random.random_range(0.0..2.0));
    let mut columns = Columns::new();
    for j in 0..count {
        let mut column = normal(random, n);
        axpy(offset, &centre, &mut column);
        let small = 10f64.powf(random.random_range(-16.0..-3.0));
        let size = 10f64.powf(random.random_range(-6.0..6.0));
        match seed % 5 {
            1 if j > 3 => column = columns[random.random_range(0..4)].clone(),
            2 if j > 2 => {
                let earlier = columns[random.random_range(0..3)].iter();
                column = earlier.zip(column).map(|(a, b)| a + small * b).collect();
            }
            3 => column.iter_mut().for_each(|entry| *entry *= size),
            4 => column[0] = 1.0 + 1e-13 * column[0],
            _ => {}
        }
        columns.push(column);
    }
    columns
}

fn solved(columns: &[Vec<f64>]) -> MinNorm {
    let mut qp = MinNorm::new(columns[0].len());
    columns.iter().for_each(|column| qp.push(column));
    qp.solve();
    qp
}

/// The conditions (A.1), from the columns and the results alone.
fn assert_optimal(qp: &MinNorm, seed: u64) {
    let (weights, mut error, mut size) = (qp.weights(), qp.point().to_vec(), 0.0);
    assert!(weights.iter().all(|&weight| weight >= 0.0), "seed {seed}");
    assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-14);
    for (j, &weight) in weights.iter().enumerate() {
        axpy(-weight, qp.column(j), &mut error);
        size += weight * norm(qp.column(j));
    }
    assert!(norm(&error) <= 1e-13 * size, "seed {seed}: not Gπ");
    if norm(qp.point()) <= 1e-14 * size {
        return;
    }
    for (j, &weight) in weights.iter().enumerate() {
        let slack = dot(qp.column(j), qp.image()) - dot(qp.point(), qp.image());
        let slack = slack / (norm(qp.column(j)) * norm(qp.image()));
        assert!(slack > -1e-12, "seed {seed}: column {j} has {slack:e}");
        assert!(weight == 0.0 || slack < 1e-12, "seed {seed}: {slack:e}");
    }
}

/// The norm at Clarabel's weights, from min t with ‖Gπ‖ ≤ t.
fn norm_by_clarabel(columns: &[Vec<f64>]) -> f64 {
    let (n, m) = (columns[0].len(), columns.len());
    let unit = |j: usize, value: f64| (0..=m).map(|k| value * f64::from(k == j)).collect();
    let mut rows: Columns = vec![(0..=m).map(|k| f64::from(k < m)).collect()];
    rows.extend((0..=m).map(|j| unit(j, -1.0)));
    rows.extend((0..n).map(|i| columns.iter().map(|g| g[i]).chain([0.0]).collect()));
    let mut right = vec![0.0; rows.len()];
    right[0] = 1.0;
    let cones = [ZeroConeT(1), NonnegativeConeT(m), SecondOrderConeT(n + 1)];
    let settings = DefaultSettingsBuilder::default().verbose(false).build();
    let (quadratic, linear) = (CscMatrix::zeros((m + 1, m + 1)), unit(m, 1.0));
    let rows = CscMatrix::from(&rows);
    let mut solver = DefaultSolver::new(
        &quadratic,
        &linear,
        &rows,
        &right,
        &cones,
        settings.unwrap(),
    )
    .unwrap();
    solver.solve();
    let weights: Vec<f64> = solver.solution.x[..m].iter().map(|w| w.max(0.0)).collect();
    let (total, mut point) = (weights.iter().sum::<f64>(), vec![0.0; n]);
    for (weight, column) in weights.iter().zip(columns) {
        axpy(weight / total, column, &mut point);
    }
    norm(&point)
}

#[test]
fn meets_the_kkt_conditions() {
    for seed in 0..5000 {
        assert_optimal(&solved(&columns(seed)), seed);
    }
}

#[test]
fn agrees_with_clarabel() {
    for seed in 0..200 {
        let columns = columns(seed);
        let (ours, theirs) = (solved(&columns).norm(), norm_by_clarabel(&columns));
        let size = columns.iter().map(|g| norm(g)).fold(1.0, f64::max);
        assert!(ours <= theirs + 1e-14 * size, "seed {seed}");
        assert!(ours >= theirs - 1e-6 * size, "seed {seed}");
    }
}

#[test]
fn warm_solves_follow_columns_that_come_and_go() {
    let (mut warm_iterations, mut cold_iterations) = (0, 0);
    for seed in 0..500 {
        let columns = columns(seed);
        let mut qp = MinNorm::new(columns[0].len());
        for (j, column) in columns.iter().enumerate() {
            qp.retain(|index| j < 12 || index != j % 5);
            qp.push(column);
            qp.solve();
            assert_optimal(&qp, seed);
            let present: Columns = (0..qp.len()).map(|j| qp.column(j).to_vec()).collect();
            warm_iterations += qp.iterations();
            cold_iterations += solved(&present).iterations();
        }
    }
    assert!(warm_iterations * 3 < cold_iterations * 2);
}

#[test]
fn a_metric_is_a_change_of_variables() {
    for seed in 0..1000 {
        let columns = columns(seed);
        let times = |g: &[f64], power: i32| -> Vec<f64> {
            (0..)
                .zip(g)
                .map(|(i, g)| g * 1.3f64.powi(power * i))
                .collect()
        };
        let mut qp = solved(&columns);
        qp.set_metric(|g| times(g, 2));
        qp.solve();
        assert_optimal(&qp, seed);
        let mapped: Columns = columns.iter().map(|g| times(g, 1)).collect();
        let size = mapped.iter().map(|g| norm(g)).fold(0.0, f64::max);
        assert!((qp.norm() - solved(&mapped).norm()).abs() <= 1e-12 * size);
    }
}

#[test]
fn a_tiny_point_beside_large_columns_keeps_its_digits() {
    let qp = solved(&[
        vec![3e4, 1e4, 1e-9],
        vec![-1e4, 2e4, 1e-9],
        vec![-1e4, -7e4, 1e-9],
    ]);
    assert!((qp.point()[2] / 1e-9 - 1.0).abs() < 1e-12);
    assert!(norm(&qp.point()[..2]) < 1e-20);
}

#[test]
fn extreme_sizes_and_zero_columns_are_ordinary() {
    for size in [1e-290, 1.0, 1e290] {
        let mut qp = solved(&[vec![size, size], vec![-3.0 * size, size]]);
        assert!((qp.weights()[0] - 0.75).abs() < 1e-14);
        assert!((qp.norm() / size - 1.0).abs() < 1e-14);
        qp.push(&[0.0, 0.0]);
        qp.solve();
        assert_eq!((qp.norm(), qp.weights()), (0.0, &[0.0, 0.0, 1.0][..]));
    }
}

#[test]
fn a_dependent_column_is_exchanged() {
    // The third column lies 1e-14 below the line through the others, and takes the second's place.
    let mut qp = solved(&[vec![-1.0, 1.0], vec![3.0, 1.0]]);
    qp.push(&[1.0, 1.0 - 1e-14]);
    qp.solve();
    assert_eq!(qp.weights()[1], 0.0);
    assert!((qp.weights()[2] - 0.5).abs() < 1e-13);
}

#[test]
fn an_early_stop_leaves_a_feasible_point_to_go_on_from() {
    let mut qp = MinNorm::new(6);
    for j in 0..6 {
        qp.push(&(0..6).map(|i| f64::from(i == j)).collect::<Vec<_>>());
    }
    qp.solve_until(|qp| qp.norm() < 0.6);
    assert_eq!(qp.iterations(), 3);
    assert!((qp.norm() - 3f64.powf(-0.5)).abs() < 1e-15);
    qp.solve();
    assert!((qp.norm() - 6f64.powf(-0.5)).abs() < 1e-15);
}

#[test]
fn a_metric_that_is_not_definite_still_gives_weights() {
    for seed in 0..500 {
        let mut qp = solved(&columns(seed));
        qp.set_metric(|g| {
            (0..)
                .zip(g)
                .map(|(i, g)| if i == 1 { -g } else { *g })
                .collect()
        });
        qp.solve();
        assert!(qp.weights().iter().all(|&weight| weight >= 0.0));
        assert!((qp.weights().iter().sum::<f64>() - 1.0).abs() < 1e-12);
    }
}
