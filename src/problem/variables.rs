//! Each variable's name, start, bounds and scale, and the rules that they must keep.

use std::collections::HashSet;
use std::ops::{Deref, DerefMut};

use crate::Error;
use crate::bounds::{Bounds, per_variable};
use crate::error::require;

/// One entry of x. [`Variables`] has an example.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Variable {
    /// What results and messages call it. Either all variables have a name, or none has.
    pub name: Option<String>,
    /// Its value in x0.
    pub start: f64,
    /// No evaluation is below this. It is −∞ for no bound.
    pub lower: f64,
    /// No evaluation is above this. It is ∞ for no bound.
    pub upper: f64,
    /// Its typical size, in its own units. `None` leaves the guess to `qms`.
    pub scale: Option<f64>,
    /// Whether the method searches on its logarithm. F still gets the value itself, which is
    /// then always positive.
    pub log: bool,
    /// Whether it stays at its start. Equal bounds have the same effect.
    pub fixed: bool,
}

impl Variable {
    /// A free variable with no name and no bounds.
    pub fn new(start: f64) -> Self {
        Self {
            name: None,
            start,
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
            scale: None,
            log: false,
            fixed: false,
        }
    }

    /// A free variable with no bounds.
    pub fn named(name: impl Into<String>, start: f64) -> Self {
        let name = Some(name.into());
        Self {
            name,
            ..Self::new(start)
        }
    }

    /// A variable with these bounds and no name, for which no start is known. It starts in their
    /// middle, by ratio if both are positive. See [`Solver::explore`](crate::Solver::explore).
    pub fn between(lower: f64, upper: f64) -> Self {
        let start = match lower > 0.0 {
            true => lower.sqrt() * upper.sqrt(),
            false => lower.midpoint(upper),
        };
        Self::new(start.max(lower).min(upper)).bounds(lower, upper)
    }

    /// Sets both bounds. Only `qms` and `bfgs-gs` honour them.
    pub fn bounds(mut self, lower: f64, upper: f64) -> Self {
        (self.lower, self.upper) = (lower, upper);
        self
    }

    /// Sets the typical size. Only `qms` takes one.
    pub fn scale(mut self, scale: f64) -> Self {
        self.scale = Some(scale);
        self
    }

    /// Searches on the logarithm, as suits a rate whose order of magnitude is unknown.
    pub fn log(mut self) -> Self {
        self.log = true;
        self
    }

    /// Holds the variable at its start.
    pub fn fixed(mut self) -> Self {
        self.fixed = true;
        self
    }

    pub(crate) fn is_free(&self) -> bool {
        !self.fixed && self.lower != self.upper
    }

    /// Checks the variable at `index` of x. `role` is what messages call its `start`.
    pub(crate) fn check(&self, index: usize, role: &str) -> Result<(), Error> {
        let Self {
            start,
            lower,
            upper,
            ..
        } = *self;
        let (what, value, rule) = match self.scale {
            _ if !start.is_finite() => (role, start, "but must be finite".into()),
            _ if lower.is_nan() => ("lower bound", lower, "but must be a number".into()),
            _ if upper.is_nan() => ("upper bound", upper, "but must be a number".into()),
            _ if lower > upper => {
                let rule = format!("above its upper bound {upper}");
                ("lower bound", lower, rule)
            }
            _ if start < lower || start > upper => {
                let rule = format!("outside its bounds [{lower}, {upper}]");
                (role, start, rule)
            }
            _ if self.log && self.is_free() && start <= 0.0 => {
                let rule = "but must be > 0 for a search on its logarithm";
                (role, start, rule.into())
            }
            Some(scale) if !(scale > 0.0 && scale.is_finite()) => {
                ("scale", scale, "but must be finite and > 0".into())
            }
            _ => return Ok(()),
        };
        let name = label(self.name.as_deref(), index);
        Err(Error::InvalidInput(format!(
            "the {what} of {name} is {value}, {rule}"
        )))
    }
}

/// What a message calls the variable at `index` of x.
pub(super) fn label(name: Option<&str>, index: usize) -> String {
    name.map_or_else(|| format!("variable {}", index + 1), String::from)
}

