"""Counts the evaluations that qms and other solvers need on a set of problems.

    pip install . -r scripts/peers-requirements.txt
    python scripts/compare.py calibrations --data Benchmark-Models-PEtab/Benchmark-Models

docs/reference/comparison.md explains the measures.
"""

import argparse
import ast
import contextlib
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import peers  # first, as it limits the threads of NumPy

# isort: split
import numpy as np
from problem_sets import SETS, Array, Problem, targets
from scipy import optimize


class Finished(BaseException):
    """Ends a run. It is no Exception, so that no solver takes it for a failed evaluation."""


class Meter(peers.Objective):
    """F within the bounds. It ends a run at the budget, and a rival's at the target too."""

    outer = "l1"

    def __init__(self, problem: Problem, target: float, budget: int, is_rival: bool) -> None:
        self.problem, self.target, self.is_rival = problem, target, is_rival
        self.solved_at: int | None = None
        self.max_evals = budget * (len(problem.x0) + 1)
        self.known: dict[bytes, Array] = {}
        self.bounds = optimize.Bounds(
            *(np.broadcast_to(end, problem.x0.shape) for end in (problem.lower, problem.upper))
        )

    def __call__(self, point: Any) -> Array:
        x = np.clip(np.ravel(point).astype(float), self.bounds.lb, self.bounds.ub)
        if (key := x.tobytes()) not in self.known:
            self.known[key] = np.asarray(self.problem.F(x), dtype=float)
            if not self.solved_at and self.problem.merit(self.known[key]) <= self.target:
                self.solved_at = len(self.known)
            if (self.solved_at and self.is_rival) or len(self.known) == self.max_evals:
                raise Finished
        return self.known[key].copy()

    def scale(self, x: Array) -> Array:
        guess = np.maximum(peers.sizes(self.problem.x0), np.abs(x))
        return np.asarray(self.problem.options.get("scale", guess))

    def jacobian(self, x: Array) -> Array:
        return peers.differences(self, x, self.problem.step * self.scale(x), self.bounds.ub)


def qms(meter: Meter, problem: Problem) -> None:
    minimize = import_module("manifold_sampling").minimize
    minimize(meter, problem.x0, bounds=meter.bounds, max_evals=meter.max_evals, **problem.options)


def fd_slp(meter: Meter, problem: Problem) -> None:
    scale = problem.options.get("scale")
    peers.fd_slp(meter, problem.x0, meter.bounds.lb, meter.bounds.ub, scale, problem.step)


def least_squares(meter: Meter, x0: Array, **options: Any) -> Array:
    options.update(bounds=meter.bounds, x_scale="jac", max_nfev=meter.max_evals)
    return np.asarray(optimize.least_squares(meter, x0, meter.jacobian, **options).x)


def soft_l1(meter: Meter, problem: Problem) -> None:
    """SciPy's smoothed absolute value, made a hundred times sharper after each solve."""
    x = problem.x0
    for sharpness in 100.0 ** np.arange(6):
        size = max(np.abs(meter(x)).mean(), 1e-100)
        x = least_squares(meter, x, loss="soft_l1", f_scale=size / sharpness)


def trf(meter: Meter, problem: Problem) -> None:
    least_squares(meter, problem.x0, ftol=1e-15, xtol=1e-15, gtol=1e-15)


def dfo_ls(meter: Meter, problem: Problem) -> None:
    """It does not scale the variables itself, so it gets scaled ones. Its set has no bounds."""
    scale = meter.scale(problem.x0)
    import_module("dfols").solve(
        lambda z: meter(z * scale),
        problem.x0 / scale,
        maxfun=meter.max_evals,
        rhobeg=0.1,
        rhoend=1e-10,
        do_logging=False,
        user_params={"model.abs_tol": 1e-40, "model.rel_tol": 1e-40},
    )


