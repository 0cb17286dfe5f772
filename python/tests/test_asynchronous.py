import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import manifold_sampling as ms
import numpy as np
import pytest
from distributed import Client

T = np.linspace(0, 5, 20)


def misfit(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - 5 * np.exp(-0.8 * T) - 1


def test_a_hung_evaluation_holds_nothing_up_and_is_journaled_when_it_ends(tmp_path):
    release, calls = threading.Event(), itertools.count(1)
    options = dict(asynchronous=True, journal=tmp_path / "run.jsonl")

    def hanging(x):
        if next(calls) == 7:
            release.wait(600)
        return misfit(x)

    with ThreadPoolExecutor(4) as pool:
        result = ms.minimize(hanging, [2, 0.3, 0.5], executor=pool, **options)
        release.set()
    assert result.success and result.x == pytest.approx([5, 0.8, 1])
    assert len(options["journal"].read_text().splitlines()) == next(calls)
    with ThreadPoolExecutor(4) as pool:
        again = ms.minimize(lambda x: 1 / 0, [2, 0.3, 0.5], executor=pool, **options)
    assert (again.x.tolist(), again.nfev) == (result.x.tolist(), result.nfev)


def test_separate_derivatives_run_among_the_values():
    def jacobian(x):
        return np.c_[np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), np.ones_like(T)]

    with ThreadPoolExecutor(3) as pool:
        result = ms.minimize(misfit, [2, 0.3, 0.5], jac=jacobian, executor=pool, asynchronous=True)
    assert result.success and result.x == pytest.approx([5, 0.8, 1]) and result.njev > 0


def test_dask_workers_are_kept_busy():
    with Client(processes=False, threads_per_worker=3, dashboard_address="127.0.0.1:0") as client:
        result = ms.minimize(lambda x: x**3 - 8, [1.0], executor=client, asynchronous=True)
    assert result.x == pytest.approx([2])


def test_each_tell_brings_a_new_query():
    run = ms.AskTell([2, 0.3, 0.5], workers=3, asynchronous=True)
    counts = []
    while queries := run.ask():
        counts.append(len(queries))
        run.tell(queries[0], misfit(queries[0].x))
    assert run.finish().success and max(counts) == np.median(counts) == 3


def test_idle_workers_are_noted():
    def slow_at_first(x):
        time.sleep(1.5 * (x[0] == 1))
        return x - 2

    with ThreadPoolExecutor(8) as pool:
        result = ms.minimize(slow_at_first, [1.0], executor=pool)
    assert any("asynchronous" in note for note in result.notes)
