//! The variables as `qms` sees them: each in units of its scale.
//!
//! The *rate* of a variable is ‖∂F/∂x_j‖₁, and its *effect* is the rate times the scale.

use super::polytope::Polytope;
use super::rules::*;
use crate::bounds::Bounds;
use crate::linalg::{median, norm, scattered};

/// A side of the box this narrow, relative to its position, holds too few numbers to sample.
const NARROWEST_SIDE: f64 = 1e-13;
/// A scale is at least this share of |x|, so that the shortest steps are not lost in rounding.
const LEAST_SCALE: f64 = 1e-8;
/// Bounds that are wider than this many times |x| only stand in for none.
const WIDEST_BOX: f64 = 1e4;

#[derive(Clone)]
pub(super) struct Variable {
    /// Its position in x.
    pub index: usize,
    pub lower: f64,
    pub upper: f64,
    pub scale: f64,
    /// Whether the scale is our guess, and so may be corrected.
    pub is_guessed: bool,
    /// Whether 0 is known to be no special value of it.
    crosses_zero: bool,
    start: f64,
    first_size: f64,
    /// The given scale, or else the largest size that the variable has had or was stretched to.
    size: f64,
}

impl Variable {
    fn new(index: usize, x: f64, bounds: &Bounds, given: Option<f64>) -> Self {
        let (lower, upper) = (bounds.lower[index], bounds.upper[index]);
        let guess = if x == 0.0 { 1.0 } else { x.abs() };
        // Such bounds are those of a logarithm or an offset, whose own size says nothing.
        let is_boxed = lower < 0.0 && upper - lower < WIDEST_BOX * guess;
        let size = given.unwrap_or(if is_boxed {
            BOX_SCALE * (upper - lower)
        } else {
            guess
        });
        let mut variable = Self {
            index,
            lower,
            upper,
            scale: size,
            is_guessed: given.is_none(),
            crosses_zero: is_boxed || given.is_some(),
            start: x,
            first_size: size,
            size,
        };
        variable.scale = variable.admissible(size, x);
        variable
    }

    /// Takes on this scale, if that is far larger than its own. Returns whether it has.
    pub fn stretch_to(&mut self, scale: f64) -> bool {
        let is_larger = scale > 10.0 * self.scale;
        if is_larger {
            (self.scale, self.size) = (scale, scale);
        }
        is_larger
    }

    fn admissible(&self, scale: f64, x: f64) -> f64 {
        scale
            .min(self.upper - self.lower)
            .max(LEAST_SCALE * x.abs())
            .clamp(1e-280, 1e280)
    }

    /// The scale at x if F is not asked.
    fn own_size(&self, x: f64) -> f64 {
        match (self.is_guessed, self.crosses_zero) {
            (true, false) => x.abs(),
            (true, true) => x.abs().min(self.size),
            (false, _) => self.size.max(TRAVEL_SCALE * (x - self.start).abs()),
        }
    }

    /// The value after a step from x. A step that rounding leaves just short of a bound ends on it.
    pub fn moved(&self, x: f64, step: f64) -> f64 {
        let (below, above) = self.room(x);
        match step {
            _ if step <= below * (1.0 - 1e-12) => self.lower,
            _ if step >= above * (1.0 - 1e-12) => self.upper,
            _ => (x + self.scale * step).max(self.lower).min(self.upper),
        }
    }

    /// The least and the greatest step from x.
    pub fn room(&self, x: f64) -> (f64, f64) {
        ((self.lower - x) / self.scale, (self.upper - x) / self.scale)
    }

    /// The point a step along this axis, or back if a bound leaves too little room.
    pub fn along(&self, from: &[f64], step: f64) -> Vec<f64> {
        let mut x = from.to_vec();
        let (below, above) = self.room(x[self.index]);
        let (ahead, behind) = if step > 0.0 {
            (above, -below)
        } else {
            (-below, above)
        };
        let turns = ahead < step.abs() / 2.0 && behind > ahead;
        x[self.index] = self.moved(x[self.index], if turns { -step } else { step });
        x
    }

