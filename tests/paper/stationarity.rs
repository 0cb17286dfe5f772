//! Ψ against closed forms, its own certificate and Clarabel; and the differences behind it.

use approx::assert_relative_eq;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use manifold_sampling::stationarity::{DerivativeSource, Linearizer, Norm, Psi, psi};
use manifold_sampling::{Error, black_box, outer, problems};
use rand::RngExt;

use crate::{dot, seeded};

#[derive(Debug)]
struct Case {
    z: Vec<f64>,
    jacobian: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    norm: Norm,
    /// Which h, as in `options`.
    kind: u64,
}

impl Case {
    /// Integer data makes ties, and a consistent F has a zero within reach.
    fn random(seed: u64, most_rows: usize) -> Self {
        let mut random = seeded(seed);
        let (n, r) = (random.random_range(1..9), random.random_range(2..most_rows));
        let [is_integer, is_consistent, is_boxed] = [0.3; 3].map(|p| random.random_bool(p));
        let mut draw = |count: usize| -> Vec<f64> {
            let numbers = (0..count).map(|_| random.random_range(-2.0..2.0_f64));
            numbers
                .map(|x| if is_integer { x.round() } else { x })
                .collect()
        };
        let (jacobian, root, mut z) = (draw(n * r), draw(n), draw(r));
        if is_consistent {
            z = jacobian
                .chunks(n)
                .map(|row| dot(row, &root) / 4.0)
                .collect();
        }
        let side = |x: f64| if is_boxed { x.abs() / 2.0 } else { 1.0 };
        Self {
            z,
            jacobian,
            lower: draw(n).into_iter().map(|x| -side(x)).collect(),
            upper: draw(n).into_iter().map(side).collect(),
            norm: [Norm::Inf, Norm::Two][seed as usize % 2],
            kind: seed / 2 % 6,
        }
    }

    fn options(&self) -> Psi {
        let origin = vec![0.0; self.lower.len()];
        let options = Psi::new()
            .norm(self.norm)
            .bounds(&origin, &self.lower, &self.upper);
        match self.kind {
            0 => options,
            1 => options.outer(outer::quantile(0.2).unwrap()),
            2 => options.outer(outer::penalty(3.0).unwrap()),
            3 => options.outer(outer::max()),
            4 => options.outer(outer::max_abs()),
            _ => options.outer(outer::plus_smooth(outer::max_abs())),
        }
    }

    /// h is a sum of levels. Component i keeps this level above these multiples of itself.
    fn epigraph(&self, i: usize) -> (usize, &'static [f64]) {
        match (self.kind, i) {
            (0, _) => (i, &[-1.0, 1.0]),
            (1, _) => (i, &[-0.8, 0.2]),
            (2 | 5, 0) | (3, _) => (0, &[1.0]),
            (2, _) => (i, &[0.0, 3.0]),
            (4, _) => (0, &[-1.0, 1.0]),
            _ => (1, &[-1.0, 1.0]),
        }
    }

    /// min h(z + J d), by an interior-point method.
    fn minimum_by_clarabel(&self) -> f64 {
        let n = self.lower.len();
        let size = n + self.epigraph(self.z.len() - 1).0 + 1;
        let unit = |j: usize, sign: f64| -> Vec<f64> {
            (0..size).map(|k| sign * f64::from(k == j)).collect()
        };
        let mut rows = Vec::new();
        for (i, slopes) in self.jacobian.chunks(n).enumerate() {
            let (level, factors) = self.epigraph(i);
            for factor in factors {
                let mut row = unit(n + level, -1.0);
                (0..n).for_each(|j| row[j] = factor * slopes[j]);
                rows.push((row, -factor * self.z[i]));
            }
        }
        rows.extend((0..n).map(|j| (unit(j, 1.0), self.upper[j])));
        rows.extend((0..n).map(|j| (unit(j, -1.0), -self.lower[j])));
        let mut cones = vec![SupportedConeT::NonnegativeConeT(rows.len())];
        if self.norm == Norm::Two {
            rows.push((unit(0, 0.0), 1.0));
            rows.extend((0..n).map(|j| (unit(j, 1.0), 0.0)));
            cones.push(SupportedConeT::SecondOrderConeT(n + 1));
        }
        let (rows, sides): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let costs: Vec<_> = (0..size).map(|k| f64::from(k >= n)).collect();
        let settings = DefaultSettings {
            verbose: false,
            ..DefaultSettings::default()
        };
        let (zero, rows) = (CscMatrix::zeros((size, size)), CscMatrix::from(&rows));
        let mut solver =
            DefaultSolver::new(&zero, &costs, &rows, &sides, &cones, settings).unwrap();
        solver.solve();
        solver.solution.obj_val
    }
}

#[test]
fn it_agrees_with_clarabel_for_every_convex_h_norm_and_box() {
    for seed in 0..600 {
        let case = Case::random(seed, 20);
        let found = case.options().measure(&case.z, &case.jacobian).unwrap();
        let expected = found.f - case.minimum_by_clarabel();
        assert!(
            (found.psi - expected).abs() < 1e-6,
            "{seed}: {found:?}, {expected}"
        );
        let gap = found.upper_bound - found.lower_bound;
        assert!((0.0..1e-11).contains(&gap), "{seed}: {found:?}");
        let d = &found.direction;
        assert!((0..d.len()).all(|j| case.lower[j] <= d[j] && d[j] <= case.upper[j]));
        assert!(case.norm == Norm::Inf || dot(d, d) <= 1.0 + 1e-15);
    }
}

