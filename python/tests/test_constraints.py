import warnings
from concurrent.futures import ProcessPoolExecutor

import manifold_sampling as ms
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2 - 10


def slope(x):
    return np.array([2 * (x[0] - 1), 2 * (x[1] - 2.5)])


def disc(x, radius=2.0):
    return radius**2 - x @ x


def by_scipy(constraints, method=ms.scipy_method, fun=bowl, **keywords):
    return optimize.minimize(fun, [0.5, 0.2], method=method, constraints=constraints, **keywords)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": disc},
        {"type": "EQ", "fun": disc, "args": (3.0,)},
        [{"type": "eq", "fun": lambda x: x[0] * x[1] - 1}, {"type": "ineq", "fun": disc}],
        {"type": "ineq", "fun": lambda x: [x[0] - 2 * x[1] + 2, 6 - x[0] - 2 * x[1]]},
    ],
)
def test_dicts_mean_what_they_mean_to_slsqp(constraints):
    ours, theirs = by_scipy(constraints), by_scipy(constraints, "SLSQP", tol=1e-13)
    assert ours.success and ours.maxcv == ours.violation <= 1e-8
    assert_allclose(ours.x, theirs.x, atol=1e-4)
    assert_allclose([ours.fun, *ours.residuals], theirs.fun, atol=1e-6)
    # SLSQP reports them from SciPy 1.16 on.
    assert_allclose(ours.multipliers, theirs.get("multipliers", ours.multipliers), atol=1e-3)


def test_objects_have_a_multiplier_for_each_row_with_the_signs_of_trust_constr():
    result = by_scipy(
        [
            NonlinearConstraint(lambda x: [x[0] ** 2, -x[1]], [0, -2], [9, np.inf]),
            LinearConstraint([[1, 1], [1, 0]], [-np.inf, 0], [2.5, np.inf]),
        ]
    )
    assert_allclose(result.x, [0.5, 2], atol=1e-6)
    # The slope there is (−1, −1), so the sum alone holds it.
    assert_allclose(result.multipliers, [0, 0, 1, 0], atol=1e-3)
    result = by_scipy([NonlinearConstraint(lambda x: -x[1], -2, 5), LinearConstraint([1, 0], 3, 3)])
    assert_allclose([*result.x, *result.multipliers], [3, 2, -1, -4], atol=1e-4)


def test_a_linear_inequality_holds_at_every_call_and_at_the_start():
    def fun(x):
        assert x.sum() <= 1 + 1e-15
        return bowl(x)

    assert_allclose(by_scipy(LinearConstraint([1, 1], ub=1), fun=fun).x, [-0.25, 1.25], atol=1e-5)
    with pytest.raises(ValueError, match="the start breaks linear inequality 1 by 1"):
        by_scipy(LinearConstraint([1, 1], ub=0.6), fun=fun)


@pytest.mark.parametrize("jac", [slope, True])
@pytest.mark.parametrize("of_disc", [lambda x: -2 * x, "2-point"])
def test_derivatives_are_used_where_all_have_them(jac, of_disc):
    fun = (lambda x: (bowl(x), slope(x))) if jac is True else bowl
    result = by_scipy(NonlinearConstraint(disc, 0, np.inf, of_disc), fun=fun, jac=jac)
    assert_allclose(result.x, np.array([1, 2.5]) * 2 / np.hypot(1, 2.5), atol=1e-4)
    assert result.success and (result.njev > 0) == callable(of_disc)


def test_outputs_objects_and_formulas_combine():
    def outputs(p):
        return [p["a"] + p["b"] + p["c"] + p["d"], 1 - p["a"], 2 * (2 - p["b"])]

    start = dict.fromkeys("abcd", 5.0)
    constraints = ["d^2 >= 16", {"type": "ineq", "fun": lambda p: 4 * (p["c"] - 3)}]
    result = ms.minimize(outputs, start, inequalities=1, equalities=1, constraints=constraints)
    assert_allclose([*result.x, *result.residuals], [1, 2, 3, 4, 10, 0, 0], atol=1e-7)
    assert_allclose(result.multipliers, [1, 1 / 2, 1 / 8, 1 / 4], atol=1e-5)


def test_a_constraint_is_called_once_for_each_evaluation_and_on_the_executor():
    calls = []
    constraint = {"type": "ineq", "fun": lambda x: calls.append(x) or disc(x)}
    serial = ms.minimize(bowl, [0.5, 0.2], constraints=constraint)
    assert len(calls) == serial.nfev
    constraints = [{"type": "ineq", "fun": disc}, LinearConstraint([1, 1], ub=9)]
    with ProcessPoolExecutor(2) as pool:
        result = ms.minimize(bowl, [0.5, 0.2], constraints=constraints, executor=pool)
    assert_allclose(result.fun, serial.fun, atol=1e-7)


@pytest.mark.parametrize("name", [None, "bowl"])
@pytest.mark.parametrize(
    "constraint",
    [lambda k: NonlinearConstraint(disc, k, np.inf), lambda k: LinearConstraint([1, k], 1, 1)],
)
def test_a_journal_is_refused_under_other_bounds(tmp_path, constraint, name):
    def run(k):
        options = {"journal": tmp_path / "run.jsonl", "journal_name": name}
        return ms.minimize(bowl, [0.5, 0.2], constraints=constraint(k), **options)

    assert run(1).nfev == run(1.0).reused_evaluations
    with pytest.raises(ms.JournalError, match="constraints whose bounds"):
        run(2)


def test_contradictory_constraints_are_no_success():
    constraints = [NonlinearConstraint(lambda x: x @ x, 0, 1), LinearConstraint([1, 0], 3, 3)]
    result = ms.minimize(bowl, [0.5, 0.2], constraints=constraints)
    assert (result.status, result.success) == ("infeasible", False) and result.maxcv > 1
    assert by_scipy(constraints).status == 2


def test_a_scalar_is_minimized_as_it_is_only_under_constraints():
    wide = LinearConstraint([1, 1], ub=99)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ms.minimize(bowl, [0.5, 0.2], constraints=wide).fun == pytest.approx(-10)
        for constraints in [(), wide, "x1^2 <= 99"]:
            assert (
                0 <= ms.minimize(bowl, [0.5, 0.2], outer="l1", constraints=constraints).fun < 1e-8
            )
    with pytest.warns(RuntimeWarning, match="negative"):
        assert 0 <= ms.minimize(bowl, [0.5, 0.2]).fun < 1e-8


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ({"type": "less", "fun": disc}, "'eq' or 'ineq'"),
        (NonlinearConstraint(disc, 1, 0), "lb ≤ ub"),
        (NonlinearConstraint(disc, [0, 0], 1), "must fit"),
        (LinearConstraint([1, 1, 1], 0, 1), "2 columns"),
        ("x1 + x3 <= 1", "unknown name 'x3'"),
        ("0 < x1 > 1", "a constraint of its own"),
        ([disc], "must be a LinearConstraint"),
        (disc, "must be a LinearConstraint"),
    ],
)
def test_a_faulty_constraint_is_named(constraints, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        by_scipy(constraints)


def test_psi_and_fit_take_constraints():
    assert ms.psi([0.0, -0.25], [[-1.0], [1.0]], inequalities=1) == pytest.approx(0.25)
    table = {"t": [0, 1, 2], "y": [1, 2, 3]}
    fit = ms.fit(table, "y = a + b*t", {"a": 0, "b": 0}, outer="l2", constraints=["a + b = 1"])
    assert_allclose([*fit.x, *fit.multipliers], [0, 1, 6], atol=1e-5)
