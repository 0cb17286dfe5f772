//! Problem files: named variables, one source of F, and options, in TOML.

mod calibration;
mod document;
mod formulas;
mod variables;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use manifold_sampling::Returns;
use manifold_sampling::outer::Spec;
use manifold_sampling::program::{Program, Protocol};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::de::DeTable;

use crate::error::{CliError, Result};
use crate::fit::{Loss, Model};
use crate::formula::Formula;
use crate::numbers::List;
use crate::options::SolverOptions;
use crate::problem_flags::OuterOptions;
use crate::program_options::ProgramOptions;
use crate::source::Source;
use crate::text::{self, number::Decimal};
use document::{Document, Value, keys_of};
use formulas::Formulas;
use variables::{Variable, Variables};

const VERSION: u64 = 1;
const TOP_KEYS: [&str; 8] = [
    "version",
    "variables",
    "formulas",
    "model",
    "program",
    "data",
    "outer",
    "options",
];
const SOURCE_KEYS: [&str; 3] = ["formulas", "model", "program"];
const AT_THE_TOP: &str = "at the top of the file, before the first [table]";

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct ProgramTable {
    command: Vec<String>,
    protocol: Option<Protocol>,
    returns: Option<Returns>,
    timeout: Option<f64>,
    #[serde(alias = "values_file")]
    values_file: Option<PathBuf>,
    #[serde(default, alias = "in_scratch")]
    in_scratch: bool,
    scratch: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
struct DataTable {
    file: PathBuf,
    observed: Option<String>,
    weights: Option<List>,
    decimal: Option<Decimal>,
}

/// The problem of a file, and its options. The flags override what it says of its program and of h.
pub fn load(
    path: &Path,
    program_flags: &ProgramOptions,
    outer_flags: &OuterOptions,
) -> Result<(Source, SolverOptions)> {
    // Text copied from a page has no-break spaces, which TOML does not take for blanks.
    let text = text::read(path)?.replace('\u{a0}', " ");
    let places = vec![
        (AT_THE_TOP, &TOP_KEYS[..]),
        ("in [options]", keys_of::<SolverOptions>()),
        ("in [program]", keys_of::<ProgramTable>()),
        ("in [data]", keys_of::<DataTable>()),
        ("in [outer]", keys_of::<OuterOptions>()),
        (
            "with a variable, as in k = { start = 1, lower = 0 }",
            keys_of::<Variable>(),
        ),
    ];
    let document = Document {
        path,
        text: &text,
        places,
    };
    let file = File {
        top: document.parse()?,
        document,
        folder: path.parent().unwrap_or(Path::new("")),
        program_flags,
        outer_flags,
    };
    file.check_version()?;
    file.document.check_keys(&file.top, &TOP_KEYS, "the file")?;
    let variables = Variables::read(&file.document, file.top.get("variables"))?;
    let options: SolverOptions = file.table("options")?.unwrap_or_default();
    let mut source = file.source(&variables)?;
    variables.apply(&mut source);
    Ok((source, options.relative_to(file.folder)))
}

struct File<'a> {
    document: Document<'a>,
    top: DeTable<'a>,
    folder: &'a Path,
    program_flags: &'a ProgramOptions,
    outer_flags: &'a OuterOptions,
}

