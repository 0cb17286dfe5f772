"""Fits NIST's nonlinear regressions with no start, and checks them against the certified values.

usage: fit_nist.py FOLDER     with the .dat files in FOLDER, and `mansamp` on the path
"""

import json
import math
import re
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any


def fit(data: str, model: str, flags: str) -> dict[str, Any]:
    command = ["mansamp", "fit", data, "--model", model, "--json", "--quiet", *flags.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def as_start(values: dict[str, float]) -> str:
    pairs = ",".join(f"{name}={value}" for name, value in values.items())
    return f"--start {pairs} --search never"


def digits(found: dict[str, float | None], certified: dict[str, float]) -> float:
    """The fewest correct digits of any value. NIST certifies 11."""
    errors = [abs((found[name] or 0) / value - 1) for name, value in certified.items()]
    return -math.log10(max(*errors, 1e-11))


def seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def nist(folder: str) -> None:
    paths = sorted(Path(folder).glob("*.dat"))
    if not paths:
        sys.exit(f"{folder} has no .dat files")
    print("           with no start                correct digits of l2 from the second start")
    print("problem    l1 found  l2 found  seconds  parameters  standard deviations")
    for path in paths:
        text = path.read_text()
        model = " ".join(re.findall(r"^\s*((?:y|log\[y\])\s+=.*?)\+\s+e\s*$", text, re.S | re.M))
        rows = re.findall(r"^\s*(b\d+) =\s+\S+\s+(\S+)\s+(\S+)\s+(\S+)", text, re.M)
        second, values, deviations = ({row[0]: float(row[k]) for row in rows} for k in (1, 2, 3))
        certified, unknown = as_start(values), "--parameters " + ",".join(values)
        found, longest = [], 0.0
        for loss in ("--outer l1", "--outer l2"):
            local = fit(str(path), model, f"{certified} {loss}")
            before = seconds()
            searched = fit(str(path), model, f"{unknown} {loss}")
            longest = max(longest, seconds() - before)
            # Lanczos1 has no error but that of rounding.
            found.append(searched["f"] <= 1.001 * local["f"] or searched["f"] < 1e-10)
        squares = fit(str(path), model, f"{as_start(second)} --outer l2")
        print(
            f"{path.stem:10} {found[0]!s:9} {found[1]!s:9} {longest:<8.2f}",
            f"{digits(squares['parameters'], values):<11.1f}",
            f"{digits(squares['standard_errors'], deviations):.1f}",
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    nist(sys.argv[1])
