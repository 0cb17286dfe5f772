"""Simulations whose output is masked, has gaps, or ends early."""

import manifold_sampling as ms
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

T = np.linspace(0, 5, 30)
TRUTH = [3, 0.7]
IS_GAP = np.arange(30) % 4 == 1


def model(p):
    return p[0] * np.exp(-p[1] * T)


def jacobian(p):
    return np.where(IS_GAP[:, None], np.nan, np.c_[np.exp(-p[1] * T), -T * model(p)])


MASKED = np.ma.masked_array(np.where(IS_GAP | (T > 2), -9999, model(TRUTH)), IS_GAP | (T > 2))
WITH_NAN = np.where(IS_GAP, np.nan, model(TRUTH))


@pytest.mark.parametrize("jac", [None, jacobian, True])
@pytest.mark.parametrize(
    ("observed", "options"),
    [
        (MASKED, {}),
        (MASKED, {"outer": "max-abs"}),
        (MASKED, {"weights": 1 + T}),
        (WITH_NAN, {"weights": 1.0 * ~IS_GAP}),
    ],
)
def test_gaps_are_left_out_and_survive_the_journal(tmp_path, observed, options, jac):
    def F(p):
        residuals = model(p) - observed
        return (residuals, jacobian(p)) if jac is True else residuals

    options = {"jac": jac, **options}
    unbroken = ms.minimize(F, [1, 1], **options)
    assert_allclose(unbroken.x, TRUTH, rtol=1e-6)
    assert unbroken.failed_evaluations == 0 and not unbroken.residuals[IS_GAP].any()
    ms.minimize(F, [1, 1], journal=tmp_path / "run.jsonl", max_evals=2, **options)
    resumed = ms.minimize(F, [1, 1], journal=tmp_path / "run.jsonl", **options)
    assert_array_equal(resumed.x, unbroken.x)


def test_a_nan_with_a_weight_still_fails():
    weights = 1.0 * ~IS_GAP
    weights[5] = 1e-300
    with pytest.raises(ms.StartError, match="NaN as number 6"):
        ms.minimize(lambda p: model(p) - WITH_NAN, [1, 1], weights=weights)


def test_hiding_more_is_no_way_to_a_lower_f(tmp_path):
    def F(x):
        return np.ma.masked_array([x[0], 5.0], [False, x[0] < 1])

    options = {"journal": tmp_path / "run.jsonl"}
    for budget in (1, 2, 3, 4, 5, 60):
        result = ms.minimize(F, [1.2], max_evals=budget, **options)
        assert result.x >= 1 and result.fun >= 6
    assert "mask" in ms.watch(options["journal"]).failures[0]["reason"]


def test_a_mask_that_cannot_be_honoured_is_refused():
    for constraints in [(), {"type": "ineq", "fun": lambda p: p[0]}]:
        with pytest.raises(ValueError, match="cannot take masked"):
            ms.minimize(lambda p: model(p) - MASKED, [1, 1], outer="max", constraints=constraints)
    with pytest.raises(ms.StartError, match="masked"):
        ms.minimize(lambda p: np.ma.masked_all(3), [1, 1])
    with pytest.raises(ValueError, match="weights"):
        ms.minimize(lambda p: model(p) - MASKED, [1, 1], weights=MASKED)


@pytest.mark.parametrize("has_jacobian", [False, True])
def test_output_that_ends_early_is_a_failure_under_catch(has_jacobian):
    calls = []

    def F(x):
        calls.append(x)
        length = 1 if len(calls) == 2 else 2
        values = np.array([x[0] ** 2 - 2, x[1] - 1])[:length]
        return (values, np.diag([2 * x[0], 1])[:length]) if has_jacobian else values

    result = ms.minimize(F, [3, 3], jac=has_jacobian, catch=Exception)
    assert result.fun < 1e-8 and result.failed_evaluations == 1
    calls.clear()
    with pytest.raises(ValueError, match="catch"):
        ms.minimize(F, [3, 3], jac=has_jacobian)
