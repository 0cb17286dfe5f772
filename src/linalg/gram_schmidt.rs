//! Modified Gram–Schmidt, for the factorizations that are built or used a vector at a time.

use super::{Matrix, axpy, dot, norm, rescale, vectorized};

/// Takes out of `vector` its part along each of the orthonormal `units`, and tells `share` of each.
/// Where most of it cancels, a second call removes what rounding has left.
#[inline(always)]
pub(crate) fn project_out<'u>(
    units: impl IntoIterator<Item = &'u [f64]>,
    vector: &mut [f64],
    mut share: impl FnMut(usize, f64),
) {
    for (k, unit) in units.into_iter().enumerate() {
        let part = dot(unit, vector);
        axpy(-part, unit, vector);
        share(k, part);
    }
}

/// Makes the longest of the `rows` a unit vector and takes it out of the others, up to `count` times
/// and until none is as long as `least`. Returns the numbers of those rows.
pub(crate) fn orthonormalize_longest(rows: &mut Matrix, count: usize, least: f64) -> Vec<usize> {
    let (mut open, mut chosen) = (Vec::from_iter(0..rows.rows()), Vec::new());
    vectorized(
        #[inline(always)]
        || {
            let mut lengths = Vec::from_iter(rows.iter().map(norm));
            while let Some(at) = (0..open.len())
                .rev()
                .max_by(|&a, &b| lengths[open[a]].total_cmp(&lengths[open[b]]))
            {
                let longest = open.remove(at);
                if chosen.len() == count || lengths[longest] < least {
                    break;
                }
                chosen.push(longest);
                rescale(1.0 / lengths[longest], &mut rows[longest]);
                let unit = rows[longest].to_vec();
                for &j in &open {
                    project_out([&unit[..]], &mut rows[j], |_, _| {});
                    lengths[j] = norm(&rows[j]);
                }
            }
        },
    );
    chosen
}
