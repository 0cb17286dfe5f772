//! Runs whose results come in at random.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_abs_diff_eq;
use manifold_sampling::{
    Batch, BlackBox, Failure, Outcome, Request, Solution, Solver, Status, outer, read_journal,
};
use rand::RngExt;

use crate::{DECAY_LEAST, DECAY_START, decay, l1, random};

/// A run by ask and tell on a simulated clock.
#[derive(Default)]
struct Cluster {
    seed: u64,
    /// The evaluation that never finishes, and the count of results after which the run is dropped.
    hung: usize,
    killed_after: Option<usize>,
    told: Vec<Vec<f64>>,
    now: f64,
}

impl Cluster {
    fn new(seed: u64) -> Self {
        Self {
            seed,
            ..Self::default()
        }
    }

    fn run(
        &mut self,
        solver: &Solver,
        workers: usize,
        f: impl Fn(&[f64]) -> Vec<f64>,
        x0: &[f64],
    ) -> Solution {
        let mut session = solver.clone().workers(workers).ask_tell(x0).unwrap();
        let (mut random, mut ends) = (random(self.seed), Vec::<(usize, f64)>::new());
        while let Some(queries) = session
            .ask()
            .filter(|_| Some(self.told.len()) != self.killed_after)
        {
            assert!(queries.len() <= workers);
            ends.retain(|(number, _)| queries.iter().any(|query| query.number == *number));
            for query in &queries {
                if query.number != self.hung
                    && ends.iter().all(|(number, _)| *number != query.number)
                {
                    ends.push((
                        query.number,
                        self.now + 10_f64.powf(random.random_range(-1.0..1.0)),
                    ));
                }
            }
            let first = ends.iter().min_by(|a, b| a.1.total_cmp(&b.1));
            let &(number, end) = first.expect("the run waits for the hung evaluation");
            let query = queries.iter().find(|query| query.number == number).unwrap();
            session.tell(number, f(&query.x)).unwrap();
            self.told.push(query.x.clone());
            self.now = end;
        }
        session.finish().unwrap()
    }
}

fn asynchronous() -> Solver {
    Solver::new().asynchronous(true)
}

fn count_distinct(xs: &[Vec<f64>]) -> usize {
    HashSet::<String>::from_iter(xs.iter().map(|x| format!("{x:?}"))).len()
}

#[test]
fn any_order_of_finishing_leads_to_the_minimum_sooner_than_batches_do() {
    let mut times = [0.0; 2];
    for seed in 0..24 {
        for (time, solver) in times.iter_mut().zip([asynchronous(), Solver::new()]) {
            let mut cluster = Cluster::new(seed);
            let solution = cluster.run(&solver, [2, 4, 16][seed as usize % 3], decay, &DECAY_START);
            assert_eq!(
                solution.status,
                Status::Converged,
                "seed {seed}: {solution:?}"
            );
            assert_abs_diff_eq!(solution.f, DECAY_LEAST, epsilon = 1e-8);
            assert_eq!(
                [solution.evaluations; 2],
                [cluster.told.len(), count_distinct(&cluster.told)]
            );
            assert!(cluster.told.iter().all(|x| l1(&decay(x)) >= solution.f));
            *time += cluster.now;
        }
    }
    assert!(2.0 * times[0] < times[1], "{times:?}");
}

#[test]
fn no_evaluation_but_the_first_can_hold_a_run_up() {
    for hung in 2..70 {
        let mut cluster = Cluster {
            hung,
            ..Cluster::new(hung as u64)
        };
        let solution = cluster.run(&asynchronous(), 2 + hung % 3, decay, &DECAY_START);
        assert_eq!(solution.status, Status::Converged, "{hung}: {solution:?}");
    }
    let mut cluster = Cluster {
        hung: 7,
        ..Cluster::new(0)
    };
    let solution = cluster.run(&asynchronous().max_evals(12), 4, decay, &DECAY_START);
    assert_eq!(solution.status, Status::EvaluationLimit);
    assert!((9..12).contains(&solution.evaluations), "{solution:?}");
}

