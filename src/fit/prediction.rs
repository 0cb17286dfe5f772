//! The fitted model with its uncertainty: in the rows of the data, and at new points.

use serde::{Serialize, Serializer};

use super::binding::Source;
use super::groups::Group;
use super::rows::Heading;
use super::{Dataset, Fitted};
use crate::error::{Error, Result};
use crate::input::formula::Data;
use crate::input::table::{Column, Meaning, Role, Table};
use crate::input::wording::{excerpt, quoted};

/// Columns of results by name. It serializes to an object of arrays, with `null` for no value.
///
/// With the feature `report`, it displays as a table and has a CSV.
#[derive(Clone, Debug)]
pub struct Frame(pub(crate) Vec<(String, Column)>);

impl Frame {
    /// The column of this name, if it has numbers. NaN stands for no value.
    pub fn numbers(&self, name: &str) -> Option<&[f64]> {
        self.0.iter().find_map(|(known, column)| match column {
            Column::Numbers(numbers) if known == name => Some(&numbers[..]),
            _ => None,
        })
    }

    /// A column of the data that has the name of a result gets `_` after its own.
    fn new(inputs: Vec<(String, Column)>, results: Vec<(&str, Vec<f64>)>) -> Self {
        let mut columns: Vec<(String, Column)> = Vec::new();
        for (mut name, column) in inputs {
            while results.iter().any(|(taken, _)| *taken == name)
                || columns.iter().any(|(taken, _)| *taken == name)
            {
                name.push('_');
            }
            columns.push((name, column));
        }
        columns.extend(
            results
                .into_iter()
                .map(|(name, numbers)| (name.into(), Column::Numbers(numbers))),
        );
        Self(columns)
    }
}

impl Serialize for Frame {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, column)| (name, column)))
    }
}

/// The model at one point.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub value: f64,
    /// NaN where there is none.
    pub error: f64,
    /// Half the width of its 95% interval.
    pub margin: f64,
}

const NONE: Estimate = Estimate {
    value: f64::NAN,
    error: f64::NAN,
    margin: f64::NAN,
};

impl Fitted {
    /// The model of a group in each row of `data`, where only the predictors need to be filled.
    pub(crate) fn estimates(&self, group: &Group, data: &Data) -> Vec<Estimate> {
        let (expression, own) = (
            &self.curve.model.fitted.expression,
            group.own(&self.solution.x),
        );
        let jacobian = expression.jacobian(&own, data);
        let rows = expression
            .values(&own, data)
            .into_iter()
            .zip(jacobian.chunks(own.len()));
        let estimate = |(value, slopes): (f64, &[f64])| {
            let (error, margin) = self.uncertainty.of_function(&group.places, slopes);
            Estimate {
                value,
                error,
                margin,
            }
        };
        rows.map(estimate).collect()
    }

    /// For each row that was used: its number, its predictors, and the columns `observed`,
    /// `fitted`, `low` and `high` (the 95% interval of the curve), `residual` (observed − fitted),
    /// `weight` and `outlier` (1 or 0).
    pub fn table(&self) -> Frame {
        let (curve, model) = (&self.curve, &self.curve.model);
        let (rows, count) = (&model.rows, curve.fitted.len());
        let mut estimates = vec![NONE; count];
        for group in &model.groups.all {
            for (&i, estimate) in group.rows.iter().zip(self.estimates(group, &group.data)) {
                estimates[i] = estimate;
            }
        }
        let each = |value: &dyn Fn(usize) -> f64| (0..count).map(value).collect::<Vec<_>>();
        let end = |i: usize, sign: f64| {
            let end = estimates[i].value + sign * estimates[i].margin;
            rows.floors
                .as_ref()
                .map_or(end, |floors| if end < floors[i] { floors[i] } else { end })
        };
        let mut inputs = vec![(
            "row".into(),
            Column::Numbers(each(&|i| rows.lines[i] as f64)),
        )];
        inputs.extend(
            rows.by
                .as_ref()
                .map(|(heading, labels)| shown(heading, labels)),
        );
        inputs.extend(
            model
                .predictors()
                .into_iter()
                .map(|j| shown(&rows.headings[j], &rows.data.columns[j])),
        );
        let results = vec![
            ("observed", curve.observed.clone()),
            ("fitted", curve.fitted.clone()),
            ("low", each(&|i| end(i, -1.0))),
            ("high", each(&|i| end(i, 1.0))),
            ("residual", each(&|i| curve.residual(i))),
            ("weight", each(&|i| rows.weight(i))),
            (
                "outlier",
                each(&|i| f64::from(self.outliers.binary_search(&rows.lines[i]).is_ok())),
            ),
        ];
        Frame::new(inputs, results)
    }

