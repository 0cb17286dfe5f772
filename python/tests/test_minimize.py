import doctest
import importlib
import os
import pkgutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import manifold_sampling as ms
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

START = [-1.2, 1.0]


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def jacobian(x):
    return [[-20 * x[0], 10], [-1, 0]]


def points(result):
    return np.array([entry.x for entry in result.history])


def test_the_examples_in_the_docstrings_hold():
    names = [f"manifold_sampling.{module.name}" for module in pkgutil.iter_modules(ms.__path__)]
    outcomes = [doctest.testmod(module) for module in [ms, *map(importlib.import_module, names)]]
    assert sum(outcome.attempted for outcome in outcomes) > 5
    assert not any(outcome.failed for outcome in outcomes)


def test_the_result_belongs_to_the_best_point():
    result = ms.minimize(rosenbrock, START, keep_history=True)
    assert result.success and result.status == "converged"
    assert_allclose(result.x, [1, 1], atol=1e-9)
    assert_array_equal(result.residuals, rosenbrock(result.x))
    assert result.fun == min(entry.fun for entry in result.history)
    assert result.nfev == len(result.history)


@pytest.mark.parametrize("method", ms.METHODS)
def test_every_method_descends(method):
    result = ms.minimize(
        lambda x: x - [1, 2], [3, -1], method, max_evals=600, jac=lambda x: np.eye(2)
    )
    assert result.method == method and result.fun < 0.5


@pytest.mark.parametrize(
    ("outer", "options", "least"),
    [
        ("l1", {"weights": [1, 1, 5]}, 15),
        ("max-abs", {}, 4),
        ("trimmed-l1", {"trim": 1}, 1),
        ("quantile", {"quantile": 0.25}, 0.25 * (8 + 7)),
        ("censored-l1", {"observed": [0, 0, 0], "floors": -1}, 2),
    ],
)
def test_outer_functions_reach_their_closed_forms(outer, options, least):
    result = ms.minimize(lambda x: x - [1, 2, 9], [1.7], outer=outer, **options)
    assert result.fun == pytest.approx(least)


def test_derivatives_apart_or_together():
    apart = ms.minimize(rosenbrock, START, jac=jacobian)
    together = ms.minimize(lambda x: (rosenbrock(x), jacobian(x)), START, jac=True)
    assert apart.fun < 1e-9 and together.fun < 1e-9
    assert apart.nfev < ms.minimize(rosenbrock, START).nfev
    scalar = ms.minimize(lambda x: abs(x - 2).sum() - 5, START, gradient=lambda x: np.sign(x - 2))
    assert scalar.method == "bfgs-gs" and scalar.fun == pytest.approx(-5)


def test_a_smooth_term_is_added_and_its_exception_comes_back():
    term = (lambda x: (x[0] - 3) ** 2, lambda x: 2 * (x - 3))
    assert ms.minimize(lambda x: x, [1], smooth_term=term).x == pytest.approx([2.5])
    with pytest.raises(ZeroDivisionError):
        ms.minimize(lambda x: x, [1], smooth_term=(lambda x: 1 / 0, term[1]))


@pytest.mark.parametrize(
    "bounds",
    [[(None, 0.5), (-5, None)], Bounds([-9, -9], [0.5, 9]), np.array([[-9, 0.5], [-9, 9]])],
)
def test_bounds_in_each_form(bounds):
    assert_allclose(ms.minimize(rosenbrock, START, bounds=bounds).x, [0.5, 0.25])


@pytest.mark.parametrize("x0", [[3, 1], (3.0, 1), np.float32([3, 1]), np.array([3.0, 0, 1])[::2]])
def test_a_function_that_overwrites_x_and_reuses_its_buffer_does_no_harm(x0):
    buffer = np.zeros(4)

    def careless(x):
        buffer[::2] = rosenbrock(x)
        x[:] = np.nan
        return buffer[::2]

    expected = ms.minimize(rosenbrock, [3.0, 1.0], keep_history=True)
    assert_array_equal(points(ms.minimize(careless, x0, keep_history=True)), points(expected))


@pytest.mark.parametrize(
    ("F", "x0", "options", "text"),
    [
        (rosenbrock, [[1, 2]], {}, "x0 has shape"),
        (rosenbrock, [], {}, "x0 is empty"),
        (lambda x: np.eye(2), START, {}, r"shape \(2, 2\)"),
        (lambda x: np.ones(2 + (x[0] != -1.2)), START, {}, r"shape \(3,\), but must be \(2,\)"),
        (lambda x: x * 1j, START, {}, "complex"),
        (lambda x: [*x, 1], START, {"jac": lambda x: np.ones((2, 3))}, r"must be \(3, 2\)"),
        (rosenbrock, START, {"bounds": [0, 1]}, "a pair"),
        (rosenbrock, START, {"max_evals": -1}, "max_evals is -1"),
        (rosenbrock, START, {"method": "newton"}, "no method 'newton'"),
        (rosenbrock, START, {"method": "l2"}, "an outer function"),
        (rosenbrock, START, {"max_time": "1h"}, "max_time is '1h'"),
        (rosenbrock, START, {"workers": 2}, "executor"),
    ],
)
def test_bad_input_names_its_cause(F, x0, options, text):
    with pytest.raises(ValueError, match=text):
        ms.minimize(F, x0, **options)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"catch": "ValueError"}, "types of exceptions"),
        ({"executor": 4}, "must be a concurrent.futures.Executor"),
        ({"executor": ThreadPoolExecutor}, "must be a concurrent.futures.Executor"),
        ({"max_eval": 9}, "the nearest is 'max_evals'"),
        ({"lower": 0}, "give bounds"),
    ],
)
def test_a_wrong_keyword_costs_no_evaluation(options, text):
    with pytest.raises(TypeError, match=text):
        ms.minimize(pytest.fail, START, **options)


