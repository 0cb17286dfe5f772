"""Statuses of kinds of problem that users of other solvers have reported as hard."""

from concurrent.futures import ThreadPoolExecutor

import manifold_sampling as ms
import numpy as np
import pytest

# The least squared distance from (3, 4) to the disc of radius 2.
TO_DISC = 9.0


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
@pytest.mark.parametrize("seed", range(4))
def test_noise_in_a_constraint_alone_ends_the_run_near_the_minimum(kind, seed):
    random = np.random.default_rng(seed)

    def outputs(x):
        return [*(x - [3, 4]), x @ x - 4 + random.normal(0, 1e-3)]

    result = ms.minimize(outputs, [0.5, 0.3], outer="l2", **{kind: 1})
    assert result.status in ("converged", "stalled") and result.nfev < 600
    assert result.fun == pytest.approx(TO_DISC, rel=0.01)


@pytest.mark.parametrize("x0", [[0.2, 0.4], [-0.5, 0.5], [0.5, -0.1]])
def test_a_constraint_that_says_only_yes_or_no_gives_no_false_success(x0):
    result = ms.minimize(
        lambda x: [*(x - [2, 1]), np.sign(x @ x - 1)], x0, outer="l2", inequalities=1
    )
    assert not result.success or result.fun == pytest.approx((5**0.5 - 1) ** 2, rel=1e-3)


def test_a_loose_tolerance_does_not_make_the_accuracy_as_large_as_f():
    t, random = np.linspace(0, 1, 12), np.random.default_rng(2)
    y = 0.3 + 0.5 * t + 0.02 * np.random.default_rng(0).normal(size=12)

    def noisy(p):
        return p[0] + p[1] * t - y + 1e-3 * random.normal(size=12)

    result = ms.minimize(noisy, [1, 1], outer="l2", tolerance=0.2)
    assert result.success and result.accuracy <= 0.2 * result.fun


def test_curvature_pins_a_minimax_point_down():
    towns = np.array([[0.0, 1, 4], [4, 3, 2]])
    result = ms.minimize(lambda x: ((x - towns) ** 2).sum(axis=1), [1, 1, 1], outer="max")
    assert result.x == pytest.approx(towns.mean(axis=0), abs=1e-3) and result.undetermined == []


def test_the_valley_of_a_positive_f_is_named():
    result = ms.minimize(lambda x: [2 + (x[0] - 3) ** 2, 1 + (x[1] - 2 * x[2]) ** 2], [1, 1, 2])
    assert result.success and result.undetermined == [1, 2]


def test_a_printed_result_is_a_valid_start():
    # The point of 3u + 7v <= 1 that is nearest to (1, 1), rounded upwards.
    start = [0.5344827587, -0.0862068965]
    result = ms.minimize(lambda x: x - 1, start, outer="l2", constraints=["3*x1 + 7*x2 <= 1"])
    assert result.success and result.fun == pytest.approx(81 / 58)


def test_a_formula_can_have_two_sides():
    for target, nearest in [(5, 2), (-5, 1)]:
        result = ms.minimize(
            lambda x, t=target: x - t, [1.5], outer="l1", constraints=["1 <= x1 <= 2"]
        )
        assert result.x == pytest.approx([nearest])


def wells(x):
    """Its minima lie near the whole numbers, and the least at (3, -2)."""
    return [*np.sin(np.pi * x), *(0.2 * (x - [3, -2])), 0.1]


@pytest.mark.parametrize("workers", [1, 4])
def test_exploring_needs_no_start_and_lists_the_minima(workers):
    options = {"bounds": [(-4, 4)] * 2, "outer": "l2", "explore": True, "max_evals": 1500}
    with ThreadPoolExecutor(workers) as pool:
        result = ms.minimize(wells, None, executor=pool, **options)
    assert result.x == pytest.approx([3, -2], abs=1e-4) and result.success
    values = [minimum["f"] for minimum in result.minima]
    assert len(values) > 2 and values == sorted(values) and values[0] == pytest.approx(0.01)


def test_exploring_respects_constraints_and_resumes(tmp_path):
    calls = []

    def counted(x):
        calls.append(tuple(x))
        return wells(x)

    options = {"bounds": [(-4, 4)] * 2, "outer": "l2", "explore": True}
    options.update(constraints=["x1 <= 1.2"], journal=tmp_path / "run.jsonl")
    ms.minimize(counted, [0, 0], max_evals=300, **options)
    result = ms.minimize(counted, [0, 0], max_evals=1500, **options)
    assert result.x == pytest.approx([1, -2], abs=0.02) and result.reused_evaluations == 300
    assert len(set(calls)) == len(calls) and max(x[0] for x in calls) <= 1.2 + 1e-12
