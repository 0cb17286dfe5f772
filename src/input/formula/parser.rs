//! The grammar, by recursive descent:
//!
//! ```text
//! formula = either ["=" either]
//! either  = both {"or" both}
//! both    = test {"and" test}
//! test    = {"not"} sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["^" signed]
//! atom    = number | name | name "(" either {"," either} ")" | "(" either ")"
//! ```

use std::collections::HashMap;

use super::functions::{
    ADD, AND, BINARY, Binary, COMPARISONS, DIVIDE, MULTIPLY, NEGATE, NOT, OR, POWER, SUBTRACT,
    UNARY,
};
use super::tokens::{Kind, Token};
use super::{Fault, Formula, Name, Step};
use crate::input::wording::{counted, excerpt};

/// Far beyond any formula that is written, and far within a thread's stack.
const MAX_DEPTH: usize = 200;

/// The index of the step that computes what was just read.
type Parsed = Result<usize, Fault>;

pub fn parse(text: &str, tokens: Vec<Token>) -> Result<Formula, Fault> {
    let mut parser = Parser {
        tokens,
        ..Parser::default()
    };
    let first = parser.side()?;
    let (left, right) = match parser.accept('=') {
        true => (Some(first), parser.side()?),
        false => (None, first),
    };
    if parser.peek().kind != Kind::End {
        return Err(parser.unexpected("the end of the formula"));
    }
    Ok(Formula {
        text: text.into(),
        names: parser.names,
        left,
        right,
    })
}

#[derive(Default)]
struct Parser {
    tokens: Vec<Token>,
    next: usize,
    depth: usize,
    steps: Vec<Step<usize>>,
    names: Vec<Name>,
    index_of_name: HashMap<String, usize>,
}

impl Parser {
    fn side(&mut self) -> Result<Vec<Step<usize>>, Fault> {
        self.either()?;
        Ok(std::mem::take(&mut self.steps))
    }

    fn either(&mut self) -> Parsed {
        self.series([('|', &OR)], Self::both)
    }

    fn both(&mut self) -> Parsed {
        self.series([('&', &AND)], Self::test)
    }

    fn test(&mut self) -> Parsed {
        let negations = std::iter::repeat_with(|| self.accept('!'))
            .take_while(|&found| found)
            .count();
        let mut result = self.sum()?;
        if let Some((sign, comparison)) = self.comparison() {
            let operands = [result, self.sum()?];
            if let [Step::Input(a), Step::Input(b)] = operands.map(|step| self.steps[step]) {
                let for_equality = "≡≠".contains(sign);
                self.names[a].compared_with = Some((b, for_equality));
                self.names[b].compared_with = Some((a, for_equality));
            }
            if self.comparison().is_some() {
                self.next -= 1;
                return Err(
                    self.fault("join two comparisons with 'and', as in 1 < t and t < 5".into())
                );
            }
            result = self.push(Step::Binary(comparison, operands));
        }
        Ok((0..negations).fold(result, |operand, _| self.push(Step::Unary(&NOT, operand))))
    }

    fn comparison(&mut self) -> Option<(char, &'static Binary)> {
        COMPARISONS.into_iter().find(|(sign, _)| self.accept(*sign))
    }

