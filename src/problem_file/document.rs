//! The TOML of a problem file, with errors that name their line and the nearest valid key.

use std::path::Path;

use serde::de::{self, DeserializeOwned, Visitor};
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::error::{Error, Result};
use crate::input::wording::{excerpt, nearest};

pub type Value<'a> = Spanned<DeValue<'a>>;

/// A place where keys can stand, as messages name it, and those keys.
pub type Place = (String, Vec<String>);

pub struct Document<'a> {
    pub path: &'a Path,
    pub text: &'a str,
    /// For advice on a key that is valid, but elsewhere.
    pub places: Vec<Place>,
}

impl<'a> Document<'a> {
    pub fn parse(&self) -> Result<DeTable<'a>> {
        let table = DeTable::parse(self.text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            let line = self.line_around(at);
            let advice = match self.path.extension() {
                Some(ending) if ending != "toml" && self.lines_before(at) == 0 => {
                    "; a problem file must be written in TOML"
                }
                _ => advice(line),
            };
            self.error_at(
                at,
                format!("{}{advice}\n    {}", error.message(), excerpt(line)),
            )
        })?;
        Ok(table.into_inner())
    }

    /// An error about what stands at this byte.
    pub fn error_at(&self, at: usize, reason: impl Into<String>) -> Error {
        self.locate(at, Error::input(reason))
    }

    /// Puts the file, and the line of this byte, in front of an error.
    pub fn locate(&self, at: usize, error: Error) -> Error {
        let line = 1 + self.lines_before(at);
        error.within(format_args!("{}, line {line}", self.path.display()))
    }

    /// An error about the file as a whole.
    pub fn error(&self, reason: impl Into<String>) -> Error {
        Error::input(reason).within(self.path.display())
    }

    /// Reads a value, whose keys must be those of `T` if it is a table. `name` is for messages.
    pub fn read<T: DeserializeOwned>(&self, value: &Value, name: &str) -> Result<T> {
        if let (Some(table), keys @ [_, ..]) = (value.get_ref().as_table(), &keys_of::<T>()[..]) {
            self.check_keys(table, keys, name)?;
        }
        T::deserialize(ValueDeserializer::from(value.clone())).map_err(|error| {
            let at = error.span().unwrap_or(value.span()).start;
            let reason = in_plain_words(error.message());
            self.error_at(
                at,
                format!("in {name}: {reason}\n    {}", excerpt(self.line_around(at))),
            )
        })
    }

    /// A key may have `_` in place of each `-`.
    pub fn check_keys(&self, table: &DeTable, valid: &[String], name: &str) -> Result<()> {
        let is_among = |keys: &[String], key: &str| keys.contains(&key.replace('_', "-"));
        let unknown = table.keys().filter(|key| !is_among(valid, key.get_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else {
            return Ok(());
        };
        let word: &str = key.get_ref();
        // A key that is far from every valid one is no slip, and a guess would mislead.
        let is_close =
            |&(near, edits): &(&str, usize)| edits <= 2 || word.get(..3) == near.get(..3);
        let near = nearest(word, valid.iter().map(String::as_str)).filter(is_close);
        let place = self.places.iter().find(|(_, keys)| is_among(keys, word));
        let advice = match (place, near) {
            (Some((place, _)), _) => format!("; it belongs {place}"),
            (None, Some((near, _))) => format!("; the nearest valid key is '{near}'"),
            (None, None) => String::new(),
        };
        let (word, shown) = (excerpt(word), valid.join(", "));
        let reason = format!("unknown key '{word}' in {name}{advice}\nThe keys there are {shown}.");
        Err(self.error_at(key.span().start, reason))
    }

    fn lines_before(&self, at: usize) -> usize {
        let before = self.text.bytes().take(at);
        before.filter(|&byte| byte == b'\n').count()
    }

    fn line_around(&self, at: usize) -> &str {
        let line = self.text.lines().nth(self.lines_before(at));
        line.unwrap_or_default().trim()
    }
}

/// Help for the slips that TOML's own messages do not explain.
fn advice(line: &str) -> &'static str {
    let has_decimal_comma = |three: &[u8]| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']);
    if line.contains(['“', '”', '‘', '’', '„']) {
        "; use straight quotes"
    } else if line.contains('\\') {
        "; write a path with /, or between single quotes"
    } else if line.as_bytes().windows(3).any(has_decimal_comma) && !line.contains(['[', '"']) {
        "; write decimals with a point"
    } else if ["=.", "=-."]
        .iter()
        .any(|start| line.replace(' ', "").contains(start))
    {
        "; write a digit before the point, as in 0.5"
    } else {
        ""
    }
}

/// Serde speaks of Rust's types.
fn in_plain_words(message: &str) -> String {
    let words = [
        ("expected f64", "expected a number"),
        ("expected a boolean", "expected true or false"),
        ("expected u64", "expected a whole number ≥ 0"),
        (
            "expected a sequence",
            "expected an array, as in [\"…\", \"…\"]",
        ),
        ("missing field", "missing key"),
    ];
    let message = match message.split_once("expected struct") {
        Some((start, _)) => format!("{start}expected a table"),
        None => message.into(),
    };
    words
        .iter()
        .fold(message, |text, (term, plain)| text.replace(term, plain))
}

/// The keys that serde accepts for a struct, so that they are listed only in its definition.
pub fn keys_of<T: DeserializeOwned>() -> Vec<String> {
    let mut keys: &[&str] = &[];
    let _ = T::deserialize(KeyProbe(&mut keys));
    keys.iter().map(|&key| key.into()).collect()
}

struct KeyProbe<'a>(&'a mut &'static [&'static str]);

impl<'de> de::Deserializer<'de> for KeyProbe<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> std::result::Result<V::Value, Self::Error> {
        Err(de::Error::custom("a probe has no value"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> std::result::Result<V::Value, Self::Error> {
        *self.0 = keys;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
