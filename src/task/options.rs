//! The options that a user has given, by name.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::fitting::{self, Fitting};
use super::{constraints, known, program, sampling, variables};
use crate::declare::{About, Declaration, FromValue, Topic, Value};
use crate::error::{Error, Result};
use crate::gradient::GradientOptions;
use crate::input::table::{self, Reading};
use crate::input::wording::{excerpt, nearest};
use crate::outer::{self, Spec};
use crate::problem::Constraints;
use crate::{Solver, Variables, solver};

/// Options by the names that they have on the command line, for a [`Fit`](crate::fit::Fit) or a
/// [`ProblemFile`](crate::ProblemFile).
///
/// ```
/// let options = manifold_sampling::Options::new()
///     .set("outer", "quantile")?
///     .set("quantile", 0.9)?
///     .set("lower", "k=0")?;
/// assert!(options.set("max-evals", -1).is_err());
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Options(BTreeMap<&'static str, Value>);

impl Options {
    /// No option is given.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives an option the value that this text has after its flag; a switch takes `true` or
    /// `false`. The name may have `-` or `_` between its words.
    pub fn set(mut self, name: &str, value: impl Display) -> Result<Self> {
        let about = Self::about(name)?;
        self.insert(about, about.kind.parse(&value.to_string()))?;
        Ok(self)
    }

    /// Every option that there is.
    #[doc(hidden)]
    pub fn declared() -> impl Iterator<Item = &'static About> {
        fn of<T>(table: &'static [Declaration<T>]) -> impl Iterator<Item = &'static About> {
            table.iter().map(|declaration| &declaration.about)
        }
        of(variables::OPTIONS)
            .chain(of(program::OPTIONS))
            .chain(of(table::OPTIONS))
            .chain(of(fitting::OPTIONS))
            .chain(of(outer::OPTIONS))
            .chain(of(constraints::OPTIONS))
            .chain(of(solver::OPTIONS))
            .chain(of(known::OPTIONS))
            .chain(of(sampling::OPTIONS))
    }

    #[doc(hidden)]
    pub fn about(name: &str) -> Result<&'static About> {
        let (name, all) = (name.replace('-', "_"), Self::declared);
        all().find(|about| about.name == name).ok_or_else(|| {
            let near = nearest(&name, all().map(|about| about.name)).unwrap_or_default();
            let (name, near) = (excerpt(&name), near.0);
            Error::input(format!(
                "there is no option '{name}'; the nearest is '{near}'"
            ))
        })
    }

    /// A message of the library, in which each option has the name that a front end gives it.
    #[doc(hidden)]
    pub fn respell(message: &str, spelling: impl Fn(&About) -> Option<String>) -> String {
        Self::declared().fold(message.into(), |message, about| match spelling(about) {
            Some(name) => message.replace(&about.label(), &name),
            None => message,
        })
    }

    #[doc(hidden)]
    pub fn insert(&mut self, about: &'static About, value: Value) -> Result<()> {
        self.insert_as(about, value, &about.label())
    }

    /// Like [`insert`](Self::insert), where an error calls the option `label`.
    pub(crate) fn insert_as(&mut self, about: &About, value: Value, label: &str) -> Result<()> {
        (about.check)(&value, label)?;
        self.0.insert(about.name, value);
        Ok(())
    }

    /// The options that are given, in the order of their declaration.
    #[doc(hidden)]
    pub fn given(&self) -> impl Iterator<Item = (&'static About, &Value)> {
        Self::declared().filter_map(|about| Some((about, self.0.get(about.name)?)))
    }

    /// Those of the options for which `keeps` holds.
    #[doc(hidden)]
    pub fn filtered(&self, keeps: impl Fn(&About, &Value) -> bool) -> Self {
        let kept = self.given().filter(|(about, value)| keeps(about, value));
        Self(kept.map(|(about, v)| (about.name, v.clone())).collect())
    }

    #[doc(hidden)]
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    #[doc(hidden)]
    pub fn get<T: FromValue>(&self, name: &str) -> Result<Option<T>> {
        let label = Self::about(name)?.label();
        let typed = |value| T::from_value(value, &label);
        self.0.get(name).map(typed).transpose()
    }

    /// These options, and for each that is not given the value of `other`.
    #[doc(hidden)]
    pub fn or(self, other: &Self) -> Self {
        Self(other.0.clone().into_iter().chain(self.0).collect())
    }

    /// Like [`or`](Self::or), where either limit on evaluations overrides both of `base`, and
    /// another outer function drops the parameters of the old one.
    pub(crate) fn over(self, base: &Self) -> Self {
        let limits = ["max_evals", "budget"];
        let has_limit = limits.iter().any(|name| self.has(name));
        let l1 = Value::Text("l1".into());
        let old_outer = base.0.get("outer").unwrap_or(&l1);
        let has_new_outer = self.0.get("outer").is_some_and(|name| name != old_outer);
        let kept = base.filtered(|about, _| match about.topic {
            Topic::Outer => !has_new_outer || about.name == "smooth_output",
            _ => !(has_limit && limits.contains(&about.name)),
        });
        self.or(&kept)
    }

    /// `target`, as the given options of `table` change it.
    pub(super) fn apply<T>(&self, table: &[Declaration<T>], mut target: T) -> Result<T> {
        for Declaration { about, apply } in table {
            if let Some(value) = self.0.get(about.name) {
                target = apply(target, value, &about.label())?;
            }
        }
        Ok(target)
    }

    pub(crate) fn reading(&self) -> Result<Reading> {
        self.apply(table::OPTIONS, Reading::default())
    }

    pub(crate) fn fitting(&self) -> Result<Fitting> {
        self.apply(fitting::OPTIONS, Fitting::default())
    }

    /// h, or `None` for plain ℓ1: a problem with only f and its gradient takes no h at all.
    #[doc(hidden)]
    pub fn outer(&self) -> Result<Option<Spec>> {
        let spec = self.apply(outer::OPTIONS, Spec::new("l1"))?;
        // Under constraints, the default takes a single component as it is.
        let is_chosen = self.has("outer") && self.has_constraints();
        Ok(Some(spec).filter(|spec| is_chosen || *spec != Spec::new("l1")))
    }

    fn has_constraints(&self) -> bool {
        let count = |name| self.get::<usize>(name).ok().flatten().unwrap_or(0);
        self.has("constraints") || count("inequalities") > 0 || count("equalities") > 0
    }

    /// h for residuals, which are never taken for an objective.
    pub(crate) fn outer_of_residuals(&self, h: Option<Spec>) -> Option<Spec> {
        h.or_else(|| self.has_constraints().then(|| Spec::new("l1")))
    }

    /// `variables`, as the options change them.
    #[doc(hidden)]
    pub fn variables(&self, variables: Variables) -> Result<Variables> {
        let mut variables = self.apply(variables::OPTIONS, variables)?;
        if self.explores() {
            variables.fill_starts()?;
        }
        Ok(variables)
    }

    #[doc(hidden)]
    pub fn explores(&self) -> bool {
        self.0.get("explore") == Some(&Value::Switch(true))
    }

    #[doc(hidden)]
    pub fn gradient_options(&self) -> Result<GradientOptions> {
        self.apply(sampling::OPTIONS, GradientOptions::new())
    }

    pub(crate) fn constraint_texts(&self) -> Result<Vec<String>> {
        let texts = self.apply(constraints::OPTIONS, Vec::new())?;
        Ok(texts
            .iter()
            .flat_map(|text| constraints::sides(text))
            .collect())
    }

    #[doc(hidden)]
    pub fn constraints(&self, variables: &Variables) -> Result<Constraints> {
        let own = self.filtered(|about, _| about.topic == Topic::Constraints);
        let constraints = own.solver(variables, None)?.constraints();
        if variables.is_empty() && constraints.forecasts > 0 {
            return Err(Error::input("the option 'forecasts' needs the point too"));
        }
        Ok(constraints)
    }

    /// A solver for these variables and this h, with the options of the run.
    #[doc(hidden)]
    pub fn solver(&self, variables: &Variables, outer: Option<&Spec>) -> Result<Solver> {
        let mut solver = Solver::new().gradient_options(self.gradient_options()?);
        if let Some(spec) = outer {
            solver = solver.outer(spec.build()?);
        }
        for text in self.constraint_texts()? {
            solver
                .explicit
                .push(constraints::compile(&text, variables)?);
        }
        let solver = self.apply(solver::OPTIONS, solver.variables(variables))?;
        match self.apply(known::OPTIONS, None)? {
            Some(known) => known.hand_to(solver, variables),
            None => Ok(solver),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::declare::Kind;

    #[test]
    fn each_option_has_its_own_name_and_a_help_in_plain_sentences() {
        let mut names = HashSet::new();
        for about in Options::declared() {
            let help = about.help();
            assert!(names.insert(about.name), "{} stands twice", about.name);
            assert!(help.ends_with('.') && !help.contains("]("), "{help}");
        }
    }

    #[test]
    fn each_listed_choice_is_accepted() {
        for about in Options::declared() {
            if let Kind::Choice(words) = about.kind {
                let set = |word: &str| Options::new().set(about.name, word);
                assert!(words.iter().all(|word| set(word).is_ok()));
                assert!(set("?").unwrap_err().to_string().contains(words[0]));
            }
        }
    }
}
