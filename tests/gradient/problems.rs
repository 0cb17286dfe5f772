use approx::assert_relative_eq;
use manifold_sampling::problems::{self, Problem, quadratic_plus_max};

fn value(problem: &Problem, x: &[f64]) -> f64 {
    problem.values(x).unwrap()[0]
}

fn gradient_norm(problem: &Problem, x: &[f64]) -> f64 {
    let gradient = problem.derivatives(x).unwrap();
    gradient.iter().map(|g| g * g).sum::<f64>().sqrt()
}

fn shifted(x: &[f64], shift: impl Fn(f64) -> f64) -> Vec<f64> {
    (1..).zip(x).map(|(i, x)| x + shift(f64::from(i))).collect()
}

#[test]
fn the_twenty_match_the_reference_values() {
    let rows: Vec<_> = include_str!("scalable-values.csv")
        .lines()
        .skip(2)
        .collect();
    assert_eq!(rows.len(), 120);
    for row in rows {
        let fields: Vec<_> = row.split(',').collect();
        let problem = problems::find(fields[0], fields[1].parse().ok()).unwrap();
        let size = if fields[2] == "probe" { 0.1 } else { 0.0 };
        let x = shifted(problem.x0(), |i| size * i.sin());
        let agrees = |ours: f64, theirs: f64| (ours - theirs).abs() <= 1e-11 * theirs.abs();
        assert!(
            agrees(value(&problem, &x), fields[3].parse().unwrap()),
            "{row}"
        );
        if let Ok(expected) = fields[4].parse() {
            assert!(agrees(gradient_norm(&problem, &x), expected), "{row}");
        }
    }
}

#[test]
fn the_stand_ins_match_their_check_values() {
    for (name, at_ones, nearby, slope) in [
        (
            "tilted-norm-cond",
            1935.87846521,
            1701.59557817,
            6228.63612653,
        ),
        ("cpsf", 59.3611812597, 60.7856942936, 23.9724967546),
        ("ncpsf", 7.7046856691, 7.79658221874, 1.53737215116),
        (
            "eig-prod",
            -0.554840008666,
            -0.555669102398,
            0.0371645322869,
        ),
        ("greif-fun", 62.9148618882, 62.1706451466, 6.87565716444),
        ("nuc-norm", 17.8300864841, 18.3588432783, 5.8894339583),
    ] {
        let problem = problems::find(name, None).unwrap();
        let ones = vec![1.0; problem.x0().len()];
        let y = shifted(&ones, |i| 0.1 * (i * i).sin());
        assert_relative_eq!(value(&problem, &ones), at_ones, max_relative = 1e-10);
        assert_relative_eq!(value(&problem, &y), nearby, max_relative = 1e-10);
        assert_relative_eq!(gradient_norm(&problem, &y), slope, max_relative = 1e-10);
    }
}

fn all() -> impl Iterator<Item = Problem> {
    let sets = ["scalable", "stand-ins", "quad-max"].into_iter();
    sets.flat_map(|name| problems::set(name, None).unwrap())
}

#[test]
fn gradients_match_central_differences() {
    for problem in all() {
        for phase in [1.0, 2.0, 3.0] {
            let x = shifted(problem.x0(), |i| 0.3 * (phase * i * i).sin());
            let along = |step: f64| value(&problem, &shifted(&x, |i| step * (i + phase).cos()));
            let gradient = (1..).zip(problem.derivatives(&x).unwrap());
            let slope: f64 = gradient
                .map(|(i, g)| g * (f64::from(i) + phase).cos())
                .sum();
            let error = (along(1e-6) - along(-1e-6)) / 2e-6 - slope;
            assert!(
                error.abs() <= 1e-6 * gradient_norm(&problem, &x).max(1.0),
                "{problem:?}"
            );
        }
    }
}

#[test]
fn extreme_points_neither_panic_nor_look_good() {
    for problem in all() {
        for size in [0.0, 1e-300, 1e155, -1e308] {
            let x = vec![size; problem.x0().len()];
            assert_eq!(problem.derivatives(&x).unwrap().len(), x.len());
            let f = value(&problem, &x);
            let gap = crate::known::gap(problem.name(), x.len(), f);
            assert!(!f.is_finite() || gap >= 0.0, "{problem:?} at {size}");
        }
    }
}

#[test]
fn a_generated_problem_has_its_minimum_at_zero() {
    let problem = quadratic_plus_max(12, 9, 4, 7).unwrap();
    assert_eq!(value(&problem, &[0.0; 12]), 0.0);
    for phase in 0..200 {
        let x = shifted(&[0.0; 12], |i| 1e-4 * (f64::from(phase) + i * i).sin());
        assert!(value(&problem, &x) > 0.0);
    }
    assert_eq!(problem.x0(), quadratic_plus_max(12, 9, 4, 7).unwrap().x0());
    assert_ne!(problem.x0(), quadratic_plus_max(12, 9, 4, 8).unwrap().x0());
    assert!(quadratic_plus_max(12, 9, 10, 7).is_err());
}

#[test]
fn a_size_that_a_problem_cannot_have_is_refused() {
    for (name, n, rule) in [
        ("maxq", 1, "from 2"),
        ("maxq", usize::MAX, "from 2"),
        ("test29-13", 7, "even"),
        ("test29-17", 12, "multiple of 5"),
        ("eig-prod", 50, "square"),
        ("quad-max-50", 100_000, "5000"),
    ] {
        let message = problems::find(name, Some(n)).unwrap_err().to_string();
        assert!(
            message.contains(rule) && message.contains(name),
            "{message}"
        );
    }
}
