//! A problem, and the cost of solving it in the sense of Moré & Wild.

use manifold_sampling::{Evaluation, Solution, Solver};

/// A run has solved its problem once it has made all but this share of the possible decrease.
const TOLERANCE: f64 = 1e-7;
/// In units of n + 1 evaluations.
const BUDGET: usize = 100;
pub const UNSOLVED: f64 = 200.0;

type Residuals = dyn Fn(&[f64]) -> Vec<f64> + Send + Sync;

pub struct Case {
    pub name: String,
    pub x0: Vec<f64>,
    pub residuals: Box<Residuals>,
    /// The least f known, where there is a record of it.
    pub least: Option<f64>,
}

impl Case {
    pub fn new(
        name: &str,
        x0: &[f64],
        residuals: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            x0: x0.to_vec(),
            residuals: Box::new(residuals),
            least: None,
        }
    }

    /// The defaults, with the budget of the measure.
    pub fn solver(&self) -> Solver {
        Solver::new()
            .max_evals(BUDGET * (self.x0.len() + 1))
            .keep_history(true)
    }

    /// By central differences, so that it owes nothing to the solver.
    pub fn jacobian(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let column = |j: usize| {
            let typical = if self.x0[j].abs() < 1e-11 {
                1.0
            } else {
                self.x0[j].abs()
            };
            let h = 3e-6 * x[j].abs().max(1e-3 * typical);
            let [ahead, behind] = [h, -h].map(|h| {
                let mut x = x.to_vec();
                x[j] += h;
                (self.residuals)(&x)
            });
            ahead
                .iter()
                .zip(behind)
                .map(|(a, b)| (a - b) / (2.0 * h))
                .collect()
        };
        let columns: Vec<Vec<f64>> = (0..x.len()).map(column).collect();
        (0..columns[0].len())
            .map(|i| columns.iter().map(|column| column[i]).collect())
            .collect()
    }

    pub fn psi(&self, x: &[f64]) -> f64 {
        manifold_sampling::stationarity::psi(&(self.residuals)(x), &self.jacobian(x).concat())
            .unwrap()
    }
}

/// The first evaluation that solves the problem.
pub fn first_solving(solution: &Solution, least: f64) -> Option<&Evaluation> {
    let goal = least + TOLERANCE * (solution.history[0].f? - least);
    solution
        .history
        .iter()
        .find(|evaluation| evaluation.f.is_some_and(|f| f <= goal))
}

/// The evaluations until then, in units of n + 1.
pub fn cost(solution: &Solution, least: f64) -> f64 {
    let unit = (solution.x.len() + 1) as f64;
    first_solving(solution, least).map_or(UNSOLVED, |evaluation| evaluation.number as f64 / unit)
}

/// The geometric mean.
pub fn typical(costs: &[f64]) -> f64 {
    (costs.iter().map(|cost| cost.ln()).sum::<f64>() / costs.len() as f64).exp()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The rounds that n + 1 workers need, as a share of the rounds of the serial run, if that solved the problem.
pub fn parallel_share(case: &Case, serial: &Solution, least: f64) -> Option<f64> {
    let (rounds, workers) = (first_solving(serial, least)?.batch, case.x0.len() + 1);
    let solver = case
        .solver()
        .workers(workers)
        .max_evals(BUDGET * workers * workers);
    let parallel = solver.minimize(&case.residuals, &case.x0).unwrap();
    let solving = first_solving(&parallel, least);
    Some(solving.map_or(f64::INFINITY, |evaluation| {
        evaluation.batch as f64 / rounds as f64
    }))
}
