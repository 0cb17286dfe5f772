//! Each figure of a report, as an SVG and a CSV.

use std::collections::BTreeSet;

use crate::benchmark::{Comparison, Cost, Goal, Measure, Profile, Quantiles};

use super::summary::all_runs;
use crate::error::{Error, Result};
use crate::report::plot::{self, Axis, Chart, Kind, Series};
use crate::report::sheet::Sheet;

/// A trajectory is sampled at so many evaluations, evenly spaced on its logarithmic axis.
const TRAJECTORY_SAMPLES: usize = 200;
const SOLVED: &str = "share of problems solved";

pub struct Figure {
    /// Its path in the report's folder, without an extension.
    pub name: String,
    pub svg: String,
    pub csv: String,
}

pub struct Section {
    pub heading: &'static str,
    pub explanation: &'static str,
    pub figures: Vec<Figure>,
}

impl Figure {
    fn new(name: String, chart: Chart, sheet: Sheet) -> Result<Self> {
        let undrawable = |error| Error::input(format!("cannot draw {name}: {error}"));
        let svg = plot::svg(&[chart]).map_err(undrawable)?;
        Ok(Self {
            name,
            svg,
            csv: sheet.finish(),
        })
    }
}

/// A test of convergence, with its names for files and for people.
struct Test {
    goal: Goal,
    name: String,
    title: String,
}

/// The sections that have a figure. One for which no run has the data is left out.
pub fn all(comparison: &Comparison, taus: &[f64]) -> Result<Vec<Section>> {
    let mut tests = Vec::new();
    for (goal, name, symbol) in [(Goal::f as fn(_) -> _, "f", "f"), (Goal::psi, "psi", "Ψ")] {
        tests.extend(taus.iter().map(|&tau| Test {
            goal: goal(tau),
            name: format!("{name}-{tau:e}"),
            title: format!("{symbol}, τ = {tau:e}"),
        }));
    }
    let section = |heading, explanation, figures: Vec<Option<Result<Figure>>>| {
        let figures = figures.into_iter().flatten().collect::<Result<_>>()?;
        Ok(Section {
            heading,
            explanation,
            figures,
        })
    };
    let sections = [
        section(
            "Data profiles",
            "The share of problems solved within a number of evaluations. By f, a problem is solved \
             once f ≤ f_p + τ(f(x0) − f_p), where f_p is the least f known; by Ψ, once Ψ ≤ τ Ψ(x0).",
            tests
                .iter()
                .map(|test| data_profile(comparison, test))
                .collect(),
        ),
        section(
            "Data profiles in parallel batches",
            "The same, where evaluations that can run at once count as one.",
            tests
                .iter()
                .map(|test| batch_profile(comparison, test))
                .collect(),
        ),
        section(
            "Performance profiles",
            "The share of problems on which a solver's cost is within a factor of the least of any solver.",
            performance_profiles(comparison, &tests),
        ),
        section(
            "Accuracy profile",
            "The share of problems on which a solver gains at least so many digits of f(x0) − f_p.",
            vec![accuracy_profile(comparison)],
        ),
        section(
            "Trajectories",
            "The least f and Ψ so far. Of several runs, the line is the median, the darker band lies \
             between the quartiles, and the lighter one holds all. On a logarithmic axis, 0 is drawn at the bottom.",
            trajectories(comparison),
        ),
    ];
    let mut sections = sections.into_iter().collect::<Result<Vec<_>>>()?;
    sections.retain(|section| !section.figures.is_empty());
    Ok(sections)
}

/// The profiles of the solvers that have one, each with its pen, which is the same in all figures.
struct Curves<'a>(Vec<(usize, &'a str, Profile)>);

impl<'a> Curves<'a> {
    fn of(comparison: &'a Comparison, profile: impl Fn(&str) -> Option<Profile>) -> Option<Self> {
        let solvers = comparison.solvers().iter().enumerate();
        let curves: Vec<_> = solvers
            .filter_map(|(pen, solver)| Some((pen, &**solver, profile(solver)?)))
            .collect();
        (!curves.is_empty()).then_some(Self(curves))
    }

