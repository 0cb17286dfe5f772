//! Problems of any size that have f and a gradient, but no F.
//!
//! The twenty standard ones are in the form that NonOpt 2.0 solves. At a kink each returns the
//! gradient of one active piece.

mod haarala;
mod parts;
mod quadratic_plus_max;
mod stand_ins;
mod test29;

use std::sync::Arc;

pub use quadratic_plus_max::quadratic_plus_max;

use super::{Entry, Problem, Set};
use crate::error::require;
use crate::{Error, Returns};

/// Where to add the gradient, if it is wanted. It holds zeros at first.
type Gradient<'a> = Option<&'a mut [f64]>;
type Objective = Arc<dyn Fn(&[f64], Gradient) -> f64 + Send + Sync>;

struct Definition {
    name: &'static str,
    about: &'static str,
    sizes: Sizes,
    /// Entry i of the start, counted from 1, for the size n.
    start: fn(usize, usize) -> f64,
    objective: fn(usize) -> Objective,
}

struct Sizes {
    standard: usize,
    allows: fn(usize) -> bool,
    rule: &'static str,
}

/// The upper limit keeps a mistyped size from exhausting the memory.
const MOST_VARIABLES: usize = 10_000_000;

const ANY_SIZE: Sizes = Sizes {
    standard: 50,
    allows: |n| (2..=MOST_VARIABLES).contains(&n),
    rule: "from 2 to 10000000",
};

/// For problems that hold an n×n matrix.
const DENSE_SIZE: Sizes = Sizes {
    standard: 50,
    allows: |n| (3..=5000).contains(&n),
    rule: "from 3 to 5000",
};

/// The members of the random family that have a name, and how many quarters of their pieces are active.
const RANDOM: [(&str, usize); 3] = [("quad-max-25", 1), ("quad-max-50", 2), ("quad-max-75", 3)];

fn standard() -> impl Iterator<Item = &'static Definition> {
    haarala::PROBLEMS.iter().chain(&test29::PROBLEMS)
}

fn definitions() -> impl Iterator<Item = &'static Definition> {
    standard().chain(&stand_ins::PROBLEMS)
}

pub(super) fn catalogue() -> Vec<Entry> {
    let defined = definitions().map(|problem| Entry {
        name: problem.name.into(),
        description: format!(
            "{}; n = {} by default",
            problem.about, problem.sizes.standard
        ),
    });
    let random = RANDOM.iter().map(|(name, quarters)| Entry {
        name: name.to_string(),
        description: format!(
            "Generated: a quadratic plus the largest of n/2 planes, {}% of them active; n = {} by default",
            25 * quarters,
            DENSE_SIZE.standard
        ),
    });
    defined.chain(random).collect()
}

/// `None` if there is no problem of this name.
pub(super) fn find(name: &str, n: Option<usize>) -> Option<Result<Problem, Error>> {
    let size = |sizes: &Sizes| {
        let (n, rule) = (n.unwrap_or(sizes.standard), sizes.rule);
        require((sizes.allows)(n), "n", n, &format!("{rule} for {name}")).map(|()| n)
    };
    if let Some((_, quarters)) = RANDOM.iter().find(|random| random.0 == name) {
        let generate = |n: usize| quadratic_plus_max(n, n / 2, (n / 2 * quarters).div_ceil(4), 0);
        let rename = |problem| Problem {
            name: name.into(),
            ..problem
        };
        return Some(size(&DENSE_SIZE).and_then(generate).map(rename));
    }
    let definition = definitions().find(|definition| definition.name == name)?;
    Some(size(&definition.sizes).map(|n| {
        let x0 = (1..=n).map(|i| (definition.start)(i, n)).collect();
        assemble(name.into(), x0, (definition.objective)(n))
    }))
}

pub(super) fn sets() -> Vec<Set> {
    let name = |definition: &Definition| definition.name.to_string();
    vec![
        (
            "scalable",
            "The 20 problems of any size of Haarala, Miettinen & Mäkelä and of Lukšan's TEST29",
            standard().map(name).collect(),
        ),
        (
            "stand-ins",
            "Stand-ins for the six further problems of Curtis & Que; not their data",
            stand_ins::PROBLEMS.iter().map(name).collect(),
        ),
        (
            "quad-max",
            "Three generated quadratic-plus-max problems, after Curtis & Li",
            RANDOM.iter().map(|random| random.0.into()).collect(),
        ),
    ]
}

fn assemble(name: String, x0: Vec<f64>, objective: Objective) -> Problem {
    let for_gradients = objective.clone();
    Problem {
        name,
        x0,
        returns: Returns::Gradient,
        values: Arc::new(move |x| vec![objective(x, None)]),
        derivatives: Arc::new(move |x| {
            let mut gradient = vec![0.0; x.len()];
            for_gradients(x, Some(&mut gradient));
            gradient
        }),
    }
}
