"""Draws docs/figures/valley.svg: the evaluations of qms in a curved valley with a kinked floor.

usage: valley_figure.py FILE.svg     with Matplotlib installed, and `mansamp` on the path
"""

import json
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np


def draw(path: str) -> None:
    command = "mansamp solve --problem mw-7 --target 1e-6 --keep-history --json --quiet"
    history = json.loads(subprocess.check_output(command.split()))["history"]
    points = np.array([evaluation["x"] for evaluation in history])
    values = np.array([evaluation["f"] for evaluation in history])
    best = points[values == np.minimum.accumulate(values)]

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "valley"})
    figure, axes = plt.subplots(figsize=(6.4, 4.4), layout="constrained")
    for k, level in enumerate([0.5, 1, 2, 4, 8, 16]):
        x = np.linspace(1 - level, 1 + level, 401)
        height = (level - np.abs(1 - x)) / 10
        contour = np.r_[x, x[::-1]], np.r_[x**2 + height, (x**2 - height)[::-1]]
        axes.plot(*contour, color="0.75", linewidth=0.7, label=None if k else "contours of f")
    x = np.linspace(-2, 2, 201)
    axes.plot([*x, np.nan, 1, 1], [*x**2, np.nan, -2, 3], "--", color="#d55e00", label="kinks")
    axes.plot(*points.T, "o", color="#0072b2", markersize=4, label=f"{len(points)} evaluations")
    axes.plot(*best.T, color="#0072b2", linewidth=1, label="the best point so far")
    axes.annotate("start", best[0], (-30, -12), textcoords="offset points")
    axes.annotate("minimum", best[-1], (8, -12), textcoords="offset points")
    axes.set(xlim=(-1.6, 1.6), ylim=(min(-0.5, points[:, 1].min() - 0.1), 1.8))
    axes.set(xlabel="x", ylabel="y", title="f = |10 (y − x²)| + |1 − x|")
    axes.legend(loc="upper center")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    draw(sys.argv[1])
