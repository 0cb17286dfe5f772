"""SciPy's constraints, as further outputs of F or as linear inequalities."""

import copy
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from ._arrays import Array, floats, vector

_IN_JOURNAL_NAME = ", with constraints whose bounds have the hash "
_NOT_KEPT_FEASIBLE = (
    "keep_feasible is ignored for a nonlinear constraint: the function may be called where it does "
    "not hold. Bounds and linear inequalities hold at every call; elsewhere, the function can "
    "return None."
)


@dataclass
class _Function:
    """lower ≤ fun(x, *args) ≤ upper, row by row."""

    fun: Callable[..., Any]
    jac: Any
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    # The call that showed how many rows there are serves the run too.
    first: tuple[Any, Array] | None = None

    def values(self, x: Any) -> Array:
        if self.first is not None and np.array_equal(_as_array(x), self.first[0]):
            return self.first[1]
        values = vector(self.fun(copy.copy(x), *self.args), "a constraint's value")
        if len(values) == len(self.lower) or self.first is None:
            return values
        if np.isfinite(values).all():
            raise ValueError(f"a constraint returned {len(values)} values, not {len(self.lower)}")
        return np.full(len(self.lower), np.nan)

    def jacobian(self, x: Any) -> Array:
        rows = floats(self.jac(copy.copy(x), *self.args), "a constraint's Jacobian")
        if rows.size != len(self.lower) * len(x):
            shape = (len(self.lower), len(x))
            raise ValueError(f"a constraint's Jacobian has shape {rows.shape}, not {shape}")
        return rows.reshape(-1, len(x))


@dataclass
class _Product:
    """The function A x, in a form that a pool of processes can take."""

    matrix: Array

    def __call__(self, x: Any) -> Array:
        return self.matrix @ _as_array(x)

    def jacobian(self, _: Any) -> Array:
        return self.matrix


@dataclass
class _Side:
    """sign·(value − bound) ≤ 0, or = 0, for one row among all that were given."""

    row: int
    sign: float
    bound: float


@dataclass
class Constraints:
    """All that was given, sorted by how the solver takes it."""

    formulas: list[str] = field(default_factory=list)
    functions: list[_Function] = field(default_factory=list)
    inequalities: list[_Side] = field(default_factory=list)
    equalities: list[_Side] = field(default_factory=list)
    linear: list[_Side] = field(default_factory=list)
    # For each row, the sign of its multiplier in SciPy.
    signs: list[float] = field(default_factory=list)
    # How many equalities F returns by itself.
    own_equalities: int = 0
    linear_inequalities: list[tuple[list[float], float]] = field(default_factory=list)

    def add(self, given: Any, start: Any) -> None:
        if isinstance(given, str):
            self.formulas.append(given)
            return
        function, first_row = _function(given, len(start)), len(self.signs)
        values = function.values(start)
        try:
            sides = [
                np.broadcast_to(side, len(values)) for side in (function.lower, function.upper)
            ]
        except ValueError:
            raise ValueError(f"lb and ub must fit the constraint's {len(values)} values") from None
        function.lower, function.upper = sides
        function.first = (_as_array(start), values)
        if not np.all((sides[0] <= sides[1]) & (sides[0] < np.inf) & (sides[1] > -np.inf)):
            raise ValueError("a constraint needs lb ≤ ub, with lb below ∞ and ub above −∞")
        # As in SciPy, it means nothing for an equality. A linear inequality always holds.
        is_kept = np.logical_and(getattr(given, "keep_feasible", False), sides[0] < sides[1])
        if is_kept.any() and not isinstance(function.fun, _Product):
            warnings.warn(_NOT_KEPT_FEASIBLE, OptimizeWarning, stacklevel=4)
        self.functions.append(function)
        self.signs += [-1.0 if isinstance(given, Mapping) else 1.0] * len(values)
        for k, (lower, upper) in enumerate(zip(*sides, strict=True)):
            if lower == upper:
                self.equalities.append(_Side(first_row + k, 1.0, upper))
                continue
            both = [_Side(first_row + k, -1.0, lower), _Side(first_row + k, 1.0, upper)]
            for side in (side for side in both if np.isfinite(side.bound)):
                if isinstance(function.fun, _Product):
                    self.linear.append(side)
                    row = side.sign * function.fun.matrix[k]
                    self.linear_inequalities.append((row.tolist(), side.sign * side.bound))
                else:
                    self.inequalities.append(side)

    @property
    def outputs(self) -> int:
        return len(self.inequalities) + len(self.equalities)

    @property
    def has_jacobians(self) -> bool:
        return all(callable(function.jac) for function in self.functions)

    def declare(self, options: dict[str, Any]) -> None:
        """Adds them to the converted options of a run."""
        self.own_equalities = options.get("equalities", 0)
        if self.functions:
            options["inequalities"] = options.get("inequalities", 0) + len(self.inequalities)
            options["equalities"] = self.own_equalities + len(self.equalities)
        if self.outputs and _IN_JOURNAL_NAME not in (name := options.get("journal_name", "F")):
            options["journal_name"] = f"{name}{_IN_JOURNAL_NAME}{self._hash():08x}"
        if self.formulas:
            options["constraints"] = self.formulas

    def _hash(self) -> int:
        """A journal stores each value less its bound, so it is of no use under other bounds."""
        sides = self.inequalities + self.equalities
        numbers = [np.array([(side.row, side.sign, side.bound) for side in sides])]
        for function in self.functions:
            if isinstance(function.fun, _Product):
                numbers.append(function.fun.matrix[function.lower == function.upper])
        return zlib.crc32(b"".join((part + 0.0).astype("<f8").tobytes() for part in numbers))

    def join(self, own: Array, x: Any) -> Array:
        """F's own values, or the rows of its Jacobian, with those of the constraints."""
        if not np.isfinite(own).any():
            return own
        are_values = own.ndim == 1
        rows = np.concatenate(
            [f.values(x) if are_values else f.jacobian(x) for f in self.functions]
        )
        inequalities, equalities = (
            np.reshape(
                [side.sign * (rows[side.row] - side.bound * are_values) for side in sides],
                (-1, *own.shape[1:]),
            )
            for sides in (self.inequalities, self.equalities)
        )
        cut = len(own) - self.own_equalities
        return np.concatenate([own[:cut], inequalities, own[cut:], equalities])

    def restore(self, result: OptimizeResult, options: dict[str, Any]) -> None:
        """Leaves F's own outputs in the result, and gives each given row one multiplier."""
        if not self.functions:
            return
        for entry in [result, *result.get("history", [])]:
            if len(entry.residuals):
                entry.residuals = self._split(entry.residuals)[0]
        if "multipliers" in result:
            outputs = options["inequalities"] + options["equalities"]
            own, added = self._split(result.multipliers[:outputs])
            of_formulas, of_linear = np.split(
                result.multipliers[outputs:], [len(result.multipliers) - outputs - len(self.linear)]
            )
            by_row = np.zeros(len(self.signs))
            sides = self.inequalities + self.equalities + self.linear
            for side, multiplier in zip(sides, [*added, *of_linear], strict=True):
                by_row[side.row] += side.sign * multiplier
            result.multipliers = np.concatenate([own, of_formulas, by_row * self.signs + 0.0])

    def _split(self, joined: Array) -> tuple[Array, Array]:
        lengths = [len(self.inequalities), self.own_equalities, len(self.equalities)]
        parts = np.split(joined, len(joined) - np.cumsum(lengths[::-1])[::-1])
        return np.concatenate(parts[::2]), np.concatenate(parts[1::2])


