"""Fits of a formula to a table, and problem files."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from . import _native
from ._callback import conclude_with_callback, observer
from ._columns import aligned, dataset, row_labels
from ._fit_result import FitResult, with_model
from ._options import OF_ANY_RUN, by_name, convert, options_on

_OF_FIT = (OF_ANY_RUN | options_on("Data", "Starts", "Uncertainty") | {"returns"}) - {"observed"}
_OF_FILE = OF_ANY_RUN | options_on("Data", "Program", "Uncertainty") | {"x0"}


def fit(
    data: Any,
    model: str,
    start: Mapping[str, float] | None = None,
    *,
    bounds: Any = None,
    plot: str | os.PathLike[str] | None = None,
    log_axes: str = "auto",
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> FitResult:
    """Fit a formula to a table, as `mansamp fit` does; by default with least absolute residuals.

    Parameters
    ----------
    data
        The path of a table or a workbook, or a mapping of names to columns, such as a DataFrame.
        In a column, NaN, None and masked entries are missing values. A Series, here or in an
        option, is aligned by its index.
    model
        What was observed, "=", and the model of it, in the names of columns and parameters.
    start
        Parameters with a first guess. Those that the option `parameters` lists need none.
    bounds, callback
        As for `minimize`.
    plot, log_axes
        An SVG or PNG file to draw the fit in, and its logarithmic axes: auto, none, x, y or xy.
    **options
        The flags of `mansamp fit`, such as `parameters`, `where`, `by`, `outer` and `bootstrap`.
        `sigma`, `weights` and `floors` take the name of a column, an expression, or numbers.

    Returns
    -------
    FitResult
        The fields of `minimize` and of `mansamp fit --json`, with `parameters`, `standard_errors`
        and `intervals` by name, and the text that the command prints as `summary`.

    >>> table = {"t": [0, 1, 2, 3, 4], "y": [1, 3, 50, 7, 9]}
    >>> round(fit(table, "y = a + b*t", parameters=["a", "b"]).parameters["b"], 6)
    2.0
    """
    if not isinstance(model, str):
        raise TypeError(
            "model must be a formula, such as 'y = a*exp(-k*t)'; "
            "to fit a Python function, give its residuals to minimize"
        )
    if start is not None and not hasattr(start, "keys"):
        raise TypeError("start must map each parameter's name to a number, as in {'k': 0.1}")
    for name in {"sigma", "weights", "floors"} & options.keys():
        options[name] = aligned(options[name], row_labels(data), f"{name} ")
    ending, fitted = _native.fit(
        dataset(data),
        model,
        {} if start is None else by_name(start, "start"),
        convert(options, _OF_FIT, bounds),
        None if plot is None else os.fsdecode(plot),
        log_axes,
        observer(callback),
    )
    return with_model(conclude_with_callback(ending, summary=fitted.summary()), fitted)


def solve(
    path: str | os.PathLike[str],
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize the problem of a TOML file, as `mansamp solve` does. That may run its program.

    The options are the flags of `mansamp solve`, and override what the file says. `bounds` and
    `callback` are as for `minimize`. The result has the variables by name as `parameters`, and
    sentences on the file's data as `notes`.
    """
    given = convert(options, _OF_FILE, bounds)
    ending, notes = _native.solve_file(os.fsdecode(path), given, observer(callback))
    return conclude_with_callback(ending, notes=notes)
