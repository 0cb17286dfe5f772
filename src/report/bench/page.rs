//! The page that shows a whole report, and needs no other file.

use super::figures::Section;
use super::summary::{LEGEND, Summary};
use crate::report::plot::escaped;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Comparison of solvers</title>
<style>
body { font-family: sans-serif; margin: 2em; color: #111; background: #fff; }
p, li { max-width: 50em; }
table { border-collapse: collapse; }
th, td { padding: 0.25em 0.8em; text-align: right; border-bottom: 1px solid #ccc; }
th:first-child, td:first-child { text-align: left; }
figure { display: inline-block; margin: 0.5em 0; max-width: 100%; content-visibility: auto; contain-intrinsic-size: auto 720px auto 420px; }
figure svg { max-width: 100%; height: auto; }
figcaption { font-size: 0.8em; color: #555; text-align: center; }
</style>
</head>
<body>
<h1>Comparison of solvers</h1>
"#;

pub fn html(summary: &Summary, sections: &[Section]) -> String {
    let mut page = format!("{HEAD}<table>\n");
    for (index, row) in summary.table().iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        page += "<tr>";
        page.extend(row.iter().map(|cell| element(tag, cell)));
        page += "</tr>\n";
    }
    page += "</table>\n";
    page += &element("p", &format!("Problems: {}. {LEGEND}", summary.problems));
    page += "<ul>\n";
    let settings = summary
        .solvers
        .iter()
        .filter_map(|line| Some(format!("{}: {}", line.solver, line.settings.as_ref()?)));
    page.extend(
        settings
            .chain(summary.remarks())
            .map(|item| element("li", &item)),
    );
    page += "</ul>\n";
    for section in sections {
        page += &element("h2", section.heading);
        page += &element("p", section.explanation);
        for figure in &section.figures {
            let caption = element(
                "figcaption",
                &format!("{0}.svg, with its numbers in {0}.csv", figure.name),
            );
            page += &format!("<figure>\n{}{caption}</figure>\n", figure.svg);
        }
    }
    page + "</body>\n</html>\n"
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escaped(text))
}
