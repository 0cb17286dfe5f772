//! The stationarity measure Ψ(x) = max over ‖d‖ ≤ 1 of h(F(x)) − h(F(x) + J(x) d).
//!
//! It is (6.1) of Larson, Menickelly & Wild (2016). For a convex h, Ψ is continuous, and 0 exactly
//! at the stationary points of h(F(x)). Under constraints, d may not add to any violation to first
//! order, and the largest violation is added to Ψ.
//!
//! [`psi`] is the short way to it, and [`Psi`] has the options. [`Linearizer`] gets F and J from a
//! black box.

mod bracket;
pub(crate) mod closing;
mod constrained;
pub(crate) mod differences;
mod euclidean;
mod linearize;
mod lp;
pub(crate) mod plateau;
pub(crate) mod ray;
mod sum;
pub(crate) mod tangent;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;

use self::bracket::{Bracket, Linearized};
pub use self::linearize::{DerivativeSource, Linearization, Linearizer};
use crate::Error;
use crate::bounds::Bounds;
use crate::error::{require, require_each};
use crate::linalg::Matrix;
use crate::outer::{self, Outer, Shape};
use crate::problem::Constraints;
use crate::subproblem::kink_qp::KinkQp;

/// Ψ for h = ‖·‖₁, with d in the max norm. `jacobian` holds a row for each residual, row after row.
///
/// ```
/// // F(x) = (x − 1, x + 1) at x = 1.5: a step of −0.5 or more takes f from 3 to 2.
/// let psi = manifold_sampling::stationarity::psi(&[0.5, 2.5], &[1.0, 1.0])?;
/// assert_eq!(psi, 1.0);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
pub fn psi(residuals: &[f64], jacobian: &[f64]) -> Result<f64, Error> {
    Ok(Psi::new().measure(residuals, jacobian)?.psi)
}

/// The norm in which ‖d‖ ≤ 1. It parses from, and displays as, `inf` or `2`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// The max norm, which the paper's figures use.
    #[default]
    Inf,
    /// The Euclidean norm.
    Two,
}

impl fmt::Display for Norm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Inf => "inf",
            Self::Two => "2",
        })
    }
}

impl FromStr for Norm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "inf" => Ok(Self::Inf),
            "2" => Ok(Self::Two),
            _ => Err(Error::InvalidInput(format!(
                "there is no norm '{name}'; choose from inf, 2"
            ))),
        }
    }
}

/// Ψ at one point, with its certificate.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// Ψ.
    pub psi: f64,
    /// h(F(x)).
    pub f: f64,
    /// The largest violation of a constraint, where there are any. Ψ and its bounds include it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violation: Option<f64>,
    /// The decrease that `direction` attains.
    pub lower_bound: f64,
    /// What no direction can exceed, by weak duality.
    pub upper_bound: f64,
    /// The best d.
    pub direction: Vec<f64>,
}

/// The options of Ψ.
///
/// ```
/// use manifold_sampling::outer;
/// use manifold_sampling::stationarity::{Norm, Psi};
///
/// // max(3x + 4y + 10, y) at the origin.
/// let options = Psi::new().outer(outer::max()).norm(Norm::Two);
/// let found = options.measure(&[10.0, 0.0], &[3.0, 4.0, 0.0, 1.0])?;
/// assert!((found.psi - 5.0).abs() < 1e-12);
/// assert!(found.upper_bound - found.lower_bound < 1e-12);
/// # Ok::<(), manifold_sampling::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Psi {
    norm: Norm,
    outer: Option<Arc<dyn Outer>>,
    /// x, and its lower and upper bounds.
    position: Option<[Vec<f64>; 3]>,
    constraints: Constraints,
    skips_lp: bool,
}

impl fmt::Debug for Psi {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Psi");
        fields.field("norm", &self.norm).finish_non_exhaustive()
    }
}

impl Psi {
    /// The defaults: h = ‖·‖₁, the max norm, and no bounds.
    pub fn new() -> Self {
        Self::default()
    }

    /// The norm of d.
    pub fn norm(mut self, norm: Norm) -> Self {
        self.norm = norm;
        self
    }

    /// The function h. It must be built in and convex.
    pub fn outer(mut self, h: impl Outer + 'static) -> Self {
        self.outer = Some(Arc::new(h));
        self
    }

    /// Keeps x + d within a box. Each side is empty, one number for all variables, or one for each.
    pub fn bounds(mut self, x: &[f64], lower: &[f64], upper: &[f64]) -> Self {
        self.position = Some([x, lower, upper].map(<[f64]>::to_vec));
        self
    }

    /// Takes the last components of F as constraints: first the `inequalities`, which must be ≤ 0,
    /// and then the `equalities`. With no [`outer`](Self::outer), one other component is f itself.
    ///
    /// ```
    /// // f = −x at 0, where x − 0.25 ≤ 0.
    /// let options = manifold_sampling::stationarity::Psi::new().constraints(1, 0);
    /// assert!((options.measure(&[0.0, -0.25], &[-1.0, 1.0])?.psi - 0.25).abs() < 1e-12);
    /// # Ok::<(), manifold_sampling::Error>(())
    /// ```
    pub fn constraints(mut self, inequalities: usize, equalities: usize) -> Self {
        (self.constraints.inequalities, self.constraints.equalities) = (inequalities, equalities);
        self
    }

