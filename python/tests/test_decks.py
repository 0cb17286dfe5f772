"""A project of PEST from Python, against SciPy on the closed form of its model."""

from pathlib import Path

import manifold_sampling as ms
import numpy as np
from scipy.optimize import least_squares

PROJECT = Path(__file__).parents[2] / "tests/fit/frozen/pest/classic.pst"


def terms(x):
    a, b = x
    return [2 * (2 * a - 3), b - 9, 3 * max(b / 2 - 4, 0), 4 * (2 * a - np.log10(b) - 0.5)]


def test_a_control_file_is_solved_with_its_tied_parameters_and_files(tmp_path):
    result = ms.solve(PROJECT, keep=tmp_path)
    a, b = least_squares(terms, [1, 10], xtol=1e-14, ftol=1e-14).x
    assert list(result.parameters) == ["a", "b", "child", "c"]
    np.testing.assert_allclose(list(result.parameters.values()), [a, b, b / 2, 7], rtol=1e-4)
    stored = np.loadtxt(tmp_path / "classic.par", skiprows=1, usecols=1)
    assert list(stored) == list(result.parameters.values())
