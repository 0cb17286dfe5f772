//! How a number is written into a field of a deck.

/// The widest field and the most digits that a format may ask for.
const MOST_CHARACTERS: usize = 1000;
/// Every `f64` reads back exactly from this many digits.
const ALL_DIGITS: usize = 17;
/// A narrower field saves the 0 of `0.5` for another digit. Wider ones keep it, as JSON needs it.
const NARROW: usize = 10;

/// Formats are ordered from the narrowest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Format {
    /// 0 for any width. A number never overflows its field, which would move the columns after it.
    pub width: usize,
    pub style: Style,
    pub fill: Fill,
    /// What stands before a number that is not negative.
    pub plus: &'static str,
    pub is_upper: bool,
}

/// A number in brackets is the precision, which shrinks where the field is too narrow for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Style {
    /// As many digits as fit, with a decimal point if there is room for one.
    #[default]
    Full,
    Exponent(usize),
    Fixed(usize),
    General(usize),
    Whole,
}

impl Style {
    /// As many digits as fit, without an exponent.
    pub const DECIMAL: Self = Self::Fixed(MOST_CHARACTERS);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fill {
    #[default]
    BlanksBefore,
    BlanksAfter,
    Zeros,
}

impl Format {
    /// A format as Python and C spell it, such as `10.3e`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim_end();
        let text = text.trim_start().strip_prefix('%').unwrap_or(text);
        let rest = text.trim_start_matches(['<', '>', '-', '+', ' ', '0']);
        let flags = &text[..text.len() - rest.len()];
        let (sizes, letter) = rest.split_at(rest.find(char::is_alphabetic).unwrap_or(rest.len()));
        let size = |digits: &str| digits.parse().ok().filter(|&size| size <= MOST_CHARACTERS);
        let (width, precision) = match sizes.split_once('.') {
            Some((width, precision)) => (width, Some(size(precision)?)),
            None => (sizes, None),
        };
        let digits = precision.unwrap_or(6);
        Some(Self {
            width: if width.is_empty() { 0 } else { size(width)? },
            style: match (letter, precision) {
                ("", None) => Style::Full,
                ("e" | "E", _) => Style::Exponent(digits),
                ("f" | "F", _) => Style::Fixed(digits),
                ("g" | "G" | "", _) => Style::General(digits.max(1)),
                ("d", None) => Style::Whole,
                _ => return None,
            },
            fill: match (flags.contains(['<', '-']), flags.contains('0')) {
                (true, _) => Fill::BlanksAfter,
                (false, true) => Fill::Zeros,
                (false, false) => Fill::BlanksBefore,
            },
            plus: if flags.contains('+') { "+" } else { "" },
            is_upper: letter.starts_with(char::is_uppercase),
        })
    }

    /// The text of the field, or `None` if the value does not fit.
    pub fn write(self, value: f64) -> Option<String> {
        let number = self.number(value)?;
        let room = self.width.saturating_sub(number.len());
        Some(match self.fill {
            Fill::BlanksBefore => " ".repeat(room) + &number,
            Fill::BlanksAfter => number + &" ".repeat(room),
            Fill::Zeros => {
                let (sign, digits) = number.split_at(usize::from(number.starts_with(['+', '-'])));
                [sign, &"0".repeat(room), digits].concat()
            }
        })
    }

    /// The value that a program reads from the field.
    pub fn round(self, value: f64) -> Option<f64> {
        self.number(value)?.parse().ok()
    }

    fn number(self, value: f64) -> Option<String> {
        let sign = if value < 0.0 { "-" } else { self.plus };
        let room = match self.width {
            0 => usize::MAX,
            width => width - sign.len(),
        };
        let size = Some(value.abs()).filter(|size| size.is_finite())?;
        let fits = |text: &String| text.len() <= room && text.parse().is_ok_and(f64::is_finite);
        let down_from = |precision: usize| (0..=precision.min(room)).rev();
        let digits = match self.style {
            Style::Full => fullest(size, room),
            Style::Exponent(most) => down_from(most).map(|p| exponent(size, p)).find(fits),
            // Fortran puts a point of its own into a number that has none.
            Style::Fixed(most) => down_from(most)
                .map(|p| format!("{size:.p$}{}", if p == 0 && most > 0 { "." } else { "" }))
                .find(fits),
            Style::General(most) => down_from(most).map(|p| general(size, p.max(1))).find(fits),
            Style::Whole => Some(format!("{size:.0}")).filter(fits),
        };
        let number = sign.to_owned() + &digits?;
        Some(match self.is_upper {
            true => number.to_uppercase(),
            false => number,
        })
    }
}

/// The mantissa of a number that is written with an exponent, and that exponent.
fn parts(text: &str) -> (&str, i32) {
    let (mantissa, power) = text.split_once('e').unwrap_or((text, "0"));
    (mantissa, power.parse().unwrap_or(0))
}

/// C's `%e`.
fn exponent(size: f64, decimals: usize) -> String {
    let text = format!("{size:.decimals$e}");
    let (mantissa, power) = parts(&text);
    format!("{mantissa}e{power:+03}")
}

/// C's `%g`.
fn general(size: f64, digits: usize) -> String {
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    let text = exponent(size, digits - 1);
    let (mantissa, power) = parts(&text);
    match usize::try_from(digits as i32 - 1 - power) {
        Ok(decimals) if power >= -4 => trimmed(&format!("{size:.decimals$}")),
        _ => format!("{}e{power:+03}", trimmed(mantissa)),
    }
}

/// The spelling with the most digits that fits. One without a point is the last resort.
fn fullest(size: f64, room: usize) -> Option<String> {
    let rounded = |digits: usize| format!("{size:.*e}", digits - 1).parse().ok();
    let values = || (1..=ALL_DIGITS.min(room)).rev().filter_map(rounded);
    let spellings = || values().filter(|v: &f64| v.is_finite());
    let fitting = || spellings().flat_map(|v| spell(v, room < NARROW));
    let fitting = || fitting().filter(|text| text.len() <= room);
    (fitting().find(|text| text.contains('.'))).or_else(|| fitting().next())
}

/// The ways to write a number exactly, from the most usual one.
fn spell(size: f64, is_narrow: bool) -> Vec<String> {
    let (plain, scientific) = (size.to_string(), format!("{size:e}"));
    let (mantissa, power) = parts(&scientific);
    let pointed =
        |text: &str, end: &str| text.to_owned() + if text.contains('.') { "" } else { end };
    let mut ways = vec![
        pointed(&plain, ".0"),
        format!("{}e{power}", pointed(mantissa, ".0")),
    ];
    if !(-5..16).contains(&power) {
        ways.reverse();
    }
    if is_narrow {
        let digits = mantissa.replace('.', "");
        ways.push(pointed(plain.strip_prefix('0').unwrap_or(&plain), "."));
        ways.push(format!("{}e{power}", pointed(mantissa, ".")));
        ways.push(format!(".{digits}e{}", power + 1));
    }
    ways.extend([plain, scientific]);
    ways
}
