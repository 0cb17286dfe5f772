"""Measures how much sooner qms reaches a problem's target with several workers.

    python scripts/clock.py calibrations --data Benchmark-Models-PEtab/Benchmark-Models

The clock is simulated, so one core will do. docs/reference/comparison.md explains the measure.
"""

import warnings
import zlib
from importlib import import_module
from itertools import product

from compare import chosen_problems, set_parser, typical  # first, as it limits NumPy's threads

# isort: split
import numpy as np
from problem_sets import SETS, Problem
from scipy.optimize import Bounds

SPREAD = 0.5
STRAGGLING, STRAGGLER = 0.03, 10.0
MEAN_DURATION = np.exp(SPREAD**2 / 2) * (1 + STRAGGLING * (STRAGGLER - 1))


def duration(random: np.random.Generator) -> float:
    """Log-normal, with a few stragglers. The mean is 1."""
    factor = STRAGGLER if random.random() < STRAGGLING else 1.0
    return float(factor * random.lognormal(0.0, SPREAD) / MEAN_DURATION)


def wait(problem: Problem, target: float, patience: float, seed: int, **options: int) -> float:
    """When an evaluation reaches the target, or else `patience`. One worker takes 1 for each."""
    bounds = Bounds(*(np.broadcast_to(b, problem.x0.shape) for b in (problem.lower, problem.upper)))
    ask_tell = import_module("manifold_sampling").AskTell
    run = ask_tell(problem.x0, bounds=bounds, **problem.options, **options)
    random, workers, clock = np.random.default_rng(seed), options["workers"], 0.0
    due: dict[int, float] = {}
    while clock < patience and (waiting := {query.number: query for query in run.ask()}):
        for withdrawn in due.keys() - waiting.keys():
            del due[withdrawn]
        for number in sorted(waiting.keys() - due.keys())[: workers - len(due)]:
            due[number] = clock + (duration(random) if workers > 1 else 1.0)
        clock, number = min((time, number) for number, time in due.items())
        values = problem.F(waiting[number].x)
        if problem.merit(values) <= target:
            return min(clock, patience)
        run.tell(waiting[number], values)
    return patience


def main() -> None:
    parser = set_parser(__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[4, 16, 64])
    arguments = parser.parse_args()
    ways = list(product([False, True], arguments.workers))
    speed_ups = []
    for name, problem, target in chosen_problems(arguments):
        budget, seed = SETS[arguments.set].budget * (len(problem.x0) + 1), zlib.crc32(name.encode())
        if (alone := wait(problem, target, budget, seed, workers=1)) < budget:
            waits = [
                wait(problem, target, 2 * alone, seed, workers=workers, asynchronous=asynchronous)
                for asynchronous, workers in ways
            ]
            speed_ups.append(alone / np.array(waits))
    for (asynchronous, workers), each in zip(ways, np.transpose(speed_ups), strict=True):
        way = "asynchronous" if asynchronous else "in batches"
        print(f"{workers} workers, {way}: typical speed-up {typical(each):.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
