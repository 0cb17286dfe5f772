//! Finds the evaluated points in a ball without going through the whole history.
//!
//! A point at distance D cannot enter the ball before the centre has travelled D − Δ. So each point
//! waits in a heap until then, and is looked at only a logarithmic number of times as it recedes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use crate::linalg::norm;
use crate::oracle::Point;

#[derive(Default)]
pub(super) struct Nearby {
    /// For each point, its distance plus `travelled` when it was last looked at, and its index.
    /// The bits of numbers ≥ 0 are ordered as the numbers are.
    waiting: BinaryHeap<Reverse<(u64, usize)>>,
    travelled: f64,
    center: Vec<f64>,
}

impl Nearby {
    /// The points in the ball but for its centre, in their order. `history` may only grow.
    pub fn within(&mut self, history: &[Rc<Point>], center: &[f64], radius: f64) -> Vec<Rc<Point>> {
        let mut difference = Vec::with_capacity(center.len());
        let mut distance_to = |y: &[f64]| {
            difference.clear();
            difference.extend(y.iter().zip(center).map(|(y, x)| y - x));
            norm(&difference)
        };
        let moved = distance_to(&self.center);
        if moved > 0.0 {
            self.travelled = (self.travelled + moved).next_up();
        }
        center.clone_into(&mut self.center);
        // A point that was placed on the sphere must count, wherever rounding has put it.
        let radius = radius * (1.0 + 1e-9) + f64::EPSILON * norm(center);
        let due = ((self.travelled + radius) * (1.0 + 4.0 * f64::EPSILON)).to_bits();
        let mut indices: Vec<_> = (self.waiting.len()..history.len()).collect();
        while let Some(&Reverse((_, index))) = self.waiting.peek().filter(|top| top.0.0 <= due) {
            self.waiting.pop();
            indices.push(index);
        }
        indices.sort_unstable();
        indices.retain(|&index| {
            let distance = distance_to(&history[index].x);
            let key = (distance.min(f64::MAX) + self.travelled).to_bits();
            self.waiting.push(Reverse((key, index)));
            distance > 0.0 && distance <= radius
        });
        indices.iter().map(|&i| history[i].clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::settings::Random;

    #[test]
    fn it_finds_what_a_full_scan_finds() {
        let mut random = Random::seed_from_u64(1);
        let (mut nearby, mut history, mut center) = (Nearby::default(), Vec::new(), [3.0, -2.0]);
        for _ in 0..2000 {
            let radius = 10f64.powf(random.random_range(-4.0..0.0));
            let x = center.map(|x| x + radius * random.random_range(-1.0..1.0));
            history.push(Rc::new(Point {
                x: x.to_vec(),
                values: Vec::new(),
                f: 0.0,
            }));
            if random.random_bool(0.5) {
                center = x;
            }
            let distance = |y: &Rc<Point>| (y.x[0] - center[0]).hypot(y.x[1] - center[1]);
            let inside = history
                .iter()
                .filter(|y| distance(y) > 0.0 && distance(y) <= radius);
            let found = nearby.within(&history, &center, radius);
            assert!(found.iter().map(Rc::as_ptr).eq(inside.map(Rc::as_ptr)));
        }
    }
}
