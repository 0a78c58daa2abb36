import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import is_classifier, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.ensemble import IsolationForest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import skbp
from skbp import FitOnInliers, OutlierTransformer


@pytest.fixture
def data(calm):
    """Row 0 has an outlier in X, row 1 in y."""
    X = np.column_stack([calm(100), calm(100)[::-1]])
    y = X @ [1, 0.1]
    X[0, 0], y[1] = 50, 80
    return X, y


def test_strategies(data):
    X = data[0]
    X[2, 1] = np.nan
    before, upper = X.copy(), skbp.BPOutlierDetector().fit(X).upper_[0]
    for strategy, cell in (("clip", upper), ("nan", np.nan), ("indicator", 1)):
        expected = np.zeros(X.shape) if strategy == "indicator" else X.copy()
        expected[0, 0] = cell
        np.testing.assert_array_equal(
            OutlierTransformer(strategy=strategy).fit_transform(X), expected
        )
    np.testing.assert_array_equal(X, before)


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_inside_a_column_transformer(container, data, make_frame):
    frame = make_frame({"a": data[0][:, 0], "b": data[0][:, 1]})
    if hasattr(frame, "num_rows") and sklearn.__version__.startswith("1.6"):
        pytest.skip("this ColumnTransformer cannot select from an Arrow table")
    columns = make_column_transformer(
        (make_pipeline(OutlierTransformer(strategy="nan"), SimpleImputer()), ["a"]),
        (OutlierTransformer(strategy="indicator"), ["a", "b"]),
        verbose_feature_names_out=False,
    )
    out = columns.set_output(transform=container).fit_transform(frame)
    assert type(out).__module__.startswith(container)
    assert list(out.columns) == ["a", "a_outlier", "b_outlier"]
    assert np.asarray(out)[0] == pytest.approx([0, 1, 0], abs=0.05)


@pytest.mark.parametrize(
    ("model", "prefix"),
    [
        (make_pipeline(OutlierTransformer(), Ridge()), "outliertransformer__"),
        (FitOnInliers(Ridge()), ""),
    ],
)
def test_nested_parameters_of_the_default_detector_can_be_searched(model, prefix, data):
    X, y = data
    y[1], name = X[1, 0], prefix + "detector__alpha"
    search = GridSearchCV(model, {name: [1e-200, 0.05]}).fit(X, y)
    assert search.best_params_ == {name: 0.05}
    assert model.get_params()[prefix + "detector"] is None
    copy = pickle.loads(pickle.dumps(search.best_estimator_))
    np.testing.assert_array_equal(copy.predict(X), search.predict(X))


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(("on", "dropped"), [("X", [0]), ("y", [1]), ("both", [0, 1])])
def test_rows_targets_and_weights_are_left_out_together(
    on, dropped, routing, data, make_frame, rng
):
    (X, y), weights = data, rng.uniform(1, 9, 100)
    frame = make_frame({"a": X[:, 0], "b": X[:, 1]})
    kept = np.delete(np.arange(100), dropped)
    expected = Ridge().fit(X[kept], y[kept], sample_weight=weights[kept]).predict(X)
    with sklearn.config_context(enable_metadata_routing=routing):
        ridge = Ridge().set_fit_request(sample_weight=True) if routing else Ridge()
        pipeline = make_pipeline(FitOnInliers(ridge, on=on))
        name = "sample_weight" if routing else "fitoninliers__sample_weight"
        pipeline.fit(frame, make_frame({"y": y})["y"], **{name: weights.tolist()})
        np.testing.assert_allclose(pipeline.predict(frame), expected)
    assert np.flatnonzero(~pipeline[0].inlier_mask_).tolist() == dropped


def test_it_is_what_its_estimator_is(data):
    X, y = data
    assert is_regressor(FitOnInliers(Ridge()))
    assert not hasattr(FitOnInliers(Ridge()), "predict_proba")
    classifier = FitOnInliers(LogisticRegression()).fit(X, y > 0)
    assert is_classifier(classifier)
    assert classifier.predict_proba(X).shape == (100, 2)
    scaler = FitOnInliers(StandardScaler()).set_output(transform="pandas")
    assert scaler.fit_transform(X)["x0"][0] == pytest.approx(50, rel=0.05)


def test_other_detectors_and_inputs(data):
    X, y = data
    frame = pd.DataFrame({"a": X[:, 0], "town": "Vilnius"})
    numbers = make_column_transformer(("passthrough", ["a"]))
    detector = make_pipeline(numbers, skbp.BPOutlierDetector())
    ridge = make_pipeline(numbers, Ridge())
    assert FitOnInliers(ridge, detector).fit(frame, y).inlier_mask_.sum() == 99
    assert (
        FitOnInliers(Ridge(), on="y").fit(sparse.coo_matrix(X), y).inlier_mask_.sum()
        == 99
    )
    assert (
        not FitOnInliers(Ridge(), IsolationForest(random_state=0))
        .fit(X, y)
        .inlier_mask_[0]
    )
    by_column = skbp.BPOutlierDetector(["normal", "logistic"])
    assert (
        FitOnInliers(Ridge(), by_column, on="both").fit(X, y).inlier_mask_.sum() == 98
    )


def test_a_class_of_outliers_is_kept(data):
    labels = ["rare"] + ["a", "b", "b"] * 33
    with pytest.warns(skbp.OutlierWarning, match="class 'rare'"):
        model = FitOnInliers(LogisticRegression()).fit(data[0], labels)
    assert model.classes_.tolist() == ["a", "b", "rare"]


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (OutlierTransformer(strategy="drop"), ValueError, "strategy"),
        (OutlierTransformer(IsolationForest()), TypeError, "no bounds"),
        (OutlierTransformer("bp"), TypeError, "detector must be"),
        (FitOnInliers(Ridge(), on="x"), ValueError, "on must be"),
        (FitOnInliers(LogisticRegression(), on="y"), ValueError, "Class labels"),
        (FitOnInliers(SVR(kernel="precomputed")), ValueError, "precomputed"),
    ],
)
def test_errors(model, error, message, data):
    with pytest.raises(error, match=message):
        model.fit(*data)


@pytest.mark.filterwarnings("ignore:.*does not support sample_weight")
def test_a_weighted_search_over_an_estimator_whose_score_takes_no_weights(calm):
    grid = {"estimator__bandwidth": [30, 0.4]}
    search = GridSearchCV(skbp.FitOnInliers(KernelDensity()), grid, error_score="raise")
    search.fit(calm(300)[:, None], sample_weight=np.arange(1, 301))
    assert search.best_params_ == {"estimator__bandwidth": 0.4}


def test_polars_to_pandas_needs_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import polars as pl, skbp
X = pl.DataFrame({"x": [1.0, 2, 4, 5, 7, 900], "town": list("aabbcc"), "n": range(6)})
step = skbp.OutlierTransformer(skbp.BPOutlierDetector(columns=["x"]), strategy="nan")
out = step.set_output(transform="pandas").fit_transform(X)
print(out["x"].isna().sum(), "".join(out["town"]), out["n"].dtype)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["1", "aabbcc", "int64"]
