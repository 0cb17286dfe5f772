//! A journal in a few lines, for a terminal.

use std::fmt;
use std::time::Duration;

use super::failures::Failures;
use super::{Overview, improvements};
use crate::input::wording::{columns, counted, number};
use crate::report::plot::{printable, range};
use crate::report::progress::clock;

const DIGITS: usize = 10;
const MOST_VARIABLES: usize = 40;
const MOST_REASONS: usize = 10;
const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const COURSE_WIDTH: usize = 40;

impl fmt::Display for Overview {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(problem) = &self.problem {
            // A hash tells the run whether a journal is its own, and a reader nothing.
            let cuts =
                [" with the hash ", " whose bounds have the hash "].map(|hash| problem.find(hash));
            let end = cuts.into_iter().flatten().min().unwrap_or(problem.len());
            writeln!(out, "{}", printable(&problem[..end]))?;
        }
        let evaluations = counted(self.evaluations, "evaluation");
        write!(out, "{evaluations}, {} failed", self.failed_evaluations)?;
        if self.gradient_evaluations > 0 {
            write!(out, ", {} of derivatives", self.gradient_evaluations)?;
        }
        if let Some(seconds) = self.seconds_since_written {
            let ago = Duration::try_from_secs_f64(seconds).unwrap_or_default();
            write!(out, "; last written {} ago", clock(ago))?;
        }
        writeln!(out)?;
        self.write_best(out)?;
        if !self.failures.is_empty() {
            writeln!(out, "\nfailures")?;
        }
        for group in self.failures.iter().take(MOST_REASONS) {
            write_failures(group, out)?;
        }
        if let more @ 1.. = self.failures.len().saturating_sub(MOST_REASONS) {
            writeln!(out, "  and {}", counted(more, "other reason"))?;
        }
        self.notes
            .iter()
            .try_for_each(|note| writeln!(out, "\nnote: {note}"))
    }
}

impl Overview {
    fn write_best(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = improvements(&self.rows);
        let Some(&(best_number, best, f)) = steps.last() else {
            return Ok(());
        };
        let (count, first) = (self.rows.len(), steps[0].0);
        let width = COURSE_WIDTH.min(count - first + 1);
        let best_at = |cell: usize| {
            let reached = first + cell * (count - first) / (width - 1).max(1);
            steps[steps.partition_point(|step| step.0 <= reached) - 1]
        };
        let course: Vec<_> = (0..width).map(best_at).collect();
        let of_f = bars(course.iter().map(|step| step.2).collect());
        let mut rows = vec![["f".into(), number(f, DIGITS), of_f]];
        if let Some(violation) = best.violation {
            let course = course.iter().map(|step| step.1.violation.unwrap_or(0.0));
            rows.push([
                "violation".into(),
                number(violation, 2),
                bars(course.collect()),
            ]);
        }
        for (j, label) in self.labels.iter().enumerate().take(MOST_VARIABLES) {
            let of_x = bars(course.iter().map(|step| step.1.x[j]).collect());
            rows.push([printable(label), number(best.x[j], DIGITS), of_x]);
        }
        writeln!(
            out,
            "\nthe best point, from evaluation {best_number}, and its course over the run"
        )?;
        write!(out, "{}", columns(&rows))?;
        match self.labels.len().saturating_sub(MOST_VARIABLES) {
            0 => Ok(()),
            more => writeln!(out, "and {}", counted(more, "more variable")),
        }
    }
}

fn write_failures(group: &Failures, out: &mut fmt::Formatter<'_>) -> fmt::Result {
    let (count, reason, last) = (group.count, printable(&group.reason), group.last_evaluation);
    writeln!(out, "{count:>6}  {reason}; last in evaluation {last}")?;
    match group.last_message.lines().skip(1).last() {
        Some(last_words) => writeln!(out, "          {}", printable(last_words.trim())),
        None => Ok(()),
    }
}

/// A bar for each value, on a logarithmic scale if they span orders of magnitude.
fn bars(mut values: Vec<f64>) -> String {
    let (low, high) = range(&values);
    let least_positive = values
        .iter()
        .copied()
        .filter(|&v| v > 0.0)
        .fold(high, f64::min);
    if low >= 0.0 && high > 100.0 * least_positive {
        values
            .iter_mut()
            .for_each(|v| *v = v.max(least_positive).ln());
    }
    let (low, high) = range(&values);
    // Halves cannot overflow. For a constant the share is NaN, which becomes the lowest bar.
    let share = |value: f64| (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
    let bar = |&value: &f64| BARS[(share(value) * 7.0).round() as usize];
    values.iter().map(bar).collect()
}
