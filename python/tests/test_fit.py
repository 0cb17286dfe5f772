"""Fits, problem files, and variables by name."""

import json
import math
import os
import pickle
import signal
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import manifold_sampling as ms
import numpy as np
import pandas as pd
import pytest

PROJECT = Path(__file__).parents[2]
MANSAMP = Path(os.environ.get("CARGO_TARGET_DIR", PROJECT / "target")) / "debug" / "mansamp"
DECAY = PROJECT / "problems" / "decay.csv"
MODEL = "y = a*exp(-k*t) + c"
START = {"a": 1, "k": 0.1, "c": 0}
LINE = {"t": [0, 1, 2, 3, 4, 5], "y": [1, 3, 50, 7, 9, 11]}


def decades(x: dict[str, float]) -> list[float]:
    return [math.log10(x["rate"]) + 8, x["shift"] - 2]


def points(result: Any) -> list[list[float]]:
    return [list(entry["x"]) for entry in result["history"]]


def test_a_function_gets_floats_by_name_and_a_rate_crosses_decades() -> None:
    seen, called_back = [], []

    def watched(x: dict[str, float]) -> list[float]:
        seen.append(dict(x))
        residuals = decades(x)
        x.clear()
        return residuals

    start = {"rate": 7.0, "shift": 0}
    bounds = {"rate": (1e-12, 1e3), "shift": (None, 1.5)}
    result = ms.minimize(watched, start, log=["rate"], bounds=bounds, callback=called_back.append)
    assert seen[0] == start and all(type(value) is float for value in seen[-1].values())
    assert all(1e-12 <= x["rate"] <= 1e3 for x in seen) and called_back[-1] in seen
    assert result.parameters == {"rate": pytest.approx(1e-8, rel=1e-6, abs=0), "shift": 1.5}
    assert list(result.x) == list(result.parameters.values()) and result.names == list(start)


@pytest.mark.parametrize(
    ("fixed", "shift"), [(["shift"], 0), ("shift", 0), (np.array([1]), 0), ({"shift": 5}, 5)]
)
def test_a_variable_is_held_by_name_by_index_or_at_a_value(fixed: Any, shift: float) -> None:
    result = ms.minimize(decades, {"rate": 7, "shift": 0}, log=[0], fixed=fixed, keep_history=True)
    assert {x[1] for x in points(result)} == {shift}
    assert result.fun == pytest.approx(abs(shift - 2))


def test_names_reach_executors_ask_and_tell_and_the_other_functions() -> None:
    start = {"rate": 7.0, "shift": 0.0}
    options: dict[str, Any] = {
        "log": ["rate"],
        "scale": {"shift": 2},
        "known": [({"shift": 1, "rate": 1e-7}, [1, -1])],
        "smooth_term": (lambda x: x["shift"] ** 2, lambda x: [0, 2 * x["shift"]]),
        "keep_history": True,
    }
    with ProcessPoolExecutor(1) as pool:
        result = ms.minimize(decades, start, executor=pool, **options)
    assert result.fun == pytest.approx(1.75)
    run = ms.AskTell(start, **options)
    while queries := run.ask():
        run.tell(queries[0], decades(queries[0].x))
    assert points(run.finish()) == points(result)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"log": ["shift"]}, "start of shift is 0, but must be > 0"),
        ({"log": ["rote"]}, "no variable 'rote'; choose from rate, shift"),
        ({"fixed": [2]}, "index 2 is out of range"),
        ({"fixed": [True, False]}, "names or indices"),
        ({"bounds": {"rate": (0, 1)}}, "start of rate is 7, outside"),
        ({"bounds": {"rate": 1}}, "a pair"),
        ({"bounds": {"rote": (0, 9)}}, "bounds: there is no variable 'rote'"),
        ({"log": True}, "names or indices"),
        ({"known": [({"rate": 1}, [0, 0])]}, "known evaluation 1"),
    ],
)
def test_a_fault_of_a_variable_is_told_by_name(options: dict[str, Any], text: str) -> None:
    with pytest.raises((ValueError, TypeError), match=text):
        ms.minimize(decades, {"rate": 7, "shift": 0}, **options)


