//! The picture of a fit: the data with the curve, and below it the residuals.

use std::io;
use std::path::Path;

use super::errors_text::{self, Shown};
use super::files::picture_for;
use super::fit_axes::{Dimension, LogAxes, cloud};
use super::plot::{self, Chart, Kind, Series, range};
use crate::fit::{Fitted, Group};
use crate::input::formula::Data;
use crate::input::table::Meaning;

const LINE_PEN: usize = 0;
const DATA_PEN: usize = 1;
const OUTLIER_PEN: usize = 10;
const LIMIT_PEN: usize = 8;
const MOST_PARAMETERS_SHOWN: usize = 24;
const MOST_GROUPS_NAMED: usize = 12;

type Point = (f64, f64);

impl Fitted {
    /// An SVG picture of the data with the fitted curve and its 95% band, and below it of the
    /// residuals. With several predictors it shows fitted against observed values, and residuals
    /// against fitted ones.
    pub fn plot(&self) -> io::Result<String> {
        self.plot_with(LogAxes::Auto)
    }

    /// Like [`plot`](Self::plot), with a choice of axes.
    pub fn plot_with(&self, axes: LogAxes) -> io::Result<String> {
        plot::svg(&Picture::new(self, axes).charts())
    }

    /// Writes that picture: as a PNG if the name ends in `.png`, and otherwise as an SVG.
    pub fn save_plot(&self, path: impl AsRef<Path>, axes: LogAxes) -> io::Result<()> {
        let path = path.as_ref();
        std::fs::write(path, picture_for(path, self.plot_with(axes)?)?)
    }
}

struct Picture<'a> {
    fit: &'a Fitted,
    /// The one column that the curve can be drawn over, if there is one.
    predictor: Option<usize>,
    across: Dimension<'a>,
    up: Dimension<'a>,
}

impl<'a> Picture<'a> {
    fn new(fit: &'a Fitted, axes: LogAxes) -> Self {
        let (curve, model) = (&fit.curve, &fit.curve.model);
        let headings = &model.rows.headings;
        let observed = match model.observed.expression.only_column() {
            Some(j) => headings[j].label(),
            None => model.observed.text.clone(),
        };
        let predictor = match model.predictors()[..] {
            [j] if !matches!(headings[j].meaning, Meaning::Labels(_)) => Some(j),
            _ => None,
        };
        let log_x = (axes != LogAxes::Auto).then_some(matches!(axes, LogAxes::X | LogAxes::Both));
        let log_y = matches!(axes, LogAxes::Y | LogAxes::Both);
        let (across, up) = match predictor {
            Some(j) => (
                Dimension::new(headings[j].label(), &model.rows.data.columns[j], log_x),
                Dimension::new(observed, &curve.observed, Some(log_y)),
            ),
            None => {
                let across = Dimension::new(format!("observed {observed}"), &curve.observed, log_x);
                let log_y = log_y || (log_x.is_none() && across.is_log);
                (
                    across,
                    Dimension::new(format!("fitted {observed}"), &curve.fitted, Some(log_y)),
                )
            }
        };
        Self {
            fit,
            predictor,
            across,
            up,
        }
    }

    fn charts(&self) -> [Chart; 2] {
        let (curve, model) = (&self.fit.curve, &self.fit.curve.model);
        let mut series = self.marks(&self.across, &self.up, true);
        match self.predictor {
            Some(j) => series.extend(
                model
                    .groups
                    .all
                    .iter()
                    .enumerate()
                    .map(|(k, group)| self.model_line(j, k, group)),
            ),
            None => {
                let diagonal = self.across.grid().map(|at| (at, at)).collect();
                series.push(Series::new("perfect fit", Kind::Line, LINE_PEN, diagonal));
            }
        }
        // The first series is on top, and a curve must show above a dense cloud.
        series.sort_by_key(|series| series.kind != Kind::Line);
        series.extend(self.detection_limit());
        series.extend(self.parameter_list());

        let residuals: Vec<f64> = (0..curve.fitted.len())
            .map(|i| curve.weighted_residual(i))
            .collect();
        let weighted = if model.rows.weights.is_some() {
            ", weighted"
        } else {
            ""
        };
        let residuals = Dimension::new(
            format!("observed − model{weighted}"),
            &residuals,
            Some(false),
        );
        // Against the observations, even a good fit's residuals would show a trend.
        let below = if self.predictor.is_some() {
            &self.across
        } else {
            &self.up
        };
        let zero = Series::new(
            "",
            Kind::Line,
            LINE_PEN,
            vec![(below.low, 0.0), (below.high, 0.0)],
        );
        [
            Chart {
                title: format!("{} = {}", model.observed.text, model.fitted.text),
                x: self.across.axis(),
                y: self.up.axis(),
                series,
            },
            Chart {
                title: "Residuals".into(),
                x: below.axis(),
                y: residuals.axis(),
                series: std::iter::once(zero)
                    .chain(self.marks(below, &residuals, false))
                    .collect(),
            },
        ]
    }

