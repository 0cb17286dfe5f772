"""The problems on which compare.py runs the solvers, and the value that counts as solving each."""

import csv
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from petab_models import Array, Calibration, only_file, value_of

HERE = Path(__file__).parent
FEASIBLE = 1e-6


@dataclass(frozen=True)
class Problem:
    F: Callable[[Array], Array]
    x0: Array
    lower: Any = -np.inf
    upper: Any = np.inf
    # The keywords for `manifold_sampling.minimize`, which the other solvers are told too.
    options: dict[str, Any] = field(default_factory=dict)
    # The relative step that suits differences of F.
    step: float = 1.49e-8

    def merit(self, values: Array) -> float:
        """f, or infinity where a constraint is violated."""
        if (count := self.options.get("inequalities")) is not None:
            violations = np.concatenate([values[1 : 1 + count], np.abs(values[1 + count :])])
            return float(values[0]) if (violations <= FEASIBLE).all() else np.inf
        return float(values @ values if self.options.get("outer") == "l2" else np.abs(values).sum())


def calibration(name: str, folder: Path) -> Problem:
    """Its start has each published value times a seeded random factor between 1/3.2 and 3.2."""
    model = Calibration(only_file(folder, name.split("-")[0] + "_*"))
    lower, upper = (model.scaled(model.column(end)) for end in ("lowerBound", "upperBound"))
    random = np.random.default_rng(zlib.crc32(name.encode()))
    is_linear = np.array([row["parameterScale"] == "lin" for row in model.free])
    for _ in range(100):
        factors = 10 ** random.uniform(-0.5, 0.5, len(lower))
        x0 = np.clip(model.scaled(model.column("nominalValue") * factors), lower, upper)
        if np.isfinite(model(x0)).all():
            scale = np.where(is_linear & (x0 != 0), np.abs(x0), 1.0)
            return Problem(model, x0, lower, upper, {"scale": scale}, step=1e-4)
    raise ValueError(f"{name} cannot be simulated near its published parameters")


def nist(name: str, folder: Path) -> Problem:
    """`nist-misra1a-2` is Misra1a.dat from its second start."""
    _, stem, start = name.split("-")
    text = only_file(folder, "".join(f"[{c}{c.upper()}]" for c in stem) + ".dat").read_text()
    sides = re.findall(r"^\s*(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.S | re.M)[0]
    formula = " ".join(f"({sides[1]}) - {sides[0]}".split()).replace("[", "(").replace("]", ")")
    starts = re.findall(r"^\s*(b\d+) =\s+(\S+)\s+(\S+)", text, re.M)
    heading, *rows = text.rpartition("Data:")[2].strip().splitlines()
    known = dict(zip(heading.split(), np.loadtxt(rows).T, strict=True))
    known.update(sin=np.sin, cos=np.cos, arctan=np.arctan, pi=np.pi)

    def residuals(x: Array) -> Array:
        parameters = {row[0]: value for row, value in zip(starts, x, strict=True)}
        return np.asarray(value_of(formula, known | parameters))

    return Problem(residuals, np.array([float(row[int(start)]) for row in starts]))


def more_wild(name: str, _: Path) -> Problem:
    problem = import_module("manifold_sampling").problems.find(name)
    return Problem(problem, np.array(problem.x0))


def least_squares(name: str, folder: Path) -> Problem:
    problem = (nist if name.startswith("nist-") else more_wild)(name, folder)
    return replace(problem, options={"outer": "l2"})


def s2mpj() -> Any:
    """CUTEst as Gratton and Toint translated it to Python, from the package OptiProfiler."""
    return import_module("optiprofiler.problem_libs.s2mpj.s2mpj_tools")


def equations(name: str, _: Path) -> Problem:
    """F is the left sides of the problem's equations. Fixed variables are taken out."""
    source = getattr(s2mpj()._import_native_problem(name), name)()
    lower, upper, start = (np.ravel(v) * 1.0 for v in (source.xlower, source.xupper, source.x0))
    lower, upper = np.where(lower > -1e20, lower, -np.inf), np.where(upper < 1e20, upper, np.inf)
    start, free = np.clip(start, lower, upper), np.flatnonzero(lower < upper)

    def residuals(x: Array) -> Array:
        point = start.copy()
        point[free] = x
        try:
            return np.ravel(source.cx(point[:, None])).astype(float)
        except (ArithmeticError, ValueError):
            return np.full(source.m, np.nan)

    return Problem(residuals, start[free], lower[free], upper[free])


def constrained(name: str, _: Path) -> Problem:
    """F is the objective, the inequalities and the equalities. Linear ones are black boxes too."""
    source = s2mpj().s2mpj_load(name)

    def outputs(x: Array) -> Array:
        inequalities = [source.aub @ x - source.bub, source.cub(x)]
        return np.hstack([source.fun(x), *inequalities, source.aeq @ x - source.beq, source.ceq(x)])

    options = {
        "outer": "max",
        "inequalities": source.m_linear_ub + source.m_nonlinear_ub,
        "equalities": source.m_linear_eq + source.m_nonlinear_eq,
    }
    x0 = np.clip(source.x0, source.xl, source.xu)
    return Problem(outputs, x0, source.xl, source.xu, options)


@dataclass(frozen=True)
class ProblemSet:
    load: Callable[[str, Path], Problem]
    rivals: tuple[str, ...] = ("fd-slp", "soft-l1")
    budget: int = 100  # in units of n + 1 evaluations
    data: str | None = None  # what the user's folder must hold


NIST_FILES = "the .dat files of NIST's nonlinear regressions"
SETS = {
    "calibrations": ProblemSet(calibration, budget=50, data="a folder for each PEtab model"),
    "equations": ProblemSet(equations),
    "more-wild": ProblemSet(more_wild),
    "nist": ProblemSet(nist, data=NIST_FILES),
    "least-squares": ProblemSet(least_squares, ("trf", "dfo-ls"), data=NIST_FILES),
    "constrained": ProblemSet(constrained, ("slsqp", "cobyqa")),
}


def read_rows(name: str) -> list[dict[str, str]]:
    lines = (HERE / name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def targets(name: str) -> dict[str, float]:
    if name != "more-wild":
        rows = read_rows("targets.csv")
        return {row["problem"]: float(row["target"]) for row in rows if row["set"] == name}
    found = {}
    for row in read_rows("more-wild-best.csv"):
        problem, least = more_wild(row["problem"], HERE), float(row["f_best"])
        found[row["problem"]] = least + 1e-7 * (problem.merit(problem.F(problem.x0)) - least)
    return found
