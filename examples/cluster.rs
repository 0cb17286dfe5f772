//! A job queue as a black box: report each job as it finishes, and submit what that brings.
//!
//! Threads stand in for the cluster. Run it with `cargo run --example cluster`.

use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use manifold_sampling::{Batch, BlackBox, Error, Failure, Job, Outcome, Request, Solver};

/// The misfit of a·exp(−k·t) to 2·exp(−t/2). Like many simulations, it fails in places.
fn simulate(x: &[f64]) -> Outcome {
    let (a, k) = (x[0], x[1]);
    if k > 1.05 {
        return Err(Failure::Failed("the time step is unstable".into()));
    }
    let misfit = |t: f64| a * (-k * t).exp() - 2.0 * (-0.5 * t).exp();
    Ok((0..10).map(f64::from).map(misfit).collect())
}

/// Starts a job. Its result arrives on `results`, under the job's `index`.
fn submit(index: usize, x: Vec<f64>, results: Sender<(usize, Outcome)>) {
    std::thread::spawn(move || results.send((index, simulate(&x))).is_ok());
}

struct Cluster;

impl BlackBox for Cluster {
    fn evaluate(&mut self, request: &Request) -> Outcome {
        simulate(request.x())
    }

    fn evaluate_batch(&mut self, batch: &mut Batch) {
        let (sender, results) = mpsc::channel();
        for (index, request) in batch.requests().iter().enumerate() {
            submit(index, request.x().to_vec(), sender.clone());
        }
        let (first, mut later) = (batch.requests(), Vec::<Job>::new());
        let mut open = first.len();
        // Jobs that are still out when the run stops count as cancelled. Cancel real ones here.
        while open > 0
            && !first.iter().any(Request::should_stop)
            && !later.iter().any(|job| job.request().should_stop())
        {
            let Ok((index, outcome)) = results.recv_timeout(Duration::from_millis(100)) else {
                continue;
            };
            batch.finish(index, outcome);
            later.retain(|job| job.index() != index);
            open -= 1;
            while let Some(job) = batch.next_job() {
                submit(job.index(), job.request().x().to_vec(), sender.clone());
                later.push(job);
                open += 1;
            }
        }
    }
}

fn main() -> Result<(), Error> {
    let solver = Solver::new()
        .workers(3)
        .asynchronous(true)
        .max_time(Duration::from_secs(60));
    let solution = solver.solve(&mut Cluster, &[1.0, 1.0])?;
    println!("{}: a, k = {:.6?}", solution.status, solution.x);
    println!(
        "{} evaluations in {} batches, {} failed",
        solution.evaluations, solution.batches, solution.failed_evaluations
    );
    Ok(())
}
