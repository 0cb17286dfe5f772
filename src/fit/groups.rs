//! Groups of rows, each with its own set of the parameters that are not shared.

use super::rows::Rows;
use crate::error::{Error, Result};
use crate::input::formula::{Data, Expression};
use crate::input::table::Meaning;
use crate::input::wording::{excerpt, listed};
use crate::{Solution, Variable, Variables};

/// Beyond this many, a dense matrix of the parameters takes too much time and memory.
pub const MOST_PARAMETERS: usize = 1000;

pub struct Group {
    /// Empty for the one group of a fit that has none.
    pub label: String,
    /// Indices of its rows among all.
    pub rows: Vec<usize>,
    pub data: Data,
    /// For each parameter of the formula, its place in x.
    pub places: Vec<usize>,
}

impl Group {
    /// The parameters of the formula in this group.
    pub fn own(&self, x: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| x[place]).collect()
    }

    /// Puts the solution of this group alone into the x and the residuals of all.
    pub fn put(&self, solution: &Solution, x: &mut [f64], residuals: &mut [f64]) {
        (self.places.iter().zip(&solution.x)).for_each(|(&j, &value)| x[j] = value);
        (self.rows.iter().zip(&solution.residuals)).for_each(|(&i, &value)| residuals[i] = value);
    }
}

pub struct Groups {
    pub all: Vec<Group>,
    /// For each parameter of the formula.
    pub is_shared: Vec<bool>,
    /// Whether a parameter that is free is shared.
    pub are_linked: bool,
    /// The length of x.
    pub n: usize,
    rows: usize,
}

impl Groups {
    /// A fixed parameter is shared, even if `shared` does not name it.
    pub fn new(rows: &Rows, parameters: &Variables, shared: &[String]) -> Result<Self> {
        let names = parameters.names();
        if let Some(name) = shared.iter().find(|name| !names.contains(name)) {
            let (name, names) = (excerpt(name), listed(&names));
            return Err(Error::input(format!(
                "the option 'shared': there is no parameter '{name}'; choose from {names}"
            )));
        }
        let members: Vec<(String, Vec<usize>)> = match &rows.by {
            Some((heading, indices)) => {
                let Meaning::Labels(labels) = &heading.meaning else {
                    unreachable!("the column of groups is read as labels");
                };
                let mut members: Vec<_> = labels
                    .iter()
                    .map(|label| (label.clone(), Vec::new()))
                    .collect();
                (0..)
                    .zip(indices)
                    .for_each(|(i, &index)| members[index as usize].1.push(i));
                members
                    .into_iter()
                    .filter(|(_, rows)| !rows.is_empty())
                    .collect()
            }
            None if shared.is_empty() => vec![(String::new(), (0..rows.data.rows).collect())],
            None => {
                return Err(Error::input(
                    "the option 'shared' needs groups: give the option 'by'",
                ));
            }
        };
        let is_shared = names
            .iter()
            .zip(parameters.iter())
            .map(|(name, parameter)| {
                rows.by.is_none() || shared.contains(name) || !parameter.is_free()
            });
        let is_shared: Vec<bool> = is_shared.collect();
        let widths = is_shared
            .iter()
            .map(|&is_shared| if is_shared { 1 } else { members.len() });
        let mut n = 0;
        let firsts: Vec<usize> = widths
            .map(|width| {
                n += width;
                n - width
            })
            .collect();
        let group = |(k, (label, members)): (usize, (String, Vec<usize>))| Group {
            label,
            data: rows.data.select(&members),
            rows: members,
            places: firsts
                .iter()
                .zip(&is_shared)
                .map(|(first, &is_shared)| if is_shared { *first } else { first + k })
                .collect(),
        };
        let all = members.into_iter().enumerate().map(group).collect();
        let are_linked = parameters
            .iter()
            .zip(&is_shared)
            .any(|(parameter, &is_shared)| is_shared && parameter.is_free());
        Ok(Self {
            all,
            are_linked,
            is_shared,
            n,
            rows: rows.data.rows,
        })
    }

    /// Refuses groups that are too many to be fitted as one problem.
    pub fn check_size(&self) -> Result<()> {
        let (count, n) = (self.all.len(), self.n);
        if count == 1 || n <= MOST_PARAMETERS {
            return Ok(());
        }
        Err(Error::input(format!(
            "the option 'by' makes {count} groups with {n} parameters, but the limit is \
             {MOST_PARAMETERS} parameters. There is none where a fit takes the groups one by one: \
             with no shared parameter, constraint, journal, history or target"
        )))
    }

    /// The entries of x: `k` for a shared parameter, and otherwise `k[A]`, `k[B]`, ….
    pub fn expand(&self, parameters: &Variables) -> Variables {
        let copies = parameters
            .iter()
            .zip(&self.is_shared)
            .flat_map(|(parameter, &is_shared)| {
                let of_group = |group: &Group| Variable {
                    name: parameter
                        .name
                        .as_ref()
                        .map(|name| format!("{name}[{}]", group.label)),
                    ..parameter.clone()
                };
                if is_shared {
                    vec![parameter.clone()]
                } else {
                    self.all.iter().map(of_group).collect()
                }
            });
        copies.collect()
    }

    pub fn values(&self, expression: &Expression, x: &[f64]) -> Vec<f64> {
        if let [only] = &self.all[..] {
            return expression.values(x, &only.data);
        }
        let mut values = vec![0.0; self.rows];
        for group in &self.all {
            for (&i, value) in group
                .rows
                .iter()
                .zip(expression.values(&group.own(x), &group.data))
            {
                values[i] = value;
            }
        }
        values
    }

    /// Row after row.
    pub fn jacobian(&self, expression: &Expression, x: &[f64]) -> Vec<f64> {
        if let [only] = &self.all[..] {
            return expression.jacobian(x, &only.data);
        }
        let mut jacobian = vec![0.0; self.rows * self.n];
        for group in &self.all {
            let own = expression.jacobian(&group.own(x), &group.data);
            for (&i, slopes) in group.rows.iter().zip(own.chunks(group.places.len())) {
                for (&place, &slope) in group.places.iter().zip(slopes) {
                    jacobian[i * self.n + place] = slope;
                }
            }
        }
        jacobian
    }
}