    fn jumps(&self) -> impl Iterator<Item = f64> {
        self.0
            .iter()
            .flat_map(|curve| curve.2.steps())
            .map(|step| step.0)
    }

    /// From 1, to a little past the last jump.
    fn span(&self) -> (f64, f64) {
        (1.0, self.jumps().map(|x| 1.2 * x).fold(10.0, f64::max))
    }

    /// The curves go from `start` to `end`, which is the way in which their shares grow.
    fn figure(
        self,
        name: &str,
        title: String,
        axes: [Axis; 2],
        column: &str,
        (start, end): (f64, f64),
    ) -> Result<Figure> {
        let mut sheet = Sheet::new(["solver", column, "share"]);
        let mut series = Vec::new();
        for (pen, solver, profile) in self.0 {
            let mut points = vec![(start, profile.at(start))];
            points.extend(profile.steps());
            points.push((end, profile.at(end)));
            points.dedup();
            let mut rows = points.clone();
            rows.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (x, share) in rows {
                sheet.row([solver], [Some(x), Some(share)]);
            }
            series.push(Series::new(solver, Kind::Steps, pen, points));
        }
        let [x, y] = axes;
        let (x, y) = (
            x.between(start.min(end), start.max(end)),
            y.between(0.0, 1.0),
        );
        Figure::new(
            format!("profiles/{name}"),
            Chart {
                title,
                x,
                y,
                series,
            },
            sheet,
        )
    }
}

fn data_profile(comparison: &Comparison, test: &Test) -> Option<Result<Figure>> {
    let curves = Curves::of(comparison, |solver| {
        comparison.data_profile(solver, test.goal)
    })?;
    let spent = all_runs(comparison).map(|run| run.evaluations as f64 / (run.n as f64 + 1.0));
    let span = (
        curves.jumps().fold(1.0, f64::min),
        spent.fold(10.0, f64::max),
    );
    let axes = [Axis::log("evaluations / (n + 1)"), Axis::linear(SOLVED)];
    let (name, title) = (
        format!("data-{}", test.name),
        format!("Data profile by {}", test.title),
    );
    Some(curves.figure(&name, title, axes, "evaluations_over_n_plus_1", span))
}

fn batch_profile(comparison: &Comparison, test: &Test) -> Option<Result<Figure>> {
    let goal = test.goal.in_batches();
    let curves = Curves::of(comparison, |solver| comparison.data_profile(solver, goal))?;
    let (axes, span) = (
        [Axis::log("parallel batches"), Axis::linear(SOLVED)],
        curves.span(),
    );
    let title = format!("Data profile in batches, by {}", test.title);
    Some(curves.figure(
        &format!("batches-{}", test.name),
        title,
        axes,
        "batches",
        span,
    ))
}

fn performance_profiles(comparison: &Comparison, tests: &[Test]) -> Vec<Option<Result<Figure>>> {
    let figure = |cost: Cost, name: &str, title: &str| {
        let curves = Curves::of(comparison, |solver| {
            comparison.performance_profile(solver, cost)
        })?;
        let axes = [
            Axis::log("ratio to the best solver"),
            Axis::linear("share of problems"),
        ];
        let (title, span) = (format!("Performance profile: {title}"), curves.span());
        Some(curves.figure(&format!("performance-{name}"), title, axes, "ratio", span))
    };
    let evaluations = |test: &Test| {
        figure(
            Cost::Reaching(test.goal),
            &test.name,
            &format!("evaluations, by {}", test.title),
        )
    };
    let others = [
        figure(
            Cost::FinalRadius,
            "final-radius",
            "13 + log₁₀ of the final radius",
        ),
        figure(
            Cost::QpIterations,
            "qp-iterations",
            "QP iterations per iteration",
        ),
    ];
    tests.iter().map(evaluations).chain(others).collect()
}

fn accuracy_profile(comparison: &Comparison) -> Option<Result<Figure>> {
    let curves = Curves::of(comparison, |solver| comparison.accuracy_profile(solver))?;
    let axes = [
        Axis::linear("digits of accuracy in f"),
        Axis::linear("share of problems"),
    ];
    Some(curves.figure(
        "accuracy",
        "Accuracy profile".into(),
        axes,
        "digits",
        (16.0, 0.0),
    ))
}

