//! With several workers, `qms` sends x0 out together with its first sample.

use manifold_sampling::{Batch, BlackBox, Error, Failure, Outcome, Request, Solver, read_journal};

use crate::probe::{X0, journal_path, outcome, residuals};

/// Finishes each batch from its last request to its first, so that x0 comes last.
struct Backwards<F>(F);

impl<F: FnMut(&Request) -> Outcome> BlackBox for Backwards<F> {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        self.0(request)
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        for (index, request) in batch.requests().iter().enumerate().rev() {
            batch.finish(index, self.evaluate(request));
        }
    }
}

fn solver() -> Solver {
    Solver::new().workers(4).max_evals(20)
}

#[test]
fn a_failure_at_x0_is_an_error_and_loses_no_other_evaluation() {
    let (_folder, path) = journal_path();
    let mut broken = Backwards(|request: &Request| match request.number() {
        1 => Err(Failure::Failed("no licence".into())),
        _ => Ok(residuals(request.x())),
    });
    let journaled = solver().journal(&path);
    let error = journaled.solve(&mut broken, &X0).unwrap_err();
    assert!(matches!(&error, Error::StartFailed { reason, .. } if reason == "no licence"));
    assert_eq!(read_journal(&path).unwrap().len(), 3);

    let mended = journaled.minimize(residuals, &X0).unwrap();
    assert_eq!(mended.reused_evaluations, 3);
    let unbroken = solver().minimize(residuals, &X0).unwrap();
    assert_eq!(outcome(&mended), outcome(&unbroken));
}

#[test]
fn x0_decides_the_number_of_components_though_it_finishes_last() {
    let mut cut_short = Backwards(|request: &Request| match request.number() {
        4 => Ok(vec![0.0]),
        _ => Ok(residuals(request.x())),
    });
    let solution = solver().solve(&mut cut_short, &X0).unwrap();
    assert_eq!(solution.residuals, residuals(&solution.x));
    assert_eq!(solution.failed_evaluations, 1);
}

#[test]
fn an_error_beside_x0_lets_no_other_point_decide_it() {
    let mut aborting = Backwards(|request: &Request| match request.number() {
        4 => Ok(vec![0.0]),
        3 => Err(Failure::Abort("the queue is gone".into())),
        _ => Ok(residuals(request.x())),
    });
    let Err(Error::Aborted { best, .. }) = solver().solve(&mut aborting, &X0) else {
        panic!("the error did not come back");
    };
    let best = best.unwrap();
    assert_eq!(best.residuals, residuals(&best.x));
}

#[test]
fn a_failure_at_x0_does_not_hide_an_error_beside_it() {
    let function = |x: &[f64]| match x == X0 {
        true => Ok(vec![f64::NAN]),
        false => Err(std::io::Error::other("the queue is gone")),
    };
    let error = solver().minimize(function, &X0).unwrap_err();
    assert!(
        matches!(error, Error::Aborted { best: None, .. }),
        "{error}"
    );
}
