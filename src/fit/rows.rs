//! The rows of a table that take part in a fit, with their weights and floors.

use xxhash_rust::xxh3::Xxh3;

use super::binding::{self, Binder, Source};
use super::loss::Loss;
use super::pending::Pending;
use crate::error::{self, Error};
use crate::input::formula::{Data, Formula};
use crate::input::table::{Ignored, Meaning, Numbers, Role};
use crate::input::wording::{counted, left_out};
use crate::outer::Spec;
use crate::task::Fitting;

/// What the options say of the rows.
pub struct Choice {
    pub loss: Loss,
    condition: Option<Formula>,
    by: Option<String>,
}

impl Choice {
    pub fn new(loss: Loss, fitting: &Fitting) -> error::Result<Self> {
        let condition = fitting
            .condition
            .as_deref()
            .map(Formula::parse_condition)
            .transpose();
        Ok(Self {
            loss,
            condition: condition.map_err(|reason| Error::input(reason).within(WHERE))?,
            by: fitting.by.clone(),
        })
    }

    /// The names that it takes from the table.
    pub fn wanted(&self) -> impl Iterator<Item = &str> {
        let of_condition = self
            .condition
            .iter()
            .flat_map(|formula| binding::wanted(formula, &[]));
        self.loss
            .wanted()
            .chain(of_condition)
            .chain(self.by.as_deref())
    }
}

const WHERE: &str = "the option 'where'";

/// A column of [`Rows::data`].
#[derive(Clone)]
pub struct Heading {
    pub source: Source,
    /// As the formula has it.
    pub asked: String,
    /// As the table has it.
    pub name: String,
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub unit: Option<String>,
    pub meaning: Meaning,
}

pub struct Rows {
    /// The columns that had been asked for before the rows were read.
    pub data: Data,
    pub headings: Vec<Heading>,
    /// The line of each row in the file.
    pub lines: Vec<usize>,
    /// The index of each among all of the table's data rows, of which there are `total`.
    pub positions: Vec<usize>,
    pub total: usize,
    pub weights: Option<Vec<f64>>,
    pub floors: Option<Vec<f64>>,
    /// The column that makes groups, with the index of each row's label.
    pub by: Option<(Heading, Vec<f64>)>,
    /// The lines on which an observation is written as `<0.5`.
    pub below_limit: Vec<usize>,
    /// How many rows were left out for a missing value.
    pub missing: usize,
    /// The line that says which columns and rows were used.
    pub account: String,
    /// What was left out or assumed, for the user to check.
    pub notes: Vec<String>,
}

impl Rows {
    /// The columns that `binder` has been asked for, of the rows that are complete, meet the
    /// condition and have a weight above zero.
    pub fn read(binder: Binder, choice: &Choice) -> error::Result<Self> {
        Self::new(binder, choice).map_err(Error::input)
    }

    fn new(mut binder: Binder, choice: &Choice) -> Result<Self, String> {
        let (table, own_columns, loss) = (binder.table, binder.sources.len(), &choice.loss);
        let weighing = if loss.divides { "sigma" } else { "weights" };
        let weights = loss
            .weights
            .as_ref()
            .map(|list| Pending::new(list, weighing, &mut binder))
            .transpose()?;
        let floors = loss
            .floors
            .as_ref()
            .map(|list| Pending::new(list, "floors", &mut binder))
            .transpose()?;
        let condition = choice.condition.as_ref().map(|formula| {
            binder
                .bind(formula, None)
                .map(|binding| Pending::Formula(formula, binding))
        });
        let condition = condition
            .transpose()
            .map_err(|reason| format!("{WHERE}: {reason}"))?;
        let by = choice.by.as_ref().map(|name| {
            let column = table.require(name, "groups");
            column.map(|j| binder.add(Source::Column(j, Role::Labels), name))
        });
        let by = by.transpose()?;

        let mut rows = match (Self::of_sources(&binder, &|_, _| false), &condition) {
            (Err(_), Some(condition)) => Self::ignoring_rows_left_out(&binder, condition)?,
            (rows, _) => rows?,
        };
        let labelled = |reason: String| format!("{}{reason}", table.label());
        if let Some(condition) = condition {
            let holds = condition
                .values("where", &rows)
                .map_err(|reason| format!("{WHERE}: {reason}"))?;
            rows.keep_where(&holds).map_err(labelled)?;
        }
        rows.weights = weights
            .map(|list| list.values(weighing, &rows))
            .transpose()?;
        rows.floors = floors
            .map(|list| list.values("floors", &rows))
            .transpose()?;
        rows.settle_weights(loss.divides).map_err(labelled)?;

        let used = rows
            .headings
            .iter()
            .filter_map(|heading| match heading.source {
                Source::Column(j, _) => Some((j, heading.asked.as_str())),
                _ => None,
            });
        rows.account = table.account(&used.collect::<Vec<_>>(), &rows.lines);
        rows.by = by.map(|j| (rows.headings[j].clone(), rows.data.columns[j].clone()));
        rows.data.columns.truncate(own_columns);
        rows.headings.truncate(own_columns);
        rows.notes.append(&mut binder.notes);
        Ok(rows)
    }

