"""Working with the rest of scikit-learn, SciPy and joblib."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import DBSCAN, KMeans
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import AdaBoostClassifier, BaggingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

import skbp
from skbp import FitOnInliers
from skbp._distributions import scipy_distributions

needs_new_scipy = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy 1.15")


@pytest.fixture
def data(calm):
    """Row 0 has an outlier in X, row 1 in y."""
    X = np.column_stack([calm(100), calm(100)[::-1]])
    y = X @ [1, 0.1] + np.roll(calm(100), 7) / 10
    X[0, 0], y[1] = 50, 80
    return X, y


def left_out(model):
    return (~model.inlier_mask_).nonzero()[0].tolist()


@pytest.mark.parametrize(
    ("moved", "standard"),
    [
        (stats.norm(100, 15), stats.norm()),
        (stats.t(5, loc=-3, scale=0.1), stats.t(df=5)),
    ],
    ids=["norm", "t"],
)
def test_only_the_shape_of_a_distribution_counts(moved, standard, calm):
    x = np.append(50 + 4 * calm(39), 99)
    first, second = (
        skbp.bp_test(x, family=distribution) for distribution in (moved, standard)
    )
    assert (first.location, first.scale) == (second.location, second.scale)
    np.testing.assert_array_equal(first.zscores, second.zscores)
    assert first.location == pytest.approx(50, abs=0.3)
    assert skbp.qn_scale(x, family=moved) == first.scale


@needs_new_scipy
def test_distributions_of_the_newer_kind(calm):
    x = np.append(50 + 4 * calm(39), 99)
    named, new = skbp.bp_test(x), skbp.bp_test(x, family=stats.Normal(mu=100, sigma=15))
    assert new.zscores == pytest.approx(named.zscores, rel=0.01, abs=1e-9)
    made = stats.make_distribution(stats.t)(df=5)
    assert skbp.bp_test(x, family=made).upper == pytest.approx(
        skbp.bp_test(x, family=stats.t(5)).upper, rel=1e-3
    )
    with pytest.raises(TypeError, match=r"Normal\(\)"):
        skbp.bp_test(x, family=stats.Normal)


def test_a_histogram_needs_no_call(calm):
    distribution = stats.rv_histogram(
        np.histogram(100 + 15 * calm(5000), 30), density=False
    )
    x = np.append(calm(39), 30)
    result = skbp.bp_test(x, family=distribution)
    assert result.zscores[-1] == pytest.approx(skbp.bp_test(x).zscores[-1], rel=0.02)


def test_scores_and_reports_read_no_quantiles(data, monkeypatch):
    detector = skbp.BPOutlierDetector(stats.logistic(), calibration="asymptotic").fit(
        data[0]
    )
    monkeypatch.delattr(scipy_distributions, "_tabulate_own")
    assert detector.decision_function(data[0][:1]) < 0
    assert detector.report(data[0])["row"].tolist() == [0]


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_every_detector_on_a_process_backend(backend, data):
    families = ("laplace", "any", "auto", "gumbel_min")
    detectors = [skbp.BPOutlierDetector(family) for family in families]
    detectors += [
        skbp.BPOutlierDetector(stats.t(5), calibration="asymptotic", rule="likelihood")
    ]
    detectors += [skbp.DaviesGatherDetector("cauchy"), skbp.RosnerDetector()]
    detectors += [skbp.BolshevDetector(), skbp.HawkinsDetector()]
    for detector in detectors:
        expected = detector.fit(data[0][:12]).summary()
        with joblib.parallel_config(backend=backend):
            found = detector.set_params(n_jobs=2).fit(data[0][:12]).summary()
        pd.testing.assert_frame_equal(found, expected)


def test_a_warning_points_at_the_users_line():
    X = np.ones((9, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        skbp.BPOutlierDetector().fit_predict(X)
        make_pipeline(skbp.OutlierTransformer(), Ridge()).fit(X, X)
    assert [each.filename for each in caught] == [__file__] * 2


class ZeroForInliers(BaseEstimator):
    """Labels as PyOD does."""

    def fit_predict(self, X):
        return (X[:, 0] > 9).astype(int)


def test_other_label_conventions(data):
    assert left_out(FitOnInliers(Ridge(), ZeroForInliers()).fit(*data)) == [0]
    assert left_out(FitOnInliers(Ridge(), DBSCAN(3)).fit(*data)) == [0]
    assert left_out(FitOnInliers(Ridge(), DBSCAN(3, min_samples=1)).fit(*data)) == []


@pytest.mark.parametrize("container", ["default", "pandas"])
def test_cross_fitting_does_not_leak_the_target(container, data):
    y, names = data[1], np.arange(100)[:, None]  # each row is its own category
    model = FitOnInliers(TargetEncoder(), on="y").set_output(transform=container)
    out = pd.DataFrame(model.fit_transform(names, y))
    assert out.index.tolist() == list(range(100))
    # No fold has seen a row's category, so each inlier gets one of five folds' means.
    assert out.drop(index=1).iloc[:, 0].nunique() == 5
    assert np.unique(model.transform(names)).size == 100


def test_ensembles_pass_weights(data, rng):
    (X, y), weights = data, rng.uniform(1, 99, 100)
    both = MultiOutputRegressor(FitOnInliers(Ridge())).fit(
        X, np.c_[y, y], sample_weight=weights
    )
    expected = Ridge().fit(X[1:], y[1:], weights[1:]).predict(X)
    np.testing.assert_allclose(both.predict(X)[:, 0], expected)
    classifier = FitOnInliers(LogisticRegression())
    assert (
        AdaBoostClassifier(classifier, n_estimators=3).fit(X, y > 0).score(X, y > 0)
        > 0.8
    )
    calibrated = CalibratedClassifierCV(classifier, ensemble=False).fit(
        X, y > 0, weights
    )
    inner = calibrated.calibrated_classifiers_[0].estimator.estimator_
    np.testing.assert_allclose(
        inner.coef_, LogisticRegression().fit(X[1:], y[1:] > 0, weights[1:]).coef_
    )


def test_an_estimator_without_weights_is_still_resampled(data):
    bagged = BaggingRegressor(
        FitOnInliers(KNeighborsRegressor()), 5, random_state=0
    ).fit(*data)
    # Copies of a row would raise false alarms.
    assert all(np.ptp(each.estimator_._fit_X[:, 0]) < 9 for each in bagged.estimators_)
    assert np.mean([each.inlier_mask_.mean() for each in bagged.estimators_]) > 0.97


@pytest.mark.parametrize("routing", [False, True])
def test_a_transformer_gets_its_weights(routing, data, rng):
    (X, y), weights = data, rng.uniform(1, 99, 100)
    with sklearn.config_context(enable_metadata_routing=routing):
        scaler, ridge, name = StandardScaler(), Ridge(), "fitoninliers__sample_weight"
        if routing:
            scaler.set_fit_request(sample_weight=True)
            ridge.set_fit_request(sample_weight=False)
            name = "sample_weight"
        pipeline = make_pipeline(FitOnInliers(scaler), ridge).fit(
            X, y, **{name: weights}
        )
    np.testing.assert_allclose(
        pipeline[0].estimator_.mean_, np.average(X[1:], 0, weights[1:])
    )


def test_a_selector_is_for_x_alone(data):
    X, y = pd.DataFrame(data[0], columns=["a", "b"]), data[1]
    selector = make_column_transformer(("passthrough", ["a"]))
    for detector in (
        make_pipeline(selector, StandardScaler(), skbp.BPOutlierDetector()),
        skbp.BPOutlierDetector({"a": "logistic"}, columns=["a"]),
    ):
        assert left_out(FitOnInliers(Ridge(), detector, on="both").fit(X, y)) == [0, 1]


def test_delegated_methods(data):
    X = data[0]
    pca = FitOnInliers(PCA())
    np.testing.assert_allclose(pca.inverse_transform(pca.fit_transform(X)), X)
    assert pca.score_samples(X).argmin() == 0
    assert FitOnInliers(DBSCAN(3)).fit_predict(X).tolist() == [-1] + [0] * 99
    means = FitOnInliers(KMeans(2, n_init=1, random_state=0))
    np.testing.assert_array_equal(means.fit_predict(X), means.predict(X))
    assert not hasattr(FitOnInliers(Ridge()), "fit_predict")


@pytest.mark.parametrize(
    "cv",
    [[(np.arange(70), np.arange(70, 100))], PredefinedSplit([-1] * 70 + [0] * 30)],
    ids=["list", "predefined"],
)
def test_fixed_splits_keep_their_rows(cv, data):
    X, y = data
    model = FitOnInliers(GridSearchCV(Ridge(), {"alpha": [1]}, cv=cv), on="both").fit(
        X, y
    )
    expected = Ridge().fit(X[2:70], y[2:70]).score(X[70:], y[70:])
    assert model.estimator_.best_score_ == pytest.approx(expected)


def test_a_target_is_clipped_and_a_frozen_detector_stays_frozen(data):
    X, y = data
    model = TransformedTargetRegressor(
        Ridge(), transformer=skbp.OutlierTransformer(), check_inverse=False
    )
    assert model.fit(X[1:], y[1:]).score(X[2:], y[2:]) > 0.9
    frozen = FrozenEstimator(skbp.BPOutlierDetector().fit(X * 100))
    np.testing.assert_array_equal(skbp.OutlierTransformer(frozen).fit_transform(X), X)
    assert left_out(FitOnInliers(Ridge(), frozen).fit(X, y)) == []


def test_rows_of_no_weight_in_a_pipeline_shape_nothing(calm):
    X, weights = np.c_[np.r_[9, calm(59), 20 * calm(90)]], np.arange(150) < 60
    model = FitOnInliers(make_pipeline(Ridge()))
    assert not model.fit(X, X[:, 0], ridge__sample_weight=1.0 * weights).inlier_mask_[0]


@pytest.mark.parametrize(
    "change",
    [lambda X: X.astype("Float64"), lambda X: X.assign(paid=X["a"] > 0)],
    ids=range(2),
)
def test_copies_count_once_in_any_frame(change, rng):
    X = pd.DataFrame(rng.normal(size=(60, 2)), columns=["a", "b"])
    X = X.iloc[np.r_[np.arange(60), [X["a"].argmax()] * 25]]
    model = FitOnInliers(Ridge(), skbp.BPOutlierDetector(columns=["a", "b"]))
    assert model.fit(change(X), X["b"]).inlier_mask_.all()


def test_residuals_take_a_frozen_detector_and_a_late_switch(data):
    X, y = data
    frozen = FrozenEstimator(skbp.RegressionDetector(0).fit(np.c_[y, X[:, 0]][2:]))
    assert left_out(FitOnInliers(Ridge(), frozen, on="residuals").fit(X[:, :1], y)) == [
        0,
        1,
    ]
    with pytest.raises(ValueError, match="frozen detector"):
        FitOnInliers(Ridge(), frozen, on="residuals").fit(np.c_[X, X], y)
    model = sklearn.clone(FitOnInliers(Ridge()).set_params(detector__alpha=0.01))
    assert left_out(model.set_params(on="residuals").fit(X[:, :1], y)) == [0, 1]
    assert model.detector.alpha == 0.01
