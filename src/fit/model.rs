//! A formula and its data as a black box, with F_i = w_i (right side − left side) in row i.

use std::sync::Arc;

use super::binding::{self, Binder, Source};
use super::groups::{Group, Groups};
use super::loss::Loss;
use super::rows::{Choice, Rows};
use crate::declare::Topic;
use crate::error::{Error, Result};
use crate::input::formula::{Expression, Formula, Input};
use crate::input::table::{Dataset, Reading, Role, Table};
use crate::input::wording::{counted, excerpt, listed, number};
use crate::task::Task;
use crate::{BlackBox, Failure, Options, Outcome, Request, Returns, Variables};

/// A side of the model's equation.
#[derive(Clone)]
pub struct Side {
    pub text: String,
    pub expression: Expression,
}

pub struct Model {
    pub observed: Side,
    pub fitted: Side,
    /// The right side less the left.
    pub residual: Expression,
    pub rows: Rows,
    pub groups: Groups,
    pub loss: Arc<Loss>,
    pub reading: Reading,
    /// What messages call the data.
    pub label: String,
    /// Whether a comment was taken for the header.
    pub has_commented_header: bool,
}

impl Model {
    /// The `parameters` are those of the formula, as the options have changed them.
    pub fn load(
        formula: &Formula,
        parameters: &Variables,
        data: Dataset,
        options: &Options,
    ) -> Result<Self> {
        let (fitting, reading, names) =
            (options.fitting()?, options.reading()?, parameters.names());
        let choice = Choice::new(Loss::new(options)?, &fitting)?;
        let sides = formula.sides();
        let bare_number = sides
            .map(|(left, _)| left)
            .filter(|left| left.parse::<f64>().is_ok_and(|number| number != 0.0));
        let wanted: Vec<&str> = binding::wanted(formula, &names)
            .chain(choice.wanted())
            .chain(bare_number)
            .collect();
        let table = Table::read(data, &wanted, reading.clone())?;
        if let Some(number) =
            bare_number.filter(|number| table.names().iter().any(|name| name == number))
        {
            let number = excerpt(number);
            return Err(Error::input(format!(
                "the model's left side is the number {number}. For the column of that name, write \"{number}\" in quotes"
            )));
        }
        let mut binder = Binder::new(&table);
        let binding = binder.bind(formula, Some(&names)).map_err(Error::input)?;
        let Some((left_text, right_text)) = sides else {
            return Err(Error::input(
                "the model has no '='; put what was observed on its left, as in y = a*t + b",
            ));
        };
        if names.is_empty()
            || !binder
                .sources
                .iter()
                .any(|(source, _)| matches!(source, Source::Column(..)))
        {
            let columns = table.describe_columns();
            return Err(Error::input(format!(
                "the model needs at least one parameter, and one column. {columns}"
            )));
        }
        if choice.loss.is_censored()
            && formula.names_on_the_left() == 1
            && let Some(Source::Column(_, role)) =
                binding.column(0).map(|j| &mut binder.sources[j].0)
        {
            *role = Role::Censored;
        }
        let rows = Rows::read(binder, &choice)?;
        let inputs = binding
            .inputs(formula, &rows.meanings())
            .map_err(Error::input)?;
        let (Some(left), right) = formula.bind(&inputs) else {
            unreachable!("a formula with two sides has a left one");
        };
        let side = |text: &str, expression| Side {
            text: text.into(),
            expression,
        };
        let mut model = Self {
            residual: right.minus(&left),
            observed: side(left_text, left),
            fitted: side(right_text, right),
            groups: Groups::new(&rows, parameters, &fitting.shared)?,
            rows,
            loss: Arc::new(choice.loss),
            reading,
            label: table.label().into(),
            has_commented_header: table.has_commented_header(),
        };
        model
            .check_observations()
            .map_err(|error| error.within(&model.label))?;
        if !model.rows.below_limit.is_empty() {
            let observed = model.observed.expression.values(&[], &model.rows.data);
            model.check_limits(&observed, binding.column(0))?;
            model.rows.take_limits_for_floors(&observed);
        }
        Ok(model)
    }

    /// The model of one group's rows alone.
    pub fn of_group(&self, group: &Group, parameters: &Variables) -> Result<Self> {
        fn pick<T: Copy>(all: &[T], group: &Group) -> Vec<T> {
            group.rows.iter().map(|&i| all[i]).collect()
        }
        let all = &self.rows;
        let rows = Rows {
            data: group.data.clone(),
            headings: all.headings.clone(),
            lines: pick(&all.lines, group),
            positions: pick(&all.positions, group),
            weights: all.weights.as_ref().map(|weights| pick(weights, group)),
            floors: all.floors.as_ref().map(|floors| pick(floors, group)),
            by: None,
            below_limit: Vec::new(),
            account: String::new(),
            notes: Vec::new(),
            ..*all
        };
        Ok(Self {
            observed: self.observed.clone(),
            fitted: self.fitted.clone(),
            residual: self.residual.clone(),
            groups: Groups::new(&rows, parameters, &[])?,
            rows,
            loss: self.loss.clone(),
            reading: self.reading.clone(),
            label: self.label.clone(),
            ..*self
        })
    }

