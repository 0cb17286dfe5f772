//! How much of their time the workers spend waiting for the rest of a batch.

use std::time::Instant;

use super::super::Limits;

/// Idling is worth a word above this share, and once the batches have taken this many seconds in
/// all and on average. Below that it is the cost of threads, and nobody waits.
const MUCH: f64 = 0.4;
const LEAST_SECONDS: f64 = 0.5;
const LEAST_SECONDS_EACH: f64 = 0.01;

#[derive(Default)]
pub(crate) struct Workload {
    /// The evaluations of the present batch that have not finished, and since when.
    left: Option<(usize, Instant)>,
    batches: usize,
    seconds: f64,
    idle_seconds: f64,
}

impl Workload {
    pub(super) fn begin(&mut self, evaluations: usize) {
        self.left = Some((evaluations, Instant::now()));
        self.batches += usize::from(evaluations > 0);
    }

    /// Notes that an evaluation has finished. Returns the share of idle time, if that is much and the
    /// run could be asynchronous.
    pub(super) fn note_return(&mut self, limits: &Limits) -> Option<f64> {
        let is_avoidable = limits.workers > 1 && limits.may_be_asynchronous;
        let (left, since) = self
            .left
            .filter(|_| is_avoidable && !limits.is_asynchronous)?;
        let seconds = since.elapsed().as_secs_f64();
        self.left = Some((left.saturating_sub(1), Instant::now()));
        self.seconds += seconds;
        self.idle_seconds +=
            seconds * limits.workers.saturating_sub(left) as f64 / limits.workers as f64;
        let is_slow = self.seconds > LEAST_SECONDS.max(LEAST_SECONDS_EACH * self.batches as f64);
        Some(self.idle_seconds / self.seconds).filter(|&share| is_slow && share > MUCH)
    }
}
