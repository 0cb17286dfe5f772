use proptest::prelude::*;

use super::*;

use crate::Options;

/// `options` are pairs of a name and a value, with blanks between all.
fn read_as(text: &str, names: &[&str], options: &str) -> Result<Numbers, String> {
    let words: Vec<&str> = options.split_whitespace().collect();
    let options = (words.chunks(2)).try_fold(Options::new(), |options, pair| {
        options.set(pair[0], pair[1])
    });
    let table = Table::new(
        "d.csv".into(),
        text.to_string().into(),
        names,
        options.unwrap().reading().unwrap(),
    )?;
    let used = names
        .iter()
        .map(|name| Ok((table.require(name, "test")?, Role::Numbers)));
    table.numbers(&used.collect::<Result<Vec<_>, String>>()?)
}

fn read(text: &str) -> Result<Numbers, String> {
    read_as(text, &["t", "y"], "")
}

const CLEAN: [[f64; 2]; 2] = [[0.0, 1.5], [10.5, -2.0]];

#[test]
fn every_layout_gives_the_clean_table() {
    for text in [
        "t,y\n0,10.5\n1.5,-2\n",
        "No.;t;y;z\n1;0;10.5;7;\n2;1.5;-2;7;\n",
        "t;y\n0;10,5\n1,5;-2",
        "t;y\n0;10.5\n1.5;-2",
        "t\ty\n0\t10,5\n1,5\t−2\n",
        "t\ty\n0\t\t10.5\n1.5\t\t-2\n",
        "  t    y\n  0   10.5E0\n 15E-1 -2\n",
        "t y\n0 10,5\n1,5 -2\n",
        "t, y\n0, 10.5\n1.5, -2\n",
        "\"t\", \"y\"\n\"0\", \"10,5\"\n\"1,5\", \"-2\"\n",
        "'T' , 'Y' \n0,10.5\n1.5,-2\n",
        "| t | y |\n|---|---|\n| 0 | 10.5 |\n| 1.5 | -2 |\n",
        "y against t\n\nt y note\n0 10.5 a\n1.5 -2 b\n",
        "Decay, 5\" sample\n\"unclosed\nt,y\n0,10.5\n1.5,-2\n",
        "sep=;\nRun;7\ny;volts\nt;y\n0;10,5\n1,5;-2\n",
        "# y over t\n# t y\n0 10.5\n# 1 1\n1.5 -2 # low\n",
        "# t,y\nt,y\n0,10.5 # first, high\n1.5,-2\n",
        "#,t,y\n1,0,10.5\n2,1.5,-2\n",
        "Data:  y  t\n 10.5 0\n -2 1.5\n",
        "Title,,\n,,\nt,y,\n\n0,10.5,\n  \n1.5,-2,\n,,\n",
        "in,out\nt,y\ns,1/s\n0,10.5\n1.5,-2\n",
        "T (s);Y [V]\n0;10,5\n1,5;-2\n",
        "t, s;y, V\n0,0;10,5\n1,5;-2,0\n",
        "t (s)   y (V)\n0 10.5\n1.5 -2\n",
        "\"t\n(s)\",y\n0,10.5\n1.5,-2\n",
        "note,t,y\n\"a, \"\"b\"\"\nc\",0,10.5\ny,1.5,-2\n",
        "t,y,note\n0,10.5,one, two; three\n1.5,-2\n",
        "t y note\n0 10.5 run number 1\n1.5 -2\n",
        ",t,y,day\n0,0,10.5,01.02.2024\n1,1.5,-2,02.02.2024\n",
        "T,t,y\n9,0,10.5\n9,1.5,-2\n",
        "\"t\" \"y\"\n\"1\" 0 10.5\n\"2\" 1.5 -2\n",
        "t\ty\nfirst\t0\t10.5\nsecond\t1.5\t-2\n",
        "\"Sweep\"\n2\n\"  t (s)   y\"\n0,10.5\n1.5,-2\n",
        "# t y\n0,10.5\n1.5,-2\n",
        "t/s,\"y, °C (S/N: 1)\"\n0,10.5\n1.5,-2\n",
        "t,y,Start\ns,V,-1e-3\n0,10.5,\n1.5,-2,\n",
        "t,y\ns,V\n,Avg\n0,10.5\n1.5,-2\n",
        "t y\n0 10.5\n1.5 -2\n>>> End of data <<<\n\nElapsed: 12 s\n",
        "t,y\n0,10.5\n1.5,-2\nPoints,2\n2 rows were written\n",
        "id,t,y\na,0,10.5\nb,1.5,-2\nTotal,1.5,8.5\n",
        "id,t,y\n1,0,10.5\nMax,1.5,-2\n",
        "id,t,y\n1,0,10.5\n2,1.5,-2\nmean,1,4\nSD,1,9\n",
        "t;y\n0;10,5 %\n1,5;-2%\n",
        "t,y\n2024-02-28,10.5\n2024-02-29T13:00:00+01:00,-2\n",
        "t;y\n31.12.2023 18:00;10,5\n02.01.2024 06:00;-2\n",
        "t,y\n1/13/2024 12:00 AM,10.5\n1/14/2024 12:00 PM,-2\n",
        "t,y\n01-Mar-24,10.5\n\"March 2, 2024 12:00\",-2\n",
        "t,y\n0:00:00,10.5\n0:00:01.5,-2\n",
        "t (s) y [deg C] z\n0 10.5 50\n1.5 -2 40\n",
        "! t y z\n0 10.5 50\n1.5 -2 40\n",
        "#,t,y,z\n0,10.5,50\n1.5,-2,40\n",
        "t y # in volts\n0 10.5\n1.5 -2\n",
        "t,y,Notes\n0,10.5\n1.5,-2\n",
        "id,t,y\nblank,0,10.5\n#spilt,1,1\n#2,1.5,-2\n",
        "t y\n0 10.5\n#run 2\n# RUN 2\n1.5 -2\n",
        "site\tt\ty\n15s\t14n\t14n\nX\t0\t10.5\nX\t1.5\t-2\n",
        "+---+---+\n| t | y |\n+===+===+\n| 0 | 10.5 |\n+---+---+\n| 1.5 | -2 |\n",
        "t y z\n*******\n0 10.5 ***\n1.5 -2 1\n*** End ***\n",
        "Log\nt y\ns V\n0 10.5\nPage 1\n\x0c Log\n t y\ns V\n1.5 -2\n",
    ] {
        let numbers = read(text).unwrap_or_else(|message| panic!("{text}: {message}"));
        assert_eq!(numbers.columns, CLEAN, "{text}");
        assert!(numbers.missing.is_empty(), "{text}");
    }
}

