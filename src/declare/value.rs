//! The value of an option as it arrives from a flag, a problem file or Python, and its typed form.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde::de::DeserializeOwned;

use crate::error::{Result, require};
use crate::{Error, Method};

/// What an option takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Switch,
    Count,
    Number,
    Text,
    /// Several texts.
    Texts,
    /// One of these words.
    Choice(&'static [&'static str]),
    Path,
    /// Numbers, numbers by name, or a file of numbers.
    Numbers,
    /// Some of the variables.
    Selection,
    /// Pairs of x and F(x), or a file of them.
    Evaluations,
}

impl Kind {
    /// The value that `text` stands for after a flag. Text of the wrong form stays text, for the
    /// option's check to refuse.
    pub fn parse(self, text: &str) -> Value {
        let parsed = match self {
            Self::Switch => text.parse().ok().map(Value::Switch),
            Self::Count => text.parse().ok().map(Value::Whole),
            Self::Number => text.parse().ok().map(Value::Number),
            Self::Path | Self::Evaluations => Some(Value::Path(text.into())),
            Self::Numbers => text.strip_prefix('@').map(|path| Value::Path(path.into())),
            Self::Text | Self::Texts | Self::Choice(_) | Self::Selection => None,
        };
        parsed.unwrap_or_else(|| Value::Text(text.into()))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Switch(bool),
    Whole(i128),
    Number(f64),
    Text(String),
    Path(PathBuf),
    List(Vec<Value>),
    Map(Vec<(String, Value)>),
}

impl Value {
    /// The items of a list, or else the value alone.
    pub(crate) fn items(&self) -> &[Value] {
        match self {
            Self::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The error for an option, called `label`, that has this value and breaks `rule` with it.
    pub(crate) fn refusal(&self, label: &str, rule: &str) -> Error {
        Error::input(format!("{label} is {self}, but must be {rule}"))
    }
}

/// The value as a message shows it.
impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(is_on) => is_on.fmt(formatter),
            Self::Whole(number) => number.fmt(formatter),
            Self::Number(number) => write!(formatter, "{number:?}"),
            Self::Text(text) => write!(formatter, "'{}'", text.escape_debug()),
            Self::Path(path) => write!(formatter, "'{}'", path.display()),
            Self::List(_) => formatter.write_str("a list"),
            Self::Map(_) => formatter.write_str("a table"),
        }
    }
}

/// A type that an option can have. `label` is what an error calls the option.
pub trait FromValue: Sized {
    const KIND: Kind;

    fn from_value(value: &Value, label: &str) -> Result<Self>;

    /// Finds the faults that show without reading a file.
    fn check(value: &Value, label: &str) -> Result<()> {
        Self::from_value(value, label).map(drop)
    }
}

impl FromValue for bool {
    const KIND: Kind = Kind::Switch;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match value {
            Value::Switch(is_on) => Ok(*is_on),
            _ => Err(value.refusal(label, "true or false")),
        }
    }
}

impl FromValue for u64 {
    const KIND: Kind = Kind::Count;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match *value {
            Value::Whole(number) if number >= 0 => {
                Self::try_from(number).map_err(|_| value.refusal(label, "below 2⁶⁴"))
            }
            _ => Err(value.refusal(label, "a whole number ≥ 0")),
        }
    }
}

impl FromValue for usize {
    const KIND: Kind = Kind::Count;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        u64::from_value(value, label).map(|count| count.try_into().unwrap_or(Self::MAX))
    }
}

impl FromValue for f64 {
    const KIND: Kind = Kind::Number;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match *value {
            Value::Whole(number) => Ok(number as f64),
            Value::Number(number) => Ok(number),
            _ => Err(value.refusal(label, "a number")),
        }
    }
}

/// A time limit in seconds. One too long to represent is as good as none.
impl FromValue for Duration {
    const KIND: Kind = Kind::Number;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        let rule = "a number of seconds > 0";
        let seconds = f64::from_value(value, label).map_err(|_| value.refusal(label, rule))?;
        require(seconds > 0.0, label, seconds, rule)?;
        let duration = Self::try_from_secs_f64(seconds).unwrap_or(Self::MAX);
        Ok(duration.max(Self::from_nanos(1)))
    }
}

impl FromValue for String {
    const KIND: Kind = Kind::Text;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match value {
            Value::Text(text) => Ok(text.clone()),
            _ => Err(value.refusal(label, "text")),
        }
    }
}

impl FromValue for PathBuf {
    const KIND: Kind = Kind::Path;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        match value {
            Value::Path(path) => Ok(path.clone()),
            _ => Err(value.refusal(label, "a path")),
        }
    }
}

impl FromValue for Method {
    const KIND: Kind = Kind::Text;

    fn from_value(value: &Value, label: &str) -> Result<Self> {
        String::from_value(value, label)?.parse()
    }
}

/// The variant of an enum whose [`Kind::Choice`] lists the names that serde gives its variants.
pub(crate) fn choice<T: FromValue + DeserializeOwned>(value: &Value, label: &str) -> Result<T> {
    serde_json::from_value(String::from_value(value, label)?.into()).map_err(
        |error| match T::KIND {
            Kind::Choice(words) => value.refusal(label, &format!("one of {}", words.join(", "))),
            _ => Error::input(format!("{label}: {error}")),
        },
    )
}
