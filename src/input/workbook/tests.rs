use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::*;

fn archive(files: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in files {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A workbook of one sheet, in which the style 1 is h:mm.
fn xlsx(rows: &str, after_rows: &str, calculation: &str) -> Sheet {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="a" Type="{KINDS}/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let book = format!(
        r#"<workbook xmlns:r="{KINDS}"><sheets><sheet name="A &amp; B" r:id="a"/></sheets><calcPr {calculation}/></workbook>"#
    );
    let sheet = format!("<worksheet><sheetData>{rows}</sheetData>{after_rows}</worksheet>");
    let styles =
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="20"/></cellXfs></styleSheet>"#;
    let bytes = archive(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", &book),
        (
            "xl/_rels/workbook.xml.rels",
            &link("worksheet", "worksheets/one.xml"),
        ),
        ("xl/worksheets/one.xml", &sheet),
        ("xl/styles.xml", styles),
    ]);
    sheets(&bytes, None).unwrap().remove(0)
}

/// In `rows`, `row` and `cell` stand for the long names of these elements.
fn ods(rows: &str) -> Result<Sheet, String> {
    let rows = rows
        .replace("<row", "<t:table-row")
        .replace("</row", "</t:table-row");
    let rows = rows
        .replace("<cell", "<t:table-cell")
        .replace("</cell", "</t:table-cell");
    let content = format!(r#"<t:table t:name="A">{rows}</t:table>"#);
    Ok(sheets(&archive(&[("content.xml", &content)]), None)?.remove(0))
}

#[test]
fn a_merged_cell_holds_for_the_rows_beside_it_and_hidden_rows_are_known() {
    let of_xlsx = xlsx(
        r#"<row><c><v>5</v></c><c><v>1</v></c></row><row hidden="1"><c/><c><v>2</v></c></row>"#,
        r#"<mergeCells><mergeCell ref="A1:A3"/></mergeCells>"#,
        "",
    );
    let of_ods = ods(
        r#"<row><cell value="5" number-rows-spanned="3"/><cell value="1"/></row>
        <row visibility="filter"><t:covered-table-cell/><cell value="2"/></row>"#,
    );
    for sheet in [of_xlsx, of_ods.unwrap()] {
        assert_eq!(sheet.text, "5\t1\n5\t2\n");
        assert_eq!(
            (sheet.merged_cells, sheet.hidden_rows),
            (vec![(2, 0)], vec![2])
        );
    }
}

#[test]
fn a_formula_without_a_result_is_told_from_one_whose_result_is_0() {
    let (stale, both) = (r#"fullCalcOnLoad="1""#, "#UNCOMPUTED!\t#UNCOMPUTED!\n");
    for (results, calculation, text) in [
        (["", ""], "", both),
        (["0", "0"], stale, both),
        (["0", "0"], "", "0\t0\n"),
        (["0", "2"], stale, "0\t2\n"),
    ] {
        let cells = results.map(|result| format!("<c><f>C1</f><v>{result}</v></c>"));
        let row = format!("<row>{}</row>", cells.concat());
        assert_eq!(xlsx(&row, "", calculation).text, text);
    }
    let empty_text = r#"<row><c><v>1</v></c><c t="str"><f>""</f><v></v></c></row>"#;
    assert_eq!(xlsx(empty_text, "", stale).text, "1\t\n");
    let row =
        |first: &str| format!(r#"<row><cell formula="=C1" {first}/><cell formula="=C1"/></row>"#);
    assert_eq!(ods(&row(r#"value="0""#)).unwrap().text, both);
    assert!(ods(&row(r#"value="2""#)).unwrap().text.starts_with("2\t"));
}

#[test]
fn a_far_cell_costs_a_byte_for_each_row_and_column_before_it() {
    let of_xlsx = xlsx(
        r#"<row><c><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>2</v></c></row>"#,
        "",
        "",
    );
    let of_ods = ods(r#"<row><cell value="1"/></row>
        <row number-rows-repeated="1048574"><cell number-columns-repeated="16384"/></row>
        <row><cell number-columns-repeated="16383"/><cell value="2"/></row>"#);
    let text = format!("1{}{}2\n", "\n".repeat(1_048_575), "\t".repeat(16_383));
    assert!(of_xlsx.text == text && of_ods.unwrap().text == text);
    let full = r#"<row number-rows-repeated="1048576"><cell value="1" number-columns-repeated="999"/></row>"#;
    assert!(ods(full).is_err_and(|reason| reason.contains(TOO_LARGE)));
}

#[test]
fn times_go_past_24_hours() {
    let rows = r#"<row><c s="1"><v>0.5</v></c></row><row><c s="1"><v>1.25</v></c></row>"#;
    let of_ods =
        ods(r#"<row><cell time-value="PT12H00M00S"/></row><row><cell time-value="P1DT6H"/></row>"#);
    for sheet in [xlsx(rows, "", ""), of_ods.unwrap()] {
        assert_eq!(sheet.text, "12:00:00\n30:00:00\n");
    }
}

#[test]
fn a_cell_keeps_its_own_text() {
    let sheet = ods(
        r#"<row><cell><annotation><p>spilt</p></annotation><p>#1<s/>&amp; <span>2</span></p></cell>
        <cell value="280.125"/><cell value="0" c:value-type="error"><p>Err:502</p></cell></row>"#,
    );
    assert_eq!(sheet.unwrap().text, "\"#1 & 2\"\t280.125e0\tErr:502\n");
    assert_eq!(
        ["280.125e0", "1e0", "Plate0"].map(as_shown),
        ["280.125", "1e0", "Plate0"]
    );
}
