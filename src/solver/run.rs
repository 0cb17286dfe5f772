//! Checks the options, opens the gate, and hands it to the method.

use std::convert::Infallible;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::Solver;
use crate::error::require;
use crate::method::Family;
use crate::oracle::{Gate, Halt, Header, Journal, Limits, Objective, Replay, Stop};
use crate::problem::{MethodVariables, Relation, Transform};
use crate::settings::Settings;
use crate::{
    BlackBox, Error, Method, Progress, Returns, Solution, Status, Variables, gradient, manifold,
};

/// A run whose options have been checked, in the method's variables.
struct Prepared {
    settings: Settings,
    limits: Limits,
    objective: Objective,
    start: Vec<f64>,
}

impl Solver {
    /// Checks the options against a start and a kind of black box, as a run does before its first
    /// evaluation. Returns the method that would run.
    pub fn check(&self, x0: &[f64], returns: Returns) -> Result<Method, Error> {
        Ok(self.prepare(x0, returns)?.settings.method)
    }

    pub(super) fn run(
        &self,
        black_box: &mut dyn BlackBox,
        x0: &[f64],
        observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        let mut prepared = self.prepare(x0, black_box.returns())?;
        let settings = &mut prepared.settings;
        settings.noise = settings.noise.or(black_box.is_exact().then_some(0.0));
        let method = prepared.settings.method;
        let (mut journal, mut replay) = self.open_journal(black_box, x0)?;
        // At most two passes: once every record is inherited, the run cannot leave their path.
        loop {
            let mut gate = Gate::new(
                black_box,
                &prepared.objective,
                &prepared.limits,
                observer,
                journal.as_mut(),
                &mut replay,
            );
            let Err(mut stop) = self.iterate(&mut gate, &prepared);
            if let (Some(epilogue), Stop::Ended(Status::Converged | Status::Stalled, _)) =
                (&self.epilogue, &stop)
            {
                stop = epilogue(&mut gate).err().unwrap_or(stop);
            }
            match stop {
                Stop::Diverged => replay.inherit_all(),
                // These are claims about the point that is reported.
                Stop::Ended(Status::Converged | Status::Stalled, _)
                    if gate.has_missed_a_better_point() =>
                {
                    replay.inherit_all();
                }
                Stop::Error(error) => return Err(error),
                Stop::Ended(status, message) => {
                    gate.check_journal()?;
                    let solution = gate.finish(method, status, message);
                    return solution.ok_or(Error::NothingEvaluated { status });
                }
                Stop::Aborted(source) => {
                    let message = format!("the objective returned an error: {source}");
                    let best = gate.finish(method, Status::Failed, message);
                    return Err(Error::Aborted {
                        source,
                        best: best.map(Box::new),
                    });
                }
            }
        }
    }

    /// Adds to the journal an evaluation of `black_box` at `x` that was still running when its run
    /// from `x0` ended.
    #[doc(hidden)]
    pub fn store_late(
        &self,
        black_box: &mut dyn BlackBox,
        x0: &[f64],
        (x, for_derivatives): (&[f64], bool),
        numbers: Vec<f64>,
    ) -> Result<(), Error> {
        let Prepared {
            objective, limits, ..
        } = &self.prepare(x0, black_box.returns())?;
        let (mut journal, mut replay) = self.open_journal(black_box, x0)?;
        let observer = &mut |_: &Progress| ControlFlow::Continue(());
        let mut gate = Gate::new(
            black_box,
            objective,
            limits,
            observer,
            journal.as_mut(),
            &mut replay,
        );
        match gate.store_late(x, for_derivatives, numbers) {
            Err(Stop::Error(error)) => Err(error),
            Err(Stop::Ended(_, reason)) => Err(Error::Journal {
                path: self.options.journal.clone().unwrap_or_default(),
                reason,
            }),
            _ => Ok(()),
        }
    }

    fn open_journal(
        &self,
        black_box: &dyn BlackBox,
        x0: &[f64],
    ) -> Result<(Option<Journal>, Replay), Error> {
        let Some(path) = &self.options.journal else {
            return Ok(Default::default());
        };
        let name = self.options.journal_name.clone();
        let name = name.or_else(|| black_box.name());
        let names = self.variables.iter().flat_map(Variables::names).collect();
        let (journal, records) =
            Journal::open(path, &Header::new(name, black_box.returns(), x0, names))?;
        Ok((
            Some(journal),
            Replay::new(records, self.options.retry_failed()),
        ))
    }

    fn iterate(&self, gate: &mut Gate, prepared: &Prepared) -> Result<Infallible, Stop> {
        let (settings, x0) = (&prepared.settings, &prepared.start);
        if x0.is_empty() {
            gate.start(x0, &self.known, &[])?;
            gate.report.stationarity = Some(0.0);
            return Err(Stop::converged("every variable is fixed"));
        }
        let beside = match settings.method.family() {
            Family::Qms => manifold::qms::first_points(gate, settings, x0),
            _ => Vec::new(),
        };
        let start = gate.start(x0, &self.known, &beside)?;
        match settings.method.family() {
            Family::Qms => manifold::qms::run(gate, settings, x0, start),
            Family::Paper => manifold::paper::run(gate, settings, start),
            Family::Baseline => manifold::baselines::run(gate, settings, start),
            Family::Gradient => {
                let transform = &prepared.objective.transform;
                let options = self.gradient_options.seen_through(transform);
                gradient::run(gate, settings, &options, start)
            }
        }
    }

