//! The result of a fit.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::course::Searched;
use super::uncertainty::{Evidence, Request, TOLERANCE, active_normals};
use super::{Curve, GroupFit, Model, Uncertainty};
use crate::solution::as_object;
use crate::stationarity::Psi;
use crate::task::Task;
use crate::{Solution, Solver};

const LARGEST_LISTED: usize = 5;

/// The result of a fit. It serializes to the JSON of `mansamp fit`.
///
/// With the feature `report`, it displays as the text that `mansamp fit` prints, and has a plot.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Fitted {
    /// The run. Its `residuals` are weight × (model − observed), for each row that was used.
    #[serde(flatten)]
    pub solution: Solution,
    /// The standard errors, intervals and correlations of the parameters.
    #[serde(flatten)]
    pub uncertainty: Uncertainty,
    /// Ψ within the bounds and constraints, where it is defined.
    pub psi: Option<f64>,
    /// How many rows were fitted.
    pub rows_used: usize,
    /// How many rows were left out for a missing value.
    pub rows_missing: usize,
    pub(crate) largest_residuals: Vec<Row>,
    /// The numbers of the rows that lie far from the curve.
    pub outliers: Vec<usize>,
    /// Quite different fits that a search found to be about as good, or better.
    pub alternatives: Vec<Alternative>,
    /// How each group's fit has ended, where they were fitted one by one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<GroupFit>,
    pub(crate) search: Option<Searched>,
    /// A line that says which row named the columns, and which columns and rows were used.
    pub reading: String,
    /// Sentences on what was left out or assumed, on the search for a start, and on parameters
    /// that the data determine poorly. The `solution` has the same.
    #[serde(skip)]
    pub notes: Vec<String>,
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub(crate) why_no_psi: Option<&'static str>,
    #[serde(skip)]
    pub(crate) curve: Curve,
}

/// Another local minimum of a fit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Alternative {
    /// Its parameters by name.
    #[serde(serialize_with = "as_object")]
    pub parameters: Vec<(String, f64)>,
    /// The objective there.
    pub f: f64,
}

#[derive(Clone, Serialize)]
pub(crate) struct Row {
    /// Its position among the rows that were used.
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub index: usize,
    /// Its number as messages give it.
    row: usize,
    observed: f64,
    fitted: f64,
}

impl fmt::Debug for Fitted {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Fitted");
        fields
            .field("solution", &self.solution)
            .field("notes", &self.notes);
        fields.finish_non_exhaustive()
    }
}

impl Fitted {
    pub(super) fn new(
        mut solution: Solution,
        model: &Arc<Model>,
        task: &Task,
        request: &Request,
        solver: &Solver,
    ) -> Self {
        let curve = Curve::new(model.clone(), solution.x.clone());
        let jacobian = model.jacobian(&solution.x);
        let psi = psi(&jacobian, task, &solution, solver);
        let evidence = Evidence {
            variables: &task.variables,
            x: &solution.x,
            residuals: &solution.residuals,
            jacobian: &jacobian,
            outer: &task.loss(),
            normals: &active_normals(&solver.constraints(), &solution.multipliers, &solution.x),
            has_no_effect: curve.idle_parameters(&jacobian),
            values: Some((&curve.fitted, &curve.observed)),
            tolerance: TOLERANCE,
            groups: model
                .groups
                .all
                .iter()
                .map(|group| group.rows.clone())
                .collect(),
            are_groups_linked: model.groups.are_linked,
            model: Some(model),
        };
        let uncertainty = Uncertainty::new(&evidence, request, &solution, solver);
        // Exact derivatives settle this for every method and status, unless they have overflowed.
        if jacobian.iter().all(|slope| slope.is_finite()) {
            solution.undetermined = uncertainty.undetermined();
        }
        Self::of_curve(curve, solution, uncertainty, psi, &task.notes)
    }

    /// `psi` is Ψ, or why there is none.
    pub(super) fn of_curve(
        curve: Curve,
        solution: Solution,
        uncertainty: Uncertainty,
        psi: Result<f64, &'static str>,
        notes_on_data: &[String],
    ) -> Self {
        let model = &curve.model;
        let largest = curve.ranking().into_iter().take(LARGEST_LISTED);
        let row = |index: usize| Row {
            index,
            row: model.rows.lines[index],
            observed: curve.observed[index],
            fitted: curve.fitted[index],
        };
        let notes = [notes_on_data, &solution.notes, &uncertainty.notes()].concat();
        Self {
            solution,
            psi: psi.ok(),
            rows_used: model.rows.data.rows,
            rows_missing: model.rows.missing,
            largest_residuals: largest.map(row).collect(),
            notes,
            uncertainty,
            outliers: curve
                .outliers()
                .into_iter()
                .map(|i| model.rows.lines[i])
                .collect(),
            alternatives: Vec::new(),
            groups: Vec::new(),
            search: None,
            reading: model.rows.account.clone(),
            why_no_psi: psi.err(),
            curve,
        }
    }
}

/// Ψ at the solution, or why it has none.
fn psi(
    jacobian: &[f64],
    task: &Task,
    solution: &Solution,
    solver: &Solver,
) -> Result<f64, &'static str> {
    let domain = task.variables.domain();
    let mut psi = Psi::new()
        .bounds(&solution.x, &domain.lower, &domain.upper)
        .subject_to(solver.constraints());
    if let Some(Ok(h)) = task.outer.as_ref().map(|spec| spec.build()) {
        psi = psi.outer(h);
    }
    psi.check()
        .map_err(|_| "this outer function is not convex")?;
    let measurement = psi.measure(&solution.residuals, jacobian);
    measurement
        .map(|found| found.psi)
        .map_err(|_| "the model has no finite derivative here")
}
