//! How far the errors of differences could change a standard error.
//!
//! A standard error comes from the shift of the parameters that changes a quantity most for a
//! given change in F. Its doubt is the share of that change in F which may be an error of J. Noise
//! in J shrinks the standard error by half the square of this share, and a bias by at most the share.

use nalgebra::{DMatrix, DVector};

use super::slopes::Centre;
use crate::linalg::norm;

/// The errors of a Jacobian, in the user's variables.
#[derive(Clone, Debug)]
pub struct Doubts {
    /// Its product with its own transpose is (JᵀJ)⁻¹, under the active constraints.
    spread: DMatrix<f64>,
    /// For each column, the norm of its weighted errors, and the relative error of its scale.
    of_columns: Vec<f64>,
    of_scales: Vec<f64>,
    /// For each active constraint and each forecast, the doubt that each of its own slopes causes.
    of_constraints: Vec<Vec<f64>>,
    of_forecasts: Vec<Vec<f64>>,
}

impl Doubts {
    /// `slopes` and their `errors` have a row for each output.
    pub fn new(
        centre: &Centre,
        spread: DMatrix<f64>,
        slopes: &[Vec<f64>],
        errors: Vec<Vec<f64>>,
        of_scales: Vec<f64>,
    ) -> Self {
        let columns = 0..centre.x.len();
        let of_column = |j: usize| {
            let column = Vec::from_iter(errors.iter().map(|row| row[j]));
            centre.gauge.norm(&column)
        };
        // 0 / 0 is no doubt, and `max` drops the NaN.
        let relative = |i: usize, unit: &dyn Fn(usize) -> f64, whole: f64| {
            let shares = (columns.clone()).map(|j| (errors[i][j] * unit(j) / whole).abs().max(0.0));
            shares.collect::<Vec<_>>()
        };
        let of_constraint = |&i: &usize| {
            let terms = Vec::from_iter(columns.clone().map(|j| slopes[i][j] * centre.size(j)));
            relative(i, &|j| centre.size(j), norm(&terms))
        };
        let of_forecast = |i: usize| {
            let whole = spread.tr_mul(&DVector::from_column_slice(&slopes[i]));
            relative(i, &|j| spread.row(j).norm(), whole.norm())
        };
        Self {
            of_columns: columns.clone().map(of_column).collect(),
            of_scales,
            of_constraints: centre.active_outputs.iter().map(of_constraint).collect(),
            of_forecasts: centre.forecasts.clone().map(of_forecast).collect(),
            spread,
        }
    }

    /// The standard error of variable j, if those of the weighted residuals are 1.
    pub fn spread_of(&self, j: usize) -> f64 {
        self.spread.row(j).norm()
    }

    /// The most doubt that column j can cause.
    pub fn blame(&self, j: usize) -> f64 {
        let of_residuals = (self.of_columns[j] * self.spread_of(j)).hypot(self.of_scales[j]);
        let others = self.of_constraints.iter().chain(&self.of_forecasts);
        others.map(|row| row[j]).fold(of_residuals, f64::max)
    }

    /// The doubt in the standard error of a quantity with this gradient, which may be a forecast's.
    pub fn of(&self, gradient: &[f64], forecast: Option<usize>) -> f64 {
        let whitened = self.spread.tr_mul(&DVector::from_column_slice(gradient));
        let size = whitened.norm();
        if size == 0.0 {
            return 0.0;
        }
        let shift = &self.spread * (whitened / size);
        let of_column = |j: usize| {
            // A forecast's slope has the same error of scale as the others, and the two cancel.
            let scale = forecast.map_or(self.of_scales[j], |_| 0.0);
            shift[j] * self.of_columns[j].hypot(2.0 * scale * gradient[j] / size)
        };
        let of_columns = norm(&Vec::from_iter((0..gradient.len()).map(of_column)));
        let own = forecast.map(|k| &self.of_forecasts[k]);
        let others = self.of_constraints.iter().chain(own);
        others.map(|row| norm(row)).fold(of_columns, f64::hypot)
    }
}
