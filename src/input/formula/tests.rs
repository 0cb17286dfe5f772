use approx::assert_relative_eq;
use proptest::prelude::*;

use super::functions::{BINARY, UNARY};
use super::*;

/// `a` and `b` are the variables, and `t` is the one column.
fn compile(text: &str) -> Expression {
    let formula = Formula::parse(text).unwrap();
    let inputs = formula.names().iter().map(|name| match name.text.as_str() {
        "a" => Input::Variable(0),
        "b" => Input::Variable(1),
        "t" => Input::Column(0),
        _ => Input::Constant(name.constant().unwrap()),
    });
    match formula.bind(&inputs.collect::<Vec<_>>()) {
        (Some(left), right) => left.minus(&right),
        (None, right) => right,
    }
}

fn column(t: &[f64]) -> Data {
    Data {
        columns: vec![t.to_vec()],
        rows: t.len(),
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-t^2", -25.0),
        ("-t**2", -25.0),
        ("(-t)^2", 25.0),
        ("a^b^a", 512.0),
        ("a**b**a", 512.0),
        ("a^-b", 0.125),
        ("a^-a^a", 0.0625),
        ("a^-a*b", 0.75),
        ("-a^2*-b", 12.0),
        ("t - b - a", 0.0),
        ("12/a/b", 2.0),
        ("12/a*b", 18.0),
        ("a - -b + +t", 10.0),
        ("1 + a*b^a", 19.0),
        ("2.5E1 + .5 + 5. + 1e-1", 30.6),
        ("cos(pi) + LOG[e^a]", 1.0),
        ("t − a×b", -1.0),
        ("a*t = b + 1", 6.0),
        ("max(a, min(t, b))", 3.0),
        ("a*t ~ b + 1", 6.0),
        ("np.exp(0) + math.cos(np.pi)", 0.0),
        ("gamma(t) + lgamma(a)", 24.0),
        ("a*(t > b + 1) + b*(t <= 4)", 2.0),
        ("if(t < a or not t != 5 and b >= 3, a, log(-a))", 2.0),
        ("if(t == a && log(-a) < 1, a, b)", 3.0),
    ] {
        let found = compile(text).values(&[2.0, 3.0], &column(&[5.0]))[0];
        assert!((found - value).abs() < 1e-12, "{text} gave {found}");
    }
}

#[test]
fn every_derivative_agrees_with_central_differences() {
    let unary = UNARY.iter().map(|function| match function.names[0] {
        "acosh" => "acosh(1 + a*b*t)".to_string(),
        name => format!("{name}(a*b*t)"),
    });
    let binary = BINARY.iter().map(|f| format!("{}(a*t, b/2)", f.names[0]));
    let others = [
        "-a/(b + t) - a*a",
        "(t - 9)^3*a^b",
        "log(b*t) = a^2",
        "if(t < 1, a*sqrt(b - b*t), b^a)",
    ]
    .map(String::from);
    // More rows than a block, and not a multiple of one.
    let t: Vec<f64> = (1..300).map(|i| f64::from(i) / 211.0).collect();
    let (data, x, h) = (column(&t), [0.7, 0.6], 1e-6);
    for text in unary.chain(binary).chain(others) {
        let expression = compile(&text);
        let jacobian = expression.jacobian(&x, &data);
        for j in 0..2 {
            let [above, below] = [h, -h].map(|step| {
                let mut x = x;
                x[j] += step;
                expression.values(&x, &data)
            });
            for i in 0..t.len() {
                let (exact, estimate) = (jacobian[2 * i + j], (above[i] - below[i]) / (2.0 * h));
                let error = (exact - estimate).abs() / (1.0 + exact.abs());
                assert!(error < 1e-7, "{text}: {exact} and {estimate}");
            }
        }
    }
}

#[test]
fn derivatives_are_finite_in_a_row_where_the_predictor_is_zero() {
    for (text, gradient) in [
        ("a*t^b", [0.0, 0.0]),
        ("a + sqrt(b*t)", [1.0, 0.0]),
        ("exp(-(t/a)^b)", [0.0, 0.0]),
        ("1/(1 + (a/t)^b)", [0.0, 0.0]),
        ("a*exp(-b/t)", [0.0, 0.0]),
        ("b + a/(1 + exp(2000*b - t))", [0.0, 1.0]),
    ] {
        let found = compile(text).jacobian(&[2.0, 0.5], &column(&[0.0]));
        assert_eq!(found, gradient, "{text}");
    }
}

