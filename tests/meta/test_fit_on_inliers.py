"""What FitOnInliers keeps, and the estimators and frames that need care."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn import config_context
from sklearn.cross_decomposition import PLSRegression
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skbp
from skbp import BPOutlierDetector, FitOnInliers


@pytest.fixture
def data(calm):
    """Row 0 has an outlier in X, and row 1 in y."""
    X = pd.DataFrame({"a": calm(100), "b": calm(100)[::-1]})
    y = (X["a"] + np.roll(calm(100), 7) / 10).rename("target")
    X.loc[0, "a"], y[1] = 50, 80
    return X, y


def left_out(model):
    return (~model.inlier_mask_).nonzero()[0].tolist()


def test_it_keeps_the_detectors_that_it_fitted(data):
    X, y = data
    assert FitOnInliers(Ridge()).fit(X, y).detector_.report(X)["row"].tolist() == [0]
    both = FitOnInliers(Ridge(), on="both").fit(X, y)
    assert (both.detector_.columns_, both.y_detector_.columns_) == (
        ["a", "b"],
        ["target"],
    )
    model = FitOnInliers(Ridge(), on="residuals").fit(X, y)
    assert model.detector_.coef_ == pytest.approx([1, 0], abs=0.05)
    assert sorted(model.detector_.report(X.join(y))["row"]) == left_out(model) == [0, 1]
    assert len(model.fit(X, np.c_[y, -y]).detector_) == 2


def test_cross_decomposition_transforms_every_row_of_both(data):
    model = FitOnInliers(PLSRegression(1))
    scores = model.fit_transform(*data)
    for own, expected in zip(scores, model.estimator_.transform(*data), strict=True):
        assert own == pytest.approx(expected)


def test_a_pipeline_that_ends_in_a_frozen_detector(data):
    X, y = data
    frozen = FrozenEstimator(BPOutlierDetector().fit(StandardScaler().fit_transform(X)))
    detector = make_pipeline(StandardScaler(), frozen)
    assert left_out(FitOnInliers(Ridge(), detector).fit(X, y)) == [0]
    with pytest.raises(ValueError, match="frozen"):
        FitOnInliers(Ridge(), detector, on="both").fit(X, y)


@pytest.mark.parametrize("is_nested", [False, True])
def test_rows_of_zero_weight_are_absent_under_an_alias(is_nested, data):
    X, y = data
    X[40:] += 30
    with config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight="exposure")
        model = FitOnInliers(make_pipeline(model) if is_nested else model)
        model.fit(X, y, exposure=1.0 * (np.arange(100) < 40))
    assert left_out(model) == [0, *range(40, 100)]


@pytest.mark.parametrize("in_pandas", [False, True])
def test_arrows_string_views(in_pandas, data):
    X = pa.table(
        {"a": data[0]["a"], "key": pa.array(["x", "y"] * 50, pa.string_view())}
    )
    if in_pandas:
        pytest.importorskip("pandas", "3")
        X = X.to_pandas(types_mapper=pd.ArrowDtype)
    numeric = BPOutlierDetector(columns=["a"])
    assert left_out(FitOnInliers(DummyRegressor(), numeric).fit(X, data[1])) == [0]
    assert skbp.PerGroup(numeric, by="key").fit(X).report(X)["key"].tolist() == ["x"]
