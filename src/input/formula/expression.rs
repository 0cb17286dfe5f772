//! Values and exact derivatives of an expression, for all rows of a table.

use std::ops::Range;

use super::Step;
use super::functions::{NEGATE, SUBTRACT, chain};

/// Rows are computed this many at a time, which keeps the intermediate values in the cache.
const BLOCK: usize = 128;

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    Variable(usize),
    Column(usize),
    Constant(f64),
}

/// Columns of numbers, all of one length.
#[derive(Clone, Debug)]
pub struct Data {
    pub columns: Vec<Vec<f64>>,
    pub rows: usize,
}

impl Data {
    /// For an expression of the variables alone, which has one value.
    pub const NONE: Self = Self {
        columns: Vec::new(),
        rows: 1,
    };

    /// These of its rows.
    pub fn select(&self, rows: &[usize]) -> Self {
        let select = |column: &Vec<f64>| rows.iter().map(|&i| column[i]).collect();
        Self {
            columns: self.columns.iter().map(select).collect(),
            rows: rows.len(),
        }
    }

    fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = (0..self.rows).step_by(BLOCK);
        starts.map(|start| start..self.rows.min(start + BLOCK))
    }
}

/// Steps that each use only earlier ones, so nothing recurses. The last gives the value.
#[derive(Clone, Debug)]
pub struct Expression(pub(super) Vec<Step<Input>>);

impl Expression {
    /// `self − other`.
    pub fn minus(&self, other: &Self) -> Self {
        let offset = self.0.len();
        let mut steps = self.0.clone();
        steps.extend(other.0.iter().map(|&step| match step {
            Step::Unary(function, a) => Step::Unary(function, a + offset),
            Step::Binary(function, ab) => Step::Binary(function, ab.map(|a| a + offset)),
            Step::Choice(operands) => Step::Choice(operands.map(|a| a + offset)),
            leaf => leaf,
        }));
        steps.push(Step::Binary(&SUBTRACT, [offset - 1, steps.len() - 1]));
        Self(steps)
    }

    /// For a comparison of two sides: the difference that is ≤ 0 or 0 where it holds, and whether it
    /// is an equality.
    pub fn as_constraint(&self) -> Option<(Self, bool)> {
        let (&Step::Binary(comparison, [a, b]), rest) = self.0.split_last()? else {
            return None;
        };
        let operands = match comparison.names[0] {
            "<" | "<=" | "==" => [a, b],
            ">" | ">=" => [b, a],
            _ => return None,
        };
        let steps = [rest, &[Step::Binary(&SUBTRACT, operands)]].concat();
        Some((Self(steps), comparison.names[0] == "=="))
    }

    /// The inputs that it uses, with repeats.
    pub fn inputs(&self) -> impl Iterator<Item = Input> {
        self.0.iter().filter_map(|step| match step {
            Step::Input(input) => Some(*input),
            _ => None,
        })
    }

    /// Whether it is affine in these variables together, whatever the others are.
    pub fn is_linear_in(&self, variables: &[usize]) -> bool {
        const CURVED: u8 = 2;
        let mut degrees: Vec<u8> = Vec::with_capacity(self.0.len());
        for step in &self.0 {
            let degree = match *step {
                Step::Input(Input::Variable(j)) => u8::from(variables.contains(&j)),
                Step::Number(_) | Step::Input(_) => 0,
                Step::Choice([test, a, b]) => {
                    (CURVED * degrees[test]).max(degrees[a]).max(degrees[b])
                }
                Step::Unary(function, a) if function.names == NEGATE.names => degrees[a],
                Step::Unary(_, a) => CURVED * degrees[a],
                Step::Binary(function, [a, b]) => match function.names[0] {
                    "+" | "-" => degrees[a].max(degrees[b]),
                    "*" => degrees[a] + degrees[b],
                    "/" => degrees[a] + CURVED * degrees[b],
                    _ => CURVED * degrees[a].max(degrees[b]),
                },
            };
            degrees.push(degree.min(CURVED));
        }
        degrees.last() < Some(&CURVED)
    }

    /// Whether this variable stands in the argument of a sine, a cosine or a tangent.
    pub fn is_periodic_in(&self, variable: usize) -> bool {
        let depends = self.steps_that_depend_on(|j| j == variable);
        self.0.iter().any(|step| match step {
            Step::Unary(function, a) => {
                depends[*a] && ["sin", "cos", "tan"].contains(&function.names[0])
            }
            _ => false,
        })
    }

    /// The column that it is, if it is nothing more.
    #[cfg(feature = "report")]
    pub fn only_column(&self) -> Option<usize> {
        match self.0[..] {
            [Step::Input(Input::Column(j))] => Some(j),
            _ => None,
        }
    }

    /// A measure of what it costs for each row.
    pub fn operations(&self) -> usize {
        self.0.len()
    }

