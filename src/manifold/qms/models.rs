//! The models of F around a centre: which points they use, and how far they can be trusted.

use std::rc::Rc;

use super::merit::Merit;
use super::rules::*;
use super::space::{Space, Variable};
use crate::linalg::vector::difference;
use crate::linalg::{Matrix, axpy, sum_norm};
use crate::model::kernel::{self, KernelModel, Sample, SparseModels};
use crate::oracle::{Point, SmoothTerm};

/// Points closer to the centre than this differ from it by rounding alone.
const LEAST_DISTANCE: f64 = 1e-15;
/// The spacing of a sample never exceeds this, however large the noise or small the curvature.
const WIDEST_SPACING: f64 = 0.3;
const LINEAR_SPACING: f64 = 0.1;
/// The relative error that a user's Jacobian may have, since it often comes from differences.
const JACOBIAN_ERROR: f64 = 1e-7;

struct Entry {
    point: Rc<Point>,
    /// The user's Jacobian, if the point has been the centre.
    jacobian: Option<Rc<Matrix>>,
    /// The square of its distance from the centre, made larger if noise swamps so short a step.
    rank: f64,
}

pub(super) struct Models {
    pub space: Space,
    pub merit: Rc<Merit>,
    pub centre: Rc<Point>,
    /// The values and the merit of the centre.
    pub z: Vec<f64>,
    pub f: f64,
    jacobian: Option<Rc<Matrix>>,
    kernel: KernelModel,
    sparse: SparseModels,
    /// Whether a verdict is near, which must not rest on a guess at what F ignores.
    distrusts_sparsity: bool,
    /// A smooth term, which is known and needs no model. It follows the constraints.
    smooth: Option<SmoothTerm>,
    /// The candidates for a fit. Their number is limited, so a long history costs nothing.
    pool: Vec<Entry>,
    is_current: bool,
    /// Whether planes have fitted every point so far to rounding.
    is_linear: bool,
    /// The noise in F, relative to its derivatives.
    noise: f64,
    /// ‖∂F/∂x_j‖₁ of each variable, and the error that rounding leaves in each component.
    rates: Vec<f64>,
    rounding: Vec<f64>,
    offsets: Matrix,
    changes: Matrix,
}

impl Models {
    pub fn new(space: Space, merit: Merit, centre: Rc<Point>, smooth: Option<SmoothTerm>) -> Self {
        Self {
            space,
            z: merit.z(&centre.values).into(),
            f: merit.at(&centre),
            smooth: smooth.filter(|_| !merit.is_of_violation()),
            merit: Rc::new(merit),
            centre,
            jacobian: None,
            kernel: KernelModel::default(),
            sparse: SparseModels::default(),
            distrusts_sparsity: false,
            pool: Vec::new(),
            is_current: false,
            is_linear: true,
            noise: 0.0,
            rates: Vec::new(),
            rounding: Vec::new(),
            offsets: Matrix::default(),
            changes: Matrix::default(),
        }
    }

    pub fn add(&mut self, point: Rc<Point>) {
        if self.find(&point.x).is_none() {
            self.pool.push(Entry {
                point,
                jacobian: None,
                rank: 0.0,
            });
            self.is_current = false;
        }
    }

    pub fn find(&self, x: &[f64]) -> Option<&Rc<Point>> {
        self.points().find(|point| point.x == x)
    }

    pub fn points(&self) -> impl Iterator<Item = &Rc<Point>> {
        self.pool.iter().map(|entry| &entry.point)
    }

    pub fn move_to(&mut self, centre: Rc<Point>, jacobian: Option<Rc<Matrix>>) {
        self.add(centre.clone());
        for entry in self
            .pool
            .iter_mut()
            .filter(|entry| entry.point.x == centre.x)
        {
            entry.jacobian.clone_from(&jacobian);
        }
        (self.z, self.f) = (self.merit.z(&centre.values).into(), self.merit.at(&centre));
        (self.centre, self.jacobian, self.is_current) = (centre, jacobian, false);
    }

