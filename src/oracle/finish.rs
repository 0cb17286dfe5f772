//! The end of a run: the gate closes the journal, and makes the result.

use std::rc::Rc;

use super::{Gate, Point};
use crate::problem::FEASIBILITY_TOLERANCE;
use crate::{Method, Minimum, Quantity, Solution, Status};

impl Gate<'_> {
    /// The forecasts at a point that has been evaluated, which is in the method's variables.
    #[cfg(feature = "fit")]
    pub fn forecasts(&self, x: &[f64]) -> super::memory::Forecasts {
        let site = self.sites.of_request(x);
        site.map_or_else(Default::default, |site| {
            self.ledger.memory.forecasts(site.key)
        })
    }

    /// The result of a run that has ended with this status, or `None` if no evaluation has succeeded.
    pub fn finish(
        mut self,
        method: Method,
        mut status: Status,
        mut message: String,
    ) -> Option<Solution> {
        let reason = self.last_failure();
        if status == Status::Stalled && self.failures_in_a_row > 0 && !message.contains(reason) {
            message = format!("{message}; the last evaluation failed: {reason}");
        }
        // The run has ended already, so a reason to stop changes nothing.
        let _ = self.take_over(self.replay.left_over());
        if let Err(reason) = self.ledger.close() {
            (status, message) = (Status::Failed, reason);
        }
        if self.limits.halt.is_interrupted() {
            self.ledger.withdraw_suspects();
        }
        self.report
            .notes
            .extend(self.report.idle_share.map(|share| {
            format!(
                "The workers waited {:.0}% of their time for the rest of a batch. With the option \
                 'asynchronous', each gets a new point as soon as it is free.",
                100.0 * share
            )
        }));
        let mut history = self.ledger.history.take().unwrap_or_default();
        history.sort_by_key(|evaluation| evaluation.number);
        (status, message) = self.admit_infeasibility(status, message);
        let (entrant, counts) = (self.ledger.standings.best()?, self.ledger.counts);
        let (best, x) = (&entrant.point, entrant.x.clone());
        let forecasts = self.ledger.memory.forecasts(entrant.key);
        let elapsed = self.limits.started.elapsed();
        let minimum = |point: &Rc<Point>| {
            let x = self.objective().transform.to_user(&point.x)?.into_owned();
            Some(Minimum { x, f: point.f })
        };
        Some(Solution {
            status,
            message,
            method,
            parameters: self.objective().transform.by_name(&x),
            x,
            f: best.f,
            residuals: self.ledger.objective.residuals(best).to_vec(),
            forecasts: forecasts.values.into_iter().map(Quantity::bare).collect(),
            violation: self.ledger.violation(best),
            multipliers: self.report.multipliers.clone(),
            evaluations: counts.evaluations,
            failed_evaluations: counts.failed,
            gradient_evaluations: counts.gradients,
            reused_evaluations: counts.reused,
            batches: counts.batches,
            iterations: self.report.iterations,
            qp_iterations: self.report.qp_iterations,
            radius: self.report.radius,
            stationarity: self.report.stationarity,
            certificate: self.report.certificate,
            noise: self.report.noise,
            accuracy: self.report.accuracy,
            undetermined: self.report.undetermined.clone(),
            minima: self.report.minima.iter().filter_map(minimum).collect(),
            notes: self.report.notes.clone(),
            solver_seconds: elapsed.saturating_sub(self.time_inside).as_secs_f64(),
            history,
        })
    }

    /// Changes the status and the message if no point is feasible.
    fn admit_infeasibility(&mut self, status: Status, message: String) -> (Status, String) {
        if !self.ledger.standings.has_tolerances() && self.best().is_some() {
            self.set_tolerances(vec![
                FEASIBILITY_TOLERANCE;
                self.objective().constraints.count()
            ]);
        }
        let broken = self.best().filter(|best| !self.is_feasible(best));
        let Some(violation) = broken.and_then(|best| self.ledger.violation(best)) else {
            return (status, message);
        };
        // The method has found these for its penalty function, so they do not hold for the problem.
        let report = &mut self.report;
        (
            report.accuracy,
            report.stationarity,
            report.multipliers,
            report.undetermined,
        ) = Default::default();
        let message = format!(
            "no feasible point was found, and the least violation is {violation:.3e}; {message}"
        );
        match status {
            Status::Failed | Status::Interrupted => (status, message),
            _ => (Status::Infeasible, message),
        }
    }
}
