//! One result from the fits of groups that share nothing.

use std::collections::HashMap;

use serde::Serialize;

use super::course::Searched;
use super::{Curve, Fit, Fitted, Uncertainty};
use crate::error::{Error, Result};
use crate::input::wording::{counted, listed};
use crate::outer::Spec;
use crate::{Solution, Status};

/// Of the different notes on single groups, the result's own list has only this many.
const MOST_NOTES: usize = 10;
/// The whole has the first of these that any group has, and otherwise has converged.
const WORST_FIRST: [Status; 6] = [
    Status::Interrupted,
    Status::TimeLimit,
    Status::Failed,
    Status::Unbounded,
    Status::EvaluationLimit,
    Status::Stalled,
];

/// How the fit of one group has ended, where the groups are fitted one by one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GroupFit {
    /// Its value in the column of the option `by`.
    pub label: String,
    /// How its run ended.
    pub status: Status,
    /// The same in a sentence.
    pub message: String,
    /// Its own objective; NaN if it was not fitted, as its parameters then are.
    pub f: f64,
    /// The evaluations of its run.
    pub evaluations: usize,
    /// Sentences on this group alone.
    pub notes: Vec<String>,
    correlations: Vec<Vec<Option<f64>>>,
}

/// How the groups' f make that of the whole.
#[derive(Clone, Copy)]
pub enum Total {
    Sum,
    Largest,
}

impl Total {
    /// `None` for a loss under which the best fit of one group depends on the others.
    pub fn of(loss: &Spec) -> Option<Self> {
        match loss.name.as_str() {
            _ if loss.smooth_output => None,
            "l1" | "l2" | "huber" | "quantile" | "censored-l1" => Some(Self::Sum),
            "max" | "max-abs" => Some(Self::Largest),
            _ => None,
        }
    }

    pub fn over(self, values: impl Iterator<Item = f64>) -> f64 {
        match self {
            Self::Sum => values.sum(),
            Self::Largest => values.fold(f64::NEG_INFINITY, f64::max),
        }
    }
}

/// The result of the `whole` fit from that of each group, or the first error if all have one.
pub fn joined(whole: &Fit, mut results: Vec<Result<Fitted>>, total: Total) -> Result<Fitted> {
    let (model, variables) = (&whole.model, &whole.task.variables);
    let Some(first) = results.iter().flatten().next() else {
        return results.swap_remove(0);
    };
    let all = || model.groups.all.iter().zip(&results);
    let groups: Vec<GroupFit> = all()
        .map(|(group, result)| GroupFit::new(&group.label, result))
        .collect();
    let parts = || results.iter().flatten();
    let mut solution = Solution {
        x: vec![f64::NAN; variables.len()],
        residuals: vec![f64::NAN; model.rows.data.rows],
        f: total.over(parts().map(|part| part.solution.f)),
        undetermined: Vec::new(),
        minima: Vec::new(),
        notes: Vec::new(),
        ..first.solution.clone()
    };
    let mut uncertainty = Uncertainty::none(variables, "its group was not fitted");
    for (block, (group, result)) in all().enumerate() {
        let Ok(part) = result else { continue };
        group.put(&part.solution, &mut solution.x, &mut solution.residuals);
        let undetermined = part.solution.undetermined.iter();
        (solution.undetermined).extend(undetermined.map(|&j| group.places[j]));
        take_the_larger_figures(&mut solution, &part.solution);
        uncertainty.include(&part.uncertainty, &group.places, block);
    }
    solution.undetermined.sort_unstable();
    solution.parameters = variables
        .names()
        .into_iter()
        .zip(solution.x.clone())
        .collect();
    let accuracies: Option<Vec<f64>> = parts().map(|part| part.solution.accuracy).collect();
    solution.accuracy = accuracies.map(|each| total.over(each.into_iter()));
    (solution.status, solution.message) = ending(&groups);

    let each = parts().map(|part| part.psi.ok_or(part.why_no_psi.unwrap_or_default()));
    let psi = each
        .collect::<Result<Vec<f64>, _>>()
        .map(|each| match total {
            Total::Sum => each.iter().sum(),
            Total::Largest => {
                let lowest = parts().zip(each).map(|(part, psi)| part.solution.f - psi);
                solution.f - total.over(lowest)
            }
        });
    let curve = Curve::new(model.clone(), solution.x.clone());
    let mut fitted = Fitted::of_curve(curve, solution, uncertainty, psi, &whole.task.notes);
    fitted.notes.extend(notes_on_groups(&groups, &results));
    fitted.alternatives = parts().flat_map(|part| part.alternatives.clone()).collect();
    fitted.search = parts()
        .filter_map(|part| part.search.clone())
        .reduce(Searched::and);
    fitted.groups = groups;
    Ok(fitted)
}

