//! A descent by cutting planes that does not depend on the units of x or f.
//!
//! Each step is one on which all the planes fall by a chosen amount. If f does not, its gradient
//! there gives the plane that rules the step out.

use std::collections::VecDeque;

use crate::gradient::run::{Iterate, Run};
use crate::linalg::vector::{difference, moved, scaled};
use crate::linalg::{dot, norm, rescale};
use crate::oracle::Stop;
use crate::subproblem::min_norm::MinNorm;

/// The least decrease that a step aims at, as a share of f. So small an aim is within reach of a
/// straight step in most curved valleys.
const LEAST_AIM: f64 = 1e-6;
/// The same on the way to a known goal, as a share of the height above it.
const LEAST_AIM_AT_GOAL: f64 = 1e-2;
const LARGEST_AIM: f64 = 0.8;
/// The factor by which the aim and the reach grow or shrink.
const GROWTH: f64 = 8.0;
/// The first limit on a step, as a share of max(1, |x_j|).
const FIRST_REACH: f64 = 0.1;
/// Planes whose shortest combination is below this share of their length leave no way down.
const CLOSED: f64 = 1e-14;
const MOST_PLANES: usize = 40;
/// A large problem gets fewer planes and trials, so that the work stays near this many operations.
const MOST_WORK: f64 = 1e9;

/// The linearization of f at some point, as it is seen from the centre of the search.
struct Plane {
    gradient: Vec<f64>,
    /// How far it lies below f at the centre. It is negative only if f is not convex.
    gap: f64,
    /// Whether it was made before the centre last moved.
    is_old: bool,
}

pub(super) struct Search {
    centre: Iterate,
    /// The f to come down to, if one is known.
    goal: Option<f64>,
    /// The planes beside the centre's own, the oldest first.
    planes: VecDeque<Plane>,
    /// The latest step. It serves as one more variable, since in a narrow valley the variables
    /// themselves cancel to more digits than the QP can tell apart.
    heading: Vec<f64>,
    /// The decrease that the next step is to bring, as a share of the [`height`](Self::height).
    aim: f64,
    reach: f64,
    /// The trials since the centre last moved.
    misses: usize,
}

impl Search {
    /// A search that begins with the least aim, for a point that may well be a minimum.
    pub fn at(centre: Iterate) -> Self {
        Self {
            heading: vec![0.0; centre.x().len()],
            centre,
            goal: None,
            planes: VecDeque::new(),
            aim: LEAST_AIM,
            reach: FIRST_REACH,
            misses: 0,
        }
    }

    /// A search that begins with the largest aim, for a point far above the `goal`.
    pub fn towards(centre: Iterate, goal: f64) -> Self {
        Self {
            goal: Some(goal),
            aim: LARGEST_AIM,
            ..Self::at(centre)
        }
    }

    /// Descends until the centre `is_enough`, no way is left or the trials are spent, and returns it.
    pub fn run(
        mut self,
        run: &mut Run,
        trials: usize,
        is_enough: impl Fn(&Iterate) -> bool,
    ) -> Result<Iterate, Stop> {
        for _ in 0..trials.min(self.affordable()) {
            if is_enough(&self.centre) || !self.advance(run)? {
                break;
            }
        }
        Ok(self.centre)
    }

    /// With k planes, k trials cost about n·k³ operations.
    fn affordable(&self) -> usize {
        (MOST_WORK / self.centre.x().len() as f64).cbrt() as usize
    }

    fn capacity(&self) -> usize {
        let wanted = 2 * self.centre.x().len() + 6;
        wanted.min(MOST_PLANES).min(self.affordable())
    }

    /// How far f is from the goal, or else from 0.
    fn height(&self) -> f64 {
        (self.centre.f() - self.goal.unwrap_or(0.0)).abs()
    }