def read(given: Any, start: list[float] | dict[str, float]) -> Constraints:
    """One constraint or several. Each function is called at the start, to count its rows."""
    constraints = Constraints()
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    for one in given if is_list else [] if given is None else [given]:
        constraints.add(one, start if isinstance(start, dict) else np.array(start))
    return constraints


def _function(given: Any, n: int) -> _Function:
    if isinstance(given, LinearConstraint):
        product = _Product(np.atleast_2d(floats(given.A, "A")))
        if product.matrix.shape[1] != n:
            raise ValueError(f"A has shape {product.matrix.shape}, but must have {n} columns")
        return _Function(product, product.jacobian, (), *_limits(given))
    if isinstance(given, NonlinearConstraint):
        return _Function(given.fun, given.jac, (), *_limits(given))
    if not isinstance(given, Mapping):
        raise TypeError(
            "a constraint must be a LinearConstraint, a NonlinearConstraint, a dict or a formula, "
            f"not {given!r}"
        )
    upper = {"eq": 0.0, "ineq": np.inf}.get(str(given.get("type")).lower())
    if upper is None or not callable(given.get("fun")):
        raise ValueError(
            "a constraint's dict needs the 'type' 'eq' or 'ineq', and a function 'fun'"
        )
    args = tuple(given.get("args", ()))
    return _Function(given["fun"], given.get("jac"), args, np.zeros(1), np.array([upper]))


def _limits(given: Any) -> tuple[Array, Array]:
    return vector(given.lb, "lb"), vector(given.ub, "ub")


def _as_array(x: Any) -> Array:
    return np.array(list(x.values()) if isinstance(x, dict) else x)


@dataclass
class Joined:
    """F, or its Jacobian, or the pair of them, with the constraints as further components."""

    function: Callable[..., Any]
    constraints: Constraints
    gives_values: bool
    gives_jacobian: bool

    def __call__(self, x: Any, *args: Any) -> Any:
        return self.complete(x, self.function(copy.copy(x), *args))

    def complete(self, x: Any, result: Any) -> Any:
        if result is None:
            return None
        if not self.gives_values:
            return self._jacobian(result, x)
        if not self.gives_jacobian:
            return self._values(result, x)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise ValueError("the function must return a pair: its value and its derivatives")
        values = self._values(result[0], x)
        return (values, self._jacobian(result[1], x)) if self.constraints.has_jacobians else values

    def _values(self, own: Any, x: Any) -> Array:
        return self.constraints.join(vector(own, "the function's value"), x)

    def _jacobian(self, own: Any, x: Any) -> Array:
        rows = floats(own, "the jacobian")
        return self.constraints.join(rows.reshape(-1, len(x)) if rows.ndim < 2 else rows, x)
