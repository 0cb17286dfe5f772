//! The BFGS direction of `bfgs-gs`, with some variables held at their bounds.

use std::borrow::Cow;

use super::face::Face;
use crate::bounds::Bounds;
use crate::gradient::metric::Bfgs;
use crate::gradient::run::Iterate;
use crate::gradient::walls::{Walls, without};
use crate::linalg::vector::scaled;

#[derive(Default)]
pub(super) struct Course {
    face: Face,
    /// The limited form has no entries to find multipliers from. It holds the variables that the
    /// gradient pushes against a bound, and W learns the others alone.
    left_out: Vec<usize>,
    /// W times the gradient without those; empty until the first direction.
    image: Vec<f64>,
}

impl Course {
    pub fn direction(
        &mut self,
        metric: &mut Bfgs,
        bounds: Option<&Bounds>,
        at: &Iterate,
    ) -> Vec<f64> {
        let walls = Walls::near(bounds, at.x(), 0.0);
        let left_out = match metric {
            Bfgs::Dense(_) => Vec::new(),
            Bfgs::Limited(_) => walls.blocked(&at.gradient),
        };
        if left_out != self.left_out || self.image.is_empty() {
            self.image = metric.times(&without(&left_out, &at.gradient));
            self.left_out = left_out;
        }
        let reduced = match metric {
            _ if walls.is_empty() => return scaled(-1.0, &self.image),
            Bfgs::Dense(dense) => {
                (self.face).reduced_image(dense, &walls, &at.gradient, &self.image)
            }
            Bfgs::Limited(_) => walls.unblocked(&without(&self.left_out, &self.image)),
        };
        scaled(-1.0, &reduced)
    }

    /// Updates W for a step along the latest direction.
    pub fn advance(&mut self, metric: &mut Bfgs, ends: [&Iterate; 2]) {
        let [from, to] = ends.map(|end| match self.left_out.is_empty() {
            true => Cow::Borrowed(end),
            false => Cow::Owned(Iterate {
                point: end.point.clone(),
                gradient: without(&self.left_out, &end.gradient),
            }),
        });
        metric.adapt_scale([&from, &to]);
        self.image = metric.advance([&from, &to], &self.image, None);
    }
}
