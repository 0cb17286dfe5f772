//! The options of a fit to data, beyond those that say how to read its table.

use super::constraints::Texts;
use crate::declare::{FromValue, Kind, Value, choice, declare};
use crate::error::{Result, require};

#[derive(Clone, Debug, Default)]
pub(crate) struct Fitting {
    pub parameters: Vec<String>,
    pub search: Search,
    pub condition: Option<String>,
    pub by: Option<String>,
    pub shared: Vec<String>,
    pub wants_uncertainty: bool,
    pub estimator: Option<Estimator>,
    pub bootstrap: Option<usize>,
    pub derive: Vec<String>,
}

declare! {
    pub(super) static OPTIONS for Fitting;

    /// The size of each row's error: a column, an expression of columns, or a LIST. The residual
    /// is divided by it.
    sigma: crate::input::List, "COLUMN" under Data => |fitting, _| Ok(fitting); // `Loss` reads it.

    /// Uses only the rows in which this holds, as in "t > 3 and batch == 'A'".
    where: String, "CONDITION" under Data
        => |fitting, text| Ok(Fitting { condition: Some(text), ..fitting });

    /// Gives each value of this column a set of parameters of its own.
    by: String, "COLUMN" under Data => |fitting, name| Ok(Fitting { by: Some(name), ..fitting });

    /// The parameters that all groups have in common.
    shared: Names, "NAMES" under Data => |fitting, names| Ok(Fitting { shared: names.0, ..fitting });

    /// The names of the parameters. A search finds a start for each that has none.
    parameters: Names, "NAMES" under Starts
        => |fitting, names| Ok(Fitting { parameters: names.0, ..fitting });

    /// When to search for a better start than the given one. Default: auto, which searches if the
    /// fit from the given start fails, is poor, or leaves a parameter undetermined.
    search: Search, "WHEN" under Starts => |fitting, search| Ok(Fitting { search, ..fitting });

    /// Takes F for the residuals of a fit, and gives each variable a standard error and a 95%
    /// interval. That takes n + 2 further evaluations, or about 5n if F is rounded or noisy.
    uncertainty: bool, "" under Uncertainty
        => |fitting, wants_uncertainty| Ok(Fitting { wants_uncertainty, ..fitting });

    /// Whether the errors of all rows have one size (classical), may differ (sandwich), may also be
    /// like those of their neighbours (correlated), or are known, with a weighted size of 1.
    /// Default: classical for l2, and otherwise sandwich.
    estimator: Estimator, "NAME" under Uncertainty
        => |fitting, estimator| Ok(Fitting { estimator: Some(estimator), ..fitting });

    /// Takes standard errors and intervals from this many fits to resampled rows.
    bootstrap: usize, "N" under Uncertainty => |fitting, count| {
        let rule = "from 40 to 100000";
        require((40..=100_000).contains(&count), "the option 'bootstrap'", count, rule)?;
        Ok(Fitting { bootstrap: Some(count), ..fitting })
    };

    /// A formula of the parameters that gets a value, a standard error and an interval, as in
    /// "half_life = log(2) / k".
    derive: Texts, "NAME=FORMULA" under Uncertainty
        => |fitting, texts| Ok(Fitting { derive: texts.0, ..fitting });
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Search {
    #[default]
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Estimator {
    Classical,
    Sandwich,
    Correlated,
    Known,
}

impl FromValue for Search {
    const KIND: Kind = Kind::Choice(&["auto", "always", "never"]);

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        choice(value, label)
    }
}

impl FromValue for Estimator {
    const KIND: Kind = Kind::Choice(&["classical", "sandwich", "correlated", "known"]);

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        choice(value, label)
    }
}

/// A list of names, each of which may be several with commas between them.
struct Names(Vec<String>);

impl FromValue for Names {
    const KIND: Kind = Kind::Selection;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        let mut names: Vec<String> = Vec::new();
        for item in value.items() {
            let refusal = || item.refusal(label, "distinct names, as in a,k,c");
            let Value::Text(text) = item else {
                return Err(refusal());
            };
            for name in text.split(',').map(str::trim) {
                if name.is_empty() || name.contains('=') || names.iter().any(|seen| seen == name) {
                    return Err(refusal());
                }
                names.push(name.into());
            }
        }
        Ok(Self(names))
    }
}
