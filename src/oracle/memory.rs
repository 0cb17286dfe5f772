//! What the gate remembers of the points that it has seen.

use std::collections::{HashMap, VecDeque};
use std::rc::Rc;

use super::record::{Key, Record};
use crate::linalg::Matrix;

/// A successful evaluation.
#[derive(Debug)]
pub(crate) struct Point {
    /// In the method's variables.
    pub x: Vec<f64>,
    /// The known smooth term if there is one, F(x) or else f alone, and the explicit constraints.
    pub values: Vec<f64>,
    pub f: f64,
}

impl Point {
    /// Its values less those of `base`.
    pub fn change_from(&self, base: &Point) -> Vec<f64> {
        crate::linalg::vector::difference(&self.values, &base.values)
    }
}

/// A part of a point's data is `None` until it is asked for, and `Some(None)` if it failed or has
/// been forgotten.
type Slot<T> = Option<Option<Rc<T>>>;

#[derive(Default)]
struct Entry {
    point: Slot<Point>,
    jacobian: Slot<Matrix>,
    forecasts: Option<Box<Forecasts>>,
}

/// The outputs that no method sees. NaN stands for one that the black box did not give.
#[derive(Clone, Default)]
pub(crate) struct Forecasts {
    pub values: Vec<f64>,
    /// By the user's x, row after row, where the black box has given them.
    pub derivatives: Vec<f64>,
}

/// Data that a method needs only for a while is forgotten once there is more than this.
const RECENT_BYTES: usize = 4 << 20;
/// The latest entries are kept however large they are.
const RECENT_COUNT: usize = 16;

pub(super) struct Memory {
    entries: HashMap<Key, Entry>,
    keeps_points: bool,
    points: Vec<Rc<Point>>,
    recent: VecDeque<(Key, usize)>,
    recent_bytes: usize,
}

impl Memory {
    pub fn new(keeps_points: bool) -> Self {
        Self {
            entries: HashMap::new(),
            keeps_points,
            points: Vec::new(),
            recent: VecDeque::new(),
            recent_bytes: 0,
        }
    }

    pub fn point(&self, key: Key) -> Slot<Point> {
        self.entries.get(&key)?.point.clone()
    }

    pub fn jacobian(&self, key: Key) -> Slot<Matrix> {
        self.entries.get(&key)?.jacobian.clone()
    }

    pub fn points(&self) -> &[Rc<Point>] {
        &self.points
    }

    /// Those that it has not forgotten, in any order.
    #[cfg(feature = "fit")]
    pub fn remembered(&self) -> impl Iterator<Item = &Rc<Point>> {
        (self.entries.values()).filter_map(|entry| entry.point.as_ref()?.as_ref())
    }

    /// Hands over the points, and keeps only recent ones from now on.
    pub fn take_points(&mut self) -> Vec<Rc<Point>> {
        self.keeps_points = false;
        std::mem::take(&mut self.points)
    }

    /// Returns the point, unless it has failed or was there already.
    pub fn store_point(&mut self, key: Key, point: Option<Point>) -> Option<Rc<Point>> {
        let entry = self.entries.entry(key).or_default();
        if let Some(Some(_)) = entry.point {
            return None;
        }
        let point = entry.point.insert(point.map(Rc::new)).clone()?;
        if !self.keeps_points {
            self.note_recent(key, point.x.len() + point.values.len());
        }
        Some(point)
    }

    pub fn store_jacobian(&mut self, key: Key, jacobian: Option<Matrix>) {
        if let Some(jacobian) = &jacobian {
            self.note_recent(key, jacobian.as_slice().len());
        }
        self.entries.entry(key).or_default().jacobian = Some(jacobian.map(Rc::new));
    }

    pub fn forecasts(&self, key: Key) -> Forecasts {
        let stored = self.entries.get(&key).and_then(|e| e.forecasts.as_deref());
        stored.cloned().unwrap_or_default()
    }

    /// Keeps the last `count` components of a record.
    pub fn store_forecasts(&mut self, key: Key, record: &Record, count: usize) {
        let Some(r) = record.components().filter(|_| count > 0) else {
            return;
        };
        let last = |all: &[f64]| {
            let (first, width) = (r - count, all.len() / r);
            let mut rows = all[first * width..].to_vec();
            for &i in (record.missing.iter().chain(&record.masked)).filter(|&&i| i >= first) {
                rows[(i - first) * width..][..width].fill(f64::NAN);
            }
            rows
        };
        let entry = self.entries.entry(key).or_default();
        let stored = entry.forecasts.get_or_insert_default();
        if let Some(values) = &record.values {
            stored.values = last(values);
        }
        if let Some(derivatives) = &record.derivatives {
            stored.derivatives = last(derivatives);
        }
    }

    /// Adds a stored point to [`points`](Self::points). The gate calls this in the order of the requests.
    pub fn publish(&mut self, key: Key) {
        if self.keeps_points {
            self.points.extend(self.point(key).flatten());
        }
    }

    fn note_recent(&mut self, key: Key, numbers: usize) {
        self.recent.push_back((key, 8 * numbers));
        self.recent_bytes += 8 * numbers;
    }

    /// Forgets the oldest data, but not the best point's, nor that the points were evaluated.
    pub fn make_room(&mut self, best: Option<Key>) {
        while self.recent_bytes > RECENT_BYTES && self.recent.len() > RECENT_COUNT {
            let Some((key, bytes)) = self.recent.pop_front() else {
                return;
            };
            self.recent_bytes -= bytes;
            if best == Some(key) {
                // It goes round again, to be forgotten once a better point is found.
                self.recent.push_back((key, 0));
            } else if let Some(entry) = self.entries.get_mut(&key) {
                entry.jacobian = entry.jacobian.take().and(Some(None));
                if !self.keeps_points {
                    entry.point = entry.point.take().and(Some(None));
                    entry.forecasts = None;
                }
            }
        }
    }
}
