"""Frozen: what release 2 added to the Python interface."""

import pickle
import shutil
from pathlib import Path

import manifold_sampling as ms
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

FILES = Path(__file__).parent / "files"


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def test_variables_by_name_and_their_errors():
    result = ms.minimize(
        lambda x: x["level"] - np.array([1, 2, 6]),
        {"level": 9.0, "held": 0.0},
        outer="l2",
        bounds={"level": (0.1, 10)},
        log=["level"],
        fixed={"held": 5},
        tolerance=1e-12,
        uncertainty=True,
        estimator="classical",
        retry_failed=True,
        progress=False,
    )
    assert result.parameters == near({"level": 3, "held": 5})
    assert result.standard_errors["level"] == pytest.approx(1.52753, rel=1e-3)
    assert result.intervals["level"][0] < 3 and "held" in result.no_error_because
    assert result.accuracy < 1e-4 and len(result.undetermined) == 0


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1]], ub=1.5),
        NonlinearConstraint(lambda x: x[0], -np.inf, 1.5),
        {"type": "ineq", "fun": lambda x: 1.5 - x[0]},
        "x1 <= 1.5",
    ],
)
def test_every_form_of_a_constraint(constraint):
    result = ms.minimize(
        lambda x: x - [1, 2, 6], [0], outer="huber", threshold=9, constraints=[constraint]
    )
    assert result.x == near([1.5]) and result.maxcv == near(0) and len(result.multipliers) == 1


def test_a_fit_and_its_result(tmp_path):
    data = {"t": [0, 1, 2, 3], "y": [1.1, 2.9, 4.9, 7.1]}
    result = ms.fit(data, "y = a + b*t", {"a": 0, "b": 1}, outer="l2", plot=tmp_path / "a.svg")
    assert isinstance(result, ms.FitResult) and result.parameters == near({"a": 1, "b": 2})
    assert result.predict(t=[10])["fitted"] == near([21]) and len(result.table()["fitted"]) == 4
    result.plot(tmp_path / "b.svg", log_axes="y")
    assert pickle.loads(pickle.dumps(result)).summary == result.summary
    grouped = ms.fit(
        FILES / "groups.csv", "y = a + b*t", parameters=["a", "b"], by="site", shared=["b"]
    )
    assert grouped.rows_used == 8 and len(grouped.x) == 3


def test_a_stored_journal_is_watched_and_resumed(tmp_path):
    journal = shutil.copy(FILES / "can.jsonl", tmp_path)
    seen = ms.watch(journal, plot=tmp_path / "run.svg", csv=tmp_path / "run.csv")
    assert seen.x == near([1, 1, 1]) and seen.summary
    assert ms.solve(FILES / "can.toml", journal=journal).x == near([1, 1, 1])
