//! Charts as SVG, with the legend beside the curves, and lines that can be told apart in grey.

mod axis;
mod draw;
mod pen;
mod png;

pub use axis::Axis;
pub use draw::svg;
pub use png::png;

/// One pair of axes with what is drawn on them.
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

/// How the points of a series are joined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Not at all.
    Points,
    /// By straight lines. A point that is not finite leaves a gap.
    Line,
    /// Each y holds until the next x.
    Steps,
    /// Not at all, and each is a ring, to go around a point of another series.
    Rings,
    /// It has none, and is only a line of text in the legend.
    Text,
}

/// A curve, or a cloud of points.
pub struct Series {
    /// Its entry in the legend. An empty name has none.
    pub name: String,
    pub kind: Kind,
    /// Which colour, dashes and marker it has, from 0.
    pub pen: usize,
    pub points: Vec<(f64, f64)>,
    /// Shaded bands, each with a low and a high y for each point.
    pub bands: Vec<Vec<(f64, f64)>>,
}

impl Series {
    pub fn new(name: impl Into<String>, kind: Kind, pen: usize, points: Vec<(f64, f64)>) -> Self {
        Self {
            name: name.into(),
            kind,
            pen,
            points,
            bands: Vec::new(),
        }
    }
}

/// Replaces what XML does not allow, even escaped.
pub fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}

/// Text as it can stand in an element of HTML.
pub(super) fn escaped(text: &str) -> String {
    let text = printable(text).replace('&', "&amp;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

/// The least and the greatest of the values.
pub(super) fn range<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value: &f64| (value.min(low), value.max(high));
    values
        .into_iter()
        .fold((f64::INFINITY, -f64::INFINITY), widen)
}
