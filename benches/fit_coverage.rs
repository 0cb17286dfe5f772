//! How often the 95% intervals of a fit cover the truth: the table of docs/uncertainty.md.
//!
//! Arguments choose rows, as in `cargo bench --bench fit_coverage -- huber "0.75 | short"`.

use manifold_sampling::fit::{Dataset, Fit};
use manifold_sampling::{Error, Options, Variable};
use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

const RUNS: usize = 1000;

struct Case {
    name: &'static str,
    model: &'static str,
    curve: fn(f64) -> f64,
    truth: &'static [(&'static str, f64)],
    rows: u32,
}

#[rustfmt::skip]
const CASES: [Case; 3] = [
    Case { name: "line", model: "y = a + b*t", curve: |t| 1.0 + 2.0 * t, truth: &[("a", 1.0), ("b", 2.0)], rows: 25 },
    Case { name: "decay", model: "y = a*exp(-k*t) + c", curve: |t| 5.0 * (-4.0 * t).exp() + 1.0, truth: &[("a", 5.0), ("k", 4.0), ("c", 1.0)], rows: 60 },
    Case { name: "short decay", model: "y = a*exp(-k*t) + c", curve: |t| 5.0 * (-4.0 * t).exp() + 1.0, truth: &[("a", 5.0), ("k", 4.0), ("c", 1.0)], rows: 15 },
];

const LOSSES: [&[(&str, &str)]; 7] = [
    &[("outer", "l1")],
    &[("outer", "huber"), ("threshold", "0.13")],
    &[("outer", "quantile"), ("quantile", "0.75")],
    &[("outer", "l2")],
    &[("outer", "l2"), ("estimator", "sandwich")],
    &[("outer", "l1"), ("estimator", "correlated")],
    &[("outer", "l2"), ("estimator", "correlated")],
];

/// Each kind of error, with its upper quartile.
const ERRORS: [(&str, f64); 5] = [
    ("normal", 0.674_49),
    ("heavy", 0.764_89),
    ("growing", 0.674_49),
    ("relative", 0.674_49),
    ("series", 0.674_49),
];

/// The least and the most of the parameters' coverage, in percent.
fn coverage(case: &Case, options: &Options, kind: &str, shift: f64) -> Result<String, Error> {
    let t: Vec<f64> = (0..case.rows)
        .map(|i| f64::from(i) / f64::from(case.rows - 1))
        .collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let heavy = StudentT::new(3.0).expect("3 is positive");
    let mut hits = vec![0; case.truth.len()];
    for _ in 0..RUNS {
        let mut last = None;
        let observe = |&t: &f64| {
            let size = match kind {
                "growing" => 0.04 + 0.16 * t,
                "relative" => 0.05 * (case.curve)(t),
                _ => 0.1,
            };
            let error: f64 = if kind == "heavy" {
                random.sample(heavy)
            } else {
                random.sample(StandardNormal)
            };
            let error = match last {
                Some(last) if kind == "series" => 0.6 * last + 0.8 * error,
                _ => error,
            };
            last = Some(error);
            (case.curve)(t) + size * (error - shift)
        };
        let data = Dataset::columns([("y", t.iter().map(observe).collect()), ("t", t.clone())]);
        let start = case
            .truth
            .iter()
            .map(|&(name, value)| Variable::named(name, value));
        let fitted = Fit::new(data, case.model, start.collect(), options)?.solve()?;
        for (hits, (name, value)) in hits.iter_mut().zip(case.truth) {
            let interval = fitted.uncertainty.interval(name);
            *hits += usize::from(interval.is_some_and(|[low, high]| (low..=high).contains(value)));
        }
    }
    hits.sort_unstable();
    let [least, most] =
        [hits[0], hits[hits.len() - 1]].map(|hits| 100.0 * hits as f64 / RUNS as f64);
    Ok(format!("{least:.1} to {most:.1}"))
}

fn main() -> Result<(), Error> {
    let mut wanted: Vec<String> = std::env::args().skip(1).collect();
    wanted.retain(|word| word != "--bench");
    println!(
        "| loss | model | normal | heavy | growing | relative | series |\n|---|---|---|---|---|---|---|"
    );
    for loss in LOSSES {
        let options =
            (loss.iter()).try_fold(Options::new(), |all, (name, value)| all.set(name, value))?;
        let words: Vec<&str> = loss.iter().map(|(_, value)| *value).collect();
        for case in &CASES {
            let label = format!("{} | {}", words.join(" "), case.name);
            if !wanted.is_empty() && !wanted.iter().any(|part| label.contains(part)) {
                continue;
            }
            let cells = ERRORS.iter().map(|&(kind, quartile)| {
                let shift = if words[0] == "quantile" {
                    quartile
                } else {
                    0.0
                };
                coverage(case, &options, kind, shift)
            });
            let cells = cells.collect::<Result<Vec<_>, _>>()?.join(" | ");
            println!("| {label} | {cells} |");
        }
    }
    Ok(())
}
