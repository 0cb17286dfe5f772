//! Quantities that the user writes as formulas of the parameters.

use crate::error::{Error, Result};
use crate::fit::groups::Groups;
use crate::input::formula::{Data, Expression, Formula, Input};
use crate::input::wording::excerpt;
use crate::{Options, Variables};

#[derive(Clone, Debug)]
pub struct Derived {
    pub name: String,
    expression: Expression,
    /// The place in x of each variable of the expression.
    pub places: Vec<usize>,
}

impl Derived {
    /// Those that the options ask for. Where there are `groups`, a formula in the parameters of the
    /// model, which come with them, gives a quantity for each group.
    pub fn all(
        options: &Options,
        variables: &Variables,
        groups: Option<(&Groups, &Variables)>,
    ) -> Result<Vec<Self>> {
        let (texts, mut all) = (options.fitting()?.derive, Vec::<Self>::new());
        let mut names = Vec::new();
        for text in &texts {
            let fault = |reason: String| {
                Error::input(reason).within(format!("the derived quantity '{}'", excerpt(text)))
            };
            let sides = text.split_once('=');
            let sides = sides.map(|(name, formula)| (name.trim(), formula.trim()));
            let Some((name, formula)) = sides.filter(|(name, _)| !name.is_empty()) else {
                return Err(fault("write NAME = FORMULA, as in \"r = a / b\"".into()));
            };
            if names.contains(&name) {
                return Err(fault("an earlier one has the same name".into()));
            }
            names.push(name);
            let formula = Formula::parse(formula).map_err(fault)?;
            let for_each_group = groups.and_then(|(groups, parameters)| {
                let expression = bound(&formula, &parameters.names()).ok()?;
                Some(Self::in_groups(name, &expression, groups))
            });
            match for_each_group {
                Some(each) => all.extend(each),
                None => all.push(Self {
                    name: name.into(),
                    expression: bound(&formula, &variables.names_in_text()).map_err(fault)?,
                    places: (0..variables.len()).collect(),
                }),
            }
        }
        Ok(all)
    }

    /// One for all groups if they share its parameters, and otherwise `name[A]`, `name[B]`, ….
    fn in_groups(name: &str, expression: &Expression, groups: &Groups) -> Vec<Self> {
        let is_own = |input| matches!(input, Input::Variable(j) if !groups.is_shared[j]);
        let differs = expression.inputs().any(is_own);
        let count = if differs { groups.all.len() } else { 1 };
        let each = groups.all[..count].iter().map(|group| Self {
            name: match differs {
                true => format!("{name}[{}]", group.label),
                false => name.into(),
            },
            expression: expression.clone(),
            places: group.places.clone(),
        });
        each.collect()
    }

    /// Its value at x, and its slopes in the parameters at its `places`.
    pub fn at(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let own = Vec::from_iter(self.places.iter().map(|&j| x[j]));
        let value = self.expression.values(&own, &Data::NONE)[0];
        (value, self.expression.jacobian(&own, &Data::NONE))
    }
}

fn bound(formula: &Formula, names: &[String]) -> Result<Expression, String> {
    match formula.bind_variables(names)? {
        (None, expression) => Ok(expression),
        _ => Err("it has more than one '='".into()),
    }
}
