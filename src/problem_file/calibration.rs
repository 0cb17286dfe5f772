//! A program that prints a value for each row of the data, with F_i = w_i (printed_i − observed_i).

use std::path::Path;

use crate::deck::Times;
use crate::error::{Error, Result};
use crate::fit::{Binder, Choice, Loss, Rows, Source};
use crate::input::table::{Dataset, Role, Table};
use crate::input::wording::counted;
use crate::outer::Spec;
use crate::program::Program;
use crate::task::Task;
use crate::{Batch, BlackBox, Failure, Options, Outcome, Request, Returns, Variables};

struct Calibration {
    program: Program,
    observations: Observations,
}

pub struct Observations {
    /// The observed columns one below the other; and beside them the times, if there are any.
    rows: Rows,
    /// How many rows each of these columns has given.
    counts: Vec<usize>,
    outer: Option<Spec>,
    /// How many derivatives the program prints for each value.
    derivatives: usize,
    /// How many constraints it prints after the values of the rows.
    constraints: usize,
}

impl Observations {
    /// Those in the columns `observed` of a table, at the times of the column `along`.
    pub fn read(
        data: &Path,
        observed: &[String],
        along: Option<&str>,
        variables: &Variables,
        options: &Options,
    ) -> Result<Self> {
        if options.has("by") || options.has("shared") {
            return Err(Error::input("groups are for a model, not for a program"));
        }
        let choice = Choice::new(Loss::new(options)?, &options.fitting()?)?;
        let derivatives = match options.get("returns")?.unwrap_or_default() {
            Returns::Residuals => 0,
            Returns::Jacobian => variables.len(),
            Returns::Gradient => {
                return Err(Error::input(
                    "a program that returns f and its gradient has no values to subtract observations from",
                ));
            }
        };
        let own = observed.iter().map(String::as_str).chain(along);
        let wanted: Vec<&str> = choice.wanted().chain(own).collect();
        let table = Table::read(Dataset::file(data), &wanted, options.reading()?)?;
        let series = observed
            .iter()
            .map(|name| rows_of(&table, name, along, &choice));
        let series = series.collect::<Result<Vec<_>>>()?;
        let counts = series.iter().map(|rows| rows.data.rows).collect();
        let rows = series.into_iter().reduce(stacked);
        let mut rows = rows.ok_or_else(|| Error::input("'observed' names no column"))?;
        let account = table.has_commented_header().then(|| rows.account.clone());
        rows.notes.extend(account);
        Ok(Self {
            outer: options.outer_of_residuals(rows.outer(&choice.loss, &rows.data.columns[0])?),
            rows,
            counts,
            derivatives,
            constraints: options.constraints(variables)?.outputs(),
        })
    }

    /// The times for each of this many outputs. These have an observed column each, or else the
    /// rows up to where the times start again. No value is then needed for a row that was left out.
    pub fn times(&mut self, outputs: usize) -> Result<Vec<Times>, String> {
        let rows = &mut self.rows;
        let (Some(mut times), Some(heading)) =
            (rows.data.columns.get(1).cloned(), rows.headings.get(1))
        else {
            return Err("the column of the times is that of the observations".into());
        };
        let counts = match self.counts[..] {
            [_] if outputs > 1 => times.chunk_by(|a, b| a <= b).map(<[f64]>::len).collect(),
            _ => self.counts.clone(),
        };
        if counts.len() != outputs {
            return Err(format!(
                "the data have {} series for {} with 'along'; give each output a column of its \
                 own, as in observed = [\"u\", \"v\"], or its rows in the order of time, below \
                 those of the output before it",
                counts.len(),
                counted(outputs, "output")
            ));
        }
        (rows.positions, rows.total) = ((0..times.len()).collect(), times.len());
        let series = counts.into_iter().map(|count| Times {
            values: times.drain(..count).collect(),
            meaning: heading.meaning.clone(),
        });
        Ok(series.collect())
    }

