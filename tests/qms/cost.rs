//! Counts of evaluations, which are the same in every run.

use approx::assert_abs_diff_eq;
use manifold_sampling::{Error, Solver, Status};

use crate::case::{UNSOLVED, cost, first_solving, median, parallel_share, typical};
use crate::{DECAY_LEAST, DECAY_START, decay, more_wild};

#[test]
fn more_wild_is_solved_cheaply_and_ends_soon_with_a_true_claim() {
    let (mut costs, mut spent, mut rounds) = (Vec::new(), Vec::new(), Vec::new());
    let mut converged = 0;
    for case in more_wild::cases() {
        let least = case.least.unwrap();
        let solution = case.solver().minimize(&case.residuals, &case.x0).unwrap();
        // A run may follow an endless valley until its budget is spent, but it must not stall.
        let is_stationary = case.psi(&solution.x) <= 1e-4 * case.psi(&case.x0);
        match solution.status {
            Status::Converged => assert!(is_stationary, "{}", case.name),
            status => assert_eq!(status, Status::EvaluationLimit, "{}", case.name),
        }
        converged += usize::from(solution.status == Status::Converged);
        costs.push(cost(&solution, least));
        let needed = first_solving(&solution, least).map(|evaluation| evaluation.number);
        spent.extend(needed.map(|needed| solution.evaluations as f64 / needed as f64));
        rounds.extend(parallel_share(&case, &solution, least));
    }
    // Another mathematics library may send a run into another basin, so there is room.
    assert!(converged >= 51);
    assert!(costs.iter().filter(|&&cost| cost < UNSOLVED).count() >= 45);
    assert!(typical(&costs) <= 6.5, "{}", typical(&costs));
    assert!(median(spent) <= 1.5);
    assert!(median(rounds) <= 0.42);
}

#[test]
fn the_jacobian_saves_most_evaluations() {
    let cost_of = |case: &crate::case::Case| {
        let solution =
            case.solver()
                .minimize_with_jacobian(&case.residuals, |x| case.jacobian(x), &case.x0);
        cost(&solution.unwrap(), case.least.unwrap())
    };
    let costs: Vec<_> = more_wild::cases().iter().map(cost_of).collect();
    assert!(typical(&costs) <= 2.6, "{}", typical(&costs));
}

#[test]
fn a_wrong_jacobian_does_not_pass_for_convergence() {
    let solution = Solver::new()
        .minimize_with_jacobian(|x| [x[0] - 3.0], |_| [[-1.0]], &[1.0])
        .unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert!(
        solution.message.contains("Jacobian"),
        "{}",
        solution.message
    );
}

#[test]
fn known_evaluations_take_the_place_of_new_ones() {
    let first = Solver::new()
        .keep_history(true)
        .minimize(decay, &DECAY_START)
        .unwrap();
    let known = &first.history[..first.evaluations - 5];
    let solver = known.iter().fold(Solver::new(), |solver, known| {
        solver.known(&known.x, &known.residuals)
    });
    let second = solver.minimize(decay, &DECAY_START).unwrap();
    assert_abs_diff_eq!(second.f, DECAY_LEAST, epsilon = 1e-9);
    assert!(
        2 * second.evaluations <= first.evaluations,
        "{} after {}",
        second.evaluations,
        first.evaluations
    );
}

#[test]
fn a_lower_minimum_behind_a_low_ridge_is_found() {
    // Oxygen demand, from Box, Hunter & Hunter (1978). Its ℓ1 fit has minima of 74.3 and 65.1.
    let data = [
        (1.0, 109.0),
        (2.0, 149.0),
        (3.0, 149.0),
        (5.0, 191.0),
        (7.0, 213.0),
        (10.0, 224.0),
    ];
    let solution = Solver::new().minimize_with_jacobian(
        |b| data.map(|(t, y)| -b[0] * (-b[1] * t).exp_m1() - y),
        |b| data.map(|(t, _)| [-(-b[1] * t).exp_m1(), b[0] * t * (-b[1] * t).exp()]),
        &[100.0, 0.75],
    );
    assert_abs_diff_eq!(solution.unwrap().f, 65.104311738, epsilon = 1e-8);
}

#[test]
fn restarts_leave_a_local_minimum() {
    // The basin at 1 has f = 0.5, and the one at 3 has f = 0.
    let two_basins = |x: &[f64]| [(x[0] - 1.0) * (x[0] - 3.0), (x[0] - 3.0) / 4.0];
    assert_abs_diff_eq!(
        Solver::new().minimize(two_basins, &[0.8]).unwrap().f,
        0.5,
        epsilon = 1e-9
    );
    let solution = Solver::new()
        .restarts(20)
        .minimize(two_basins, &[0.8])
        .unwrap();
    assert_eq!(solution.status, Status::Converged);
    assert_abs_diff_eq!(solution.x[0], 3.0, epsilon = 1e-9);
    let places: Vec<_> = solution.minima.iter().map(|minimum| minimum.x[0]).collect();
    assert_abs_diff_eq!(places.as_slice(), [3.0, 1.0].as_slice(), epsilon = 1e-9);
}

#[test]
fn restarts_spread_over_bounds_that_span_decades() {
    // The basin at 1 has f = 0.5. The other is a million times as far out.
    let two_basins = |x: &[f64]| {
        [
            x[0].log10() * (x[0].log10() - 6.0),
            (x[0].log10() - 6.0) / 12.0,
        ]
    };
    let solver = Solver::new().lower(&[1e-2]).upper(&[1e9]).restarts(10);
    assert!(solver.minimize(two_basins, &[1.2]).unwrap().f < 1e-9);
}

#[test]
fn a_run_that_knows_most_of_an_earlier_one_soon_ends() {
    let share = |case: &crate::case::Case| {
        let whole = case.solver().minimize(&case.residuals, &case.x0).unwrap();
        let known = whole.history[..whole.evaluations * 4 / 5]
            .iter()
            .filter(|known| known.f.is_some());
        let solver = known.fold(case.solver(), |solver, known| {
            solver.known(&known.x, &known.residuals)
        });
        let rest = solver.minimize(&case.residuals, &case.x0).unwrap();
        rest.evaluations as f64 / whole.evaluations as f64
    };
    let shares: Vec<_> = more_wild::cases().iter().map(share).collect();
    assert!(shares.iter().all(|&share| share <= 1.5), "{shares:?}");
    assert!(median(shares) < 0.35);
}

#[test]
fn a_problem_beyond_the_supported_size_is_refused() {
    let error = Solver::new()
        .minimize(|x| x.to_vec(), &[1.0; 2001])
        .unwrap_err();
    assert!(matches!(&error, Error::InvalidInput(text) if text.contains("at most 2000")));
    let error = Solver::new()
        .minimize(|_| vec![1.0; 1_000_001], &[1.0])
        .unwrap_err();
    assert!(matches!(&error, Error::InvalidInput(text) if text.contains("at most 1000000")));
}