    /// A row in which the condition does not hold may have any text in the other columns.
    fn ignoring_rows_left_out(binder: &Binder, condition: &Pending) -> Result<Self, String> {
        let decides = |column: usize| {
            let mut sources = condition.columns().into_iter().map(|k| binder.sources[k].0);
            sources.any(|source| matches!(source, Source::Column(j, _) if j == column))
        };
        let all = Self::of_sources(binder, &|_, column| !decides(column))?;
        let holds = condition.values("where", &all);
        let holds = holds.map_err(|reason| format!("{WHERE}: {reason}"))?;
        let is_kept = |row: usize| all.lines.binary_search(&row).is_ok_and(|i| holds[i] != 0.0);
        Self::of_sources(binder, &|row, _| !is_kept(row))
    }

    fn of_sources(binder: &Binder, is_ignored: Ignored) -> Result<Self, String> {
        let used = binder
            .sources
            .iter()
            .filter_map(|(source, _)| match *source {
                Source::Column(j, role) => Some((j, role)),
                _ => None,
            });
        let Numbers {
            columns,
            meanings,
            units,
            rows: lines,
            positions,
            total,
            missing,
            below_limit,
            notes,
        } = binder
            .table
            .numbers_ignoring(&used.collect::<Vec<_>>(), is_ignored)?;
        let mut read = columns.into_iter().zip(meanings.into_iter().zip(units));
        let counts = |counts: &[usize]| {
            (
                counts.iter().map(|&i| i as f64).collect(),
                (Meaning::Plain, None),
            )
        };
        let columns = binder.sources.iter().filter_map(|(source, asked)| {
            let (name, (values, (meaning, unit))) = match *source {
                Source::Column(j, _) => (&binder.table.names()[j], read.next()?),
                Source::Row => (asked, counts(&lines)),
                Source::Index => (asked, counts(&positions)),
            };
            let name = if name.is_empty() { asked } else { name }.clone();
            let (source, asked) = (*source, asked.clone());
            Some((
                values,
                Heading {
                    source,
                    asked,
                    name,
                    unit,
                    meaning,
                },
            ))
        });
        let (columns, headings) = columns.unzip();
        Ok(Self {
            data: Data {
                columns,
                rows: lines.len(),
            },
            headings,
            lines,
            positions,
            total,
            weights: None,
            floors: None,
            by: None,
            below_limit,
            missing: missing.len(),
            account: String::new(),
            notes,
        })
    }

    pub fn meanings(&self) -> Vec<Meaning> {
        self.headings
            .iter()
            .map(|heading| heading.meaning.clone())
            .collect()
    }

    fn keep_where(&mut self, holds: &[f64]) -> Result<(), String> {
        if let Some(i) = holds.iter().position(|value| value.is_nan()) {
            return Err(format!(
                ", row {}: {WHERE} is not defined there",
                self.lines[i]
            ));
        }
        match self.keep_nonzero(holds, "in which the condition does not hold") {
            0 => Err(format!(": {WHERE} holds in no row")),
            _ => Ok(()),
        }
    }

