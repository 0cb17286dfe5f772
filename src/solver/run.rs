//! Opens the journal and the gate, and hands the gate to the method.

use std::convert::Infallible;
use std::ops::ControlFlow;

use super::Solver;
use super::prepare::Prepared;
use crate::manifold::{baselines, paper, qms};
use crate::method::Family;
use crate::oracle::{Desk, Gate, Header, Journal, Replay, Stop};
use crate::stationarity::Linearizer;
use crate::{BlackBox, Error, Method, Progress, Solution, Status, Variables, gradient};

impl Solver {
    pub(super) fn run(
        &self,
        black_box: &mut dyn BlackBox,
        x0: &[f64],
        observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        let mut prepared = self.prepare(x0, black_box.returns())?;
        let settings = &mut prepared.settings;
        settings.noise = settings.noise.or(black_box.is_exact().then_some(0.0));
        if let Some(simulator) = black_box.as_program().and_then(|program| program.files())
            && settings.method == Method::Qms
        {
            let shortest = simulator.shortest_step(&self.variables_at(x0)?);
            settings.final_radius = settings.final_radius.or(shortest);
        }
        let method = prepared.settings.method;
        let (mut journal, mut replay) = self.open_journal(black_box, x0)?;
        let good = replay
            .records()
            .iter()
            .rfind(|record| record.values.is_some());
        if let Some((program, record)) = black_box.as_program().zip(good) {
            program.has_worked_at(&record.x);
        }
        // At most two passes: once every record is inherited, the run cannot leave their path.
        loop {
            let mut gate = Gate::new(
                black_box,
                &prepared.objective,
                &prepared.limits,
                observer,
                journal.as_mut(),
                &mut replay,
            );
            let Err(stop) = self.iterate(&mut gate, &prepared);
            match stop {
                Stop::Diverged => replay.inherit_all(),
                // Both statuses describe the best point, so the method must have seen that point.
                Stop::Ended(Status::Converged | Status::Stalled, _)
                    if gate.has_missed_a_better_point() =>
                {
                    replay.inherit_all();
                }
                Stop::Error(error) => return Err(error),
                Stop::Ended(status, message) => {
                    gate.check_journal()?;
                    if status.is_success() || status == Status::Stalled {
                        gate.pass_over_late();
                    }
                    let narrow = gate.note_on_fields();
                    let solution = gate.finish(method, status, message);
                    let mut solution = solution.ok_or(Error::NothingEvaluated { status })?;
                    solution.notes.extend(narrow);
                    return Ok(with_files(solution, black_box, &prepared));
                }
                Stop::Aborted(source) => {
                    let message = format!("the objective returned an error: {source}");
                    let best = gate.finish(method, Status::Failed, message);
                    return Err(Error::Aborted {
                        source,
                        best: best.map(|best| Box::new(with_files(best, black_box, &prepared))),
                    });
                }
            }
        }
    }

    /// Adds to the journal an evaluation of `black_box` at `x` that was still running when its run
    /// from `x0` ended.
    #[doc(hidden)]
    pub fn store_late(
        &self,
        black_box: &mut dyn BlackBox,
        x0: &[f64],
        (x, for_derivatives): (&[f64], bool),
        numbers: Vec<f64>,
    ) -> Result<(), Error> {
        let Prepared {
            objective, limits, ..
        } = &self.prepare(x0, black_box.returns())?;
        let (mut journal, mut replay) = self.open_journal(black_box, x0)?;
        let observer = &mut |_: &Progress| ControlFlow::Continue(());
        let mut gate = Gate::new(
            black_box,
            objective,
            limits,
            observer,
            journal.as_mut(),
            &mut replay,
        );
        match gate.store_late(x, for_derivatives, numbers) {
            Err(Stop::Error(error)) => Err(error),
            Err(Stop::Ended(_, reason)) => Err(Error::Journal {
                path: self.options.journal.clone().unwrap_or_default(),
                reason,
            }),
            _ => Ok(()),
        }
    }

    fn open_journal(
        &self,
        black_box: &dyn BlackBox,
        x0: &[f64],
    ) -> Result<(Option<Journal>, Replay), Error> {
        let Some(path) = &self.options.journal else {
            return Ok(Default::default());
        };
        let name = self.options.journal_name.clone();
        let name = name.or_else(|| black_box.name());
        let names = self.variables.iter().flat_map(Variables::names).collect();
        let (journal, records) =
            Journal::open(path, &Header::new(name, black_box.returns(), x0, names))?;
        Ok((
            Some(journal),
            Replay::new(records, self.options.retry_failed()),
        ))
    }

    fn iterate(&self, gate: &mut Gate, prepared: &Prepared) -> Result<Infallible, Stop> {
        let (settings, x0) = (&prepared.settings, &prepared.start);
        let family = settings.method.family();
        let start = async |desk: Desk<'_, '_>| {
            let start = match family {
                Family::Qms if !x0.is_empty() => {
                    qms::start(desk, settings, x0, &self.known).await?
                }
                _ => desk.start(x0, &self.known, &[]).await?,
            };
            if x0.is_empty() {
                desk.gate_mut().report.stationarity = Some(0.0);
                return Err(Stop::converged("every variable is fixed"));
            }
            Ok(start)
        };
        let epilogue = self.epilogue.as_deref();
        let Err(stop) = match family {
            Family::Qms => gate.study(async |desk| {
                qms::run(desk, settings, x0, start(desk).await?, epilogue).await
            }),
            Family::Paper => gate
                .study(start)
                .and_then(|start| paper::run(gate, settings, start)),
            Family::Baseline => gate
                .study(start)
                .and_then(|start| baselines::run(gate, settings, start)),
            Family::Gradient => {
                let transform = &prepared.objective.transform;
                let options = self.gradient_options.seen_through(transform);
                gate.study(start)
                    .and_then(|start| gradient::run(gate, settings, &options, start))
            }
        };
        // `qms` runs the epilogue by itself, since it may go on afterwards.
        if let (Some(epilogue), Stop::Ended(Status::Converged | Status::Stalled, _)) =
            (epilogue, &stop)
            && (family != Family::Qms || x0.is_empty())
        {
            gate.study(async |desk| epilogue.run(desk).await)?;
        }
        Err(stop)
    }
}

/// Gives the result the parameters of a simulator's decks, and sees to it that its folder is kept.
fn with_files(
    mut solution: Solution,
    black_box: &mut dyn BlackBox,
    prepared: &Prepared,
) -> Solution {
    let x = &solution.x;
    if let Some(simulator) = black_box.as_program().and_then(|program| program.files()) {
        solution.parameters = simulator.inputs.parameters(x);
    }
    let missing = |black_box: &mut dyn BlackBox| black_box.as_program()?.missing_folder(x);
    let halt = &prepared.limits.halt;
    if missing(black_box).is_some() && solution.status != Status::Failed && !halt.is_set() {
        let once = Linearizer::new().differences(false);
        let once = halt
            .flag
            .clone()
            .into_iter()
            .fold(once, Linearizer::stop_flag);
        if once.at(black_box, x).is_ok() {
            (solution.notes).push("The best point was run once more, to keep its folder.".into());
        }
    }
    if let Some(folder) = missing(black_box) {
        let note = format!(
            "The folder of this result could not be kept as {}.",
            folder.display()
        );
        solution.notes.push(note);
    }
    solution
}
