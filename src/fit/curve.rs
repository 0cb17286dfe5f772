//! The fitted model beside the observations, row by row.

use std::sync::Arc;

use super::model::Model;
use super::uncertainty::median;

/// A residual is an outlier beyond this many standard deviations, as the median size gives them.
const OUTLYING: f64 = 3.5;
/// The standard deviation of a normal distribution over its median size.
const NORMAL_SPREAD: f64 = 1.4826;

#[derive(Clone)]
pub struct Curve {
    pub model: Arc<Model>,
    pub parameters: Vec<f64>,
    pub observed: Vec<f64>,
    /// Raised to the floor, where there is one.
    pub fitted: Vec<f64>,
}

impl Curve {
    pub fn new(model: Arc<Model>, parameters: Vec<f64>) -> Self {
        let rows = &model.rows;
        let mut fitted = model.groups.values(&model.fitted.expression, &parameters);
        for (value, floor) in fitted.iter_mut().zip(rows.floors.iter().flatten()) {
            *value = value.max(*floor);
        }
        let observed = model.groups.values(&model.observed.expression, &parameters);
        Self {
            model,
            parameters,
            observed,
            fitted,
        }
    }

    /// Positive above the curve, as statistics has it. F has the other sign.
    pub fn residual(&self, i: usize) -> f64 {
        self.observed[i] - self.fitted[i]
    }

    /// The residual, or 0 where it is only the rounding of the observation.
    #[cfg(feature = "report")]
    pub fn shown_residual(&self, i: usize) -> f64 {
        match self.residual(i) {
            residual if residual.abs() <= 1e-14 * self.observed[i].abs() => 0.0,
            residual => residual,
        }
    }

    pub fn weighted_residual(&self, i: usize) -> f64 {
        self.model.rows.weight(i) * self.residual(i)
    }

    /// For each parameter, whether a change by its own size, or by 1, would be lost in rounding.
    ///
    /// A fit that has run onto such a plateau is stationary, but rarely the one that is wanted.
    pub fn idle_parameters(&self, jacobian: &[f64]) -> Vec<bool> {
        let is_idle = |(j, value): (usize, &f64)| {
            let mut rows = jacobian.chunks(self.parameters.len()).enumerate();
            rows.all(|(i, slopes)| {
                let size =
                    self.model.rows.weight(i) * self.fitted[i].abs().max(self.observed[i].abs());
                slopes[j].abs() * value.abs().max(1.0) <= 1e-12 * size
            })
        };
        self.parameters.iter().enumerate().map(is_idle).collect()
    }

    fn sizes(&self, rows: &[usize]) -> Vec<f64> {
        rows.iter()
            .map(|&i| self.weighted_residual(i).abs())
            .collect()
    }

    /// Whether the residual of a row is no more than rounding and the solver's tolerance leave.
    fn is_met(&self, i: usize, typical_observation: f64) -> bool {
        self.residual(i).abs() <= 1e-8 * self.observed[i].abs().max(typical_observation)
    }

    fn typical_observation(&self) -> f64 {
        median(self.observed.iter().map(|value| value.abs()).collect())
    }

    pub fn is_exact(&self) -> bool {
        let typical = self.typical_observation();
        (0..self.fitted.len()).all(|i| self.is_met(i, typical))
    }

    /// The size of the residuals, over that of the residuals of the median observation.
    pub fn unexplained(&self) -> f64 {
        let (rows, centre) = (0..self.fitted.len(), median(self.observed.clone()));
        let spread = |i: usize| self.model.rows.weight(i) * (self.observed[i] - centre).abs();
        let left: f64 = rows.clone().map(|i| self.weighted_residual(i).abs()).sum();
        left / rows.map(spread).sum::<f64>()
    }

    /// Whether it explains little of the data, or misses them on one side for long stretches.
    pub fn is_poor(&self) -> bool {
        let all: Vec<usize> = (0..self.fitted.len()).collect();
        let changes = all
            .windows(2)
            .filter(|pair| self.residual(pair[0]) * self.residual(pair[1]) < 0.0)
            .count();
        // By chance, the sign changes between half of the neighbours, ± √count / 2.
        let count = all.len() as f64;
        let has_long_runs = (changes as f64) < count / 2.0 - count.sqrt();
        !self.is_exact() && (self.unexplained() > 0.5 || has_long_runs)
    }

    /// The indices of the rows that lie far from the curve, each by the scatter of its own group.
    pub fn outliers(&self) -> Vec<usize> {
        let (model, typical) = (&self.model, self.typical_observation());
        let mut outliers = Vec::new();
        for group in &model.groups.all {
            let is_above_floor = |&i: &usize| {
                model
                    .rows
                    .floors
                    .as_ref()
                    .is_none_or(|floors| self.fitted[i] > floors[i])
            };
            let mut sizes = self.sizes(
                &group
                    .rows
                    .iter()
                    .copied()
                    .filter(is_above_floor)
                    .collect::<Vec<_>>(),
            );
            sizes.sort_by(f64::total_cmp);
            // As many rows as there are parameters can be met whatever their errors are.
            let sizes = sizes.split_off(group.places.len().min(sizes.len()));
            let count = sizes.len() as f64;
            // The median of few rows is uncertain itself.
            let limit = OUTLYING * NORMAL_SPREAD * (1.0 + 5.0 / count) * median(sizes);
            let is_outlier =
                |&i: &usize| self.weighted_residual(i).abs() > limit && !self.is_met(i, typical);
            outliers.extend(group.rows.iter().copied().filter(is_outlier));
        }
        outliers.sort_unstable();
        outliers
    }

    /// The rows, from the largest weighted residual to the smallest. A group that was not fitted
    /// has none.
    pub fn ranking(&self) -> Vec<usize> {
        let size = |i: usize| self.weighted_residual(i).abs();
        let mut order: Vec<usize> = (0..self.fitted.len()).collect();
        order.retain(|&i| !size(i).is_nan());
        order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        order
    }
}
