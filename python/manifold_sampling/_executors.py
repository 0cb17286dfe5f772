"""What the common executors do that the standard does not say."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any


def _is_from_dask(kind: type) -> bool:
    return any(base.__module__.startswith("distributed.") for base in kind.__mro__)


def check_executor(executor: Any) -> None:
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(
            f"executor is {executor!r}, but must be a concurrent.futures.Executor, "
            "such as ProcessPoolExecutor(4)"
        )


def count_workers(executor: Any, n: int) -> int:
    """The standard has no way to ask, so this looks where the common executors keep it."""
    if hasattr(executor, "_client"):
        count = sum(executor._client.nthreads().values())
    else:
        count = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    return min(count or n + 1, 4096)


def submit(executor: Executor, function: Callable[..., Any], *args: Any) -> Future[Any]:
    if _is_from_dask(type(executor)):
        # It would answer a second try with the failure of the first.
        return executor.submit(function, *args, pure=False)
    return executor.submit(function, *args)


def cancel_waiting(executor: Executor | None, futures: list[Future[Any]], workers: int) -> None:
    """Cancels the futures that have not started. On Dask, the first `workers` count as started."""
    unfinished = [future for future in futures if not future.done()]
    # Dask does not tell which are running, and drops the result of one that is cancelled.
    for future in unfinished[workers if _is_from_dask(type(executor)) else 0 :]:
        future.cancel()


def is_fault_of_executor(error: BaseException, catch: tuple[type[BaseException], ...]) -> bool:
    """Whether an error from a future says nothing about its point, and was not asked for."""
    # Dask gives up on a point with KilledWorker only once several workers have died of it.
    is_of_dask = _is_from_dask(type(error)) and type(error).__name__ != "KilledWorker"
    is_named = any(isinstance(error, kind) and kind.__module__ != "builtins" for kind in catch)
    return (is_of_dask or isinstance(error, BrokenExecutor | CancelledError)) and not is_named
