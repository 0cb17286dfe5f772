"""Evaluates points, here or on an executor."""

import concurrent.futures as futures
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ._arrays import Array, Layout
from ._executors import is_fault_of_executor, submit
from ._options import Guard

# An index, a point, and whether its derivatives alone are wanted.
Job = tuple[int, Any, bool]
# An index with its result; or None, which lets the solver look whether it should stop.
Report = tuple[int, Array | str] | None

_POLL_SECONDS = 0.1


@dataclass
class Primed:
    """A function that has been called at x already, with this result."""

    function: Callable[..., Any]
    x: list[float]
    result: Any

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


@dataclass
class Unfinished:
    """An evaluation that the executor has."""

    future: futures.Future[Any]
    x: list[float]
    for_derivatives: bool


@dataclass
class Evaluator:
    values: Callable[..., Any]
    derivatives: Any
    args: tuple[Any, ...]
    layout: Layout
    executor: futures.Executor | None
    catch: tuple[type[BaseException], ...]
    guard: Guard
    unfinished: list[Unfinished] = field(default_factory=list)

    def __call__(self, inbox: list[Job]) -> Iterator[Report]:
        """The solver may add to the inbox after each result."""
        try:
            self.guard.check()
            _, x, for_derivatives = inbox[0]
            if isinstance(self.values, Primed) and not for_derivatives:
                primed, self.values = self.values, self.values.function
                if _as_list(x) == primed.x:
                    yield inbox.pop(0)[0], self.layout.flatten(primed.result)
            if self.executor is not None:
                yield from self._on_executor(self.executor, inbox)
            while inbox:
                index, x, for_derivatives = inbox.pop(0)
                if index > 0:
                    yield None
                function = self.derivatives if for_derivatives else self.values
                yield index, self._attempt(for_derivatives, function, x, *self.args)
        except StopIteration as error:
            # A generator would turn it into a RuntimeError.
            self.guard.error = error
            raise RuntimeError from error

    def _attempt(
        self, for_derivatives: bool, function: Callable[..., Any], *args: Any
    ) -> Array | str:
        try:
            result = function(*args)
        except self.catch as error:
            if self.executor is not None and is_fault_of_executor(error, self.catch):
                raise
            return f"{type(error).__name__}: {error}"
        return self.layout.flatten(result, for_derivatives)

    def _on_executor(self, executor: futures.Executor, inbox: list[Job]) -> Iterator[Report]:
        running: dict[int, Unfinished] = {}
        try:
            while inbox or running:
                while inbox:
                    index, x, for_derivatives = inbox.pop(0)
                    function = self.derivatives if for_derivatives else self.values
                    # F may overwrite the x that it gets.
                    copy = _as_list(x)
                    future = submit(executor, function, x, *self.args)
                    running[index] = Unfinished(future, copy, for_derivatives)
                done = next((index for index, one in running.items() if one.future.done()), None)
                if done is None:
                    yield None
                    waiting = [one.future for one in running.values()]
                    futures.wait(waiting, _POLL_SECONDS, futures.FIRST_COMPLETED)
                    continue
                result = self._attempt(running[done].for_derivatives, running[done].future.result)
                del running[done]
                yield done, result
        except GeneratorExit:
            raise
        except BaseException:
            # What has finished meanwhile belongs to the result.
            for index in [index for index, one in running.items() if _has_result(one.future)]:
                one = running.pop(index)
                # A result of a wrong shape must not cost the others theirs.
                with contextlib.suppress(ValueError):
                    yield index, self.layout.flatten(one.future.result(), one.for_derivatives)
            raise
        finally:
            self.unfinished.extend(running.values())


def _has_result(future: futures.Future[Any]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


def _as_list(x: Any) -> list[float]:
    return list(x.values()) if isinstance(x, dict) else x.tolist()
