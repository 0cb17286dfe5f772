//! The sheets of a workbook as text with tabs, so that they are read as any other table is.

use std::io::Cursor;

use calamine::{Data, ExcelDateTime, Range, Reader};

use super::records::Separator;
use super::time::clock_text;
use super::{Reading, header, names};
use crate::input::wording::{excerpt, quoted};

pub const SEPARATOR: Separator = Separator::Sheet;

/// The name and the text of the sheet that `reading` names, or else of the one with the most of
/// the names `wanted`.
pub fn sheet(bytes: &[u8], wanted: &[&str], reading: &Reading) -> Result<(String, String), String> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .map_err(|_| "it is neither text nor a whole workbook in xlsx, xlsb, xls or ods")?;
    let all = book.sheet_names();
    let mut read = |name: &String| match book.worksheet_range(name) {
        Ok(cells) => Ok((name.clone(), text(&cells))),
        Err(error) => Err(format!("its sheet '{}' is damaged: {error}", excerpt(name))),
    };
    if let Some(word) = &reading.sheet {
        let by_name = all
            .iter()
            .find(|name| name.to_lowercase() == word.to_lowercase());
        let by_number = || all.get(word.parse::<usize>().ok()?.checked_sub(1)?);
        let missing = || {
            format!(
                "it has no sheet '{}', but only {}",
                excerpt(word),
                quoted(&all)
            )
        };
        return read(by_name.or_else(by_number).ok_or_else(missing)?);
    }
    let mut sheets: Vec<_> = all.iter().map(read).collect::<Result<_, _>>()?;
    sheets.retain(|(_, text)| !text.trim().is_empty());
    let found = |text: &str| {
        let header = header::find(text, wanted, reading)?;
        Some(
            wanted
                .iter()
                .filter(|name| !names::matching(&header.names, name).is_empty())
                .count(),
        )
    };
    let most = sheets.iter().map(|(_, text)| found(text)).max().flatten();
    sheets.retain(|(_, text)| found(text) == most);
    match sheets.len() {
        0 => Err("its sheets are empty".into()),
        1 => Ok(sheets.remove(0)),
        _ => Err(format!(
            "choose one of its sheets {} with the option 'sheet'",
            quoted(sheets.iter().map(|(name, _)| name))
        )),
    }
}

/// Each row and each column keeps its number.
fn text(cells: &Range<Data>) -> String {
    let (top, left) = cells.start().unwrap_or_default();
    let mut text = "\n".repeat(top as usize);
    for row in cells.rows() {
        let filled = row.iter().rposition(|cell| *cell != Data::Empty);
        if filled.is_some() {
            text += &"\t".repeat(left as usize);
            text += &row.iter().map(cell_text).collect::<Vec<_>>().join("\t");
        }
        text.push('\n');
    }
    text
}

fn cell_text(cell: &Data) -> String {
    match cell {
        // With a fourth decimal, 1.234 cannot pass for a number with a mark between thousands.
        Data::Float(number) if number.fract() != 0.0 && number.abs() >= 1.0 => {
            let plain = number.to_string();
            let has_three_decimals = plain.find('.') == plain.len().checked_sub(4);
            if has_three_decimals {
                plain + "0"
            } else {
                plain
            }
        }
        Data::DateTime(moment) => moment_text(moment),
        Data::DurationIso(duration) => {
            iso_seconds(duration).map_or_else(|| duration.clone(), clock_text)
        }
        Data::Bool(is_true) => u8::from(*is_true).to_string(),
        Data::String(text) if text.contains('"') => {
            format!("\"{}\"", one_line(text).replace('"', "\"\""))
        }
        other => one_line(&other.to_string()),
    }
}

fn one_line(text: &str) -> String {
    text.replace(['\t', '\n', '\r'], " ")
}

fn moment_text(moment: &ExcelDateTime) -> String {
    let days = moment.as_f64();
    // A time alone is stored as one of the day 0. The last day that a workbook can hold ends 9999.
    if moment.is_duration() || !(1.0..2_958_466.0).contains(&days) {
        return clock_text(86_400.0 * days);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {hour}:{minute:02}:{second:02}.{milli:03}")
}

/// The seconds of `PT1H30M05S`.
fn iso_seconds(duration: &str) -> Option<f64> {
    let (hours, rest) = duration.strip_prefix("PT")?.split_once('H')?;
    let (minutes, seconds) = rest.strip_suffix('S')?.split_once('M')?;
    let add = |sum: f64, field: &str| Some(60.0 * sum + field.parse::<f64>().ok()?);
    [hours, minutes, seconds].into_iter().try_fold(0.0, add)
}
