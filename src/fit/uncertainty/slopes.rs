//! The derivatives of a black box at the end of its run, in the user's variables.

use std::ops::Range;
use std::rc::Rc;

use super::doubts::Doubts;
use super::evidence::{active_normals, is_active, is_inside, weighted_row};
use super::{TOLERANCE, differences};
use crate::linalg::{norm, vector};
use crate::oracle::{Desk, Gate, Point, Stop};
use crate::outer::Spec;
use crate::problem::Constraints;
use crate::{Returns, Variables};

#[derive(Clone, Debug)]
pub struct Slopes {
    /// The gradient of each output: the residuals, the constraints and the forecasts.
    pub rows: Vec<Vec<f64>>,
    /// How many of them are residuals.
    pub residuals: usize,
    /// The gradients of the active constraints.
    pub normals: Vec<Vec<f64>>,
    /// A smaller singular value counts as 0.
    pub tolerance: f64,
    /// `None` for a black box's own derivatives.
    pub doubts: Option<Doubts>,
    /// The variables along which every evaluation has failed.
    pub failed: Vec<usize>,
    /// Under least squares, the evaluated points that the data cannot tell from the best one.
    pub rivals: Vec<Vec<f64>>,
}

/// Takes them from the black box if it has them, and otherwise from differences.
pub async fn measure(
    desk: Desk<'_, '_>,
    variables: &Variables,
    outer: &Spec,
) -> Result<Result<Slopes, String>, Stop> {
    let objective = desk.gate().objective();
    if objective.returns == Returns::Gradient || objective.smooth.is_some() {
        return Ok(Err("f is not made of residuals alone".into()));
    }
    let best = desk.gate().best().cloned();
    let Some(centre) = best.and_then(|best| Centre::new(&desk.gate(), &best, variables, outer))
    else {
        return Ok(Err("no evaluation has succeeded".into()));
    };
    let mut slopes = if objective.returns == Returns::Jacobian
        && let Some(rows) = centre.own_derivatives(desk).await?
    {
        centre.slopes(rows, TOLERANCE)
    } else {
        differences::take(desk, &centre).await?
    };
    if outer.name == "l2" {
        slopes.rivals = rivals(&desk.gate(), &centre);
    }
    Ok(Ok(slopes))
}

/// The feasible points that a likelihood-ratio test of one variable would not reject at 95%.
fn rivals(gate: &Gate, centre: &Centre) -> Vec<Vec<f64>> {
    let most = centre.gauge.residuals.powi(2) + 3.84 * centre.gauge.scatter().powi(2);
    let points = gate.remembered();
    let good = points.filter(|point| point.f <= most && gate.is_feasible(point));
    let in_users_x = |point: &Rc<Point>| Some(as_returned(gate, point)?.0);
    good.filter_map(in_users_x).collect()
}

/// How much a change in the outputs matters to the fit.
pub struct Gauge {
    /// One for each residual. The outputs after those have none.
    pub weights: Vec<f64>,
    /// The norm of the weighted residuals.
    pub residuals: f64,
}

impl Gauge {
    pub fn weighted(&self, outputs: &[f64]) -> Vec<f64> {
        let pairs = self.weights.iter().zip(outputs);
        pairs.map(|(weight, output)| weight * output).collect()
    }

    pub fn norm(&self, outputs: &[f64]) -> f64 {
        norm(&self.weighted(outputs))
    }

    /// The typical size of one weighted residual.
    pub fn scatter(&self) -> f64 {
        let rows = self.weights.iter().filter(|&&weight| weight > 0.0).count();
        self.residuals / (rows as f64).sqrt()
    }
}

/// The point at which the derivatives are taken.
pub struct Centre<'a> {
    pub x: Vec<f64>,
    pub outputs: Vec<f64>,
    pub gauge: Gauge,
    /// The variables that are neither fixed nor at a bound.
    pub moving: Vec<usize>,
    /// The gradients of the active constraints that are not outputs.
    pub explicit_normals: Vec<Vec<f64>>,
    /// Where the other active constraints, and the forecasts, are among the outputs.
    pub active_outputs: Vec<usize>,
    pub forecasts: Range<usize>,
    /// x in the method's variables.
    seen: Vec<f64>,
    variables: &'a Variables,
    constraints: Constraints,
}

/// How far an evaluation is from the centre, in x and in the outputs.
pub type Change = (Vec<f64>, Vec<f64>);

