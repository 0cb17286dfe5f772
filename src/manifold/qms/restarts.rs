//! Further descents from other starts, and the distinct minima that they find.

use std::rc::Rc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::descent::Descent;
use super::merit::Merit;
use super::space::{Space, Variable};
use crate::Status;
use crate::linalg::norm;
use crate::oracle::{Gate, Point, Stop};
use crate::settings::{Random, Settings};

/// How far the starts lie from the best point, in turn, since the distance to a better basin is
/// unknown. For a variable with two bounds, a spread of 1 or more means anywhere between them.
const SPREADS: [f64; 4] = [1.0, 0.3, 3.0, 0.1];

pub(super) fn is_local(stop: &Stop) -> bool {
    matches!(stop, Stop::Ended(Status::Converged | Status::Stalled, _))
}

/// Goes on after a first descent has ended so. The result has the status of the descent that found
/// the best point.
pub(super) fn run(gate: &mut Gate, settings: &Settings, space: &Space, mut ending: Stop) -> Stop {
    let (mut random, mut minima) = (settings.random(), Vec::new());
    // A start where the model is flat must not use up the budget of the others.
    let allowance = 20 * (space.len() + 1) + 2 * gate.counts().evaluations;
    if let Some(best) = gate.best().filter(|_| settings.restarts > 0) {
        note_minimum(gate, &mut minima, space, best, &ending);
    }
    for count in 0..settings.restarts {
        let Some(best) = gate.best().cloned().filter(|_| is_local(&ending)) else {
            break;
        };
        let report = gate.report.clone();
        (gate.report.accuracy, gate.report.undetermined) = (None, Vec::new());
        let (mut space, mut x) = (space.clone(), best.x.clone());
        space.follow(&best.x, &[], 0.0);
        for v in &space.variables {
            x[v.index] = draw(v, x[v.index], SPREADS[count % SPREADS.len()], &mut random);
        }
        let step = space.project(&best.x, space.offset(&best.x, &x).collect());
        if !space.polytope.contains(&x) {
            x = space.point(&best.x, &step);
        }
        let (violation, f) = gate.standing(&best);
        let rival = Some((
            if violation == 0.0 { f } else { f64::INFINITY },
            gate.counts().evaluations + allowance,
        ));
        let descended = gate.evaluate(&x).and_then(|start| {
            let Some(start) = start else { return Ok(None) };
            let mut descent = Descent::start(
                gate,
                settings,
                Merit::new(gate.objective()),
                &space,
                start,
                &[],
            )?;
            let Err(stop) = descent.run(rival);
            let end = descent.end();
            note_minimum(gate, &mut minima, &space, &end, &stop);
            Ok(Some(stop))
        });
        let stop = descended.unwrap_or_else(Some);
        let is_spent = matches!(stop, Some(Stop::Ended(Status::EvaluationLimit, _)));
        let is_better = gate
            .best()
            .is_some_and(|found| gate.standing(found) < (violation, f - 1e-9 * f.abs()));
        match stop.filter(|stop| is_better || !(is_local(stop) || is_spent)) {
            Some(stop) => ending = stop,
            None => gate.report.restore_claims(report),
        }
        if is_spent {
            break;
        }
    }
    minima.sort_by(|a, b| a.f.total_cmp(&b.f));
    gate.report.minima = minima;
    ending
}

fn draw(v: &Variable, x: f64, spread: f64, random: &mut Random) -> f64 {
    let is_boxed = v.upper - v.lower < 1e19;
    if spread < 1.0 || !is_boxed {
        return v.moved(x, spread * random.sample::<f64, _>(StandardNormal));
    }
    let share: f64 = random.random();
    // Bounds that span decades ask for starts in each of them.
    let value = match v.lower > 0.0 {
        true => v.lower * (share * (v.upper.ln() - v.lower.ln())).exp(),
        false => v.lower + share * (v.upper - v.lower),
    };
    value.clamp(v.lower, v.upper)
}

/// Adds the end of a converged descent, unless it is a minimum that is listed already.
fn note_minimum(
    gate: &Gate,
    minima: &mut Vec<Rc<Point>>,
    space: &Space,
    end: &Rc<Point>,
    stop: &Stop,
) {
    let is_same = |known: &Rc<Point>| {
        let mut space = space.clone();
        space.follow(&known.x, &[], 0.0);
        let is_level = (known.f - end.f).abs() < 1e-7 * known.f.abs();
        // Points of equal f are mostly on one plateau.
        is_level || norm(&Vec::from_iter(space.offset(&known.x, &end.x))) < 1e-2
    };
    if matches!(stop, Stop::Ended(Status::Converged, _))
        && gate.is_feasible(end)
        && !minima.iter().any(is_same)
    {
        minima.push(end.clone());
    }
}