    /// The lengths of ever longer steps from x, upwards and downwards. A guessed scale may be off by many orders,
    /// so these reach 10⁸ times that scale or 10⁸ itself, whichever is more.
    pub fn ladders(&self, x: f64) -> [Vec<f64>; 2] {
        let size = x.abs() / self.scale;
        let far = std::iter::successors(Some(1e4), |step| Some(1e2 * step)).take(12);
        let far = far.take_while(|step| step * self.scale.min(1.0) <= 1e8);
        let outwards = Vec::from_iter([1.0, 5.0, 30.0, 300.0].into_iter().chain(far));
        let inwards = [0.3, 0.03, 1e-3, 3e-5, 1e-6].map(|left| (1.0 - left) * size);
        [1.0, -1.0].map(|sign| {
            let mut steps = match self.crosses_zero {
                true => vec![1.0, 3.0, 10.0],
                false if x * sign < 0.0 && size > 0.1 => [&inwards[..], &[3.0]].concat(),
                false if x * sign < 0.0 && size > 1e-4 => [&inwards[..], &outwards].concat(),
                false => outwards.clone(),
            };
            // A short step finds a plateau that is narrower than the scale.
            steps.push(SHORTEST_RUNG);
            steps.sort_by(f64::total_cmp);
            steps
        })
    }
}

#[derive(Clone)]
pub(super) struct Space {
    pub variables: Vec<Variable>,
    pub polytope: Polytope,
}