def test_a_known_journal_is_matched_by_name(tmp_path: Path) -> None:
    def misfit(x: dict[str, float]) -> list[float]:
        return [x["a"] - 1, x["b"] - 2, x["c"] - 3]

    journal = tmp_path / "run.jsonl"
    first = ms.minimize(misfit, dict.fromkeys("abc", 9), journal=journal)
    second = ms.minimize(misfit, dict.fromkeys("cab", 5), known=journal, max_evals=1)
    assert second.parameters == first.parameters == pytest.approx({"a": 1, "b": 2, "c": 3})
    with pytest.raises(ValueError, match="its variables are a, b, c"):
        ms.minimize(misfit, dict.fromkeys("bcd", 5), known=journal)


def test_a_file_a_mapping_and_a_data_frame_give_the_same_fit() -> None:
    frame = pd.read_csv(DECAY, comment="#", dtype=str).astype(float)
    fits = [
        ms.fit(data, MODEL, start=START, log=["k"], keep_history=True)
        for data in (DECAY, str(DECAY), frame, frame.to_dict("list"))
    ]
    assert all(points(fit) == points(fits[0]) for fit in fits)
    a, k, c = fits[0].parameters.values()
    assert fits[0].fun == pytest.approx((a * np.exp(-k * frame.t) + c - frame.y).abs().sum())


@pytest.mark.skipif(not MANSAMP.exists(), reason="needs `cargo build`")
def test_the_shell_makes_the_same_evaluations_and_has_the_same_fields() -> None:
    fit = ["fit", DECAY, "--model", MODEL, "--start", "a=1,k=0.1", "--fix", "c=1", "--log", "k"]
    epidemic = PROJECT / "problems" / "epidemic.toml"
    start = {"a": 1, "k": 0.1}
    for arguments, result in [
        (fit, ms.fit(DECAY, MODEL, start, fixed={"c": 1}, log=["k"], keep_history=True)),
        (["solve", epidemic, "--budget", "3"], ms.solve(epidemic, budget=3, keep_history=True)),
    ]:
        command = [MANSAMP, *arguments, "--keep-history", "--json"]
        printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        assert points(result) == points(printed) and result.parameters == printed["parameters"]
        assert set(printed) <= set(result)


@pytest.mark.parametrize(
    "y",
    [
        [1, 3, None, 7, 9, 11],
        np.ma.masked_greater(LINE["y"], 20),
        pd.Series([1, 3, pd.NA, 7, 9, 11], dtype="Int64", index=range(9, 3, -1)),
        pd.Series([1, 3, pd.NA, 7, 9, 11], dtype=object),
    ],
)
def test_missing_values_are_left_out_and_unused_columns_may_hold_anything(y: Any) -> None:
    data = {"T (s)": LINE["t"], "y": y, "remark": ["fine"], 7: np.eye(2)}
    result = ms.fit(data, "y = a + b*t", {"a": 0, "b": 1})
    assert (result.rows_used, result.rows_missing) == (5, 1) and "row 3" in result.notes[0]
    assert result.fun == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("columns", "options", "text"),
    [
        ({"t": [0, 1]}, {}, "'t' has 2 rows, but 'y' has 6"),
        ({"t": list("abcdef")}, {}, "column 't': 'a' is not a number"),
        ({"t": np.arange(6) * 1j}, {}, "'t' holds complex"),
        ({"t": [0, 1, 2, 3, 4, np.inf]}, {}, "row 6, column 't'"),
        ({"t": [], "y": []}, {}, "no rows"),
        ({"t": [None] * 6}, {}, "no complete row"),
        ({}, {"weights": "w"}, "no column 'w'"),
        ({}, {"outer": "quantile"}, "needs the option 'quantile'"),
        ({}, {"plot": "fit.pdf"}, "must end in .svg or .png"),
    ],
)
def test_bad_data_names_its_cause(columns: dict, options: dict, text: str) -> None:
    with pytest.raises(ValueError, match=text):
        ms.fit(LINE | columns, "y = a + b*t", {"a": 0, "b": 1}, **options)


def test_a_fit_takes_weights_bounds_a_plot_and_a_callback(tmp_path: Path) -> None:
    data, plot = LINE | {"w": [1, 1, 99, 1, 1, 1]}, tmp_path / "fit.svg"
    for weights in ("w", data["w"]):
        assert ms.fit(data, "y = c", {"c": 1}, weights=weights).x == pytest.approx([50])
    result = ms.fit(data, "y = c", {"c": 1}, bounds={"c": (0, 2)}, plot=plot)
    assert result.parameters == {"c": 2} and "at its upper bound" in result.summary
    assert plot.read_text().startswith("<svg")

    def stop(x: dict[str, float]) -> None:
        assert list(x) == list(START)
        raise StopIteration

    assert ms.fit(DECAY, MODEL, START, callback=stop).status == "interrupted"