    /// Reads from the points on the axes through `base` which variables each component ignores.
    pub fn find_sparsity(&mut self, base: &Point) {
        let on_axis = |v: &Variable| {
            let is_moved = |point: &Point, j: usize| point.x[j] != base.x[j];
            self.points()
                .find(|point| (0..base.x.len()).all(|j| is_moved(point, j) == (j == v.index)))
        };
        let changes = self.space.variables.iter().map(on_axis);
        let changes = Vec::from_iter(changes.map(|point| Some(self.merit.change(base, point?))));
        let depends =
            |i: usize, j: usize| changes[j].as_ref().is_none_or(|change| change[i] != 0.0);
        self.sparse = SparseModels::new(changes.len(), self.z.len(), depends);
    }

    /// Learns from the `actual` change over the step s which sparse models can be trusted.
    pub fn judge_sparsity(&mut self, s: &[f64], actual: &[f64]) {
        let mut whole = vec![0.0; actual.len()];
        self.kernel.change(s, &mut whole);
        self.sparse.judge(s, actual, &whole, &self.rounding);
    }

    pub fn distrust_sparsity(&mut self, distrusts_sparsity: bool) {
        self.distrusts_sparsity = distrusts_sparsity;
        self.sparse.set_aside();
    }

    /// Starts again with no points, and with the scales that the centre suggests.
    pub fn clear(&mut self) {
        self.space.guess_again(&self.centre.x);
        (self.pool, self.rates, self.kernel) = Default::default();
        (self.is_linear, self.is_current) = (true, false);
        self.move_to(self.centre.clone(), self.jacobian.clone());
    }

    /// Goes on with these scales.
    pub fn set_space(&mut self, space: Space) {
        (self.space, self.rates, self.is_current) = (space, Vec::new(), false);
    }

    /// The models stay as they are, unless a unit has changed.
    pub fn set_merit(&mut self, merit: Merit) {
        if merit.rows != self.merit.rows {
            (self.rates, self.is_current) = (Vec::new(), false);
        }
        (self.z, self.f) = (merit.z(&self.centre.values).into(), merit.at(&self.centre));
        self.merit = Rc::new(merit);
    }

    /// The step from the centre to x.
    pub fn offset(&self, x: &[f64]) -> Vec<f64> {
        self.space.offset(&self.centre.x, x).collect()
    }

    /// The end of a step from the centre.
    pub fn point(&self, s: &[f64]) -> Vec<f64> {
        self.space.point(&self.centre.x, s)
    }

    /// The least and the greatest steps from the centre within `reach` and the bounds.
    pub fn region(&self, reach: f64) -> (Vec<f64>, Vec<f64>) {
        self.space.region(&self.centre.x, reach)
    }

    /// How z differs at a point from that of the centre.
    pub fn change_to(&self, point: &Point) -> Vec<f64> {
        difference(&self.merit.z(&point.values), &self.z)
    }

    pub fn set_noise(&mut self, noise: f64) {
        self.is_current &= noise <= 2.0 * self.noise && self.noise <= 2.0 * noise;
        self.noise = noise;
    }

    /// Brings the scales and the models up to date. Returns whether the models are finite.
    pub fn fit(&mut self) -> bool {
        if self.is_current {
            return true;
        }
        let magnitude = sum_norm(&self.z);
        self.space.follow(&self.centre.x, &self.rates, magnitude);
        for is_last in [false, false, true] {
            self.is_current = self.fit_once();
            let mut space = self.space.clone();
            if is_last
                || !self.is_current
                || space.follow(&self.centre.x, &self.rates, magnitude) < 4.0
            {
                break;
            }
            self.space = space;
        }
        self.is_current
    }

    fn fit_once(&mut self) -> bool {
        self.gather();
        debug_assert_eq!(self.offsets.rows(), self.changes.rows());
        let known = self
            .jacobian
            .as_ref()
            .map(|jacobian| scaled(&self.space, &self.merit, jacobian));
        let sample = Sample {
            offsets: &self.offsets,
            changes: &self.changes,
            slopes: known.as_ref(),
        };
        let rounding = |slopes| rounding(&self.space, &self.centre.x, &self.z, slopes);
        if self.is_linear {
            self.is_linear = self.kernel.fit_linear(&sample) && Rule::Linear.is_on() && {
                let mut limits = rounding(&self.kernel.slopes)
                    .into_iter()
                    .map(|error| 1e3 * error);
                self.kernel
                    .misfit
                    .iter()
                    .all(|&misfit| Some(misfit) <= limits.next())
            };
        }
        let is_finite = self.is_linear || self.kernel.fit(&sample, self.noise.max(1e-15));
        if !(self.is_linear || self.distrusts_sparsity || self.has_jacobian()) {
            self.sparse.fit(&sample, self.noise.max(1e-15));
        } else {
            self.sparse.set_aside();
        }
        self.rounding = self::rounding(&self.space, &self.centre.x, &self.z, &self.kernel.slopes);
        let columns = self.kernel.slopes.iter().zip(&self.space.variables);
        self.rates = columns.map(|(row, v)| sum_norm(row) / v.scale).collect();
        is_finite
    }