    /// Takes all the constraints of a problem. Explicit ones are evaluated at the x of
    /// [`bounds`](Self::bounds).
    #[doc(hidden)]
    pub fn subject_to(self, constraints: Constraints) -> Self {
        Self {
            constraints,
            ..self
        }
    }

    /// Goes straight to the active-set method, which is many times faster. For Ψ at many points.
    pub(crate) fn without_lp(mut self) -> Self {
        self.skips_lp = true;
        self
    }

    /// Says why Ψ is not defined for this h, if it is not, before F has been evaluated anywhere.
    ///
    /// Only [`measure`](Self::measure) can check that h fits the number of components of F.
    pub fn check(&self) -> Result<(), Error> {
        if self.outer.as_ref().is_none_or(|h| h.is_polyhedral()) {
            return Ok(());
        }
        Err(not_defined())
    }

    /// Ψ from F(x) and its Jacobian, which holds a row for each residual, row after row.
    pub fn measure(&self, residuals: &[f64], jacobian: &[f64]) -> Result<Measurement, Error> {
        let n = columns(residuals, jacobian)?;
        let arguments =
            (self.constraints.arguments(residuals.len())).map_err(Error::InvalidInput)?;
        let (f, shape) = self.outer_at(&residuals[..arguments])?;
        let (lower, upper) = self.room(n)?;
        let (mut values, mut rows) = (residuals.to_vec(), jacobian.to_vec());
        let x = self.position.as_ref().map_or(&[][..], |[x, ..]| x);
        (self.constraints.append_values(x, &mut values)).map_err(Error::InvalidInput)?;
        self.constraints.append_gradients(x, &mut rows);
        columns(&values, &rows)?;
        let violation = self.constraints.violation(&values);
        let (z, slopes) =
            constrained::rearranged(&self.constraints, values, Matrix::from_rows(n, rows));
        let mut problem = Linearized {
            shape,
            z: &z,
            slopes,
            lower,
            upper,
            norm: self.norm,
        };
        constrained::add_penalties(&self.constraints, &mut problem);
        let mut bracket = Bracket::new(&problem);
        if self.norm == Norm::Inf && !self.skips_lp && !problem.shape.is_soft() {
            lp::narrow(&mut bracket);
        }
        let mut solver = KinkQp::default();
        if !bracket.is_closed() {
            bracket.narrow_by(&mut solver, None);
        }
        if self.norm == Norm::Two {
            euclidean::narrow(&mut bracket, &mut solver);
        }
        if !(f.is_finite() && bracket.upper.is_finite()) {
            return Err(Error::InvalidInput(
                "the residuals or the Jacobian are so large that f or Ψ overflows".into(),
            ));
        }
        let added = violation.unwrap_or(0.0);
        Ok(Measurement {
            psi: bracket.lower + added,
            f,
            violation,
            lower_bound: bracket.lower + added,
            // The last rounding of each bound can cross them.
            upper_bound: bracket.upper.max(bracket.lower) + added,
            direction: bracket.direction,
        })
    }

    fn outer_at(&self, residuals: &[f64]) -> Result<(f64, Shape), Error> {
        self.check()?;
        let h = &*self.constraints.outer(self.outer.clone());
        outer::check(h, residuals.len()).map_err(Error::InvalidInput)?;
        let shape = h.shape(residuals).ok_or_else(not_defined)?;
        Ok((h.value(residuals), shape))
    }

    /// The sides of the box that holds d.
    fn room(&self, n: usize) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let Some([x, lower, upper]) = &self.position else {
            return Ok((vec![-1.0; n], vec![1.0; n]));
        };
        let rule = format!("{n}, the number of columns of the Jacobian");
        require(x.len() == n, "the length of x", x.len(), &rule)?;
        let bounds = Bounds::around(x, "x", lower, upper)?;
        let room = |sides: &[f64]| {
            let distances = sides.iter().zip(x).map(|(side, x)| side - x);
            distances.map(|d| d.clamp(-1.0, 1.0)).collect()
        };
        Ok((room(&bounds.lower), room(&bounds.upper)))
    }
}

fn not_defined() -> Error {
    Error::InvalidInput(
        "Ψ is not defined for this outer function: it needs one that declares its polyhedron, or a convex built-in one \
         (l1, l2, huber, max, max-abs, quantile or penalty)"
            .into(),
    )
}

/// Checks F and J, and returns the number of variables.
fn columns(residuals: &[f64], jacobian: &[f64]) -> Result<usize, Error> {
    let (r, count) = (residuals.len(), jacobian.len());
    require(r > 0, "the number of residuals", r, "at least 1")?;
    require(
        count > 0 && count.is_multiple_of(r),
        "the number of entries of the Jacobian",
        count,
        &format!("a positive multiple of the {r} residuals"),
    )?;
    require_each(residuals, f64::is_finite, "the residuals", "finite")?;
    require_each(jacobian, f64::is_finite, "the Jacobian", "finite")?;
    Ok(count / r)
}
