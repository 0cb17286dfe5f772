//! Ψ in the max norm as a linear program. minilp gives no multipliers, so the dual is solved too.

use std::panic::{AssertUnwindSafe, catch_unwind};

use good_lp::{
    Constraint, Expression, ProblemVariables, Solution, SolverModel, Variable, WithTimeLimit,
    microlp, variable,
};

use super::bracket::{Bracket, Linearized};
use crate::linalg::{all_finite, axpy, max_norm, rescale};

/// With more coefficients than this, a general sparse simplex method is too slow.
const MOST_COEFFICIENTS: usize = 5000;
/// A guard against cycling, far above what a program of that size takes.
const MOST_SECONDS: f64 = 5.0;

/// The affine function offset + normalᵀd of `sign`·F_`component`.
struct Row {
    component: usize,
    sign: f64,
    offset: f64,
    normal: Vec<f64>,
}

/// min linearᵀd + Σ max(left·row, right·row) + max of the pieces, scaled to coefficients ≤ 1.
struct Program<'a> {
    problem: &'a Linearized<'a>,
    /// The slopes of the components that cannot reach their kink, which make up `linear`.
    folded: Vec<f64>,
    linear: Vec<f64>,
    kinks: Vec<Row>,
    pieces: Vec<Row>,
}

/// Offers the LP's solution, unless it is too large or its solver fails.
pub(super) fn narrow(bracket: &mut Bracket) {
    let Some(program) = Program::new(bracket.problem) else {
        return;
    };
    if let Some(direction) = program.primal() {
        bracket.offer_direction(&direction);
    }
    if let Some(weights) = program.dual() {
        bracket.offer_weights(&weights);
    }
}

impl<'a> Program<'a> {
    fn new(problem: &'a Linearized<'a>) -> Option<Self> {
        let (n, r) = (problem.lower.len(), problem.z.len());
        let row = |component: usize, sign: f64, offset: f64| Row {
            component,
            sign,
            offset,
            normal: problem.slopes.iter().map(|c| sign * c[component]).collect(),
        };
        let reach = |row: &Row| row.normal.iter().map(|slope| slope.abs()).sum::<f64>();
        let (mut folded, mut linear, mut kinks) = (vec![0.0; r], vec![0.0; n], Vec::new());
        for (i, kink) in problem.shape.kinks.iter().enumerate() {
            let row = row(i, 1.0, problem.z[i] - kink.at);
            if kink.left < kink.right && row.offset.abs() < reach(&row) {
                kinks.push(row);
            } else {
                folded[i] = kink.slope(row.offset);
                axpy(folded[i], &row.normal, &mut linear);
            }
        }
        let maximands = problem.shape.maximands(problem.z);
        let mut pieces: Vec<_> = maximands
            .map(|piece| row(piece.component, piece.sign, -piece.slack))
            .collect();
        let lowest = pieces.iter().map(|row| row.offset - reach(row));
        let floor = lowest.fold(f64::MIN, f64::max);
        pieces.retain(|row| row.offset + reach(row) >= floor);

        let rows = kinks.iter().chain(&pieces);
        let largest = rows.map(|row| max_norm(&row.normal));
        let scale = 1.0 / largest.fold(max_norm(&linear), f64::max);
        let is_small = (kinks.len() + pieces.len() + 1) * n <= MOST_COEFFICIENTS;
        if !(is_small && (1e-300..1e300).contains(&scale) && all_finite(&linear)) {
            return None;
        }
        rescale(scale, &mut linear);
        for row in kinks.iter_mut().chain(&mut pieces) {
            rescale(scale, &mut row.normal);
            row.offset *= scale;
        }
        Some(Self {
            problem,
            folded,
            linear,
            kinks,
            pieces,
        })
    }

    fn primal(&self) -> Option<Vec<f64>> {
        let mut variables = ProblemVariables::new();
        let sides = self.problem.lower.iter().zip(&self.problem.upper);
        let direction: Vec<Variable> = sides
            .map(|(&lower, &upper)| variables.add(variable().clamp(lower, upper)))
            .collect();
        let along = |normal: &[f64]| -> Expression {
            normal.iter().zip(&direction).map(|(&a, &d)| a * d).sum()
        };
        let (mut objective, mut constraints) = (along(&self.linear), Vec::new());
        for row in &self.kinks {
            let kink = self.problem.shape.kinks[row.component];
            let [above, below] = [(); 2].map(|()| variables.add(variable().min(0)));
            objective += kink.right * above - kink.left * below;
            constraints.push((along(&row.normal) + row.offset).eq(above - below));
        }
        if !self.pieces.is_empty() {
            // The lower bound never binds, and spares the solver a free variable.
            let level = variables.add(variable().min(-1.0 - direction.len() as f64));
            objective += level;
            let below_level = |row: &Row| (along(&row.normal) + row.offset).leq(level);
            constraints.extend(self.pieces.iter().map(below_level));
        }
        minimize(variables, objective, constraints, &direction)
    }

    fn dual(&self) -> Option<Vec<f64>> {
        let mut variables = ProblemVariables::new();
        let ranges = self.kinks.iter().map(|row| {
            let kink = self.problem.shape.kinks[row.component];
            variable().clamp(kink.left, kink.right)
        });
        let shares = self.pieces.iter().map(|_| variable().clamp(0, 1));
        let multipliers: Vec<Variable> = variables.add_all(ranges.chain(shares));
        let rows = || self.kinks.iter().chain(&self.pieces).zip(&multipliers);
        let mut objective: Expression = rows().map(|(row, &w)| -row.offset * w).sum();
        let mut constraints = Vec::new();
        for (j, &linear) in self.linear.iter().enumerate() {
            let [above, below] = [(); 2].map(|()| variables.add(variable().min(0)));
            objective += self.problem.upper[j] * below - self.problem.lower[j] * above;
            let slope: Expression = rows().map(|(row, &w)| row.normal[j] * w).sum();
            constraints.push((slope + linear).eq(above - below));
        }
        if !self.pieces.is_empty() {
            let total: Expression = multipliers[self.kinks.len()..].iter().sum();
            constraints.push(total.eq(1));
        }
        let values = minimize(variables, objective, constraints, &multipliers)?;
        let mut weights = self.folded.clone();
        for ((row, _), value) in rows().zip(values) {
            weights[row.component] += row.sign * value;
        }
        Some(weights)
    }
}

/// The values of `wanted` at the minimum; `None` if the solver fails in any way.
fn minimize(
    variables: ProblemVariables,
    objective: Expression,
    constraints: Vec<Constraint>,
    wanted: &[Variable],
) -> Option<Vec<f64>> {
    let model = variables.minimise(objective).using(microlp);
    let model = model.with_time_limit(MOST_SECONDS).with_all(constraints);
    let solution = catch_unwind(AssertUnwindSafe(|| model.solve().ok())).ok()??;
    Some(wanted.iter().map(|&one| solution.value(one)).collect())
}
