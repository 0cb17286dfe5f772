//! The covariance of a fit under each loss, from its linearization.
//!
//! Each is a sandwich A⁻¹BA⁻¹, where A is the expected curvature of the loss and B the variance of
//! its slope. Both are sums over the rows of the orthonormal [`Basis`](super::Basis).

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

use super::series::Series;
use super::spread::{Sample, Sizes};
use crate::input::wording::counted;
use crate::linalg::{max_norm, norm};
use crate::task::Estimator;

/// The normal distribution has 95% within this many standard deviations.
pub const NORMAL_REACH: f64 = 1.959_963_984_540_054;
/// A quantile needs this many rows on its thinner side, beyond those that the fit passes through.
const FEWEST_BEYOND: f64 = 2.0;
/// The share of Hall and Sheather's bandwidth that is used. With all of it, heavy tails widen the
/// intervals of small samples to 98% and more.
const BANDWIDTH: f64 = 0.8;
/// The correlation of errors needs this many rows more than there are parameters.
const FEWEST_IN_A_SERIES: usize = 8;
/// However long the errors' memory is, an interval under it has this many degrees of freedom.
const LEAST_FREEDOM_OF_A_SERIES: f64 = 3.0;
/// A row whose leverage is this close to 1 is met whatever its error is.
const ALWAYS_MET: f64 = 1e-6;

/// A loss for which there is an estimator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Penalty {
    Squares,
    Huber(f64),
    /// This share of the residuals is negative at the minimum.
    Quantile(f64),
}

/// The covariance of the parameters is `factor`·`factor`ᵀ.
pub struct Covariance {
    pub factor: DMatrix<f64>,
    /// For each parameter, the half width of its 95% interval, in standard errors.
    pub reaches: Vec<f64>,
}

/// The covariance under this loss, or the reason why there is none.
///
/// Under Huber's loss, a term of weight w is one of weight 1 whose residual and threshold are both
/// times √w. `stretches` has that factor for each row, and the residuals have it already.
pub fn covariance(
    penalty: Penalty,
    estimator: Estimator,
    sample: &Sample,
    stretches: &[f64],
) -> Result<Covariance, String> {
    let (basis, residuals) = (sample.basis, sample.residuals);
    let (m, rank) = (residuals.len(), basis.rank());
    let of_one_size = |size: f64, reach: f64| {
        Ok(Covariance {
            factor: &basis.to_parameters * size,
            reaches: vec![reach; basis.to_parameters.nrows()],
        })
    };
    if (penalty, estimator) == (Penalty::Squares, Estimator::Known) {
        return of_one_size(1.0, NORMAL_REACH);
    }
    let spare = match penalty {
        Penalty::Quantile(level) => fewest_spare_rows(level),
        _ => 1,
    };
    let spare = match estimator {
        Estimator::Correlated => spare.max(FEWEST_IN_A_SERIES),
        _ => spare,
    };
    if m < rank + spare {
        return Err(too_few(m, rank, spare));
    }
    let freedom = (m - rank) as f64;
    match (penalty, estimator) {
        (Penalty::Squares, Estimator::Classical) => {
            of_one_size(norm(residuals) / freedom.sqrt(), reach(freedom))
        }
        (Penalty::Squares, _) => of_uneven_squares(estimator, sample),
        (Penalty::Huber(threshold), _) => of_huber(threshold, estimator, sample, stretches),
        (Penalty::Quantile(level), _) => of_quantile(level, estimator, sample, stretches),
    }
}

/// How many rows more than parameters a quantile needs.
fn fewest_spare_rows(level: f64) -> usize {
    (FEWEST_BEYOND / level.min(1.0 - level) - 1e-9)
        .ceil()
        .min(1e9) as usize
}

fn too_few(rows: usize, parameters: usize, spare: usize) -> String {
    format!(
        "too few rows: {rows} for {}, where {} are needed",
        counted(parameters, "parameter"),
        parameters + spare
    )
}

fn reach(freedom: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, freedom) {
        // Far out, the series for the quantile converges too slowly, and this is exact to 1e-6.
        _ if freedom > 2000.0 => NORMAL_REACH + 2.3723 / freedom,
        distribution => distribution.map_or(f64::NAN, |t| t.inverse_cdf(0.975)),
    }
}

