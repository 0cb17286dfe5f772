//! The derivatives of a black box by differences, in as few rounds of evaluations as they allow.

use nalgebra::DMatrix;

use super::basis::{Basis, tangents};
use super::column::{Column, Verdict};
use super::doubts::Doubts;
use super::slopes::{Centre, Change, Slopes};
use super::stencil::Stencil;
use crate::linalg::{axpy, dot, scattered, vector};
use crate::oracle::{Desk, Stop};

/// The check moves all variables by this many standard errors, or by fewer, so that none goes
/// beyond a small share of its size. Further out, the curvature of an exact simulator would fail it.
const CHECKED_ERRORS: f64 = 3.0;
const CHECKED_SHARES: [f64; 2] = [3e-3, 0.1];
/// The columns are improved until the doubt that they cause is below this.
const AIMED_DOUBT: f64 = 0.1;
/// Differences cannot tell a smaller singular value from 0. Where the method has found variables
/// to be undetermined, the larger limit spares the evaluations that would only confirm it.
const TOLERANCE: f64 = 1e-8;
const TOLERANCE_IF_UNDETERMINED: f64 = 1e-6;
/// Each column's search ends by itself. This only guards against a fault in it.
const MOST_ROUNDS: usize = 40;

/// One short step for each variable, and two points that check them all, serve an exact simulator.
/// After that, only the columns whose errors matter are taken again.
pub async fn take(desk: Desk<'_, '_>, centre: &Centre<'_>) -> Result<Slopes, Stop> {
    let tolerance = match desk.gate().report.undetermined.is_empty() {
        true => TOLERANCE,
        false => TOLERANCE_IF_UNDETERMINED,
    };
    let mut work = Differences {
        centre,
        columns: first_columns(centre),
        tolerance,
    };
    work.sample(desk, None).await?;
    let mut check = work.check();
    for round in 0..MOST_ROUNDS {
        let (doubts, noise) = (work.slopes().doubts, work.noise());
        let Some(doubts) = doubts else { break };
        let aim = AIMED_DOUBT / (work.columns.len() as f64).sqrt();
        for column in &mut work.columns {
            if round > 0 || !column.is_worth_checking(&centre.gauge) {
                let verdict = Verdict {
                    excess: doubts.blame(column.variable) / aim,
                    standard_error: centre.gauge.scatter() * doubts.spread_of(column.variable),
                    noise,
                };
                let allows = |step, direction: &[f64]| centre.allows(step, direction);
                column.plan(verdict, &centre.gauge, allows);
            }
        }
        let has_asked = work.sample(desk, check.as_mut()).await?;
        match check.take() {
            Some(check) => work.conclude(&check),
            None if has_asked => {}
            None => break,
        }
    }
    Ok(work.slopes())
}

/// A column for each variable that the bounds and the active formulas leave free to move.
fn first_columns(centre: &Centre) -> Vec<Column> {
    let (moving, normals) = (&centre.moving, &centre.explicit_normals);
    let scaled = DMatrix::from_fn(normals.len(), moving.len(), |i, k| {
        normals[i][moving[k]] * centre.size(moving[k])
    });
    let column = |(leader, tangent): (usize, Vec<f64>)| {
        let (variable, mut direction) = (moving[leader], vec![0.0; centre.x.len()]);
        let size = centre.size(variable);
        for (&j, part) in moving.iter().zip(tangent) {
            direction[j] = part * (centre.size(j) / size);
        }
        let allows = |step, direction: &[f64]| centre.allows(step, direction);
        Column::new(variable, direction, (centre.x[variable], size), allows)
    };
    tangents(scaled).into_iter().map(column).collect()
}

struct Differences<'a> {
    centre: &'a Centre<'a>,
    columns: Vec<Column>,
    tolerance: f64,
}

/// A line along which all the short steps are checked at once. Its changes are what they fail to
/// predict.
struct Check {
    direction: Vec<f64>,
    stencil: Stencil,
    /// The indices of the columns that it checks.
    columns: Vec<usize>,
}