@pytest.mark.parametrize("error", [KeyError("boom"), KeyboardInterrupt(), StopIteration()])
def test_an_exception_comes_back_as_itself_with_the_best_point(error):
    seen = []

    def raising(x):
        if len(seen) == 6:
            raise error
        seen.append(abs(rosenbrock(x)).sum())
        return rosenbrock(x)

    with pytest.raises(type(error)) as caught:
        ms.minimize(raising, START)
    assert caught.value is error
    assert (error.best.fun, error.best.nfev) == (min(seen), 6)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_reaches_a_run_that_waits_for_an_executor():
    def slow(x):
        if x[0] != START[0]:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.3)
        return rosenbrock(x)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt) as caught:
        ms.minimize(slow, START, executor=pool)
    signal.signal(signal.SIGINT, previous)
    assert_array_equal(caught.value.best.x, START)


def test_exceptions_can_count_as_failures():
    calls = []

    def flaky(x):
        calls.append(x)
        return rosenbrock(x) if len(calls) % 5 else 1 / 0

    result = ms.minimize(flaky, START, catch=[ArithmeticError])
    assert result.fun < 1e-9 and result.failed_evaluations == len(calls) // 5
    with pytest.raises(ms.StartError, match="ZeroDivisionError"):
        ms.minimize(lambda x: 1 / 0, START, catch=Exception)


def test_the_journal_resumes_and_is_guarded(tmp_path):
    journal = tmp_path / "run.jsonl"
    ms.minimize(rosenbrock, START, max_evals=7, journal=journal)
    resumed = ms.minimize(rosenbrock, START, journal=journal)
    assert resumed.reused_evaluations == 7
    assert_array_equal(resumed.x, ms.minimize(rosenbrock, START).x)
    assert len(ms.read_journal(journal)) == resumed.nfev
    with pytest.raises(ms.JournalError, match="another problem"):
        ms.minimize(rosenbrock, [0, 0], journal=journal)


def test_two_threads_solve_at_once_and_f_may_solve_too():
    meeting = threading.Barrier(2, timeout=60)

    def nested(x):
        if x[0] == 0:
            meeting.wait()
        return ms.minimize(lambda y: y - x, [1.0]).x - 4

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: ms.minimize(nested, [0.0]), range(2)))
    assert_allclose([result.x for result in results], 4)


@pytest.mark.parametrize(("method", "workers"), [("qms", 1), ("qms", 3), ("sms", 2)])
def test_ask_and_tell_gives_the_points_of_minimize(method, workers):
    options = {"method": method, "workers": workers, "max_evals": 60, "keep_history": True}
    run = ms.AskTell(START, **options)
    while queries := run.ask():
        for query in reversed(queries):
            run.tell(query, rosenbrock(query.x))
    with ThreadPoolExecutor(workers) as pool:
        expected = ms.minimize(rosenbrock, START, executor=pool, **options)
    assert_array_equal(points(run.finish()), points(expected))


def test_a_dropped_ask_and_tell_releases_its_journal(tmp_path):
    for number in (1, 2):
        run = ms.AskTell(START, journal=tmp_path / "run.jsonl")
        (query,) = run.ask()
        assert query.number == number
        run.tell(query, rosenbrock(query.x))
        with pytest.raises(ValueError, match="told already"):
            run.tell(query, [0, 0])
        del run


def test_psi_and_the_built_in_problems():
    problem = ms.problems.find("mw-7")
    assert ms.psi(problem(problem.x0), problem.derivatives(problem.x0)) == pytest.approx(5)
    assert ms.psi([9], [[3, 4]], norm=2) == pytest.approx(5)
    boxed = ms.measure_psi([9], [[3, 4]], x=[0, 0], bounds=[(0, 1), (-0.5, 1)])
    assert boxed.psi == pytest.approx(2) and boxed.lower_bound <= boxed.upper_bound
    with pytest.raises(ValueError, match="not defined"):
        ms.psi([1, 2], [[1], [1]], outer="trimmed-l1", trim=1)
    assert len(ms.problems.find_set("more-wild")) == 53
    maxq = ms.problems.find("maxq", 10)
    assert ms.minimize(maxq, maxq.x0, gradient=maxq.derivatives).fun < 1e-6