#[test]
fn budgets_bounds_and_constraints_hold() {
    let on_disc = |x: &[f64]| vec![x[0] - 2.0, x[1] - 1.0, x[0] * x[0] + x[1] * x[1] - 1.0];
    let solver = asynchronous()
        .outer(outer::l2())
        .inequalities(1)
        .upper(&[0.8, 9.0]);
    for seed in 0..20 {
        let mut cluster = Cluster::new(seed);
        let solution = cluster.run(&solver, 2 + seed as usize, on_disc, &[0.2, 0.1]);
        assert_eq!(solution.status, Status::Converged, "{seed}: {solution:?}");
        assert_abs_diff_eq!(solution.f, 1.2 * 1.2 + 0.4 * 0.4, epsilon = 1e-7);
        assert!(cluster.told.iter().all(|x| x[0] <= 0.8));
        let (mut cluster, budget) = (Cluster::new(seed), 1 + seed as usize);
        let solution = cluster.run(&asynchronous().max_evals(budget), 5, decay, &DECAY_START);
        assert!(solution.status == Status::EvaluationLimit && cluster.told.len() <= budget);
    }
}

#[test]
fn a_resumed_run_repeats_nothing_and_a_finished_one_replays_to_the_same_result() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..6 {
        let solver = asynchronous().journal(folder.path().join(seed.to_string()));
        let mut cluster = Cluster::new(seed);
        cluster.killed_after = Some(6 + 3 * seed as usize);
        assert_eq!(
            cluster.run(&solver, 4, decay, &DECAY_START).status,
            Status::Interrupted
        );
        let stored = cluster.killed_after.take();
        let resumed = cluster.run(&solver, 4, decay, &DECAY_START);
        assert_eq!(
            (resumed.status, Some(resumed.reused_evaluations)),
            (Status::Converged, stored)
        );
        assert_eq!(count_distinct(&cluster.told), resumed.evaluations);
        let again = solver
            .workers(4)
            .minimize(|_| -> f64 { panic!("all is stored") }, &DECAY_START)
            .unwrap();
        assert_eq!(
            (again.x, again.evaluations, again.message, again.iterations),
            (
                resumed.x,
                resumed.evaluations,
                resumed.message,
                resumed.iterations
            )
        );
    }
}

#[test]
fn a_withdrawn_query_may_still_be_told() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.jsonl");
    let mut session = asynchronous()
        .workers(3)
        .journal(&path)
        .ask_tell(&DECAY_START)
        .unwrap();
    let (mut late, mut count) = (None, 0);
    while let Some(queries) = session.ask() {
        late = late.or(queries.iter().find(|query| query.number == 9).cloned());
        let query = queries.iter().find(|query| query.number != 9).unwrap();
        session.tell(query.number, decay(&query.x)).unwrap();
        count += 1;
    }
    let late = late.unwrap();
    session.tell(9, decay(&late.x)).unwrap();
    assert!(session.tell(9, decay(&late.x)).is_err());
    let solution = session.finish().unwrap();
    assert_eq!(
        (solution.status, solution.evaluations),
        (Status::Converged, count + 1)
    );
    assert_eq!(read_journal(&path).unwrap().pop().unwrap().0, late.x);
}

#[test]
fn threads_go_on_past_an_evaluation_that_runs_until_it_is_told_to_stop() {
    struct Hanging;
    impl BlackBox for Hanging {
        fn evaluate(&mut self, request: &Request) -> Outcome {
            while request.number() == 6 && !request.should_stop() {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            (request.number() != 6)
                .then(|| decay(request.x()))
                .ok_or(Failure::Cancelled)
        }

        fn evaluate_batch(&mut self, batch: &mut Batch) {
            batch.mapped(
                |outcome| outcome,
                |batch| batch.run_on_threads(&mut [Self, Self, Self], Self::evaluate),
            );
        }
    }
    let solution = asynchronous()
        .workers(3)
        .solve(&mut Hanging, &DECAY_START)
        .unwrap();
    assert_eq!(
        (solution.status, solution.failed_evaluations),
        (Status::Converged, 0)
    );

    let (calls, least) = (AtomicUsize::new(0), Mutex::new(f64::INFINITY));
    let counted = |x: &[f64]| {
        calls.fetch_add(1, Ordering::Relaxed);
        let mut least = least.lock().unwrap();
        *least = least.min(l1(&decay(x)));
        decay(x)
    };
    let solution = asynchronous()
        .workers(5)
        .minimize_parallel(counted, &DECAY_START)
        .unwrap();
    assert_eq!(solution.evaluations, calls.into_inner());
    assert_abs_diff_eq!(solution.f, least.into_inner().unwrap(), epsilon = 1e-13);
}
