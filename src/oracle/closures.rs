//! Closures as black boxes.

use super::{Batch, BlackBox, Failure, Outcome, Request, Returns};

/// What a closure may return.
///
/// Numbers come as an `f64`, a `Vec`, an array, or rows of those for a Jacobian. `None` is a
/// failed evaluation, as NaN is, and the run goes on. An `Err` stops the run.
pub trait IntoOutcome {
    /// The numbers, row after row.
    fn into_outcome(self) -> Outcome;
}

impl IntoOutcome for f64 {
    fn into_outcome(self) -> Outcome {
        Ok(vec![self])
    }
}

impl IntoOutcome for Vec<f64> {
    fn into_outcome(self) -> Outcome {
        Ok(self)
    }
}

impl<const N: usize> IntoOutcome for [f64; N] {
    fn into_outcome(self) -> Outcome {
        Ok(self.to_vec())
    }
}

impl IntoOutcome for Vec<Vec<f64>> {
    fn into_outcome(self) -> Outcome {
        if self.iter().any(|row| row.len() != self[0].len()) {
            return Err(Failure::Failed("the rows differ in length".into()));
        }
        Ok(self.concat())
    }
}

impl<const N: usize> IntoOutcome for Vec<[f64; N]> {
    fn into_outcome(self) -> Outcome {
        Ok(self.into_flattened())
    }
}

impl<const N: usize, const R: usize> IntoOutcome for [[f64; N]; R] {
    fn into_outcome(self) -> Outcome {
        Ok(self.as_flattened().to_vec())
    }
}

impl<T: IntoOutcome> IntoOutcome for Option<T> {
    fn into_outcome(self) -> Outcome {
        let failure = || Failure::Failed("the function returned None".into());
        self.ok_or_else(failure)?.into_outcome()
    }
}

impl<T: IntoOutcome, E: Into<Box<dyn std::error::Error + Send + Sync>>> IntoOutcome
    for Result<T, E>
{
    fn into_outcome(self) -> Outcome {
        self.map_err(|error| Failure::Abort(error.into()))?
            .into_outcome()
    }
}

/// F alone.
pub(crate) struct Serial<F>(pub F);

impl<F: FnMut(&[f64]) -> V, V: IntoOutcome> BlackBox for Serial<F> {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        (self.0)(request.x).into_outcome()
    }
}

/// F alone, on as many threads as there are workers.
pub(crate) struct Threaded<F>(pub F);

impl<F: Fn(&[f64]) -> V + Sync, V: IntoOutcome> BlackBox for Threaded<F> {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        (self.0)(request.x).into_outcome()
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        let mut workers = vec![(); batch.workers()];
        batch.run_on_threads(&mut workers, |(), request| {
            (self.0)(request.x).into_outcome()
        });
    }
}

/// Values and derivatives from two closures.
pub(crate) struct Differentiated<F, D> {
    pub values: F,
    pub derivatives: D,
    pub returns: Returns,
}

impl<F, D, V, W> BlackBox for Differentiated<F, D>
where
    F: FnMut(&[f64]) -> V,
    D: FnMut(&[f64]) -> W,
    V: IntoOutcome,
    W: IntoOutcome,
{
    fn evaluate(&mut self, request: &Request) -> Outcome {
        if request.is_for_derivatives() {
            (self.derivatives)(request.x).into_outcome()
        } else {
            (self.values)(request.x).into_outcome()
        }
    }

    fn returns(&self) -> Returns {
        self.returns
    }

    fn separate_derivatives(&self) -> bool {
        true
    }
}