/// As ngspice prints it, with a second table for the column that the page has no room for.
#[test]
fn a_simulators_report_is_read_across_its_pages() {
    let rule = "-".repeat(80);
    let page = |name: &str, row: &str| format!("Index   time    {name}   \n{rule}\n{row}\t\n");
    let title = format!("   a circuit\n   Transient Analysis  Sun Dec 20 06:39:29  2026\n{rule}\n");
    let report = format!(
        "Doing analysis at TEMP = 27.0\nNode  Voltage\n----  -------\nin  0\nout  1e-24\n\n\
         No. of Data Rows : 2\n{title}{}\x0c\n{}vmax = 10.5\n\x0c\n{title}{}\x0c\n{}\n\
         Total analysis time (seconds) = 0.005\nStack = 0 bytes.\n",
        page("v(out)", "0\t0.0e+00\t1.05e+01"),
        page("v(out)", "1\t1.5e+00\t-2.0e+00"),
        page("v(in)", "0\t0.0e+00\t7.0e+00"),
        page("v(in)", "1\t1.5e+00\t8.0e+00"),
    );
    let columns = |names: &[&str]| read_as(&report, names, "").unwrap().columns;
    assert_eq!(columns(&["time", "v(out)"]), CLEAN);
    assert_eq!(columns(&["v(out)"]), [CLEAN[1]]);
    assert_eq!(columns(&["time", "v(in)"]), [CLEAN[0], [7.0, 8.0]]);
}

