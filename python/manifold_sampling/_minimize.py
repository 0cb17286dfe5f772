"""The main entry point."""

import functools
import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import _constraints, _journal, _native
from ._arrays import Layout
from ._callback import conclude_with_callback, observer
from ._evaluate import Evaluator, Primed, Unfinished
from ._executors import cancel_waiting, check_executor, count_workers
from ._options import Guard, Setup, set_up, start_of

_NEGATIVE_SCALAR = (
    "F returned a negative number, and what is minimized is |F|. To minimize F itself, give "
    "outer='max'; to keep |F| without this warning, give outer='l1'."
)


def minimize(
    F: Callable[..., Any],
    x0: ArrayLike | Mapping[str, float | None] | None,
    method: str = "qms",
    outer: str | None = None,
    bounds: Any = None,
    max_evals: int | None = None,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    callback: Callable[..., Any] | None = None,
    *,
    args: Any = (),
    jac: Callable[..., Any] | bool | None = None,
    gradient: Callable[..., Any] | bool | None = None,
    constraints: Any = (),
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    **options: Any,
) -> OptimizeResult:
    """Minimize h(F(x)) from x0; by default ‖F(x)‖₁.

    Parameters
    ----------
    F
        `F(x, *args)` returns the residuals. NaN, infinity or None is a failed evaluation.
        Masked values are left out, and so is a NaN of weight 0.
    x0
        The start. If it maps names to numbers, F gets a dict of floats in place of an array.
        With `explore=True` it may be None, or have None, for variables with both bounds.
    method, outer
        Names from `METHODS` and `OUTERS`. With `gradient` and no constraints, "qms" stands for
        "bfgs-gs". The default h is "l1", but under constraints a scalar F is minimized as it is.
    bounds
        A `scipy.optimize.Bounds`, a pair (low, high) for each variable, or such pairs by name.
    max_evals
        The most evaluations; by default 1000(n + 1).
    executor
        Any `concurrent.futures.Executor` or a Dask client, to evaluate several points at once.
    journal
        A file that gets every evaluation. If it exists, the run resumes from it.
    callback
        Gets the best x after each iteration, or a result if its one parameter is named
        `intermediate_result`. Raising `StopIteration` ends the run.
    jac
        The Jacobian of F: a function, or True if F returns the pair (residuals, Jacobian).
    gradient
        The same for a scalar objective without structure, which F then returns.
    constraints
        SciPy's `LinearConstraint`, `NonlinearConstraint` or dict, a formula such as "a + b <= 1",
        or a list of these. Where F computes them too, the options `inequalities` and `equalities`
        say how many of its last outputs must be ≤ 0 and 0. See docs/constraints.md.
    catch
        Exceptions of F that count as failed evaluations. If there are any, output of another
        length does too.
    **options
        `log` and `fixed` list the variables, by name or index, to search on their logarithm or to
        hold at their start. The flags of `mansamp solve` work too, such as `scale`, `max_time`,
        `restarts`, `uncertainty` and the parameters of the outer function. `progress=True` shows a
        line of progress, and `verbose=True` prints each iteration. See docs/python.md.

    Returns
    -------
    OptimizeResult
        `x`, `fun` and `residuals` at the best point; `success`, `status`, `message`, `nfev`,
        `njev`, `nit`; `parameters`, which is x by name if x0 has names; `maxcv` and `multipliers`
        under constraints; and the fields of the command line's JSON.

    An exception in F is raised as itself, with the result so far as its attribute `best`.

    >>> round(minimize(lambda x: x - [1, 2, 9], [0.0], outer="max-abs").fun, 9)
    4.0
    """
    start = start_of(x0, bounds, options)
    if jac and gradient:
        raise ValueError("give jac for residuals or gradient for a scalar objective, not both")
    derivatives = jac or gradient
    if derivatives and derivatives is not True and not callable(derivatives):
        raise TypeError(f"jac and gradient must be a function or True, not {derivatives!r}")
    given = _constraints.read(constraints, start)
    counts = options.get("inequalities"), options.get("equalities")
    is_constrained = bool(given.functions or given.formulas or any(counts))
    if given.outputs:
        F, derivatives = _joined(F, derivatives, given, start)
    returns = "jacobian" if derivatives else "residuals"
    if gradient and not is_constrained:
        returns = "gradient"
    if executor is not None:
        # The futures of a Dask client are not those of the standard library.
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor()
        check_executor(executor)
        if options.get("workers") is None:
            options["workers"] = count_workers(executor, len(start))
    guard = Guard()
    options.update(method=method, outer=outer, max_evals=max_evals, journal=journal)
    setup = set_up(start, options, bounds, returns, guard)
    given.declare(setup.options)
    setup.linear_inequalities = given.linear_inequalities
    if executor is None and setup.options.get("workers", 1) > 1:
        raise ValueError("workers needs an executor, such as executor=ProcessPoolExecutor(4)")
    caught = _exception_types(catch)
    evaluator = Evaluator(
        values=F,
        derivatives=derivatives,
        args=args if isinstance(args, tuple) else (args,),
        layout=Layout(len(start), returns, callable(derivatives), outer, may_vary=bool(caught)),
        executor=executor,
        catch=caught,
        guard=guard,
    )
    # F may change the working folder.
    path = None if journal is None else os.path.abspath(os.fsdecode(journal))
    release = _journal.hold(path)
    try:
        ending = _native.solve(setup, evaluator, returns, callable(derivatives), observer(callback))
    finally:
        _leave_unfinished(evaluator, setup, path)
        release()
    if evaluator.layout.has_seen_negative_scalar and not (outer or gradient or is_constrained):
        warnings.warn(_NEGATIVE_SCALAR, RuntimeWarning, stacklevel=2)
    result = conclude_with_callback(ending, guard)
    given.restore(result, setup.options)
    return result