#[test]
fn amplitudes_and_offsets_are_linear() {
    for text in ["a*exp(-b*t)", "-(t + a)/(b + t) - 2*a", "log(t) = b^2*a"] {
        assert!(compile(text).is_linear_in(&[0]), "{text}");
        assert!(!compile(text).is_linear_in(&[1]), "{text}");
    }
    assert!(compile("if(t > 1, a, b*t)").is_linear_in(&[0, 1]));
    assert!(
        !compile("a*b*t").is_linear_in(&[0, 1]) && !compile("if(t > a, a, 1)").is_linear_in(&[0])
    );
    assert!(!compile("a*t*a").is_linear_in(&[0]));
}

#[test]
fn an_undefined_argument_is_not_hidden() {
    for text in [
        "max(log(-a), 1)",
        "min(1, log(-a))",
        "sign(log(-a))",
        "log(-a)^0",
        "1^log(-a)",
        "if(log(-a) > 0, 1, 2)",
    ] {
        assert!(
            compile(text).values(&[1.0], &Data::NONE)[0].is_nan(),
            "{text}"
        );
    }
}

#[test]
fn a_syntax_error_is_shown_at_its_place() {
    for (text, column, cause) in [
        ("y = a*(t + 1", 12, "')' is missing"),
        ("y = 2t", 5, "write * to multiply"),
        ("y = a*", 6, "a number, a name"),
        ("y = a) + 1", 5, "not ')'"),
        ("y = a = b", 6, "not '='"),
        ("µ = a $ b", 6, "'$'"),
        ("y = expo(t)", 4, "no function 'expo'"),
        ("y = atan2(t)", 4, "takes 2 arguments"),
        ("y = if(t, 1)", 4, "takes 3 arguments"),
        ("y = (1 < t < 2)", 11, "with 'and'"),
        ("y = 1,5*t", 5, "with a point"),
        ("y = 1.2.3", 4, "not a number"),
        ("y = \"flow", 4, "never closed"),
    ] {
        let message = Formula::parse(text).unwrap_err();
        let place = format!("\n    {text}\n    {}^", " ".repeat(column));
        assert!(
            message.contains(cause) && message.ends_with(&place),
            "{message}"
        );
    }
}

#[test]
fn names_may_have_blanks_and_quotes() {
    let formula = Formula::parse("flow rate = k*`T (°C)` + \"a=b\" + 'k' + e").unwrap();
    let names: Vec<_> = formula.names().iter().map(|name| &name.text).collect();
    assert_eq!(names, ["flow rate", "k", "T (°C)", "a=b", "k", "e"]);
    assert_eq!(formula.names()[5].constant(), None);
}

#[test]
fn deep_nesting_is_refused_but_length_is_not() {
    for opening in ["(", "-", "sin(", "a^"] {
        let message = Formula::parse(&(opening.repeat(100_000) + "a")).unwrap_err();
        assert!(message.contains("nested too deeply") && message.len() < 400);
    }
    let nested = format!("{}a{}", "(".repeat(200), ")".repeat(200));
    assert_eq!(compile(&nested).values(&[2.0], &Data::NONE), [2.0]);
    let long = compile(&["a"; 100_000].join("+"));
    assert_relative_eq!(long.jacobian(&[1.0], &Data::NONE)[0], 1e5);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn any_text_gives_a_value_or_a_caret(text in "[-+*/^()=<!&~,ae1.µ²`\\[\\] \n−]{0,12}") {
        match Formula::parse(&text) {
            Ok(formula) => {
                let (_, right) = formula.bind(&vec![Input::Variable(0); formula.names().len()]);
                prop_assert_eq!(right.jacobian(&[1.0], &Data::NONE).len(), 1);
            }
            Err(message) => prop_assert!(message.ends_with('^')),
        }
    }
}
