"""Error bars of black boxes, against exact derivatives and closed forms."""

import manifold_sampling as ms
import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.signal import lfilter

T = np.linspace(0, 4, 60)
BARS = {"outer": "l2", "uncertainty": True}


def jacobian(F, x):
    return np.array([F(x + 1e-30j * e).imag / 1e-30 for e in np.eye(len(x))]).T


def reference(F, x0):
    """x and its classical covariance, from SciPy with complex-step derivatives."""
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": "jac"}
    found = optimize.least_squares(F, x0, lambda x: jacobian(F, x), **tight)
    size = np.linalg.norm(found.jac, axis=0)
    root = np.linalg.pinv(found.jac / size) / size[:, None]
    return found.x, root @ root.T * 2 * found.cost / (len(found.fun) - len(x0))


def errors(result):
    return np.array(list(result.standard_errors.values()), dtype=float)


def printed(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def two_decays(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)


def decay(p, t=T):
    return p[0] * np.exp(-p[1] * t) + p[2]


Y = decay([5, 0.8, 1]) + 0.05 * default_rng(0).normal(size=len(T))
BEST, COVARIANCE = reference(lambda p: decay(p) - Y, [5, 1, 1])
ERRORS = np.sqrt(np.diag(COVARIANCE))


def misfit(p):
    return decay(p) - Y


SIMULATORS = {
    "prints 5 digits": lambda p, _: printed(two_decays(p), 5),
    "reads 5 digits": lambda p, _: two_decays(printed(p, 5)),
    "random": lambda p, random: two_decays(p) * (1 + 1e-5 * random.normal(size=len(T))),
    "jumps": lambda p, _: two_decays(p) * (1 + 1e-5 * np.sin(T * np.floor(300 * p.sum()))),
    "ripples": lambda p, _: two_decays(p) * (1 + 1e-5 * np.sin(7 * T + 3e3 * p.sum())),
    "fails above": lambda p, _: printed(two_decays(p), 6) if p[3] < 2.21 else None,
}


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("log", [[], [0, 1, 2, 3]])
def test_a_rough_simulator_gets_the_errors_of_exact_derivatives(name, log):
    random = default_rng([1, 0])
    y = two_decays([2, 1, 1.5, 2.2]) + 0.002 * random.normal(size=len(T))
    x, covariance = reference(lambda p: two_decays(p) - y, [2, 1, 1.5, 2.2])

    def F(p):
        values = SIMULATORS[name](p, random)
        return None if values is None else values - y

    result = ms.minimize(F, x, log=log, tolerance=0.1, **BARS)
    assert_allclose(errors(result), np.sqrt(np.diag(covariance)), rtol=0.1)


def test_a_noisy_redundant_pair_has_no_errors_but_its_product_has():
    random = default_rng(1)

    def F(p):
        return misfit([p[0] * p[1], p[2], p[3]]) + 1e-4 * random.normal(size=len(T))

    start = [2, BEST[0] / 2, *BEST[1:]]
    result = ms.minimize(F, start, tolerance=0.1, derive=["a = x1 * x2", "r = x1 / x2"], **BARS)
    assert set(result.no_error_because) == {"x1", "x2"}
    assert result.derived["r"].interval is None
    found = [result.derived["a"].standard_error, *errors(result)[2:]]
    assert_allclose(found, ERRORS, rtol=0.1)


def test_a_variable_that_changes_only_the_noise_is_not_sent_far():
    random, seen = default_rng(1), []

    def F(p):
        seen.append(abs(p[3]))
        return misfit(p) + 1e-4 * random.normal(size=len(T))

    before = ms.minimize(F, [*BEST, 1], outer="l2", tolerance=0.1)
    random = default_rng(1)
    result = ms.minimize(F, [*BEST, 1], tolerance=0.1, **BARS)
    assert list(result.no_error_because) == ["x4"]
    assert_allclose(errors(result)[:3], ERRORS, rtol=0.1)
    assert max(seen[2 * before.nfev :]) <= 102 * max(1, abs(before.x[3]))


def test_noise_in_every_evaluation_leaves_the_errors_of_a_line():
    y = 0.3 + 0.5 * T + 0.02 * default_rng(0).normal(size=len(T))
    expected = np.sqrt(np.diag(reference(lambda p: p[0] + p[1] * T - y, [1, 1])[1]))
    for seed, options in enumerate([{}, {"noise": 1e-3}, {"tolerance": 0.2}]):
        normal = default_rng(seed).normal

        def F(p, normal=normal):
            return p[0] + p[1] * T - y + 1e-3 * normal(size=len(T))

        assert_allclose(errors(ms.minimize(F, [1, 1], **BARS, **options)), expected, rtol=0.1)


def test_a_narrow_peak_far_from_zero_is_right_for_few_evaluations():
    x = 1 + np.linspace(-5e-5, 5e-5, 41)

    def peak(p):
        return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2)

    y = peak([10, 1 + 2e-6, 1e-5]) + 0.2 * default_rng(0).normal(size=41)
    covariance = reference(lambda p: peak(p) - y, [10, 1, 1e-5])[1]
    plain, result = (
        ms.minimize(lambda p: peak(p) - y, [8, 1, 1.5e-5], outer="l2", uncertainty=asks)
        for asks in (False, True)
    )
    assert_allclose(errors(result), np.sqrt(np.diag(covariance)), rtol=1e-2)
    assert result.nfev - plain.nfev <= 2 * 3 + 2


