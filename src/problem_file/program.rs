//! The table `[program]`: a command, and the decks and reports of a simulator.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml::Spanned;

use super::calibration::Observations;
use super::document::Value;
use super::options::{DATA, OUTPUT, PROGRAM, plain};
use super::reader::File;
use crate::deck::{Column, Format, Parameter, Plan, Times, file};
use crate::error::{Error, Result};
use crate::program::{Protocol, Simulator};
use crate::task::Task;
use crate::{Options, Variables};

impl File<'_> {
    /// `variables` are as the options have changed them.
    pub fn task_of_program(
        &self,
        table: &Value,
        data: Option<PathBuf>,
        mut variables: Variables,
        options: Options,
    ) -> Result<Task> {
        let locate = |error| self.document.locate(table.span().start, error);
        let key = |key: &str| table.get_ref().get(key);
        let command: Vec<String> = self.required(table, key("command"), "command", PROGRAM)?;
        let mut program = options
            .program(&command, Some(self.folder))
            .map_err(locate)?;
        let mut observations = data
            .map(|path| self.observations(&path, &variables, &options))
            .transpose()?;
        let outputs = key("outputs").map_or(&[][..], items);
        let times = self.times(outputs, observations.as_mut())?;
        if ["templates", "files", "outputs"]
            .into_iter()
            .any(|name| key(name).is_some())
        {
            let simulator;
            (simulator, variables) = self.simulator(table, &command, times, variables, &options)?;
            program = program.simulator(simulator);
            program.check().map_err(locate)?;
        }
        let task = match observations {
            Some(observations) => observations.task(program, variables),
            None => Task {
                outer: options.outer()?,
                ..Task::new(program, variables)
            },
        };
        Ok(Task { options, ..task })
    }

    fn observations(
        &self,
        path: &Path,
        variables: &Variables,
        options: &Options,
    ) -> Result<Observations> {
        let names = |key: &str| -> Result<Vec<String>> {
            let values = self.of_data(key).map_or(&[][..], items);
            values
                .iter()
                .map(|value| self.document.read(value, DATA.name))
                .collect()
        };
        let along = self
            .of_data("along")
            .map(|value| self.document.read::<String>(value, DATA.name));
        let along = along.transpose()?;
        Observations::read(
            path,
            &names("observed")?,
            along.as_deref(),
            variables,
            options,
        )
    }

    /// The times for each of the `outputs` that has the key `along`.
    fn times(&self, outputs: &[Value], data: Option<&mut Observations>) -> Result<Vec<Times>> {
        let keys: Vec<_> = outputs
            .iter()
            .filter_map(|output| output.get_ref().get("along"))
            .collect();
        match (&keys[..], self.of_data("along").zip(data)) {
            ([], None) => Ok(Vec::new()),
            ([key, ..], None) => {
                let reason = "to interpolate an output, [data] must name its own column, as in along = \"t\"";
                Err(self.error_at(key, reason.into()))
            }
            ([], Some((key, _))) => {
                let reason = "no output is interpolated onto this column; give one the column of \
                              its own times, as in along = \"time\"";
                Err(self.error_at(key, reason.into()))
            }
            (_, Some((key, data))) => data
                .times(keys.len())
                .map_err(|reason| self.error_at(key, reason)),
        }
    }

    fn simulator(
        &self,
        table: &Value,
        command: &[String],
        times: Vec<Times>,
        variables: Variables,
        options: &Options,
    ) -> Result<(Simulator, Variables)> {
        let locate = |at: usize| move |error| self.document.locate(at, error);
        let key = |key: &str| table.get_ref().get(key);
        let parameters = variables.names().into_iter().enumerate();
        let parameters = parameters.map(|(variable, name)| Parameter {
            name,
            variable,
            tie: None,
            scale: 1.0,
            offset: 0.0,
        });
        let mut plan = Plan::new(parameters.collect(), PathBuf::new(), options)?;
        if let Some(value) = key("templates") {
            let templates: BTreeMap<PathBuf, Spanned<PathBuf>> =
                self.document.read(value, "templates")?;
            for (target, source) in &templates {
                let added = plan.template(
                    &self.folder.join(source.get_ref()),
                    target,
                    Format::default(),
                );
                added.map_err(locate(source.span().start))?;
            }
            if options.get("protocol")? != Some(Protocol::Stdin) {
                plan.check_all_are_used()
                    .map_err(locate(value.span().start))?;
            }
        }
        for value in key("files").map_or(&[][..], items) {
            let path: PathBuf = self.document.read(value, "files")?;
            // What comes from elsewhere goes beside the decks.
            let name = path.file_name().unwrap_or_default().into();
            let added = plan.copy(
                &self.folder.join(&path),
                &file::inside(&path).unwrap_or(name),
            );
            added.map_err(locate(value.span().start))?;
        }
        // As the script of `python model.py` is.
        for path in command[1..]
            .iter()
            .filter_map(|word| file::inside(word.as_ref()))
        {
            if self.folder.join(&path).is_file() {
                plan.copy(&self.folder.join(&path), &path)?;
            }
        }
        let mut times = times.into_iter();
        for output in key("outputs").map_or(&[][..], items) {
            self.add_output(&mut plan, output, &mut times)?;
        }
        let finished = plan.finish(variables, |reports, _| Box::new(reports));
        finished.map_err(locate(table.span().start))
    }

    fn add_output(
        &self,
        plan: &mut Plan,
        output: &Value,
        times: &mut impl Iterator<Item = Times>,
    ) -> Result<()> {
        let reading = OUTPUT.read(&self.document, output, self.folder)?;
        let key = |key: &str| output.get_ref().get(key);
        let report: PathBuf = self.required(output, key("file"), "file", OUTPUT)?;
        let column = |value: &Value| match plain(&self.document, value, "column")? {
            crate::declare::Value::Whole(number) => Ok(format!("col{number}")),
            _ => self.document.read::<String>(value, OUTPUT.name),
        };
        let added = match (key("column"), key("along"), key("instructions")) {
            (Some(name), along, None) => {
                let column = Column {
                    name: column(name)?,
                    along: along
                        .map(column)
                        .transpose()?
                        .and_then(|name| Some((name, times.next()?))),
                    reading: reading.reading()?,
                };
                plan.column(&report, column)
            }
            (None, None, Some(path)) if reading.given().next().is_none() => {
                let path: PathBuf = self.document.read(path, OUTPUT.name)?;
                plan.instructions(&self.folder.join(path), &report, "")
                    .map(drop)
            }
            _ => Err(Error::input(
                "an output has a file and either a column, with the keys of a table, or instructions alone",
            )),
        };
        added.map_err(|error| self.document.locate(output.span().start, error))
    }
}

/// The items of an array, or else the value alone.
fn items<'v, 'a>(value: &'v Value<'a>) -> &'v [Value<'a>] {
    value
        .get_ref()
        .as_array()
        .map_or(std::slice::from_ref(value), |items| items)
}
