//! The text that goes to a program and comes back from it.

use std::fmt::Write;

/// The most that a program may print as the values of one evaluation.
pub(super) const MOST_OUTPUT: usize = 64 << 20;

/// x on one line, with the fewest digits that read back exactly.
pub(super) fn line_of(x: &[f64]) -> String {
    let mut line = String::with_capacity(24 * x.len());
    for value in x {
        let _ = write!(line, "{value:?} ");
    }
    line.pop();
    line + "\n"
}

/// The numbers of a program's output, or what is wrong with it. NaN and ∞ count as numbers here.
pub(super) fn parse_values(output: &[u8]) -> Result<Vec<f64>, String> {
    let output = output.strip_prefix("\u{feff}".as_bytes()).unwrap_or(output);
    let mut values = Vec::new();
    for line in output.split(|&byte| byte == b'\n') {
        let mut fields = line.split(|&byte| byte == b',').peekable();
        while let Some(field) = fields.next() {
            let before = values.len();
            for token in field.split(u8::is_ascii_whitespace) {
                if !token.is_empty() {
                    values.push(parse_number(token).ok_or_else(|| not_a_number(token, line))?);
                }
            }
            // Skipping an empty field would move the later values to the wrong components.
            if values.len() == before && fields.peek().is_some() {
                let line = excerpt(line, 80);
                return Err(format!("a value is missing before a comma in '{line}'"));
            }
        }
    }
    if values.is_empty() {
        return Err("it holds no numbers".into());
    }
    Ok(values)
}

pub(crate) fn parse_number(token: &[u8]) -> Option<f64> {
    let token = std::str::from_utf8(token).ok()?;
    token.parse().ok().or_else(|| parse_fortran(token))
}

/// Fortran writes `1.5D-02`, and drops the letter from an exponent of three digits: `0.1-100`.
fn parse_fortran(token: &str) -> Option<f64> {
    let (mantissa, exponent) = token.split_once(['D', 'd', 'Q', 'q']).or_else(|| {
        let (mantissa, exponent) = token.split_at_checked(token.len().checked_sub(4)?)?;
        (mantissa.contains('.') && exponent.starts_with(['+', '-'])).then_some((mantissa, exponent))
    })?;
    format!("{mantissa}e{exponent}").parse().ok()
}

fn not_a_number(token: &[u8], line: &[u8]) -> String {
    let mut reason = format!("'{}' is not a number", excerpt(token, 40));
    if line.trim_ascii() != token {
        reason += &format!(", in the line '{}'", excerpt(line, 80));
    }
    format!("{reason}; {}", advice(token))
}

/// The likely remedy for a token that is no number.
fn advice(token: &[u8]) -> &'static str {
    let is_numbers_between = |marks: &[u8]| {
        let mut parts = token.split(|byte| marks.contains(byte));
        parts.all(|part| part.is_empty() || parse_number(part).is_some())
    };
    if token.iter().all(|&byte| byte == b'*') {
        "Fortran prints asterisks where a format is too narrow"
    } else if is_numbers_between(b"[]()") || token.starts_with(b"[np.") {
        "print the numbers without brackets, as print(*values) does in Python"
    } else if is_numbers_between(b";") {
        "separate the numbers by blanks or commas"
    } else {
        "print log lines to standard error, or write the values to a file and give the option \
         'values_file'"
    }
}

/// The beginning of some output, fit to show.
pub(super) fn excerpt(bytes: &[u8], most: usize) -> String {
    let bytes = bytes.trim_ascii();
    let shown = printable(&bytes[..bytes.len().min(most)]);
    shown + if bytes.len() > most { "…" } else { "" }
}

/// Output as text, without the control codes that would act on a terminal.
pub(super) fn printable(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let shown = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    shown.collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_what_real_programs_print() {
        let output = b"\xef\xbb\xbf 1\t-2.5,\r\n1.5D-02, 0.1-100 -.25+101\n\n+3. 1d3 1E+02";
        let expected = [1.0, -2.5, 0.015, 1e-101, -2.5e100, 3.0, 1000.0, 100.0];
        assert_eq!(parse_values(output).unwrap(), expected);
    }

    #[test]
    fn never_parses_a_prefix() {
        let tokens = [
            "*****",
            "1.5abc",
            "1.5D",
            "D3",
            "1.5e",
            "1-100",
            "1.5-2",
            "1.5-2.0",
            "1.0e1-100",
            "0x10",
            "1_000",
            "1;2",
            "--1",
            "1.2.3",
            "1,,2",
            ",1",
            "",
            "\n",
            "1\0",
            "1.é-10",
        ];
        for token in tokens {
            assert!(parse_values(token.as_bytes()).is_err(), "{token:?}");
        }
    }

    #[test]
    fn advises_on_common_slips() {
        for (output, advice) in [
            ("[1.5, 2]", "without brackets"),
            ("[ 1.5 -2. ]", "without brackets"),
            ("1.5;2", "by blanks or commas"),
            ("[info] ready", "standard error"),
        ] {
            let reason = parse_values(output.as_bytes()).unwrap_err();
            assert!(reason.contains(advice), "{reason}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_point_reads_back_exactly(bits in prop::collection::vec(any::<u64>(), 1..20)) {
            let x: Vec<_> = bits.into_iter().map(f64::from_bits).collect();
            prop_assume!(crate::linalg::all_finite(&x));
            prop_assert_eq!(parse_values(line_of(&x).as_bytes()).unwrap(), x);
        }
    }
}