    /// Makes one trial, or lowers the aim. Says whether there is more to try.
    fn advance(&mut self, run: &mut Run) -> Result<bool, Stop> {
        let height = self.height();
        let least_aim = self.goal.map_or(LEAST_AIM, |_| LEAST_AIM_AT_GOAL);
        let least = (least_aim * height).max(self.rounding());
        if least >= LARGEST_AIM * height || self.misses == self.capacity() {
            return Ok(false);
        }
        let decrease = (self.aim * height).max(least);
        self.aim = decrease / height;
        match self.step_in_box(run, decrease)? {
            Some(step) => {
                self.try_step(run, &step, decrease)?;
                self.heading = step;
            }
            // In a curved valley, planes from further back close off a way that is open.
            None if self.planes.iter().any(|plane| plane.is_old) => {
                self.planes.retain(|plane| !plane.is_old);
            }
            None if decrease > 1.5 * least => self.aim /= GROWTH,
            None => return Ok(false),
        }
        Ok(true)
    }

    /// The least that any plane suggests, as one from far away may be much steeper than f is here.
    fn rounding(&self) -> f64 {
        let each = (self.all_planes()).map(|(gradient, _)| rounding(gradient, self.centre.x()));
        each.fold(f64::INFINITY, f64::min)
    }

    /// Each plane's gradient and gap. One that lies above f says as little as one that far below.
    fn all_planes(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let others = (self.planes.iter()).map(|plane| (&plane.gradient[..], plane.gap.abs()));
        std::iter::once((&self.centre.gradient[..], 0.0)).chain(others)
    }

    /// Like [`step`](Self::step), but holds the variables that would leave the box.
    fn step_in_box(&self, run: &mut Run, decrease: f64) -> Result<Option<Vec<f64>>, Stop> {
        let (x, mut units) = (self.centre.x(), self.units(decrease));
        for _ in 0..self.capacity() {
            run.gate.check_halt()?;
            let Some(step) = self.step(&units, decrease) else {
                break;
            };
            let wanted = moved(x, self.share_in_reach(&step), &step);
            let allowed = run.projected(wanted.clone());
            if allowed == wanted {
                return Ok(Some(step));
            }
            let leaving = (0..x.len()).filter(|&j| allowed[j] != wanted[j]);
            leaving.for_each(|j| units[j] = 0.0);
        }
        Ok(None)
    }

    /// For each variable, the step that changes its steepest plane by `decrease`. A slope may be
    /// near 0 by chance, so no unit is longer than the variable's size would suggest.
    fn units(&self, decrease: f64) -> Vec<f64> {
        let least_slope = |x: &f64| self.height() / x.abs().max(1.0);
        let mut slopes: Vec<_> = self.centre.x().iter().map(least_slope).collect();
        for (gradient, _) in self.all_planes() {
            (slopes.iter_mut().zip(gradient)).for_each(|(slope, g)| *slope = slope.max(g.abs()));
        }
        slopes.iter().map(|slope| decrease / slope).collect()
    }

    /// The same unit for the heading, in the variables that are not held.
    fn unit_heading(&self, units: &[f64], decrease: f64) -> Vec<f64> {
        let free = |(&d, &unit): (&f64, &f64)| if unit > 0.0 { d } else { 0.0 };
        let heading: Vec<_> = self.heading.iter().zip(units).map(free).collect();
        let changes = (self.all_planes()).map(|(gradient, _)| dot(gradient, &heading).abs());
        scaled(
            decrease / changes.fold(decrease / GROWTH, f64::max),
            &heading,
        )
    }