impl Differences<'_> {
    /// Evaluates until each line has its points or has tried all. Returns whether any wanted one.
    async fn sample(
        &mut self,
        desk: Desk<'_, '_>,
        mut check: Option<&mut Check>,
    ) -> Result<bool, Stop> {
        let (centre, mut has_asked) = (self.centre, false);
        loop {
            let of_columns = self.columns.iter_mut();
            let lines = of_columns
                .map(|column| (&mut column.stencil, &column.direction))
                .chain((check.iter_mut()).map(|check| (&mut check.stencil, &check.direction)));
            let (mut asked, mut points) = (Vec::new(), Vec::new());
            for (line, (stencil, direction)) in lines.enumerate() {
                for place in stencil.next_places() {
                    asked.push((line, place));
                    points.push(vector::moved(&centre.x, place, direction));
                }
            }
            if asked.is_empty() {
                break;
            }
            has_asked = true;
            let found = centre.evaluate(desk, &points).await?;
            for ((line, place), found) in asked.into_iter().zip(found) {
                if let Some(column) = self.columns.get_mut(line) {
                    let found = found.map(|(step, changes)| (step[column.variable], changes));
                    column.stencil.take(place, found);
                } else if let Some(check) = &mut check {
                    let found = found.map(|found| self.unpredicted(check, found));
                    check.stencil.take(place, found);
                }
            }
        }
        for column in &mut self.columns {
            column.update(&self.centre.gauge);
        }
        Ok(has_asked)
    }

    /// A bound on the noise in F. The residuals contain it, and so does the roughness of any column.
    /// The least roughness may be low by chance.
    fn noise(&self) -> Option<f64> {
        if self.columns.iter().any(Column::is_seeking) {
            return None;
        }
        let estimates = self.columns.iter().flat_map(|column| &column.best);
        let of_several = estimates.filter(|best| best.points > 1);
        let residuals = self.centre.gauge.residuals;
        let least = of_several.fold(residuals, |least, best| least.min(best.roughness));
        Some(3.0 * least.max(0.1 * residuals))
    }

    /// The place of a point on the line of the check, and what the columns miss of its changes.
    fn unpredicted(&self, check: &Check, (step, mut changes): Change) -> (f64, Vec<f64>) {
        for column in check.columns.iter().map(|&k| &self.columns[k]) {
            if let Some(first) = column.best.as_ref() {
                axpy(-step[column.variable], &first.slopes, &mut changes);
            }
        }
        let direction = &check.direction;
        (dot(&step, direction) / dot(direction, direction), changes)
    }

    fn check(&self) -> Option<Check> {
        let is_wanted = |&k: &usize| self.columns[k].is_worth_checking(&self.centre.gauge);
        let columns: Vec<usize> = (0..self.columns.len()).filter(is_wanted).collect();
        let doubts = self.slopes().doubts.filter(|_| !columns.is_empty())?;
        let scatter = self.centre.gauge.scatter();
        let error = |column: &Column| scatter * doubts.spread_of(column.variable);
        let most_errors = |column: &Column| {
            let slope = column
                .best
                .as_ref()
                .map_or(0.0, |first| self.centre.gauge.norm(&first.slopes));
            // A variable that is about 0 must still go as far as its error would with the others held.
            let [least, most] = CHECKED_SHARES.map(|share| share * column.size);
            (scatter / slope).clamp(least, most) / error(column)
        };
        let each = columns.iter().map(|&k| most_errors(&self.columns[k]));
        let errors = each.fold(CHECKED_ERRORS, f64::min);
        let mut direction = vec![0.0; self.centre.x.len()];
        for &k in &columns {
            let column = &self.columns[k];
            let length = errors * error(column);
            // Unlike shares keep the errors of two columns from cancelling.
            let share = (0.8 + 0.2 * scattered(k)) / (columns.len() as f64).sqrt();
            let short = column.stencil.points[0].0;
            let step = (share * length).max(3.0 * short.abs()).copysign(short);
            axpy(step, &column.direction, &mut direction);
        }
        Some(Check {
            stencil: Stencil::new(1.0, 2, |place| self.centre.allows(place, &direction)),
            direction,
            columns,
        })
    }

    /// Shares what the short steps have failed to predict among their columns.
    fn conclude(&mut self, check: &Check) {
        if check.stencil.points.len() < 2 {
            return;
        }
        let missed = check.stencil.difference(2).slopes;
        for &k in &check.columns {
            let column = &mut self.columns[k];
            let step = check.direction[column.variable] * (check.columns.len() as f64).sqrt();
            column.confirm(vector::scaled(step.recip(), &missed));
        }
    }

    /// A variable that only follows others has slopes of 0, since theirs include its effect.
    fn slopes(&self) -> Slopes {
        let centre = self.centre;
        let (count, n) = (centre.outputs.len(), centre.x.len());
        let (mut rows, mut errors) = (vec![vec![0.0; n]; count], vec![vec![0.0; n]; count]);
        let (mut scale_errors, mut failed) = (vec![0.0; n], Vec::new());
        for column in &self.columns {
            let j = column.variable;
            let Some(best) = column.best.as_ref() else {
                failed.push(j);
                continue;
            };
            scale_errors[j] = best.scale_error;
            (0..count).for_each(|i| (rows[i][j], errors[i][j]) = (best.slopes[i], best.errors[i]));
        }
        let mut slopes = centre.slopes(rows, self.tolerance);
        let is_measured = |j: &usize| !failed.contains(j);
        let moving: Vec<usize> = centre.moving.iter().copied().filter(is_measured).collect();
        let weights = &self.centre.gauge.weights;
        let jacobian = DMatrix::from_fn(weights.len(), moving.len(), |i, k| {
            weights[i] * slopes.rows[i][moving[k]]
        });
        let basis = Basis::under(jacobian, &slopes.normals, &moving, self.tolerance);
        slopes.doubts = basis.map(|basis| {
            let mut spread = DMatrix::zeros(n, basis.rank());
            for (k, &j) in moving.iter().enumerate() {
                spread.set_row(j, &basis.to_parameters.row(k));
            }
            Doubts::new(centre, spread, &slopes.rows, errors, scale_errors)
        });
        slopes.failed = failed;
        slopes
    }
}
