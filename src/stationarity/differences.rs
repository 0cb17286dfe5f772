//! A Jacobian by differences of second order that stay inside the box.

use crate::linalg::{Matrix, max_norm};
use crate::oracle::{Gate, Point, Stop};

/// Relative to |x|. It is the cube root of ε, at which rounding and truncation errors balance.
pub(crate) const DEFAULT_STEP: f64 = 6e-6;
/// A difference this many times smaller than its step suggests has lost too many digits.
const MOST_LOSS: f64 = 1e3;

/// The Jacobian, or else a variable on both sides of which F fails.
pub(crate) fn jacobian(
    gate: &mut Gate,
    center: &Point,
    step: f64,
) -> Result<Result<Matrix, usize>, Stop> {
    let mut slopes = Matrix::zeros(center.x.len(), center.values.len());
    let size_of = |j: usize| Some(center.x[j].abs()).filter(|&x| x > 1e-290);
    let bounds = &gate.limits().bounds;
    let free = (0..center.x.len()).filter(|&j| bounds.lower[j] < bounds.upper[j]);
    let steps: Vec<_> = free
        .map(|j| (j, step * size_of(j).unwrap_or(1.0)))
        .collect();
    if let Some(&j) = fill(gate, center, &steps, &mut slopes)?.first() {
        return Ok(Err(j));
    }
    // An x_j near 0 says nothing of the variable's size, and a step relative to it is lost in the
    // rounding of F. Such a column is taken again, with up to the step of a variable of size 1.
    let change = |&(j, h): &(usize, f64)| h * max_norm(&slopes[j]);
    let changes = steps.iter().map(change);
    let usual = changes.fold(step * max_norm(&center.values), f64::max);
    let longer: Vec<_> = (steps.iter())
        .filter(|column| column.1 < step / 10.0 && MOST_LOSS * change(column) <= usual)
        .map(|column| (column.0, step.min(column.1 * usual / change(column))))
        .collect();
    fill(gate, center, &longer, &mut slopes)?;
    Ok(Ok(slopes.transposed()))
}

/// Writes row j of Jᵀ for each pair of j and step. Returns the j for which F failed on both sides.
fn fill(
    gate: &mut Gate,
    center: &Point,
    steps: &[(usize, f64)],
    slopes: &mut Matrix,
) -> Result<Vec<usize>, Stop> {
    let bounds = &gate.limits().bounds;
    let mut open: Vec<_> = (steps.iter())
        .map(|&(j, h)| {
            (
                j,
                stencils(center.x[j], h, bounds.lower[j], bounds.upper[j]),
            )
        })
        .collect();
    let mut failed = Vec::new();
    while !open.is_empty() {
        let moved = |j: usize, value: f64| {
            let mut x = center.x.clone();
            x[j] = value;
            x
        };
        let pairs = open.iter().map(|(j, left)| left[0].map(|x| moved(*j, x)));
        let points = gate.evaluate_all(&pairs.flatten().collect::<Vec<_>>())?;
        let mut pairs = points.chunks_exact(2);
        open.retain_mut(|(j, left)| {
            left.remove(0);
            if let Some([Some(near), Some(far)]) = pairs.next() {
                differentiate(center, near, far, *j, &mut slopes[*j]);
                return false;
            }
            failed.extend(left.is_empty().then_some(*j));
            !left.is_empty()
        });
    }
    Ok(failed)
}

/// Pairs of values for one variable, the best first. There is at least one, as lower < upper.
fn stencils(x: f64, h: f64, lower: f64, upper: f64) -> Vec<[f64; 2]> {
    let mut pairs = vec![[x - h, x + h], [x + h, x + 2.0 * h], [x - h, x - 2.0 * h]];
    pairs.retain(|pair| pair.iter().all(|value| (lower..=upper).contains(value)));
    if pairs.is_empty() {
        let side = if upper - x > x - lower { upper } else { lower };
        pairs.push([x.midpoint(side), side]);
    }
    pairs
}

/// The slope at the centre of the parabola through the three points.
fn differentiate(center: &Point, near: &Point, far: &Point, j: usize, slopes: &mut [f64]) {
    let (a, b) = (near.x[j] - center.x[j], far.x[j] - center.x[j]);
    for (i, slope) in slopes.iter_mut().enumerate() {
        let to_near = (near.values[i] - center.values[i]) / a;
        let to_far = (far.values[i] - center.values[i]) / b;
        // A box one rounding unit wide holds only two points.
        *slope = match a == 0.0 || a == b {
            true => to_far,
            false => to_near + (to_near - to_far) * (a / (b - a)),
        };
    }
}