/// What a loss expects of each row.
struct Sandwich<'a> {
    curvatures: Vec<f64>,
    /// Those of the slope of the loss.
    variances: &'a [f64],
    /// A factor of the result that has been taken out, to keep squares from overflowing.
    unit: f64,
    sizes: &'a Sizes,
    /// The share of the slope's variance that is linear in a normal error. Only that share has the
    /// errors' own correlation, and the rest has about its cube.
    linear_share: f64,
}

impl Sandwich<'_> {
    /// `freedom` gives a parameter's degrees of freedom, from how strongly each row's slope moves it.
    fn covariance(
        self,
        estimator: Estimator,
        sample: &Sample,
        freedom: impl Fn(&[f64]) -> f64,
    ) -> Result<Covariance, String> {
        let (basis, singular) = (sample.basis, || "too few rows lie near the fit".to_owned());
        let spare = (sample.residuals.len() - basis.rank()) as f64;
        let slopes = basis.weighted(self.variances.iter().map(|variance| variance.sqrt()));
        let independent = slopes.tr_mul(&slopes);
        let mut filling = independent.clone();
        if estimator == Estimator::Correlated {
            let series = Series::fitted(sample, &self.sizes.of_rows);
            let between = |matrix, power| series.between_rows(matrix, sample.follows, power);
            filling += between(&slopes, 1) * self.linear_share;
            filling += between(&slopes, 3) * (1.0 - self.linear_share);
            // The fit follows correlated errors further, so its residuals understate them more.
            filling /= 1.0 - between(&basis.rows, 1).trace() / spare;
        }
        let bread = basis.rows.tr_mul(&basis.weighted(self.curvatures));
        if !bread.iter().chain(&filling).all(|entry| entry.is_finite()) {
            return Err(singular());
        }
        let bread = bread.cholesky().ok_or_else(singular)?;
        let reaches = basis.to_parameters.row_iter().map(|row| {
            let direction = bread.solve(&(row.transpose() / row.amax().max(f64::MIN_POSITIVE)));
            let freedom = freedom((&basis.rows * &direction).as_slice()).max(1.0);
            if estimator != Estimator::Correlated {
                return reach(freedom);
            }
            // The more that the correlation inflates a variance, the less certain that is.
            let variance = |filling: &DMatrix<f64>| direction.dot(&(filling * &direction));
            let inflation = (variance(&filling) / variance(&independent)).max(1.0);
            let left = (freedom.recip() + 2.0 * inflation / spare).recip();
            reach(left.max(LEAST_FREEDOM_OF_A_SERIES.min(freedom)))
        });
        let reaches = reaches.collect();
        let eigen = filling.symmetric_eigen();
        let root = eigen.eigenvectors
            * DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt()));
        Ok(Covariance {
            reaches,
            factor: &basis.to_parameters * (bread.solve(&root) * self.unit),
        })
    }
}

/// Each row's share in the variance of a parameter.
fn shares(influences: &[f64], variances: &[f64]) -> DVector<f64> {
    let parts = DVector::from_fn(variances.len(), |i, _| influences[i].powi(2) * variances[i]);
    let total = parts.sum().max(f64::MIN_POSITIVE);
    parts / total
}

/// The residuals of a smooth loss, freed of the pull that each row has on the fit.
struct Studentized {
    /// Each residual over √(1 − leverage), which has the size of its error if all have one size.
    errors: Vec<f64>,
    /// The rows that are not met whatever their errors are.
    informative: Vec<usize>,
    sizes: Sizes,
}

impl Studentized {
    fn new(estimator: Estimator, sample: &Sample) -> Self {
        let (m, leverages) = (sample.residuals.len(), sample.basis.leverages());
        let divided = |power: f64| -> Vec<f64> {
            let rows = sample.residuals.iter().zip(&leverages);
            rows.map(|(r, leverage)| r / (1.0 - leverage).max(ALWAYS_MET).powf(power))
                .collect()
        };
        let informative: Vec<usize> = (0..m)
            .filter(|&i| leverages[i] < 1.0 - ALWAYS_MET)
            .collect();
        let sizes = match estimator {
            Estimator::Classical => Sizes::even(m),
            // A row whose error is far larger than the others' shows it only in the residual that
            // it would have in a fit without it.
            _ => Sizes::fitted(sample, &divided(1.0), &informative),
        };
        Self {
            errors: divided(0.5),
            informative,
            sizes,
        }
    }
}

