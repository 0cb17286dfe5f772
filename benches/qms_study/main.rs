//! Prints how many evaluations `qms` needs on three sets of problems, as `docs/reference/qms.md` reports it.

mod calibrations;
mod case;
mod classic;
mod more_wild;

use manifold_sampling::Status;
use rand::{RngExt, SeedableRng};

use self::case::{Case, UNSOLVED, cost, first_solving, median, parallel_share, typical};

const PERTURBED_STARTS: usize = 10;

#[derive(Default)]
struct Tally {
    standard: Vec<f64>,
    perturbed: Vec<f64>,
    with_jacobian: Vec<f64>,
    stopping: Vec<f64>,
    rounds: Vec<f64>,
    false_claims: Vec<String>,
}

impl Tally {
    fn add(&mut self, case: &Case) {
        let solve = |x0: &[f64]| case.solver().minimize(&case.residuals, x0).unwrap();
        let standard = solve(&case.x0);
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let mut perturb = |x: &f64| x * random.random_range(0.99..1.01);
        let perturbed: Vec<_> = (0..PERTURBED_STARTS)
            .map(|_| solve(&Vec::from_iter(case.x0.iter().map(&mut perturb))))
            .collect();
        let least = case.least.unwrap_or_else(|| {
            let searched = manifold_sampling::Solver::new()
                .restarts(8)
                .minimize(&case.residuals, &case.x0);
            perturbed
                .iter()
                .map(|run| run.f)
                .fold(searched.unwrap().f, f64::min)
        });
        let with_jacobian =
            case.solver()
                .minimize_with_jacobian(&case.residuals, |x| case.jacobian(x), &case.x0);
        self.standard.push(cost(&standard, least));
        self.perturbed
            .extend(perturbed.iter().map(|run| cost(run, least)));
        self.with_jacobian
            .push(cost(&with_jacobian.unwrap(), least));
        let needed = first_solving(&standard, least).map(|evaluation| evaluation.number);
        self.stopping
            .extend(needed.map(|needed| standard.evaluations as f64 / needed as f64));
        self.rounds.extend(parallel_share(case, &standard, least));
        if standard.status == Status::Converged && case.psi(&standard.x) > 1e-4 * case.psi(&case.x0)
        {
            self.false_claims.push(case.name.clone());
        }
    }
}

fn summary(costs: &[f64]) -> String {
    let solved = costs.iter().filter(|&&cost| cost < UNSOLVED).count();
    format!(
        "typical cost {:.2}, solved {solved} of {}",
        typical(costs),
        costs.len()
    )
}

fn main() {
    let sets = [
        ("Moré–Wild", more_wild::cases()),
        ("classic", classic::cases()),
        ("calibrations", calibrations::cases()),
    ];
    for (name, cases) in sets {
        let mut tally = Tally::default();
        cases.iter().for_each(|case| tally.add(case));
        println!("{name}");
        println!("  standard starts:         {}", summary(&tally.standard));
        println!("  starts perturbed by 1%:  {}", summary(&tally.perturbed));
        println!(
            "  with the Jacobian:       {}",
            summary(&tally.with_jacobian)
        );
        println!("  spent / needed, median:  {:.2}", median(tally.stopping));
        println!(
            "  rounds with n + 1 workers / serial, median: {:.3}",
            median(tally.rounds)
        );
        println!("  converged with Ψ > 1e-4·Ψ(x0): {:?}", tally.false_claims);
    }
}