#[test]
fn an_option_settles_what_the_table_leaves_open() {
    for (text, names, options) in [
        (
            "t y\n1 0 10.5\n2 1.5 -2\n",
            ["t", "y"],
            "first-column names",
        ),
        (
            "t,y\n7,7\nRun 2\ny,t\n10.5,0\n-2,1.5\n",
            ["t", "y"],
            "rows 5-",
        ),
        ("t,y\n0,10.5\n\nt,y\n1.5,-2\n9,9\n", ["t", "y"], "rows 2,5"),
        ("id,t,y\na,0,10.5\nTotal,1.5,-2\n", ["t", "y"], "rows 1-3"),
        ("0,1\n0,10.5\n1.5,-2\n", ["col1", "col2"], "header 1"),
        ("# t y\n0 10.5 1\n1.5 -2 1\n", ["col1", "col2"], "header 0"),
        ("t:y\n0:10.5\n1.5:-2\n", ["t", "y"], "separator :"),
        (
            "t,y\n1/2/24,10.5\n2/2/24 12:00,-2\n",
            ["t", "y"],
            "dates dmy",
        ),
        ("t,y\n0:00,10.5\n0:01.5,-2\n", ["t", "y"], "clock minutes"),
        ("t,y\n0,10.5\n1.5,-2\n", ["t", "col2"], ""),
        (",260\n0,10.5\n1.5,-2\n", ["col1", "260"], ""),
        ("Length,2,,0,10.5\n,,,1.5,-2\n", ["col4", "col5"], ""),
        ("a,0,10.5\nb,1.5,-2\n", ["col2", "col3"], ""),
        ("Sweep\n2\n0,10.5\n1.5,-2\n", ["col1", "col2"], ""),
    ] {
        let numbers =
            read_as(text, &names, options).unwrap_or_else(|message| panic!("{text}: {message}"));
        assert_eq!(numbers.columns, CLEAN, "{text}");
    }
    let overnight = read_as("t\n23:59:00\n00:01:00\n", &["t"], "clock time-of-day");
    assert_eq!(overnight.unwrap().columns, [[86_340.0, 86_460.0]]);
}

#[test]
fn each_guess_is_told() {
    for (text, told) in [
        ("t,y\n1,2\nEnd,\n", "footer, from 'End': row 3"),
        ("id,t,y\na,1,2\nSum,1,2\n", "summary, from 'Sum': row 3"),
        ("t,y\n1,2\n2,4\n4,1\n7,7\n", "Row 5 is the sum"),
        (
            "t,y\n2024-03-02,1\n2024-03-01,2\n",
            "days since 2024-03-01.",
        ),
        ("t,y\n1,2%\n", "'y' was read in percent"),
    ] {
        let notes = read(text).unwrap().notes.join(" ");
        assert!(notes.contains(told), "{text}: {notes}");
    }
    let pandas = read_as("0,1\n5,6\n", &["col2"], "").unwrap();
    assert!(pandas.notes[0].contains("pandas") && pandas.rows == [1, 2]);
}

#[test]
fn names_match_across_case_and_punctuation() {
    for name in ["Flow Rate (l/s)", "flow rate", "flow_rate", "flow_rate_l_s"] {
        let numbers = read_as("x,Flow Rate (l/s)\n1,2\n", &[name], "").unwrap();
        assert_eq!(numbers.columns, [[2.0]]);
    }
    let numbers = read_as("valid,y\ny,1\nn,2\n", &["y"], "").unwrap();
    assert_eq!(numbers.columns, [[1.0, 2.0]]);
    let numbers = read_as("1,2\n3,4\n", &["col2"], "").unwrap();
    assert_eq!(numbers.columns, [[2.0, 4.0]]);
}

#[test]
fn rows_with_a_missing_value_are_left_out_and_listed() {
    let numbers = read("t,y,z\nNA,NA,\n1,2,\n2,,1\n#N/A,3,1\n\n4\n5,nan,1\n6,7,NA\n").unwrap();
    assert_eq!(numbers.columns, [[1.0, 6.0], [2.0, 7.0]]);
    assert_eq!(
        (numbers.rows, numbers.missing),
        (vec![3, 9], vec![2, 4, 5, 7, 8])
    );
    assert_eq!(read("t\ty\n\t1\n2\t3\n4\t\n").unwrap().missing, [2, 4]);
    assert_eq!(
        read("t,y\n#1,2\n# fine\n3,4\n").unwrap().notes,
        ["Left out 1 row with a comment mark: row 2."]
    );
    assert_eq!(read("t y\n1 2\n3\n4 5\n").unwrap().missing, [3]);
}

#[test]
fn the_rest_of_the_table_settles_what_a_mark_means() {
    for (text, y) in [
        ("t,y\n1,1.234\n", 1.234),
        ("t;y\n1;1,234\n", 1.234),
        ("t\ty\n0,5\t1,234\n", 1.234),
        ("t,y\n0.5,\"1,234\"\n", 1234.0),
        ("t;y\n1;1.234\n2;2.000,5\n", 1234.0),
    ] {
        assert_eq!(read(text).unwrap().columns[1][0], y, "{text}");
    }
    for (decimal, y) in [("decimal point", 1234.0), ("decimal comma", 1.234)] {
        let numbers = read_as("t\ty\n1\t1,234\n", &["y"], decimal).unwrap();
        assert_eq!(numbers.columns, [[y]]);
    }
}