def test_failed_evaluations_are_tried_elsewhere_and_cost_only_their_own_variable():
    before, calls = ms.minimize(misfit, [1, 1, 0], outer="l2"), []

    def by_chance(p):
        calls.append(p)
        return None if len(calls) - before.nfev in (1, 4) else misfit(p)

    assert_allclose(errors(ms.minimize(by_chance, [1, 1, 0], **BARS)), ERRORS, rtol=1e-3)

    def for_good(p):
        calls.append(p)
        return None if len(calls) > before.nfev and p[2] != before.x[2] else misfit(p)

    calls.clear()
    result = ms.minimize(for_good, [1, 1, 0], **BARS)
    assert list(result.no_error_because) == ["x3"]
    assert any("F failed at every change of x3" in note for note in result.notes)


@pytest.mark.parametrize("kind", ["exact", "rounded", "jacobian"])
def test_derived_quantities_and_forecasts_follow_the_delta_method(kind):
    def ahead(p):
        return decay(p, np.array([5.0, 9.0]))

    def outputs(p):
        return np.concatenate([misfit(p), [p[0] - 99], ahead(p)])

    result = ms.minimize(
        (lambda p: printed(outputs(p), 5)) if kind == "rounded" else outputs,
        BEST * 1.01,
        jac=(lambda p: jacobian(outputs, p)) if kind == "jacobian" else None,
        outer="l2",
        log=[1],
        inequalities=1,
        forecasts=2,
        derive="half_life = log(2) / x2",
    )
    slopes = np.vstack([jacobian(ahead, BEST), [0, -np.log(2) / BEST[1] ** 2, 0]])
    expected = np.sqrt(np.diag(slopes @ COVARIANCE @ slopes.T))
    found = [*result.forecasts, result.derived["half_life"]]
    assert_allclose([one.value for one in found], [*ahead(BEST), np.log(2) / BEST[1]], rtol=1e-3)
    assert_allclose([one.standard_error for one in found], expected, rtol=0.02)
    # Student's t for 57 degrees of freedom.
    assert_allclose([np.ptp(one.interval) / 2 for one in found], 2.0025 * expected, rtol=0.02)


