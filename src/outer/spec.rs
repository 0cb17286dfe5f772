//! A built-in h by name, as the command line, problem files and Python give it.

use std::sync::Arc;

use super::Outer;
use crate::Error;

/// The name and the parameters of a built-in h.
///
/// ```
/// use manifold_sampling::outer::{Outer, Spec};
///
/// let mut spec = Spec::new("trimmed-l1");
/// spec.trim = Some(1);
/// assert_eq!(spec.build()?.value(&[1.0, -2.0, 100.0]), 3.0);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Spec {
    /// One of [`Spec::NAMES`].
    pub name: String,
    /// For `l1`, optionally: a weight for each component.
    pub weights: Option<Vec<f64>>,
    /// For `censored-l1`: the observations.
    pub observed: Option<Vec<f64>>,
    /// For `censored-l1`: the floors.
    pub floors: Option<Vec<f64>>,
    /// For `trimmed-l1`: how many components to leave out.
    pub trim: Option<usize>,
    /// For `quantile`: the level.
    pub quantile: Option<f64>,
    /// For `penalty`: the weight μ.
    pub penalty: Option<f64>,
    /// Whether the first output of the black box is a smooth term, added to h of the others.
    pub smooth_output: bool,
}

impl Spec {
    /// The names of the built-in h, each with its formula.
    pub const NAMES: &'static [(&'static str, &'static str)] = &[
        ("l1", "Σ |F_i|, or Σ weights_i |F_i|"),
        ("max", "max F_i"),
        ("max-abs", "max |F_i|"),
        ("censored-l1", "Σ |observed_i − max(F_i, floors_i)|"),
        ("trimmed-l1", "the sum of all |F_i| but the `trim` largest"),
        ("quantile", "Σ max(q F_i, (q − 1) F_i) for q = `quantile`"),
        (
            "penalty",
            "F_1 + μ Σ max(0, F_i) over i > 1, for μ = `penalty`",
        ),
    ];

    /// The h of this name, with no parameter set.
    pub fn new(name: impl Into<String>) -> Self {
        let name = name.into();
        Self {
            name,
            ..Self::default()
        }
    }

    /// The function itself. A parameter that is missing, or belongs to another h, is an error.
    pub fn build(&self) -> Result<Arc<dyn Outer>, Error> {
        let mut rest = self.clone();
        let h: Arc<dyn Outer> = match self.name.as_str() {
            "l1" => match rest.weights.take() {
                Some(weights) => Arc::new(super::weighted_l1(weights)?),
                None => Arc::new(super::l1()),
            },
            "max" => Arc::new(super::max()),
            "max-abs" => Arc::new(super::max_abs()),
            "censored-l1" => Arc::new(super::censored_l1(
                self.needed(&mut rest.observed, "observed")?,
                self.needed(&mut rest.floors, "floors")?,
            )?),
            "trimmed-l1" => Arc::new(super::trimmed_l1(self.needed(&mut rest.trim, "trim")?)),
            "quantile" => Arc::new(super::quantile(
                self.needed(&mut rest.quantile, "quantile")?,
            )?),
            "penalty" => Arc::new(super::penalty(self.needed(&mut rest.penalty, "penalty")?)?),
            name => {
                let names: Vec<_> = Self::NAMES.iter().map(|(name, _)| *name).collect();
                return Err(Error::InvalidInput(format!(
                    "there is no outer function '{name}'; choose from {}",
                    names.join(", ")
                )));
            }
        };
        if let Some(parameter) = rest.first_parameter() {
            return Err(Error::InvalidInput(format!(
                "the outer function {} does not take the option '{parameter}'",
                self.name
            )));
        }
        Ok(if self.smooth_output {
            Arc::new(super::plus_smooth(h))
        } else {
            h
        })
    }

    fn needed<T>(&self, parameter: &mut Option<T>, name: &str) -> Result<T, Error> {
        parameter.take().ok_or_else(|| {
            let h = &self.name;
            Error::InvalidInput(format!("the outer function {h} needs the option '{name}'"))
        })
    }

    fn first_parameter(&self) -> Option<&'static str> {
        let given = [
            ("weights", self.weights.is_some()),
            ("observed", self.observed.is_some()),
            ("floors", self.floors.is_some()),
            ("trim", self.trim.is_some()),
            ("quantile", self.quantile.is_some()),
            ("penalty", self.penalty.is_some()),
        ];
        given
            .into_iter()
            .find_map(|(name, given)| given.then_some(name))
    }
}