    /// The model at new points: their predictors, and the columns `fitted`, `standard_error`, and
    /// `low` and `high`, the 95% interval of the curve.
    ///
    /// `points` has a column for each name on the model's right side. Without one for the groups,
    /// each point comes once for each group. A point with a missing value gets none.
    pub fn predict(&self, points: Dataset) -> Result<Frame> {
        let model = &self.curve.model;
        let predictors = model.predictors();
        let by = model.rows.by.as_ref().map(|(heading, _)| heading);
        let mut headings: Vec<&Heading> = predictors
            .iter()
            .map(|&j| &model.rows.headings[j])
            .collect();
        let all: Vec<&Heading> = headings.iter().copied().chain(by).collect();
        let wanted = all
            .iter()
            .flat_map(|heading| [&heading.asked[..], &heading.name[..]]);
        let table = Table::read(
            points,
            &wanted.collect::<Vec<_>>(),
            model.reading.of_values(),
        )?;
        let names_groups = by.filter(|heading| column_for(&table, heading, &all).is_ok());
        headings.extend(names_groups);
        let mut columns = read_like(&table, &headings).map_err(Error::input)?;
        let count = columns.first().map_or(1, Vec::len);
        let labels = names_groups.and_then(|_| columns.pop());

        let mut data = Data {
            columns: vec![vec![0.0; count]; model.rows.headings.len()],
            rows: count,
        };
        predictors
            .iter()
            .zip(columns)
            .for_each(|(&j, column)| data.columns[j] = column);
        // Each is a point, its group and the estimate there.
        let mut found: Vec<(usize, &str, Estimate)> = Vec::new();
        for group in &model.groups.all {
            let own = by.and_then(|heading| heading.meaning.number_of(&group.label));
            let points: Vec<usize> = (0..count)
                .filter(|&i| labels.as_ref().is_none_or(|labels| Some(labels[i]) == own))
                .collect();
            let estimates = self.estimates(group, &data.select(&points));
            found.extend(
                points
                    .into_iter()
                    .zip(estimates)
                    .map(|(i, estimate)| (i, &group.label[..], estimate)),
            );
        }
        if labels.is_some() {
            let mut in_order: Vec<_> = (0..count).map(|i| (i, "", NONE)).collect();
            found
                .into_iter()
                .for_each(|entry| in_order[entry.0] = entry);
            found = in_order;
        }
        let data = data.select(&found.iter().map(|entry| entry.0).collect::<Vec<_>>());
        let each = |value: fn(Estimate) -> f64| found.iter().map(|entry| value(entry.2)).collect();
        let groups = by.map(|heading| {
            (
                heading.name.clone(),
                Column::Text(found.iter().map(|entry| entry.1.into()).collect()),
            )
        });
        let inputs = predictors
            .iter()
            .map(|&j| shown(&model.rows.headings[j], &data.columns[j]));
        let results = vec![
            ("fitted", each(|at| at.value)),
            ("standard_error", each(|at| at.error)),
            ("low", each(|at| at.value - at.margin)),
            ("high", each(|at| at.value + at.margin)),
        ];
        Ok(Frame::new(
            groups.into_iter().chain(inputs).collect(),
            results,
        ))
    }
}

fn shown(heading: &Heading, values: &[f64]) -> (String, Column) {
    let column = match &heading.meaning {
        Meaning::Labels(labels) => {
            let label = |&index: &f64| {
                if index.is_nan() {
                    String::new()
                } else {
                    labels[index as usize].clone()
                }
            };
            Column::Text(values.iter().map(label).collect())
        }
        _ => Column::Numbers(values.to_vec()),
    };
    (heading.name.clone(), column)
}

/// The column of new points that has the name of `heading`. Its position says nothing, as the
/// points need not have the data's other columns; and `t` cannot serve for `T` as well.
fn column_for(table: &Table, heading: &Heading, all: &[&Heading]) -> Result<usize, String> {
    let exact = |heading: &Heading| {
        let position = |name| table.names().iter().position(|given| given == name);
        position(&heading.name).or(position(&heading.asked))
    };
    if let Some(column) = exact(heading) {
        return Ok(column);
    }
    let is_free = |j: &usize| {
        (all.iter()).all(|other| other.name == heading.name || exact(other) != Some(*j))
    };
    table
        .find_named(&heading.asked)?
        .filter(is_free)
        .ok_or_else(|| {
            let (name, columns) = (excerpt(&heading.asked), table.describe_columns());
            format!("there is no column '{name}' for the predictions. {columns}")
        })
}

/// The columns of `table` that go by these headings, with their origins and labels. All have NaN
/// in a row where one has no value.
fn read_like(table: &Table, headings: &[&Heading]) -> Result<Vec<Vec<f64>>, String> {
    if headings.is_empty() {
        return Ok(Vec::new());
    }
    let request = |heading: &&Heading| {
        let role = match heading.source {
            Source::Column(_, Role::Labels) => Role::Labels,
            _ => Role::Numbers,
        };
        Ok((column_for(table, heading, headings)?, role))
    };
    let numbers = table.numbers(
        &headings
            .iter()
            .map(request)
            .collect::<Result<Vec<_>, String>>()?,
    )?;
    let mut columns = Vec::new();
    for ((heading, values), meaning) in headings.iter().zip(&numbers.columns).zip(&numbers.meanings)
    {
        let name = excerpt(&heading.name);
        let mut column = vec![f64::NAN; numbers.positions.len() + numbers.missing.len()];
        for (&i, &value) in numbers.positions.iter().zip(values) {
            column[i] = match (meaning, &heading.meaning) {
                (Meaning::Days { origin, .. }, Meaning::Days { origin: old, .. }) => {
                    value + origin.days_since(*old)
                }
                (Meaning::Labels(labels), old @ Meaning::Labels(known)) => {
                    let label = &labels[value as usize];
                    old.number_of(label).ok_or_else(|| {
                        format!(
                            "'{name}' is never '{}' in the data; it has {}",
                            excerpt(label),
                            quoted(known)
                        )
                    })?
                }
                (Meaning::Plain, _)
                | (Meaning::Percent, Meaning::Percent)
                | (Meaning::Seconds(_), Meaning::Seconds(_)) => value,
                _ => {
                    return Err(format!(
                        "'{name}' has another kind of value in {} than in the data",
                        table.label()
                    ));
                }
            };
        }
        columns.push(column);
    }
    Ok(columns)
}