    fn sum(&mut self) -> Parsed {
        self.series([('+', &ADD), ('-', &SUBTRACT)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.series([('*', &MULTIPLY), ('/', &DIVIDE)], Self::signed)
    }

    /// Operands with operators between them, grouped from the left.
    fn series<const COUNT: usize>(
        &mut self,
        operators: [(char, &'static Binary); COUNT],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut left = operand(self)?;
        while let Some((_, operator)) = operators.iter().find(|(sign, _)| self.accept(*sign)) {
            let right = operand(self)?;
            left = self.push(Step::Binary(operator, [left, right]));
        }
        Ok(left)
    }

    /// Every cycle of the grammar passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Parsed {
        if self.depth > MAX_DEPTH {
            return Err(self.fault(format!(
                "the formula is nested too deeply; the limit is {MAX_DEPTH} levels"
            )));
        }
        self.depth += 1;
        let result = if self.accept('+') {
            self.signed()?
        } else if self.accept('-') {
            let operand = self.signed()?;
            self.push(Step::Unary(&NEGATE, operand))
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(result)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        if !self.accept('^') {
            return Ok(base);
        }
        let exponent = self.signed()?;
        Ok(self.push(Step::Binary(&POWER, [base, exponent])))
    }

    fn atom(&mut self) -> Parsed {
        if let Some(closing) = self.open() {
            let inner = self.either()?;
            return self.close(closing).map(|()| inner);
        }
        let Token { kind, at } = self.peek().clone();
        match kind {
            Kind::Number(value) => {
                self.next += 1;
                Ok(self.push(Step::Number(value)))
            }
            Kind::Name(name, is_quoted) => {
                self.next += 1;
                match self.open() {
                    Some(closing) => self.call(&name, at, closing),
                    None => Ok(self.name(name, at, is_quoted)),
                }
            }
            _ => Err(self.fault("a number, a name or '(' must come here".into())),
        }
    }

    fn name(&mut self, text: String, at: usize, is_quoted: bool) -> usize {
        let count = self.names.len();
        // The same label can be compared with two columns, and has another number in each.
        let index = match is_quoted {
            true => count,
            false => *self.index_of_name.entry(text.clone()).or_insert(count),
        };
        if index == count {
            self.names.push(Name {
                text,
                at,
                is_only_a_base: true,
                is_quoted,
                compared_with: None,
            });
        }
        self.names[index].is_only_a_base &= self.peek().kind == Kind::Sign('^');
        self.push(Step::Input(index))
    }

    fn call(&mut self, name: &str, at: usize, closing: char) -> Parsed {
        let bare = super::without_module(name);
        let is_named = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(bare));
        let is_choice = is_named(&["if", "ifelse", "where"]);
        let unary = UNARY.iter().find(|function| is_named(function.names));
        let binary = BINARY.iter().find(|function| is_named(function.names));
        if unary.is_none() && binary.is_none() && !is_choice {
            let reason = unknown_function(name);
            return Err(Fault { at, reason });
        }
        let mut arguments = vec![self.either()?];
        while self.accept(',') {
            arguments.push(self.either()?);
        }
        self.close(closing)?;
        match (unary, binary, &arguments[..]) {
            (Some(function), _, &[a]) => Ok(self.push(Step::Unary(function, a))),
            (_, Some(function), &[a, b]) => Ok(self.push(Step::Binary(function, [a, b]))),
            (_, _, &[test, a, b]) if is_choice => Ok(self.push(Step::Choice([test, a, b]))),
            _ => {
                let count = 2 + usize::from(is_choice) - usize::from(unary.is_some());
                let wanted = counted(count, "argument");
                let reason = format!("{name} takes {wanted}, not {}", arguments.len());
                Err(Fault { at, reason })
            }
        }
    }

    /// Reads an opening bracket, if there is one, and returns the one that closes it.
    fn open(&mut self) -> Option<char> {
        let mut pairs = [('(', ')'), ('[', ']')].into_iter();
        pairs.find_map(|(opening, closing)| self.accept(opening).then_some(closing))
    }

    fn close(&mut self, closing: char) -> Result<(), Fault> {
        match self.accept(closing) {
            true => Ok(()),
            false => Err(self.unexpected(&format!("'{closing}'"))),
        }
    }

    /// The fault of a token that follows a whole expression but does not go on with it.
    fn unexpected(&self, wanted: &str) -> Fault {
        self.fault(match self.peek().kind {
            Kind::Number(_) | Kind::Name(..) | Kind::Sign('(' | '[') => {
                "an operator is missing here; write * to multiply".into()
            }
            Kind::Sign(',') => "a comma cannot stand here; write decimals with a point".into(),
            Kind::Sign(sign) => format!("{wanted} must come here, not '{sign}'"),
            Kind::End => format!("{wanted} is missing at the end"),
        })
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.next]
    }

    fn accept(&mut self, sign: char) -> bool {
        let found = self.peek().kind == Kind::Sign(sign);
        self.next += usize::from(found);
        found
    }

    fn push(&mut self, step: Step<usize>) -> usize {
        self.steps.push(step);
        self.steps.len() - 1
    }

    fn fault(&self, reason: String) -> Fault {
        let at = self.peek().at;
        Fault { at, reason }
    }
}

fn unknown_function(name: &str) -> String {
    let unary = UNARY.iter().map(|function| function.names[0]);
    let binary = BINARY.iter().map(|function| function.names[0]);
    format!(
        "there is no function '{}'. Write * to multiply, and put a column's name in quotes if it \
         has brackets. The functions are {}",
        excerpt(name),
        unary
            .chain(binary)
            .chain(["if"])
            .collect::<Vec<_>>()
            .join(", ")
    )
}