/// The variables of a problem, in the order of x. It dereferences to a slice of them.
///
/// F, the journal and the result always have all of x, in the user's own units.
///
/// ```
/// use manifold_sampling::{Solver, Variable, Variables};
///
/// let variables = Variables::from_iter([
///     Variable::named("rate", 7.0).bounds(1e-12, 1e3).log(),
///     Variable::named("shift", 2.0).fixed(),
/// ]);
/// let residuals = |x: &[f64]| x[0].log10() + 3.0 * x[1];
/// let solution = Solver::new().variables(&variables).minimize(residuals, &variables.start())?;
/// assert!((solution.parameter("rate").unwrap() / 1e-6 - 1.0).abs() < 1e-6);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Variables(Vec<Variable>);

impl Variables {
    /// x0: the start of each variable.
    pub fn start(&self) -> Vec<f64> {
        self.iter().map(|variable| variable.start).collect()
    }

    /// The name of each variable, or nothing if they have none.
    pub fn names(&self) -> Vec<String> {
        self.iter().filter_map(|v| v.name.clone()).collect()
    }

    /// The same variables with the start `x`, which messages call `name`.
    pub(crate) fn starting_at(mut self, x: &[f64], name: &str) -> Result<Self, Error> {
        let (count, n) = (x.len(), self.len());
        if count != n {
            return Err(Error::InvalidInput(format!(
                "{name} has {count} numbers, but the problem has {n} variables"
            )));
        }
        self.set_each(x, name, |variable, start| variable.start = start)?;
        Ok(self)
    }

    /// Sets something of every variable, from one number for all or one for each. An empty list
    /// changes nothing.
    pub(crate) fn set_each(
        &mut self,
        values: &[f64],
        name: &str,
        set: fn(&mut Variable, f64),
    ) -> Result<(), Error> {
        let values = per_variable(values, self.len(), name)?.unwrap_or_default();
        for (variable, value) in self.iter_mut().zip(values) {
            set(variable, value);
        }
        Ok(())
    }

    /// Starts each variable whose start is NaN between its bounds.
    #[cfg(feature = "fit")]
    pub(crate) fn fill_starts(&mut self) -> Result<(), Error> {
        for (index, v) in self.iter_mut().enumerate() {
            if !v.start.is_nan() {
                continue;
            }
            if !(v.lower.is_finite() && v.upper.is_finite()) || v.fixed {
                let name = label(v.name.as_deref(), index);
                let reason =
                    format!("{name} needs a start, since it is not free between two bounds");
                return Err(Error::InvalidInput(reason));
            }
            // The logarithm has no middle above a bound of 0.
            let lower = if v.log { v.lower.max(0.0) } else { v.lower };
            v.start = Variable::between(lower, v.upper).start;
        }
        Ok(())
    }

    /// `role` is what messages call the value of `start`.
    pub(crate) fn check(&self, role: &str) -> Result<(), Error> {
        require(!self.is_empty(), "x0", "empty", "at least one number")?;
        let mut names = HashSet::new();
        for (index, variable) in self.iter().enumerate() {
            let fault = match &variable.name {
                name if name.is_some() != self[0].name.is_some() => {
                    "either every variable must have a name, or none".into()
                }
                Some(name) if !names.insert(name) => format!("two variables are named '{name}'"),
                _ => {
                    variable.check(index, role)?;
                    continue;
                }
            };
            return Err(Error::InvalidInput(fault));
        }
        Ok(())
    }

    /// The box in which x can move from its start, in the user's units.
    pub(crate) fn domain(&self) -> Bounds {
        let sides = self.iter().map(|v| match (v.is_free(), v.log) {
            (false, _) => (v.start, v.start),
            (true, true) => (v.lower.max(0.0), v.upper),
            (true, false) => (v.lower, v.upper),
        });
        let (lower, upper) = sides.unzip();
        Bounds { lower, upper }
    }
}

impl FromIterator<Variable> for Variables {
    fn from_iter<I: IntoIterator<Item = Variable>>(variables: I) -> Self {
        Self(variables.into_iter().collect())
    }
}

/// Free variables with these starts, and no names.
impl From<&[f64]> for Variables {
    fn from(x0: &[f64]) -> Self {
        x0.iter().copied().map(Variable::new).collect()
    }
}

impl Deref for Variables {
    type Target = [Variable];

    fn deref(&self) -> &[Variable] {
        &self.0
    }
}

impl DerefMut for Variables {
    fn deref_mut(&mut self) -> &mut [Variable] {
        &mut self.0
    }
}
