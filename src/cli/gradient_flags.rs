//! The flags that only gradient sampling methods have.

use manifold_sampling::gradient::GradientOptions;

use crate::error::Result;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Gradient sampling")]
pub struct GradientFlags {}

impl GradientFlags {
    pub fn options(&self) -> Result<GradientOptions> {
        Ok(GradientOptions::default())
    }
}