    /// Writes the offsets and changes of the nearest points.
    fn gather(&mut self) {
        let (centre, n) = (&self.centre, self.space.len());
        let mut window = kernel::window(n);
        if self.noise > 1e-10 {
            window += (2 * window).min(60);
        }
        for entry in &mut self.pool {
            let square: f64 = self
                .space
                .offset(&centre.x, &entry.point.x)
                .map(|s| s * s)
                .sum();
            entry.rank =
                square + self.noise * self.noise / square.max(1e-300) * f64::from(square > 0.0);
        }
        self.pool.sort_by(|a, b| a.rank.total_cmp(&b.rank));
        self.pool.truncate(2 * window + 20);
        self.offsets.reset(0, n);
        self.changes.reset(0, self.z.len());
        for entry in &mut self.pool {
            let s: Vec<_> = self.space.offset(&centre.x, &entry.point.x).collect();
            let distance = crate::linalg::norm(&s);
            if self.offsets.rows() >= window {
                entry.jacobian = None;
            } else if (LEAST_DISTANCE..1e12).contains(&distance) {
                let change = self.merit.change(centre, &entry.point);
                self.offsets.push_row().copy_from_slice(&s);
                self.changes.push_row().copy_from_slice(&change);
                let slopes = entry
                    .jacobian
                    .as_ref()
                    .map(|jacobian| scaled(&self.space, &self.merit, jacobian));
                for (j, slopes) in slopes.iter().flat_map(Matrix::iter).enumerate() {
                    let (offset, beside) = (self.offsets.push_row(), self.changes.push_row());
                    offset.copy_from_slice(&s);
                    offset[j] += SECANT_STEP * distance;
                    beside.copy_from_slice(&change);
                    axpy(SECANT_STEP * distance, slopes, beside);
                }
            }
        }
    }

    pub fn has_jacobian(&self) -> bool {
        self.jacobian.is_some()
    }

    /// Whether F is linear to rounding at more points than a plane can always fit.
    pub fn is_linear(&self) -> bool {
        self.is_linear && self.offsets.rows() > self.space.len() * usize::from(!self.has_jacobian())
    }

    /// The best distance between the points of a sample that should lie within `radius`. Points that
    /// are too close show more noise than slope.
    pub fn spacing(&self, radius: f64) -> f64 {
        let least = if self.is_linear() {
            LINEAR_SPACING
        } else {
            2.0 * self.noise.max(1e-16).sqrt()
        };
        radius.max(least.min(WIDEST_SPACING))
    }

    /// The error of the slopes, in units of the misfit, that a sample of this spacing may leave.
    fn error_limit(&self, spacing: f64) -> f64 {
        FULLY_LINEAR
            * if self.is_linear {
                1.0 / spacing
            } else {
                spacing
            }
    }

    /// The direction to sample, unless the models are fully linear within this radius.
    pub fn gap_within(&self, radius: f64) -> Option<Vec<f64>> {
        let (error, direction) = (!self.has_jacobian()).then(|| self.kernel.weakest_direction())?;
        (error > self.error_limit(self.spacing(radius))).then_some(direction)
    }

    /// The axes to sample, the most needed first, for slopes as good as this spacing gives.
    pub fn weak_axes(&self, spacing: f64) -> Vec<usize> {
        match spacing {
            _ if self.has_jacobian() => Vec::new(),
            0.0 => self.kernel.weak_axes(0.0),
            _ => self.kernel.weak_axes(0.3 * self.error_limit(spacing)),
        }
    }

