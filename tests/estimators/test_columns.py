"""Tables as they come: `columns`, and every kind of frame."""

import datetime

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from sklearn.compose import make_column_selector
from sklearn.dummy import DummyRegressor

import skbp


@pytest.fixture
def mixed(make_frame, calm):
    return make_frame(
        {
            "town": ["Vilnius", "Kaunas"] * 20,
            "size": np.append(calm(39), 30),
            "day": [datetime.datetime(2020, 1, 1 + i % 28) for i in range(40)],
            "count": np.append(-900, 9 * calm(39)).round().astype(int),
            "paid": [True, False] * 20,
        }
    )


@pytest.mark.parametrize(
    "columns",
    ["numeric", ["size", "count"], [1, -2], lambda X: ["size", 3]],
    ids=range(4),
)
def test_only_the_chosen_columns_are_tested(columns, mixed):
    detector = skbp.BPOutlierDetector(columns=columns).fit(mixed)
    assert detector.columns_ == ["size", "count"]
    left_out = ["town", "day", "paid"] if columns == "numeric" else []
    assert detector.summary().index.tolist() == detector.columns_ + left_out
    assert detector.feature_names_in_.tolist() == [
        "town",
        "size",
        "day",
        "count",
        "paid",
    ]
    assert np.argwhere(detector.outlier_mask(mixed)).tolist() == [[0, 3], [39, 1]]
    assert detector.upper_[0] == skbp.bp_test(mixed["size"], alpha=0.025).upper
    assert set(detector.report(mixed)["column"]) == {"size", "count"}


def test_a_selector_and_a_list_of_rows(calm):
    X = pd.DataFrame({"town": "Vilnius", "size": np.append(calm(39), 30)})
    by_type = skbp.RosnerDetector(columns=make_column_selector(dtype_include="number"))
    assert by_type.fit_predict(X).tolist() == [1] * 39 + [-1]
    rows, detector = X.to_numpy().tolist(), skbp.BPOutlierDetector(columns="numeric")
    assert detector.fit_predict(rows).tolist() == [1] * 39 + [-1]
    assert skbp.OutlierTransformer(detector).fit_transform(rows)[-1].tolist() == [
        "Vilnius",
        detector.upper_[0],
    ]


def test_the_error_lists_the_other_columns(mixed):
    with pytest.raises(
        TypeError, match=r"'town' holds text.*'day' holds.*columns=.numeric"
    ):
        skbp.BPOutlierDetector().fit(mixed)
    for columns in (["sise"], [], [1, "size"], [True], [9]):
        with pytest.raises(ValueError, match="columns"):
            skbp.BPOutlierDetector(columns=columns).fit(mixed)


@pytest.mark.parametrize("strategy", ["clip", "nan", "indicator"])
def test_the_transformer_passes_the_others_through(strategy, mixed):
    step = skbp.OutlierTransformer(
        skbp.BPOutlierDetector(columns=["size"]), strategy=strategy
    )
    out = step.fit_transform(mixed)
    name = "size" + "_outlier" * (strategy == "indicator")
    assert type(out) is type(mixed)
    assert step.get_feature_names_out().tolist() == [
        "town",
        name,
        "day",
        "count",
        "paid",
    ]
    assert all(
        out[other].equals(mixed[other]) for other in ("town", "day", "count", "paid")
    )
    expected = {"clip": step.detector_.upper_[0], "nan": np.nan, "indicator": 1}[
        strategy
    ]
    np.testing.assert_equal(np.asarray(out[name])[-1], expected)
    assert np.asarray(mixed["size"])[-1] == 30
    as_pandas = step.set_output(transform="pandas").transform(mixed)
    assert as_pandas["count"].dtype.kind == "i"


def test_swapped_or_renamed_columns_are_refused(make_frame, calm):
    a, b = calm(30), 100 + calm(30)
    detector = skbp.BPOutlierDetector().fit(make_frame({"a": a, "b": b}))
    for columns in ({"b": b, "a": a}, {"a": a, "c": b}, {"a": a}):
        with pytest.raises(ValueError, match="feature names"):
            detector.predict(make_frame(columns))
    assert (detector.predict(pd.DataFrame({"a": a, "b": b})) == 1).all()


