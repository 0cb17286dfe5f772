//! The stopping test: a last search for any decrease that counts, with accurate slopes.

use std::ops::ControlFlow::{self, Break, Continue};

use super::super::noise::Source;
use super::super::rules::*;
use super::super::stopping::{Findings, verdict};
use super::{Descent, Sampled};
use crate::linalg::scattered;
use crate::oracle::Stop;

/// `Break` if the search goes on, with that radius.
pub(super) type Part<T> = Result<ControlFlow<f64, T>, Stop>;

/// f when the test began, and whether an idle spell has led to it.
#[derive(Clone, Copy)]
pub(super) struct Bar {
    f: f64,
    is_idle: bool,
}

impl Descent<'_, '_> {
    /// Ends the search, or prepares it to go on.
    pub(super) fn examine(&mut self, is_idle: bool) -> Result<(), Stop> {
        if self.has_constraints() {
            if self.insist_on_feasibility()? {
                self.progress = (self.best.clone(), 0);
                return Ok(());
            }
            // The search may have passed over it under other penalties.
            let best = self
                .gate
                .best()
                .cloned()
                .filter(|best| best.x != self.best.x);
            self.shelved
                .extend(best.map(|best| self.stepper.merit().point(best)));
        }
        let lowest = self.shelved.drain(..).min_by(|a, b| a.f.total_cmp(&b.f));
        if let Some(point) = lowest.filter(|point| point.f < self.best.f) {
            self.admit(point);
            return Ok(());
        }
        self.models.set_wary(true);
        let outcome = self.search_thoroughly(is_idle)?;
        self.models.set_wary(false);
        match outcome {
            Break(radius) => {
                self.control.restart(radius);
                if is_idle {
                    self.progress = (self.best.clone(), 0);
                }
                Ok(())
            }
            Continue(_) if self.insist_on_feasibility()? => Ok(()),
            Continue(findings) => {
                if self.has_constraints() {
                    self.state_feasibility(true)?;
                    self.stepper.settle_weights(&self.models);
                    self.gate.report.multipliers = self.multipliers();
                }
                Err(self.conclude(&findings))
            }
        }
    }

    fn search_thoroughly(&mut self, is_idle: bool) -> Part<Findings> {
        let mut findings = Findings {
            promise: 0.0,
            doubt: 0.0,
            is_at_edge: false,
            is_rough: false,
            has_any_effect: true,
            undetermined: Vec::new(),
        };
        let n = self.models.space.len();
        if self.precision.is_at_floor()
            && self.redundancy(0..n).directions.is_empty()
            && self.confirm_floor()?
        {
            return Ok(Continue(findings));
        }
        if is_idle && self.edge.is_suspected() {
            return Ok(Continue(Findings {
                is_at_edge: true,
                ..findings
            }));
        }
        self.refresh_noise()?;
        self.fit()?;
        let bar = Bar {
            f: self.best.f,
            is_idle,
        };
        let noise = self.noise.total();
        let spacing = self.check_spacing(&mut findings);
        self.sharpen_slopes(spacing)?;
        self.test_models(1.0)?;
        self.sharpen_slopes(spacing)?;
        if self.noise.total() > noise {
            return Ok(Break(10.0 * self.models.spacing(0.0)));
        }
        // F fails or is huge even close by, so there can be no verdict.
        let spacing = 10.0 * self.models.spacing(spacing);
        if !self.models.is_linear() && !self.models.weak_axes(spacing).is_empty() {
            findings.is_at_edge = true;
            return self.second_chance(findings);
        }
        if let Break(radius) = self.sweep(bar, &mut findings)? {
            return Ok(Break(radius));
        }
        if findings.is_at_edge {
            return Ok(Continue(findings));
        }
        // Curvature that short steps alone have shown may be a kink, and hide a way down.
        if self.models.size() > 10.0 * self.size() {
            self.test_models(5.0)?;
        }
        if self.noise.total() > noise || self.average_noise()? {
            return Ok(Break(10.0 * self.models.spacing(0.0)));
        }
        findings.is_rough = self.is_rough();
        if findings.is_rough {
            return self.second_chance(findings);
        }
        let strong = match self.probe_weak_variables(bar, &mut findings)? {
            Break(radius) => return Ok(Break(radius)),
            Continue(strong) => strong,
        };
        let level = self.probe_combinations(strong, &mut findings)?;
        if self.has_passed(bar) {
            return Ok(Break(0.01));
        }
        let Some(point) = self.far_way_down(&level)? else {
            return Ok(Continue(findings));
        };
        self.leave_level(point);
        self.go_on_far_away()
    }

