//! The parts that need models, each on a function whose answers are known.

use std::rc::Rc;
use std::sync::Arc;

use approx::assert_abs_diff_eq;

use super::edge::Edge;
use super::merit::Merit;
use super::models::Models;
use super::noise::Noise;
use super::precision::{Goal, Precision};
use super::space::Space;
use super::step::{Region, Stepper};
use crate::Returns;
use crate::bounds::Bounds;
use crate::linalg::sum_norm;
use crate::oracle::{Objective, Point};
use crate::outer::{self, Outer};
use crate::problem::Constraints;

const AXES: [[f64; 2]; 2] = [[0.1, 0.0], [0.0, 0.1]];
const AROUND: [[f64; 2]; 5] = [[0.1, 0.0], [0.0, 0.1], [-0.1, 0.0], [0.0, -0.1], [0.1, 0.1]];

fn l1() -> Merit {
    Merit::new(&Objective::new(None, None, Returns::Residuals), 1)
}

/// Models around the origin, with scales of 1 and an upper bound of 0.5 on the first variable.
fn fitted(xs: &[[f64; 2]], function: fn(&[f64]) -> Vec<f64>) -> Models {
    let point = |x: &[f64]| {
        Rc::new(Point {
            x: x.to_vec(),
            values: function(x),
            f: sum_norm(&function(x)),
        })
    };
    let bounds = Bounds {
        lower: vec![f64::NEG_INFINITY; 2],
        upper: vec![0.5, f64::INFINITY],
    };
    let space = Space::new(&[0.0; 2], &bounds, &[Some(1.0); 2]);
    let mut models = Models::new(space, l1(), point(&[0.0; 2]), None);
    xs.iter().for_each(|x| models.add(point(x)));
    assert!(models.fit());
    models
}

#[test]
fn the_opening_squares_the_terms_of_h_but_not_an_absurd_one() {
    let with =
        |h: Arc<dyn Outer>| Merit::new(&Objective::new(Some(h), None, Returns::Residuals), 1);
    let weighted = with(Arc::new(outer::weighted_l1(vec![1.0, 3.0, 0.0]).unwrap()));
    let soft = weighted.softened(&[1.0, 1.0, 1.0]).unwrap();
    let unit = soft.value(&[1.0, 0.0, 0.0]);
    assert_abs_diff_eq!(soft.value(&[-2.0, 1.0, 7.0]), 13.0 * unit, epsilon = 1e-14);
    assert_eq!(soft.sharpened().value(&[-2.0, 1.0, 7.0]), 5.0);
    let z = [1.0, 2.0, 1.0, 2.0, 1e30];
    assert_eq!(l1().softened(&z).unwrap().gradient(&z)[4], 1.0);
    assert!(with(Arc::new(outer::max_abs())).softened(&z).is_none());
    assert!(with(Arc::new(outer::l2())).softened(&z).is_none());
}

#[test]
fn models_call_f_linear_only_on_evidence() {
    let plane = |x: &[f64]| vec![1.0 + x[0] - 2.0 * x[1]];
    assert!(!fitted(&AXES, plane).is_linear());
    assert!(fitted(&AROUND, plane).is_linear());
    assert!(!fitted(&AROUND, |x| vec![1.0 + 1e-6 * x[0] * x[1]]).is_linear());
}

#[test]
fn models_ask_for_the_axis_that_has_no_close_point() {
    let xs = [[1e-6, 0.0], [0.0, 0.1], [0.1, 0.1]];
    assert_eq!(
        fitted(&xs, |x| vec![(x[0] + x[1]).exp()]).weak_axes(1e-6),
        [1]
    );
}

#[test]
fn a_damped_step_moves_each_variable_as_far_as_it_pays() {
    let mut models = fitted(&AXES, |x| vec![9.0 + x[0], 9.0 + 0.01 * x[1]]);
    let mut stepper = Stepper::new(&models);
    let step = stepper.minimize(
        &mut models,
        Region {
            radius: 0.3,
            wall: None,
            iterations: 4,
        },
    );
    assert!((0.24..0.36).contains(&step.length()), "{:?}", step.s);
    assert!(
        step.s[0] < 0.0 && step.s[1] < 0.0 && step.s[1] > -0.1,
        "{:?}",
        step.s
    );
    assert_abs_diff_eq!(
        step.decrease,
        -step.s[0] - 0.01 * step.s[1],
        epsilon = 1e-12
    );
}

#[test]
fn a_wall_rises_between_repeated_failures_and_the_other_points() {
    let mut edge = Edge::default();
    let models = fitted(&AROUND, |x| vec![1.0 + x[0]]);
    for x in [[-0.2, 0.3], [0.0, 0.3], [0.2, 0.3]] {
        assert!(edge.wall(&models, 0.2).is_none());
        edge.note_failure(&x);
    }
    let wall = edge.wall(&models, 0.2).unwrap();
    assert!(wall.normal[1] > 0.95 && (0.1..0.3).contains(&wall.distance));
}

#[test]
fn noise_is_too_large_only_where_it_exceeds_the_tolerance() {
    let models = fitted(&AROUND, |x| vec![1.0 + x[0] * x[0]]);
    let judge = |level, tolerance| {
        let precision = Precision::new(
            &models,
            &[1.0],
            &Noise::new(vec![level]),
            Goal::new(tolerance, None),
        );
        (precision.is_too_noisy, precision.noise_matters)
    };
    assert_eq!(judge(1e-7, None), (false, false));
    assert_eq!(judge(1e-4, None), (true, false));
    assert_eq!(judge(1e-3, None), (true, true));
    assert_eq!(judge(1e-3, Some(0.01)), (false, false));
}

#[test]
fn a_new_penalty_changes_the_merit_of_every_point() {
    let constraints = Constraints {
        inequalities: 1,
        ..Constraints::default()
    };
    let mut merit = Merit::new(
        &Objective::new(None, None, Returns::Residuals).subject_to(constraints),
        3,
    );
    let (x, values, f) = (Vec::new(), vec![1.0, -2.0, 0.5], 3.0);
    let point = Point { x, values, f };
    (merit.rows[0].1, merit.terms[0].penalty) = (4.0, 10.0);
    assert_eq!(
        (&*merit.z(&point.values), merit.at(&point)),
        (&[2.0, 1.0, -2.0][..], 23.0)
    );
}
