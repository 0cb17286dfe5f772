//! The line that shows how far a run has got.

use std::time::Duration;

use crate::Progress;
use crate::input::wording::{counted, number};

/// A fast run logs a line this often, and at 1, 2, 5, 10, 20, … evaluations.
pub const LOG_INTERVAL: Duration = Duration::from_secs(1);

/// What the line shows. The default is the state before the first evaluation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct State {
    evaluations: usize,
    failed: usize,
    best_f: f64,
    violation: Option<f64>,
    radius: f64,
    idle_share: Option<f64>,
}

impl State {
    /// The state after an evaluation.
    pub fn of(progress: &Progress) -> Self {
        Self {
            evaluations: progress.evaluations,
            failed: progress.failed_evaluations,
            best_f: progress.best_f,
            violation: progress.best_violation,
            radius: progress.radius,
            idle_share: progress.idle_share,
        }
    }

    /// Whether a log gets this state, this long after its last line.
    pub fn is_due(self, since_last: Duration) -> bool {
        let unit = 10_usize.pow(self.evaluations.max(1).ilog10());
        let is_round = [unit, 2 * unit, 5 * unit].contains(&self.evaluations);
        is_round || since_last >= LOG_INTERVAL
    }

    /// The line, this long after the start.
    pub fn line(self, elapsed: Duration) -> String {
        let time = clock(elapsed);
        if self.evaluations == 0 {
            return format!("waiting for the first evaluation, {time}");
        }
        let (evaluations, f) = (
            counted(self.evaluations, "evaluation"),
            number(self.best_f, 8),
        );
        let radius = match self.radius {
            0.0 => String::new(),
            radius => format!(", radius {}", number(radius, 2)),
        };
        let violation = self
            .violation
            .map(|v| format!(", violation {}", number(v, 2)));
        let violation = violation.unwrap_or_default();
        let idle = (self.idle_share)
            .map(|share| format!("; workers {:.0}% idle, try asynchronous", 100.0 * share));
        let idle = idle.unwrap_or_default();
        format!(
            "{evaluations}, best f {f}{violation}{radius}, {} failed, {time}{idle}",
            self.failed
        )
    }
}

pub(super) fn clock(time: Duration) -> String {
    match time.as_secs() {
        0..60 => format!("{:.1} s", time.as_secs_f64()),
        seconds => format!(
            "{}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        ),
    }
}