impl Space {
    pub fn new(x: &[f64], bounds: &Bounds, scale: &[Option<f64>]) -> Self {
        let has_room = |&j: &usize| bounds.upper[j] - bounds.lower[j] > NARROWEST_SIDE * x[j].abs();
        let variable = |j: usize| Variable::new(j, x[j], bounds, scale[j]);
        Self {
            variables: (0..x.len()).filter(has_room).map(variable).collect(),
            polytope: Polytope::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.variables.len()
    }

    /// The step from `centre` to x.
    pub fn offset(&self, centre: &[f64], x: &[f64]) -> impl Iterator<Item = f64> {
        self.variables
            .iter()
            .map(|v| (x[v.index] - centre[v.index]) / v.scale)
    }

    /// The point a step away from `centre`, within the bounds.
    pub fn point(&self, centre: &[f64], step: &[f64]) -> Vec<f64> {
        let mut x = centre.to_vec();
        for (v, &step) in self
            .variables
            .iter()
            .zip(step)
            .filter(|(_, step)| **step != 0.0)
        {
            x[v.index] = v.moved(centre[v.index], step);
        }
        x
    }

    /// The step from `centre` that is nearest to s and keeps the linear inequalities.
    pub fn project(&self, centre: &[f64], s: Vec<f64>) -> Vec<f64> {
        self.polytope.project(self, centre, s)
    }

    /// [`project`](Self::project) for s, or for −s if that leaves far more of it.
    fn project_either(&self, centre: &[f64], s: Vec<f64>) -> Vec<f64> {
        if self.polytope.contains(&self.point(centre, &s)) {
            return s;
        }
        let [ahead, behind] = [1.0, -1.0].map(|sign| {
            let s = self.project(centre, s.iter().map(|s| sign * s).collect());
            Vec::from_iter(self.offset(centre, &self.point(centre, &s)))
        });
        if norm(&ahead) > norm(&behind) {
            ahead
        } else {
            behind
        }
    }

    /// The point a step along axis j, or as near to that as there is room.
    pub fn along(&self, from: &[f64], j: usize, step: f64) -> Vec<f64> {
        let x = self.variables[j].along(from, step);
        if self.polytope.contains(&x) {
            return x;
        }
        self.point(
            from,
            &self.project_either(from, self.offset(from, &x).collect()),
        )
    }

    /// The least and the greatest steps from `centre` within `reach` and the bounds.
    pub fn region(&self, centre: &[f64], reach: f64) -> (Vec<f64>, Vec<f64>) {
        let rooms = self.variables.iter().map(|v| v.room(centre[v.index]));
        rooms
            .map(|(below, above)| (below.max(-reach), above.min(reach)))
            .unzip()
    }

    /// Like [`region`](Self::region), but a variable leaves the sign of its start only from nearby.
    pub fn trust_region(&self, centre: &[f64], reach: f64) -> (Vec<f64>, Vec<f64>) {
        let (mut lower, mut upper) = self.region(centre, reach);
        for (j, v) in self.variables.iter().enumerate() {
            let position = centre[v.index] / v.scale;
            let most = TOWARDS_ZERO * position.abs() + ACROSS_ZERO * reach;
            let has_first_sign = position * v.start.signum() > 0.0 && v.start != 0.0;
            match position {
                _ if v.crosses_zero || !has_first_sign || !Rule::KeepSigns.is_on() => {}
                ..0.0 => upper[j] = upper[j].min(most),
                _ => lower[j] = lower[j].max(-most),
            }
        }
        (lower, upper)
    }

    /// A step of about this length along no axis or diagonal, within the bounds.
    pub fn any_step(&self, centre: &[f64], length: f64) -> Vec<f64> {
        let (lower, upper) = self.region(centre, length);
        let inward = |j: usize| {
            if upper[j] >= -lower[j] {
                upper[j]
            } else {
                lower[j]
            }
        };
        let root = (lower.len() as f64).sqrt();
        let s = (0..lower.len()).map(|j| (1.0 + scattered(j)) / 2.0 * inward(j) / root);
        self.project_either(centre, s.collect())
    }

    /// The first step along axis j, in a run with this first radius.
    pub fn first_step(&self, x: &[f64], j: usize, radius: f64) -> f64 {
        let v = &self.variables[j];
        let is_blind = v.is_guessed && x[v.index] == 0.0;
        radius / INITIAL_RADIUS * if is_blind { STEP_FROM_ZERO } else { FIRST_STEP }
    }

    /// [`any_step`](Self::any_step), in units of |x| where a guessed scale is larger than that.
    pub fn fine_step(&self, centre: &[f64], length: f64) -> Vec<f64> {
        let mut step = self.any_step(centre, length);
        for (s, v) in step.iter_mut().zip(&self.variables) {
            if v.is_guessed {
                *s *= (centre[v.index].abs() / v.scale).min(1.0);
            }
        }
        self.project_either(centre, step)
    }

    /// The unit step along axis j.
    pub fn axis(&self, j: usize) -> Vec<f64> {
        (0..self.len()).map(|k| f64::from(k == j)).collect()
    }

    /// x with 0 for the variables that have shrunk by orders of magnitude.
    pub fn with_zeros(&self, x: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        for v in &self.variables {
            if x[v.index].abs() < 0.03 * v.first_size && (v.lower..=v.upper).contains(&0.0) {
                x[v.index] = 0.0;
            }
        }
        x
    }

    /// A step of full length was well predicted, so the scales of its main variables are too small.
    pub fn let_grow(&mut self, step: &[f64]) {
        let most = crate::linalg::max_norm(step);
        for (v, s) in self.variables.iter_mut().zip(step) {
            if v.is_guessed && s.abs() > 0.5 * most {
                v.size = v.size.max(SCALE_GROWTH * v.scale);
            }
        }
    }

    /// Guesses the scales again, as a run from x would.
    pub fn guess_again(&mut self, x: &[f64]) {
        for v in self.variables.iter_mut().filter(|v| v.is_guessed) {
            let x = x[v.index];
            v.size = if x == 0.0 || v.crosses_zero {
                v.first_size
            } else {
                x.abs()
            };
            v.scale = v.admissible(v.size, x);
        }
    }

    /// Sets the scales for the point x, where ‖F‖₁ is `magnitude`; `rates` may be empty. Returns the
    /// largest factor by which one has changed.
    ///
    /// A guessed scale is |x|. It stays larger while a step of |x| would have little effect, and
    /// smaller where that would dwarf all others, as for the place of a narrow peak.
    pub fn follow(&mut self, x: &[f64], rates: &[f64], magnitude: f64) -> f64 {
        let rated = self.variables.iter().zip(rates);
        let own_effects = rated.map(|(v, rate)| rate * v.own_size(x[v.index]).min(v.scale));
        // One variable, such as the place of a narrow peak, must not set the standard for all.
        let [largest, second] = own_effects.fold([0.0_f64; 2], |[a, b], effect| {
            [a.max(effect), b.max(a.min(effect))]
        });
        let usual = USUAL_EFFECT
            * (2.0 * second)
                .max(LEAST_EFFECT * largest)
                .min(largest)
                .max(magnitude);
        let effects = self
            .variables
            .iter()
            .zip(rates)
            .map(|(v, rate)| rate * v.scale);
        let most = match median(effects.filter(|&effect| effect > 0.0)) {
            0.0 => f64::INFINITY,
            typical => DOMINANT_EFFECT * typical.max(magnitude),
        };
        let mut change = 1.0_f64;
        for (j, v) in self.variables.iter_mut().enumerate() {
            let (x, rate) = (x[v.index], rates.get(j).copied().unwrap_or(0.0));
            let mut scale = v.own_size(x);
            if v.is_guessed {
                v.size = v.size.max(scale);
                let grown = if rate > 0.0 {
                    SCALE_GROWTH * v.scale
                } else {
                    v.scale
                };
                scale = scale.max(v.size.min(grown).min(usual / rate));
                scale = scale.min(most / rate);
                v.size = v.size.min(REGROWTH * scale);
            }
            let old = v.scale;
            v.scale = v.admissible(if scale > 0.0 { scale } else { old }, x);
            debug_assert!(v.scale > 0.0 && v.scale.is_finite());
            change = change.max(v.scale / old).max(old / v.scale);
        }
        change
    }
}

/// The share of a step that keeps its main variables within these least and greatest steps.
pub(super) fn share_within(step: &[f64], (lower, upper): &(Vec<f64>, Vec<f64>)) -> f64 {
    let length = norm(step);
    let main = (0..step.len()).filter(|&j| step[j].abs() > 0.3 * length);
    let room = |j: usize| (lower[j] / step[j]).max(upper[j] / step[j]);
    main.map(room).fold(1.0, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guessed(x: &[f64], side: f64) -> Space {
        let bounds = Bounds {
            lower: vec![-side; x.len()],
            upper: vec![side; x.len()],
        };
        Space::new(x, &bounds, &vec![None; x.len()])
    }

    #[test]
    fn a_scale_follows_its_variable_down_only_while_it_has_effect() {
        let mut space = guessed(&[1.0, 1.0], f64::INFINITY);
        space.follow(&[1e-9, 1e-9], &[1e9, 1.0], 1.0);
        let [amplitude, offset] = [0, 1].map(|j| space.variables[j].scale);
        assert!((1e-9..1e-8).contains(&amplitude), "{amplitude}");
        assert_eq!(offset, 1.0);
    }

    #[test]
    fn a_collapsed_scale_grows_back_only_after_long_steps() {
        let (x, mut space) = ([1e-12, 1.0], guessed(&[1.0, 1.0], f64::INFINITY));
        space.follow(&x, &[1e12, 1.0], 1.0);
        let mut after_many = |step: [f64; 2]| {
            for _ in 0..40 {
                space.let_grow(&step);
                space.follow(&x, &[1.0, 1.0], 1.0);
            }
            space.variables[0].scale
        };
        assert!(after_many([0.0, 1.0]) < 1e-9);
        assert!(after_many([1.0, 0.0]) > 1e-2);
    }

    #[test]
    fn bounds_around_zero_give_the_scale_and_free_the_sign() {
        let x = [0.01, -3.0];
        let space = guessed(&x, 4.0);
        assert_eq!(space.variables[0].scale, space.variables[1].scale);
        assert_eq!(space.trust_region(&x, 0.5), space.region(&x, 0.5));
        assert!(guessed(&x, f64::INFINITY).trust_region(&x, 2.0).0[0] > -1.0);
    }
}
