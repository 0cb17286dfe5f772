//! Formulas such as `log(y) = a - k*t^2`, with exact derivatives.

mod expression;
mod functions;
mod parser;
#[cfg(test)]
mod tests;
mod tokens;

use std::f64::consts::{E, PI};

use super::wording::{excerpt, listed};
pub use expression::{Data, Expression, Input};
use functions::{Binary, Unary};

/// A formula whose names do not stand for anything yet.
#[derive(Debug)]
pub struct Formula {
    text: String,
    names: Vec<Name>,
    left: Option<Vec<Step<usize>>>,
    right: Vec<Step<usize>>,
}

/// A name in a formula, other than a function's.
#[derive(Debug)]
pub struct Name {
    pub text: String,
    /// The byte at which it first stands.
    at: usize,
    is_only_a_base: bool,
    pub is_quoted: bool,
    /// The index of a name that it is compared with, and whether that is by `==` or `!=`.
    pub compared_with: Option<(usize, bool)>,
}

/// One operation. Operands are indices of earlier steps, and each step is the operand of one other.
#[derive(Clone, Copy, Debug)]
enum Step<I> {
    Number(f64),
    Input(I),
    Unary(&'static Unary, usize),
    Binary(&'static Binary, [usize; 2]),
    /// A condition, the value where it holds, and the value elsewhere.
    Choice([usize; 3]),
}

/// What is wrong, and at which byte of the formula.
struct Fault {
    at: usize,
    reason: String,
}

impl Name {
    /// The constant of this name. `e` is one only in `e^…`: elsewhere it is more likely a fifth
    /// parameter whose start was forgotten.
    pub fn constant(&self) -> Option<f64> {
        match without_module(&self.text) {
            "pi" | "Pi" | "PI" | "π" => Some(PI),
            "e" if self.is_only_a_base => Some(E),
            _ => None,
        }
    }
}

impl Formula {
    /// A syntax error is shown at its place.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::of_tokens(text, tokens::split(text))
    }

    /// Like [`parse`](Self::parse), for a condition such as `t > 3`.
    pub fn parse_condition(text: &str) -> Result<Self, String> {
        Self::of_tokens(text, tokens::split_condition(text))
    }

    fn of_tokens(text: &str, tokens: Result<Vec<tokens::Token>, Fault>) -> Result<Self, String> {
        let formula = tokens.and_then(|tokens| parser::parse(text, tokens));
        formula.map_err(|fault| show(text, fault.at, &fault.reason))
    }

    /// The names in the order of the text. Only one in quotes is listed again where it recurs.
    pub fn names(&self) -> &[Name] {
        &self.names
    }

    /// Whether it is more than one name or number.
    pub fn is_compound(&self) -> bool {
        self.left.is_some() || self.right.len() > 1
    }

    /// How many of the names stand on the left of its `=`. They come first.
    pub fn names_on_the_left(&self) -> usize {
        let inputs = self.left.iter().flatten().filter_map(|step| match step {
            Step::Input(name) => Some(name + 1),
            _ => None,
        });
        inputs.max().unwrap_or(0)
    }

    /// The text on each side of `=`, if there is one.
    pub fn sides(&self) -> Option<(&str, &str)> {
        let tokens = tokens::split(&self.text).ok()?;
        let equals = tokens.iter().find(|t| t.kind == tokens::Kind::Sign('='))?;
        Some((
            self.text[..equals.at].trim(),
            self.text[equals.at + 1..].trim(),
        ))
    }

    /// An error message that points at a name.
    pub fn error_at(&self, name: &Name, reason: &str) -> String {
        show(&self.text, name.at, reason)
    }

    /// The left side, if there is an `=`, and the rest; given an input for each of the names.
    pub fn bind(&self, inputs: &[Input]) -> (Option<Expression>, Expression) {
        let bind = |steps: &Vec<Step<usize>>| {
            let steps = steps.iter().map(|&step| match step {
                Step::Input(name) => Step::Input(inputs[name]),
                Step::Number(value) => Step::Number(value),
                Step::Unary(function, a) => Step::Unary(function, a),
                Step::Binary(function, operands) => Step::Binary(function, operands),
                Step::Choice(operands) => Step::Choice(operands),
            });
            Expression(steps.collect())
        };
        (self.left.as_ref().map(bind), bind(&self.right))
    }

    /// [`bind`](Self::bind), where each name is one of these variables or a constant.
    pub fn bind_variables(
        &self,
        variables: &[String],
    ) -> Result<(Option<Expression>, Expression), String> {
        let resolve = |name: &Name| {
            let variable = variables.iter().position(|known| *known == name.text);
            let input = variable
                .map(Input::Variable)
                .or(name.constant().map(Input::Constant));
            input.ok_or_else(|| {
                let (unknown, known) = (excerpt(&name.text), listed(variables));
                self.error_at(
                    name,
                    &format!("unknown name '{unknown}'. The variables are {known}."),
                )
            })
        };
        let inputs: Result<Vec<_>, _> = self.names.iter().map(resolve).collect();
        Ok(self.bind(&inputs?))
    }
}

/// `exp` for `np.exp`, as formulas are often pasted from Python.
fn without_module(name: &str) -> &str {
    let mut modules = ["np.", "numpy.", "math."].into_iter();
    modules
        .find_map(|module| name.strip_prefix(module))
        .unwrap_or(name)
}

/// The reason, then the part of the formula around byte `at`, with a caret under that byte.
fn show(text: &str, at: usize, reason: &str) -> String {
    const REACH: usize = 60;
    let near = |characters: &mut dyn Iterator<Item = char>| -> Vec<char> {
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let mut near: Vec<char> = characters.take(REACH).map(printable).collect();
        near.extend(characters.next().map(|_| '…'));
        near
    };
    let before = near(&mut text[..at].chars().rev());
    let after = near(&mut text[at..].chars());
    let line: String = before.iter().rev().chain(&after).collect();
    let position = text[..at].chars().count() + 1;
    let indent = " ".repeat(before.len());
    format!("in the formula, at character {position}: {reason}\n    {line}\n    {indent}^")
}
