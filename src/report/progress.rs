//! What a user is told of a run while it goes on. The front ends only draw and print it.

use std::time::{Duration, Instant};

use crate::Progress;
use crate::input::wording::{counted, number};

/// A fast run logs a line this often, and at 1, 2, 5, 10, 20, … evaluations.
const LOG_INTERVAL: Duration = Duration::from_secs(1);
/// The first failures are always explained, and later ones at most once in a `LOG_INTERVAL`.
const ALWAYS_EXPLAINED: usize = 3;

/// Follows the evaluations of a run.
pub struct Tracker {
    started: Instant,
    state: State,
    shown: (State, Instant),
    explains_every_failure: bool,
    explained: (usize, Instant),
    /// Evaluations read from the journal, until the user has been told of them.
    reused: usize,
}

impl Tracker {
    /// Starts its clock.
    pub fn new(explains_every_failure: bool) -> Self {
        let now = Instant::now();
        Self {
            started: now,
            state: State::default(),
            shown: (State::default(), now),
            explains_every_failure,
            explained: (0, now),
            reused: 0,
        }
    }

    /// Takes in an evaluation, and returns the remarks that it calls for.
    pub fn take(&mut self, progress: &Progress) -> Vec<String> {
        self.state = State::of(progress);
        let mut remarks = Vec::new();
        if progress.is_reused {
            self.reused = progress.evaluations;
            return remarks;
        }
        if self.reused > 0 {
            let reused = counted(std::mem::take(&mut self.reused), "evaluation");
            remarks.push(format!("resumed with {reused} from the journal"));
        }
        let (count, when) = self.explained;
        if let Some(reason) = progress.failure
            && (self.explains_every_failure
                || count < ALWAYS_EXPLAINED
                || when.elapsed() >= LOG_INTERVAL)
        {
            self.explained = (count + 1, Instant::now());
            remarks.push(format!("evaluation {} failed: {reason}", progress.number));
        }
        remarks
    }

    /// The time since its start.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// The line that shows how far the run has got.
    pub fn line(&self) -> String {
        self.state.line(self.elapsed())
    }

    /// Whether a log, which cannot redraw its line, should get one now.
    pub fn is_log_due(&self) -> bool {
        self.reused == 0 && self.state.is_due(self.shown.1.elapsed())
    }

    /// The line, unless this has been asked since the last evaluation.
    pub fn new_line(&mut self) -> Option<String> {
        let last = std::mem::replace(&mut self.shown, (self.state, Instant::now()));
        (last.0 != self.state).then(|| self.line())
    }
}

/// What the line shows. The default is the state before the first evaluation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct State {
    evaluations: usize,
    failed: usize,
    best_f: f64,
    violation: Option<f64>,
    radius: f64,
    idle_share: Option<f64>,
}

impl State {
    /// The state after an evaluation.
    fn of(progress: &Progress) -> Self {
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
    fn is_due(self, since_last: Duration) -> bool {
        let unit = 10_usize.pow(self.evaluations.max(1).ilog10());
        let is_round = [unit, 2 * unit, 5 * unit].contains(&self.evaluations);
        is_round || since_last >= LOG_INTERVAL
    }

    /// The line, this long after the start.
    fn line(self, elapsed: Duration) -> String {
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
