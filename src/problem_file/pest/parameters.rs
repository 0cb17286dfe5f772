//! The parameters of a control file. Each is a variable, unless it is tied to another.

use std::collections::HashMap;

use super::sections::{Columns, Row, Sections, words};
use crate::deck::Parameter;
use crate::error::{Error, Result};
use crate::input::wording::excerpt;
use crate::{Variable, Variables};

const COLUMNS: Columns = &[
    &["parnme", "name"],
    &["partrans", "transform"],
    &["parchglim"],
    &["parval1", "value"],
    &["parlbnd", "lower_bound"],
    &["parubnd", "upper_bound"],
    &["pargp", "group"],
    &["scale"],
    &["offset"],
    &["dercom"],
    &["partied"],
];

/// The parameters in the order of the file, and the variables.
pub fn read(sections: &Sections, ties_groups: bool) -> Result<(Vec<Parameter>, Variables)> {
    // Further words are remarks. In the file itself, a tie has a line of its own.
    let split = |line: &str| words(line).into_iter().take(COLUMNS.len() - 1).collect();
    let rows = sections.rows("parameter data", COLUMNS, split)?;
    let (ties, rows): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.cells.len() == 2);
    let indices = super::indices(&rows, "parnme")?;
    let index = |row: &Row, name: &str| {
        let unknown = || row.error(format!("there is no parameter '{}'", excerpt(name)));
        indices
            .get(&name.to_lowercase())
            .copied()
            .ok_or_else(unknown)
    };
    let mut named = HashMap::new();
    for tie in &ties {
        named.insert(index(tie, &tie.cells[0])?, index(tie, &tie.cells[1])?);
    }
    // The parameter that each follows, which is itself unless it is tied.
    let (mut leaders, mut first_of_group) = (Vec::new(), HashMap::new());
    for (i, row) in rows.iter().enumerate() {
        leaders.push(match (row.name("partrans")?.as_str(), named.get(&i)) {
            ("tied", Some(&parent)) => parent,
            ("tied", None) => index(row, row.text("partied")?)?,
            ("none" | "log", _) if ties_groups => {
                *first_of_group.entry(row.name("pargp")?).or_insert(i)
            }
            ("none" | "log" | "fixed", _) => i,
            (other, _) => {
                let other = excerpt(other);
                return Err(row.error(format!(
                    "PARTRANS is '{other}', but must be none, log, fixed or tied"
                )));
            }
        });
    }
    let own: Vec<usize> = (0..rows.len()).filter(|&i| leaders[i] == i).collect();
    let variables: Variables = own
        .iter()
        .map(|&i| variable(&rows[i]))
        .collect::<Result<_>>()?;
    if variables.is_empty() {
        return Err(Error::input(
            "there are no parameters; they belong under '* parameter data'",
        ));
    }
    let parameter = |(i, row): (usize, &Row)| {
        // A parent may itself be tied, to the first of its group.
        let variable = own.binary_search(&leaders[leaders[i]]);
        let variable = variable.map_err(|_| row.error("it is tied to a tied parameter".into()))?;
        let tie = (leaders[i] != i).then_some((row.number("parval1")?, variables[variable].start));
        let scale = row.optional_number("scale")?.unwrap_or(1.0);
        match (tie, scale) {
            (Some((_, 0.0)), _) => {
                Err(row.error("it is tied to a parameter that starts at 0".into()))
            }
            (_, 0.0) => Err(row.error("SCALE is 0".into())),
            _ => Ok(Parameter {
                name: row.name("parnme")?,
                variable,
                tie,
                scale,
                offset: row.optional_number("offset")?.unwrap_or(0.0),
            }),
        }
    };
    let parameters = rows
        .iter()
        .enumerate()
        .map(parameter)
        .collect::<Result<_>>()?;
    Ok((parameters, variables))
}

fn variable(row: &Row) -> Result<Variable> {
    let free = Variable::named(row.name("parnme")?, row.number("parval1")?);
    let variable = match row.name("partrans")?.as_str() {
        "fixed" => free.fixed(),
        "tied" => return Err(row.error("it is tied to itself".into())),
        transform => Variable {
            log: transform == "log",
            ..free.bounds(row.number("parlbnd")?, row.number("parubnd")?)
        },
    };
    variable
        .check(0, "start")
        .map_err(|error| row.locate(error))?;
    Ok(variable)
}
