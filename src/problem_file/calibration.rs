//! A program that prints a value for each row of the data, with F_i = w_i (printed_i − observed_i).

use std::path::Path;

use crate::error::{Error, Result};
use crate::fit::{Binder, Choice, Loss, Rows, Source};
use crate::input::table::{Dataset, Role, Table};
use crate::input::wording::counted;
use crate::program::Program;
use crate::task::Task;
use crate::{Batch, BlackBox, Failure, Options, Outcome, Request, Returns, Variables};

/// The problem of matching `program` to the column `observed` of a table.
pub fn task(
    program: Program,
    variables: Variables,
    data: &Path,
    observed: &str,
    options: &Options,
) -> Result<Task> {
    if options.has("by") || options.has("shared") {
        return Err(Error::input("groups are for a model, not for a program"));
    }
    let choice = Choice::new(Loss::new(options)?, &options.fitting()?)?;
    if program.returns() == Returns::Gradient {
        return Err(Error::input(
            "a program that returns f and its gradient has no values to subtract observations from",
        ));
    }
    let wanted: Vec<&str> = choice.wanted().chain([observed]).collect();
    let table = Table::read(Dataset::file(data), &wanted, options.reading()?)?;
    let column = table
        .require(observed, "observations")
        .map_err(Error::input)?;
    let mut binder = Binder::new(&table);
    let role = if choice.loss.is_censored() {
        Role::Censored
    } else {
        Role::Numbers
    };
    binder.add(Source::Column(column, role), observed);
    let mut rows = Rows::read(binder, &choice)?;
    let observed = rows.data.columns[0].clone();
    rows.take_limits_for_floors(&observed);
    let (outer, mut notes) = (rows.outer(&choice.loss, &observed)?, rows.notes.clone());
    notes.extend(table.has_commented_header().then(|| rows.account.clone()));
    let derivatives = if program.returns() == Returns::Jacobian {
        variables.len()
    } else {
        0
    };
    let observations = Observations {
        rows,
        derivatives,
        constraints: options.constraints(&variables)?.outputs(),
    };
    Ok(Task {
        outer: options.outer_of_residuals(outer),
        notes,
        ..Task::new(
            Calibration {
                program,
                observations,
            },
            variables,
        )
    })
}

struct Calibration {
    program: Program,
    observations: Observations,
}

struct Observations {
    rows: Rows,
    /// How many derivatives the program prints for each value.
    derivatives: usize,
    /// How many constraints it prints after the values of the rows.
    constraints: usize,
}

impl Observations {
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