impl GroupFit {
    fn new(label: &str, result: &Result<Fitted>) -> Self {
        let (status, message) = match result {
            Ok(fitted) => (fitted.solution.status, fitted.solution.message.clone()),
            Err(error @ Error::NothingEvaluated { status }) => (*status, error.to_string()),
            Err(error) => (Status::Failed, error.to_string()),
        };
        let fitted = result.as_ref().ok();
        Self {
            label: label.into(),
            status,
            message,
            f: fitted.map_or(f64::NAN, |fitted| fitted.solution.f),
            evaluations: fitted.map_or(0, |fitted| fitted.solution.evaluations),
            notes: fitted.map_or_else(Vec::new, |fitted| fitted.notes.clone()),
            correlations: fitted.map_or_else(Vec::new, |fitted| fitted.uncertainty.correlations()),
        }
    }
}

/// One evaluation of the whole is one of each group, so the longest run gives its counts.
fn take_the_larger_figures(whole: &mut Solution, part: &Solution) {
    for (count, own) in [
        (&mut whole.evaluations, part.evaluations),
        (&mut whole.failed_evaluations, part.failed_evaluations),
        (&mut whole.gradient_evaluations, part.gradient_evaluations),
        (&mut whole.batches, part.batches),
        (&mut whole.iterations, part.iterations),
        (&mut whole.qp_iterations, part.qp_iterations),
    ] {
        *count = own.max(*count);
    }
    whole.radius = whole.radius.max(part.radius);
    let both = whole.stationarity.zip(part.stationarity);
    whole.stationarity = both.map(|(a, b)| a.max(b));
    whole.certificate = None;
}

fn ending(groups: &[GroupFit]) -> (Status, String) {
    let with = |status: Status| groups.iter().filter(move |group| group.status == status);
    let mut message = format!(
        "{} of {}, fitted one by one, have converged",
        with(Status::Converged).count(),
        counted(groups.len(), "group")
    );
    let mut worst = None;
    for status in WORST_FIRST {
        if let Some(first) = with(status).next() {
            let labels = listed(with(status).map(|group| &group.label));
            message += &format!("; {status}: {labels} (in the first, {})", first.message);
            worst.get_or_insert(status);
        }
    }
    (worst.unwrap_or(Status::Converged), message)
}

/// Each different note once, with the groups that have it. Those on the errors are left out, since
/// the uncertainty of the whole has them for all groups at once.
fn notes_on_groups(groups: &[GroupFit], results: &[Result<Fitted>]) -> Vec<String> {
    let (mut order, mut labels) = (Vec::new(), HashMap::<&str, Vec<&str>>::new());
    for (group, result) in groups.iter().zip(results) {
        let Ok(part) = result else { continue };
        let on_errors = part.uncertainty.notes();
        for note in part.notes.iter().filter(|note| !on_errors.contains(note)) {
            let known = labels.entry(note).or_default();
            order.extend(known.is_empty().then_some(note.as_str()));
            known.push(&group.label);
        }
    }
    let shown = order
        .iter()
        .take(MOST_NOTES)
        .map(|&note| match &labels[note][..] {
            all if all.len() == results.iter().flatten().count() => note.into(),
            [one] => format!("Group {}: {note}", listed([one])),
            some => format!("Groups {}: {note}", listed(some)),
        });
    let more = (order.len() > MOST_NOTES).then(|| {
        let count = counted(order.len() - MOST_NOTES, "more note");
        format!("The field groups of the result has {count} on single groups.")
    });
    shown.chain(more).collect()
}
