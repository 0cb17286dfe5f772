//! Progress on standard error: a live line on a terminal, and plain lines anywhere else.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};
use manifold_sampling::Progress;
use manifold_sampling::frontend::progress::Tracker;

use crate::flags::with_flags;
use crate::output::{Output, warn};

pub struct ProgressDisplay {
    is_quiet: bool,
    /// The live line redraws itself from the tracker, so its clock runs during a long evaluation.
    live: Option<ProgressBar>,
    tracker: Arc<Mutex<Tracker>>,
}

impl ProgressDisplay {
    pub fn new(output: Output) -> Self {
        let tracker = Arc::new(Mutex::new(Tracker::new(false)));
        Self {
            is_quiet: output.quiet,
            live: (!output.quiet).then(|| live_line(&tracker)).flatten(),
            tracker,
        }
    }

    pub fn show(&mut self, progress: &Progress) {
        if self.is_quiet {
            return;
        }
        let remarks = lock(&self.tracker).take(progress);
        for remark in remarks.iter().map(|remark| with_flags(remark)) {
            match &self.live {
                Some(line) => line.suspend(|| warn(remark)),
                None => warn(remark),
            }
        }
        let mut tracker = lock(&self.tracker);
        if self.live.is_none() && tracker.is_log_due() {
            tracker.new_line().into_iter().for_each(warn);
        }
    }

    /// Removes the live line, or logs the last state.
    pub fn finish(self) {
        match &self.live {
            Some(line) => line.finish_and_clear(),
            None => lock(&self.tracker).new_line().into_iter().for_each(warn),
        }
    }
}

fn lock(tracker: &Mutex<Tracker>) -> MutexGuard<'_, Tracker> {
    tracker.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `None` unless standard error is a terminal that can redraw a line.
fn live_line(tracker: &Arc<Mutex<Tracker>>) -> Option<ProgressBar> {
    let tracker = tracker.clone();
    let draw = move |_: &ProgressState, out: &mut dyn fmt::Write| {
        let _ = out.write_str(&lock(&tracker).line());
    };
    let style = ProgressStyle::with_template("{state}").ok()?;
    let terminal = console::Term::buffered_stderr();
    if !terminal.is_term() || std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
        return None;
    }
    // The default target would also stay blank where TERM is not set, as in many containers.
    let bar =
        ProgressBar::with_draw_target(None, ProgressDrawTarget::term_like(Box::new(terminal)));
    bar.set_style(style.with_key("state", draw));
    bar.enable_steady_tick(Duration::from_millis(100));
    Some(bar)
}
