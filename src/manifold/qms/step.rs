//! The step: a few SQP iterations on h(M(s)) + ½λ‖s‖², at no cost in evaluations.
//!
//! The damping λ keeps the step within about the radius. Unlike the corner of a box, it moves a weak
//! variable only as far as that pays.

use super::convexify::Convexifier;
use super::edge::Wall;
use super::linearized::{LinearizedSolver, Local, Subproblem};
use super::models::Models;
use super::rules::*;
use crate::linalg::{Matrix, axpy, dot, max_norm, norm, weighted_sum_norm};

const MOST_DAMPING_TRIALS: i32 = 8;

pub(super) struct Step {
    pub s: Vec<f64>,
    /// M(s) − M(0).
    pub change: Vec<f64>,
    /// h(M(0)) − h(M(s)), which is never negative.
    pub decrease: f64,
    /// Whether the damping or the trust region has kept it well short of the models' minimum.
    pub is_held_back: bool,
}

impl Step {
    pub fn length(&self) -> f64 {
        norm(&self.s)
    }
}

/// What limits a step.
#[derive(Clone, Copy)]
pub(super) struct Region<'w> {
    pub radius: f64,
    pub wall: Option<&'w Wall>,
    /// Of SQP.
    pub iterations: usize,
}

#[derive(Default)]
pub(super) struct Stepper {
    solver: LinearizedSolver,
    /// The weights of the master model, from the last subproblem.
    pub weights: Vec<f64>,
    damping: f64,
    convexifier: Convexifier,
    slopes: Matrix,
    hessian: Matrix,
    damped: Matrix,
    normals: Matrix,
}

impl Stepper {
    pub fn new(models: &Models) -> Self {
        Self {
            weights: models.merit.gradient(&models.z),
            ..Self::default()
        }
    }

    /// The iterations of the subproblem's solver since the last call.
    pub fn take_pivots(&mut self) -> usize {
        std::mem::take(&mut self.solver.pivots)
    }

    /// What the slopes at the centre promise within this reach, if the values were z there.
    pub fn linear_decrease(&mut self, models: &Models, z: &[f64], reach: f64) -> f64 {
        self.solve_linear(models, z, reach, None).max(0.0)
    }

    /// The step that gains it, less what is not worth this damping.
    pub fn correction(&mut self, models: &Models, z: &[f64], reach: f64, damping: f64) -> &[f64] {
        let mut hessian = Matrix::zeros(models.space.len(), models.space.len());
        hessian.add_to_diagonal(damping);
        self.solve_linear(models, z, reach, Some(&hessian));
        &self.solver.step
    }

    fn solve_linear(
        &mut self,
        models: &Models,
        z: &[f64],
        reach: f64,
        hessian: Option<&Matrix>,
    ) -> f64 {
        let (lower, upper) = &models.region(reach);
        self.solver.solve(&Subproblem {
            local: &Local::new(&models.merit, z.to_vec()),
            slopes: models.slopes(),
            hessian,
            linear: &vec![0.0; hessian.map_or(0, Matrix::rows)],
            lower,
            upper,
            wall: None,
        })
    }

    /// Takes the weights from the centre alone, where kinks that are not close have none. At a
    /// minimum they are then its multipliers.
    pub fn settle_weights(&mut self, models: &Models) {
        self.linear_decrease(models, &models.z, 1e-4);
        self.weights.clone_from(&self.solver.weights);
    }

    /// A cheap step that leaves the damping of the search as it is.
    pub fn aside(&mut self, models: &mut Models, region: Region) -> Step {
        let damping = self.damping;
        let step = self.minimize(models, region);
        self.damping = damping;
        step
    }

