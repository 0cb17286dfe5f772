"""Checks and copies the arrays that come from the user."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def floats(value: Any, name: str) -> Array:
    """A copy, in double precision."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def vector(value: Any, name: str) -> Array:
    array = floats(value, name)
    if array.ndim > 1:
        raise ValueError(f"{name} has shape {array.shape}, but must be one-dimensional")
    return np.atleast_1d(array)


class Layout:
    """Flattens what the user's functions return, as the solver takes it. None is a failure."""

    def __init__(self, n: int, returns: str, is_separate: bool) -> None:
        self.n, self.returns = n, returns
        self.is_joint = returns != "residuals" and not is_separate
        self.r = 1 if returns == "gradient" else None

    def flatten(self, result: Any, for_derivatives: bool = False) -> Array | str:
        if result is None:
            return "the function returned None"
        if for_derivatives:
            return self._derivatives(result)
        if not self.is_joint:
            return self._values(result)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise ValueError(f"the function must return a pair: its value and its {self.returns}")
        return np.concatenate([self._values(result[0]), self._derivatives(result[1])])

    def _values(self, result: Any) -> Array:
        values = vector(result, "the function's value")
        # A lone NaN is a natural way to say that the evaluation failed.
        if np.isfinite(values).all():
            self.r = self.r or len(values)
            if len(values) != self.r or self.r == 0:
                expected = f"({self.r},)" if self.r else "not empty"
                raise ValueError(
                    f"the function's value has shape {values.shape}, but must be {expected}"
                )
        return values

    def _derivatives(self, result: Any) -> Array:
        array = floats(result, f"the {self.returns}")
        rows = self.r or array.size // self.n
        is_flat = array.ndim < 2 and 1 in (rows, self.n) and array.size == rows * self.n
        if array.shape != (rows, self.n) and not is_flat and np.isfinite(array).all():
            expected = (self.n,) if self.returns == "gradient" else (rows, self.n)
            raise ValueError(f"the {self.returns} has shape {array.shape}, but must be {expected}")
        return array.ravel()
