//! The 53 problems against values computed apart from this crate, in Python.

use manifold_sampling::stationarity::{Linearizer, Psi};
use manifold_sampling::{black_box, problems};

#[test]
fn f_and_psi_agree_with_the_reference_at_every_start() {
    let rows: Vec<_> = include_str!("more_wild_starts.csv")
        .lines()
        .skip(1)
        .collect();
    assert_eq!(rows.len(), problems::set("more-wild", None).unwrap().len());
    for row in rows {
        let (name, numbers) = row.split_once(',').unwrap();
        let numbers: Vec<f64> = numbers.split(',').map(|n| n.parse().unwrap()).collect();
        let [n, r, f, psi] = numbers[..] else {
            panic!("{row}");
        };
        let mut problem = problems::find(name, None).unwrap();
        let x0 = problem.x0().to_vec();
        let start = Linearizer::new().at(&mut problem, &x0).unwrap();
        assert_eq!([x0.len() as f64, start.values.len() as f64], [n, r]);
        let found = Psi::new()
            .measure(&start.values, &start.derivatives)
            .unwrap();
        assert!((found.f - f).abs() <= 1e-12 * f, "{name}: {found:?}");
        assert!((found.psi - psi).abs() <= 1e-9 * f, "{name}: {found:?}");
        let gap = found.upper_bound - found.lower_bound;
        assert!(gap <= 1e-11 * f, "{name}: {found:?}");
    }
}

#[test]
fn jacobians_agree_with_differences() {
    for problem in problems::set("more-wild", None).unwrap() {
        // Many starts have equal or zero entries, which would hide a swapped index.
        let shifted = (1..).zip(problem.x0());
        let x: Vec<_> = shifted
            .map(|(j, x)| x + 0.05 * f64::from(j).sin().abs())
            .collect();
        let mut values = black_box(|x| problem.values(x));
        let estimate = Linearizer::new().at(&mut values, &x).unwrap();
        let exact = problem.derivatives(&x).unwrap();
        for (i, row) in exact.chunks(x.len()).enumerate() {
            let size = row.iter().map(|slope| slope.abs()).sum::<f64>() + estimate.values[i].abs();
            for (slope, estimate) in row.iter().zip(&estimate.derivatives[i * x.len()..]) {
                let is_close = (slope - estimate).abs() <= 1e-6 * size + 1e-9;
                assert!(is_close, "{problem:?}, row {i}: {slope} and {estimate}");
            }
        }
    }
}
