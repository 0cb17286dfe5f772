//! From the text of a problem file to a problem.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use toml::de::DeTable;

use super::document::{Document, Value, keys_of};
use super::formulas::Formulas;
use super::options::{DATA, OPTIONS, OUTER, PROGRAM, Section, plain};
use super::{AT_THE_TOP, TOP_KEYS, pest, variables};
use crate::declare::Topic;
use crate::error::{Error, Result};
use crate::fit::{Dataset, Model};
use crate::input::formula::Formula;
use crate::input::text;
use crate::outer::Spec;
use crate::task::Task;
use crate::{Options, Variables};

const VERSION: u64 = 1;
const SOURCE_KEYS: [&str; 3] = ["formulas", "model", "program"];

/// The problem of a file. The `options` override what it says.
pub fn load(path: &Path, options: &Options) -> Result<Task> {
    if pest::is_control_file(path) {
        return pest::load(path, options);
    }
    // Text copied from a page has no-break spaces, which TOML does not take for blanks.
    let text = text::read(path)?.replace('\u{a0}', " ");
    let top_keys = TOP_KEYS.map(String::from).to_vec();
    let mut places = vec![(AT_THE_TOP.into(), top_keys.clone())];
    let place = |section: Section| (format!("in {}", section.name), section.keys());
    places.extend([OPTIONS, PROGRAM, DATA, OUTER].map(place));
    places.push((
        "with a variable, as in k = { start = 1, lower = 0 }".into(),
        keys_of::<variables::Entry>(),
    ));
    let document = Document {
        path,
        text: &text,
        places,
    };
    let file = File {
        top: document.parse()?,
        document,
        folder: path.parent().unwrap_or(Path::new("")),
    };
    file.check_version()?;
    file.document.check_keys(&file.top, &top_keys, "the file")?;
    let options = file.options_under(options)?;
    let variables = variables::read(&file.document, file.top.get("variables"), &options)?;
    file.task(variables, options)
}

pub(super) struct File<'a> {
    pub document: Document<'a>,
    pub top: DeTable<'a>,
    pub folder: &'a Path,
}

impl<'a> File<'a> {
    /// This comes first, as a later version may have keys that are unknown here.
    fn check_version(&self) -> Result<()> {
        let Some(value) = self.top.get("version") else {
            return Ok(());
        };
        match self.document.read(value, "version")? {
            VERSION => Ok(()),
            other => Err(self.error_at(
                value,
                format!("this file has version {other}, but this release reads version {VERSION}"),
            )),
        }
    }

    /// The options of all of its tables, as `given` overrides them.
    fn options_under(&self, given: &Options) -> Result<Options> {
        let read = |section: Section, value: Option<&Value>| match value {
            Some(value) => section.read(&self.document, value, self.folder),
            None => Ok(Options::new()),
        };
        let unless_short = |key| self.top.get(key).filter(|value| !value.get_ref().is_str());
        let mut run = read(OPTIONS, self.top.get("options"))?;
        if let Some(value) = self.top.get("constraints") {
            let (about, texts) = (
                Options::about("constraints")?,
                plain(&self.document, value, "constraints")?,
            );
            let inserted = run.insert_as(about, texts, "constraints");
            inserted.map_err(|error| self.document.locate(value.span().start, error))?;
        }
        let program = read(PROGRAM, self.top.get("program"))?;
        let data = read(DATA, unless_short("data"))?;
        let mut outer = read(OUTER, unless_short("outer"))?;
        if data.has("weights") && outer.has("weights") {
            let reason = "give weights in [data] or in [outer], not in both";
            return Err(self.document.error(reason));
        }
        if let Some(name) = self.outer_name()? {
            outer = outer.set("outer", name)?;
        }
        let own = run.or(&program).or(&data).or(&outer);
        // The weights of rows serve every outer function, so they outlast a change of it.
        let has_rows = self.top.contains_key("data");
        if let Some((about, _)) = given
            .given()
            .find(|(about, _)| !has_rows && about.topic == Topic::Data)
        {
            return Err(self
                .document
                .error(format!("it has no data, so {} has no use", about.label())));
        }
        let weights = own.filtered(|about, _| has_rows && about.name == "weights");
        Ok(given.clone().over(&own).or(&weights))
    }

