//! How much of f is left to gain, judged by how fast it has fallen.

use std::collections::VecDeque;
use std::rc::Rc;

use super::super::rules::*;
use crate::oracle::Point;

/// The best point after each of the last steps, the latest first.
#[derive(Default)]
pub(super) struct Pace(VecDeque<Rc<Point>>);

/// What the last two spells of steps suggest.
pub(super) struct Outlook {
    /// The sum of all gains to come, if they fall as the last did.
    pub left: f64,
    /// Whether a digit takes more than a spell.
    pub is_slow: bool,
}

impl Pace {
    pub fn note(&mut self, best: &Rc<Point>, spell: usize) {
        self.0.truncate(2 * spell);
        self.0.push_front(best.clone());
    }

    /// The best points two spells ago, one spell ago, and now.
    pub fn milestones(&self, spell: usize) -> Option<[&Rc<Point>; 3]> {
        Some([self.0.get(2 * spell)?, &self.0[spell], &self.0[0]])
    }

    pub fn outlook(&self, spell: usize, merit: impl Fn(&Point) -> f64) -> Option<Outlook> {
        let [first, middle, last] = self.milestones(spell)?.map(|point| merit(point));
        let [earlier, later] = [first - middle, middle - last].map(|gain| gain.max(0.0));
        let rate = (later / earlier).min(SLOWEST_RATE);
        Some(Outlook {
            left: (later / (1.0 - rate)).max(0.1 * earlier),
            is_slow: rate > SLOW_RATE,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outlook(rate: f64) -> Option<Outlook> {
        let mut pace = Pace::default();
        for k in 0..9 {
            let (x, values, f) = (Vec::new(), Vec::new(), 1.0 + rate.powi(k));
            pace.note(&Rc::new(Point { x, values, f }), 3);
        }
        pace.outlook(3, |point| point.f)
    }

    #[test]
    fn a_linear_rate_is_summed_up_and_is_slow_unless_it_is_fast() {
        let slow = outlook(0.8).unwrap();
        assert!(slow.is_slow && (1.0..2.0).contains(&(slow.left / 0.8_f64.powi(8))));
        assert!(!outlook(0.1).unwrap().is_slow);
    }
}
