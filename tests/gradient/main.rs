//! The gradient sampling methods and their test problems.

mod bfgs_gs;
mod bounds;
mod curtis_li;
mod cuts;
mod known;
mod methods;
mod options;
mod problems;
mod status;

use manifold_sampling::{Method, Solution, Solver};

fn gradient_methods() -> impl Iterator<Item = Method> {
    let all = Method::ALL.iter().copied();
    all.filter(|method| method.needs_derivatives() && *method != Method::SmsG)
}

/// |x₀ − 1| + 2|x₁ + x₀| + (x₂ − ½)², which is 0 at (1, −1, ½).
fn kinked(x: &[f64]) -> f64 {
    (x[0] - 1.0).abs() + 2.0 * (x[1] + x[0]).abs() + (x[2] - 0.5).powi(2)
}

fn kinked_gradient(x: &[f64]) -> [f64; 3] {
    let second = 2.0 * (x[1] + x[0]).signum();
    [(x[0] - 1.0).signum() + second, second, 2.0 * x[2] - 1.0]
}

const START: [f64; 3] = [1.7, 0.4, -0.3];

fn solve_kinked(solver: &Solver) -> Solution {
    solver
        .minimize_with_gradient(kinked, kinked_gradient, &START)
        .unwrap()
}

fn solve_named(solver: &Solver, name: &str, n: usize) -> Solution {
    let mut problem = manifold_sampling::problems::find(name, Some(n)).unwrap();
    let x0 = problem.x0().to_vec();
    solver.solve(&mut problem, &x0).unwrap()
}