def test_a_lazy_frame_must_be_collected(calm):
    with pytest.raises(TypeError, match=r"collect\(\)"):
        skbp.BPOutlierDetector().fit(pl.LazyFrame({"a": calm(30)}))


def test_fitted_values_can_be_passed_back(calm):
    X = pd.DataFrame(
        {
            "a": calm(300).round(1),
            "b": np.exp(calm(300)),
            "c": range(300),
            "d": calm(300),
        }
    )
    first = skbp.BPOutlierDetector(["auto", "auto", "auto", stats.t(9)]).fit(X)
    for family, step in (
        (first.summary()["family"][::-1], first.resolution_),
        (first.families_, first.summary()["resolution"]),
    ):
        again = skbp.BPOutlierDetector(family, resolution=step).fit(X)
        pd.testing.assert_frame_equal(again.summary(), first.summary())


def test_booleans_with_gaps_are_not_numeric(calm):
    X = pd.DataFrame({"paid": [None, True, False, np.nan] * 15, "x": calm(60)})
    X["y"] = X["x"] + np.append(30, calm(59) / 5)
    detector = skbp.RegressionDetector(columns="numeric")
    assert (detector.fit_predict(X) < 0).nonzero()[0].tolist() == [0]
    assert detector.columns_ == ["x", "y"]


def test_the_types_and_selectors_of_polars(calm):
    X = pl.DataFrame({"x": np.append(calm(39), 30), "record": [{"a": 1}] * 40})
    X = X.with_columns(
        pair=pl.Series([[1, 2]] * 40, dtype=pl.Array(pl.Int64, 2)),
        huge=pl.Series([10**6, *range(39)], dtype=pl.Int128),
    )
    for columns in (
        "numeric",
        ["x", "huge"],
        pl.selectors.numeric(),
        nw.selectors.numeric(),
    ):
        detector = skbp.BPOutlierDetector(columns=columns)
        assert np.argwhere(detector.fit(X).outlier_mask(X)).tolist() == [
            [0, 3],
            [39, 0],
        ]
        assert (
            skbp.OutlierTransformer(detector).fit_transform(X)["pair"].equals(X["pair"])
        )
    with pytest.raises(TypeError, match=r"'record' holds lists or records.*numeric"):
        skbp.BPOutlierDetector().fit(X)
    with pytest.raises(TypeError, match="selector of polars"):
        skbp.BPOutlierDetector(columns=pl.selectors.numeric()).fit(np.c_[calm(9)])


def test_a_mask_by_name_and_repeated_names(calm):
    X = pd.DataFrame({"x": calm(30), "y": np.append(calm(29), 30)})
    by_name = skbp.BPOutlierDetector(columns=pd.Series({"y": True, "x": False}))
    assert by_name.fit(X).columns_ == ["y"]
    twice = X.set_axis([7, 7], axis=1)
    assert skbp.qn_scale(twice).tolist() == skbp.qn_scale(X).tolist()


@pytest.mark.parametrize("build", [pa.table, pa.record_batch])
def test_rows_are_left_out_of_arrow_data(build, calm):
    days = np.arange(40).astype("M8[D]").astype("M8[us]")
    X = build({"x": np.append(calm(39), 30), "day": days})
    model = skbp.FitOnInliers(DummyRegressor(), skbp.BPOutlierDetector(columns=["x"]))
    assert model.fit(X, calm(40)).inlier_mask_.tolist() == [True] * 39 + [False]


def test_huge_integer_keys_pass_through_whole(calm):
    X = np.c_[np.repeat([2**60 + 1, 2**60 + 2], 20), (50 * calm(40)).astype(int)]
    out = skbp.OutlierTransformer(skbp.PerGroup(by=0)).fit_transform(X)
    assert out[:, 0].tolist() == X[:, 0].tolist()


@pytest.mark.parametrize("detector", [skbp.BPOutlierDetector, skbp.CellDetector])
def test_a_callable_chooses_the_columns_once(detector, calm):
    calls = []
    detector(columns=lambda X: calls.append(X) or [0]).fit(np.c_[calm(30), calm(30)])
    assert len(calls) == 1