    /// A row with no weight must not count among those trimmed, nor fail an evaluation.
    fn settle_weights(&mut self, are_sigmas: bool) -> Result<(), String> {
        let Some(weights) = &mut self.weights else {
            return Ok(());
        };
        for (value, line) in weights.iter_mut().zip(&self.lines) {
            let given = *value;
            *value = if are_sigmas { given.recip() } else { given };
            if !(0.0..f64::INFINITY).contains(value) {
                return Err(match are_sigmas {
                    true => format!(", row {line}: sigma is {given}, but must be > 0"),
                    false => {
                        format!(", row {line}: the weight is {given}, but must be finite and ≥ 0")
                    }
                });
            }
        }
        let weights = weights.clone();
        match self.keep_nonzero(&weights, "with a weight of 0") {
            0 => Err(": every weight is 0".into()),
            _ => Ok(()),
        }
    }

    /// Leaves out the rows whose mark is 0, and returns how many are left.
    fn keep_nonzero(&mut self, marks: &[f64], cause: &str) -> usize {
        fn keep<T>(values: &mut Vec<T>, marks: &[f64]) {
            let mut marks = marks.iter();
            values.retain(|_| marks.next() != Some(&0.0));
        }
        let dropped = marks
            .iter()
            .zip(&self.lines)
            .filter(|(mark, _)| **mark == 0.0);
        let dropped: Vec<usize> = dropped.map(|(_, line)| *line).collect();
        self.notes.extend(left_out(&dropped, cause));
        let numbers = self
            .data
            .columns
            .iter_mut()
            .chain(&mut self.weights)
            .chain(&mut self.floors);
        numbers.for_each(|values| keep(values, marks));
        keep(&mut self.lines, marks);
        keep(&mut self.positions, marks);
        self.data.rows = self.lines.len();
        self.data.rows
    }

    /// Makes the observation of each row that is written as `<0.5` its floor. The other rows
    /// could not have shown less than the lowest of these.
    pub fn take_limits_for_floors(&mut self, observed: &[f64]) {
        let below: Vec<usize> = (0..observed.len())
            .filter(|&i| self.is_below_limit(i))
            .collect();
        let Some(lowest) = below.iter().map(|&i| observed[i]).reduce(f64::min) else {
            return;
        };
        let floors = (self.floors)
            .get_or_insert_with(|| observed.iter().map(|value| value.min(lowest)).collect());
        below.iter().for_each(|&i| floors[i] = observed[i]);
        let count = counted(below.len(), "value");
        self.notes.push(format!(
            "Took the number after each < for the detection limit ({count})."
        ));
    }

    pub fn is_below_limit(&self, i: usize) -> bool {
        self.below_limit.binary_search(&self.lines[i]).is_ok()
    }

    pub fn weight(&self, i: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[i])
    }

    /// Multiplies the values of each row, which may be several, by its weight.
    pub fn weigh(&self, mut values: Vec<f64>) -> Vec<f64> {
        let width = values.len() / self.data.rows;
        for (row, weight) in values.chunks_mut(width).zip(self.weights.iter().flatten()) {
            row.iter_mut().for_each(|value| *value *= weight);
        }
        values
    }

    /// The h that makes `loss` of these rows' weighted residuals.
    pub fn outer(&self, loss: &Loss, observed: &[f64]) -> error::Result<Option<Spec>> {
        let shifted = |floors: &Vec<f64>| {
            self.weigh(floors.iter().zip(observed).map(|(c, d)| c - d).collect())
        };
        loss.outer(self.floors.as_ref().map(shifted), self.data.rows)
    }

    /// A hash of the numbers that F depends on, however their file was laid out.
    pub fn fingerprint(&self) -> Xxh3 {
        let mut hash = Xxh3::new();
        let labels = self.by.as_ref().map(|(_, labels)| labels);
        for value in self
            .data
            .columns
            .iter()
            .chain(&self.weights)
            .chain(labels)
            .flatten()
        {
            hash.update(&value.to_le_bytes());
        }
        hash
    }
}

impl Heading {
    /// Its name with its unit, for an axis.
    #[cfg(feature = "report")]
    pub fn label(&self) -> String {
        match &self.unit {
            Some(unit) => format!("{} ({unit})", self.name),
            None => self.name.clone(),
        }
    }
}
