//! The measures over many runs.

use std::collections::BTreeMap;

use super::{Cost, Goal, Measure, Profile, Quantiles, Run};
use crate::Error;

/// The typical cost allows so many times n + 1 evaluations, and charges twice that for a miss.
const TYPICAL_BUDGET: f64 = 100.0;
/// Double precision has no more digits than these.
const MOST_DIGITS: f64 = 16.0;

/// Runs of several solvers on a set of problems.
///
/// Every problem on which any solver ran counts for all: where a solver has no run, it has not
/// solved the problem. Only a profile by Ψ leaves out the problems on which no run has Ψ.
/// A measure is `None` for a solver none of whose runs has what it needs.
#[derive(Clone, Debug)]
pub struct Comparison {
    solvers: Vec<String>,
    names: Vec<String>,
    problems: BTreeMap<String, Entry>,
}

/// One problem, and the runs on it.
#[derive(Clone, Debug, Default)]
struct Entry {
    n: usize,
    start: Option<f64>,
    best: Option<f64>,
    runs: BTreeMap<String, Vec<Run>>,
}

impl Comparison {
    /// The first value of the first run on a problem is taken as f(x0), and the least of all as f_p.
    /// Runs that disagree on n, or share a solver, a problem and a seed, are an error.
    pub fn new(runs: Vec<Run>) -> Result<Self, Error> {
        let (mut solvers, mut names) = (Vec::new(), Vec::new());
        let mut problems = BTreeMap::<String, Entry>::new();
        for run in runs {
            run.check()?;
            if !solvers.contains(&run.solver) {
                solvers.push(run.solver.clone());
            }
            let entry = problems.entry(run.problem.clone()).or_insert_with(|| {
                names.push(run.problem.clone());
                Entry {
                    n: run.n,
                    ..Entry::default()
                }
            });
            entry.add(run)?;
        }
        Ok(Self {
            solvers,
            names,
            problems,
        })
    }

    /// Lowers f_p to a value known from elsewhere. It does nothing if a run found a lower one.
    pub fn know_best(&mut self, problem: &str, f: f64) {
        if let Some(entry) = self.problems.get_mut(problem) {
            entry.lower_best(f);
        }
    }

    /// The solvers, in the order of their first runs.
    pub fn solvers(&self) -> &[String] {
        &self.solvers
    }

    /// The problems, in the order of their first runs.
    pub fn problems(&self) -> &[String] {
        &self.names
    }

    /// How many problems a profile by this measure is about.
    pub fn count(&self, measure: Measure) -> usize {
        let counts = |entry: &&Entry| {
            let mut runs = entry.runs.values().flatten();
            measure == Measure::F || runs.any(|run| !run.trace(measure).is_empty())
        };
        self.problems.values().filter(counts).count()
    }

    /// The runs of a solver on a problem.
    pub fn runs(&self, solver: &str, problem: &str) -> &[Run] {
        self.problems
            .get(problem)
            .map_or(&[], |entry| entry.runs_of(solver))
    }

    /// f_p, the least f known for a problem.
    pub fn best(&self, problem: &str) -> Option<f64> {
        self.problems.get(problem)?.best
    }

    /// What a run had spent when it met a goal: evaluations divided by n + 1, or batches.
    pub fn cost(&self, run: &Run, goal: Goal) -> Option<f64> {
        self.problems.get(&run.problem)?.cost(run, goal)
    }

    /// The data profile of Moré & Wild (2009): the share of problems solved within a [`cost`](Self::cost).
    pub fn data_profile(&self, solver: &str, goal: Goal) -> Option<Profile> {
        let costs = self.scores(solver, goal.measure, |entry, run| entry.cost(run, goal));
        self.has(solver, Cost::Reaching(goal))
            .then(|| Profile::new(costs, false))
    }

    /// The performance profile of Dolan & Moré (2002): the share of problems on which the cost is
    /// within a factor of the least of any solver. Of several runs, the median cost counts.
    pub fn performance_profile(&self, solver: &str, cost: Cost) -> Option<Profile> {
        let count = match cost {
            Cost::Reaching(goal) => self.count(goal.measure),
            _ => self.names.len(),
        };
        let ratio = |entry: &Entry| {
            let costs = self
                .solvers
                .iter()
                .filter_map(|other| entry.median_cost(other, cost));
            let ratio = entry.median_cost(solver, cost)? / costs.reduce(f64::min)?;
            Some((ratio, 1.0 / count as f64))
        };
        let ratios = self.problems.values().filter_map(ratio).collect();
        self.has(solver, cost).then(|| Profile::new(ratios, false))
    }

    /// The share of problems on which a run ends with at least so many digits of the possible
    /// decrease: −log₁₀((f − f_p) / (f(x0) − f_p)), held between 0 and 16.
    pub fn accuracy_profile(&self, solver: &str) -> Option<Profile> {
        let digits = self.scores(solver, Measure::F, Entry::digits);
        self.knows(solver).then(|| Profile::new(digits, true))
    }

