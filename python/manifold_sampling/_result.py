"""From the native module's ending to a result or an exception."""

import contextlib
import json

import numpy as np
from scipy.optimize import OptimizeResult

from ._options import Guard


def _parse(text: str) -> OptimizeResult:
    result = OptimizeResult(json.loads(text))
    for entry in [result, *result.get("history", [])]:
        entry["x"], entry["residuals"] = np.array(entry["x"]), np.array(entry["residuals"])
    if "history" in result:
        result.history = [OptimizeResult(entry, fun=entry["f"]) for entry in result.history]
    result.update(
        fun=result.f,
        success=result.status in ("converged", "target-reached"),
        nfev=result.evaluations,
        njev=result.gradient_evaluations,
        nit=result.iterations,
    )
    return result


def conclude(ending: tuple[str | None, BaseException | None], guard: Guard) -> OptimizeResult:
    text, error = ending
    result = None if text is None else _parse(text)
    error = guard.error or error
    if error is None:
        return result
    # An exception with slots, or a frozen one, takes no attribute.
    with contextlib.suppress(AttributeError):
        error.best = result  # type: ignore[attr-defined]
    raise error
