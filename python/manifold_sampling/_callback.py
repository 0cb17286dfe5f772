"""The user's callback, by SciPy's rules."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from ._arrays import Array
from ._options import Guard
from ._result import Ending, conclude

STOPPED_BY_CALLBACK = "`callback` raised `StopIteration`."


def observer(callback: Callable[..., Any] | None) -> Callable[..., None] | None:
    if callback is None:
        return None
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # Some built-in functions have no signature.
        wants_result = False

    def observe(
        x: Any, fun: float, residuals: Array, nfev: int, nit: int, maxcv: float | None
    ) -> None:
        if wants_result:
            result = OptimizeResult(x=x, fun=fun, residuals=residuals, nfev=nfev, nit=nit)
            result.update({} if maxcv is None else {"violation": maxcv, "maxcv": maxcv})
            callback(intermediate_result=result)
        else:
            callback(x)

    return observe


def conclude_with_callback(
    ending: Ending, guard: Guard | None = None, **fields: Any
) -> OptimizeResult:
    """Like `conclude`, where `StopIteration` is the callback's way to end the run."""
    text, error = ending
    if isinstance(error, StopIteration):
        error = None
        fields.update(success=False, status="interrupted", message=STOPPED_BY_CALLBACK)
    return conclude((text, error), guard or Guard(), **fields)