/// The sandwich HC2 of MacKinnon and White, with Satterthwaite's degrees of freedom.
/// Correlated errors all get the sizes of the trend.
fn of_uneven_squares(estimator: Estimator, sample: &Sample) -> Result<Covariance, String> {
    let Studentized {
        errors,
        informative,
        sizes,
    } = Studentized::new(estimator, sample);
    let (m, unit) = (errors.len(), max_norm(&errors).max(f64::MIN_POSITIVE));
    let expected: Vec<f64> = sizes.of_rows.iter().map(|size| size * size).collect();
    let square = |i: usize| (errors[i] / unit).powi(2);
    // A row that shows nothing of its error gets the size that the others suggest for it.
    let typical = informative
        .iter()
        .map(|&i| square(i) / expected[i])
        .sum::<f64>()
        / informative.len() as f64;
    let mut variances: Vec<f64> = expected.iter().map(|size| typical * size).collect();
    let is_own = estimator == Estimator::Sandwich;
    if is_own {
        informative.iter().for_each(|&i| variances[i] = square(i));
    }
    let most = (m - sample.basis.rank()) as f64;
    let sandwich = Sandwich {
        curvatures: vec![1.0; m],
        variances: &variances,
        unit,
        sizes: &sizes,
        linear_share: 1.0,
    };
    sandwich.covariance(estimator, sample, |influences| {
        match shares(influences, &expected) {
            shares if is_own => most.min(shares.norm_squared().recip()),
            shares => sizes.freedom(most, &shares),
        }
    })
}

/// Hall and Sheather's half width of the range of levels from which to take the density.
fn bandwidth(level: f64, rows: usize) -> f64 {
    let normal = Normal::standard();
    let z = normal.inverse_cdf(level);
    BANDWIDTH
        * (1.5 * (NORMAL_REACH * normal.pdf(z)).powi(2) / (2.0 * z * z + 1.0) / rows as f64).cbrt()
}

/// The sandwich of Koenker's *Quantile Regression*, section 3.4, in a model of location and scale.
fn of_quantile(
    level: f64,
    estimator: Estimator,
    sample: &Sample,
    stretches: &[f64],
) -> Result<Covariance, String> {
    let (basis, residuals) = (sample.basis, sample.residuals);
    let (m, rank) = (residuals.len(), basis.rank());
    let count = (m - rank) as f64;
    if m - rank < fewest_spare_rows(level) {
        return Err(too_few(m, rank, fewest_spare_rows(level)));
    }
    // The fit passes through as many rows as it has parameters, and these say nothing of the errors.
    let mut order: Vec<usize> = (0..m).collect();
    order.sort_by(|&a, &b| residuals[a].abs().total_cmp(&residuals[b].abs()));
    let informative = &order[rank..];
    let sizes = match estimator {
        Estimator::Classical => Sizes::even(m),
        _ => Sizes::fitted(sample, residuals, informative),
    };
    let standardized = informative.iter().map(|&i| residuals[i] / sizes.of_rows[i]);
    let mut errors: Vec<f64> = standardized.collect();
    errors.sort_by(f64::total_cmp);
    let quantile = |level: f64| {
        let place = (level * count - 0.5).clamp(0.0, count - 1.0);
        let (below, above) = (
            errors[place.floor() as usize],
            errors[place.ceil() as usize],
        );
        below + place.fract() * (above - below)
    };
    let width = bandwidth(level, m);
    // The range stops short of the most extreme residuals, or one outlier would widen it at will.
    let (low, high) = (
        (level - width).max(1.5 / count),
        (level + width).min(1.0 - 1.5 / count),
    );
    let range = quantile(high) - quantile(low);
    if range <= 1e-7 * max_norm(&errors) && range < max_norm(&errors) {
        return Err("most rows lie on the fit exactly, so they show no scatter".into());
    }
    // The quantile function curves over that range. The logistic one, between the normal and those
    // with heavy tails, takes most of that out.
    let logit = |level: f64| (level / (1.0 - level)).ln();
    let variance = level * (1.0 - level);
    let sparsity = range / (logit(high) - logit(low)) / variance;
    let freedom = count.min(2.0 * (high - low) * count);
    let rows = stretches.iter().zip(&sizes.of_rows);
    let variances = Vec::from_iter(stretches.iter().map(|stretch| variance * stretch * stretch));
    let normal = Normal::standard();
    let sandwich = Sandwich {
        curvatures: rows.map(|(stretch, size)| stretch / size).collect(),
        variances: &variances,
        unit: sparsity,
        sizes: &sizes,
        linear_share: normal.pdf(normal.inverse_cdf(level)).powi(2) / variance,
    };
    sandwich.covariance(estimator, sample, |influences| {
        sizes.freedom(freedom, &shares(influences, &variances))
    })
}