    /// A text that two expressions share only if they compute the same, however they were typed.
    pub fn canonical(&self) -> String {
        let words = self.0.iter().map(|step| match step {
            Step::Number(value) | Step::Input(Input::Constant(value)) => format!("{value:e} "),
            Step::Input(Input::Variable(index)) => format!("x{index} "),
            Step::Input(Input::Column(index)) => format!("c{index} "),
            Step::Unary(function, _) => format!("{}/1 ", function.names[0]),
            Step::Binary(function, _) => format!("{}/2 ", function.names[0]),
            Step::Choice(_) => "if/3 ".into(),
        });
        words.collect()
    }

    /// The value in each row.
    pub fn values(&self, x: &[f64], data: &Data) -> Vec<f64> {
        let mut values = Vec::with_capacity(data.rows);
        let mut tape = Vec::new();
        for rows in data.blocks() {
            self.forward(x, data, &rows, &mut tape);
            values.extend_from_slice(&tape[tape.len() - rows.len()..]);
        }
        values
    }

    /// The gradient in each row, one after the other, by reverse differentiation.
    pub fn jacobian(&self, x: &[f64], data: &Data) -> Vec<f64> {
        let n = x.len();
        let varies = self.steps_that_depend_on(|_| true);
        let mut jacobian = vec![0.0; data.rows * n];
        let (mut tape, mut adjoints) = (Vec::new(), Vec::new());
        for rows in data.blocks() {
            self.forward(x, data, &rows, &mut tape);
            let size = rows.len();
            adjoints.clear();
            adjoints.resize(tape.len() - size, 0.0);
            adjoints.resize(tape.len(), 1.0);
            for (k, step) in self.0.iter().enumerate().rev().filter(|(k, _)| varies[*k]) {
                let (earlier, own) = adjoints.split_at_mut(k * size);
                let at = |step: usize, i: usize| tape[step * size + i];
                for (i, &adjoint) in own[..size].iter().enumerate() {
                    match *step {
                        Step::Input(Input::Variable(j)) => {
                            jacobian[(rows.start + i) * n + j] += adjoint;
                        }
                        Step::Unary(function, a) => {
                            let slope = (function.slope)(at(a, i), at(k, i));
                            earlier[a * size + i] = chain(adjoint, slope);
                        }
                        Step::Binary(function, [a, b]) => {
                            for (operand, slope) in [a, b].into_iter().zip(function.slopes) {
                                if varies[operand] {
                                    let slope = slope(at(a, i), at(b, i), at(k, i));
                                    earlier[operand * size + i] = chain(adjoint, slope);
                                }
                            }
                        }
                        Step::Choice([test, a, b]) => {
                            let chosen = if at(test, i) == 0.0 { b } else { a };
                            earlier[chosen * size + i] = adjoint;
                        }
                        Step::Number(_) | Step::Input(_) => {}
                    }
                }
            }
        }
        jacobian
    }

    /// Fills `tape` with the values of each step in turn, for these rows.
    fn forward(&self, x: &[f64], data: &Data, rows: &Range<usize>, tape: &mut Vec<f64>) {
        let size = rows.len();
        tape.resize(self.0.len() * size, 0.0);
        for (k, step) in self.0.iter().enumerate() {
            let (earlier, rest) = tape.split_at_mut(k * size);
            let own = &mut rest[..size];
            let of = |step: usize| &earlier[step * size..][..size];
            match *step {
                Step::Number(value) | Step::Input(Input::Constant(value)) => own.fill(value),
                Step::Input(Input::Variable(j)) => own.fill(x[j]),
                Step::Input(Input::Column(j)) => {
                    own.copy_from_slice(&data.columns[j][rows.clone()])
                }
                Step::Unary(function, a) => {
                    for (value, &a) in own.iter_mut().zip(of(a)) {
                        *value = (function.value)(a);
                    }
                }
                Step::Binary(function, [a, b]) => {
                    for ((value, &a), &b) in own.iter_mut().zip(of(a)).zip(of(b)) {
                        *value = (function.value)(a, b);
                    }
                }
                Step::Choice([test, a, b]) => {
                    for (i, (value, &test)) in own.iter_mut().zip(of(test)).enumerate() {
                        let chosen = if test == 0.0 { b } else { a };
                        *value = if test.is_nan() { test } else { of(chosen)[i] };
                    }
                }
            }
        }
    }

    fn steps_that_depend_on(&self, is_meant: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut varies: Vec<bool> = Vec::with_capacity(self.0.len());
        for step in &self.0 {
            varies.push(match *step {
                Step::Number(_) => false,
                Step::Input(input) => matches!(input, Input::Variable(j) if is_meant(j)),
                Step::Unary(_, a) => varies[a],
                Step::Binary(_, [a, b]) => varies[a] || varies[b],
                Step::Choice([_, a, b]) => varies[a] || varies[b],
            });
        }
        varies
    }
}
