"""The built-in test problems.

>>> problem = find("mw-7")
>>> problem(problem.x0).round(9).tolist()
[-4.4, 2.2]
"""

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, vector

__all__ = ["Problem", "catalogue", "find", "find_set"]


class Problem:
    """Call it for F(x); or for f(x), unless `is_composite`. `x0` is its standard start."""

    def __init__(self, name: str, n: int | None = None) -> None:
        self._native = _native.Problem(name, n)
        self.name = name
        self.x0: Array = np.array(self._native.x0())
        self.is_composite = self._native.is_composite()

    def __call__(self, x: ArrayLike) -> Array | float:
        values = self._native.values(vector(x, "x").tolist())
        return np.array(values) if self.is_composite else values[0]

    def derivatives(self, x: ArrayLike) -> Array:
        """The Jacobian of F, for `jac`; or the gradient of f, for `gradient`."""
        rows = np.array(self._native.derivatives(vector(x, "x").tolist()))
        return rows.reshape(-1, len(self.x0)) if self.is_composite else rows

    def __reduce__(self) -> tuple[type["Problem"], tuple[str, int]]:
        return Problem, (self.name, len(self.x0))

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, n={len(self.x0)})"


def find(name: str, n: int | None = None) -> Problem:
    """The problem of this name. `n` is the size of a scalable one."""
    return Problem(name, n)


def find_set(name: str, n: int | None = None) -> list[Problem]:
    """The problems of a set, such as "more-wild" or "scalable"."""
    return [Problem(member, n) for member in _native.problem_set(name, n)]


def catalogue() -> dict[str, str]:
    """The name of every problem, with a description."""
    return dict(_native.catalogue())
