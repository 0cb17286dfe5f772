//! Fits to rows that are drawn from the data with replacement.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::estimators::NORMAL_REACH;
use super::{Evidence, Uncertainty};
use crate::linalg::{dot, norm};
use crate::outer::Spec;
use crate::problem::{Explicit, Relation};
use crate::{Solver, Status, Variables};

/// A fit starts at the solution, so few evaluations are enough.
const BUDGET: usize = 30;

impl Uncertainty {
    /// Gives each free parameter the spread of its values in `count` such fits.
    pub(super) fn resample(&mut self, evidence: &Evidence, count: usize, solver: &Solver) {
        let (n, variables) = (self.entries.len(), evidence.variables);
        let solutions = match enough_solutions(evidence, count, solver) {
            Ok(solutions) => solutions,
            Err(reason) => {
                self.entries
                    .iter_mut()
                    .zip(variables.iter())
                    .filter(|(_, variable)| variable.is_free())
                    .for_each(|(entry, _)| entry.error = Err(reason.clone()));
                return;
            }
        };
        let size = solutions.len();
        let mut deviations = DMatrix::from_fn(size, n, |b, j| solutions[b][j] - evidence.x[j]);
        let means = deviations.row_mean();
        deviations.row_iter_mut().for_each(|mut row| row -= &means);
        let factor = deviations.qr().r() / ((size - 1) as f64).sqrt();
        for j in (0..n).filter(|&j| variables[j].is_free()) {
            let mut values: Vec<f64> = solutions.iter().map(|x| x[j]).collect();
            values.sort_by(f64::total_cmp);
            let beyond = ((size + 1) / 40).max(1) - 1;
            let entry = &mut self.entries[j];
            entry.factor = factor.column(j).iter().copied().collect();
            (entry.reach, entry.block) = (NORMAL_REACH, 0);
            entry.error = Ok((
                norm(&entry.factor),
                [values[beyond], values[size - 1 - beyond]],
            ));
        }
        for (rows, own) in evidence.groups.iter().zip(own_parameters(evidence)) {
            if let Err(reason) = require_rows(rows.len(), own.len()) {
                for j in own {
                    let entry = &mut self.entries[j];
                    (entry.error, entry.reach) = (Err(reason.clone()), f64::NAN);
                }
            }
        }
    }
}

/// The resamples of fewer rows are too much alike, and would show too small an error.
fn require_rows(rows: usize, parameters: usize) -> Result<(), String> {
    match rows < 2 * parameters + 2 {
        true => Err(format!("too few rows to resample: {rows}")),
        false => Ok(()),
    }
}

/// For each group, the free parameters that have an effect in it alone.
fn own_parameters(evidence: &Evidence) -> Vec<Vec<usize>> {
    let (n, groups) = (evidence.x.len(), &evidence.groups);
    let mut own = vec![Vec::new(); groups.len()];
    for j in (0..n).filter(|&j| evidence.variables[j].is_free()) {
        let has_effect = |&k: &usize| {
            groups[k]
                .iter()
                .any(|&i| evidence.jacobian[i * n + j] != 0.0)
        };
        let mut affected = (0..groups.len()).filter(has_effect);
        if let (Some(only), None) = (affected.next(), affected.next()) {
            own[only].push(j);
        }
    }
    own
}

fn enough_solutions(
    evidence: &Evidence,
    count: usize,
    solver: &Solver,
) -> Result<Vec<Vec<f64>>, String> {
    let free = evidence.variables.iter().filter(|v| v.is_free()).count();
    require_rows(evidence.residuals.len(), free)?;
    let found = solutions(evidence, count, solver).ok_or("the bootstrap was interrupted")?;
    match found.len() {
        size if 10 * size < 9 * count => {
            Err(format!("only {size} of {count} resampled fits succeeded"))
        }
        _ => Ok(found),
    }
}

/// The solutions of up to `count` such fits; `None` if `solver` is stopped before the end.
fn solutions(evidence: &Evidence, count: usize, solver: &Solver) -> Option<Vec<Vec<f64>>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(solver.options.seed());
    let (x, n) = (evidence.x, evidence.x.len());
    let mut variables: Variables = evidence.variables.clone();
    variables
        .iter_mut()
        .zip(x)
        .for_each(|(variable, &start)| variable.start = start);
    let linear = |at: &[f64]| {
        let step: Vec<f64> = at.iter().zip(x).map(|(at, x)| at - x).collect();
        let rows = evidence.residuals.iter().zip(evidence.jacobian.chunks(n));
        rows.map(|(value, slopes)| value + dot(slopes, &step))
            .collect()
    };
    let mut solver = solver.bare().variables(&variables).budget(BUDGET);
    solver
        .explicit
        .extend(evidence.normals.iter().map(|normal| Explicit {
            relation: Relation::Zero,
            ..Explicit::linear(
                "an active constraint".into(),
                normal.clone(),
                dot(normal, x),
            )
        }));
    let mut solutions = Vec::new();
    for _ in 0..count {
        // Each group keeps its size.
        let draws = evidence
            .groups
            .iter()
            .flat_map(|rows| rows.iter().map(move |_| rows));
        let rows: Vec<usize> = draws
            .map(|rows| rows[random.random_range(0..rows.len())])
            .collect();
        let values = |at: &[f64]| {
            pick(
                &evidence
                    .model
                    .map_or_else(|| linear(at), |model| model.residuals(at)),
                &rows,
                1,
            )
        };
        let jacobian = |at: &[f64]| match evidence.model {
            Some(model) => pick(&model.jacobian(at), &rows, n),
            None => pick(evidence.jacobian, &rows, n),
        };
        let h = resampled(evidence.outer, &rows).build().ok()?;
        let solver = solver.clone().outer(h);
        match solver.minimize_with_jacobian(values, jacobian, x) {
            _ if solver.is_stopped() => return None,
            Ok(solution) if !matches!(solution.status, Status::Unbounded | Status::Infeasible) => {
                solutions.push(solution.x)
            }
            _ => {}
        }
    }
    Some(solutions)
}

fn pick(values: &[f64], rows: &[usize], width: usize) -> Vec<f64> {
    rows.iter()
        .flat_map(|&i| &values[i * width..][..width])
        .copied()
        .collect()
}

fn resampled(outer: &Spec, rows: &[usize]) -> Spec {
    let mut outer = outer.clone();
    for list in [&mut outer.weights, &mut outer.observed, &mut outer.floors]
        .into_iter()
        .flatten()
    {
        if list.len() == rows.len() {
            *list = pick(list, rows, 1);
        }
    }
    outer
}