    /// The problem of matching `program` to them.
    pub fn task(self, program: Program, variables: Variables) -> Task {
        let (outer, notes) = (self.outer.clone(), self.rows.notes.clone());
        let calibration = Calibration {
            program,
            observations: self,
        };
        Task {
            outer,
            notes,
            ..Task::new(calibration, variables)
        }
    }

    /// The program also prints values for the rows that were left out, and these are dropped.
    fn subtract_from(&self, outcome: Outcome) -> Outcome {
        let (printed, rows, n) = (outcome?, &self.rows, self.derivatives);
        let outputs = rows.total.saturating_add(self.constraints);
        let expected = outputs.saturating_mul(1 + n);
        if printed.len() != expected {
            return Err(Failure::Failed(format!(
                "it printed {}, but must print {expected} for the {} of the data{}",
                counted(printed.len(), "number"),
                counted(rows.total, "row"),
                if self.constraints > 0 {
                    " and the constraints"
                } else {
                    ""
                }
            )));
        }
        let (values, jacobian) = printed.split_at(outputs);
        let pairs = rows.positions.iter().zip(&rows.data.columns[0]);
        let mut numbers = rows.weigh(pairs.map(|(&i, observed)| values[i] - observed).collect());
        numbers.extend(&values[rows.total..]);
        if n > 0 {
            let kept = rows.positions.iter().flat_map(|&i| &jacobian[i * n..][..n]);
            numbers.extend(rows.weigh(kept.copied().collect()));
            numbers.extend(&jacobian[rows.total * n..]);
        }
        Ok(numbers)
    }
}

fn rows_of(table: &Table, observed: &str, along: Option<&str>, choice: &Choice) -> Result<Rows> {
    let role = match choice.loss.is_censored() {
        true => Role::Censored,
        false => Role::Numbers,
    };
    let mut binder = Binder::new(table);
    let times = along.map(|name| (name, "times", Role::Numbers));
    for (name, what, role) in [(observed, "observations", role)].into_iter().chain(times) {
        let column = table.require(name, what).map_err(Error::input)?;
        binder.add(Source::Column(column, role), name);
    }
    let mut rows = Rows::read(binder, choice)?;
    rows.take_limits_for_floors(&rows.data.columns[0].clone());
    Ok(rows)
}

/// The rows of two observed columns as those of one.
fn stacked(mut upper: Rows, lower: Rows) -> Rows {
    if upper.floors.is_some() || lower.floors.is_some() {
        let floors =
            |rows: &Rows| (rows.floors.clone()).unwrap_or(vec![f64::NEG_INFINITY; rows.data.rows]);
        upper.floors = Some([floors(&upper), floors(&lower)].concat());
    }
    let own = upper.data.columns.iter_mut().chain(&mut upper.weights);
    for (column, more) in own.zip(lower.data.columns.iter().chain(&lower.weights)) {
        column.extend(more);
    }
    upper
        .positions
        .extend(lower.positions.iter().map(|i| upper.total + i));
    upper.total += lower.total;
    upper.data.rows += lower.data.rows;
    for note in lower.notes {
        if !upper.notes.contains(&note) {
            upper.notes.push(note);
        }
    }
    upper
}

impl BlackBox for Calibration {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        self.observations
            .subtract_from(self.program.evaluate(request))
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        batch.mapped(
            |outcome| self.observations.subtract_from(outcome),
            |batch| self.program.evaluate_batch(batch),
        );
    }

    fn returns(&self) -> Returns {
        self.program.returns()
    }

    fn as_program(&mut self) -> Option<&mut Program> {
        Some(&mut self.program)
    }

    fn name(&self) -> Option<String> {
        let rows = &self.observations.rows;
        let mut hash = rows.fingerprint();
        for &position in &rows.positions {
            hash.update(&(position as u64).to_le_bytes());
        }
        let command = self.program.name()?;
        Some(format!(
            "{command}, less observations with the hash {:016x}",
            hash.digest()
        ))
    }
}
