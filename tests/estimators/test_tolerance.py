"""The properties of `tolerance`, over everything that takes it."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

import skbp

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
N, SMALL, LARGE = 100, [10, 20], [30, 40]
X_AXIS = np.linspace(0, 1, N)


@pytest.fixture
def x(rng):
    """Two errors are under 5% off, and two are over."""
    x = rng.normal(1000, 1, N).clip(998, 1002)
    x[SMALL + LARGE] = 1040, 965, 1065, 930
    return x


FUNCTIONS = {
    "bp": skbp.bp_test,
    "any": partial(skbp.bp_test, family="any"),
    "lognormal": partial(skbp.bp_test, family="lognormal"),
    "gamma": partial(skbp.bp_test, family="gamma"),
    "davies_gather": skbp.davies_gather_test,
    "rosner": skbp.rosner_test,
    "bolshev": skbp.bolshev_test,
    "hawkins": skbp.hawkins_test,
    "series": skbp.series_test,
    "regression": partial(skbp.regression_test, X_AXIS),
}
DETECTORS = [
    skbp.BPOutlierDetector(),
    skbp.BPOutlierDetector("any"),
    skbp.DaviesGatherDetector(),
    skbp.RosnerDetector(),
    skbp.BolshevDetector(),
    skbp.HawkinsDetector(),
    skbp.RegressionDetector(),
    skbp.CellDetector(),
]


@pytest.mark.parametrize("tolerance", [50, "5%"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_only_removes_flags(name, tolerance, x):
    plain, result = FUNCTIONS[name](x), FUNCTIONS[name](x, tolerance=tolerance)
    kept = np.isin(np.arange(N), LARGE)
    assert plain.is_outlier[SMALL + LARGE].all() or name == "bolshev"
    assert (result.is_outlier == (plain.is_outlier & kept)).all()
    assert result.n_outliers == result.is_outlier.sum()
    assert (result.location, result.scale) == (plain.location, plain.scale)
    judged = getattr(result, "residuals", x)
    assert (
        result.is_outlier == (judged < result.lower) | (judged > result.upper)
    ).all()
    assert f"tolerance {tolerance}" in repr(result)
    assert FUNCTIONS[name](x, tolerance=100).pvalue == 1


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "binomial"])
def test_a_least_count_under_an_exposure(family):
    exposure = np.array([60, 30000, *[3000] * 30])
    x = np.array([9, 380, *np.resize([25, 30, 35, 28, 33, 29], 30)])
    run = partial(skbp.bp_test, x, family=family, exposure=exposure)
    plain, result = run(), run(tolerance=10)
    assert plain.is_outlier[0] and not result.is_outlier[0]
    assert (result.upper >= result.expected + 10).all() and (result.lower >= 0).all()
    # The clearest error is tolerated, so a lesser one sets the p-value.
    p = result.pvalue
    assert p > 100 * plain.pvalue
    assert run(tolerance=10, alpha=1e-12).pvalue == p
    if p < 0.9:
        assert run(tolerance=10, alpha=1.01 * p).n_outliers == 1
        assert run(tolerance=10, alpha=0.99 * p).n_outliers == 0


def test_a_share_tolerates_more_at_a_high_level(calm):
    level = np.linspace(100, 2000, N)
    x = level + calm(N)
    x[[5, 90]] = level[[5, 90]] + [3.2, 14]
    for run in (skbp.series_test, partial(skbp.regression_test, level)):
        p = run(x, tolerance="1%").pvalue
        assert run(x).pvalue < p
        assert run(x, tolerance="1%", alpha=1e-6).pvalue == pytest.approx(p)
        if p < 0.9:
            assert run(x, tolerance="1%", alpha=1.01 * p).n_outliers
            assert not run(x, tolerance="1%", alpha=0.99 * p).n_outliers


@pytest.mark.parametrize("wrap", ["alone", "groups", "new rows"])
@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
def test_detectors_stay_consistent(detector, wrap, x, calm):
    X = pd.DataFrame({"other": calm(N), "x": x})
    detector = clone(detector).set_params(tolerance={"x": "5%"})
    if wrap == "groups":
        X = pd.concat([X.assign(key="a"), X.assign(key="b")])[["key", "other", "x"]]
        detector = skbp.PerGroup(detector, by="key")
    if wrap == "new rows":
        history = X.assign(x=x.clip(998, 1002))
        detector = skbp.NoveltyDetector(detector, alpha=1e-4).fit(history)
    else:
        detector.fit(X)
    detector = pickle.loads(pickle.dumps(detector))
    is_flagged = detector.predict(X) < 0
    assert sorted(set(X.index[is_flagged])) == LARGE
    assert ((detector.decision_function(X) < 0) == is_flagged).all()
    report, summary = detector.report(X, near=3), detector.summary()
    assert report.flagged.sum() == is_flagged.sum()
    if wrap == "new rows":
        assert (
            detector.score_samples(X[["other", "x"]].iloc[SMALL].assign(other=0)) > 0.1
        ).all()
    else:
        assert summary.n_outliers.sum() == is_flagged.sum()
    if "family" in summary:
        own = summary[summary.note.str.contains("tolerance 5%")]
        assert own.lower.between(949, 951).all() and own.upper.between(1049, 1051).all()


@pytest.mark.parametrize("detector", [DETECTORS[0], DETECTORS[-1]], ids=repr)
def test_clipping_stops_at_the_tolerance(detector, x):
    detector = clone(detector).set_params(tolerance=50)
    clipped = skbp.OutlierTransformer(detector).fit_transform(x[:, None])[:, 0]
    assert clipped[SMALL + LARGE] == pytest.approx([1040, 965, 1050, 950], abs=1)


@pytest.mark.parametrize("on", ["y", "residuals"])
def test_a_model_keeps_the_tolerated_rows(on, x):
    detector = DETECTORS[0] if on == "y" else skbp.RegressionDetector()
    detector = clone(detector).set_params(tolerance={"y": 50})
    x = pd.Series(x, name="y")
    model = skbp.FitOnInliers(LinearRegression(), detector, on=on).fit(
        X_AXIS[:, None], x
    )
    assert (~model.inlier_mask_).nonzero()[0].tolist() == LARGE


def test_what_is_impossible_stays_flagged(calm):
    x = np.exp(calm(N))
    x[:2] = 0, 60
    result = skbp.bp_test(x, family="lognormal", limits=(None, 50), tolerance=1000)
    assert result.is_outlier.nonzero()[0].tolist() == [0, 1]
    assert result.pvalue == 0 and 0 < result.lower < 1e-9 and result.upper == 50
    regression = skbp.regression_test(X_AXIS, x, family="lognormal", tolerance=1000)
    assert regression.is_outlier.nonzero()[0].tolist() == [0]


def test_a_constant_history_is_a_gate():
    detector = skbp.BPOutlierDetector("any", tolerance=10)
    with pytest.warns(skbp.OutlierWarning, match="`tolerance`"):
        gate = skbp.NoveltyDetector(detector).fit([[1000]] * 20)
    assert gate.score_samples([[1001], [1010], [1011], [989]]).tolist() == [1, 1, 0, 0]
    assert skbp.series_test([48210] * 14 + [48211], tolerance=5).n_outliers == 0


def test_a_search_finds_it(x):
    labels = np.isin(np.arange(N), LARGE)
    every = np.arange(N)
    grid = {"tolerance": [None, "1%", "5%", 500]}
    search = GridSearchCV(skbp.BPOutlierDetector(), grid, cv=[(every, every)])
    assert search.fit(x[:, None], labels).best_params_ == {"tolerance": "5%"}


@pytest.mark.parametrize("bad", [-1, np.nan, "5", "-5%", "five%", True, [1, 2]])
def test_a_bad_one_is_refused(bad, x):
    with pytest.raises(ValueError, match=r"a number of 0 or more.*'5%'"):
        skbp.bp_test(x, tolerance=bad)


def test_one_for_another_column_is_refused(x):
    X = pd.DataFrame({"a": X_AXIS, "x": x})
    with pytest.raises(ValueError, match="'z', which is not a column"):
        skbp.CellDetector(tolerance={"z": 1}).fit(X)
    with pytest.raises(ValueError, match="only the target"):
        skbp.RegressionDetector(tolerance={"a": 1}).fit(X)