impl File<'_> {
    /// This comes first, as a later version may have keys that are unknown here.
    fn check_version(&self) -> Result<()> {
        let Some(value) = self.top.get("version") else {
            return Ok(());
        };
        match self.document.read(value, "version")? {
            VERSION => Ok(()),
            other => Err(self.error_at(
                value,
                format!("this file has version {other}, but this mansamp reads version {VERSION}"),
            )),
        }
    }

    fn source(&self, variables: &Variables) -> Result<Source> {
        let (names, start) = (&variables.names, variables.start());
        let (data, outer) = self.data_and_outer()?;
        let loss = || Loss::new(self.outer_flags, &outer, self.folder);
        let without_data = |source: Source| {
            let outer = self
                .outer_flags
                .over(outer.over(None, self.folder)?, Path::new(""))?;
            Ok(Source { outer, ..source })
        };
        match (SOURCE_KEYS.map(|key| self.top.get(key)), data) {
            ([Some(value), None, None], None) => {
                let formulas = Formulas::read(&self.document, value, names)?;
                without_data(self.apply_program_flags(Source::new(formulas, start), "formulas")?)
            }
            ([None, Some(value), None], Some(data @ DataTable { observed: None, .. })) => {
                let loss = loss()?;
                let model = Arc::new(self.model(value, names, &data, &loss)?);
                self.apply_program_flags(model.source(names, start, &loss)?, "a model")
            }
            ([None, None, Some(value)], None) => without_data(Source::new(self.program(value)?, start)),
            ([None, None, Some(value)], Some(DataTable { file, observed: Some(column), decimal, .. })) => {
                calibration::source(self.program(value)?, start, &file, &column, decimal, &loss()?)
            }
            (sources, data) => Err(self.document.error(match (sources.map(|s| s.is_some()), data) {
                ([true, false, false], _) => "formulas take no data; to fit a table, give a model",
                ([false, true, false], None) => "a model needs a table, as in data = \"decay.csv\"",
                ([false, true, false], _) => "a model has its observations left of its '=', so [data] takes no 'observed'",
                ([false, false, true], _) => "for a program, [data] must name the column to subtract from what it prints, as in observed = \"y\"",
                _ => "give exactly one source of F: formulas, a model, or [program]",
            })),
        }
    }

    /// `data = "FILE"` and `outer = "NAME"` are short for tables with that one key.
    fn data_and_outer(&self) -> Result<(Option<DataTable>, OuterOptions)> {
        let short = |key: &str| self.top.get(key).and_then(|value| value.get_ref().as_str());
        let mut outer = match short("outer") {
            Some(name) => OuterOptions {
                name: Some(name.into()),
                ..OuterOptions::default()
            },
            None => self.table("outer")?.unwrap_or_default(),
        };
        if let (Some(name), Some(value)) = (&outer.name, self.top.get("outer"))
            && !Spec::NAMES.iter().any(|(known, _)| known == name)
            && let Err(error) = Spec::new(name).build()
        {
            return Err(self.error_at(value, error.to_string()));
        }
        let mut data = match short("data") {
            Some(file) => Some(DataTable {
                file: file.into(),
                ..DataTable::default()
            }),
            None => self.table("data")?,
        };
        if let Some(data) = &mut data {
            data.file = self.folder.join(&data.file);
            if data.weights.is_some() && outer.weights.is_some() {
                return Err(self
                    .document
                    .error("give weights in [data] or in [outer], not in both"));
            }
            outer.weights = outer.weights.or(data.weights.take());
        }
        Ok((data, outer))
    }

    fn model(
        &self,
        value: &Value,
        names: &[String],
        data: &DataTable,
        loss: &Loss,
    ) -> Result<Model> {
        let text: String = self.document.read(value, "model")?;
        let formula = Formula::parse(&text).map_err(|reason| self.error_at(value, reason))?;
        let model = Model::load(&formula, names, &data.file, data.decimal, loss);
        model.map_err(|error| self.document.locate(value.span().start, error))
    }

    fn program(&self, value: &Value) -> Result<Program> {
        let table: ProgramTable = self.document.read(value, "[program]")?;
        let options = ProgramOptions {
            protocol: table.protocol,
            returns: table.returns,
            timeout: table.timeout,
            values_file: table.values_file,
            in_scratch: table.in_scratch,
            scratch: table.scratch.map(|path| self.folder.join(path)),
        };
        let program = self
            .program_flags
            .clone()
            .over(options)
            .program(table.command, Some(self.folder));
        program.map_err(|error| self.document.locate(value.span().start, error))
    }

    /// For a source that is no program, only `--returns` has a meaning.
    fn apply_program_flags(&self, mut source: Source, what: &str) -> Result<Source> {
        self.program_flags.refuse_for(what)?;
        source.restrict_to(self.program_flags.returns)?;
        Ok(source)
    }

    fn table<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let read = |value| self.document.read(value, &format!("[{key}]"));
        self.top.get(key).map(read).transpose()
    }

    fn error_at(&self, value: &Value, reason: String) -> CliError {
        self.document.error_at(value.span().start, reason)
    }
}
