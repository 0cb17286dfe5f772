//! The sample set: points near the iterate, whose gradients are the columns of a QP.

use super::run::{Iterate, Run};
use crate::linalg::all_finite;
use crate::linalg::vector::euclidean_distance;
use crate::oracle::Stop;
use crate::subproblem::min_norm::MinNorm;

pub(super) struct SamplePoint {
    pub x: Vec<f64>,
    /// Known only at iterates, and after [`SampleSet::evaluate`].
    pub f: Option<f64>,
}

/// The oldest point comes first. Column j of the QP is the gradient at point j.
pub(super) struct SampleSet {
    points: Vec<SamplePoint>,
    pub qp: MinNorm,
    /// Which point is the iterate.
    centre: usize,
}

impl SampleSet {
    /// The iterate alone. `image` is W times its gradient, or empty for the Euclidean norm.
    pub fn new(at: &Iterate, image: &[f64]) -> Self {
        let mut set = Self {
            points: Vec::new(),
            qp: MinNorm::new(at.x().len()),
            centre: 0,
        };
        set.move_to(at, image);
        set
    }

    pub fn points(&self) -> &[SamplePoint] {
        &self.points
    }

    pub fn centre(&self) -> usize {
        self.centre
    }

    /// p_k, the number of points beside the iterate.
    pub fn others(&self) -> usize {
        self.points.len() - 1
    }

    /// Adds a new iterate. The old one stays as a sample.
    pub fn move_to(&mut self, at: &Iterate, image: &[f64]) {
        self.centre = self.points.len();
        self.points.push(SamplePoint {
            x: at.x().to_vec(),
            f: Some(at.f()),
        });
        self.qp.push_with_image(&at.gradient, image);
    }

    /// Drops the points outside the ball, and then the oldest, until at most `most` others are left.
    pub fn trim(&mut self, radius: f64, most: usize) {
        let (centre, mut room) = (self.centre, most);
        let mut kept = vec![true; self.points.len()];
        for (j, point) in self
            .points
            .iter()
            .enumerate()
            .rev()
            .filter(|(j, _)| *j != centre)
        {
            kept[j] = room > 0 && euclidean_distance(&point.x, &self.points[centre].x) <= radius;
            room -= usize::from(kept[j]);
        }
        self.centre = kept[..centre].iter().filter(|&&is_kept| is_kept).count();
        self.qp.retain(|j| kept[j]);
        let mut kept = kept.into_iter();
        self.points.retain(|_| kept.next() == Some(true));
    }

    /// Adds `count` random points of the ball, but for those whose gradient fails. `image` is as for
    /// [`new`](Self::new), and is asked for each gradient.
    pub fn sample(
        &mut self,
        run: &mut Run,
        count: usize,
        mut image: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Result<(), Stop> {
        let centre = &self.points[self.centre].x;
        let xs: Vec<_> = (0..count)
            .map(|_| run.random_point(centre, run.radius()))
            .collect();
        let gradients = run.gradients(&xs)?;
        for (x, gradient) in xs.into_iter().zip(gradients) {
            run.gate.check_halt()?;
            let Some(gradient) = gradient else { continue };
            let image = image(&gradient);
            if all_finite(&image) {
                self.points.push(SamplePoint { x, f: None });
                self.qp.push_with_image(&gradient, &image);
            }
        }
        Ok(())
    }

    /// Evaluates f at the points where it is not known, as one batch.
    pub fn evaluate(&mut self, run: &mut Run) -> Result<(), Stop> {
        let unknown: Vec<_> = self
            .points
            .iter_mut()
            .filter(|point| point.f.is_none())
            .collect();
        let xs: Vec<_> = unknown.iter().map(|point| &point.x).collect();
        let found = run.gate.evaluate_all(&xs)?;
        for (point, found) in unknown.into_iter().zip(found) {
            point.f = found.map(|found| found.f);
        }
        Ok(())
    }

    /// Gives the QP a new metric, or the identity if that one overflows.
    pub fn set_metric(
        &mut self,
        run: &Run,
        mut image: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Result<(), Stop> {
        let mut is_usable = true;
        self.qp.set_metric(|gradient| {
            is_usable &= run.gate.check_halt().is_ok();
            let image = if is_usable {
                image(gradient)
            } else {
                Vec::new()
            };
            is_usable &= all_finite(&image);
            image
        });
        if !is_usable {
            self.qp.set_metric(<[f64]>::to_vec);
        }
        run.gate.check_halt()
    }
}

/// The image for a QP in the Euclidean norm.
pub(super) fn no_metric(_: &[f64]) -> Vec<f64> {
    Vec::new()
}
