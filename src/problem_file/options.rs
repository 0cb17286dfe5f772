//! The tables of a problem file whose keys are declared options.

use std::path::Path;

use toml::de::DeValue;

use super::document::{self, Document};
use crate::Options;
use crate::declare::{About, Kind, Topic, Value};
use crate::error::Result;
use crate::input::table;

/// A table of the file.
pub struct Section {
    /// What messages call it.
    pub name: &'static str,
    /// Its keys that are no options, or whose options have other names.
    own_keys: &'static [&'static str],
    has: fn(&About) -> bool,
}

pub const OPTIONS: Section = Section {
    name: "[options]",
    own_keys: &[],
    has: |about| match about.topic {
        Topic::Constraints => about.name != "constraints",
        topic => topic.is_of_the_run() || topic == Topic::Uncertainty,
    },
};

pub const PROGRAM: Section = Section {
    name: "[program]",
    own_keys: &["command", "templates", "files", "outputs"],
    has: |about| about.topic == Topic::Program,
};

pub const DATA: Section = Section {
    name: "[data]",
    own_keys: &["file", "observed", "along"],
    has: |about| about.topic == Topic::Data || about.name == "weights",
};

pub const OUTPUT: Section = Section {
    name: "an output",
    own_keys: &["file", "column", "along", "instructions"],
    has: |about| {
        table::OPTIONS
            .iter()
            .any(|own| own.about.name == about.name)
    },
};

pub const OUTER: Section = Section {
    name: "[outer]",
    own_keys: &["name"],
    has: |about| about.topic == Topic::Outer && about.name != "outer",
};

impl Section {
    fn options(&self) -> impl Iterator<Item = &'static About> {
        Options::declared().filter(|about| (self.has)(about))
    }

    pub fn keys(&self) -> Vec<String> {
        let own = self.own_keys.iter().map(|&key| key.into());
        own.chain(self.options().map(About::key)).collect()
    }

    /// Checks the keys of `value`, and reads those that are options. Paths start at `folder`.
    pub fn read(
        &self,
        document: &Document,
        value: &document::Value,
        folder: &Path,
    ) -> Result<Options> {
        let Some(table) = value.get_ref().as_table() else {
            let reason = format!("{} must be a table", self.name);
            return Err(document.error_at(value.span().start, reason));
        };
        document.check_keys(table, &self.keys(), self.name)?;
        let mut options = Options::new();
        for (key, value) in table {
            let (at, key) = (value.span().start, key.get_ref());
            let name = key.replace('-', "_");
            let Some(about) = self.options().find(|about| about.name == name) else {
                continue;
            };
            if options.has(about.name) {
                return Err(document.error_at(at, format!("'{key}' is given twice")));
            }
            let value = match (plain(document, value, key)?, about.kind) {
                (Value::Text(text), Kind::Path | Kind::Numbers | Kind::Evaluations) => {
                    about.kind.parse(&text)
                }
                (value, _) => value,
            };
            let inserted = options.insert_as(about, relative_to(folder, value), key);
            inserted.map_err(|error| document.locate(at, error))?;
        }
        Ok(options)
    }
}

fn relative_to(folder: &Path, value: Value) -> Value {
    match value {
        Value::Path(path) => Value::Path(folder.join(path)),
        value => value,
    }
}

pub fn plain(document: &Document, value: &document::Value, key: &str) -> Result<Value> {
    let inner = |value| plain(document, value, key);
    Ok(match value.get_ref() {
        DeValue::Boolean(is_on) => Value::Switch(*is_on),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(_) => Value::Whole(document.read(value, key)?),
        DeValue::Array(items) => Value::List(items.iter().map(inner).collect::<Result<_>>()?),
        DeValue::Table(table) => {
            let pairs = (table.iter()).map(|(name, v)| Ok((name.get_ref().to_string(), inner(v)?)));
            Value::Map(pairs.collect::<Result<_>>()?)
        }
        DeValue::Float(_) | DeValue::Datetime(_) => Value::Number(document.read(value, key)?),
    })
}
