"""A window on a run, through its journal."""

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from . import _native
from ._options import OUTER, convert


def watch(
    journal: str | os.PathLike[str],
    *,
    plot: str | os.PathLike[str] | None = None,
    variables: Sequence[str] = (),
    csv: str | os.PathLike[str] | None = None,
    names: Sequence[str] = (),
    **outer: Any,
) -> OptimizeResult:
    """Look at a journal once, as `mansamp watch` does. Its run can go on meanwhile.

    Parameters
    ----------
    plot, variables
        An SVG or PNG file for f and these variables against the evaluations; by default the first
        12 that have moved.
    csv
        A file for a table with a row for each evaluation.
    names
        A name for each variable, where the journal has none.
    **outer
        `outer` and its parameters, to compute another f than the journal's.

    Returns
    -------
    OptimizeResult
        The fields of `mansamp watch --json`, with `fun` and `nfev`, and its text as `summary`.
    """
    fields, summary = _native.watch(
        os.fsdecode(journal),
        list(names),
        convert(outer, OUTER),
        None if plot is None else os.fsdecode(plot),
        [variables] if isinstance(variables, str) else list(variables),
        None if csv is None else os.fsdecode(csv),
    )
    result = OptimizeResult(json.loads(fields), summary=summary)
    result.update(fun=result.f, nfev=result.evaluations, residuals=np.array(result.residuals))
    if result.x is not None:
        result.x = np.array(result.x)
    return result
