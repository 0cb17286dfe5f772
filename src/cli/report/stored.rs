//! The file in which one run is stored.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process;

use manifold_sampling::benchmark::Run;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub const SUFFIX: &str = ".run.json";
const FORMAT: &str = "mansamp-run";
const VERSION: u32 = 1;

/// The options of a run that were given, by the names of their flags.
pub type Settings = BTreeMap<String, Value>;

/// What tells two problems of one name and size apart.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Definition {
    pub outer: String,
    pub fingerprint: String,
}

#[derive(Debug, Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StoredRun {
    #[serde(flatten)]
    header: Header,
    pub settings: Settings,
    pub definition: Definition,
    pub run: Run,
}

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("{0}")]
    Damaged(String),
    #[error("it has format version {0}, and this mansamp reads only version {VERSION}")]
    OtherVersion(u32),
}

impl StoredRun {
    pub fn new(settings: Settings, definition: Definition, run: Run) -> Self {
        let header = Header {
            format: FORMAT.into(),
            version: VERSION,
        };
        Self {
            header,
            settings,
            definition,
            run,
        }
    }

    pub fn read(path: &Path) -> Result<Self, Unreadable> {
        let bytes = fs::read(path).map_err(|error| Unreadable::Damaged(error.to_string()))?;
        let damaged = |error: serde_json::Error| {
            Unreadable::Damaged(format!("it is damaged, or no stored run ({error})"))
        };
        let Header { format, version } = serde_json::from_slice(&bytes).map_err(damaged)?;
        if format != FORMAT {
            return Err(Unreadable::Damaged(format!(
                "its format is '{format}', not '{FORMAT}'"
            )));
        }
        if version != VERSION {
            return Err(Unreadable::OtherVersion(version));
        }
        serde_json::from_slice(&bytes).map_err(damaged)
    }

    /// The file appears whole or not at all.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let unfinished = path.with_extension(format!("{}.part", process::id()));
        let mut file = File::create(&unfinished)?;
        let text = serde_json::to_string(self)? + "\n";
        let written = file
            .write_all(text.as_bytes())
            .and_then(|()| fs::rename(&unfinished, path));
        written.inspect_err(|_| drop(fs::remove_file(&unfinished)))
    }
}

/// The names of the settings on which these do not all agree.
pub fn differing<'a>(all: &[&'a Settings]) -> BTreeSet<&'a str> {
    let names = all.iter().flat_map(|settings| settings.keys());
    let differs = |name: &&String| {
        all.iter()
            .any(|settings| settings.get(*name) != all[0].get(*name))
    };
    names.filter(differs).map(String::as_str).collect()
}

/// One setting, for people.
pub fn setting(settings: &Settings, name: &str) -> String {
    match settings.get(name) {
        Some(Value::String(text)) => text.clone(),
        Some(value) => value.to_string(),
        None => "unset".into(),
    }
}