    /// The variables of a run from `x0`, checked.
    pub(crate) fn variables_at(&self, x0: &[f64]) -> Result<Variables, Error> {
        let mut variables = match &self.variables {
            Some(variables) => variables.clone().starting_at(x0, "x0")?,
            None => x0.into(),
        };
        variables.set_each(&self.lower, "lower", |v, lower| v.lower = lower)?;
        variables.set_each(&self.upper, "upper", |v, upper| v.upper = upper)?;
        variables.set_each(&self.scale, "scale", |v, scale| v.scale = Some(scale))?;
        variables.check("start")?;
        Ok(variables)
    }

    fn prepare(&self, x0: &[f64], returns: Returns) -> Result<Prepared, Error> {
        let options = &self.options;
        let (transform, seen) = Transform::new(&self.variables_at(x0)?);
        let method = options.method.unwrap_or(match returns {
            Returns::Gradient => Method::BfgsGs,
            _ => Method::Qms,
        });
        options.check()?;
        self.check_method(method, returns, &seen)?;
        // No method runs where every variable is fixed, but its options are still checked.
        self.check_size(method, seen.start.len().max(1))?;
        if let Some(smooth) = &self.smooth {
            let (count, n) = ((smooth.gradient)(x0).len(), x0.len());
            let name = "the length of the smooth term's gradient";
            require(count == n, name, count, &n.to_string())?;
        }
        let mut settings = Settings {
            method,
            initial_radius: options.initial_radius,
            final_radius: options.final_radius,
            tolerance: options.tolerance,
            seed: options.seed(),
            scale: seen.scale,
            is_log: seen.is_log,
            noise: options.noise,
            restarts: options.restarts(),
            uses_jacobian: returns == Returns::Jacobian && !self.ignores_jacobian,
        };
        settings.give_log_variables_unit_scale();
        let started = Instant::now();
        let limits = Limits {
            bounds: seen.bounds,
            max_evals: options.evaluation_limit(x0.len()),
            target: options.target,
            workers: options.workers(),
            retries: options.retries(),
            halt: Halt {
                flag: self.stop_flag.clone(),
                deadline: options.max_time.and_then(|time| started.checked_add(time)),
                ..Halt::default()
            },
            started,
            keeps_points: method.family() != Family::Gradient,
            keeps_history: options.keep_history(),
        };
        let objective = self.objective(x0, returns)?;
        let objective = objective.seen_through(Arc::new(transform));
        manifold::qms::check_room(&objective, &settings, &limits, &seen.start)?;
        Ok(Prepared {
            settings,
            limits,
            objective,
            start: seen.start,
        })
    }

    fn objective(&self, x0: &[f64], returns: Returns) -> Result<Objective, Error> {
        let mut constraints = self.constraints();
        for one in &mut constraints.explicit {
            if one.relation != Relation::NeverAboveZero {
                continue;
            }
            match one.check(x0) {
                Err(_) if self.may_start_outside => one.relation = Relation::AtMostZero,
                checked => checked?,
            }
        }
        let h = Some(constraints.outer(self.outer.clone()));
        Ok(Objective::new(h, self.smooth.clone(), returns).subject_to(constraints))
    }

    fn check_size(&self, method: Method, n: usize) -> Result<(), Error> {
        self.gradient_options.check(method, n)?;
        match method.family() {
            Family::Qms => manifold::qms::check(n),
            Family::Paper => manifold::paper::check(n),
            Family::Baseline => manifold::baselines::check(method, n),
            Family::Gradient => Ok(()),
        }
    }

    fn check_method(
        &self,
        method: Method,
        returns: Returns,
        seen: &MethodVariables,
    ) -> Result<(), Error> {
        if seen.bounds.restricts() && !method.takes_bounds() {
            let refusal =
                format!("the method {method} cannot honour bounds; only qms and bfgs-gs can");
            return Err(Error::InvalidInput(refusal));
        }
        let only_for_qms = (seen.scale.iter().any(Option::is_some).then_some("a scale"))
            .or((!self.explicit.is_empty()).then_some("constraints"))
            .or(self.options.only_for_qms());
        if let Some(option) = only_for_qms.filter(|_| !method.honours_bounds()) {
            let refusal = format!("the method {method} cannot honour {option}; only qms can");
            return Err(Error::InvalidInput(refusal));
        }
        let refusal = match returns {
            Returns::Residuals if method.needs_derivatives() => {
                format!("the method {method} needs a Jacobian or a gradient, and this problem has none")
            }
            Returns::Gradient if method.family() != Family::Gradient => format!(
                "the method {method} needs the components of F, and this problem has only f and \
                 its gradient; use bfgs-gs"
            ),
            Returns::Gradient if self.outer.is_some() => {
                "an outer function needs the components of F, and this problem has only f and its gradient".into()
            }
            _ => return Ok(()),
        };
        Err(Error::InvalidInput(refusal))
    }
}