    /// An iterate is kept only if it lowers the model, so the first, Cauchy-like decrease is never lost.
    pub fn minimize(&mut self, models: &mut Models, region: Region) -> Step {
        let Region {
            radius,
            wall,
            iterations,
        } = region;
        let (space, x) = (&models.space, &models.centre.x);
        let (lower, upper) = match models.is_linear() {
            true => space.region(x, radius),
            false => space.trust_region(x, MOST_STEP.min(radius)),
        };
        let (least_damping, most_damping) = damping_range(models, radius);
        self.damping = self.damping.min(most_damping);
        let merit = &models.merit.clone();
        let centre = Local::new(merit, models.z.clone());
        let mut best = Step {
            s: vec![0.0; lower.len()],
            change: vec![0.0; centre.z.len()],
            decrease: 0.0,
            is_held_back: false,
        };
        let f = models.f;
        let worthwhile =
            |decrease: f64| WORTHWHILE * decrease.min((f - decrease).abs() + 1e-3 * decrease);
        let (mut reach, mut has_moved, mut left) = (2.0 * radius, true, iterations);
        // Until there is some decrease the inner radius shrinks, and that does not count.
        for round in 0..iterations + 12 {
            let local = &Local::new(merit, centre.shifted(&best.change));
            if has_moved {
                self.linearize(models, local, &best.s, (&lower, &upper));
            }
            let side = |bounds: &[f64], low: f64, high: f64| -> Vec<f64> {
                bounds
                    .iter()
                    .zip(&best.s)
                    .map(|(bound, s)| (bound - s).max(low).min(high))
                    .collect()
            };
            let (slopes, mut damped) = (
                std::mem::take(&mut self.slopes),
                std::mem::take(&mut self.damped),
            );
            let problem = Subproblem {
                local,
                slopes: &slopes,
                hessian: None,
                linear: &[],
                lower: &side(&lower, -reach, 0.0),
                upper: &side(&upper, 0.0, reach),
                wall: wall.map(|wall| wall.seen_from(&best.s)),
            };
            let (hoped, linear) =
                self.solve_damped(&problem, &best, (radius, least_damping), &mut damped);
            let is_worthwhile = hoped > worthwhile(best.decrease);
            if round == 0 || is_worthwhile {
                self.weights.clone_from(&self.solver.weights);
                self.normals.set(&self.solver.normals);
            }
            let problem = Subproblem {
                hessian: Some(&damped),
                linear: &linear,
                ..problem
            };
            let trial =
                is_worthwhile.then(|| self.advance(models, &centre, &best, &problem, hoped));
            (self.slopes, self.damped) = (slopes, damped);
            let Some((trial, length)) = trial else { break };
            let gain = self.gain(&trial) - self.gain(&best);
            reach = if gain < hoped / 4.0 {
                0.35 * length
            } else {
                reach.max(2.0 * length)
            };
            has_moved = gain > 0.0;
            if has_moved {
                best = trial;
            }
            left -= usize::from(best.decrease > 0.0);
            // A subproblem that was right about its gain leaves nothing for the next.
            let was_exact =
                (gain - hoped).abs() < 2.0 * worthwhile(best.decrease) && length < 0.49 * reach;
            if left == 0 || (has_moved && was_exact) {
                break;
            }
        }
        debug_assert!(best.decrease >= 0.0);
        let (least, most) = models.region(f64::INFINITY);
        let is_cut = |(j, &s): (usize, &f64)| {
            (s <= 0.999 * lower[j] && lower[j] > least[j])
                || (s >= 0.999 * upper[j] && upper[j] < most[j])
        };
        best.is_held_back = self.damping * dot(&best.s, &best.s) > 0.1 * best.decrease
            || best.s.iter().enumerate().any(is_cut);
        best
    }

    fn gain(&self, step: &Step) -> f64 {
        step.decrease - self.damping * dot(&step.s, &step.s) / 2.0
    }