fn trajectories(comparison: &Comparison) -> Vec<Option<Result<Figure>>> {
    let mut taken = BTreeSet::new();
    let figures = |problem: &String| {
        let is_safe = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_');
        let mut stem: String = problem
            .chars()
            .take(50)
            .map(|c| if is_safe(c) { c } else { '_' })
            .collect();
        let (plain, mut copies) = (stem.clone(), 1);
        while !taken.insert(stem.to_lowercase()) {
            copies += 1;
            stem = format!("{plain}_{copies}");
        }
        [(Measure::F, "f", "f"), (Measure::Psi, "psi", "Ψ")].map(|(measure, name, symbol)| {
            trajectory(
                comparison,
                problem,
                measure,
                format!("trajectories/{stem}-{name}"),
                symbol,
            )
        })
    };
    comparison.problems().iter().flat_map(figures).collect()
}

fn trajectory(
    comparison: &Comparison,
    problem: &str,
    measure: Measure,
    name: String,
    symbol: &str,
) -> Option<Result<Figure>> {
    let header = [
        "solver",
        "evaluations",
        "min",
        "lower_quartile",
        "median",
        "upper_quartile",
        "max",
    ];
    let (mut sheet, mut series, mut all) = (Sheet::new(header), Vec::new(), Vec::new());
    let mut n = 0;
    for (pen, solver) in comparison.solvers().iter().enumerate() {
        let runs = comparison.runs(solver, problem);
        let last = runs.iter().map(|run| run.evaluations).max().unwrap_or(0);
        let samples = sampled(last, |at| {
            comparison.trajectory(solver, problem, measure, at)
        });
        if samples.is_empty() {
            continue;
        }
        for (at, q) in &samples {
            let numbers = [
                *at,
                q.min,
                q.lower_quartile,
                q.median,
                q.upper_quartile,
                q.max,
            ];
            sheet.row([solver], numbers.map(Some));
            all.extend([q.min, q.max]);
        }
        let medians = samples.iter().map(|(at, q)| (*at, q.median)).collect();
        let mut line = Series::new(solver, Kind::Steps, pen, medians);
        if runs.len() > 1 {
            line.bands
                .push(samples.iter().map(|(_, q)| (q.min, q.max)).collect());
            line.bands.push(
                samples
                    .iter()
                    .map(|(_, q)| (q.lower_quartile, q.upper_quartile))
                    .collect(),
            );
        }
        series.push(line);
        n = runs[0].n;
    }
    let Quantiles { min, max, .. } = Quantiles::of(all.iter().copied())?;
    let label = format!("least {symbol} so far");
    let y = if min >= 0.0 && max > 10.0 * min {
        // Room below the least positive value keeps it apart from 0, within what doubles resolve.
        let least = all
            .into_iter()
            .filter(|&value| value > 0.0)
            .fold(max, f64::min);
        let low = if min > 0.0 {
            least
        } else {
            (least / 100.0).max(f64::MIN_POSITIVE)
        };
        Axis::log(label).between(low.max(1e-30 * max), max)
    } else {
        Axis::linear(label)
    };
    let chart = Chart {
        title: format!("{problem}, n = {n}"),
        x: Axis::log("evaluations"),
        y,
        series,
    };
    Some(Figure::new(name, chart, sheet))
}

/// Samples from evaluation 1 to `last`, without those that repeat the one before, but for the last.
fn sampled(last: usize, value: impl Fn(usize) -> Option<Quantiles>) -> Vec<(f64, Quantiles)> {
    let spaced =
        (0..TRAJECTORY_SAMPLES).map(|k| (last as f64).powf(k as f64 / TRAJECTORY_SAMPLES as f64));
    let counts: BTreeSet<_> = spaced
        .map(|at| at as usize)
        .chain(1..=last.min(50))
        .chain([last])
        .collect();
    let mut samples: Vec<_> = counts
        .into_iter()
        .filter_map(|at| Some((at as f64, value(at)?)))
        .collect();
    samples.dedup_by(|later, earlier| later.1 == earlier.1 && later.0 < last as f64);
    samples
}
