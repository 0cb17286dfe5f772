"""Checks and copies the arrays that come from the user."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native

Array = NDArray[np.float64]


def floats(value: Any, name: str) -> Array:
    """A copy, in double precision, with a NaN of its own for what is masked."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        if np.ma.isMaskedArray(value):
            numbers = np.array(value.filled(0), dtype=np.float64)
            numbers[np.ma.getmaskarray(value)] = _native.MASKED
            return numbers
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def vector(value: Any, name: str) -> Array:
    array = floats(value, name)
    if array.ndim > 1:
        raise ValueError(f"{name} has shape {array.shape}, but must be one-dimensional")
    return np.atleast_1d(array)


# A masked value is stored as 0, which these would take for a real one.
_TAKE_NO_MASK = ("max", "censored-l1")


def _is_partly_masked(values: Array) -> bool:
    is_masked = values.view(np.int64) == np.float64(_native.MASKED).view(np.int64)
    return bool(is_masked.any() and not is_masked.all())


class Layout:
    """Flattens what the user's functions return, as the solver takes it. None is a failure.

    If the number of values `may_vary`, the solver makes a failure of any other than that at x0.
    """

    def __init__(
        self, n: int, returns: str, is_separate: bool, outer: Any = None, may_vary: bool = False
    ) -> None:
        self.n, self.returns, self.outer = n, returns, outer
        self.is_joint = returns != "residuals" and not is_separate
        self.may_vary = may_vary and returns != "gradient"
        # Whether the function has returned a negative number that was in no array.
        self.has_seen_negative_scalar = False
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
        values, derivatives = self._values(result[0]), self._derivatives(result[1])
        if np.isfinite(values).any() and len(derivatives) != len(values) * self.n:
            return f"it returned {len(values)} values, but {len(derivatives)} derivatives"
        return np.concatenate([values, derivatives])

    def _values(self, result: Any) -> Array:
        values = vector(result, "the function's value")
        if len(values) == 1 and -np.inf < values[0] < 0 and np.ndim(result) == 0:
            self.has_seen_negative_scalar = True
        if self.outer in _TAKE_NO_MASK and _is_partly_masked(values):
            raise ValueError(
                f"the outer function {self.outer} cannot take masked values; "
                "leave them out with .compressed()"
            )
        # A lone NaN is a natural way to say that the evaluation failed.
        if not self.may_vary and np.isfinite(values).all():
            self.r = self.r or len(values)
            if len(values) != self.r or self.r == 0:
                expected = f"({self.r},)" if self.r else "not empty"
                raise ValueError(
                    f"the function's value has shape {values.shape}, but must be {expected}; "
                    "with catch=Exception, another length is a failed evaluation"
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
