import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import manifold_sampling as ms
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

PROBLEM = ms.problems.find("mw-9")


def on_threads(workers):
    with ThreadPoolExecutor(workers) as pool:
        return ms.minimize(PROBLEM, PROBLEM.x0, executor=pool)


def test_a_dask_client_serves_as_an_executor():
    with Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0") as client:
        assert ms.minimize(lambda x: x - 1, [0.0], executor=client).x == pytest.approx([1])


def test_a_process_pool_gives_the_result_of_as_many_threads():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        result = ms.minimize(PROBLEM, PROBLEM.x0, executor=pool)
    assert result.success and result.batches < result.nfev
    assert_array_equal(result.x, on_threads(2).x)


def test_the_time_limit_holds_while_an_evaluation_hangs():
    release = threading.Event()

    def hanging(x):
        return x if x[0] == 1 else release.wait(600)

    with ThreadPoolExecutor(1) as pool:
        result = ms.minimize(hanging, [1.0], executor=pool, max_time=1)
        release.set()
    assert (result.status, result.nfev) == ("time-limit", 1)


def test_an_exception_keeps_what_the_other_workers_have_finished(tmp_path):
    def failing_slowly(x):
        if x[0] != 1:
            time.sleep(0.3)
            raise KeyError
        return x

    journal = tmp_path / "run.jsonl"
    with ThreadPoolExecutor(3) as pool, pytest.raises(KeyError):
        ms.minimize(failing_slowly, [1, 1], executor=pool, journal=journal)
    assert len(ms.read_journal(journal)) == 2


def test_a_killed_dask_worker_loses_no_finished_evaluation(tmp_path):
    journal, marker, problem = tmp_path / "run.jsonl", tmp_path / "killed", PROBLEM

    def dying_once(x):
        if len(journal.read_text().splitlines()) > 10:
            try:
                marker.touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return problem(x)

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path),
    )
    with cluster, Client(cluster) as client:
        result = ms.minimize(
            dying_once, PROBLEM.x0, executor=client.get_executor(), journal=journal
        )
    expected = on_threads(2)
    assert marker.exists() and result.success
    assert len(ms.read_journal(journal)) == result.nfev == expected.nfev
    assert_array_equal(result.x, expected.x)