    /// A bound on the error of the slopes, relative to the second derivatives of F.
    pub fn reach(&self) -> f64 {
        match self.is_linear {
            _ if self.has_jacobian() => JACOBIAN_ERROR,
            true => 1.0,
            false => self.kernel.weakest_direction().0,
        }
    }

    /// A bound on the error of each component's slopes.
    pub fn slope_errors(&self) -> Vec<f64> {
        let each = self.kernel.misfit.iter().zip(&self.rounding);
        if self.has_jacobian() {
            let share = if self.is_linear() {
                10.0
            } else {
                JACOBIAN_ERROR / f64::EPSILON / 100.0
            };
            return each.map(|(_, rounding)| share * rounding).collect();
        }
        let factor = self.kernel.weakest_direction().0;
        each.map(|(misfit, rounding)| factor * misfit + factor.max(1.0) * rounding)
            .collect()
    }

    /// The transposed Jacobian at the centre.
    pub fn slopes(&self) -> &Matrix {
        &self.kernel.slopes
    }

    /// The typical size of each component's second derivatives.
    pub fn curvatures(&self) -> &[f64] {
        &self.kernel.misfit
    }

    /// The error that rounding x and F leaves in each component.
    pub fn rounding(&self) -> &[f64] {
        &self.rounding
    }

    /// The size of the first or second derivatives of F, whichever are larger.
    pub fn size(&self) -> f64 {
        self.slope_size().max(sum_norm(self.curvatures()))
    }

    /// [`size`](Self::size), without the curvature that noise or a kink would feign.
    pub fn trusted_size(&self) -> f64 {
        self.size()
            .min(MOST_BEND * (self.slope_size() + sum_norm(&self.z)))
    }

    pub fn slope_size(&self) -> f64 {
        self.span(std::iter::repeat(1.0))
    }

    /// How much F changes over a step if no changes cancel.
    pub fn span(&self, step: impl IntoIterator<Item = f64>) -> f64 {
        let each = self.rates.iter().zip(&self.space.variables).zip(step);
        each.map(|((rate, v), s)| rate * v.scale * s.abs()).sum()
    }

    /// M(s) − M(0).
    pub fn change(&mut self, s: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; self.z.len()];
        self.kernel.change(s, &mut change);
        self.sparse.change(s, &mut change);
        if let Some(smooth) = &self.smooth {
            let (i, value) = (self.merit.terms.len(), (smooth.value)(&self.point(s)));
            change[i] = if value.is_finite() {
                value - self.z[i]
            } else {
                f64::MAX
            };
        }
        change
    }

    /// out ← the transposed Jacobian of the models at s.
    pub fn slopes_at(&mut self, s: &[f64], out: &mut Matrix) {
        self.kernel.slopes_at(s, out);
        self.sparse.slopes_at(s, out);
        if let Some(smooth) = &self.smooth
            && let Some(gradient) = smooth.usable_gradient(&self.point(s))
        {
            for (row, variable) in out.iter_mut().zip(&self.space.variables) {
                row[self.merit.terms.len()] = gradient[variable.index] * variable.scale;
            }
        }
    }

    pub fn master_hessian(&mut self, s: &[f64], weights: &[f64], out: &mut Matrix) {
        self.sparse
            .master_hessian(&mut self.kernel, s, weights, out);
    }
}

/// The user's Jacobian, transposed and in the units of the space.
fn scaled(space: &Space, merit: &Merit, jacobian: &Matrix) -> Matrix {
    let column = |v: &Variable| {
        let column = Vec::from_iter(jacobian.iter().map(|row| row[v.index] * v.scale));
        merit.z(&column).into_owned()
    };
    let entries = Vec::from_iter(space.variables.iter().flat_map(column));
    Matrix::from_rows(entries.len() / space.len(), entries)
}

fn rounding(space: &Space, x: &[f64], z: &[f64], slopes: &Matrix) -> Vec<f64> {
    let mut errors = Vec::from_iter(z.iter().map(|z| f64::EPSILON * z.abs()));
    for (row, v) in slopes.iter().zip(&space.variables) {
        let step = f64::EPSILON * (x[v.index] / v.scale).abs().max(1.0);
        errors
            .iter_mut()
            .zip(row)
            .for_each(|(error, slope)| *error += step * slope.abs());
    }
    errors
}