    fn outer_name(&self) -> Result<Option<String>> {
        let Some(value) = self.main_value("outer", "name") else {
            return Ok(None);
        };
        let name: String = self.document.read(value, OUTER.name)?;
        match Spec::new(&name).build() {
            Err(error) if !Spec::NAMES.iter().any(|(known, _)| *known == name) => {
                Err(self.error_at(value, error.to_string()))
            }
            _ => Ok(Some(name)),
        }
    }

    /// The `file` of `[data]`.
    fn data_file(&self) -> Result<Option<PathBuf>> {
        let Some(data) = self.top.get("data") else {
            return Ok(None);
        };
        let file: PathBuf = self.required(data, self.main_value("data", "file"), "file", DATA)?;
        Ok(Some(self.folder.join(file)))
    }

    /// The value of a key of `[data]`.
    pub fn of_data(&self, key: &str) -> Option<&Value<'a>> {
        self.top.get("data")?.get_ref().get(key)
    }

    fn task(&self, variables: Variables, options: Options) -> Result<Task> {
        let sources = SOURCE_KEYS.map(|key| self.top.get(key));
        let observed = self.of_data("observed");
        match (sources, self.data_file()?) {
            ([Some(value), None, None], None) => {
                let (names, constraints) = (variables.names(), options.constraint_texts()?);
                let formulas = Formulas::read(&self.document, value, &names, &constraints)?;
                let task = Task {
                    outer: options.outer()?,
                    ..Task::new(formulas, variables)
                };
                task.without_program("formulas", options)
            }
            ([None, Some(value), None], Some(file))
                if observed.or(self.of_data("along")).is_none() =>
            {
                let variables = options.variables(variables)?;
                let model = Arc::new(self.model(value, &variables, file, &options)?);
                let mut task = model.task(&variables, &options)?;
                if model.has_commented_header {
                    task.notes.push(model.rows.account.clone());
                }
                Ok(task)
            }
            ([None, None, Some(value)], file) if file.is_some() == observed.is_some() => {
                self.task_of_program(value, file, options.variables(variables)?, options)
            }
            (sources, file) => {
                let reason = mismatch(sources.map(|source| source.is_some()), file.is_some());
                Err(self.document.error(reason))
            }
        }
    }

    fn model(
        &self,
        value: &Value,
        parameters: &Variables,
        data: PathBuf,
        options: &Options,
    ) -> Result<Model> {
        let text: String = self.document.read(value, "model")?;
        let formula = Formula::parse(&text).map_err(|reason| self.error_at(value, reason))?;
        let model = Model::load(&formula, parameters, Dataset::file(data), options);
        model.map_err(|error| self.document.locate(value.span().start, error))
    }

    /// `data = "FILE"` and `outer = "NAME"` are short for tables with that one key.
    fn main_value(&self, table: &str, key: &str) -> Option<&Value<'a>> {
        let value = self.top.get(table)?;
        let short = value.get_ref().is_str().then_some(value);
        short.or(value.get_ref().get(key))
    }

    pub fn required<T: DeserializeOwned>(
        &self,
        table: &Value,
        value: Option<&Value>,
        key: &str,
        Section { name, .. }: Section,
    ) -> Result<T> {
        let missing = || self.error_at(table, format!("in {name}: missing key `{key}`"));
        self.document.read(value.ok_or_else(missing)?, name)
    }

    pub fn error_at(&self, value: &Value, reason: String) -> Error {
        self.document.error_at(value.span().start, reason)
    }
}

/// Why a file with these of the [`SOURCE_KEYS`] states no problem.
fn mismatch(sources: [bool; 3], has_data: bool) -> &'static str {
    match sources {
        [true, false, false] => "formulas take no data; to fit a table, give a model",
        [false, true, false] if !has_data => "a model needs a table, as in data = \"decay.csv\"",
        [false, true, false] => {
            "a model has its observations left of its '=', so [data] takes no 'observed' or 'along'"
        }
        [false, false, true] => {
            "for a program, [data] must name the column to subtract from what it prints, as in \
             observed = \"y\""
        }
        _ => "give exactly one source of F: formulas, a model, or [program]",
    }
}
