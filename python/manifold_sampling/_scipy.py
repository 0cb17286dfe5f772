"""The adapter for `scipy.optimize.minimize`."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ._arrays import vector
from ._callback import STOPPED_BY_CALLBACK
from ._evaluate import Primed
from ._minimize import minimize
from ._options import OF_MINIMIZE

_STATUS_CODES = {"converged": 0, "target-reached": 0, "evaluation-limit": 1, "time-limit": 1}


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | None = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """For `scipy.optimize.minimize(F, x0, method=scipy_method)`, where F returns residuals.

    `options` are those of `minimize`, with `maxfev` for `max_evals` and `disp` for `verbose`.
    Under `constraints`, a scalar `fun` is minimized as it is. `tol` is the final radius.
    A `jac` that returns a vector makes `fun` a scalar objective with that gradient; to find out,
    it is called at x0 before the run. As in SciPy, `status` is a number: 0 for success, 1 for a
    limit, 99 if the callback stopped the run, and otherwise 2.

    >>> from scipy import optimize
    >>> optimize.minimize(lambda x: x - [2, 2, 5], [0.0], method=scipy_method).x.round(9).tolist()
    [2.0]
    """
    if hess is not None or hessp is not None:
        warnings.warn("manifold sampling does not use Hessians", RuntimeWarning, stacklevel=3)
    options.setdefault("max_evals", options.pop("maxfev", None))
    options.setdefault("final_radius", tol)
    options.setdefault("verbose", options.pop("disp", None))
    if unknown := sorted(set(options) - {*OF_MINIMIZE, "executor", "catch"}):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
        options = {name: value for name, value in options.items() if name not in unknown}
    if jac is not None:
        start = vector(x0, "x0")
        derivatives: Any = jac
        if _is_split_from(jac, fun):
            joint = fun.fun  # type: ignore[attr-defined]
            pair = joint(start.copy(), *args)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                joint, pair = functools.partial(_first_two, joint), (pair[0], pair[1])
            fun, derivatives, first = Primed(joint, start.tolist(), pair), True, pair[1]
        else:
            first = jac(start.copy(), *args)
        is_scalar = np.ndim(first) < 2 and np.size(first) == len(start)
        options["gradient" if is_scalar else "jac"] = derivatives
    else:
        fun = functools.partial(_scalar_if_single, fun)
    result = minimize(
        fun, x0, bounds=bounds, callback=callback, args=args, constraints=constraints, **options
    )
    is_stopped = result.message == STOPPED_BY_CALLBACK
    result.status = 99 if is_stopped else _STATUS_CODES.get(result.status, 2)
    return result


def _scalar_if_single(function: Callable[..., Any], *args: Any) -> Any:
    """SciPy takes an array of one number for a scalar, so a negative one needs the same warning."""
    value = function(*args)
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    return np.ravel(value)[0] if getattr(value, "size", None) == 1 else value


def _is_split_from(jac: Any, fun: Any) -> bool:
    """For `jac=True`, SciPy splits the function in two around a cache of one point with no lock.

    Threads would get each other's results from it, and processes would compute everything twice.
    """
    return type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun


def _first_two(function: Callable[..., Any], *args: Any) -> tuple[Any, Any]:
    """SciPy takes anything that has these two entries."""
    result = function(*args)
    return result[0], result[1]
