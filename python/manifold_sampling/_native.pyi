from collections.abc import Callable
from os import PathLike
from typing import Any

from ._options import Setup

MASKED: float
METHODS: list[tuple[str, str]]
OPTIONS: list[tuple[str, str, str]]
OUTERS: list[tuple[str, str]]
VERSION: str

_Ending = tuple[str | None, BaseException | None]

class JournalError(OSError): ...
class StartError(RuntimeError): ...

class Fitted:
    def summary(self) -> str: ...
    def html(self) -> str: ...
    def table(self) -> str: ...
    def predict(self, points: str | dict[str, Any]) -> str: ...
    def save_plot(self, path: str, log_axes: str) -> None: ...

class Problem:
    def __init__(self, name: str, n: int | None) -> None: ...
    def x0(self) -> list[float]: ...
    def is_composite(self) -> bool: ...
    def values(self, x: list[float]) -> list[float]: ...
    def derivatives(self, x: list[float]) -> list[float]: ...

class Session:
    def __init__(self, setup: Setup, returns: str) -> None: ...
    def ask(self) -> list[tuple[int, Any]]: ...
    def tell(self, number: int, result: Any) -> None: ...
    def finish(self) -> _Ending: ...

def catalogue() -> list[tuple[str, str]]: ...
def problem_set(name: str, n: int | None) -> list[str]: ...
def filled_start(start: list[float] | dict[str, float], options: dict[str, Any]) -> list[float]: ...
def solve(
    setup: Setup,
    evaluate: Callable[..., Any],
    returns: str,
    is_separate: bool,
    observe: Callable[..., None] | None,
) -> _Ending: ...
def store_late(
    setup: Setup,
    returns: str,
    is_separate: bool,
    x: list[float],
    for_derivatives: bool,
    numbers: Any,
) -> None: ...
def watch(
    path: str,
    names: list[str],
    options: dict[str, Any],
    plot: str | None,
    variables: list[str],
    csv: str | None,
) -> tuple[str, str]: ...
def solve_file(
    path: str, options: dict[str, Any], observe: Callable[..., None] | None
) -> tuple[_Ending, list[str]]: ...
def fit(
    data: str | dict[str, Any],
    model: str,
    start: dict[str, float],
    options: dict[str, Any],
    plot: str | None,
    log_axes: str,
    observe: Callable[..., None] | None,
) -> tuple[_Ending, Fitted]: ...
def psi(
    residuals: list[float],
    jacobian: list[float],
    is_euclidean: bool,
    options: dict[str, Any],
    bounds: list[list[float]] | None,
) -> str: ...
def read_journal(path: str | PathLike[str]) -> list[tuple[list[float], list[float]]]:
    """The successful evaluations of a journal, as pairs of x and the values there."""
