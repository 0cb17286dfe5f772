//! The polyhedral form of a built-in h, which lets a subproblem treat all its pieces at once.

/// The convex function max(left·(z − at), right·(z − at)), with left ≤ right. A soft kink has a
/// parabola in place of its corner: the most of w·(z − at) − softness·w²/2 over left ≤ w ≤ right.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Kink {
    pub at: f64,
    pub left: f64,
    pub right: f64,
    pub softness: f64,
}

impl Kink {
    pub const fn at_zero(left: f64, right: f64) -> Self {
        Self {
            at: 0.0,
            left,
            right,
            softness: 0.0,
        }
    }

    pub fn value(&self, z: f64) -> f64 {
        let offset = z - self.at;
        match self.softness {
            0.0 => (self.left * offset).max(self.right * offset),
            _ => self.excess(offset, 0.0),
        }
    }

    /// The slope at `offset` from the kink; at a corner itself, the right one.
    pub fn slope(&self, offset: f64) -> f64 {
        match self.softness {
            0.0 if offset < 0.0 => self.left,
            0.0 => self.right,
            softness => (offset / softness).max(self.left).min(self.right),
        }
    }

    pub fn is_curved_at(&self, offset: f64) -> bool {
        self.softness > 0.0 && (self.left..=self.right).contains(&(offset / self.softness))
    }

    /// How far the function is at `offset` above its tangent of this slope.
    pub fn excess(&self, offset: f64, slope: f64) -> f64 {
        let own = self.slope(offset);
        (own - slope) * (offset - self.softness * (own + slope) / 2.0)
    }

    /// value(z) − value(z + change), without losing a small change beside a large z.
    pub fn decrease(&self, z: f64, change: f64) -> f64 {
        let slope = self.slope(z - self.at + change);
        self.excess(z - self.at, slope) - slope * change
    }
}

/// Up to a constant: a kink for each leading component, plus the maximum of the others.
#[derive(Clone, Debug)]
pub struct Shape {
    pub kinks: Vec<Kink>,
    /// Whether the maximum, if any components are left for it, is of their absolute values.
    pub absolute: bool,
    /// Whether this is h everywhere, so that h is convex; otherwise it is only an upper bound.
    pub exact: bool,
}

/// The piece `sign`·z_`component` of a shape's maximum.
pub struct Maximand {
    pub component: usize,
    pub sign: f64,
    /// How far it is below the maximum.
    pub slack: f64,
}

impl Shape {
    /// The sum of these kinks, plus the maximum of any further components.
    pub(crate) fn of(kinks: Vec<Kink>) -> Self {
        Self {
            kinks,
            absolute: false,
            exact: true,
        }
    }

    pub fn is_soft(&self) -> bool {
        self.kinks.iter().any(|kink| kink.softness > 0.0)
    }

    /// The pieces of the maximum at z; none if every component has a kink.
    pub fn maximands<'a>(&self, z: &'a [f64]) -> impl Iterator<Item = Maximand> + use<'a> {
        let top = self.maximum(&z[self.kinks.len()..]);
        let signs: &[f64] = if self.absolute { &[1.0, -1.0] } else { &[1.0] };
        (self.kinks.len()..z.len()).flat_map(move |component| {
            signs.iter().map(move |&sign| Maximand {
                component,
                sign,
                slack: top - sign * z[component],
            })
        })
    }

    /// shape(z) − shape(z + change), without cancellation.
    pub fn decrease(&self, z: &[f64], change: &[f64]) -> f64 {
        let terms = self.kinks.iter().zip(z).zip(change);
        let summed: f64 = terms.map(|((kink, &z), &dz)| kink.decrease(z, dz)).sum();
        let (z, change) = (&z[self.kinks.len()..], &change[self.kinks.len()..]);
        if z.is_empty() {
            return summed;
        }
        let top = self.maximum(z);
        let slack = z.iter().zip(change).map(|(z, dz)| {
            let above = (top - z) - dz;
            if self.absolute {
                above.min((top + z) + dz)
            } else {
                above
            }
        });
        summed + slack.fold(f64::INFINITY, f64::min)
    }

    /// How far h, which is `value` at z, is above its least value, if the shape shows that.
    pub fn height(&self, z: &[f64], value: f64) -> Option<f64> {
        let (summed, rest) = z.split_at(self.kinks.len());
        let rises_both_ways = |kink: &Kink| kink.left <= 0.0 && kink.right >= 0.0;
        let is_bounded =
            self.kinks.iter().all(rises_both_ways) && (rest.is_empty() || self.absolute);
        let above: f64 = self
            .kinks
            .iter()
            .zip(summed)
            .map(|(kink, &z)| kink.value(z))
            .sum();
        // The h whose shape is only an upper bound are never negative.
        is_bounded.then(|| {
            if self.exact {
                above + self.maximum(rest).max(0.0)
            } else {
                value
            }
        })
    }

    /// The maximum over the components that have no kink, given alone.
    pub fn maximum(&self, rest: &[f64]) -> f64 {
        let values = rest
            .iter()
            .map(|&z| if self.absolute { z.abs() } else { z });
        values.fold(f64::NEG_INFINITY, f64::max)
    }
}
