//! Tells the failures of points from a time in which the program cannot run at all.
//!
//! A launcher refuses every start at a job's time limit, or while its server is down. But a program
//! may also reject bad points at once. So after a burst of instant failures, it is given a point at
//! which it has worked. If it fails there too, no point is to blame.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::oracle::Halt;
use crate::oracle::origin::{Origin, Outage};
use crate::{Failure, Outcome, Request};

/// This many instant failures in a row are a burst.
const BURST: usize = 3;
/// A failure is instant if it takes less than this, or less than a tenth of a good evaluation.
const INSTANT: Duration = Duration::from_secs(2);
/// A run waits for the end of an outage as long as ten evaluations take, within these limits.
const PATIENCE: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(600)];
const FIRST_PAUSE: Duration = Duration::from_millis(100);

/// What the workers of a program have seen of it.
#[derive(Default)]
pub(super) struct Health(Mutex<Seen>);

#[derive(Default)]
struct Seen {
    /// The latest point at which it has worked, and how long that took.
    good: Option<(Vec<f64>, Duration)>,
    /// When the first of the latest instant failures began, and how many they are.
    failures: Option<(Instant, usize)>,
}

impl Health {
    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that a run at x, which `began` then, has worked.
    pub fn note_success(&self, x: &[f64], began: Instant) {
        let mut seen = self.seen();
        seen.good = Some((x.to_vec(), began.elapsed()));
        // What was running before an outage may well finish during it.
        seen.failures.take_if(|(first, _)| *first <= began);
    }

    /// If this failure is part of a burst: when that began, a good point, and the time that it took.
    fn note_failure(&self, began: Instant) -> Option<(Instant, Vec<f64>, Duration)> {
        let Seen { good, failures } = &mut *self.seen();
        let is_instant = |usual: Duration| began.elapsed() < INSTANT.max(usual / 10);
        let (x, usual) = good.as_ref().filter(|(_, usual)| is_instant(*usual))?;
        let (first, count) = failures.get_or_insert((began, 0));
        (*first, *count) = (began.min(*first), *count + 1);
        (*count >= BURST).then(|| (*first, x.clone(), *usual))
    }

    /// Evaluates by `run`, and does so again for as long as an outage lasts and is worth waiting for.
    pub fn evaluate(
        &self,
        request: &Request,
        mut run: impl FnMut(&Request) -> (Outcome, Origin),
    ) -> (Outcome, Origin) {
        let (mut outage, mut pause) = (None::<Outage>, FIRST_PAUSE);
        loop {
            let began = Instant::now();
            let (outcome, mut origin) = run(request);
            origin.outage = outage;
            let burst = match &outcome {
                Ok(values) if values.iter().any(|value| value.is_finite()) => {
                    self.note_success(request.x(), began);
                    None
                }
                Err(Failure::Failed(_)) if !request.should_stop() => self.note_failure(began),
                _ => None,
            };
            let Some((since, x, usual)) = burst else {
                return (outcome, origin);
            };
            if self.works_at(&x, 2 * began.elapsed() + INSTANT / 2, request, &mut run) {
                // It may have recovered just now, so the point gets one more try.
                if outage.is_none() {
                    return (outcome, origin);
                }
                continue;
            }
            let left = (10 * usual)
                .clamp(PATIENCE[0], PATIENCE[1])
                .saturating_sub(since.elapsed());
            outage = Some(Outage {
                since,
                ends_the_run: false,
            });
            let resumed = Instant::now() + pause.min(left);
            while Instant::now() < resumed && !request.should_stop() {
                std::thread::sleep(FIRST_PAUSE / 5);
            }
            if left.is_zero() || request.should_stop() {
                let ends_the_run = !request.should_stop();
                origin.outage = Some(Outage {
                    since,
                    ends_the_run,
                });
                return (outcome, origin);
            }
            pause *= 2;
        }
    }

    /// Runs the program at the good point x, but for no longer than it takes to outlast a failure.
    fn works_at(
        &self,
        x: &[f64],
        limit: Duration,
        request: &Request,
        run: &mut impl FnMut(&Request) -> (Outcome, Origin),
    ) -> bool {
        let halt = &Halt {
            deadline: Some(Instant::now() + limit),
            ..request.halt.clone()
        };
        let (outcome, _) = run(&Request {
            x,
            halt,
            ..*request
        });
        let works = !matches!(outcome, Err(Failure::Failed(_))) && !request.should_stop();
        self.seen().failures.take_if(|_| works);
        works
    }
}
