//! The time of one dense iteration of `bfgs-gs` at n = 1000, beside the memory traffic that bounds
//! it and beside the same step in plain nalgebra.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use manifold_sampling::{Solver, problems};
use nalgebra::{DMatrix, DVector};

const N: usize = 1000;

/// All that the solver does outside f and its gradient, in the mean over a run's iterations.
fn solver_iteration() -> Duration {
    let mut problem = problems::find("maxq", Some(N)).expect("maxq has any size");
    let x0 = problem.x0().to_vec();
    let solution = Solver::new().max_evals(5000).solve(&mut problem, &x0);
    let solution = solution.expect("the options are valid");
    Duration::from_secs_f64(solution.solver_seconds / solution.iterations as f64)
}

/// The BFGS update of W for the step s and the gradient change y, and the next direction.
fn nalgebra_step(matrix: &mut DMatrix<f64>, [s, y, gradient]: &[DVector<f64>; 3]) -> DVector<f64> {
    let (image, rho) = (&*matrix * y, 1.0 / s.dot(y));
    let partner = s * (0.5 * (1.0 + rho * y.dot(&image))) - image;
    matrix.ger(rho, s, &partner, 1.0);
    matrix.ger(rho, &partner, s, 1.0);
    &*matrix * gradient
}

fn dense_iteration(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("dense iteration, n = 1000");
    group.sample_size(10);
    group.bench_function("bfgs-gs", |bencher| {
        bencher.iter_custom(|count| solver_iteration().mul_f64(count as f64));
    });
    group.bench_function("read and write n×n", |bencher| {
        let mut matrix = vec![1.0; N * N];
        bencher.iter(|| {
            black_box(&mut matrix)
                .iter_mut()
                .for_each(|entry| *entry += 1.0)
        });
    });
    group.bench_function("nalgebra", |bencher| {
        let mut matrix = DMatrix::identity(N, N);
        let vector = |shift: f64| DVector::from_fn(N, |i, _| 2.0 + (i as f64 + shift).sin());
        let vectors = [0.0, 1.0, 2.0].map(vector);
        bencher.iter(|| nalgebra_step(&mut matrix, black_box(&vectors)));
    });
    group.finish();
}

criterion_group!(benches, dense_iteration);
criterion_main!(benches);