#[test]
fn what_cannot_be_read_for_sure_names_its_cause() {
    for (text, cause) in [
        (
            "t,y\n0,1\n\n1,2.3.4\n",
            "row 4, column 'y': '2.3.4' is not a number",
        ),
        ("t,y\n0x,1O\n1,2\n", "row 2, column 't': '0x'"),
        ("t,y\n0,1\n,oops\n", "row 3, column 'y'"),
        ("t,y\n0,1\n#DIV/0!,2\n", "row 3, column 't'"),
        ("t,y\n0,inf\n", "not a finite number"),
        ("t,y\n0,1\nn.d.,1\n2,3\n", "row 3, column 't': 'n.d.'"),
        ("t,y\n0,1\n1,OVRFLW\n", "row 3, column 'y'"),
        ("t,y\n0,<0.5\n1,OVRFLW\n", "censored-l1"),
        ("t,y\n0,5%\n1,0.06\n", "one unit"),
        ("# columns: t y\n5 1 2\n7 2 3\n", "the option 'header'"),
        ("# y vs t\n5 1 2\n7 2 3\n", "no header row"),
        ("t\ty\tnote\n1\t5\t6\t\n2\t7\t8\t\n", "'first_column'"),
        ("t y\n1 5 6\n2 7 8\n", "'first_column'"),
        (
            "t,y\n0,1\n1,2\n\nRun 2\nt,y\n0,3\n1,4\n",
            "2-3 is the first table, and 7-8 the second",
        ),
        ("# t y\n0 1\n# y t\n2 1\n", "another order"),
        (
            "t,y\n01/02/2024,1\n01/03/2024,2\n",
            "2024-02-01 or 2024-01-02",
        ),
        ("t,y\n13/02/2024,1\n02/14/2024,2\n", "row 3"),
        ("t,y\n2023-02-28,1\n2023-02-29,2\n", "row 3"),
        ("t,y\n12:30,1\n", "the option 'clock'"),
        ("t,y\n23:59:00,1\n00:01:00,2\n", "midnight"),
        (
            "t\ty\n1\t1,234\n",
            "row 2, column 'y': '1,234' is ambiguous",
        ),
        ("t;y\n0,5;1.234\n", "'1.234' is ambiguous"),
        ("t;y\n0;1.5\n1;2,5\n", "another decimal mark"),
        ("t,y\n0,10,5\n1,8,25\n", "decimal comma"),
        ("t,y,note\n0,10,5,a\n1,8,b\n", "row 2: it has 4 cells"),
        ("t y z\n0 1 2\n1 2\n", "write NA"),
        ("t,y,y\n0,1,2\n", "column 2 ('y'), column 3 ('y')"),
        ("A title\ntime,signal\n0,1\n", "are time, signal"),
        ("time;y\n0,5;1,5\n", "are time, y"),
        ("0,1\n1,2\n", "no header row, so its columns are col1, col2"),
        ("id,t,y\n#a,0,1\n", "marks a comment"),
        ("t;y\n0;1\n#WERT!;2\n", "row 3, column 't': '#WERT!'"),
        ("t y\n0 1\n#I/T 2\n3 4\n", "row 3, column 't': '#I/T'"),
        ("id,t,y\na,0,1\n#1,1,oops\n", "row 3, column 'y'"),
        ("t,y\n0,1\n#####,2\n", "row 3, column 't'"),
        (
            "Elapsed t y z\n0 1 50\n1 3 40 # low\n",
            "no row has more than 3 cells",
        ),
        ("Elapsed t y z\n0\t1\t50\t\n", "'first_column'"),
        ("t, s,y,z\n0,1,50\n", "'first_column'"),
        ("t,z\n5,6\nt,y\n0,1\nt,z\n7,8\nt,y\n1,2\n", "a second table"),
        ("t,y\n", "no data rows"),
        ("t,y\n1,\n", "no complete row"),
        ("\n", "is empty"),
    ] {
        let message = read(text).expect_err(text);
        assert!(message.contains(cause), "{text}: {message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn any_text_gives_whole_columns_or_a_message(text in "(t[,; \t]y\n)?[ty12.,;:/%<µ\"# \t\n]{0,30}") {
        match read(&text) {
            Ok(numbers) => prop_assert!(numbers.columns.iter().all(|c| c.len() == numbers.rows.len())),
            Err(message) => prop_assert!(message.contains("d.csv")),
        }
    }
}
