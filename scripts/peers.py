"""Runs other solvers on mansamp's problems, and stores their runs for `mansamp report`.

    pip install -r scripts/peers-requirements.txt
    python scripts/peers.py --out runs/peers

F comes from `mansamp serve`. A solver keeps its default settings, but for stopping tolerances,
which are tightened. A repeat of an earlier point costs it nothing. Each run gets a process of its
own, because a solver can hang or crash in native code; what it found until then counts.
Runs that are already in the folder are kept. Needs a Unix system.
"""

import argparse
import csv
import json
import multiprocessing
import os
import signal
import statistics
import subprocess
import sys
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module, metadata
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

# BLAS and OpenMP read this as they load. Idle threads would spin, and count as CPU time.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from numpy.typing import NDArray

optimize = import_module("scipy.optimize")

Array = NDArray[np.float64]

MORE_WILD = [f"mw-{number}" for number in range(1, 54)]
DIFFERENCE_STEP = 1.49e-8  # the square root of the machine precision
COLUMNS = ["solver", "problem", "n", "outer", "evaluation", "f", "solver_seconds", "status"]


@dataclass(frozen=True)
class Job:
    """One solver on one problem."""

    solver: str
    problem: str
    mansamp: str
    outer: str
    budget: int
    cpu_seconds: float

    def command(self, name: str) -> list[str]:
        source = [self.problem] if self.problem.endswith(".toml") else ["--problem", self.problem]
        return [self.mansamp, name, *source]

    def start(self) -> Array:
        answer = subprocess.check_output([*self.command("eval"), "--json"])
        return np.array(json.loads(answer)["x"], dtype=float)


class Objective(ABC):
    """F under an outer function."""

    outer: str

    @abstractmethod
    def __call__(self, point: Any) -> Array: ...

    def h(self, values: Array) -> float:
        return float(np.abs(values).sum() if self.outer == "l1" else np.abs(values).max())

    def f(self, x: Any) -> float:
        """For solvers that see f alone. They take a huge value better than NaN."""
        value = self.h(self(x))
        return value if np.isfinite(value) else 1e300

    def slacks(self, r: int) -> Array:
        """The matrix T with which h(F) is the least sum(t) such that |F| <= T t."""
        return np.eye(r) if self.outer == "l1" else np.ones((r, 1))


