"""A run whose caller owns the loop."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from . import _journal, _native
from ._arrays import Layout
from ._options import OUTPUT, Guard, set_up, start_of
from ._result import conclude


@dataclass(frozen=True, eq=False)
class Query:
    """The number of an evaluation, and its point: an array, or a dict if x0 has names."""

    number: int
    x: Any


class AskTell:
    """Asks for the same points as `minimize`, and takes its options.

    With `returns="jacobian"` or `"gradient"`, a result is a pair of the value and its derivative.

    >>> run = AskTell([0.0])
    >>> while queries := run.ask():
    ...     for query in queries:
    ...         run.tell(query, query.x - 2)
    >>> run.finish().x.round(9).tolist()
    [2.0]
    """

    def __init__(
        self,
        x0: ArrayLike | Mapping[str, float | None] | None,
        *,
        bounds: Any = None,
        returns: str = "residuals",
        **options: Any,
    ) -> None:
        start = start_of(x0, bounds, options)
        if refused := sorted(OUTPUT & set(options)):
            raise TypeError(f"ask and tell has no option '{refused[0]}'; print in your own loop")
        self._guard = Guard()
        self._layout = Layout(len(start), returns, is_separate=False, outer=options.get("outer"))
        setup = set_up(start, options, bounds, returns, self._guard)
        release = _journal.hold(setup.options.get("journal"))
        try:
            self._session = _native.Session(setup, returns)
        except BaseException:
            release()
            raise
        self._release = weakref.finalize(self, release)

    def ask(self) -> list[Query]:
        """The points that wait for a result, which are independent. Empty once the run is over."""
        queries = self._session.ask()
        self._guard.check()
        return [Query(number, x) for number, x in queries]

    def tell(self, query: Query, result: Any) -> None:
        """Tells the result of an open query, in any order. None or NaN is a failed evaluation."""
        self._session.tell(query.number, self._layout.flatten(result))

    def finish(self) -> OptimizeResult:
        """The result. A run that is not over yet ends as "interrupted"."""
        ending = self._session.finish()
        self._release()
        return conclude(ending, self._guard)