    /// The spacing that the slopes of a verdict need. With many variables a second sample is dear, so
    /// the last one serves again if f has hardly fallen since. The claim is then weaker.
    fn check_spacing(&mut self, findings: &mut Findings) -> f64 {
        let slight = SLIGHT_FALL * self.best.f.abs();
        if self.models.space.len() > MANY_VARIABLES
            && (0.0..slight).contains(&(self.sampled_at - self.best.f))
            && self.goal.accepted() >= 10.0 * SLIGHT_FALL
        {
            findings.doubt = slight;
            return self.goal.spacing().max(REUSED_SPACING);
        }
        self.sampled_at = self.best.f;
        self.goal.spacing()
    }

    /// The best point is now one of which the models know little.
    pub(super) fn go_on_far_away<T>(&mut self) -> Part<T> {
        self.trusted_size = None;
        self.build_models()?;
        self.sharpen_slopes(FIRST_STEP)?;
        Ok(Break(INITIAL_RADIUS))
    }

    /// Stale scales or old points may be all that is wrong, so the search first starts afresh.
    fn second_chance(&mut self, findings: Findings) -> Part<Findings> {
        if self
            .fresh
            .as_ref()
            .is_some_and(|fresh| self.best.f >= fresh.f - self.least_gain())
        {
            return Ok(Continue(findings));
        }
        self.start_afresh(INITIAL_RADIUS)?;
        Ok(Break(INITIAL_RADIUS))
    }

    /// Whether roughness is too large, or may be a kink: one that the models take for curvature
    /// leaves them a slope that would be worth following on a smooth F.
    fn is_rough(&mut self) -> bool {
        self.noise.source() == Some(Source::Roughness) && {
            let psi = self.stepper.psi(&self.models);
            let hidden = psi.min(psi * psi / self.size());
            self.is_too_noisy()
                || hidden > self.precision.visible(self.goal.accepted(), self.best.f)
        }
    }

    fn is_too_noisy(&self) -> bool {
        self.precision
            .is_too_noisy(&self.models, &self.noise, self.goal)
    }

    /// The rounding of f is reckoned from the slopes and scales, which may be stale. If they are right, a change
    /// in the eleventh digit of x lifts f far above what is left of it.
    fn confirm_floor(&mut self) -> Result<bool, Stop> {
        let (space, centre) = (&self.models.space, self.models.centre.clone());
        let Some(height) = self.precision.height.filter(|&height| height > 0.0) else {
            return Ok(true);
        };
        let step = space.fine_step(&centre.x, 1e-11, false);
        let point = self.probe(&space.point(&centre.x, &step))?;
        self.shelved.extend(point.clone());
        Ok(point.is_some_and(|point| point.f - centre.f > height))
    }

    /// After an idle spell, only a real gain is a reason to go on.
    pub(super) fn has_passed(&self, bar: Bar) -> bool {
        let allowance = if bar.is_idle {
            0.0
        } else {
            self.precision.progress - self.precision.significant
        };
        self.best.f < bar.f - self.least_gain() + allowance
    }

    /// Samples a step, and takes a surprise seriously at once.
    fn sample_strictly(&mut self, s: Vec<f64>) -> Result<Sampled, Stop> {
        let (mut outcomes, surprise) = self.sample_and_compare(&[s])?;
        if let Some(surprise) = surprise {
            self.explain(&surprise, true)?;
        }
        self.fit()?;
        Ok(outcomes.swap_remove(0))
    }

