//! Long steps where the slopes show nothing: to leave a plateau, or to find what F does not determine.

use std::ops::ControlFlow::{Break, Continue};

use super::super::redundancy::Redundancy;
use super::super::rules::*;
use super::super::stopping::Findings;
use super::Descent;
use super::examination::{Bar, Part};
use crate::linalg::{axpy, norm, weighted_sum_norm};
use crate::oracle::Stop;

impl Descent<'_, '_> {
    /// Moves each variable whose slope shows little ever farther, until f responds and has stopped
    /// falling. Returns the axes of the others.
    pub(super) fn probe_weak_variables(
        &mut self,
        bar: Bar,
        findings: &mut Findings,
    ) -> Part<Vec<usize>> {
        let (centre, weights) = (self.models.centre.clone(), self.precision.weights.clone());
        let response = self.precision.visible(self.goal.accepted(), centre.f);
        let slightest = self.precision.visible(AIMED_TOLERANCE, centre.f);
        let pinning = self
            .precision
            .visible(self.goal.tolerance.unwrap_or(PINNING), centre.f);
        let limit = response + 3.0 * weighted_sum_norm(&self.models.slope_errors(), &weights);
        let is_strong = |&j: &usize| weighted_sum_norm(&self.models.slopes()[j], &weights) > limit;
        let (strong, weak): (Vec<_>, Vec<_>) = (0..self.models.space.len()).partition(is_strong);
        findings.has_any_effect = !strong.is_empty();
        for j in weak {
            let variable = self.models.space.variables[j].clone();
            for ladder in variable.ladders(centre.x[variable.index]) {
                let (mut x, mut last) = (centre.x.clone(), centre.f);
                for (rung, step) in ladder.into_iter().enumerate() {
                    let value = variable.moved(centre.x[variable.index], step);
                    if std::mem::replace(&mut x[variable.index], value) == value {
                        break;
                    }
                    let Some(point) = self.probe(&x)? else {
                        break;
                    };
                    let changes = point.values.iter().zip(&centre.values).zip(&weights);
                    let change: f64 = changes
                        .map(|((new, old), weight)| weight * (new - old).abs())
                        .sum();
                    let change = change.max((point.f - centre.f).abs());
                    findings.has_any_effect |= change > slightest;
                    if rung == 0 && change <= pinning {
                        findings.undetermined.push(j);
                    }
                    let falls = point.f < std::mem::replace(&mut last, point.f);
                    if point.f < self.best.f {
                        self.admit(point);
                    }
                    if change > response && !falls {
                        break;
                    }
                }
            }
            if self.has_passed(bar) {
                return self.go_on_far_away();
            }
        }
        Ok(Continue(strong))
    }

    /// The best point is now one of which the models know little.
    pub(super) fn go_on_far_away<T>(&mut self) -> Part<T> {
        self.trusted_size = None;
        self.build_models()?;
        self.sharpen_slopes(FIRST_STEP)?;
        Ok(Break(INITIAL_RADIUS))
    }

    /// How much each component may change over one scale without mattering to f.
    fn indifference(&self) -> impl Iterator<Item = f64> {
        let weights = &self.precision.weights;
        let share = 1e-6 * self.models.centre.f.abs() / weights.len() as f64;
        weights.iter().map(move |&weight| {
            if weight > 0.0 {
                share / weight
            } else {
                f64::INFINITY
            }
        })
    }

    pub(super) fn redundancy(&self, axes: impl Iterator<Item = usize>) -> Redundancy {
        let mut errors: Vec<_> = self.indifference().collect();
        axpy(3.0, &self.models.slope_errors(), &mut errors);
        Redundancy::new(self.models.slopes(), &errors, axes)
    }

    /// Takes a step along each combination of variables that has no slope, to see if F stays the same.
    /// Returns those along which it does.
    pub(super) fn probe_combinations(
        &mut self,
        strong: Vec<usize>,
        findings: &mut Findings,
    ) -> Result<Vec<Vec<f64>>, Stop> {
        const LENGTH: f64 = 0.01;
        // Heavy noise would make any weak combination look redundant.
        if self.models.spacing(0.0) > LENGTH && !self.models.is_linear() {
            return Ok(Vec::new());
        }
        let mut level = Vec::new();
        let (centre, redundancy) = (
            self.models.centre.clone(),
            self.redundancy(strong.into_iter()),
        );
        let mut blurs: Vec<_> = self.indifference().map(|change| LENGTH * change).collect();
        axpy(5.0, self.noise.levels(), &mut blurs);
        axpy(100.0, self.models.rounding(), &mut blurs);
        for direction in &redundancy.directions {
            let involved = (0..direction.len()).filter(|&j| direction[j].abs() > 0.02);
            if involved.clone().all(|j| findings.undetermined.contains(&j)) {
                continue;
            }
            let s = self
                .planner()
                .better_side(&vec![0.0; direction.len()], direction, LENGTH);
            let Some(point) = self.probe(&self.models.space.point(&centre.x, &s))? else {
                continue;
            };
            let mut change = point.values.clone();
            axpy(-1.0, &centre.values, &mut change);
            // Where bounds cut the step short on both sides, they pin the combination down.
            if norm(&s) > 0.99 * LENGTH && redundancy.can_undo(&change, &blurs) {
                findings.undetermined.extend(involved);
                level.push(direction.clone());
            }
            self.admit(point);
        }
        Ok(level)
    }
}
