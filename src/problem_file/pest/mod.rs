//! PEST's control files, classic and of version 2, as problems whose f is PEST's Φ.

mod model;
mod parameters;
mod phi;
mod sections;
mod terms;

use std::collections::HashMap;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use crate::Options;
use crate::deck::Parameter;
use crate::declare::Topic;
use crate::error::{Error, Result};
use crate::input::wording::{excerpt, listed};
use crate::task::Task;
use model::Model;
use phi::Phi;
use sections::{Row, Sections, words};
use terms::{Modelled, Term};

pub fn is_control_file(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("pst"))
}

/// The problem of a control file, under the `given` options.
pub fn load(path: &Path, given: &Options) -> Result<Task> {
    let named = |error: Error| match error.to_string().contains(&*path.to_string_lossy()) {
        true => error,
        false => error.within(path.display()),
    };
    task(path, given).map_err(named)
}

fn task(path: &Path, given: &Options) -> Result<Task> {
    let of_f = [
        "returns",
        "protocol",
        "inequalities",
        "equalities",
        "forecasts",
    ];
    let mut abouts = given.given().map(|(about, _)| about);
    if let Some(about) =
        abouts.find(|about| about.topic == Topic::Data || of_f.contains(&about.name))
    {
        return Err(Error::input(format!(
            "it says what F is, so {} has no use",
            about.label()
        )));
    }
    let sections = Sections::read(path)?;
    let (parameters, variables) = parameters::read(&sections, is_on(&sections, "tie_by_group"))?;
    let priors = terms::priors(&sections, &parameters)?;
    let Model { mut plan, mut read } = Model::read(&sections, parameters.clone(), given)?;
    let mut terms = terms::observations(&sections, &mut read)?;
    if let Some((name, _)) = read.iter().min_by_key(|(_, index)| **index) {
        let name = excerpt(name);
        return Err(Error::input(format!(
            "an instruction file reads '{name}', which is no observation"
        )));
    }
    if terms.is_empty() {
        return Err(Error::input(
            "there are no observations; they belong under '* observation data'",
        ));
    }
    terms.extend(priors);
    hash(&mut plan.hash, &parameters, &terms);
    let (notes, mut own) = (notes(&sections, &terms), Options::new().set("outer", "l2")?);
    if let count @ 1.. = terms.iter().filter(|term| phi::is_forecast(term)).count() {
        own = own.set("forecasts", count)?;
    }
    let options = given.clone().over(&own);
    let (simulator, variables) = plan.finish(options.variables(variables)?, |reports, decks| {
        let case = path.file_stem().unwrap_or_default().into();
        Box::new(Phi {
            reports,
            decks,
            terms,
            case,
        })
    })?;
    let program = options.program(model::command(&sections)?, Some(sections.folder()))?;
    let program = program.simulator(simulator);
    program.check()?;
    Ok(Task {
        outer: options.outer_of_residuals(options.outer()?),
        notes,
        options,
        ..Task::new(program, variables)
    })
}

/// Whether an option of PEST++ is switched on.
fn is_on(sections: &Sections, name: &str) -> bool {
    let value = sections.options.get(name);
    value.is_some_and(|value| value.starts_with(['t', 'T', '1']))
}

/// The index of each row by its name, which no other row may have.
fn indices(rows: &[Row], column: &str) -> Result<HashMap<String, usize>> {
    let mut indices = HashMap::new();
    for (i, row) in rows.iter().enumerate() {
        let name = row.name(column)?;
        if indices.insert(name.clone(), i).is_some() {
            return Err(row.error(format!("'{}' is listed twice", excerpt(&name))));
        }
    }
    Ok(indices)
}

/// Adds the numbers that F depends on. Journals store the hash, so this must not change.
fn hash(hash: &mut Xxh3, parameters: &[Parameter], terms: &[Term]) {
    let mut add = |numbers: &[f64]| {
        numbers
            .iter()
            .for_each(|number| hash.update(&number.to_le_bytes()))
    };
    for parameter in parameters {
        let ratio = parameter.tie.map_or(1.0, |(own, other)| own / other);
        add(&[
            parameter.variable as f64,
            ratio,
            parameter.scale,
            parameter.offset,
        ]);
    }
    for term in terms {
        add(&[term.weight, term.allowed[0], term.allowed[1]]);
        match &term.modelled {
            Modelled::Read(index) => add(&[*index as f64]),
            Modelled::Sum(summands) => {
                (summands.iter())
                    .for_each(|s| add(&[s.factor, s.parameter as f64, s.is_log.into()]));
            }
        }
    }
}

/// What the file asks for and is not done.
fn notes(sections: &Sections, terms: &[Term]) -> Vec<String> {
    let classic = sections
        .lines("control data")
        .first()
        .and_then(|line| words(line).into_iter().nth(1));
    let mode = classic
        .or(sections.options.get("pestmode").cloned())
        .unwrap_or_default()
        .to_lowercase();
    let goals = [
        "opt_",
        "mou_",
        "parcov",
        "obscov",
        "parameter_cov",
        "observation_cov",
        "enforce_tied",
    ];
    let mut ignored: Vec<_> = sections
        .options
        .keys()
        .filter(|key| goals.iter().any(|goal| key.starts_with(goal)))
        .collect();
    ignored.sort();
    let has_covariances = sections.lines("observation groups").iter().any(|line| {
        words(line)
            .iter()
            .skip(1)
            .any(|word| sections::number(word).is_none())
    });
    let notes = [
        (
            mode.starts_with("regul"),
            "The regularization weight is not tuned to reach PHIMLIM: each term of Φ has the weight that the file gives it.".into(),
        ),
        (
            mode.starts_with("predict") || mode.starts_with("pareto"),
            format!("The mode '{}' is not supported: Φ is minimized as in the mode 'estimation'.", excerpt(&mode)),
        ),
        (
            has_covariances,
            "The covariance files of observation groups are ignored, as PEST++ does: the weights count.".into(),
        ),
        (
            !ignored.is_empty(),
            format!("Φ is minimized, and these options of PEST++ are ignored: {}.", listed(&ignored)),
        ),
        (
            sections.lines("model command line").len() > 1,
            "Only the first command of the model is run; join others that it needs to that with &&.".into(),
        ),
        (
            terms.iter().all(|term| term.weight == 0.0),
            "Every weight is 0, so Φ is 0 and there is nothing to fit.".into(),
        ),
    ];
    notes
        .into_iter()
        .filter_map(|(holds, note)| holds.then_some(note))
        .collect()
}
