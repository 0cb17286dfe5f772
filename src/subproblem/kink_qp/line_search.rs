//! The exact minimum of a convex quadratic with kinks, along a ray.

#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub at: f64,
    /// How much the slope rises there.
    pub jump: f64,
    pub kink: usize,
}

pub(super) struct Minimum {
    pub at: f64,
    /// The search has moved the crossings that it passed to the front of the list.
    pub passed: usize,
    /// The kink that the minimum lies on, if any.
    pub kink: Option<usize>,
}

/// Minimizes from 0, where the slope is negative. A weighted selection, so O(crossings).
pub(super) fn minimize(crossings: &mut [Crossing], mut slope: f64, curvature: f64) -> Minimum {
    let by_position = |a: &Crossing, b: &Crossing| a.at.total_cmp(&b.at);
    let (mut passed, mut end) = (0, crossings.len());
    while end - passed > 8 {
        // The minimum is mostly among the first crossings.
        let split = (end - passed) / 8;
        let (before, middle, _) = crossings[passed..end].select_nth_unstable_by(split, by_position);
        let beyond = slope + middle.jump + before.iter().map(|crossing| crossing.jump).sum::<f64>();
        if beyond + curvature * middle.at >= 0.0 {
            end = passed + split + 1;
        } else {
            (slope, passed) = (beyond, passed + split + 1);
        }
    }
    crossings[passed..end].sort_unstable_by(by_position);
    for crossing in &crossings[passed..end] {
        if slope + curvature * crossing.at > 0.0 {
            break;
        }
        slope += crossing.jump;
        // The last candidate is known to stop the descent, whatever rounding says now.
        let is_last = passed + 1 == end && (end < crossings.len() || curvature == 0.0);
        if slope + curvature * crossing.at >= 0.0 || is_last {
            return Minimum {
                at: crossing.at,
                passed,
                kink: Some(crossing.kink),
            };
        }
        passed += 1;
    }
    Minimum {
        at: -slope / curvature,
        passed,
        kink: None,
    }
}
