//! The polyhedral form of a built-in h, which lets a subproblem treat all its pieces at once.

/// The convex function max(left·(z − at), right·(z − at)), with left ≤ right.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Kink {
    pub at: f64,
    pub left: f64,
    pub right: f64,
}

impl Kink {
    pub const fn at_zero(left: f64, right: f64) -> Self {
        Self {
            at: 0.0,
            left,
            right,
        }
    }

    pub fn value(&self, z: f64) -> f64 {
        let offset = z - self.at;
        (self.left * offset).max(self.right * offset)
    }

    /// The slope at `offset` from the kink; at the kink itself, the right one.
    pub fn slope(&self, offset: f64) -> f64 {
        if offset < 0.0 { self.left } else { self.right }
    }

    /// value(z) − value(z + change), without losing a small change beside a large z.
    pub fn decrease(&self, z: f64, change: f64) -> f64 {
        let offset = z - self.at;
        let (near, far) = if offset < 0.0 {
            (self.left, self.right)
        } else {
            (self.right, self.left)
        };
        (-near * change).min((near - far) * offset - far * change)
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

    /// The maximum over the components that have no kink, given alone.
    pub fn maximum(&self, rest: &[f64]) -> f64 {
        let values = rest
            .iter()
            .map(|&z| if self.absolute { z.abs() } else { z });
        values.fold(f64::NEG_INFINITY, f64::max)
    }
}
