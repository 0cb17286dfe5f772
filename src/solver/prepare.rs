//! Checks the options of a run, and turns them into what the gate and the method need.

use std::sync::Arc;
use std::time::Instant;

use super::Solver;
use crate::error::require;
use crate::method::Family;
use crate::oracle::{Halt, Limits, Objective};
use crate::problem::{MethodVariables, Relation, Transform};
use crate::settings::Settings;
use crate::{Error, Method, Returns, Variables, manifold};

/// A run whose options have been checked, in the method's variables.
pub(super) struct Prepared {
    pub settings: Settings,
    pub limits: Limits,
    pub objective: Objective,
    pub start: Vec<f64>,
}

impl Solver {
    /// Checks the options against a start and a kind of black box, as a run does before its first
    /// evaluation. Returns the method that would run.
    pub fn check(&self, x0: &[f64], returns: Returns) -> Result<Method, Error> {
        Ok(self.prepare(x0, returns)?.settings.method)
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

    pub(super) fn prepare(&self, x0: &[f64], returns: Returns) -> Result<Prepared, Error> {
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
            explores: options.explore(),
            uses_jacobian: returns == Returns::Jacobian && !self.ignores_jacobian,
        };
        settings.give_log_variables_unit_scale();
        let started = Instant::now();
        let limits = Limits {
            bounds: seen.bounds,
            max_evals: options.evaluation_limit(x0.len()),
            target: options.target,
            workers: options.workers(),
            is_asynchronous: options.asynchronous(),
            may_be_asynchronous: method == Method::Qms,
            retries: options.retries(),
            halt: Halt {
                flag: self.stop_flag.clone(),
                deadline: options.max_time.and_then(|time| started.checked_add(time)),
            },
            started,
            keeps_points: method.family() != Family::Gradient,
            keeps_history: options.keep_history(),
        };
        let objective = self.objective(x0, returns)?;
        let objective = objective.seen_through(Arc::new(transform));
        let start = manifold::qms::start_inside(&objective, &settings, &limits, seen.start)?;
        Ok(Prepared {
            settings,
            limits,
            objective,
            start,
        })
    }

    fn objective(&self, x0: &[f64], returns: Returns) -> Result<Objective, Error> {
        let mut constraints = self.constraints();
        for one in &mut constraints.explicit {
            if one.relation != Relation::NeverAboveZero {
                continue;
            }
            one.check(x0)?;
            match one.require_at(x0) {
                Err(_) if self.may_start_outside => one.relation = Relation::AtMostZero,
                // The start is then moved inside.
                Err(_) if self.options.explore() => {}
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
        if let Some(option) = only_for_qms.filter(|_| method != Method::Qms) {
            let refusal = format!("the method {method} cannot honour {option}; only qms can");
            return Err(Error::InvalidInput(refusal));
        }
        let refusal = match returns {
            Returns::Residuals if method.needs_derivatives() => format!(
                "the method {method} needs a Jacobian or a gradient, and this problem has none"
            ),
            Returns::Gradient if method.family() != Family::Gradient => format!(
                "the method {method} needs the components of F, and this problem has only f and \
                 its gradient; use bfgs-gs"
            ),
            Returns::Gradient if self.outer.is_some() => {
                "an outer function needs the components of F, and this problem has only f and its \
                 gradient"
                    .into()
            }
            Returns::Gradient if self.options.forecasts() > 0 => {
                "forecasts are outputs of F, and this problem has only f and its gradient".into()
            }
            _ => return Ok(()),
        };
        Err(Error::InvalidInput(refusal))
    }
}