impl<'a> Centre<'a> {
    fn new(gate: &Gate, best: &Point, variables: &'a Variables, outer: &Spec) -> Option<Self> {
        let (objective, multipliers) = (gate.objective(), &gate.report.multipliers);
        let (constraints, (x, outputs)) = (&*objective.constraints, as_returned(gate, best)?);
        let end = outputs.len() - objective.forecasts;
        let m = end - constraints.outputs();
        let rows = (0..m).map(|i| weighted_row(outer, i, outputs[i]).unwrap_or_default());
        let (weights, residuals): (Vec<f64>, Vec<f64>) = rows.unzip();
        let is_active = |i: &usize| is_active(constraints, multipliers, i - m);
        let is_inside = |&j: &usize| is_inside(&variables[j], x[j]);
        Some(Self {
            gauge: Gauge {
                weights,
                residuals: norm(&residuals),
            },
            moving: (0..x.len()).filter(is_inside).collect(),
            explicit_normals: active_normals(constraints, multipliers, &x),
            active_outputs: (m..end).filter(is_active).collect(),
            forecasts: end..outputs.len(),
            seen: best.x.clone(),
            variables,
            constraints: constraints.clone(),
            x,
            outputs,
        })
    }

    /// The typical size of variable j. Its value alone may be near 0 by chance.
    pub fn size(&self, j: usize) -> f64 {
        let (variable, own) = (&self.variables[j], self.x[j].abs());
        match variable.scale {
            _ if variable.log => own,
            Some(scale) => scale,
            None if variable.start == 0.0 => own.max((variable.upper - variable.lower).min(1.0)),
            None => own.max(variable.start.abs()),
        }
    }

    /// Whether F may be evaluated this many times `direction` away.
    pub fn allows(&self, step: f64, direction: &[f64]) -> bool {
        let x = vector::moved(&self.x, step, direction);
        let is_allowed = |&j: &usize| {
            let variable = &self.variables[j];
            (variable.lower..=variable.upper).contains(&x[j]) && (x[j] > 0.0 || !variable.log)
        };
        self.moving.iter().all(is_allowed)
            && (self.constraints.linear()).all(|side| side.holds_to_rounding(&x))
    }

    /// Evaluates one round of points, which are in the user's variables.
    pub async fn evaluate(
        &self,
        desk: Desk<'_, '_>,
        xs: &[Vec<f64>],
    ) -> Result<Vec<Option<Change>>, Stop> {
        let transform = &desk.gate().objective().transform;
        let seen = |x: &Vec<f64>| {
            // The gate answers a point that is not finite with a failure.
            let mut u = (transform.to_method(x)).unwrap_or_else(|| vec![f64::NAN; self.seen.len()]);
            // A logarithm rounds, but a variable that has not moved must keep its last digit.
            for (k, u) in u.iter_mut().enumerate() {
                if x[transform.user_index(k)] == self.x[transform.user_index(k)] {
                    *u = self.seen[k];
                }
            }
            u
        };
        let xs = Vec::from_iter(xs.iter().map(seen));
        let (points, _) = desk.evaluate_around(&self.seen, &xs).await?;
        let change = |point: &Point| {
            let (x, outputs) = as_returned(&desk.gate(), point)?;
            let step = vector::difference(&x, &self.x);
            Some((step, vector::difference(&outputs, &self.outputs)))
        };
        Ok(points.iter().map(|found| change(found.as_ref()?)).collect())
    }

    /// The gradient of each output as the black box gives it, unless that fails.
    async fn own_derivatives(&self, desk: Desk<'_, '_>) -> Result<Option<Vec<Vec<f64>>>, Stop> {
        let Some(jacobian) = desk.jacobian(&self.seen).await? else {
            return Ok(None);
        };
        let gate = desk.gate();
        let by_user = |row: &[f64]| {
            let mut gradient = vec![0.0; self.x.len()];
            for (k, slope) in row.iter().enumerate() {
                let j = gate.user_index(k);
                gradient[j] = match self.variables[j].log {
                    true => slope / self.x[j],
                    false => *slope,
                };
            }
            gradient
        };
        let forecasts = gate.forecasts(&self.seen).derivatives;
        let rows = jacobian.iter().take(self.forecasts.start).map(by_user);
        let rows = rows.chain(forecasts.chunks(self.x.len()).map(<[f64]>::to_vec));
        Ok(Some(rows.collect::<Vec<_>>()).filter(|rows| rows.len() == self.outputs.len()))
    }

    /// The slopes that have these gradients of the outputs, and no doubts.
    pub fn slopes(&self, rows: Vec<Vec<f64>>, tolerance: f64) -> Slopes {
        let of_outputs = self.active_outputs.iter().map(|&i| &rows[i]);
        Slopes {
            rivals: Vec::new(),
            normals: (self.explicit_normals.iter().chain(of_outputs).cloned()).collect(),
            rows,
            residuals: self.gauge.weights.len(),
            tolerance,
            doubts: None,
            failed: Vec::new(),
        }
    }
}

/// The user's x of a point, and all that the black box has returned there.
fn as_returned(gate: &Gate, point: &Point) -> Option<(Vec<f64>, Vec<f64>)> {
    let objective = gate.objective();
    let mut forecasts = gate.forecasts(&point.x).values;
    forecasts.resize(objective.forecasts, f64::NAN);
    let outputs = [objective.residuals(point), &forecasts].concat();
    Some((objective.transform.to_user(&point.x)?.into_owned(), outputs))
}
