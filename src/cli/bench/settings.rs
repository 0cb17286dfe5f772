//! The options that decide how a run goes. They are stored with it.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use manifold_sampling::{Method, Solver};
use serde_json::{Value, json};

use crate::error::{CliError, Result};
use crate::gradient_flags::GradientFlags;
use crate::options::SolverOptions;
use crate::report::stored::Settings;
use crate::source::Source;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Runs", allow_negative_numbers = true)]
pub struct RunArgs {
    /// The most evaluations of a run, as K(n+1) for n variables
    #[arg(long, value_name = "K", default_value_t = 1000)]
    budget: usize,
    /// How often to run each random method, with seeds that count up
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000))]
    runs: u64,
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The first radius [default: each method's own]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    initial_radius: Option<f64>,
    /// End a run once its radius is below this [default: each method's own]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    final_radius: Option<f64>,
    /// The longest that a run may take; its result then depends on the machine
    #[arg(long, value_name = "SECONDS")]
    max_time: Option<f64>,
    /// How many evaluations of a run go at once: a number, or n+1
    #[arg(long, value_name = "N")]
    workers: Option<Workers>,
    /// Let qms use the Jacobian, where the problem has one
    #[arg(long)]
    jacobian: bool,
    /// How often qms starts again from a random point
    #[arg(long, value_name = "N")]
    restarts: Option<usize>,
    /// Do not measure Ψ, which saves time
    #[arg(long)]
    no_psi: bool,
    /// Store each method's time outside F, and do not measure Ψ; best with --threads 1
    #[arg(long)]
    pub timing: bool,
    #[command(flatten)]
    gradient: GradientFlags,
}

#[derive(Clone, Copy, Debug)]
enum Workers {
    Fixed(usize),
    OneMoreThanVariables,
}

impl FromStr for Workers {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        match text {
            "n+1" => Ok(Self::OneMoreThanVariables),
            _ => text
                .parse()
                .map(Self::Fixed)
                .map_err(|_| "give a number, or n+1"),
        }
    }
}

impl fmt::Display for Workers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(count) => count.fmt(formatter),
            Self::OneMoreThanVariables => formatter.pad("n+1"),
        }
    }
}

impl RunArgs {
    pub fn measures_psi(&self) -> bool {
        !(self.no_psi || self.timing)
    }

    pub fn seeds(&self, method: Method) -> Result<RangeInclusive<u64>> {
        let is_random = method.is_random() || self.restarts_of(method).is_some();
        let more = if is_random { self.runs - 1 } else { 0 };
        let last = self.seed.checked_add(more);
        Ok(self.seed
            ..=last.ok_or_else(|| CliError::input("--seed is too large for so many --runs"))?)
    }

    /// The solver for one run. An option that is not for this method is left out.
    pub fn solver(
        &self,
        method: Method,
        source: &mut Source,
        retries: Option<usize>,
    ) -> Result<Solver> {
        source.uses_jacobian = self.jacobian;
        if !method.honours_bounds() {
            // A scale is a hint, and no part of the problem.
            source.scale.clear();
        }
        let workers = self.workers.map(|workers| match workers {
            Workers::Fixed(count) => count,
            Workers::OneMoreThanVariables => source.x0.len() + 1,
        });
        let options = SolverOptions {
            method: Some(method),
            budget: Some(self.budget),
            initial_radius: self.initial_radius,
            final_radius: self.final_radius,
            max_time: self.max_time,
            workers,
            retries,
            restarts: self.restarts_of(method),
            gradient: self.gradient_flags_of(method),
            ..SolverOptions::default()
        };
        options.solver(source)
    }

    /// All that [`solver`](Self::solver) passes on, but for what the problem defines.
    pub fn settings(&self, method: Method) -> Settings {
        let flag = |is_set: bool| json!(is_set.then_some(true));
        let gradient = changed_fields(&self.gradient_flags_of(method));
        let settings: [(&str, Value); 11] = [
            ("version", json!(env!("CARGO_PKG_VERSION"))),
            ("budget", json!(self.budget)),
            ("initial-radius", json!(self.initial_radius)),
            ("final-radius", json!(self.final_radius)),
            ("max-time", json!(self.max_time)),
            (
                "workers",
                json!(self.workers.map(|workers| workers.to_string())),
            ),
            ("jacobian", flag(self.jacobian && method == Method::Qms)),
            ("restarts", json!(self.restarts_of(method))),
            ("no-psi", flag(!self.measures_psi())),
            ("timing", flag(self.timing)),
            ("gradient-options", json!(gradient)),
        ];
        let given = settings.into_iter().filter(|(_, value)| !value.is_null());
        given.map(|(name, value)| (name.into(), value)).collect()
    }

    fn restarts_of(&self, method: Method) -> Option<usize> {
        self.restarts
            .filter(|&count| count > 0 && method.honours_bounds())
    }

    fn gradient_flags_of(&self, method: Method) -> GradientFlags {
        let samples_gradients = method.needs_derivatives() && method != Method::SmsG;
        if samples_gradients {
            self.gradient.clone()
        } else {
            GradientFlags::default()
        }
    }
}

/// The flags that are given, as text. Taken from `Debug`, so that no new flag can be missed.
fn changed_fields(flags: &GradientFlags) -> Option<String> {
    let one_line = |flags: &GradientFlags| format!("{flags:?}").replace(['{', '}'], ",");
    let (given, defaults) = (one_line(flags), one_line(&GradientFlags::default()));
    let fields = given
        .split(',')
        .filter(|field| !defaults.split(',').any(|known| known == *field));
    let text = fields
        .map(|field| field.trim().replace("Some(", "").replace(')', ""))
        .collect::<Vec<_>>();
    (!text.is_empty()).then(|| text.join(", "))
}
