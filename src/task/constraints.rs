//! Constraints that are written as formulas of the variables.

use std::sync::Arc;

use crate::Variables;
use crate::declare::{FromValue, Kind, Value, declare};
use crate::error::{Error, Result};
use crate::input::formula::{Data, Expression, Formula, Input};
use crate::input::wording::excerpt;
use crate::problem::{Explicit, Relation};

declare! {
    pub(super) static OPTIONS for Vec<String>;

    /// A constraint on the variables, as in "x + y <= 1", "1 <= x/y <= 3" or "x*y = 2". A linear
    /// inequality holds at every evaluation, so the start must satisfy it.
    constraints: Texts, "FORMULA" under Constraints, for_qms = "constraints" => |_, texts| Ok(texts.0);
}

const ONE_COMPARISON: &str = "it must compare two sides by <=, >= or =, as in \"x + y <= 1\"; \
    give each comparison as a constraint of its own";

/// A list of texts, or one text with `;` between them.
pub(super) struct Texts(pub Vec<String>);

impl FromValue for Texts {
    const KIND: Kind = Kind::Texts;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        let mut texts = Vec::new();
        for item in value.items() {
            let text = String::from_value(item, &format!("an entry of {label}"))?;
            texts.extend(text.split(';').map(|part| part.trim().to_owned()));
        }
        Ok(Self(texts))
    }
}

/// The two comparisons of "a <= b <= c", or else the text itself.
pub(super) fn sides(text: &str) -> Vec<String> {
    let mut depth = 0;
    let signs = Vec::from_iter(text.char_indices().filter(|&(_, c)| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0 && matches!(c, '<' | '>')
    }));
    match signs[..] {
        [(first, sign), (second, other)] if sign == other => {
            let rest = text[first + 1..].trim_start_matches('=');
            vec![text[..second].trim().into(), rest.trim().into()]
        }
        _ => vec![text.into()],
    }
}

/// What is ≤ 0 or 0 where the constraint holds, and whether it is an equality.
pub(crate) fn expression(text: &str, names: &[String]) -> Result<(Expression, bool)> {
    let compile = || {
        // The parser would advise joining the two comparisons of "0 < x < 1" with `and`.
        let is_chain = text.matches(['<', '>']).count() > 1;
        let advise = |reason| {
            if is_chain {
                ONE_COMPARISON.into()
            } else {
                reason
            }
        };
        let formula = Formula::parse_condition(text).map_err(advise)?;
        let (_, whole) = formula.bind_variables(names)?;
        let (difference, is_equality) = whole.as_constraint().ok_or(ONE_COMPARISON)?;
        let is_variable = |input| matches!(input, Input::Variable(_));
        if !difference.inputs().any(is_variable) {
            return Err(String::from("it has no variable"));
        }
        Ok((difference, is_equality))
    };
    compile().map_err(|reason| Error::input(reason).within(label(text)))
}

fn label(text: &str) -> String {
    format!("the constraint '{}'", excerpt(text))
}

pub(super) fn compile(text: &str, variables: &Variables) -> Result<Explicit> {
    let (expression, is_equality) = expression(text, &variables.names_in_text())?;
    let free = Vec::from_iter((0..variables.len()).filter(|&j| variables[j].is_free()));
    let relation = match (is_equality, expression.is_linear_in(&free)) {
        (true, _) => Relation::Zero,
        (false, true) => Relation::NeverAboveZero,
        (false, false) => Relation::AtMostZero,
    };
    let function = move |x: &[f64]| {
        (
            expression.values(x, &Data::NONE)[0],
            expression.jacobian(x, &Data::NONE),
        )
    };
    Ok(Explicit {
        label: label(text),
        relation,
        function: Arc::new(function),
    })
}
