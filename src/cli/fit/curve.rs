//! The fitted model beside the observations, row by row.

use super::model::Model;

pub struct Curve<'a> {
    pub model: &'a Model,
    pub parameters: &'a [f64],
    pub observed: Vec<f64>,
    /// Raised to the floor, where there is one.
    pub fitted: Vec<f64>,
}

impl<'a> Curve<'a> {
    pub fn new(model: &'a Model, parameters: &'a [f64]) -> Self {
        let rows = &model.rows;
        let mut fitted = model.fitted.expression.values(parameters, &rows.data);
        for (value, floor) in fitted.iter_mut().zip(rows.floors.iter().flatten()) {
            *value = value.max(*floor);
        }
        let observed = model.observed.expression.values(parameters, &rows.data);
        Self {
            model,
            parameters,
            observed,
            fitted,
        }
    }

    pub fn residual(&self, i: usize) -> f64 {
        self.fitted[i] - self.observed[i]
    }

    pub fn weighted_residual(&self, i: usize) -> f64 {
        self.model.rows.weight(i) * self.residual(i)
    }

    /// The rows, from the largest weighted residual to the smallest.
    pub fn ranking(&self) -> Vec<usize> {
        let size = |i: usize| self.weighted_residual(i).abs();
        let mut order: Vec<usize> = (0..self.fitted.len()).collect();
        order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        order
    }
}
