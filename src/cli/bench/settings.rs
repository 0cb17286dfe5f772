//! The options that decide how a run goes. They are stored with it.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use manifold_sampling::frontend::bench::stored::Settings;
use manifold_sampling::frontend::{About, Task, Topic, Value};
use manifold_sampling::{Method, Options, Solver};
use serde_json::json;

use crate::error::{CliError, Result};
use crate::flags::{Flags, Offer};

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
    /// How many evaluations of a run go at once: a number, or n+1
    #[arg(long, value_name = "N")]
    workers: Option<Workers>,
    /// Let qms use the Jacobian, where the problem has one
    #[arg(long)]
    jacobian: bool,
    /// Do not measure Ψ, which saves time
    #[arg(long)]
    no_psi: bool,
    /// Store each method's time outside F, and do not measure Ψ; best with --threads 1
    #[arg(long)]
    pub timing: bool,
    #[command(flatten)]
    flags: Flags<OfEachRun>,
}

#[derive(Debug)]
struct OfEachRun;

impl Offer for OfEachRun {
    fn has(about: &About) -> bool {
        // A benchmark has flags of its own for the method and the seed.
        let is_of_method =
            about.topic == Topic::Method && !["method", "seed"].contains(&about.name);
        is_of_method || about.topic == Topic::Sampling || about.name == "max_time"
    }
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
        let is_random = method.is_random()
            || self.options_of(method).has("restarts")
            || self.options_of(method).explores();
        let more = if is_random { self.runs - 1 } else { 0 };
        let last = self.seed.checked_add(more);
        Ok(self.seed
            ..=last.ok_or_else(|| CliError::input("--seed is too large for so many --runs"))?)
    }

    /// The solver for one run. Of a problem file's options, only `retries` applies.
    pub fn solver(&self, method: Method, task: &mut Task) -> Result<Solver> {
        task.uses_jacobian = self.jacobian;
        if method != Method::Qms {
            // A scale is a hint, and no part of the problem.
            task.variables.iter_mut().for_each(|v| v.scale = None);
        }
        let of_file = task.options.filtered(|about, _| about.name == "retries");
        task.options = self.options_of(method).or(&of_file);
        let solver = task.solver(|solver| solver.method(method).budget(self.budget))?;
        Ok(match self.workers {
            Some(Workers::Fixed(count)) => solver.workers(count),
            Some(Workers::OneMoreThanVariables) => solver.workers(task.variables.len() + 1),
            None => solver,
        })
    }

    /// All that [`solver`](Self::solver) passes on, but for what the problem defines.
    pub fn settings(&self, method: Method) -> Settings {
        let flag = |is_set: bool| json!(is_set.then_some(true));
        let options = self.options_of(method);
        let (of_sampling, others): (Vec<_>, Vec<_>) =
            (options.given()).partition(|(about, _)| about.topic == Topic::Sampling);
        let sampling =
            (of_sampling.iter()).map(|(about, value)| format!("{}: {value}", about.name));
        let sampling = sampling.reduce(|list, next| format!("{list}, {next}"));
        let own = [
            ("version", json!(env!("CARGO_PKG_VERSION"))),
            ("budget", json!(self.budget)),
            ("workers", json!(self.workers.map(|w| w.to_string()))),
            ("jacobian", flag(self.jacobian && method == Method::Qms)),
            ("no-psi", flag(!self.measures_psi())),
            ("timing", flag(self.timing)),
            ("gradient-options", json!(sampling)),
        ];
        let own = own.into_iter().map(|(name, value)| (name.into(), value));
        let others = (others.into_iter()).map(|(about, value)| (about.key(), as_json(value)));
        let all = own.chain(others);
        all.filter(|(_, value)| !value.is_null()).collect()
    }

    /// The flags that are meant for this method, and that change something.
    fn options_of(&self, method: Method) -> Options {
        let samples_gradients = method.needs_derivatives() && method != Method::SmsG;
        self.flags.options.filtered(|about, value| {
            (samples_gradients || about.topic != Topic::Sampling)
                && (method == Method::Qms || !about.is_only_for_qms)
                && !about.is_default(value)
        })
    }
}

fn as_json(value: &Value) -> serde_json::Value {
    match value {
        Value::Switch(is_on) => json!(is_on),
        Value::Whole(count) => json!(count),
        Value::Number(number) => json!(number),
        Value::Text(text) => json!(text),
        other => json!(other.to_string()),
    }
}
