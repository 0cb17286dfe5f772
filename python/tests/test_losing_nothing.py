"""Pools that break, cache or outlive their run. Events order the steps, and no clock does."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import manifold_sampling as ms
import numpy as np
import pytest
from distributed import Client, Event, LocalCluster
from numpy.testing import assert_array_equal
from scipy import optimize

# It only keeps a broken build from hanging.
PATIENCE = 60
START = [1.0, 2.0, 3.0]
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


def records(journal):
    return [json.loads(line) for line in journal.read_text().splitlines()[1:]]


def test_scipy_with_jac_true_gives_each_point_its_own_results(tmp_path):
    journal, calls = tmp_path / "run.jsonl", []

    def pair(x):
        return x**2 - 2, np.diag(2 * x)

    def together(x):
        calls.append(tuple(x))
        time.sleep(0.001)  # It lets the other threads in.
        return pair(x)

    with ThreadPoolExecutor(4) as pool:
        options = {"executor": pool, "journal": journal, "method": "gs", "maxfev": 60}
        result = optimize.minimize(
            together, START, jac=True, method=ms.scipy_method, options=options
        )
    assert len(calls) == len(set(calls)) == result.nfev == len(records(journal))
    for record in records(journal):
        values, jacobian = pair(np.array(record["x"]))
        assert_array_equal(record["values"], values)
        assert_array_equal(record["derivatives"], jacobian.ravel())


class Held:
    """F, whose evaluations beside x0 wait until they are let go. `last` runs in the last one."""

    def __init__(self, last=lambda: None):
        self.go, self.finished, self.last = threading.Event(), [], last
        self.all_running = threading.Barrier(3, timeout=PATIENCE)

    def __call__(self, x):
        point = list(x.values()) if isinstance(x, dict) else x.tolist()
        if point != START and not self.go.is_set():
            if self.all_running.wait() == 0:
                self.last()
            assert self.go.wait(PATIENCE)
        self.finished.append(point)
        return point


def fail():
    raise KeyError


@pytest.mark.parametrize("x0", [START, dict(zip("abc", START, strict=True))])
def test_what_runs_on_after_an_exception_is_stored(tmp_path, x0):
    journal, F = tmp_path / "run.jsonl", Held(fail)
    with ThreadPoolExecutor(3) as pool:
        with pytest.raises(KeyError):
            ms.minimize(F, x0, "dms", executor=pool, journal=journal)
        F.go.set()
    assert len(F.finished) == 3
    assert sorted(ms.read_journal(journal)) == sorted((x, x) for x in F.finished)
    resumed = ms.minimize(F, x0, "dms", journal=journal, max_evals=30)
    assert resumed.reused_evaluations == 3 and len(F.finished) == 30
    assert_array_equal(resumed.x, ms.minimize(F, x0, "dms", max_evals=30).x)


def test_the_time_limit_holds_and_what_runs_on_is_stored(tmp_path):
    journal, go, finished = tmp_path / "run.jsonl", threading.Event(), []

    def F(x):
        assert go.wait(PATIENCE)
        finished.append(x.tolist())
        return x

    # On a busy machine, the time may be up before an evaluation has started.
    for seconds in (0.2, 2, 20):
        go.clear()
        with ThreadPoolExecutor(3) as pool:
            with pytest.raises(ms.StartError, match="time-limit"):
                ms.minimize(F, START, executor=pool, journal=journal, max_time=seconds)
            go.set()
        if finished:
            break
    assert finished and sorted(ms.read_journal(journal)) == sorted((x, x) for x in finished)


def test_a_late_result_waits_for_the_next_run_and_is_not_stored_twice(tmp_path):
    journal, F = tmp_path / "run.jsonl", Held(fail)
    pool = ThreadPoolExecutor(3)
    with pytest.raises(KeyError):
        ms.minimize(F, START, "dms", executor=pool, journal=journal)

    def letting_go(x):
        F.go.set()
        pool.shutdown()
        return x

    ms.minimize(letting_go, START, "dms", journal=journal, max_evals=3)
    stored = [tuple(x) for x, _ in ms.read_journal(journal)]
    assert len(stored) == len(set(stored)) and set(stored) >= set(map(tuple, F.finished))


KILLED_WITH_A_POOL = """
import multiprocessing, os, signal, sys
from concurrent.futures import ProcessPoolExecutor
import manifold_sampling as ms