@pytest.mark.parametrize("how", ["x1 + x2 + x3 = 1", "x1 + x2 + x3 <= 1", "output", "bootstrap"])
def test_shares_that_sum_to_one_have_the_errors_of_the_model_without_the_last(how):
    def mixture(p):
        return p[0] * np.exp(-T) + p[1] * np.sin(T) + p[2] * np.cos(3 * T) + p[3] * T

    y = mixture([0.2, 0.3, 0.52, 2]) + 0.02 * default_rng(2).normal(size=len(T))
    free = reference(lambda p: mixture([p[0], p[1], 1 - p[0] - p[1], p[2]]) - y, [0, 0, 1])[1]
    to_all = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, 0], [0, 0, 1]])
    options = {
        "output": {"equalities": 1},
        "bootstrap": {"constraints": "x1 + x2 + x3 = 1", "bootstrap": 60},
    }.get(how, {"constraints": how})

    def F(p):
        return np.append(mixture(p) - y, [p[:3].sum() - 1] if how == "output" else [])

    result = ms.minimize(F, [0.3, 0.3, 0.3, 1], **BARS, **options)
    expected = np.sqrt(np.diag(to_all @ free @ to_all.T))
    assert_allclose(errors(result), expected, rtol=0.35 if how == "bootstrap" else 1e-4)


def test_a_variable_that_a_constraint_holds_leaves_the_others_their_errors():
    result = ms.minimize(misfit, [4, 1, 0], constraints="2*x3 <= 1.8", **BARS)
    held = reference(lambda p: misfit([*p, 0.9]), [5, 1])[1]
    assert_allclose(errors(result)[:2], np.sqrt(np.diag(held)), rtol=1e-4)
    assert result.no_error_because == {"x3": "held by the active constraints"}


def test_hubers_weights_count_only_by_their_ratios():
    y = Y + 3 * np.isin(np.arange(len(T)), [4, 17])
    plain, equal = (
        ms.minimize(
            lambda p: decay(p) - y, BEST, outer="huber", threshold=0.07, uncertainty=True, **weights
        )
        for weights in ({}, {"weights": np.full(len(T), 4.0)})
    )
    assert_allclose(errors(equal), errors(plain), rtol=1e-4)


def test_a_weighted_huber_mean_has_its_asymptotic_error():
    y, weights = default_rng(3).normal(size=4000), np.tile([1.0, 9.0], 2000)
    result = ms.minimize(
        lambda p: p - y, [1], outer="huber", threshold=1.345, weights=weights, uncertainty=True
    )
    # This threshold has an efficiency of 95%.
    expected = np.linalg.norm(weights) / weights.sum() / np.sqrt(0.95)
    assert_allclose(errors(result), expected, rtol=0.05)


LAGS = np.arange(1, 200)


@pytest.mark.parametrize(
    ("outer", "white", "variance"),
    [
        ("l2", 0, 1 + 2 * np.sum(0.6**LAGS)),
        ("l2", 1, 2 + 2 * np.sum(0.6**LAGS)),
        ("l1", 0, np.pi / 2 + 2 * np.sum(np.arcsin(0.6**LAGS))),
    ],
)
def test_the_mean_of_a_series_has_its_long_run_variance(outer, white, variance):
    random, rows = default_rng(4), 6000
    y = lfilter([0.8], [1, -0.6], random.normal(size=rows)) + white * random.normal(size=rows)
    plain, result = (
        ms.minimize(lambda p: p - y, [1], outer=outer, uncertainty=True, estimator=estimator)
        for estimator in (None, "correlated")
    )
    assert any("correlated" in note for note in plain.notes) and result.notes == []
    assert_allclose(errors(result), np.sqrt(variance / rows), rtol=0.1)


@pytest.mark.parametrize("depth", [0, 1])
def test_a_narrow_dip_in_a_wide_valley_is_noted(depth):
    y = default_rng(1).normal(size=40)
    y -= y.mean()

    def residuals(x):
        return [*(0.01 * x[0] - y), depth * np.tanh(5 * x[0])]

    result = ms.minimize(residuals, [1.0], **BARS)
    assert result.x == pytest.approx([0], abs=1e-3)
    assert any("fit about as well" in note for note in result.notes) == bool(depth)