fn of_huber(
    threshold: f64,
    estimator: Estimator,
    sample: &Sample,
    stretches: &[f64],
) -> Result<Covariance, String> {
    let (basis, residuals) = (sample.basis, sample.residuals);
    let (m, rank) = (residuals.len(), basis.rank());
    // With few residuals below the threshold, the loss is ℓ1 in all but name.
    let inside = (0..m)
        .filter(|&i| residuals[i].abs() < threshold * stretches[i])
        .count();
    if 2 * inside < m + rank {
        return of_quantile(0.5, estimator, sample, stretches);
    }
    let Studentized { errors, sizes, .. } = Studentized::new(estimator, sample);
    let rows = errors.iter().zip(&sizes.of_rows);
    let mut errors: Vec<f64> = rows
        .map(|(error, size)| (error / size / threshold).abs())
        .collect();
    errors.sort_by(f64::total_cmp);
    let mut squares = vec![0.0];
    errors
        .iter()
        .for_each(|error| squares.push(squares[squares.len() - 1] + error * error));
    // For each row, the means of ψ′ and of ψ² over all errors at its own size.
    let means = sizes.of_rows.iter().zip(stretches).map(|(size, &stretch)| {
        let inside = errors.partition_point(|error| error * size < stretch);
        let variance = size * size * squares[inside] + stretch * stretch * (m - inside) as f64;
        (inside.max(1) as f64 / m as f64, variance / m as f64)
    });
    let (curvatures, variances): (Vec<f64>, Vec<f64>) = means.unzip();
    let sandwich = Sandwich {
        curvatures,
        variances: &variances,
        unit: threshold,
        sizes: &sizes,
        linear_share: 1.0,
    };
    sandwich.covariance(estimator, sample, |influences| {
        sizes.freedom((inside - rank) as f64, &shares(influences, &variances))
    })
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::super::Basis;
    use super::*;

    #[test]
    fn the_reach_is_that_of_students_tables() {
        for (freedom, value) in [
            (1.0, 12.7062),
            (10.0, 2.22814),
            (1000.0, 1.96234),
            (1e4, 1.9602),
        ] {
            assert_relative_eq!(reach(freedom), value, max_relative = 1e-5);
        }
    }

    /// The asymptotic variances of a location under normal errors: π/2 for the median, and 1/0.95
    /// for Huber's threshold of 1.345.
    #[test]
    fn a_location_has_its_asymptotic_variance() {
        let m = 20_001;
        let normal = |i: usize| Normal::standard().inverse_cdf((i as f64 + 0.5) / m as f64);
        let residuals: Vec<f64> = (0..m).map(normal).collect();
        let basis = Basis::new(DMatrix::from_element(m, 1, 1.0), 1e-12).unwrap();
        let sample = Sample {
            basis: &basis,
            residuals: &residuals,
            levels: None,
            follows: &vec![false; m],
            is_centred: true,
        };
        for (penalty, variance) in [
            (Penalty::Squares, 1.0),
            (Penalty::Quantile(0.5), std::f64::consts::FRAC_PI_2),
            (Penalty::Huber(1.345), 1.0 / 0.95),
        ] {
            for estimator in [Estimator::Classical, Estimator::Sandwich] {
                let found = covariance(penalty, estimator, &sample, &vec![1.0; m]).unwrap();
                let found = m as f64 * found.factor[0].powi(2);
                assert_relative_eq!(found, variance, max_relative = 2e-3);
            }
        }
    }
}
