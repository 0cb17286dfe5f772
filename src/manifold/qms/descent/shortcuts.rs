//! Points that are tried beside the steps, where f falls by many orders of magnitude.

use super::super::rules::*;
use super::super::space::share_within;
use super::Descent;
use crate::linalg::norm;
use crate::linalg::vector::scaled;
use crate::oracle::Stop;

impl Descent<'_, '_> {
    /// Towards a singular zero at the origin the scales shrink with f, so no step ever looks like the last.
    pub(super) async fn try_zeros(&mut self) -> Result<(), Stop> {
        let f = self.survey.merit(&self.survey.best).abs();
        if f < COLLAPSE * self.f_at_zeros && Rule::TryZero.is_on() {
            self.f_at_zeros = f;
            let survey = &mut self.survey;
            let point = survey
                .fetch(&[survey.models.space.with_zeros(&survey.best.x)])
                .await?
                .remove(0);
            if let Some(point) = point.filter(|point| survey.merit(point).abs() < COLLAPSE * f) {
                survey.admit(point);
                // The old slopes belong to a far larger f.
                if survey.best.f != 0.0 {
                    self.start_afresh(0).await?;
                }
            }
        }
        Ok(())
    }

    /// Down the side of an exponential, polynomial models cover about one order at a time. So the way
    /// of the last spell is repeated, at twice the length while ln f keeps its pace, and else at half.
    pub(super) async fn leap(&mut self) -> Result<(), Stop> {
        let (milestones, survey) = (self.pace.milestones(self.spell()), &mut self.survey);
        let Some(points) = milestones.filter(|_| Rule::Leap.is_on()) else {
            return Ok(());
        };
        let [first, middle, last] = points.map(|point| survey.merit(point));
        if !(0.0 < last && last < STEEP * middle && middle < STEEP * first) {
            return Ok(());
        }
        let way = Vec::from_iter(survey.models.space.offset(&points[1].x, &points[2].x));
        let (mut factor, mut growth) = (1.0, 2.0);
        while factor >= 0.5 {
            let (from, space) = (survey.best.clone(), &survey.models.space);
            let room = space.trust_region(&from.x, factor * norm(&way));
            factor *= share_within(&scaled(factor, &way), &room);
            let point = survey
                .fetch(&[space.point(&from.x, &scaled(factor, &way))])
                .await?
                .remove(0);
            // A leap that falls short has passed the foot of the slope, beyond which F may be flat.
            let expected = survey.merit(&from) * (last / middle).powf(0.8 * factor);
            match point.filter(|point| survey.merit(point) < expected) {
                Some(point) => survey.admit(point),
                None => growth = 0.5,
            }
            factor *= growth;
        }
        self.pace = Default::default();
        if survey.merit(&survey.best) < 1e-6 * last {
            self.start_afresh(0).await?;
        }
        Ok(())
    }
}