    /// A short step, in these `units`, after which every plane is below f by `decrease`.
    ///
    /// The conditions g·d ≤ gap − decrease become homogeneous for d = u/τ with τ > 0. The shortest
    /// combination of their normals then points away from the (u, τ) that meets them best.
    fn step(&self, units: &[f64], decrease: f64) -> Option<Vec<f64>> {
        let n = units.len();
        let heading = self.unit_heading(units, decrease);
        let mut qp = MinNorm::new(n + 2);
        let mut normal = vec![0.0; n + 2];
        normal[n + 1] = -1.0;
        qp.push(&normal);
        for (gradient, gap) in self.all_planes() {
            (0..n).for_each(|j| normal[j] = gradient[j] * units[j] / decrease);
            normal[n] = dot(gradient, &heading) / decrease;
            normal[n + 1] = 1.0 - gap / decrease;
            let length = norm(&normal);
            if length.is_normal() {
                rescale(1.0 / length, &mut normal);
                qp.push(&normal);
            }
        }
        qp.solve();
        let (point, last) = (qp.point(), qp.point()[n + 1]);
        let entry = |j: usize| (units[j] * point[j] + heading[j] * point[n]) / last;
        let mut step: Vec<_> = (0..n).map(entry).collect();
        // That step has room to spare, which would carry it over a kink.
        let needed = (self.all_planes().filter(|&(_, gap)| gap < decrease))
            .map(|(gradient, gap)| (gap - decrease) / dot(gradient, &step));
        rescale(needed.fold(0.0, f64::max).min(1.0), &mut step);
        (qp.norm() > CLOSED && last < 0.0 && norm(&step).is_normal()).then_some(step)
    }

    /// The length of a step, as a share of max(1, |x_j|).
    fn relative_length(&self, step: &[f64]) -> f64 {
        let shares = (step.iter().zip(self.centre.x())).map(|(d, x)| d.abs() / x.abs().max(1.0));
        shares.fold(0.0, f64::max)
    }

    fn share_in_reach(&self, step: &[f64]) -> f64 {
        (self.reach / self.relative_length(step)).min(1.0)
    }

    /// Evaluates as much of the step as is in reach, and learns what it can from the result.
    fn try_step(&mut self, run: &mut Run, step: &[f64], decrease: f64) -> Result<(), Stop> {
        let share = self.share_in_reach(step);
        let length = share * self.relative_length(step);
        self.misses += 1;
        let x = moved(self.centre.x(), share, step);
        let Some(trial) = run.evaluate_iterate(&x)? else {
            self.reach = length / GROWTH;
            return Ok(());
        };
        let fall = self.centre.f() - trial.f();
        if fall > 0.25 * share * decrease {
            match share < 1.0 {
                true => self.reach *= GROWTH,
                false => self.aim = (GROWTH * self.aim).min(LARGEST_AIM),
            }
            self.move_to(trial);
            return Ok(());
        }
        let plane = Plane::of(trial, &self.centre);
        if dot(&plane.gradient, step) - plane.gap.abs() > -0.5 * decrease {
            self.keep(plane);
        } else if share < 1.0 && fall >= -self.rounding() {
            // The step was too short for f to show its decrease.
            self.reach *= GROWTH;
        } else {
            self.reach = length / GROWTH;
        }
        Ok(())
    }

    fn move_to(&mut self, next: Iterate) {
        let (step, fall) = (
            difference(next.x(), self.centre.x()),
            self.centre.f() - next.f(),
        );
        for plane in &mut self.planes {
            plane.gap -= fall + dot(&plane.gradient, &step);
        }
        let last = std::mem::replace(&mut self.centre, next);
        self.keep(Plane::of(last, &self.centre));
        self.planes.iter_mut().for_each(|plane| plane.is_old = true);
        self.misses = 0;
    }

    fn keep(&mut self, plane: Plane) {
        if self.planes.len() == self.capacity() {
            self.planes.pop_front();
        }
        self.planes.push_back(plane);
    }
}

/// What the rounding of x may do to an f with this gradient.
pub(super) fn rounding(gradient: &[f64], x: &[f64]) -> f64 {
    let terms = gradient.iter().zip(x).map(|(g, x)| (g * x).abs());
    100.0 * f64::EPSILON * terms.sum::<f64>()
}

impl Plane {
    fn of(source: Iterate, centre: &Iterate) -> Self {
        let change = dot(&source.gradient, &difference(centre.x(), source.x()));
        Self {
            gap: centre.f() - source.f() - change,
            gradient: source.gradient,
            is_old: false,
        }
    }
}
