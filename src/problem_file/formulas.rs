//! A list of formulas as a black box: one component of F each, and `left − right` for an equation.

use toml::Spanned;
use xxhash_rust::xxh3::xxh3_64;

use super::document::{Document, Value};
use crate::error::Result;
use crate::input::formula::{Data, Expression, Formula, Input};
use crate::input::wording::excerpt;
use crate::task::constraints;
use crate::{BlackBox, Failure, Outcome, Request, Returns};

pub struct Formulas(Vec<Expression>);

impl Formulas {
    /// A variable must stand in one of them, or in one of the `constraints`.
    pub fn read(
        document: &Document,
        value: &Value,
        variables: &[String],
        constraints: &[String],
    ) -> Result<Self> {
        let texts: Vec<Spanned<String>> = document.read(value, "formulas")?;
        let compile = |text: &str| {
            Ok(match Formula::parse(text)?.bind_variables(variables)? {
                (Some(left), right) => left.minus(&right),
                (None, whole) => whole,
            })
        };
        let expressions = texts.iter().map(|text| {
            compile(text.get_ref())
                .map_err(|reason: String| document.error_at(text.span().start, reason))
        });
        let formulas = Self(expressions.collect::<Result<_>>()?);
        let others = constraints
            .iter()
            .map(|text| Ok(constraints::expression(text, variables)?.0));
        match formulas.unused(variables.len(), &others.collect::<Result<Vec<_>>>()?) {
            Some(i) => {
                let reason = format!("no formula uses the variable '{}'", excerpt(&variables[i]));
                Err(document.error_at(value.span().start, reason))
            }
            None => Ok(formulas),
        }
    }

    fn unused(&self, n: usize, others: &[Expression]) -> Option<usize> {
        let mut is_used = vec![false; n];
        for input in self.0.iter().chain(others).flat_map(Expression::inputs) {
            if let Input::Variable(i) = input {
                is_used[i] = true;
            }
        }
        is_used.iter().position(|is_used| !is_used)
    }
}

impl BlackBox for Formulas {
    fn is_exact(&self) -> bool {
        true
    }

    fn evaluate(&mut self, request: &Request) -> Outcome {
        let mut numbers = Vec::new();
        for (place, expression) in (1..).zip(&self.0) {
            let (values, what) = match request.is_for_derivatives() {
                true => (
                    expression.jacobian(request.x(), &Data::NONE),
                    "a derivative of formula",
                ),
                false => (expression.values(request.x(), &Data::NONE), "formula"),
            };
            if let Some(value) = values.iter().find(|value| !value.is_finite()) {
                return Err(Failure::Failed(format!("{what} {place} is {value}")));
            }
            numbers.extend(values);
        }
        Ok(numbers)
    }

    fn returns(&self) -> Returns {
        Returns::Jacobian
    }

    fn separate_derivatives(&self) -> bool {
        true
    }

    fn name(&self) -> Option<String> {
        let texts: Vec<String> = self.0.iter().map(Expression::canonical).collect();
        Some(format!(
            "formulas with the hash {:016x}",
            xxh3_64(texts.join("\n").as_bytes())
        ))
    }
}
