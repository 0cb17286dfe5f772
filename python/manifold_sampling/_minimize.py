"""The main entry point."""

import inspect
import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import _native
from ._arrays import Array, Layout, vector
from ._evaluate import Evaluator, count_workers
from ._options import Guard, solver_options
from ._result import conclude

STOPPED_BY_CALLBACK = "`callback` raised `StopIteration`."


def minimize(
    F: Callable[..., Any],
    x0: ArrayLike,
    method: str = "qms",
    outer: str = "l1",
    bounds: Any = None,
    max_evals: int | None = None,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    callback: Callable[..., Any] | None = None,
    *,
    args: Any = (),
    jac: Callable[..., Any] | bool | None = None,
    gradient: Callable[..., Any] | bool | None = None,
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    **options: Any,
) -> OptimizeResult:
    """Minimize h(F(x)) from x0; by default ‖F(x)‖₁.

    Parameters
    ----------
    F
        `F(x, *args)` returns the residuals. NaN, infinity or None is a failed evaluation.
    method, outer
        Names from `METHODS` and `OUTERS`. With `gradient`, "qms" stands for "bfgs-gs".
    bounds
        A `scipy.optimize.Bounds`, or a pair (low, high) for each variable.
    max_evals
        The most evaluations; by default 1000(n + 1).
    executor
        Any `concurrent.futures.Executor`, to evaluate several points at once.
    journal
        A file that gets every evaluation. If it exists, the run resumes from it.
    callback
        Gets the best x after each iteration, or a result if its one parameter is named
        `intermediate_result`. Raising `StopIteration` ends the run.
    jac
        The Jacobian of F: a function, or True if F returns the pair (residuals, Jacobian).
    gradient
        The same for a scalar objective without structure, which F then returns.
    catch
        Exceptions of F that count as failed evaluations.
    **options
        `scale`, `max_time`, `target`, `initial_radius`, `final_radius`, `seed`, `noise`,
        `restarts`, `workers`, `retries`, `journal_name`, `known`, `keep_history`, `smooth_term`,
        and the parameters of the outer function and of gradient sampling. See docs/python.md.

    Returns
    -------
    OptimizeResult
        `x`, `fun` and `residuals` at the best point; `success`, `status`, `message`, `nfev`,
        `njev`, `nit`; and the fields of the command line's JSON.

    An exception in F is raised as itself, with the result so far as its attribute `best`.

    >>> round(minimize(lambda x: x - [1, 2, 9], [0.0], outer="max-abs").fun, 9)
    4.0
    """
    start = vector(x0, "x0")
    if jac and gradient:
        raise ValueError("give jac for residuals or gradient for a scalar objective, not both")
    derivatives = jac or gradient
    if derivatives and derivatives is not True and not callable(derivatives):
        raise TypeError(f"jac and gradient must be a function or True, not {derivatives!r}")
    returns = "jacobian" if jac else "gradient" if gradient else "residuals"
    if executor is not None and options.get("workers") is None:
        options["workers"] = count_workers(executor, len(start))
    guard = Guard()
    options.update(method=method, outer=outer, max_evals=max_evals, journal=journal)
    options = solver_options(options, bounds, len(start), returns, guard)
    if executor is None and (options["workers"] or 1) > 1:
        raise ValueError("workers needs an executor to run on")
    evaluator = Evaluator(
        values=F,
        derivatives=derivatives,
        args=args if isinstance(args, tuple) else (args,),
        layout=Layout(len(start), returns, callable(derivatives)),
        executor=executor,
        catch=catch if isinstance(catch, tuple) else (catch,),
        guard=guard,
    )
    observe = None if callback is None else _observer(callback)
    text, error = _native.solve(
        start.tolist(), options, evaluator, returns, callable(derivatives), observe
    )
    if not isinstance(error, StopIteration):
        return conclude((text, error), guard)
    result = conclude((text, None), guard)
    result.update(success=False, status="interrupted", message=STOPPED_BY_CALLBACK)
    return result


def _observer(callback: Callable[..., Any]) -> Callable[..., None]:
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # Some built-in functions have no signature.
        wants_result = False

    def observe(x: Array, fun: float, residuals: Array, nfev: int, nit: int) -> None:
        if wants_result:
            result = OptimizeResult(x=x, fun=fun, residuals=residuals, nfev=nfev, nit=nit)
            callback(intermediate_result=result)
        else:
            callback(x)

    return observe
