"""A value outside its limits is an outlier, and the test sees it as missing."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, StratifiedKFold

import skbp
from skbp import (
    BPOutlierDetector,
    CellDetector,
    NoveltyDetector,
    OutlierWarning,
    PerGroup,
)

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
LOW, HIGH = np.array([0, 0, -np.inf, 0]), np.array([120, np.inf, np.inf, 1])
NAMES = ["age", "income", "free", "member", "key"]
MAKERS = {
    "array": lambda X: X,
    "pandas": lambda X: pd.DataFrame(X, columns=NAMES),
    "polars": lambda X: pl.DataFrame(X, schema=NAMES, nan_to_null=True),
}
FOUR = {"columns": [0, 1, 2, 3]}
DETECTORS = {
    "bp": BPOutlierDetector(**FOUR),
    "any, one side": BPOutlierDetector("any", alternative="greater", **FOUR),
    "auto": BPOutlierDetector("auto", **FOUR),
    "davies_gather": skbp.DaviesGatherDetector(
        ["normal", "lognormal"] + ["normal"] * 2, **FOUR
    ),
    "rosner": skbp.RosnerDetector(**FOUR),
    "cells": CellDetector(**FOUR),
    "regression": skbp.RegressionDetector(0, **FOUR),
    "joint": skbp.MahalanobisDetector(**FOUR),
}
HOLDERS = {
    "plain": lambda detector: detector,
    "groups": lambda detector: PerGroup(detector, by=4),
    "novelty": NoveltyDetector,
    "both": lambda detector: NoveltyDetector(PerGroup(detector, by=4)),
}
FUNCTIONS = [
    skbp.bp_test,
    skbp.davies_gather_test,
    skbp.rosner_test,
    skbp.bolshev_test,
    skbp.hawkins_test,
    skbp.series_test,
]


def people(rng, n, shares):
    """A table in which these `shares` of each column are impossible, and their mask."""
    z = rng.normal(size=(n, 1)) + rng.normal(0, 0.4, (n, 3))
    X = np.c_[50 + 8 * z[:, 0], np.exp(9 + z[:, 1] / 3), z[:, 2], rng.random(n) < 0.4]
    X[0, 2] = 60
    is_impossible = rng.random((n, 4)) < shares
    wrong = np.c_[rng.choice([-1, 150], n), np.full(n, -999), X[:, 2], np.full(n, 9)]
    keys = np.arange(n) % 2
    return np.c_[np.where(is_impossible, wrong, X), keys], np.c_[
        is_impossible, keys < 0
    ]


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("name", DETECTORS)
@pytest.mark.parametrize(
    ("kind", "shares"),
    [
        ("array", [0.05, 0.1, 0, 0.02]),
        ("pandas", [0.6, 0, 0, 0]),
        ("polars", [0.05, 1, 0, 1]),
    ],
    ids=list(MAKERS),
)
def test_the_rule_for_every_detector(holder, name, kind, shares, rng):
    make, (X, is_impossible) = MAKERS[kind], people(rng, 160, shares)
    keys = [0, 1, 3] if kind == "array" else ["age", 1, "member"]
    limits = dict(zip(keys, [(0, 120), (0, None), [0, 1]], strict=True))
    limited = HOLDERS[holder](clone(DETECTORS[name]).set_params(limits=limits))
    limited = pickle.loads(pickle.dumps(clone(limited).fit(make(X))))
    plain = HOLDERS[holder](clone(DETECTORS[name]))
    plain.fit(make(np.where(is_impossible, np.nan, X)))

    for table, wrong in (X, is_impossible), people(rng, 40, [0.2, 0.2, 0, 0.2]):
        gaps, table, rows = (
            make(np.where(wrong, np.nan, table)),
            make(table),
            wrong.any(axis=1),
        )
        assert (limited.outlier_mask(table) == plain.outlier_mask(gaps) | wrong).all()
        assert ((limited.predict(table) < 0) == (plain.predict(gaps) < 0) | rows).all()
        scores = limited.score_samples(table)
        assert scores[~rows].tolist() == plain.score_samples(gaps)[~rows].tolist()
        assert (scores[rows] == (0 if holder in ("novelty", "both") else -1e30)).all()
        reasons = limited.report(table, near=1)["reason"]
        assert (reasons == "outside the limits").sum() == wrong.sum()
        assert (reasons == "far from the rest").sum() == plain.outlier_mask(gaps).sum()

    summary, is_by_row = limited.summary(), name in ("regression", "joint")
    counted = is_impossible.any(axis=1) if is_by_row else is_impossible
    assert summary["n_outside_limits"].sum() == counted.sum()
    if holder in ("plain", "groups"):
        flagged = (
            limited.predict(make(X)) < 0 if is_by_row else limited.outlier_mask(make(X))
        )
        assert (
            summary["n_outliers"].sum() == np.sum(limited.n_outliers_) == flagged.sum()
        )
        assert ((summary["pvalue"] == 0) >= (summary["n_outside_limits"] > 0)).all()


@pytest.mark.parametrize("test", FUNCTIONS)
@pytest.mark.parametrize("make", [np.array, pd.Series, pl.Series])
@pytest.mark.parametrize("count", [0, 3, 240])
def test_the_rule_for_every_function(test, make, count, rng):
    x = np.r_[np.full(count, -127), 60, rng.normal(20, 2, 120)]
    result = test(make(x), limits=(-40, 85), alternative="greater")
    plain = test(
        x[count:] if test is not skbp.series_test else np.where(x < -40, np.nan, x),
        alternative="greater",
    )
    assert result.outside_limits.tolist() == (x < -40).tolist()
    assert result.is_outlier[count:].tolist() == plain.is_outlier[-121:].tolist()
    assert result.n_outliers == result.is_outlier.sum() == plain.n_outliers + count
    assert result.pvalue == (0 if count else plain.pvalue)
    assert (f"{count} outside the limits" in repr(result)) == bool(count)
    if test is not skbp.series_test:
        assert (result.lower, result.upper) == (-40, plain.upper)


@pytest.mark.parametrize("test", FUNCTIONS)
def test_a_function_on_nothing_but_impossible_values(test):
    with pytest.warns(OutlierWarning, match="9 of 9.*units"):
        result = test([-1.0] * 9, limits=(0, None))
    assert (result.is_outlier.all(), result.pvalue) == (True, 0)
    assert "9 of 9 values are outside the limits" in repr(result)
    ax = skbp.OutlierDisplay.from_result(result, [-1.0] * 9).ax_
    assert "9 outside the limits" in ax.get_title()


@pytest.mark.parametrize("test", FUNCTIONS)
def test_the_few_values_within_the_limits_are_counted(test):
    result = test([1, 2, -1, -1, -1], limits=(0, None))
    assert "3 of 5 values are outside the limits" in repr(result)


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("name", [*DETECTORS, "bolshev", "hawkins"])
def test_a_detector_on_nothing_but_impossible_values(holder, name, rng):
    others = {
        "bolshev": skbp.BolshevDetector(**FOUR),
        "hawkins": skbp.HawkinsDetector(**FOUR),
    }
    X = people(rng, 30, 0)[0]
    detector = HOLDERS[holder](
        clone((DETECTORS | others)[name]).set_params(limits=(1e9, None))
    )
    with pytest.warns(OutlierWarning, match="most values are outside the limits"):
        assert (detector.fit_predict(X) == -1).all()
    assert detector.summary()["n_outliers"].sum() in (30, 120)
    assert detector.predict(np.c_[np.full((1, 4), 2e9), 0]) == 1


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("name", ["bp", "any, one side", "cells"])
def test_bounds_and_clipping_stay_within_the_limits(holder, name, rng):
    X = people(rng, 200, [0.05, 0.05, 0, 0.05])[0]
    limits = {0: (0, 120), 1: (0, None), 3: (0, 1)}
    detector = HOLDERS[holder](clone(DETECTORS[name]).set_params(limits=limits))
    step = skbp.OutlierTransformer(detector)
    clipped = step.fit_transform(X)[:, :4]
    assert ((clipped >= LOW) & (clipped <= HIGH)).all()
    if hasattr(step.detector_, "lower_"):
        assert (step.detector_.lower_ >= LOW).all()
        assert (step.detector_.upper_ <= HIGH).all()


@pytest.mark.parametrize("kind", ["index", "qq", "hist"])
@pytest.mark.parametrize("name", ["bp", "cells", "regression", "joint"])
def test_a_plot_tells_the_two_reasons_apart(name, kind, rng):
    X, is_impossible = people(rng, 100, [0.1, 0, 0, 0])
    detector = clone(DETECTORS[name]).set_params(limits={0: (0, 120)}).fit(X)
    ax = skbp.OutlierDisplay.from_estimator(detector, X, kind=kind).ax_
    assert f"{is_impossible.sum()} outside the limits" in ax.get_title()
    if kind == "index":
        drawn = [c for c in ax.collections if c.get_label() == "outside the limits"]
        assert sum(len(c.get_offsets()) for c in drawn) == is_impossible.sum()


def test_limits_hold_in_a_counter_an_identifier_and_a_row_without_a_group(rng):
    X = pd.DataFrame(
        {"year": 1900 + np.arange(100), "zip": rng.integers(1000, 9999, 100)}
    )
    X["size"], X["key"] = X["year"] + rng.normal(size=100), "a"
    X.loc[[3, 4], "year"], X.loc[5, "zip"], X.loc[3, "key"] = -1, 0, None
    cells = CellDetector(limits={"year": (1800, 2100), "zip": (1000, 9999)})
    for detector in cells, PerGroup(cells, by="key"), CellDetector(limits=(1, None)):
        flagged = [[3, 0], [4, 0], [5, 1]][
            : 2 if detector.get_params().get("limits") == (1, None) else 3
        ]
        assert np.argwhere(detector.fit(X).outlier_mask(X)).tolist() == flagged
        assert detector.columns_ == ["size"]
    assert cells.summary().loc["year", "n_outliers"] == 2
    assert len(skbp.OutlierDisplay.from_estimator(cells, X).axes_) == 3
    blank = skbp.OutlierTransformer(cells, strategy="nan").fit_transform(X)
    assert blank.isna().sum().tolist() == [2, 1, 0, 1]


def test_a_limit_itself_is_allowed_also_as_float32():
    x = np.linspace(0.1, 0.7, 30).astype(np.float32)
    result = skbp.bp_test(x, limits=(0.1, 0.7))
    assert (result.n_outliers, result.lower, result.upper) == (0, 0.1, 0.7)
    assert skbp.OutlierDisplay.from_result(result, x).ax_.get_title().startswith("no")


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"agee": (0, 1)}, "'agee', which is not a column"),
        ({"town": (0, 1)}, "'town'.*not read as numbers.*Convert"),
        ({"age": (9, 1)}, "'age'.*Swap"),
        ({"age": (0, np.nan)}, "'age'.*None for an open side"),
        ({"age": 120}, "'age' must be a pair"),
        ({"age": ("0", "9")}, "'age' must be a pair"),
        ({"age": (0, 1), 0: (0, 2)}, "'age' twice"),
        ([(0, 1), (0, 2)], "dict of such pairs"),
    ],
    ids=str,
)
@pytest.mark.parametrize("detector", [BPOutlierDetector, CellDetector])
def test_bad_limits_name_the_column_and_the_remedy(detector, limits, message, calm):
    X = pd.DataFrame({"age": calm(30), "town": ["a", "b"] * 15})
    with pytest.raises(ValueError, match=message):
        detector(columns="numeric", limits=limits).fit(X)


def test_a_search_over_limits(rng):
    X, y = rng.exponential(size=(300, 1)), np.where(np.arange(300) < 9, -1, 1)
    X[:9] = -0.01  # too near the smallest values for the test to find
    grid = {"limits": [None, (0, None), {0: (1, None)}]}
    search = GridSearchCV(BPOutlierDetector("any"), grid, cv=StratifiedKFold(3))
    assert search.fit(X, y).best_params_ == {"limits": (0, None)}


def test_fit_on_inliers_heeds_the_limits(calm):
    X = pd.DataFrame({"x": calm(80), "key": [0, 1] * 40})
    y = pd.Series(X["x"] + calm(81)[1:] / 2, name="y")
    regression = skbp.RegressionDetector(limits={"x": (-2, None), "y": (None, 2)})
    expected = {"X": X["x"] >= -2, "y": y <= 2}
    expected |= {"both": expected["X"], "residuals": expected["X"] & expected["y"]}
    by_x = BPOutlierDetector(alpha=1e-6, limits={"x": (-2, None)})
    by_y = PerGroup(BPOutlierDetector(alpha=1e-6, limits={"y": (None, 2)}), by="key")
    frozen = FrozenEstimator(clone(regression).fit(X.assign(y=y)))
    for on, detector in [
        ("X", by_x),
        ("both", by_x),
        ("y", by_y),
        ("residuals", regression),
        ("residuals", frozen),
    ]:
        model = skbp.FitOnInliers(DummyRegressor(), detector, on=on).fit(X, y)
        assert model.inlier_mask_.tolist() == expected[on].tolist(), on


@pytest.mark.parametrize(
    ("dtype", "limit", "value", "is_allowed"),
    [
        ("float64", 1 - 1e-9, 1.0, False),
        ("float32", 1 - 1e-9, 1.0, True),
        ("float16", 0.7, 0.7, True),
        ("float16", 0.7, 0.702, False),
    ],
)
def test_a_limit_allows_for_the_rounding_of_its_own_type(
    dtype, limit, value, is_allowed
):
    x = np.array([0.1, 0.2, 0.4, 0.5, 0.6, value], dtype)
    assert skbp.bp_test(x, limits=(0, limit)).is_outlier[-1] != is_allowed
    X = pd.DataFrame({"x": x, "other": np.arange(6.0)})
    detector = BPOutlierDetector(limits=pd.Series({"x": (0, limit)}))
    assert (detector.fit_predict(X)[-1] == 1) == is_allowed
