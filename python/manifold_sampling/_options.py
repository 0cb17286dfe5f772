"""From keyword arguments to the dictionary that the native module takes."""

import operator
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ._arrays import vector

Convert = Callable[[Any, str], Any]


def _count(value: Any, name: str) -> int:
    count = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    if not 0 <= count < 2**63:
        raise ValueError(f"{name} is {value}, but must be a count")
    return count


def _list(value: Any, name: str) -> list[float]:
    return vector(value, name).tolist()


def _by(convert: Callable[[Any], Any]) -> Convert:
    return lambda value, _: convert(value)


def _known(pairs: Any, name: str) -> list[tuple[list[float], list[float]]]:
    return [(_list(x, name), _list(values, name)) for x, values in pairs]


OUTER: dict[str, Convert] = {
    "outer": _by(str),
    **dict.fromkeys(["weights", "observed", "floors"], _list),
    **dict.fromkeys(["quantile", "penalty"], _by(float)),
    "trim": _count,
    "smooth_output": _by(bool),
}

SOLVER: dict[str, Convert] = {
    **OUTER,
    **dict.fromkeys(
        ["max_evals", "seed", "restarts", "workers", "retries", "samples", "max_samples"], _count
    ),
    **dict.fromkeys(
        ["max_time", "target", "initial_radius", "final_radius", "noise", "gradient_tolerance"],
        _by(float),
    ),
    **dict.fromkeys(["method", "journal_name", "bfgs_storage", "direction_scaling"], _by(str)),
    **dict.fromkeys(["keep_history", "limited_search", "fixed_radius"], _by(bool)),
    "scale": _list,
    "journal": _by(os.fsdecode),
    "known": _known,
    "smooth_term": _by(tuple),
    "differentiability_test": _by(lambda test: test),
}


def convert(given: dict[str, Any], table: dict[str, Convert]) -> dict[str, Any]:
    """Every option of the table, with None for those that are not given."""
    options: dict[str, Any] = dict.fromkeys(table) | {"outer": "l1"}
    for name, value in given.items():
        if name not in table:
            raise TypeError(f"there is no option '{name}'; choose from {', '.join(sorted(table))}")
        if value is not None:
            try:
                options[name] = table[name](value, name)
            except TypeError as error:
                raise TypeError(f"{name} is {value!r}: {error}") from None
    return options


def split_bounds(bounds: Any, n: int) -> tuple[list[float], list[float]]:
    """The lower and the upper bounds, from either form that SciPy takes."""
    if bounds is None:
        return [], []
    if isinstance(bounds, Bounds):
        return _list(bounds.lb, "bounds.lb"), _list(bounds.ub, "bounds.ub")
    pairs = list(bounds)
    if len(pairs) not in (1, n) or any(np.shape(pair)[:1] != (2,) for pair in pairs):
        raise ValueError(
            f"bounds must be a Bounds, or a pair (low, high) for each of the {n} variables"
        )
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return _list(lower, "bounds"), _list(upper, "bounds")


class Guard:
    """Keeps an exception from a function that the solver calls where it cannot stop."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def around(
        self, function: Callable[..., Any], convert: Callable[[Any], Any]
    ) -> Callable[..., Any]:
        def guarded(x: Any) -> Any:
            try:
                return convert(function(x))
            except BaseException as error:
                self.error = self.error or error
                return None

        return guarded

    def check(self) -> None:
        if self.error is not None:
            raise self.error


def solver_options(
    given: dict[str, Any], bounds: Any, n: int, returns: str, guard: Guard
) -> dict[str, Any]:
    options = convert(given, SOLVER)
    options["lower"], options["upper"] = split_bounds(bounds, n)
    if returns == "gradient" and options["method"] == "qms":
        options["method"] = None
    if options["smooth_term"] is not None:
        value, gradient = options["smooth_term"]
        options["smooth_term"] = (
            guard.around(value, float),
            guard.around(gradient, lambda result: _list(result, "the smooth term's gradient")),
        )
    if options["differentiability_test"] is not None:
        options["differentiability_test"] = guard.around(options["differentiability_test"], bool)
    return options