    /// The points of each group, and rings around the outliers.
    fn marks(&self, across: &Dimension, up: &Dimension, are_named: bool) -> Vec<Series> {
        let model = &self.fit.curve.model;
        let of_group = |(k, group): (usize, &Group)| {
            let name = match &model.rows.by {
                _ if !are_named || k >= MOST_GROUPS_NAMED => String::new(),
                Some((heading, _)) => format!("{} = {}", heading.name, group.label),
                None => "data".into(),
            };
            Series::new(
                name,
                Kind::Points,
                DATA_PEN + k,
                cloud(across, up, &group.rows),
            )
        };
        let mut marks: Vec<Series> = model.groups.all.iter().enumerate().map(of_group).collect();
        let outliers: Vec<usize> = self
            .fit
            .outliers
            .iter()
            .filter_map(|row| model.rows.lines.binary_search(row).ok())
            .collect();
        if !outliers.is_empty() {
            let name = if are_named { "outlier" } else { "" };
            marks.push(Series::new(
                name,
                Kind::Rings,
                OUTLIER_PEN,
                cloud(across, up, &outliers),
            ));
        }
        marks
    }

    /// A group's model over the range of the predictor, with a gap where it runs far from the data.
    fn model_line(&self, predictor: usize, k: usize, group: &Group) -> Series {
        let (curve, up) = (&self.fit.curve, &self.up);
        let grid: Vec<f64> = self.across.grid().collect();
        let mut columns = vec![Vec::new(); predictor];
        columns.push(grid.clone());
        let estimates = self.fit.estimates(
            group,
            &Data {
                columns,
                rows: grid.len(),
            },
        );
        let (low, high) = range(curve.observed.iter().chain(&curve.fitted));
        let (low, high) = if up.is_log {
            (up.low / 2.0, 2.0 * high)
        } else {
            (low - (high - low) / 2.0, high + (high - low) / 2.0)
        };
        let visible = |value: f64| {
            if (low..=high).contains(&value) {
                value
            } else {
                f64::NAN
            }
        };
        let points = grid
            .into_iter()
            .zip(estimates.iter().map(|at| visible(at.value)))
            .collect();
        let within = |value: f64| {
            if value < low {
                low
            } else if value > high {
                high
            } else {
                value
            }
        };
        let band: Vec<Point> = estimates
            .iter()
            .map(|at| (within(at.value - at.margin), within(at.value + at.margin)))
            .collect();
        let has_band = estimates.iter().any(|at| at.margin > 0.0);
        let (name, pen) = match curve.model.rows.by {
            Some(_) => ("", DATA_PEN + k),
            None => (if has_band { "model, 95% band" } else { "model" }, LINE_PEN),
        };
        let mut line = Series::new(name, Kind::Line, pen, points);
        line.bands.extend(has_band.then_some(band));
        line
    }

    fn detection_limit(&self) -> Option<Series> {
        let floors = self.fit.curve.model.rows.floors.as_ref()?;
        let mut points: Vec<Point> = match self.predictor {
            Some(_) => self
                .across
                .values
                .iter()
                .map(|&at| self.across.place(at))
                .zip(floors.iter().copied())
                .collect(),
            None => [self.across.low, self.across.high]
                .map(|at| (at, range(floors).0))
                .into(),
        };
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points
            .iter_mut()
            .for_each(|point| point.1 = self.up.place(point.1));
        Some(Series::new(
            "detection limit",
            Kind::Line,
            LIMIT_PEN,
            points,
        ))
    }

    fn parameter_list(&self) -> impl Iterator<Item = Series> {
        let shown = errors_text::shown(&self.fit.solution.x, &self.fit.uncertainty);
        let more = shown
            .len()
            .checked_sub(MOST_PARAMETERS_SHOWN + 1)
            .map(|more| format!("and {} more", more + 1));
        let lines = shown
            .into_iter()
            .zip(&self.fit.solution.x)
            .take(MOST_PARAMETERS_SHOWN);
        let lines = lines.map(
            |(
                Shown {
                    name, value, error, ..
                },
                &exact,
            )| match error.is_empty() {
                true => format!("{name} = {}", crate::input::wording::number(exact, 5)),
                false => format!("{name} = {value} ± {error}"),
            },
        );
        lines
            .chain(more)
            .map(|line| Series::new(line, Kind::Text, LINE_PEN, Vec::new()))
    }
}
