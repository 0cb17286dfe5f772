//! Options by name: how one is declared, so that flags, keys of problem files and Python's keywords
//! all follow from the declaration.

mod value;

pub(crate) use value::{FromValue, choice};
pub use value::{Kind, Value};

use crate::Error;

/// What an option is about. It decides under which heading of the help the flag stands, and in
/// which table of a problem file the key does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Variables,
    Outer,
    Constraints,
    Program,
    Data,
    Starts,
    Uncertainty,
    Method,
    Limits,
    Evaluations,
    Sampling,
}

impl Topic {
    /// Whether it concerns how a problem is solved, and not the problem itself.
    pub fn is_of_the_run(self) -> bool {
        use Topic::{Evaluations, Limits, Method, Sampling};
        matches!(self, Method | Limits | Evaluations | Sampling)
    }
}

/// All that the command line, problem files and Python need to know of an option.
#[derive(Debug)]
pub struct About {
    /// With `_` between its words.
    pub name: &'static str,
    pub topic: Topic,
    pub kind: Kind,
    /// What stands for the value in the help.
    pub value_name: &'static str,
    pub is_only_for_qms: bool,
    pub(crate) doc: &'static str,
    pub(crate) default: Option<&'static str>,
    /// Whether a value has the right type. The text is what an error calls the option.
    pub(crate) check: fn(&Value, &str) -> Result<(), Error>,
}

impl About {
    /// Its name with `-` between the words.
    pub fn key(&self) -> String {
        self.name.replace('_', "-")
    }

    /// What messages call it. The command line puts the flag in place of these words.
    pub fn label(&self) -> String {
        format!("the option '{}'", self.name)
    }

    /// The first paragraph of its comment as plain text, with its default.
    pub fn help(&self) -> String {
        let lines = self.doc.lines().map(str::trim);
        let lines: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let help = lines.join(" ").replace('`', "");
        match self.default.filter(|_| self.kind != Kind::Switch) {
            Some(default) => format!("{help} Default: {default}."),
            None => help,
        }
    }

    /// Whether `value` is the declared default.
    pub fn is_default(&self, value: &Value) -> bool {
        (self.default).is_some_and(|default| self.kind.parse(default) == *value)
    }
}

/// An option that changes a `T`.
pub(crate) struct Declaration<T> {
    pub about: About,
    pub apply: fn(T, &Value, &str) -> Result<T, Error>,
}

/// Declares a table of options that change a value of the given type. An entry is its help, as a
/// doc comment, and then:
///
/// ```text
/// name: Type, "VALUE IN THE HELP" under Topic => |target, value| Result<Target, Error>;
/// ```
macro_rules! declare {
    (
        $visibility:vis static $table:ident for $target:ty;
        $(
            $(#[doc = $doc:literal])+
            $name:ident: $type:ty $(= $default:literal)?, $value_name:literal under $topic:ident
            $(, for_qms = $refused:literal)? => $apply:expr;
        )*
    ) => {
        $visibility static $table: &[$crate::declare::Declaration<$target>] = &[$(
            $crate::declare::Declaration {
                about: $crate::declare::About {
                    name: stringify!($name),
                    topic: $crate::declare::Topic::$topic,
                    kind: <$type as $crate::declare::FromValue>::KIND,
                    value_name: $value_name,
                    is_only_for_qms: !concat!($($refused)?).is_empty(),
                    doc: concat!($($doc, "\n"),+),
                    default: [$(stringify!($default))?].first().copied(),
                    check: <$type as $crate::declare::FromValue>::check,
                },
                apply: |target, value, label| {
                    let apply: fn($target, $type) -> Result<$target, $crate::Error> = $apply;
                    apply(target, $crate::declare::FromValue::from_value(value, label)?)
                },
            },
        )*];
    };
}

pub(crate) use declare;
