//! The sizes of a run: its samples and its matrix, from the method, n and the options.

use super::{GradientOptions, Storage};
use crate::{Error, Method};

/// Up to here W is dense by default: its triangle takes 25 MB, and about fits a processor's cache.
const MOST_DENSE: usize = 2500;
/// No run may need more memory than this.
const MOST_BYTES: f64 = 4e9;
/// A sample's point, gradient and image, and the gradient's two vectors in the QP's factor.
const VECTORS_PER_SAMPLE: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// p̄, the new samples of an iteration.
    pub samples: usize,
    /// p, the most samples that are held.
    pub most_samples: usize,
    pub storage: Storage,
}

impl Plan {
    pub fn new(method: Method, n: usize, options: &GradientOptions) -> Self {
        let pairs = if method == Method::BfgsGs { 20 } else { 50 };
        let by_size = if n <= MOST_DENSE {
            Storage::Dense
        } else {
            Storage::Limited(pairs)
        };
        let storage = options.storage.unwrap_or(by_size);
        let is_dense = storage == Storage::Dense;
        // The methods with a BFGS matrix are for large n, so they hold the samples that fit.
        let bytes = if is_dense { 1 << 30 } else { 1 << 28 };
        let fitting = (bytes / (8 * VECTORS_PER_SAMPLE) / n).max(5);
        let (samples, most_samples) = match method {
            Method::BfgsGs if is_dense => (1, (2 * n + 10).min(fitting)),
            // More would make the QP cost far more than all the iterations.
            Method::BfgsGs => (1, (2 * n + 10).min(fitting).min(200)),
            Method::GradSamp => ((n + 10).min(2 * n), 0),
            Method::Kiwiel | Method::Gs => (2 * n, 0),
            Method::GsExact | Method::GsInexact | Method::GsInexactAgg => {
                let most = (10 * n).min(fitting);
                (
                    n.div_ceil(if is_dense { 100 } else { 10_000 })
                        .min(most / 2),
                    most,
                )
            }
            _ => (n.div_ceil(10), 2 * n),
        };
        let samples = options
            .samples
            .unwrap_or(samples.min(options.max_samples.unwrap_or(samples)));
        Self {
            samples,
            most_samples: options.max_samples.unwrap_or(most_samples).max(samples),
            storage,
        }
    }

    pub fn check_memory(&self, method: Method, n: usize) -> Result<(), Error> {
        let metric_vectors = match (method, self.storage) {
            (Method::GradSamp | Method::Kiwiel | Method::Gs | Method::Ags, _) => 0.0,
            (Method::AgsLbfgs | Method::AgsLbfgsIll | Method::AgsOver | Method::AgsOverIll, _) => {
                n as f64
            }
            (_, Storage::Dense) => n as f64 / 2.0,
            (_, Storage::Limited(pairs)) => 2.0 * pairs as f64,
        };
        // A vector's bookkeeping counts where n is small.
        let vectors = metric_vectors + VECTORS_PER_SAMPLE as f64 * self.most_samples as f64;
        let bytes = vectors * (8.0 * n as f64 + 64.0);
        if bytes <= MOST_BYTES {
            return Ok(());
        }
        Err(Error::InvalidInput(format!(
            "the method {method} would need {:.1} GB for n = {n} and {} samples, but may use at most {} GB; \
             use fewer samples, or bfgs-gs with a shorter limited memory",
            bytes / 1e9,
            self.most_samples,
            MOST_BYTES / 1e9
        )))
    }
}