#[test]
fn the_gap_closes_on_badly_scaled_data() {
    for seed in 0..2400 {
        let (mut case, mut random) = (Case::random(seed, 40), seeded(!seed));
        let n = case.lower.len();
        let mut power = |most: f64| 10f64.powf(random.random_range(-most..most));
        let (columns, whole): (Vec<_>, _) = ((0..n).map(|_| power(4.0)).collect(), power(100.0));
        for (z, row) in case.z.iter_mut().zip(case.jacobian.chunks_mut(n)) {
            let factor = whole * power(4.0);
            *z *= factor * power(6.0) * 1e-4;
            (0..n).for_each(|j| row[j] *= factor * columns[j]);
        }
        let found = case.options().measure(&case.z, &case.jacobian).unwrap();
        let rounding = 1e-14 * case.jacobian.iter().map(|slope| slope.abs()).sum::<f64>();
        let gap = found.upper_bound - found.lower_bound;
        assert!(gap <= 1e-9 * found.psi + rounding, "{seed}: {found:?}");
    }
}

#[test]
fn a_tiny_residual_is_not_lost_beside_huge_ones() {
    // The slopes of the huge ones cancel, so all that can be gained is the tiny one.
    let own_variable = ([1e-9, 1e8, -1e8], [0.0, 1.0, 0.3, 0.0, 0.3, 0.0]);
    let shared_variables = ([1e8, 1e-9, -1e8], [1e4, 0.7, 0.1, 1.0, 1e4, 0.7]);
    for (z, jacobian) in [own_variable, shared_variables] {
        for norm in [Norm::Inf, Norm::Two] {
            let found = Psi::new().norm(norm).measure(&z, &jacobian).unwrap();
            assert_relative_eq!(found.lower_bound, 1e-9, max_relative = 1e-7, epsilon = 0.0);
            assert_relative_eq!(found.upper_bound, 1e-9, max_relative = 1e-7, epsilon = 0.0);
        }
    }
}

#[test]
fn many_rows_give_the_distance_to_the_median() {
    let z: Vec<_> = (0..100_001).map(|i| f64::from(i) / 1e5).collect();
    let expected: f64 = z.iter().map(|z| z - (z - 0.5).abs()).sum();
    assert_relative_eq!(
        psi(&z, &vec![1.0; z.len()]).unwrap(),
        expected,
        max_relative = 1e-10
    );
}

#[test]
fn a_bound_that_blocks_the_descent_makes_psi_zero() {
    let at = |x: f64| Psi::new().bounds(&[x], &[2.0], &[]).measure(&[9.0], &[3.0]);
    assert_eq!(
        [2.0, 2.25, 5.0].map(|x| at(x).unwrap().psi),
        [0.0, 0.75, 3.0]
    );
    assert!(
        at(1.0)
            .unwrap_err()
            .to_string()
            .contains("outside its bounds")
    );
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let trimmed = Psi::new().outer(outer::trimmed_l1(1));
    for (error, cause) in [
        (psi(&[], &[]).unwrap_err(), "number of residuals"),
        (
            psi(&[1.0, 2.0], &[1.0; 3]).unwrap_err(),
            "multiple of the 2",
        ),
        (
            psi(&[f64::NAN], &[1.0]).unwrap_err(),
            "entry 1 of the residuals",
        ),
        (
            psi(&[1.0], &[1.0, f64::INFINITY]).unwrap_err(),
            "entry 2 of the Jacobian",
        ),
        (psi(&[1e308; 2], &[1.0; 2]).unwrap_err(), "overflows"),
        (trimmed.check().unwrap_err(), "not defined"),
        (
            trimmed.measure(&[1.0; 2], &[1.0; 2]).unwrap_err(),
            "not defined",
        ),
    ] {
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn differences_stay_in_the_box_and_suit_each_variable() {
    // On a bound, fixed, in a narrow box, misleadingly small, truly small, and beside failures.
    let x = [1.0, 2.0, 3.0, 1e-14, 1e-7, 0.0];
    let (mut lower, mut upper) = ([-9.0; 6], [9.0; 6]);
    (lower[0], lower[1], upper[1], lower[2], upper[2]) = (1.0, 2.0, 2.0, 3.0, 3.0 + 1e-6);
    let mut function = black_box(|x| {
        assert!((0..6).all(|j| lower[j] <= x[j] && x[j] <= upper[j]));
        let sum = x[0].powi(3) + x[1] + x[2] * x[2] + x[3].exp() + x[4].ln();
        (x[5] <= 0.0).then(|| sum + (2.0 * x[5]).sin())
    });
    let options = Linearizer::new().bounds(&lower, &upper);
    let found = options.at(&mut function, &x).unwrap();
    assert_eq!(found.source, Some(DerivativeSource::CentralDifferences));
    let expected = [3.0, 0.0, 6.0, 1.0, 1e7, 2.0];
    assert_relative_eq!(&found.derivatives[..], &expected[..], max_relative = 1e-7);
}

#[test]
fn the_source_of_the_derivatives_is_reported() {
    let mut rosenbrock = problems::find("mw-7", None).unwrap();
    let exact = Linearizer::new().at(&mut rosenbrock, &[2.0, 1.0]).unwrap();
    assert_eq!(
        (exact.source, exact.evaluations),
        (Some(DerivativeSource::Exact), 1)
    );
    assert_eq!(exact.derivatives, [-40.0, 10.0, -1.0, 0.0]);

    let mut only_here = black_box(|x| (x[0] == 1.0).then_some(5.0));
    let values = Linearizer::new()
        .differences(false)
        .at(&mut only_here, &[1.0])
        .unwrap();
    assert_eq!((values.source, values.values), (None, vec![5.0]));
    let error = Linearizer::new().at(&mut only_here, &[1.0]).unwrap_err();
    assert!(matches!(error, Error::StartFailed { reason, .. } if reason.contains("variable 1")));
}
