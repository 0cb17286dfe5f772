//! The flags that only gradient sampling methods have.

use manifold_sampling::gradient::{GradientOptions, Scaling, Storage};

use crate::error::Result;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Gradient sampling")]
pub struct GradientFlags {
    /// The norm that a combination of nearby gradients must reach [default: the method's own]
    #[arg(long, value_name = "NORM", allow_negative_numbers = true)]
    gradient_tolerance: Option<f64>,
    /// Random points in an iteration; not for bfgs-gs [default: as in the method's paper]
    #[arg(long, value_name = "N")]
    samples: Option<usize>,
    /// The most samples that are kept from one iteration to the next
    #[arg(long, value_name = "N")]
    max_samples: Option<usize>,
    /// Hold the BFGS matrix whole, or as its latest N updates [default: dense up to 2500 variables]
    #[arg(long, value_name = "dense|N")]
    bfgs_storage: Option<Storage>,
    /// kiwiel: the length of the search direction [default: unit]
    #[arg(long, value_name = "unit|gradient|radius")]
    direction_scaling: Option<Scaling>,
    /// kiwiel: give up a line search at a third of the sampling radius
    #[arg(long)]
    limited_search: bool,
    /// kiwiel: keep the initial radius
    #[arg(long)]
    fixed_radius: bool,
}

impl GradientFlags {
    pub fn options(&self) -> Result<GradientOptions> {
        let mut options = GradientOptions::new()
            .limited_search(self.limited_search)
            .fixed_radius(self.fixed_radius);
        if let Some(tolerance) = self.gradient_tolerance {
            options = options.tolerance(tolerance);
        }
        if let Some(count) = self.samples {
            options = options.samples(count);
        }
        if let Some(count) = self.max_samples {
            options = options.max_samples(count);
        }
        if let Some(storage) = self.bfgs_storage {
            options = options.storage(storage);
        }
        if let Some(scaling) = self.direction_scaling {
            options = options.scaling(scaling);
        }
        Ok(options)
    }
}
