//! The Moré–Wild problems, with the least ‖F‖₁ that any solver is known to have found on each.

use manifold_sampling::problems;

use super::case::Case;

#[rustfmt::skip]
const LEAST: [f64; 53] = [
    22.5, 22.5, 14.2, 14.2, 15.375,
    15.375, 0.0, 0.0, 0.0, 0.0,
    0.0, 0.0, 9.897904190205, 0.0, 0.1243383157276,
    0.1243383157276, 0.03876797335911, 26.33735796139, 0.1935791343296, 0.1935791343296,
    0.005107246106989, 0.005107246106992, 8.545452324593e-05, 8.545452325237e-05, 0.0,
    32.09194105655, 903.2343317964, 903.2343317964, 0.0, 0.0,
    0.0686974028513, 0.0, 0.127775688799, 0.05927241384062, 0.0,
    0.02939118756761, 1.155247581139, 5.302776885367, 7.1625, 12.3625,
    14.9625, 17.5625, 0.0, 0.0, 0.0,
    0.0, 0.0, 0.0, 0.0, 0.0,
    0.0, 0.0, 0.0,
];

pub fn cases() -> Vec<Case> {
    let problems = problems::set("more-wild", None).unwrap().into_iter();
    let case = |(problem, least): (problems::Problem, f64)| {
        let (name, x0) = (problem.name().to_owned(), problem.x0().to_vec());
        let case = Case::new(&name, &x0, move |x| problem.values(x).unwrap());
        Case {
            least: Some(least),
            ..case
        }
    };
    problems.zip(LEAST).map(case).collect()
}