def F(x):
    return x**2 - 2

def die(x):
    print(*(worker.pid for worker in multiprocessing.active_children()), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)

pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
ms.minimize(F, [1.0, 2.0], executor=pool, journal=sys.argv[1], callback=die)
"""


@needs_posix
def test_forked_workers_do_not_keep_the_lock_of_a_killed_run(tmp_path):
    journal = tmp_path / "run.jsonl"
    command = [sys.executable, "-c", KILLED_WITH_A_POOL, journal]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as killed:
        orphans = [int(pid) for pid in killed.stdout.readline().split()]
    try:
        assert len(orphans) == 2
        assert ms.minimize(lambda x: x**2 - 2, [1.0, 2.0], journal=journal).reused_evaluations > 2
    finally:
        for pid in orphans:
            os.kill(pid, signal.SIGKILL)


@needs_posix
def test_a_fork_leaves_the_lock_with_the_run(tmp_path):
    journal = tmp_path / "run.jsonl"

    def second_run(x):
        with pytest.raises(ms.JournalError, match="another run"):
            ms.minimize(abs, START, journal=journal)
        raise StopIteration

    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        result = ms.minimize(abs, START, executor=pool, journal=journal, callback=second_run)
    assert result.status == "interrupted" and len(records(journal)) == result.nfev


def dying_beside_the_start(x):
    return x if x.tolist() == START else os._exit(1)


def test_a_broken_pool_is_no_failure_of_its_points(tmp_path):
    journal = tmp_path / "run.jsonl"
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(BrokenExecutor) as caught:
        options = {"executor": pool, "workers": 3, "journal": journal, "catch": Exception}
        ms.minimize(dying_beside_the_start, START, "dms", **options)
    assert (caught.value.best.nfev, caught.value.best.failed_evaluations) == (1, 0)
    assert len(records(journal)) == 1


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, Client(cluster) as client:
        yield client


def test_a_retry_on_dask_is_a_new_evaluation(dask, tmp_path):
    def failing_at_first(x):
        marker = tmp_path / x.tobytes().hex()
        if not marker.exists():
            marker.touch()
            raise OSError("no licence")
        return x

    options = {"executor": dask.get_executor(), "catch": OSError, "retries": 1, "max_evals": 12}
    result = ms.minimize(failing_at_first, START, "dms", **options)
    assert (result.nfev, result.failed_evaluations) == (12, 0)


def test_what_runs_on_in_dask_is_stored(dask, tmp_path):
    journal = tmp_path / "run.jsonl"

    def F(x):
        if x[0] != START[0]:
            raise KeyError
        if x.tolist() != START:
            Event("go").wait(PATIENCE)
        return x

    with pytest.raises(KeyError):
        ms.minimize(F, START, "dms", executor=dask.get_executor(), journal=journal)
    Event("go").set()
    deadline = time.monotonic() + PATIENCE
    while len(ms.read_journal(journal)) < 3:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@needs_posix
def test_ctrl_c_ends_the_replay_of_a_journal(tmp_path):
    def run(scale):
        return ms.minimize(lambda x: np.exp(x) - 2, START, journal=tmp_path / "j", scale=scale)

    whole, pipe = run(1), tmp_path / "pipe"
    os.mkfifo(pipe)
    # The signal comes while the native side reads an option, and no Python code runs after that.
    script = 'exec 3>"$0"; kill -INT $PPID; echo 1 >&3'
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(["sh", "-c", script, pipe]), pytest.raises(KeyboardInterrupt) as caught:
        run(f"@{pipe}")
    signal.signal(signal.SIGINT, previous)
    assert caught.value.best.nit < whole.nit and caught.value.best.fun == whole.fun
