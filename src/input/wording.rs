//! Numbers, lists and the user's own words, as messages and reports show them.

/// The candidate that is the fewest keystrokes away from `word`, with that number.
pub fn nearest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<(&'a str, usize)> {
    let word = excerpt(word).to_lowercase();
    let rated = candidates.into_iter().map(|candidate| {
        let lower = excerpt(candidate).to_lowercase();
        let distance = strsim::damerau_levenshtein(&word, &lower);
        (candidate, distance, strsim::jaro_winkler(&word, &lower))
    });
    // Jaro–Winkler favours a shared beginning, as of `max-evaluations` and `max-evals`.
    let rank = |rating: &(&str, usize, f64)| (rating.1 > 1, -rating.2);
    let best = rated.min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(a.1.cmp(&b.1)));
    best.map(|(candidate, distance, _)| (candidate, distance))
}

/// The user's text as a message can quote it: on one line, and cut short if it is long.
pub fn excerpt(text: &str) -> String {
    const LENGTH: usize = 60;
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut shown: String = characters.by_ref().take(LENGTH).collect();
    shown.extend(characters.next().map(|_| '…'));
    shown
}

/// Items with commas between them. Of a long list, only the first are shown.
pub fn listed<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    const COUNT: usize = 30;
    let mut items = items.into_iter().map(|item| excerpt(item.as_ref()));
    let shown = items.by_ref().take(COUNT).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// Like [`listed`], with quotes around each name if one could pass for several.
pub fn quoted<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let names: Vec<String> = names
        .into_iter()
        .map(|name| excerpt(name.as_ref()))
        .collect();
    match names.iter().any(|name| name.contains([',', ' '])) {
        true => listed(names.iter().map(|name| format!("'{name}'"))),
        false => listed(names),
    }
}

/// Rising numbers, with each run of three or more as a range: "2-9, 11, 12".
pub fn ranges(numbers: &[usize]) -> String {
    const COUNT: usize = 12;
    let mut runs = numbers.chunk_by(|a, b| a + 1 == *b);
    let shown = runs.by_ref().take(COUNT).map(|run| match run {
        [first, _, .., last] => format!("{first}-{last}"),
        _ => listed(run.iter().map(usize::to_string)),
    });
    let shown = shown.collect::<Vec<_>>().join(", ");
    match runs.flatten().count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// A sentence on the rows that were left out, if there are any.
pub fn left_out(rows: &[usize], cause: &str) -> Option<String> {
    let (count, which) = (counted(rows.len(), "row"), ranges(rows));
    match rows.len() {
        0 => None,
        1 => Some(format!("Left out {count} {cause}: row {which}.")),
        _ => Some(format!("Left out {count} {cause}: rows {which}.")),
    }
}

/// "1 row", "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A number for people: at most `digits` significant digits, and an exponent only where it helps.
pub fn number(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits.saturating_sub(1));
    let rounded = rounded.parse().ok().filter(|r: &f64| r.is_finite());
    match rounded.unwrap_or(value) {
        0.0 => "0".into(),
        value if (1e-4..1e9).contains(&value.abs()) => format!("{value}"),
        value => format!("{value:e}"),
    }
}

/// h:mm:ss, with milliseconds if there are any.
pub fn clock_text(seconds: f64) -> String {
    let sign = if seconds < 0.0 { "-" } else { "" };
    let all = (seconds.abs() * 1e3).round() as u64;
    let (hours, minutes, whole) = (all / 3_600_000, all / 60_000 % 60, all / 1000 % 60);
    match all % 1000 {
        0 => format!("{sign}{hours}:{minutes:02}:{whole:02}"),
        rest => format!("{sign}{hours}:{minutes:02}:{whole:02}.{rest:03}"),
    }
}

/// Rows of cells in aligned columns, two spaces apart.
pub fn columns<Row: AsRef<[String]>>(rows: &[Row]) -> String {
    let mut widths = Vec::new();
    for row in rows {
        widths.resize(widths.len().max(row.as_ref().len()), 0);
        for (width, cell) in widths.iter_mut().zip(row.as_ref()) {
            *width = cell.chars().count().max(*width);
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.as_ref().iter().zip(&widths) {
            line += cell;
            line += &" ".repeat(width - cell.chars().count() + 2);
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_word_is_found_for_slips_and_for_longer_forms() {
        let keys = ["max-evals", "max-time", "method", "start", "scale"];
        for (word, key) in [
            ("max_evaluations", "max-evals"),
            ("strat", "start"),
            ("METHOD", "method"),
        ] {
            assert_eq!(nearest(word, keys).unwrap().0, key);
        }
    }
}
