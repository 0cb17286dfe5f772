//! The file in which one run is stored.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::Variable;
use crate::benchmark::Run;
use crate::outer::Spec;
use crate::task::Task;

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

impl Definition {
    /// Stored runs have this fingerprint, so it keeps its form: what release 1 did not have enters
    /// only where it is given.
    pub fn of(task: &Task, is_from_file: bool) -> Self {
        let h = task.outer.clone().unwrap_or_else(|| Spec::new("l1"));
        let mut later: BTreeMap<_, _> = h.parameters().into_iter().collect();
        let first = [
            "weights", "observed", "floors", "trim", "quantile", "penalty",
        ];
        let [weights, observed, floors, trim, quantile, penalty] = first.map(|p| later.remove(p));
        let lists = [weights, observed, floors];
        let parameters = (lists, trim, quantile, penalty, h.smooth_output);

        let variables = || task.variables.iter();
        let if_any = |is_given: fn(&Variable) -> bool, value: fn(&Variable) -> f64| {
            let is_given = variables().any(is_given);
            Vec::from_iter(variables().filter(|_| is_given).map(value))
        };
        let guess =
            |v: &Variable| (v.scale).unwrap_or(if v.start == 0.0 { 1.0 } else { v.start.abs() });
        // The name of a file's black box is a hash of its formulas and data, or of its command.
        let file = is_from_file.then(|| {
            (
                task.black_box.name(),
                task.variables.start(),
                if_any(|v| v.lower.is_finite(), |v| v.lower),
                if_any(|v| v.upper.is_finite(), |v| v.upper),
                if_any(|v| v.scale.is_some(), guess),
            )
        });
        if variables().any(|v| v.log || v.fixed) {
            later.insert(
                "log and fixed",
                variables().map(|v| [v.log, v.fixed].to_vec()).collect(),
            );
        }
        let mut parts = vec![json!(parameters), json!(file)];
        parts.extend((!later.is_empty()).then(|| json!(later)));
        let fingerprint = xxh3_64(json!(parts).to_string().as_bytes());
        Self {
            outer: h.name,
            fingerprint: format!("{fingerprint:016x}"),
        }
    }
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
    #[error("it has format version {0}, and this release reads only version {VERSION}")]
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
            Unreadable::Damaged(format!("it is damaged, or not a stored run ({error})"))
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