def under_constraints(method: str, **options: Any) -> Callable[[Meter, Problem], None]:
    def solve(meter: Meter, problem: Problem) -> None:
        def rows(first: int, count: int, low: float) -> list[Any]:
            part = optimize.NonlinearConstraint(lambda x: meter(x)[first : first + count], low, 0)
            return [part] if count else []

        k, m = problem.options["inequalities"], problem.options["equalities"]
        limits = {"bounds": meter.bounds, "constraints": rows(1, k, -np.inf) + rows(1 + k, m, 0)}
        optimize.minimize(lambda x: meter(x)[0], problem.x0, (), method, options=options, **limits)

    return solve


SOLVERS = {
    "qms": qms,
    "fd-slp": fd_slp,
    "soft-l1": soft_l1,
    "trf": trf,
    "dfo-ls": dfo_ls,
    "slsqp": under_constraints("SLSQP", ftol=1e-12, maxiter=1000),
    "cobyqa": under_constraints("COBYQA", maxfev=10**5, maxiter=10**4, final_tr_radius=1e-9),
}


def measure(solver: str, problem: Problem, target: float, budget: int) -> tuple[float, float]:
    """The evaluations over n + 1 until the target, or twice the budget, and until the run ends."""
    meter = Meter(problem, target, budget, is_rival=solver != "qms")
    # A rival that breaks down on values that are not finite has not solved the problem.
    breakdowns = (ValueError, ArithmeticError, np.linalg.LinAlgError) if meter.is_rival else ()
    with contextlib.suppress(Finished, *breakdowns), contextlib.redirect_stdout(io.StringIO()):
        meter(problem.x0)
        SOLVERS[solver](meter, problem)
    unit = len(problem.x0) + 1
    return meter.solved_at / unit if meter.solved_at else 2.0 * budget, len(meter.known) / unit


def typical(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def set_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--data", type=Path, help="the folder with the set's files")
    parser.add_argument("--only", default="", help="only the problems whose name contains this")
    parser.add_argument(
        "--with", dest="options", action="append", default=[], help="for qms, as in explore=True"
    )
    return parser


def chosen_problems(arguments: argparse.Namespace) -> Iterator[tuple[str, Problem, float]]:
    """The name, the problem and the target of each."""
    chosen = SETS[arguments.set]
    if chosen.data and not arguments.data:
        sys.exit(f"give --data, a folder with {chosen.data}")
    goals = {name: f for name, f in targets(arguments.set).items() if arguments.only in name}
    if not goals:
        sys.exit(f"no problem of this set has '{arguments.only}' in its name")
    pairs = (option.split("=") for option in arguments.options)
    options = {name: ast.literal_eval(value) for name, value in pairs}
    for name, target in goals.items():
        problem = chosen.load(name, arguments.data)
        yield name, replace(problem, options=problem.options | options), target


def main() -> None:
    parser = set_parser(__doc__)
    parser.add_argument("--solvers", help="separated by commas; default: qms and the set's rivals")
    arguments = parser.parse_args()
    budget, offered = SETS[arguments.set].budget, ["qms", *SETS[arguments.set].rivals]
    solvers = arguments.solvers.split(",") if arguments.solvers else offered
    if not set(solvers) <= set(offered):
        parser.error(f"the solvers for this set are {', '.join(offered)}")

    rows = []
    for name, problem, target in chosen_problems(arguments):
        rows.append([measure(solver, problem, target, budget) for solver in solvers])
        print(name, *(f"{cost:.2f}" for cost, _ in rows[-1]), file=sys.stderr)
    for solver, (costs, paid) in zip(solvers, np.transpose(rows, (1, 2, 0)), strict=True):
        solved = costs <= budget
        line = f"{solver}: typical cost {typical(costs):.1f}, {solved.sum()} of {len(costs)}"
        print(line + (f", paid {typical(paid[solved]):.1f}" if solver == "qms" else ""))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        main()
    except (OSError, ImportError) as error:
        sys.exit(f"compare.py: {error}")
