//! f and the variables against the evaluations.

use super::{Overview, improvements};
use crate::error::{Error, Result};
use crate::input::wording::{excerpt, listed};
use crate::oracle::Record;
use crate::problem::FEASIBILITY_TOLERANCE;
use crate::report::plot::{Axis, Chart, Kind, Series};

const MOST_VARIABLES: usize = 12;
/// Of more evaluations than this, evenly spaced ones are drawn.
const MOST_POINTS: usize = 2000;
const BEST_PEN: usize = 0;
const EVALUATED_PEN: usize = 1;
const FAILED_PEN: usize = 2;

type Point = (f64, f64);

impl Overview {
    pub(super) fn charts(&self, wanted: &[String]) -> Result<Vec<Chart>> {
        let mut charts = vec![self.chart_of_f()];
        charts.extend(self.chart_of_excess());
        if self.violation.is_some() {
            let violations = self.rows.iter().filter_map(|row| row.violation);
            let floor = violations
                .filter(|&v| v > 0.0)
                .fold(FEASIBILITY_TOLERANCE, f64::min);
            let height = |row: &Record| row.violation.unwrap_or(0.0).max(floor);
            charts.push(self.chart("violation".into(), Axis::log("violation"), height));
        }
        for j in self.variables_to_draw(wanted)? {
            let all = || self.rows.iter().map(|row| row.x[j]);
            let (low, high) = (all().reduce(f64::min), all().reduce(f64::max));
            let label = &self.labels[j];
            let axis = match low.zip(high) {
                Some((low, high)) if low > 0.0 && high > 1000.0 * low => Axis::log(label),
                _ => Axis::linear(label),
            };
            charts.push(self.chart(label.clone(), axis, |row| row.x[j]));
        }
        Ok(charts)
    }

    fn variables_to_draw(&self, wanted: &[String]) -> Result<Vec<usize>> {
        // Until the first evaluation has ended, a journal does not have its variables.
        if wanted.is_empty() || self.rows.is_empty() {
            let has_moved = |&j: &usize| self.rows.iter().any(|row| row.x[j] != self.rows[0].x[j]);
            let moved = (0..self.labels.len()).filter(has_moved);
            return Ok(moved.take(MOST_VARIABLES).collect());
        }
        let index = |name: &String| {
            let found = self.labels.iter().position(|label| label == name);
            found.ok_or_else(|| {
                let (name, all) = (excerpt(name), listed(&self.labels));
                Error::input(format!(
                    "there is no variable '{name}'; the journal has {all}"
                ))
            })
        };
        wanted.iter().map(index).collect()
    }

    fn chart_of_f(&self) -> Chart {
        let mut sorted: Vec<_> = self.rows.iter().filter_map(|row| row.f).collect();
        let first = sorted.first().copied().unwrap_or(1.0);
        sorted.sort_by(f64::total_cmp);
        // A few wild trial points would press all others into a line, so they go to the edge.
        let top = sorted
            .get(sorted.len() * 19 / 20)
            .map_or(first, |&f| f.max(first));
        let least_positive = sorted.iter().find(|&&f| f > 0.0);
        // Under constraints, the best point need not be the lowest.
        let axis = match (sorted.first().copied(), least_positive) {
            (Some(best), Some(&low)) if best >= 0.0 && top > 10.0 * low => {
                Axis::log("f").between(low, top)
            }
            (best, _) => Axis::linear("f").between(best.unwrap_or(0.0), top),
        };
        let title = self
            .path
            .file_name()
            .unwrap_or_default()
            .display()
            .to_string();
        self.chart(title, axis, |row| row.f.unwrap_or(top))
    }

    /// Late gains are lost on the axis of f, unless its minimum is 0. Here each digit gets equal room.
    fn chart_of_excess(&self) -> Option<Chart> {
        let steps = Vec::from_iter(
            improvements(&self.rows)
                .iter()
                .filter_map(|(_, row, _)| row.f),
        );
        let best = *steps.last()?;
        let excesses = steps
            .iter()
            .map(|f| (f - best).abs())
            .filter(|&excess| excess > 0.0);
        let (low, top) = (
            excesses.clone().reduce(f64::min)?,
            excesses.reduce(f64::max)?,
        );
        let axis = Axis::log("f − best f").between(low / 10.0, top);
        let height = |row: &Record| row.f.map_or(top, |f| (f - best).abs().max(low / 10.0));
        (low < 0.1 * best.abs())
            .then(|| self.chart("distance from the best f".into(), axis, height))
    }

    fn chart(&self, title: String, y: Axis, height: impl Fn(&Record) -> f64) -> Chart {
        let cloud = |name: &str, pen, is_in: fn(&Record) -> bool| {
            let rows = (1_usize..).zip(&self.rows).filter(|(_, row)| is_in(row));
            let points: Vec<_> = rows
                .map(|(number, row)| (number as f64, height(row)))
                .collect();
            Series::new(name, Kind::Points, pen, thinned(&points))
        };
        let best = improvements(&self.rows).into_iter();
        let best: Vec<_> = best
            .map(|(number, row, _)| (number as f64, height(row)))
            .collect();
        let stairs = stairs(&best, self.rows.len() as f64);
        let mut series = vec![
            Series::new("best so far", Kind::Line, BEST_PEN, stairs),
            cloud("failed", FAILED_PEN, Record::has_failed),
            cloud("evaluated", EVALUATED_PEN, |row| row.f.is_some()),
        ];
        series.retain(|series| !series.points.is_empty());
        // With fewer, the ticks would fall between whole numbers.
        let x = Axis::linear("evaluation").between(0.0, self.rows.len().max(5) as f64);
        Chart {
            title,
            x,
            y,
            series,
        }
    }
}

fn thinned(points: &[Point]) -> Vec<Point> {
    let step = points.len().div_ceil(MOST_POINTS).max(1);
    points.iter().step_by(step).copied().collect()
}

/// The line on which each height holds until the next point, and the last until `end`.
fn stairs(points: &[Point], end: f64) -> Vec<Point> {
    let ends = points.iter().skip(1).map(|point| point.0).chain([end]);
    let treads = points.iter().zip(ends);
    treads
        .flat_map(|(&(start, y), end)| [(start, y), (end, y)])
        .collect()
}
