"""Durations are tested as their seconds."""

from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

import skbp
from skbp import BPOutlierDetector, CellDetector, FitOnInliers, RegressionDetector

MINUTE = pd.Timedelta("1min")
HOLDERS = {
    "numpy": lambda x: x,
    "nanoseconds": lambda x: x.astype("m8[ns]"),
    "pandas": pd.Series,
    "index": pd.Index,
    "polars": lambda x: pl.Series(x.astype("m8[ms]")),
    "arrow": lambda x: pa.chunked_array([pa.array(x, from_pandas=True)]),
    "list": lambda x: x.tolist(),
    "objects": lambda x: pd.Series(x).astype(object),
}


@pytest.fixture
def seconds(calm):
    x = (3600 + 300 * calm(60)).round()
    x[:2] = 9000, np.nan
    return x


@pytest.fixture
def table(seconds, calm):
    return pd.DataFrame({"wait": seconds.astype("m8[s]"), "price": calm(60)})


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("test", [skbp.bp_test, skbp.series_test])
def test_a_function_reads_seconds(test, holder, seconds):
    result, plain = test(HOLDERS[holder](seconds.astype("m8[s]"))), test(seconds)
    assert result.is_outlier[0] and result.upper == pytest.approx(plain.upper)
    assert "in seconds" in repr(result) and "in seconds" not in repr(plain)


@pytest.mark.parametrize("detector", [BPOutlierDetector, CellDetector])
def test_a_named_column_is_tested_but_numeric_keeps_its_meaning(detector, table):
    named = detector(columns=["wait", "price"]).fit(table)
    assert named.report(table)[["column", "value"]].values.tolist() == [["wait", 9000]]
    assert "in seconds" in named.summary().note["wait"]
    assert detector(columns="numeric").fit(table).columns_ == ["price"]


def test_another_stored_unit_changes_nothing_but_numbers_are_refused(table, seconds):
    detector, numbers = BPOutlierDetector().fit(table), table.assign(wait=seconds)
    finer = table.astype({"wait": "m8[ns]"})
    assert (detector.score_samples(finer) == detector.score_samples(table)).all()
    for gap in (None, np.nan, pd.NaT):
        assert detector.predict(pd.DataFrame({"wait": [gap], "price": [0]})) == 1
    with pytest.raises(TypeError, match="held durations at fit"):
        detector.predict(numbers)
    with pytest.raises(TypeError, match="held numbers at fit"):
        BPOutlierDetector().fit(numbers).predict(table)


@pytest.mark.parametrize(
    "hour", [60 * MINUTE, timedelta(hours=1), np.timedelta64(1, "h")]
)
def test_options_may_be_durations_too(hour, table):
    assert not skbp.bp_test(table.wait, tolerance=2 * hour).n_outliers
    assert skbp.bp_test(table.wait, limits=(None, 2 * hour)).outside_limits[0]
    hours = pd.to_timedelta(np.resize([3, 4, 4, 5, 6], 30), "h")
    assert skbp.bp_test(hours, resolution=hour).resolution == 3600
    assert (
        BPOutlierDetector(tolerance={"wait": 2 * hour}).fit_predict(table) > 0
    ).all()
    with pytest.raises(TypeError, match="'price' holds numbers"):
        BPOutlierDetector(tolerance=hour).fit(table)
    with pytest.raises(TypeError, match="'price' holds numbers"):
        skbp.bp_test(table.price, limits=(0, hour))


def test_what_has_no_one_unit_is_refused():
    with pytest.raises(TypeError, match="durations among other values"):
        skbp.bp_test([MINUTE, 1, 2, 3, 4])
    with pytest.raises(ValueError, match="no fixed length"):
        skbp.bp_test(np.arange(9).astype("m8[M]"))


class TakesAnyTarget(BaseEstimator):
    def fit(self, X, y):
        return self


def left_out(detector, on, X, y):
    model = FitOnInliers(TakesAnyTarget(), detector, on=on).fit(X, y)
    return np.flatnonzero(~model.inlier_mask_).tolist()


@pytest.fixture
def waits(calm):
    """A wait that follows the price, with errors of 30 and 10 minutes."""
    # Bounded prices and noise leave no third row near a bound.
    price, noise = np.tanh(calm(60)), np.tanh(np.roll(calm(60), 1))
    wait = (3600 + 30 * price + 10 * noise).round()
    wait[:2] += 1800, 600
    return pd.DataFrame({"price": price, "wait": wait.astype("m8[s]")})


@pytest.mark.parametrize(
    ("kind", "on"), [(RegressionDetector, "residuals"), (BPOutlierDetector, "y")]
)
def test_options_may_be_durations_for_a_separate_target(kind, on, waits):
    X, y = waits[["price"]], waits.wait
    assert left_out(kind(), on, X, y) == [0, 1]
    assert left_out(kind(tolerance=20 * MINUTE), on, X, y) == [0]
    limited = kind(tolerance=60 * MINUTE, limits={"wait": (None, 80 * MINUTE)})
    assert left_out(limited, on, X, y) == [0]
    with pytest.raises(TypeError, match="'wait' holds numbers"):
        left_out(kind(tolerance=MINUTE), on, X, y / MINUTE)
    with pytest.raises(TypeError, match="'wait' holds numbers"):
        left_out(kind(limits={"wait": (None, MINUTE)}), on, X, y / MINUTE)


@pytest.mark.parametrize("as_frame", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    ("detector", "on"),
    [
        (RegressionDetector(target="wait", columns=["price"]), "residuals"),
        (BPOutlierDetector("lognormal", columns=["wait"], right_censored="open"), "y"),
    ],
)
def test_a_frozen_detector_keeps_the_unit_of_a_target(detector, on, as_frame, waits):
    waits = waits.assign(open=False)
    durations, numbers = (
        as_frame(waits),
        as_frame(waits.assign(wait=waits.wait / MINUTE)),
    )
    X = durations[["price", "open"]]
    frozen = FrozenEstimator(detector.fit(durations))
    assert left_out(frozen, on, X, durations["wait"]) == [0, 1]
    with pytest.raises(TypeError, match="held durations at fit"):
        left_out(frozen, on, X, numbers["wait"])
    with pytest.raises(TypeError, match="held numbers at fit"):
        left_out(FrozenEstimator(detector.fit(numbers)), on, X, durations["wait"])