class BlackBox(Objective):
    """F. It reports each new evaluation, and ends the process once the budget is spent."""

    def __init__(self, job: Job, n: int, report: Connection) -> None:
        self.outer = job.outer
        self.max_evals = job.budget * (n + 1)
        self.report = report
        self.known: dict[bytes, Array] = {}
        self.server = subprocess.Popen(
            job.command("serve"), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        # The clock of the whole process turns coarse while a CPU timer is set.
        self.solver_seconds = 0.0
        self.returned_at = time.thread_time()

    def __call__(self, point: Any) -> Array:
        self.solver_seconds += time.thread_time() - self.returned_at
        x = np.array(point, dtype=float).ravel()
        key = x.tobytes()
        if key not in self.known:
            self.known[key] = self.ask_server(x)
            self.report.send((self.h(self.known[key]), self.solver_seconds))
            if len(self.known) == self.max_evals:
                self.end("evaluation-limit")
        values = self.known[key].copy()
        self.returned_at = time.thread_time()
        return values

    def ask_server(self, x: Array) -> Array:
        assert self.server.stdin and self.server.stdout
        print(*x.tolist(), file=self.server.stdin, flush=True)
        line = self.server.stdout.readline()
        if not line:
            raise EOFError("`mansamp serve` has ended")
        values = np.array(line.split(), dtype=float)
        # A failed evaluation is a single NaN, but the solvers expect every component.
        return np.resize(values, len(next(iter(self.known.values()), values)))

    def end(self, status: str) -> NoReturn:
        """Leaves at once: an exception would not get through a solver's native code."""
        self.report.send(status)
        os._exit(0)


def sizes(x: Array) -> Array:
    return np.where(x == 0, 1.0, np.abs(x))


def ms_p(box: BlackBox, x0: Array) -> None:
    """Primal manifold sampling (Larson and Menickelly), by its authors."""
    ibcdfo = import_module("ibcdfo")

    def both_signs(x: Array) -> Array:
        values = box(x)
        return np.concatenate([values, -values])

    outers = ibcdfo.manifold_sampling
    h, inner = (outers.h_one_norm, box) if box.outer == "l1" else (outers.h_pw_maximum, both_signs)
    far = np.full(len(x0), np.inf)
    # Its own count includes repeated points, which are free here.
    ibcdfo.run_MSP(h, inner, x0, -far, far, 3 * box.max_evals, "linprog")


def slsqp(box: BlackBox, x0: Array) -> None:
    """SLSQP with forward differences, on the smooth form: min sum(t) with |F(x)| <= T t."""
    n, first = len(x0), np.abs(box(x0))
    slacks = box.slacks(len(first))
    t0 = (slacks * first[:, None]).max(axis=0)
    cost = np.concatenate([np.zeros(n), np.ones(len(t0))])

    def margins(z: Array) -> Array:
        values, room = box(z[:n]), slacks @ z[n:]
        return np.concatenate([room - values, room + values])

    def margin_slopes(z: Array) -> Array:
        steps = DIFFERENCE_STEP * sizes(z[:n])
        jacobian = optimize.approx_fprime(z[:n], box, steps).reshape(-1, n)
        return np.block([[-jacobian, slacks], [jacobian, slacks]])

    optimize.minimize(
        lambda z: z[n:].sum(),
        np.concatenate([x0, t0]),
        jac=lambda _: cost.copy(),
        method="SLSQP",
        constraints={"type": "ineq", "fun": margins, "jac": margin_slopes},
        options={"ftol": 1e-15, "maxiter": 10 * box.max_evals},
    )


def differences(box: Objective, x: Array, steps: Array, upper: Any) -> Array:
    """The Jacobian by forward differences, or backward ones at a bound. A failure counts as 0."""
    steps = np.where(x + steps > upper, -steps, steps)
    changes = np.column_stack([box(x + offset) - box(x) for offset in np.diag(steps)])
    return np.nan_to_num(changes / steps, nan=0, posinf=0, neginf=0)


def best_linear_step(values: Array, jacobian: Array, slacks: Array, room: Array) -> Array:
    """The d with the least h(values + jacobian d), or 0 if the LP fails. `room` has its bounds."""
    n, count = jacobian.shape[1], slacks.shape[1]
    if not np.isfinite(jacobian).all():
        return np.zeros(n)
    answer = optimize.linprog(
        np.concatenate([np.zeros(n), np.ones(count)]),
        A_ub=np.block([[jacobian, -slacks], [-jacobian, -slacks]]),
        b_ub=np.concatenate([-values, values]),
        bounds=[*room] + [(0, None)] * count,
    )
    return np.array(answer.x[:n]) if answer.success else np.zeros(n)


def fd_slp(
    box: Objective,
    x: Array,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    given_scale: Array | None = None,
    difference_step: float = DIFFERENCE_STEP,
) -> None:
    """Forward differences and an LP step in a scaled box: a plain form of the idea of TRFD."""
    scale, radius = sizes(x), 1.0
    while radius > 1e-14 and (f := box.f(x)) > 0:
        values, scale = box(x), np.maximum(scale, np.abs(x)) if given_scale is None else given_scale
        jacobian = differences(box, x, difference_step * scale, upper) * scale
        room = np.clip(np.array([lower - x, upper - x]) / (radius * scale), -1, 1).T
        # Dividing by f keeps the LP's absolute tolerances relative to f.
        slacks = box.slacks(len(values))
        step = radius * best_linear_step(values / f, jacobian * radius / f, slacks, room)
        trial = np.clip(x + scale * step, lower, upper)
        predicted = f - box.h(values + jacobian @ step)
        if predicted > 0 and f - box.f(trial) > 0.15 * predicted:
            x, radius = trial, min(2 * radius, 1e3)
        else:
            radius = (float(np.abs(step).max()) or radius) / 2


def nelder_mead(box: BlackBox, x0: Array) -> None:
    """SciPy's simplex method, with the parameters of Gao and Han above two variables."""
    limits = {"xatol": 0, "fatol": 0, "maxiter": 3 * box.max_evals, "maxfev": np.inf}
    optimize.minimize(box.f, x0, method="Nelder-Mead", options={**limits, "adaptive": len(x0) > 2})


def nomad(box: BlackBox, x0: Array) -> None:
    """Mesh adaptive direct search."""

    def evaluate(point: Any) -> int:
        x = [point.get_coord(index) for index in range(point.size())]
        point.setBBO(repr(box.f(x)).encode())
        return 1

    options = ["BB_OUTPUT_TYPE OBJ", f"MAX_BB_EVAL {2 * box.max_evals}", "DISPLAY_DEGREE 0"]
    import_module("PyNomad").optimize(evaluate, x0.tolist(), [], [], options)


# Each with the module that it loads, and that module's package on PyPI.
SOLVERS: dict[str, tuple[Callable[[BlackBox, Array], None], str, str]] = {
    "fd-slp": (fd_slp, "scipy", "scipy"),
    "slsqp": (slsqp, "scipy", "scipy"),
    "nelder-mead": (nelder_mead, "scipy", "scipy"),
    "ms-p": (ms_p, "ibcdfo", "ibcdfo"),
    "nomad": (nomad, "PyNomad", "PyNomadBBO"),
}


def solve_in_child(job: Job, x0: Array, report: Connection) -> NoReturn:
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    # With no handler, this timer's signal ends the process, even inside native code.
    signal.setitimer(signal.ITIMER_PROF, job.cpu_seconds)
    box = BlackBox(job, len(x0), report)
    box(x0)
    SOLVERS[job.solver][0](box, x0.copy())
    box.end("stopped")


def solve(job: Job, x0: Array) -> tuple[list[tuple[float, float]], str]:
    """f and the solver's CPU time so far at each evaluation, and how the run ended."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=solve_in_child, args=(job, x0, writer), daemon=True)
    child.start()
    writer.close()
    evaluations = []
    try:
        while not isinstance(message := reader.recv(), str):
            evaluations.append(message)
    except EOFError:
        message = "failed"
    child.join()
    return evaluations, "time-limit" if child.exitcode == -signal.SIGPROF else message


def heading(job: Job) -> str:
    package = SOLVERS[job.solver][2]
    limits = f"{job.budget}(n+1) evaluations or {job.cpu_seconds:g} s of CPU time"
    return f"# {package} {metadata.version(package)}, outer function {job.outer}, {limits}\n"


def run_and_store(job: Job, path: Path) -> None:
    x0 = job.start()
    evaluations, status = solve(job, x0)
    if not evaluations:
        sys.exit(f"{job.problem}: F could not be evaluated at the start")
    unfinished = path.with_suffix(".part")
    with unfinished.open("w", newline="") as file:
        file.write(heading(job))
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(COLUMNS)
        for number, (f, seconds) in enumerate(evaluations, 1):
            end = status if number == len(evaluations) else ""
            rows.writerow([job.solver, path.stem, len(x0), job.outer, number, f, seconds, end])
    unfinished.replace(path)
    print(f"{job.solver} {job.problem}: {len(evaluations)} evaluations, {status}", file=sys.stderr)


def stored_seconds_per_evaluation(job: Job, path: Path) -> float:
    first, *lines = path.read_text().splitlines(keepends=True)
    if first != heading(job):
        sys.exit(f"{path} was made with other settings; choose another --out\n{first}")
    last = list(csv.DictReader(lines))[-1]
    return float(last["solver_seconds"]) / int(last["evaluation"])


def parse_arguments() -> argparse.Namespace:
    def names(text: str) -> list[str]:
        return text.split(",")

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--out", type=Path, required=True, help="the folder for the runs")
    add("--solvers", type=names, default=list(SOLVERS), help=f"default: {','.join(SOLVERS)}")
    add("--problems", type=names, default=MORE_WILD, help="names or files; default: mw-1 … mw-53")
    add("--outer", choices=["l1", "max-abs"], default="l1")
    add("--budget", type=int, default=100, help="in units of n+1 evaluations; default: 100")
    add("--cpu-seconds", type=float, default=60, help="the limit for each run; default: 60")
    add("--mansamp", default="mansamp", help="the program that serves F")
    arguments = parser.parse_args()
    if unknown := set(arguments.solvers) - set(SOLVERS):
        parser.error(f"there is no solver '{unknown.pop()}'; choose from {', '.join(SOLVERS)}")
    if not (arguments.budget >= 1 and arguments.cpu_seconds > 0):
        parser.error("--budget and --cpu-seconds must be positive")
    return arguments


def main() -> None:
    options = parse_arguments()
    settings = (options.mansamp, options.outer, options.budget, options.cpu_seconds)
    for solver in options.solvers:
        import_module(SOLVERS[solver][1])  # here, so that loading it is not timed
        folder = options.out / solver
        folder.mkdir(parents=True, exist_ok=True)
        seconds = []
        for problem in options.problems:
            job, path = Job(solver, problem, *settings), folder / f"{Path(problem).stem}.csv"
            if not path.exists():
                run_and_store(job, path)
            seconds.append(stored_seconds_per_evaluation(job, path))
        median = 1e3 * statistics.median(seconds)
        print(
            f"{solver}: median of {median:.3g} ms of CPU time outside F per evaluation", flush=True
        )


if __name__ == "__main__":
    try:
        main()
    except (OSError, ImportError, subprocess.CalledProcessError) as error:
        sys.exit(f"peers.py: {error}")
