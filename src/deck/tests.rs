use proptest::prelude::*;

use super::*;

fn written(format: &str, value: f64) -> Option<String> {
    Format::parse(format).unwrap().write(value)
}

#[test]
fn formats_are_those_of_c_and_python() {
    for (format, value, text) in [
        ("", 20.0, "20.0"),
        ("", -1e-12, "-1.0e-12"),
        ("", 0.1 + 0.2, "0.30000000000000004"),
        ("10.3e", 1234.56, " 1.235e+03"),
        ("%.2E", -1e-120, "-1.00E-120"),
        ("e", 0.0, "0.000000e+00"),
        ("+08.2f", 1.005, "+0001.00"),
        ("<6.1f", -2.26, "-2.3  "),
        (".0f", 7.6, "8"),
        ("g", 1234567.0, "1.23457e+06"),
        (".3g", 999.6, "1e+03"),
        ("8.3", 0.00012345, "0.000123"),
        ("G", 1e-5, "1E-05"),
        ("4d", 41.7, "  42"),
    ] {
        assert_eq!(written(format, value).unwrap(), text, "{format}");
    }
    for format in ["F10.3", "10.e", "3x", "1.2.3f", "5.2d", "9999", "é"] {
        assert_eq!(Format::parse(format), None, "{format}");
    }
}

#[test]
fn a_narrow_field_gives_up_digits_and_never_overflows() {
    for (format, value, text) in [
        ("5.3f", 12.3456, Some("12.35")),
        ("4.2f", 123.4, Some("123.")),
        ("4.2f", 12345.0, None),
        ("8.3e", -1234.0, Some("-1.2e+03")),
        ("12", 1.0 / 3.0, Some("0.3333333333")),
        ("6", 1.0 / 3.0, Some(".33333")),
        ("6", -12345.6, Some("-1.2e4")),
        ("6", 12345.6, Some("12346.")),
        ("7", 1.2345e-10, Some(".123e-9")),
        ("4", 1e-5, Some("1e-5")),
        ("3", 0.0, Some("0.0")),
        ("3", -1e-12, None),
    ] {
        assert_eq!(
            written(format, value).as_deref(),
            text,
            "{format} of {value}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_full_field_has_its_width_and_nearly_as_many_digits(
        mantissa in -10.0..10.0_f64,
        power in -30..30,
        width in 8..30_usize,
    ) {
        let (value, format) = (mantissa * 10_f64.powi(power), Format { width, ..Format::default() });
        let text = format.write(value).unwrap();
        let read: f64 = text.trim().parse().unwrap();
        prop_assert_eq!(text.len(), width);
        // A sign, a point and an exponent take six characters at most.
        prop_assert!((read - value).abs() <= 0.51 * 10_f64.powi(7 - width as i32) * value.abs());
        prop_assert_eq!(format.write(read).unwrap().trim().parse(), Ok(read));
        prop_assert_eq!(Format::default().round(value), Some(value));
    }
}

fn deck(template: &[u8]) -> Result<Vec<u8>, file::Place> {
    let lookup = |name: &str, ignores_case: bool| {
        let is_it =
            |known: &&str| *known == name || ignores_case && known.eq_ignore_ascii_case(name);
        ["a", "b"]
            .iter()
            .position(is_it)
            .ok_or(format!("unknown {name}"))
    };
    let template = Template::parse(template, &lookup, Format::default())?;
    Ok(template.fill(&[1.5, -0.25]).ok().unwrap())
}

#[test]
fn all_but_the_fields_is_copied_byte_for_byte() {
    for (template, expected) in [
        (
            &b"\xb5 {{a}},{{ b :6.2f}}\r\n{R}"[..],
            &b"\xb5 1.5, -0.25\r\n{R}"[..],
        ),
        (
            b"{{{a}}} {{1, 2}, {{{b}}, 4}}",
            b"{1.5} {{1, 2}, {-0.25, 4}}",
        ),
        (b"PTF $\r\n$A$$ b   $ {{a}}\r\n", b"1.5  -0.25 {{a}}\r\n"),
        (b"jtf #\nx=#a  #", b"x=  1.5"),
        (b"ptfe {{a}}", b"ptfe 1.5"),
    ] {
        assert_eq!(deck(template).unwrap(), expected);
    }
}

#[test]
fn a_mistake_in_a_template_has_its_line() {
    for (template, line, cause) in [
        ("x\n{{A}}", 2, "unknown A"),
        ("{{a}\n}", 1, "no closing }}"),
        ("\n\n{{a:F8.3}}", 3, "no format"),
        ("ptf ~\n~a~\n~a~ ~b", 3, "no closing ~"),
        ("ptf ~\n~ c ~", 2, "unknown c"),
        ("ptf\n", 1, "one mark"),
    ] {
        let (found, reason) = deck(template.as_bytes()).unwrap_err();
        assert!(found == line && reason.contains(cause), "{found}: {reason}");
    }
}

const REPORT: &str = "\
head at t=1
head at t=2, well A
   1.5  -2.5D+01 text 7%
10.2520.50,3;4\r
x=5/6
";

fn read(instructions: &str) -> Result<Vec<f64>, file::Place> {
    let instructions = Instructions::parse(format!("pif ~\n{instructions}").as_bytes(), ";")?;
    Ok(instructions.read(REPORT.as_bytes())?.0)
}

#[test]
fn each_instruction_moves_the_cursor_as_in_pest() {
    for (instructions, values) in [
        ("l3 !a! !b! !dum! !c! ~%~", &[1.5, -25.0, 7.0][..]),
        ("L3 w !a! W !b!", &[1.5, -25.0]),
        ("l3 w w !a!", &[-25.0]),
        ("~t=~ !a!\n~t=~ !b!", &[1.0, 2.0]),
        ("~head~ ~well~\nl1 !a!", &[1.5]),
        ("l3 (a)5:5 (b)6:10", &[1.5, -25.0]),
        ("l3 t7 !a!", &[-25.0]),
        ("l4 [a]1:5 [b]6:10\n& !c! !d!", &[10.25, 20.5, 3.0, 4.0]),
        ("\n~x=~!a!~/~!b!\n", &[5.0, 6.0]),
    ] {
        assert_eq!(read(instructions).unwrap(), values, "{instructions}");
    }
}

#[test]
fn a_fault_of_a_report_or_of_its_instructions_has_its_line() {
    for (instructions, line, cause) in [
        ("l6 !a!", 5, "ends here"),
        ("l2\n~head~", 5, "no line from 3 on has 'head'"),
        ("l1 ~well~", 1, "'well' is missing"),
        ("l3 !a! !b! !c!", 3, "c is 'text'"),
        ("l5 w", 5, "too few words"),
        ("l5 t9", 5, "column 9"),
        ("l3 [a]1:3", 3, "no number for a"),
        ("l3 (a)7:8", 3, "no number for a"),
        ("l3 [a]4:12", 3, "no number"),
        ("l1\n!a!", 3, "must start with"),
        ("l1 ~a", 2, "no closing ~"),
        ("l1 [a]3:2", 2, "no instruction"),
        ("l0", 2, "no instruction"),
    ] {
        let (found, reason) = read(instructions).unwrap_err();
        assert!(
            found == line && reason.contains(cause),
            "{instructions}: {found}: {reason}"
        );
    }
}
