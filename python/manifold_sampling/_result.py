"""From the native module's ending to a result or an exception."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._options import Guard

# The result as JSON, and the exception that ended the run.
Ending = tuple[str | None, BaseException | None]


def _parse(text: str) -> OptimizeResult:
    result = OptimizeResult(json.loads(text))
    for entry in [result, *result.get("history", [])]:
        for name in ("x", "residuals"):
            entry[name] = np.array(entry[name], dtype=np.float64)
    if "history" in result:
        result.history = [OptimizeResult(entry, fun=entry["f"]) for entry in result.history]
    if "parameters" in result:
        result.names = list(result.parameters)
    if "derived" in result:
        result.derived = {name: OptimizeResult(one) for name, one in result.derived.items()}
    for name in result.keys() & {"forecasts", "groups"}:
        result[name] = [OptimizeResult(one) for one in result[name]]
    if "violation" in result:
        result.maxcv = result.violation
    if "multipliers" in result:
        result.multipliers = np.array(result.multipliers)
    result.update(
        fun=result.f,
        success=result.status in ("converged", "target-reached"),
        nfev=result.evaluations,
        njev=result.gradient_evaluations,
        nit=result.iterations,
    )
    return result


def conclude(
    ending: Ending, guard: Guard, notes: Sequence[str] = (), **fields: Any
) -> OptimizeResult:
    """The result, with further notes and fields; or the exception, with it as its `best`."""
    text, error = ending
    result = None if text is None else OptimizeResult(_parse(text), **fields)
    if result is not None:
        result.notes[:0] = notes
    error = guard.error or error
    if error is None:
        return result
    # An exception with slots, or a frozen one, takes no attribute.
    with contextlib.suppress(AttributeError):
        error.best = result  # type: ignore[attr-defined]
    raise error