def _exception_types(catch: Any) -> tuple[type[BaseException], ...]:
    """Python itself would find a fault in these only at F's first exception, deep in a run."""
    if isinstance(catch, tuple | list):
        return tuple(kind for item in catch for kind in _exception_types(item))
    if isinstance(catch, type) and issubclass(catch, BaseException):
        return (catch,)
    if catch is None or isinstance(catch, bool):
        return (Exception,) if catch else ()
    raise TypeError(f"catch has {catch!r}, but takes types of exceptions, as in catch=ValueError")


def _joined(
    F: Callable[..., Any], derivatives: Any, given: _constraints.Constraints, start: Any
) -> tuple[Callable[..., Any], Any]:
    """F and its derivatives, with the constraints. Derivatives are of use only if all have them."""
    inner = F.function if isinstance(F, Primed) else F
    joined = _constraints.Joined(inner, given, True, derivatives is True)
    if callable(derivatives):
        derivatives = _constraints.Joined(derivatives, given, False, True)
    derivatives = derivatives if given.has_jacobians else None
    if isinstance(F, Primed):
        return Primed(joined, F.x, joined.complete(np.array(start), F.result)), derivatives
    return joined, derivatives


def _leave_unfinished(evaluator: Evaluator, setup: Setup, journal: str | None) -> None:
    """Running evaluations cannot be ended. They go into the journal whenever they finish."""
    layout = evaluator.layout
    spared = setup.options.get("workers", 1) if journal else 0
    cancel_waiting(evaluator.executor, [left.future for left in evaluator.unfinished], spared)
    if not journal:
        return
    # A file of known points may be gone by then, and is not needed.
    setup.options.update(journal=journal, known=[])

    def store(left: Unfinished, result: Any) -> None:
        numbers = layout.flatten(result, left.for_derivatives)
        if not isinstance(numbers, str):
            kind = layout.returns, callable(evaluator.derivatives)
            _native.store_late(setup, *kind, left.x, left.for_derivatives, numbers)

    for left in evaluator.unfinished:
        _journal.store_when_done(journal, left.future, functools.partial(store, left))
