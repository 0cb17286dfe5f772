//! How the size of the errors changes from row to row.
//!
//! The size is taken to be a power of the fitted value, as with relative errors and counts. Beyond
//! that, its logarithm is linear in the model's derivatives, as in Harvey's model of multiplicative
//! heteroscedasticity. The derivatives follow a trend along any predictor, and a black box has them.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::basis::Basis;
use crate::linalg::max_norm;

/// This share of the median size is added to each, so that one near 0 has no great logarithm.
const CUSHION: f64 = 0.2;
/// No size counts for more than this many medians, so that an outlier does not make a trend.
const CEILING: f64 = 8.0;
/// The cushion flattens the trend, so what is left of it is fitted again.
const ROUNDS: usize = 3;
/// No trend takes a row's size more than this factor from the typical one.
const WIDEST: f64 = 100.0;
/// After the power, only this share of the second trend is believed. With few rows, much of it is
/// chance, and chance makes the intervals too narrow.
const SECOND_TREND_SHARE: f64 = 0.5;

/// The rows from which errors are estimated.
pub struct Sample<'a> {
    pub basis: &'a Basis,
    pub residuals: &'a [f64],
    /// The logarithm of the size of each fitted value; see [`levels`].
    pub levels: Option<&'a [f64]>,
    /// For each row, whether it comes after another of its own group.
    pub follows: &'a [bool],
    /// Whether the fit passes through the middle of the data, as that of a quantile does not.
    pub is_centred: bool,
}

/// The logarithms of the fitted values, in which those below the scatter count alike. There are
/// none if the values change their sign, since errors then hardly follow their size.
pub fn levels(fitted: &[f64], observed: &[f64]) -> Option<Vec<f64>> {
    let misses = fitted.iter().zip(observed).map(|(a, b)| (a - b).abs());
    let scatter = median(misses.collect());
    let reaches = |sign: f64| fitted.iter().any(|value| sign * value > 3.0 * scatter);
    let level = |value: &f64| (value.abs() + scatter).ln();
    (scatter > 0.0 && !(reaches(1.0) && reaches(-1.0))).then(|| fitted.iter().map(level).collect())
}

/// The relative size of each row's error.
pub struct Sizes {
    pub of_rows: Vec<f64>,
    /// The regression that gave them their main trend.
    main: Option<Regression>,
}

impl Sizes {
    pub fn even(rows: usize) -> Self {
        Self {
            of_rows: vec![1.0; rows],
            main: None,
        }
    }

    /// Fits them to the `residuals` of the rows `informative`.
    pub fn fitted(sample: &Sample, residuals: &[f64], informative: &[usize]) -> Self {
        let residuals = DVector::from_column_slice(residuals);
        let on_slopes = Regression::on(&sample.basis.rows);
        let (logarithms, main) = match sample.levels {
            None => (trend(&on_slopes, &residuals, informative), on_slopes),
            Some(levels) => {
                let on_levels =
                    Regression::on(&DMatrix::from_column_slice(levels.len(), 1, levels));
                let power = trend(&on_levels, &residuals, informative);
                let left = residuals.component_div(&power.map(f64::exp));
                (
                    power + trend(&on_slopes, &left, informative) * SECOND_TREND_SHARE,
                    on_levels,
                )
            }
        };
        Self {
            of_rows: logarithms.iter().map(|logarithm| logarithm.exp()).collect(),
            main,
        }
    }

    /// The degrees of freedom of a variance in which the rows have these `shares`, where the typical
    /// size of the errors has `freedom`.
    ///
    /// The logarithm of a size with ν degrees of freedom has the variance 1 / 2ν. The trend adds half
    /// of its leverage to that, which is much where a parameter rests on a few rows at one end.
    pub fn freedom(&self, freedom: f64, shares: &DVector<f64>) -> f64 {
        let leverage = |main: &Regression| main.fitted(shares).norm_squared();
        (freedom.recip() + self.main.as_ref().map_or(0.0, leverage)).recip()
    }
}

/// The logarithms of the sizes of the residuals, as the `regression` fits them.
fn trend(
    regression: &Option<Regression>,
    residuals: &DVector<f64>,
    informative: &[usize],
) -> DVector<f64> {
    let (m, count) = (residuals.len(), informative.len() as f64);
    let mut logarithms = DVector::<f64>::zeros(m);
    let Some(regression) = regression else {
        return logarithms;
    };
    for _ in 0..ROUNDS {
        let sizes: Vec<f64> = informative
            .iter()
            .map(|&i| residuals[i].abs() / logarithms[i].exp())
            .collect();
        let typical = median(sizes.clone());
        let level = |size: f64| (size.min(CEILING * typical) + CUSHION * typical).ln();
        if typical == 0.0 {
            break;
        }
        let mean = sizes.iter().map(|&size| level(size)).sum::<f64>() / count;
        let mut excess = DVector::zeros(m);
        informative
            .iter()
            .zip(sizes)
            .for_each(|(&i, size)| excess[i] = level(size) - mean);
        logarithms += regression.fitted(&excess);
        logarithms.apply(|value| *value = value.clamp(-WIDEST.ln(), WIDEST.ln()));
    }
    logarithms
}

/// The chance that errors of one size show such a trend in their size, by Koenker's form of the
/// Breusch–Pagan test. It takes absolute values, which heavy tails mislead less than squares.
pub fn chance_if_even(sample: &Sample) -> Option<f64> {
    let (m, unit) = (sample.residuals.len(), max_norm(sample.residuals));
    let sizes = DVector::from_fn(m, |i, _| sample.residuals[i].abs() / unit);
    let excess = sizes.add_scalar(-sizes.mean());
    let regression = Regression::on(&sample.basis.rows)?;
    let explained = regression.fitted(&excess).norm_squared() / excess.norm_squared();
    let law = ChiSquared::new(regression.rank()).ok()?;
    explained.is_finite().then(|| law.sf(m as f64 * explained))
}

/// Least squares on predictors from which their means have been taken.
struct Regression {
    centred: DMatrix<f64>,
    inverse: DMatrix<f64>,
}

impl Regression {
    fn on(predictors: &DMatrix<f64>) -> Option<Self> {
        let (means, mut centred) = (predictors.row_mean(), predictors.clone());
        centred.row_iter_mut().for_each(|mut row| row -= &means);
        let gram = Some(centred.tr_mul(&centred)).filter(|gram| gram.sum().is_finite())?;
        let inverse = gram.pseudo_inverse(1e-9).ok()?;
        Some(Self { centred, inverse })
    }

    fn fitted(&self, values: &DVector<f64>) -> DVector<f64> {
        &self.centred * (&self.inverse * self.centred.tr_mul(values))
    }

    fn rank(&self) -> f64 {
        self.inverse
            .dot(&self.centred.tr_mul(&self.centred))
            .round()
    }
}

/// The median. Of an even count it is the upper middle value, and of no values it is 0.
pub fn median(mut values: Vec<f64>) -> f64 {
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}
