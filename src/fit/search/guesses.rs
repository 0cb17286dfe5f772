//! Random values for a parameter, of the kinds and sizes that the data suggest.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Variable;

pub type Random = Xoshiro256PlusPlus;

pub struct Guesses {
    /// Each predictor that is not constant, with the width of its range.
    predictors: Vec<(Vec<f64>, f64)>,
    observed: Vec<f64>,
}

impl Guesses {
    pub fn new(predictors: impl Iterator<Item = Vec<f64>>, observed: Vec<f64>) -> Self {
        let with_span = |column: Vec<f64>| {
            let ends =
                [f64::min, f64::max].map(|end| column.iter().copied().reduce(end).unwrap_or(0.0));
            (ends[0] < ends[1]).then_some((column, ends[1] - ends[0]))
        };
        Self {
            predictors: predictors.filter_map(with_span).collect(),
            observed,
        }
    }

    /// A value that the parameter can have. `is_periodic` says that it stands in a sine or the like.
    pub fn draw(&self, parameter: &Variable, is_periodic: bool, random: &mut Random) -> f64 {
        let (lower, upper) = (parameter.lower, parameter.upper);
        let is_boxed = (upper - lower).is_finite();
        // Half of the guesses for a parameter with two bounds come from the bounds alone.
        let tries = if is_boxed && random.random_bool(0.5) {
            0
        } else {
            20
        };
        for _ in 0..tries {
            let value = match is_periodic && random.random_bool(0.7) {
                true => self.of_a_wave(random),
                false => self.of_any_kind(random),
            };
            let value = if parameter.log { value.abs() } else { value };
            if value.is_normal() && (lower..=upper).contains(&value) {
                return value;
            }
        }
        let share: f64 = random.random();
        let beyond =
            |bound: f64, random: &mut Random| bound.abs().max(1.0) * decades(-3.0, 2.0, random);
        let value = match is_boxed {
            true if lower > 0.0 && random.random_bool(0.5) => lower * (upper / lower).powf(share),
            true => upper - share * (upper - lower),
            false if lower.is_finite() => lower + beyond(lower, random),
            false if upper.is_finite() => upper - beyond(upper, random),
            false => 1.0,
        };
        value.clamp(lower, upper)
    }

    /// A value of a predictor, the width of its range, and the number of its rows.
    fn predictor(&self, random: &mut Random) -> (f64, f64, f64) {
        if self.predictors.is_empty() {
            return (1.0, 1.0, 2.0);
        }
        let (column, span) = &self.predictors[random.random_range(0..self.predictors.len())];
        (
            column[random.random_range(0..column.len())],
            *span,
            column.len() as f64,
        )
    }

    fn of_any_kind(&self, random: &mut Random) -> f64 {
        let (at, span, rows) = self.predictor(random);
        let sign = if random.random_bool(0.7) { 1.0 } else { -1.0 };
        match random.random_range(0..14) {
            // An exponent or a shape.
            0..3 => sign * decades(-1.0, 1.0, random),
            // A position.
            3..5 => at + span / rows * random.random_range(-0.5..0.5),
            // A width or a time constant, and then a rate.
            5..7 => sign * span * decades(-2.3, 0.7, random),
            7..9 => sign / span * decades(-1.0, 2.0, random),
            // What stands beside a power of the predictor, as in a rational function.
            9..12 => {
                let powers = [1, 1, -1, -1, 2, -2, -3];
                sign * (at * decades(-1.0, 1.5, random))
                    .powi(powers[random.random_range(0..powers.len())])
            }
            // A level, such as the capacity of a logistic curve.
            12 => {
                self.observed[random.random_range(0..self.observed.len())]
                    * decades(-0.5, 0.5, random)
            }
            _ => sign * decades(-10.0, 10.0, random),
        }
    }

    /// A frequency or a period, up to the fastest wave that the rows can show.
    fn of_a_wave(&self, random: &mut Random) -> f64 {
        let (_, span, rows) = self.predictor(random);
        let cycles = 0.3 + rows / 2.0 * random.random::<f64>().powi(2);
        let frequency = cycles / span * if random.random_bool(0.5) { TAU } else { 1.0 };
        if random.random_bool(0.5) {
            frequency
        } else {
            frequency.recip()
        }
    }
}

fn decades(lowest: f64, highest: f64, random: &mut Random) -> f64 {
    10_f64.powf(random.random_range(lowest..highest))
}
