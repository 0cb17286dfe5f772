//! The flags that change the problem itself: its box, its scale and its outer function.

use std::path::Path;

use manifold_sampling::outer::Spec;
use serde::Deserialize;

use crate::error::Result;
use crate::numbers::List;
use crate::source::Source;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Variables")]
pub struct ProblemFlags {
    /// Lower bounds: one for all variables, one for each, or name=value pairs; -inf for none
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub lower: Option<List>,
    /// Upper bounds, likewise
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub upper: Option<List>,
    /// The typical size of the variables, likewise [default: a guess from the start]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub scale: Option<List>,
    #[command(flatten)]
    pub outer: OuterOptions,
}

impl ProblemFlags {
    /// Overrides the bounds and the scale of `source` with the flags that are given.
    pub fn apply_box(&self, source: &mut Source) -> Result<()> {
        let n = source.x0.len();
        let sizes = source
            .x0
            .iter()
            .map(|x| if *x == 0.0 { 1.0 } else { x.abs() });
        let lists = [
            (
                "--lower",
                &self.lower,
                &mut source.lower,
                vec![-f64::INFINITY; n],
            ),
            (
                "--upper",
                &self.upper,
                &mut source.upper,
                vec![f64::INFINITY; n],
            ),
            ("--scale", &self.scale, &mut source.scale, sizes.collect()),
        ];
        for (option, list, values, default) in lists {
            let Some(list) = list else { continue };
            *values = list.per_variable(option, source.names.as_deref(), || match values[..] {
                [one] => vec![one; n],
                _ if values.len() == n => values.clone(),
                _ => default,
            })?;
        }
        Ok(())
    }
}

/// The outer function, from flags or from a table of a problem file.
#[derive(Clone, Debug, Default, PartialEq, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Outer function h, for f(x) = h(F(x))")]
pub struct OuterOptions {
    /// l1, max, max-abs, censored-l1, trimmed-l1, quantile or penalty [default: l1]
    #[arg(long = "outer", id = "outer", value_name = "NAME")]
    pub name: Option<String>,
    /// For l1: a weight for each component of F
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub weights: Option<List>,
    /// For censored-l1: the observations d of Σ |d_i − max(F_i, c_i)|
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub observed: Option<List>,
    /// For censored-l1: the floors c
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    pub floors: Option<List>,
    /// For trimmed-l1: how many of the largest |F_i| to leave out
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    pub trim: Option<usize>,
    /// For quantile: the level, between 0 and 1
    #[arg(long, value_name = "Q", allow_hyphen_values = true)]
    pub quantile: Option<f64>,
    /// For penalty: the weight μ of F_1 + μ Σ max(0, F_i)
    #[arg(long, value_name = "MU", allow_hyphen_values = true)]
    pub penalty: Option<f64>,
    /// Take the first component of F as a smooth term, and add it to h of the others
    #[arg(long)]
    #[serde(alias = "smooth_output")]
    pub smooth_output: bool,
}

impl OuterOptions {
    /// `base` as these options change it. Another name drops the parameters of `base`.
    /// An `@FILE` is relative to `folder`.
    pub fn over(&self, base: Option<Spec>, folder: &Path) -> Result<Option<Spec>> {
        if *self == Self::default() {
            return Ok(base);
        }
        let mut spec = base.unwrap_or_else(|| Spec::new("l1"));
        let smooth_output = spec.smooth_output || self.smooth_output;
        if let Some(name) = self.name.as_ref().filter(|name| **name != spec.name) {
            spec = Spec::new(name);
        }
        for (option, list, values) in [
            ("--weights", &self.weights, &mut spec.weights),
            ("--observed", &self.observed, &mut spec.observed),
            ("--floors", &self.floors, &mut spec.floors),
        ] {
            if let Some(list) = list {
                *values = Some(list.numbers_in(folder, option)?);
            }
        }
        spec.trim = self.trim.or(spec.trim);
        spec.quantile = self.quantile.or(spec.quantile);
        spec.penalty = self.penalty.or(spec.penalty);
        spec.smooth_output = smooth_output;
        Ok(Some(spec))
    }
}
