"""Data frames and their like, as the data of a fit."""

import datetime

import manifold_sampling as ms
import numpy as np
import pandas as pd
import pytest

FRAME = pd.DataFrame({"t": np.arange(6.0), "y": [1.0, 3.1, 4.9, 7.0, 9.1, 10.9]})
SLOPE = np.polyfit(FRAME.t, FRAME.y, 1)[0]


def fit(data, model="y = a + b*t", **options):
    return ms.fit(data, model, parameters=["a", "b"], outer="l2", **options).parameters


def test_a_series_is_aligned_by_its_index():
    sigma = pd.Series([0.1, 0.1, 0.1, 10, 10, 10])
    b, a = np.polyfit(FRAME.t, FRAME.y, 1, w=1 / sigma)
    assert fit(FRAME[::-1], sigma=sigma) == pytest.approx({"a": a, "b": b})
    assert fit(FRAME[1:], sigma=sigma) == fit(FRAME[1:], sigma=sigma[1:].to_numpy())
    assert fit({"t": FRAME.t, "y": FRAME.y[::-1]})["b"] == pytest.approx(SLOPE)
    with pytest.raises(ValueError, match="sigma is a Series whose index does not match"):
        fit(FRAME.set_axis(list("uvwxyz")), sigma=sigma)
    with pytest.raises(ValueError, match="'y' is a Series whose index does not match"):
        fit({"t": FRAME.t[1:], "y": FRAME.y[:-1]})


def test_the_index_is_a_column():
    years = FRAME[["y"]].set_axis(range(1990, 2020, 5))
    assert fit(years, "y = a + b*index")["b"] == pytest.approx(SLOPE / 5)
    assert fit(FRAME.set_index("t"))["b"] == pytest.approx(SLOPE)
    days = FRAME.set_axis(pd.date_range("2024-02-27", periods=6, freq="2D"))
    assert fit(days, "y = a + b*index")["b"] == pytest.approx(SLOPE / 2)
    months = FRAME.set_axis(pd.period_range("2024-01", periods=6, freq="M"))
    slope = np.polyfit([0, 31, 60, 91, 121, 152], FRAME.y, 1)[0]
    assert fit(months, "y = a + b*index")["b"] == pytest.approx(slope)
    assert fit(FRAME.set_axis(list("uvwxyz")), "y = a + b*index")["b"] == pytest.approx(SLOPE)


def test_times_keep_their_nanoseconds_and_their_sign():
    steps = pd.to_timedelta(400 * (FRAME.t - 2), unit="ns")
    for t in steps, list(steps), steps + pd.Timestamp("2024-01-02"):
        unit = 86400 if isinstance(t[0], pd.Timestamp) else 1
        assert fit({"t": t, "y": FRAME.y})["b"] == pytest.approx(SLOPE / 4e-7 * unit, rel=1e-4)
    days = [datetime.timedelta(hours=30 * (t - 2)) for t in range(6)]
    assert fit({"t": days, "y": FRAME.y})["b"] == pytest.approx(SLOPE / 30 / 3600)


def test_durations_may_start_again_in_each_group():
    frame = FRAME.assign(t=pd.to_timedelta(FRAME.t % 3 * 9, unit="h"), g=list("aaabbb"))
    assert fit(frame, by="g")["b[b]"] == pytest.approx(1.95 / 9 / 3600)


def test_a_table_need_not_be_a_mapping():
    class LikePolars:
        columns = ["t", "y"]

        def __getitem__(self, name):
            return FRAME[name].to_numpy()

    for data in LikePolars(), FRAME.to_records():
        assert fit(data)["b"] == pytest.approx(SLOPE)
