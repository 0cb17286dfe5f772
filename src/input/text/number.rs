//! One number, with a decimal point or a decimal comma.

use crate::declare::{FromValue, Kind, Value, choice};

/// The mark between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl FromValue for Decimal {
    const KIND: Kind = Kind::Choice(&["point", "comma"]);

    fn from_value(value: &Value, label: &str) -> crate::error::Result<Self> {
        choice(value, label)
    }
}

impl Decimal {
    /// The decimal mark itself, and the mark that may then stand between thousands.
    fn marks(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }
}

/// The finite number that `text` is wholly, if it is one.
pub fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let plain = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    let (mark, thousands) = decimal.marks();
    if !text.contains(thousands)
        && let Some(value) = plain(text)
    {
        return Some(value);
    }
    // Spreadsheets and typesetters have their own minus signs, and Fortran writes 1.5D+03.
    let text = text.replace(['−', '–'], "-").replace(['D', 'd'], "e");
    let text = with_exponent_letter(&text).unwrap_or(text);
    let (whole, rest) = text.split_at(text.find([mark, 'e', 'E']).unwrap_or(text.len()));
    // No one groups thousands before an exponent, so 1,234e2 has a decimal comma.
    if rest.contains(thousands) || (whole.contains(thousands) && rest.contains(['e', 'E'])) {
        return None;
    }
    plain(&(ungrouped(whole, thousands)? + &rest.replace(mark, ".")))
}

/// Fortran drops the letter from an exponent of three digits: `0.7000-100`. With fewer than three
/// decimals, that could be a range.
fn with_exponent_letter(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_at_checked(text.len().checked_sub(4)?)?;
    let (whole, decimals) = mantissa.trim_start_matches(['+', '-']).split_once('.')?;
    let is_fortran = whole.len() < 2 && decimals.len() > 2 && exponent.starts_with(['+', '-']);
    (is_fortran
        && decimals.ends_with(|c: char| c.is_ascii_digit())
        && !exponent[1..].starts_with('0'))
    .then(|| format!("{mantissa}e{exponent}"))
}

/// Whether `text` is a number with either decimal mark.
pub fn is_number(text: &str) -> bool {
    parse(text, Decimal::Point).is_some() || parse(text, Decimal::Comma).is_some()
}

/// Whether `text` is one of the usual ways to say that there is no value.
pub fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 12] = [
        "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "\\n",
    ];
    let is_run_of = |mark: char| text.chars().all(|c| c == mark);
    ['-', '–', '—', '?', '.', '*'].into_iter().any(is_run_of)
        || WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether `text` starts with what a spreadsheet writes for a cell that it could not compute. In
/// most languages that is a word in capitals between `#` and `!` or `?`.
pub fn is_spreadsheet_error(text: &str) -> bool {
    let word = text
        .split([',', ';', '|', ' ', '\t'])
        .next()
        .unwrap_or_default();
    let is_in_capitals = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    (word.starts_with('#') && is_in_capitals && word.ends_with(['!', '?']))
        || word == "#NV"
        || ["#N/", "#Field!", "Err:"]
            .iter()
            .any(|start| word.starts_with(start))
}

/// Removes the marks between thousands, if they stand where thousands are.
fn ungrouped(whole: &str, thousands: char) -> Option<String> {
    let marks = [thousands, ' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];
    let Some((first, rest)) = whole.split_once(marks) else {
        return Some(whole.into());
    };
    let first = first.trim_start_matches(['+', '-']);
    let grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && rest.split(marks).all(|group| group.len() == 3);
    grouped.then(|| whole.replace(marks, ""))
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};
    use super::*;

    #[test]
    fn each_spelling_has_its_value_under_each_mark() {
        for (text, with_point, with_comma) in [
            ("10.07E0", Some(10.07), None),
            ("-1,5e-3", None, Some(-1.5e-3)),
            ("−.5", Some(-0.5), None),
            ("+12", Some(12.0), Some(12.0)),
            ("1.5D+02", Some(150.0), None),
            ("-0.7000-100", Some(-0.7e-100), None),
            ("1.250+101", Some(1.25e101), None),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1,234e2", None, Some(123.4)),
            ("1,234.5", Some(1234.5), None),
            ("1.234.567,5", None, Some(1234567.5)),
            ("1\u{a0}234,5", None, Some(1234.5)),
        ] {
            assert_eq!(parse(text, Point), with_point, "{text}");
            assert_eq!(parse(text, Comma), with_comma, "{text}");
        }
    }

    #[test]
    fn near_misses_are_not_numbers() {
        for text in [
            "1.2.3", "1,2,3", "12 34", "5%", "1e", "inf", "nan", "1e999", "3 kg", "5-", "(5)", "",
            "1.2,3.4", "0x10", "- 5", "12d", "0.5-100",
        ] {
            assert!(!is_number(text), "{text}");
        }
    }
}