@pytest.mark.parametrize(
    ("t", "unit"),
    [
        (pd.date_range("2020-02-27", periods=6), "days since 2020-02-27"),
        (pd.date_range("2020-02-27", periods=6, tz="UTC"), "days since 2020-02-27"),
        (pd.date_range("2020-02-27", periods=6).date, "days since 2020-02-27"),
        (pd.to_timedelta(range(6), unit="s"), "seconds"),
        ([f"{k}%" for k in range(6)], "percent"),
    ],
)
def test_dates_times_and_text_are_read_as_in_a_file(t: Any, unit: str) -> None:
    result = ms.fit(pd.DataFrame(LINE | {"t": t}), "y = a + b*t", parameters=["a", "b"])
    assert result.x == pytest.approx([1, 2]) and unit in result.notes[0]


def test_a_result_has_errors_predicts_and_shows_itself() -> None:
    t, labels = np.tile(np.arange(20.0), 2), np.repeat(["<a>", "b"], 20)
    y = np.where(labels == "b", 7, 1) + 2 * t + np.random.default_rng(0).normal(size=40)
    frame = pd.DataFrame({"t": t, "y": y, "g": labels})
    result = ms.fit(frame, "y ~ a + b*t", parameters="a,b", by="g", shared=["b"], where="t > 0")
    at_zero = result.predict(t=0, g="b")
    assert at_zero["standard_error"] == pytest.approx([result.standard_errors["a[b]"]])
    assert [*at_zero["low"], *at_zero["high"]] == pytest.approx(result.intervals["a[b]"])
    table = pd.DataFrame(result.table())
    assert table.fitted.to_numpy() == pytest.approx(result.predict(table)["fitted"])
    assert table.residual.to_numpy() == pytest.approx(-result.residuals)
    assert "a[&lt;a&gt;]</td>" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).intervals == result.intervals


def test_a_function_gets_standard_errors_on_request() -> None:
    y = np.random.default_rng(0).normal(size=25)
    expected = ms.fit({"y": y}, "y = c", {"c": 1}).standard_errors
    assert "standard_errors" not in ms.minimize(lambda x: x["c"] - y, {"c": 1})
    result = ms.minimize(lambda x: x["c"] - y, {"c": 1}, uncertainty=True)
    assert result.standard_errors == pytest.approx(expected, rel=1e-4)
    run = ms.AskTell({"c": 1}, uncertainty=True)
    while queries := run.ask():
        run.tell(queries[0], queries[0].x["c"] - y)
    assert run.finish().standard_errors == result.standard_errors


def test_options_override_a_problem_file(tmp_path: Path) -> None:
    path = tmp_path / "p.toml"
    path.write_text("formulas = ['u = 3', 'v = u']\nvariables = {u = 0, v = 1}\noptions.budget = 1")
    assert ms.solve(path).nfev <= 3
    result = ms.solve(path, max_evals=200, x0={"v": 2}, fixed=["v"], outer="max-abs")
    assert result.parameters == pytest.approx({"u": 2.5, "v": 2}) and result.notes == []
    with pytest.raises(ValueError, match="'timeout' is for a program"):
        ms.solve(path, timeout=5)
    path.write_text("formulas = ['u']\n[variables]\nu = 1\nconstraints = ['u >= 1']")
    with pytest.raises(ValueError, match="line 4: 'constraints' belongs at the top"):
        ms.solve(path)
    path.write_text("variables.u = 0\nprogram.command = ['./missing']")
    with pytest.raises(OSError, match="cannot start"):
        ms.solve(path)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_a_program_and_keeps_the_best_point(tmp_path: Path) -> None:
    script = "test $MANSAMP_EVALUATION = 1 || { touch waiting; sleep 600; }; echo 4"
    path = tmp_path / "p.toml"
    path.write_text(f"variables.u = 1\nprogram.command = ['sh', '-c', '{script}']")

    def interrupt() -> None:
        while not (tmp_path / "waiting").exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        ms.solve(path)
    signal.signal(signal.SIGINT, previous)
    assert (caught.value.best.fun, caught.value.best.status) == (4, "interrupted")
