//! The sampling phase of `bfgs-gs`: is there a short combination of gradients in the ball?
//!
//! Each sample is taken along the descent direction that the gradients so far promise. Either f
//! does fall all the way there, or the gradient there is one that shortens their combination.

use super::hull::Hull;
use crate::gradient::line_search::LineSearch;
use crate::gradient::run::{Iterate, Run};
use crate::gradient::walls::Walls;
use crate::linalg::dot;
use crate::linalg::vector::{euclidean_distance, moved, scaled};
use crate::oracle::Stop;

/// Random samples stand in, a batch at a time, where the aimed one fails or finds no descent.
const BATCHES: usize = 3;
const LARGEST_BATCH: usize = 10;
/// Samples after a certificate is found. They show whether a gentle slope still leads far down.
const LAST_LOOKS: usize = 5;

/// Returns a lower point if it finds one, and leaves any certificate with the run.
///
/// It starts from those of the `recent` iterates that lie in the ball, and holds at most `capacity`
/// gradients. If it `looks_past_certificate`, it takes a few more samples after finding one.
pub(super) fn probe<'i>(
    run: &mut Run,
    at: &Iterate,
    recent: impl Iterator<Item = &'i Iterate>,
    capacity: usize,
    looks_past_certificate: bool,
) -> Result<Option<Iterate>, Stop> {
    let (n, radius) = (at.x().len(), run.radius());
    let mut hull = Hull::new(Walls::near(run.bounds, at.x(), radius), &at.gradient);
    for near in recent.filter(|near| euclidean_distance(near.x(), at.x()) <= radius) {
        hull.push(&near.gradient);
    }
    let mut looks = LAST_LOOKS * usize::from(looks_past_certificate);
    let mut batches = 0;
    // The QP's iterations are the cost of a large probe, and each sample takes at least one.
    // Where n is small they are cheap, and a degenerate kink gets more of them.
    let mut work = 100 + 2 * capacity + (20 * n).min(100_000 / n);
    while work > 0 {
        work = work.saturating_sub(hull.solve(run, work)?);
        let (qp, tolerance) = (&hull.qp, run.tolerance(&at.point));
        if run.certify(&at.point, qp) {
            if looks == 0 || qp.norm() <= 1e-8 * tolerance {
                break;
            }
            looks -= 1;
        }
        let (slope, direction) = (qp.norm(), scaled(-radius / qp.norm(), qp.image()));
        hull.make_room(capacity);
        let mut aimed = None;
        for share in [1.0, 0.8, 0.6] {
            if aimed.is_none() {
                aimed = run
                    .gradients(&[run.projected(moved(at.x(), share, &direction))])?
                    .pop()
                    .flatten();
            }
        }
        if let Some(gradient) = aimed.filter(|g| dot(g, &direction) > -0.5 * slope * radius) {
            hull.push(&gradient);
            continue;
        }
        let search = LineSearch {
            shortest: 0.1,
            trials: 30,
            least_slope: -0.1 * slope * radius,
            ..LineSearch::default()
        };
        if let Some(step) = search.run(run, at, &direction)? {
            return Ok(Some(step.to));
        }
        if batches == BATCHES || slope <= tolerance {
            break;
        }
        batches += 1;
        let count = (n + 1).min(LARGEST_BATCH).min(capacity);
        for gradient in run.random_gradients(at.x(), count)? {
            hull.push(&gradient);
        }
    }
    Ok(None)
}
