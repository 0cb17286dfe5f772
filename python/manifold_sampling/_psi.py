"""The stationarity measure Ψ."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import _native
from ._arrays import floats, vector
from ._options import OUTER, convert, split_bounds


def psi(residuals: ArrayLike, jacobian: ArrayLike, **options: Any) -> float:
    """Ψ = max over ‖d‖ ≤ 1 of h(F) − h(F + J d). It takes the options of `measure_psi`.

    >>> psi([0.5, 2.5], [[1.0], [1.0]])
    1.0
    """
    return measure_psi(residuals, jacobian, **options).psi


def measure_psi(
    residuals: ArrayLike,
    jacobian: ArrayLike,
    *,
    norm: str | float = "inf",
    x: ArrayLike | None = None,
    bounds: Any = None,
    **outer: Any,
) -> OptimizeResult:
    """`psi` with its certificate: `f`, `lower_bound`, `upper_bound` and `direction`.

    `norm` is "inf" or 2. With `bounds` and the point `x`, x + d stays in the box. `outer` and its
    parameters choose a convex h, and `inequalities` and `equalities` count the constraints among
    the residuals, as for `minimize`.
    """
    values, matrix = vector(residuals, "residuals"), floats(jacobian, "jacobian")
    if matrix.ndim != 2 or len(matrix) != len(values):
        raise ValueError(f"jacobian has shape {matrix.shape}, but must be ({len(values)}, n)")
    if norm not in ("inf", np.inf, "2", 2):
        raise ValueError(f"norm is {norm!r}, but must be 'inf' or 2")
    box = None
    if bounds is not None:
        if x is None:
            raise ValueError("bounds need the point x")
        box = [vector(x, "x").tolist(), *split_bounds(bounds)]
    options = convert(outer, OUTER | {"inequalities", "equalities"})
    text = _native.psi(values.tolist(), matrix.ravel().tolist(), norm in ("2", 2), options, box)
    result = OptimizeResult(json.loads(text))
    result.direction = np.array(result.direction)
    return result
