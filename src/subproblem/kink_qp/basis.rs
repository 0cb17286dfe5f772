//! Conjugate directions, after Best & Ritter: a simplex basis that also knows curvature.
//!
//! There is a direction for each variable. The one of an active kink changes that kink's argument
//! at rate 1, and no other direction changes it. Free directions are orthonormal in the metric B,
//! and B-orthogonal to all others, so a Newton step costs no solve. Each update is O(n²).

use crate::linalg::{Matrix, axpy, dot, rescale};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Not yet explored.
    Held,
    Active(usize),
    Free,
}

#[derive(Default)]
pub(super) struct Basis {
    pub directions: Matrix,
    pub roles: Vec<Role>,
    /// aᵀc for each direction c, where a is the normal given to [`Basis::measure`].
    pub rates: Vec<f64>,
    pivot: Vec<f64>,
    mixture: Vec<f64>,
}

impl Basis {
    pub fn reset(&mut self, size: usize) {
        self.directions.reset(size, size);
        (0..size).for_each(|j| self.directions[j][j] = 1.0);
        self.roles.clear();
        self.roles.resize(size, Role::Held);
        for list in [&mut self.rates, &mut self.pivot, &mut self.mixture] {
            list.resize(size, 0.0);
        }
    }

    #[inline(always)]
    pub fn measure(&mut self, normal: &[f64]) {
        for (rate, direction) in self.rates.iter_mut().zip(self.directions.iter()) {
            *rate = dot(direction, normal);
        }
    }

    /// Gives `slot` to the measured normal. Free directions stay conjugate only if they have rate 0.
    #[inline(always)]
    pub fn exchange(&mut self, slot: usize, role: Role) {
        rescale(1.0 / self.rates[slot], &mut self.directions[slot]);
        self.pivot.copy_from_slice(&self.directions[slot]);
        for (other, (direction, &rate)) in self.directions.iter_mut().zip(&self.rates).enumerate() {
            if other != slot && rate != 0.0 {
                axpy(-rate, &self.pivot, direction);
            }
        }
        self.roles[slot] = role;
    }

    /// Frees the direction c of `slot`, given `bent` = B c and `curvature` = cᵀB c > 0.
    #[inline(always)]
    pub fn free(&mut self, slot: usize, bent: &[f64], curvature: f64) {
        self.measure(bent);
        rescale(1.0 / curvature.sqrt(), &mut self.rates);
        self.exchange(slot, Role::Free);
    }

    /// Reflects the free directions so that only one has a rate, and returns that one.
    #[inline(always)]
    pub fn concentrate(&mut self) -> Option<usize> {
        let free = (0..self.roles.len()).filter(|&slot| self.roles[slot] == Role::Free);
        let target = free
            .clone()
            .max_by(|&a, &b| self.rates[a].abs().total_cmp(&self.rates[b].abs()))?;
        let largest = self.rates[target];
        if largest == 0.0 {
            return None;
        }
        let length = free
            .clone()
            .map(|slot| (self.rates[slot] / largest).powi(2))
            .sum::<f64>()
            .sqrt();
        // The Householder vector, in units of the largest rate.
        let entry = |slot: usize, rate: f64| {
            if slot == target {
                1.0 + length
            } else {
                rate / largest
            }
        };
        self.mixture.fill(0.0);
        for slot in free.clone() {
            axpy(
                entry(slot, self.rates[slot]),
                &self.directions[slot],
                &mut self.mixture,
            );
        }
        for slot in free {
            let share = entry(slot, self.rates[slot]) / (length * (1.0 + length));
            axpy(-share, &self.mixture, &mut self.directions[slot]);
            self.rates[slot] = 0.0;
        }
        self.rates[target] = -largest * length;
        Some(target)
    }

    /// A step along the direction of `slot` has met `kink`: the one is released, the other made active.
    #[inline(always)]
    pub fn replace(
        &mut self,
        slot: usize,
        kink: usize,
        normal: &[f64],
        bent: &[f64],
        curvature: f64,
    ) {
        self.measure(normal);
        let Some(partner) = self.concentrate() else {
            return self.exchange(slot, Role::Active(kink));
        };
        let ratio = self.rates[partner] / self.rates[slot];
        if curvature * ratio * ratio > 1.0 {
            self.free(slot, bent, curvature);
            return self.activate(kink, normal);
        }
        // The direction is nearly flat, so dividing by its curvature would lose digits. Exchange
        // first, which adds a multiple of it to the partner, and then restore conjugacy.
        self.exchange(slot, Role::Active(kink));
        let square = 1.0 + curvature * ratio * ratio;
        self.pivot.copy_from_slice(&self.directions[partner]);
        for (direction, role) in self.directions.iter_mut().zip(&self.roles) {
            if *role != Role::Free {
                axpy(
                    ratio * dot(direction, bent) / square,
                    &self.pivot,
                    direction,
                );
            }
        }
        rescale(1.0 / square.sqrt(), &mut self.directions[partner]);
    }

    /// A step within the free directions has met `kink`.
    #[inline(always)]
    pub fn activate(&mut self, kink: usize, normal: &[f64]) {
        self.measure(normal);
        if let Some(slot) = self.concentrate() {
            self.exchange(slot, Role::Active(kink));
        }
    }
}