    /// Solves the subproblem at `from`, with the damping that ends the whole step near the radius, or
    /// else with the least. Returns the promised gain in merit, and the damping's gradient.
    fn solve_damped(
        &mut self,
        problem: &Subproblem,
        from: &Step,
        (radius, least): (f64, f64),
        damped: &mut Matrix,
    ) -> (f64, Vec<f64>) {
        let (mut low, mut high) = (0.0, f64::INFINITY);
        self.damping = self.damping.max(least);
        for trial in 1.. {
            let damping = self.damping;
            damped.set(&self.hessian);
            damped.add_to_diagonal(damping);
            let linear: Vec<_> = from.s.iter().map(|s| damping * s).collect();
            let decrease = self.solver.solve(&Subproblem {
                hessian: Some(damped),
                linear: &linear,
                ..problem.clone()
            });
            let d = &self.solver.step;
            let gain = decrease - self.hessian.quadratic(d) / 2.0;
            let hoped = gain - damping * dot(d, d) / 2.0 - dot(&linear, d);
            let total = (from.decrease + gain).max(0.0);
            let floor = least.max(PRICE * total / radius / radius);
            let mut s = from.s.clone();
            axpy(1.0, d, &mut s);
            let excess = norm(&s) / radius;
            let is_first = from.decrease == 0.0;
            // Less damping gains little if the step is at a vertex already.
            let is_hindered =
                damping > 2.5 * floor && damping * dot(&s, &s) > 0.02 * total * (floor / damping);
            let next = if excess > 1.2 || (is_first && damping < floor / 2.5) {
                low = damping;
                (damping * excess * excess.sqrt()).max(floor)
            } else if is_first && excess < 0.8 && is_hindered {
                high = damping;
                (damping * excess.powi(1 + trial)).max(floor)
            } else {
                damping
            };
            if next == damping || trial == MOST_DAMPING_TRIALS || !next.is_finite() {
                return (hoped, linear);
            }
            self.damping = if low < next && next < high {
                next
            } else {
                low.sqrt() * high.sqrt()
            };
        }
        unreachable!("the last trial returns")
    }

    /// The iterate that the subproblem's solution leads to, and the length of the move.
    fn advance(
        &mut self,
        models: &mut Models,
        centre: &Local,
        from: &Step,
        problem: &Subproblem,
        hoped: f64,
    ) -> (Step, f64) {
        let mut moved = |by: &[f64]| {
            let s: Vec<_> = from.s.iter().zip(by).map(|(s, d)| s + d).collect();
            let s = models.space.project(&models.centre.x, s);
            let change = models.change(&s);
            (
                Step {
                    decrease: centre.decrease(&change),
                    s,
                    change,
                    is_held_back: false,
                },
                max_norm(by),
            )
        };
        let mut trial = moved(&self.solver.step);
        // Second-order corrections bring the step back onto a curved manifold.
        for _ in 0..CORRECTIONS {
            if self.gain(&trial.0) - self.gain(from) >= CORRECTED * hoped
                || !trial.0.decrease.is_finite()
            {
                break;
            }
            let mut shifted = centre.shifted(&trial.0.change);
            axpy(-1.0, &self.solver.change, &mut shifted);
            let local = &Local::new(centre.h, shifted);
            self.solver.solve(&Subproblem {
                local,
                ..problem.clone()
            });
            let corrected = moved(&self.solver.step);
            if self.gain(&corrected.0) <= self.gain(&trial.0) {
                break;
            }
            trial = corrected;
        }
        trial
    }

    fn linearize(
        &mut self,
        models: &mut Models,
        local: &Local,
        s: &[f64],
        (lower, upper): (&[f64], &[f64]),
    ) {
        models.slopes_at(s, &mut self.slopes);
        models.master_hessian(s, &self.weights, &mut self.hessian);
        if self.normals.columns() != s.len() {
            self.normals.reset(0, s.len());
        }
        let is_on_side =
            |&j: &usize| s[j] <= lower[j] * (1.0 - 1e-9) || s[j] >= upper[j] * (1.0 - 1e-9);
        for j in (0..s.len()).filter(is_on_side) {
            self.normals.push_row()[j] = 1.0;
        }
        self.convexifier.apply(
            &mut self.hessian,
            &local.curvature_roots(&self.slopes),
            &self.normals,
        );
    }
}

/// The least damping picks a short one of equally good steps, and keeps rounding errors in the
/// slopes of a linear F from leading far away. More than the most holds any step far within the radius.
fn damping_range(models: &Models, radius: f64) -> (f64, f64) {
    let mut weights = models.merit.gradient(&models.z);
    weights.iter_mut().for_each(|weight| *weight = weight.abs());
    let change = max_norm(models.slopes().as_slice()) * radius * max_norm(&weights);
    let least = match models.is_linear() {
        true => 10.0 * weighted_sum_norm(&models.slope_errors(), &weights),
        false => 1e-12 * change.min(weighted_sum_norm(&models.z, &weights)) / radius / radius,
    };
    let entries = models.slopes().as_slice().len() as f64;
    (least, entries * change / radius / radius)
}