    /// The geometric mean of the evaluations, divided by n + 1, until (6.2) holds.
    /// A problem that is not solved within 100(n + 1) evaluations counts as 200.
    pub fn typical_cost(&self, solver: &str, tau: f64) -> Option<f64> {
        let miss = 2.0 * TYPICAL_BUDGET;
        let savings = self.scores(solver, Measure::F, |entry, run| {
            let cost = entry
                .cost(run, Goal::f(tau))
                .filter(|&cost| cost <= TYPICAL_BUDGET)?;
            Some((cost / miss).ln())
        });
        let mean: f64 = savings.iter().map(|(saving, weight)| saving * weight).sum();
        self.knows(solver).then(|| miss * mean.exp())
    }

    /// A point of a trajectory: the least value among the first `evaluations`, over the solver's runs.
    pub fn trajectory(
        &self,
        solver: &str,
        problem: &str,
        measure: Measure,
        evaluations: usize,
    ) -> Option<Quantiles> {
        let runs = self.runs(solver, problem).iter();
        Quantiles::of(runs.filter_map(|run| run.least(measure, evaluations)))
    }

    /// The score of each of a solver's runs that has one, with its weight.
    fn scores(
        &self,
        solver: &str,
        measure: Measure,
        score: impl Fn(&Entry, &Run) -> Option<f64>,
    ) -> Vec<(f64, f64)> {
        let (mut scores, count) = (Vec::new(), self.count(measure));
        for entry in self.problems.values() {
            let runs = entry.runs_of(solver);
            let weight = 1.0 / (runs.len() * count) as f64;
            scores.extend(
                runs.iter()
                    .filter_map(|run| Some((score(entry, run)?, weight))),
            );
        }
        scores
    }

    fn knows(&self, solver: &str) -> bool {
        self.solvers.iter().any(|known| known == solver)
    }

    fn has(&self, solver: &str, cost: Cost) -> bool {
        let has_it = |entry: &Entry, run: &Run| match cost {
            Cost::Reaching(goal) => {
                goal.measure == Measure::F || !run.trace(goal.measure).is_empty()
            }
            _ => entry.cost_of_kind(run, cost).is_some(),
        };
        let mut entries = self.problems.values();
        entries.any(|entry| entry.runs_of(solver).iter().any(|run| has_it(entry, run)))
    }
}

impl Entry {
    fn add(&mut self, run: Run) -> Result<(), Error> {
        if run.n != self.n {
            return Err(run.refusal(&format!("n is {}, but {} in another run", run.n, self.n)));
        }
        if self
            .runs_of(&run.solver)
            .iter()
            .any(|other| other.seed == run.seed)
        {
            return Err(run.refusal("there are two such runs"));
        }
        if let [first, ..] = run.trace(Measure::F) {
            self.start.get_or_insert(first.2);
        }
        self.lower_best(run.least(Measure::F, usize::MAX).unwrap_or(f64::NAN));
        self.runs.entry(run.solver.clone()).or_default().push(run);
        Ok(())
    }

    fn lower_best(&mut self, f: f64) {
        if f.is_finite() && self.best.is_none_or(|best| f < best) {
            self.best = Some(f);
        }
    }

    fn runs_of(&self, solver: &str) -> &[Run] {
        self.runs.get(solver).map_or(&[], Vec::as_slice)
    }

    fn cost(&self, run: &Run, goal: Goal) -> Option<f64> {
        let trace = run.trace(goal.measure);
        let level = match goal.measure {
            Measure::F => self.best? + goal.tau * (self.start? - self.best?),
            Measure::Psi => goal.tau * trace.first()?.2,
        };
        let &(evaluations, batches, _) = trace.iter().find(|improvement| improvement.2 <= level)?;
        Some(match goal.counts_batches {
            true => batches as f64,
            false => evaluations as f64 / (self.n as f64 + 1.0),
        })
    }

    fn cost_of_kind(&self, run: &Run, cost: Cost) -> Option<f64> {
        match cost {
            Cost::Reaching(goal) => self.cost(run, goal),
            Cost::FinalRadius => Some(13.0 + run.radius.filter(|&r| r > 0.0)?.max(1e-12).log10()),
            Cost::QpIterations => {
                let total = run.qp_iterations.filter(|&total| total > 0)?;
                Some(total as f64 / run.iterations?.max(1) as f64)
            }
        }
    }

    fn median_cost(&self, solver: &str, cost: Cost) -> Option<f64> {
        let runs = self.runs_of(solver).iter();
        let costs = runs.map(|run| self.cost_of_kind(run, cost).unwrap_or(f64::INFINITY));
        Some(Quantiles::of(costs)?.median).filter(|median| median.is_finite())
    }

    fn digits(&self, run: &Run) -> Option<f64> {
        let left = run.least(Measure::F, usize::MAX)? - self.best?;
        let possible = self.start? - self.best?;
        let digits = if left > 0.0 {
            (possible / left).log10()
        } else {
            MOST_DIGITS
        };
        Some(digits.clamp(0.0, MOST_DIGITS))
    }
}
