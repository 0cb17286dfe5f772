//! The axes of a fit's picture: which are logarithmic, and where each row lies on them.

use std::collections::HashSet;
use std::str::FromStr;

use super::plot::{Axis, range};
use crate::error::{Error, Result};

const CURVE_POINTS: usize = 600;
/// Of points that share a cell of a grid this fine, one is drawn.
const GRID: f64 = 200.0;

/// Which axes of a fit's plot are logarithmic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogAxes {
    /// The horizontal one, if the points would otherwise crowd at its low end.
    #[default]
    Auto,
    /// Neither.
    None,
    /// The horizontal one.
    X,
    /// The vertical one.
    Y,
    /// Both.
    Both,
}

impl FromStr for LogAxes {
    type Err = Error;

    /// Reads `auto`, `none`, `x`, `y` or `xy`.
    fn from_str(text: &str) -> Result<Self> {
        match text {
            "auto" => Ok(Self::Auto),
            "none" => Ok(Self::None),
            "x" => Ok(Self::X),
            "y" => Ok(Self::Y),
            "xy" => Ok(Self::Both),
            _ => Err(Error::input(
                "the logarithmic axes must be auto, none, x, y or xy",
            )),
        }
    }
}

/// What a chart has on one of its axes: a value for each row.
pub struct Dimension<'a> {
    label: String,
    pub values: &'a [f64],
    pub low: f64,
    pub high: f64,
    pub is_log: bool,
}

impl<'a> Dimension<'a> {
    pub fn new(mut label: String, values: &'a [f64], is_log: Option<bool>) -> Self {
        let (mut low, high) = range(values);
        let least_positive = range(values.iter().filter(|&&value| value > 0.0)).0;
        // As with doses, most points would otherwise crowd into the first twentieth of the axis.
        let crowded = values.iter().filter(|&&value| value < high / 20.0).count();
        let suits_log =
            low >= 0.0 && high >= 1000.0 * least_positive && 2 * crowded >= values.len();
        let is_log = is_log.unwrap_or(suits_log) && high > 0.0;
        if is_log && low <= 0.0 {
            label += if low == 0.0 {
                " (0 at the low end)"
            } else {
                " (≤ 0 at the low end)"
            };
            low = least_positive / 10.0;
        }
        Self {
            label,
            values,
            low,
            high,
            is_log,
        }
    }

    pub fn axis(&self) -> Axis {
        match self.is_log {
            true => Axis::log(&self.label),
            false => Axis::linear(&self.label),
        }
    }

    /// Where a value is drawn. A control at dose 0 gets a decade of its own.
    pub fn place(&self, value: f64) -> f64 {
        if self.is_log && value <= 0.0 {
            self.low
        } else {
            value
        }
    }

    pub fn grid(&self) -> impl Iterator<Item = f64> {
        (0..=CURVE_POINTS).map(|k| {
            let share = k as f64 / CURVE_POINTS as f64;
            match self.is_log {
                true => self.low.powf(1.0 - share) * self.high.powf(share),
                false => self.low * (1.0 - share) + self.high * share,
            }
        })
    }

    fn cell(&self, value: f64) -> u16 {
        let [value, low, high] =
            [value, self.low, self.high].map(|x| if self.is_log { x.ln() } else { x });
        (GRID * (value - low) / (high - low)) as u16
    }
}

/// The points of these rows, without those that others hide, so that a large table gives a small file.
pub fn cloud(across: &Dimension, up: &Dimension, rows: &[usize]) -> Vec<(f64, f64)> {
    let mut taken = HashSet::new();
    let points = rows
        .iter()
        .map(|&i| (across.place(across.values[i]), up.place(up.values[i])));
    points
        .filter(|&(x, y)| taken.insert((across.cell(x), up.cell(y))))
        .collect()
}