    /// The models were fitted so as to show their own minimum. One more point tests them.
    fn test_models(&mut self, spacings: f64) -> Result<(), Stop> {
        for attempt in 0..3 {
            let length =
                spacings * self.models.spacing(self.goal.spacing()) * 0.9_f64.powi(attempt);
            let s = self.models.space.any_step(&self.models.centre.x, length);
            if let Sampled::New(..) = self.sample_strictly(s)? {
                break;
            }
        }
        Ok(())
    }

    /// While noise is what holds the search back, more points make the models better. Returns
    /// whether it has sampled some.
    fn average_noise(&mut self) -> Result<bool, Stop> {
        let is_random = self.noise.source() != Some(Source::Roughness);
        if !(is_random && self.is_too_noisy()) || self.averaging_rounds >= AVERAGING_ROUNDS {
            return Ok(false);
        }
        self.averaging_rounds += 1;
        let (axes, length) = (
            self.planner().axes(0.0),
            self.models.spacing(0.0) * (1.0 + scattered(self.gate.counts().evaluations)),
        );
        for length in [length, -length].into_iter().filter(|_| !axes.is_empty()) {
            self.sample_directions(&axes, length)?;
        }
        Ok(true)
    }

    /// Tries ever shorter steps, from a long one on, while the models promise a decrease. Each that
    /// fails teaches them the curvature along it.
    fn sweep(&mut self, bar: Bar, findings: &mut Findings) -> Part<()> {
        self.control.restart(SWEEP_RADIUS);
        let mut radius = self.radius().max(SWEEP_RADIUS);
        let (noise, mut failures) = (self.noise.total(), 0);
        self.wall = None;
        loop {
            let step = self.step(radius);
            findings.promise = step.decrease;
            if self.precision.is_negligible(&step, self.goal) || radius < 1e-15 {
                return Ok(if self.has_passed(bar) {
                    Break(radius.min(0.01))
                } else {
                    Continue(())
                });
            }
            let is_unusable = matches!(self.sample_strictly(step.s.clone())?, Sampled::Unusable);
            failures = if is_unusable && radius < 0.1 {
                failures + 1
            } else {
                0
            };
            findings.is_at_edge |= failures >= 4;
            if self.has_passed(bar) || self.noise.total() > noise {
                return Ok(Break(self.models.spacing(2.0 * step.length())));
            }
            radius = SWEEP_FACTOR * step.length().min(radius).min(10.0);
        }
    }

    fn conclude(&mut self, findings: &Findings) -> Stop {
        let variables = &self.models.space.variables;
        let mut loose: Vec<_> = findings
            .undetermined
            .iter()
            .map(|&j| variables[j].index)
            .collect();
        // What heavy noise hides says nothing about F.
        if findings.has_any_effect && self.is_too_noisy() {
            loose.clear();
        }
        loose.sort_unstable();
        loose.dedup();
        let mut note = String::new();
        if !loose.is_empty() && findings.has_any_effect {
            let names: Vec<_> = loose
                .iter()
                .take(10)
                .map(|&j| self.gate.variable_name(j))
                .collect();
            let more = if loose.len() > names.len() {
                format!(" and {} more", loose.len() - names.len())
            } else {
                String::new()
            };
            note = format!("; F does not determine {}{more} here", names.join(", "));
        }
        self.gate.report.undetermined = loose.iter().map(|&j| self.gate.user_index(j)).collect();
        self.gate.report.stationarity = Some(self.stepper.psi(&self.models));
        let verdict = verdict(
            findings,
            &self.precision,
            &self.models,
            &self.noise,
            self.goal,
        );
        self.gate.report.accuracy = verdict.clone().ok();
        match verdict {
            Ok(0.0) if self.precision.is_at_floor() => {
                Stop::converged(format!("f has its least possible value{note}"))
            }
            Ok(0.0) => Stop::converged(format!("f is at a local minimum{note}")),
            Ok(accuracy) => Stop::converged(format!(
                "f is within about {accuracy:.0e} of a local minimum{note}"
            )),
            Err(reason) => Stop::stalled(reason + &note),
        }
    }
}
