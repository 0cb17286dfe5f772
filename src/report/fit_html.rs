//! The result of a fit as a notebook shows it.

use super::errors_text::{self, Shown};
use super::{plot, summary};
use crate::fit::Fitted;
use crate::input::wording::number;

impl Fitted {
    /// A fragment of HTML with a table of the parameters, the notes and the status.
    #[doc(hidden)]
    pub fn html(&self) -> String {
        let row = |tag: &str, cells: [&str; 4]| {
            let cells = cells
                .map(|cell| format!("<{tag} style=\"text-align:left\">{}</{tag}>", escaped(cell)));
            format!("<tr>{}</tr>\n", cells.concat())
        };
        let shown = errors_text::all_shown(&self.solution, &self.uncertainty);
        let rows = shown.iter().map(
            |Shown {
                 name,
                 value,
                 error,
                 remark,
             }| row("td", [name, value, error, remark]),
        );
        let loss = format!(
            "f = {}, {}.",
            number(self.solution.f, 6),
            self.curve.model.loss.describe()
        );
        let lines = [
            errors_text::heading(&self.uncertainty) + ".",
            loss,
            summary::ending(&self.solution),
            self.reading.clone(),
        ];
        let lines: Vec<String> = lines
            .iter()
            .chain(&self.notes)
            .map(|line| escaped(line))
            .collect();
        format!(
            "<div>\n<p><b>{}</b></p>\n<table>\n<thead>{}</thead>\n<tbody>\n{}</tbody>\n</table>\n<p>{}</p>\n</div>",
            escaped(&self.title()),
            row(
                "th",
                ["parameter", "value", "standard error", "95% interval"]
            ),
            rows.collect::<String>(),
            lines.join("<br>\n")
        )
    }
}

/// A notebook would take the text between two `$` for mathematics, unless a tag parts them.
fn escaped(text: &str) -> String {
    plot::escaped(text).replace('$', "<span>$</span>")
}