    fn check_observations(&self) -> Result<()> {
        let Side { text, expression } = &self.observed;
        if expression
            .inputs()
            .any(|input| matches!(input, Input::Variable(_)))
        {
            return match self.rows.floors {
                Some(_) => Err(Error::input(
                    "with floors, the model's left side can have no parameter",
                )),
                None => Ok(()),
            };
        }
        let observed = expression.values(&[], &self.rows.data);
        match observed.iter().position(|value| !value.is_finite()) {
            Some(i) => Err(Error::input(format!(
                "{text} is {} in {}",
                observed[i],
                self.describe_row(i)
            ))),
            None => Ok(()),
        }
    }

    /// A value below its limit must also make the left side lower, or the limit would be no floor.
    fn check_limits(&self, observed: &[f64], column: Option<usize>) -> Result<()> {
        let Side { text, expression } = &self.observed;
        let mut data = self.rows.data.clone();
        for value in column.map_or(&mut [][..], |j| &mut data.columns[j][..]) {
            *value -= 1e-6 * value.abs();
        }
        let lowered = expression.values(&[], &data);
        let rises = |&i: &usize| self.rows.is_below_limit(i) && lowered[i] > observed[i];
        match (0..observed.len()).find(rises) {
            Some(i) => Err(Error::input(format!(
                "{}, row {}: {text} rises as the observation falls, so its detection limit is not \
                 a floor; change the sign of both sides of the model",
                self.label, self.rows.lines[i]
            ))),
            None => Ok(()),
        }
    }

    /// The problem of fitting it from the start of `parameters`.
    pub fn task(self: &Arc<Self>, parameters: &Variables, options: &Options) -> Result<Task> {
        self.groups.check_size()?;
        self.task_of_any_size(parameters, options)
    }

    /// The same, for a fit that may take the groups one by one.
    pub fn task_of_any_size(
        self: &Arc<Self>,
        parameters: &Variables,
        options: &Options,
    ) -> Result<Task> {
        let options = options.filtered(|about, _| about.topic != Topic::Variables);
        let parameters = self.groups.expand(parameters);
        let constraints = options.constraints(&parameters)?;
        if constraints.forecasts > 0 {
            return Err(Error::input(
                "a model has no outputs that are forecasts; predict it at new points instead",
            ));
        }
        if constraints.outputs() > 0 {
            return Err(Error::input(
                "a model has no outputs that are constraints; write each as a formula in the option 'constraints'",
            ));
        }
        let start = parameters.start();
        let observed = self.groups.values(&self.observed.expression, &start);
        let task = Task {
            outer: options.outer_of_residuals(self.rows.outer(&self.loss, &observed)?),
            notes: self.rows.notes.clone(),
            ..Task::new(self.black_box(), parameters)
        };
        let mut task = task.without_program("a model", options)?;
        let free = task.variables.iter().filter(|v| v.is_free()).count();
        if self.rows.data.rows < free {
            let count = counted(self.rows.data.rows, "row");
            task.notes.push(format!(
                "{count} cannot determine {free} parameters: other values fit as well."
            ));
        }
        Ok(task)
    }

    pub fn black_box(self: &Arc<Self>) -> impl BlackBox + Send + use<> {
        Residuals(self.clone())
    }

    /// F.
    pub fn residuals(&self, x: &[f64]) -> Vec<f64> {
        self.rows.weigh(self.groups.values(&self.residual, x))
    }

    /// Whether it is linear in those of the formula's `parameters` that are free.
    pub fn is_linear(&self, parameters: &Variables) -> bool {
        let free: Vec<usize> = (0..parameters.len())
            .filter(|&j| parameters[j].is_free())
            .collect();
        self.residual.is_linear_in(&free)
    }

    /// The columns that the right side uses.
    pub fn predictors(&self) -> Vec<usize> {
        let is_used = |&j: &usize| {
            self.fitted
                .expression
                .inputs()
                .any(|input| input == Input::Column(j))
        };
        (0..self.rows.headings.len()).filter(is_used).collect()
    }

    /// The Jacobian of F, row after row.
    pub fn jacobian(&self, x: &[f64]) -> Vec<f64> {
        self.rows.weigh(self.groups.jacobian(&self.residual, x))
    }

    fn describe_row(&self, i: usize) -> String {
        let cells = self
            .rows
            .headings
            .iter()
            .map(|heading| &heading.name)
            .zip(&self.rows.data.columns);
        let cells = cells.map(|(name, column)| format!("{name} = {}", number(column[i], 10)));
        format!("row {}, where {}", self.rows.lines[i], listed(cells))
    }
}

struct Residuals(Arc<Model>);

impl BlackBox for Residuals {
    fn is_exact(&self) -> bool {
        true
    }

    fn evaluate(&mut self, request: &Request) -> Outcome {
        let (model, x) = (&self.0, request.x());
        let (values, width, what) = match request.is_for_derivatives() {
            true => (model.jacobian(x), x.len(), "a derivative of the model"),
            false => (model.residuals(x), 1, "the model"),
        };
        match values.iter().position(|value| !value.is_finite()) {
            Some(k) => {
                let row = model.describe_row(k / width);
                Err(Failure::Failed(format!("{what} is {} in {row}", values[k])))
            }
            None => Ok(values),
        }
    }

    fn returns(&self) -> Returns {
        Returns::Jacobian
    }

    fn separate_derivatives(&self) -> bool {
        true
    }

    fn name(&self) -> Option<String> {
        let mut hash = self.0.rows.fingerprint();
        hash.update(self.0.residual.canonical().as_bytes());
        if self.0.rows.by.is_some() {
            hash.update(format!("{:?}", self.0.groups.is_shared).as_bytes());
        }
        Some(format!(
            "a model and data with the hash {:016x}",
            hash.digest()
        ))
    }
}
