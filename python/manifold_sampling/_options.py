"""From keyword arguments to the plain values that the native module takes.

The library declares the options. This converts each by its kind, and knows few of them by name.
"""

import difflib
import operator
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from . import _native
from ._arrays import vector
from ._screen import Screen

Convert = Callable[[Any, str], Any]


def _count(value: Any, name: str) -> int:
    count = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    if not 0 <= count < 2**63:
        raise ValueError(f"{name} is {value}, but must be a count")
    return count


def _number(value: Any, name: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise ValueError(f"{name} is {value!r}, but must be a number") from None


def _list(value: Any, name: str) -> list[float]:
    return vector(value, name).tolist()


def by_name(values: Any, name: str) -> dict[str, float]:
    """A mapping of variables' names to numbers."""
    numbers = {}
    for key, value in dict(values).items():
        if not isinstance(key, str):
            raise ValueError(f"{name} has the key {key!r}, but a variable's name must be a string")
        number = _list(value, f"{name}[{key!r}]")
        if len(number) != 1:
            raise ValueError(f"{name}[{key!r}] has {len(number)} numbers, but must be one")
        numbers[key] = number[0]
    return numbers


def numbers(value: Any, name: str) -> list[float] | dict[str, float]:
    return by_name(value, name) if isinstance(value, Mapping) else _list(value, name)


def _selection(value: Any, name: str) -> list[str | int] | dict[str, float]:
    if isinstance(value, Mapping):
        return by_name(value, name)
    items = [value] if np.isscalar(value) else list(value)
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise TypeError("give names or indices, not True and False")
    return [
        item if isinstance(item, str) else _count(item, f"an index in {name}") for item in items
    ]


def _texts(value: Any, name: str) -> list[str]:
    items: list[Any] = [value] if isinstance(value, str | Mapping) else list(value)
    if not all(isinstance(item, str) for item in items):
        raise TypeError("give formulas, as in ['x + y <= 1']")
    return items


def _evaluations(value: Any, name: str) -> Any:
    if isinstance(value, str | bytes | os.PathLike):
        return os.fsdecode(value)
    return [[numbers(x, name), _list(values, name)] for x, values in value]


_BY_KIND: dict[str, Convert] = {
    "Switch": lambda value, _: bool(value),
    "Count": _count,
    "Number": _number,
    "Text": lambda value, _: str(value),
    "Texts": _texts,
    "Path": lambda value, _: os.fsdecode(value),
    # A string is read as after a flag: it may name a column or a file.
    "Numbers": lambda value, name: value if isinstance(value, str) else numbers(value, name),
    "Selection": _selection,
    "Evaluations": _evaluations,
}

_CONVERT = {name: _BY_KIND[kind] for name, _, kind in _native.OPTIONS}


def options_on(*topics: str) -> set[str]:
    return {name for name, topic, _ in _native.OPTIONS if topic in topics}


OUTER = options_on("Outer")
# The start and the bounds have arguments of their own.
_OF_VARIABLES = options_on("Variables") - {"x0", "lower", "upper"}
_OF_SOLVER = options_on("Constraints", "Method", "Limits", "Evaluations", "Sampling")
OUTPUT = {"progress", "verbose"}
OF_ANY_RUN = OUTER | _OF_VARIABLES | _OF_SOLVER | OUTPUT
OF_MINIMIZE = OF_ANY_RUN | options_on("Uncertainty") | {"smooth_term", "differentiability_test"}


def convert(given: dict[str, Any], allowed: Collection[str], bounds: Any = None) -> dict[str, Any]:
    """The declared options that are given and not None, with `bounds` as `lower` and `upper`."""
    options = {}
    for name, value in given.items():
        if name not in allowed:
            raise TypeError(f"there is no option '{name}'; {_advice(name, allowed)}")
        if value is not None and name in _CONVERT:
            try:
                options[name] = _CONVERT[name](value, name)
            except TypeError as error:
                raise TypeError(f"{name} is {value!r}: {error}") from None
    if bounds is not None:
        options["lower"], options["upper"] = split_bounds(bounds)
    if any(given.get(name) for name in OUTPUT):
        options["screen"] = Screen(bool(given.get("progress")), bool(given.get("verbose")))
    # An empty list is no list.
    for name in ("scale", "constraints"):
        if options.get(name) == []:
            del options[name]
    return options


def start_of(x0: Any, bounds: Any, given: dict[str, Any]) -> list[float] | dict[str, float]:
    """x0 as numbers. With `explore`, a variable that has none starts between its bounds."""
    if x0 is None:
        if not given.get("explore") or bounds is None:
            raise ValueError("x0 is None, which needs bounds and explore=True")
        lower, upper = split_bounds(bounds)
        x0 = (
            dict.fromkeys(lower)
            if isinstance(lower, dict)
            else [None] * max(len(lower), len(upper))
        )
    start = numbers(x0, "x0")
    if not given.get("explore"):
        return start
    options = {name: given.get(name) for name in ("explore", "log", "fixed")}
    filled = _native.filled_start(start, convert(options, options, bounds))
    return dict(zip(start, filled, strict=True)) if isinstance(start, dict) else filled


def _advice(unknown: str, allowed: Collection[str]) -> str:
    if unknown in ("lower", "upper"):
        return "give bounds, with a pair (low, high) for each variable"
    if near := difflib.get_close_matches(unknown, allowed, 1, cutoff=0.75):
        return f"the nearest is '{near[0]}'"
    return f"choose from {', '.join(sorted(allowed))}"


def split_bounds(bounds: Any) -> tuple[Any, Any]:
    """The lower and the upper bounds, from either form that SciPy takes, or from pairs by name."""
    if isinstance(bounds, Bounds):
        return _list(bounds.lb, "bounds.lb"), _list(bounds.ub, "bounds.ub")
    pairs = list(bounds.values() if isinstance(bounds, Mapping) else bounds)
    if any(np.shape(pair)[:1] != (2,) for pair in pairs):
        raise ValueError(
            "bounds must be a pair (low, high) for each variable, or SciPy's Bounds(lower, upper)"
        )
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    if isinstance(bounds, Mapping):
        low, high = (zip(bounds, side, strict=True) for side in (lower, upper))
        return by_name(low, "bounds"), by_name(high, "bounds")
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


@dataclass
class Setup:
    """What the native module needs for a run on a Python function."""

    start: list[float] | dict[str, float]
    options: dict[str, Any]
    smooth_term: tuple[Callable[..., Any], Callable[..., Any]] | None = None
    differentiability_test: Callable[..., Any] | None = None
    linear_inequalities: list[tuple[list[float], float]] = field(default_factory=list)


def set_up(
    start: list[float] | dict[str, float],
    given: dict[str, Any],
    bounds: Any,
    returns: str,
    guard: Guard,
) -> Setup:
    setup = Setup(start, convert(given, OF_MINIMIZE, bounds))
    if returns == "gradient" and setup.options.get("method") == "qms":
        del setup.options["method"]
    if given.get("smooth_term") is not None:
        value, gradient = given["smooth_term"]
        setup.smooth_term = (
            guard.around(value, float),
            guard.around(gradient, lambda result: _list(result, "the smooth term's gradient")),
        )
    if given.get("differentiability_test") is not None:
        setup.differentiability_test = guard.around(given["differentiability_test"], bool)
    return setup
