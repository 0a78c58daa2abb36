import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skbp
from skbp._families.names import LOCATION_SCALE


@pytest.fixture
def frame(calm):
    """Outliers in rows "r0" (low size) and "r1" (high weight)."""
    columns = {"size": np.r_[-15, calm(99)], "weight": np.exp(np.r_[0, 8, calm(98)])}
    return pd.DataFrame(columns, index=[f"r{i}" for i in range(100)])


def test_detector_is_the_function_at_alpha_over_the_columns(method, frame):
    (test, detector), families = method, ["normal", "lognormal"]
    for correction, alpha in (("bonferroni", 0.025), (None, 0.05)):
        fit = detector(family=families, correction=correction).fit(frame)
        for j, name in enumerate(frame):
            result = test(frame[name], family=families[j], alpha=alpha)
            assert (fit.lower_[j], fit.upper_[j]) == (result.lower, result.upper)
            assert (fit.location_[j], fit.scale_[j]) == (result.location, result.scale)
            assert (fit.pvalues_[j], fit.n_outliers_[j]) == (result.pvalue, 1)


def test_a_label_never_depends_on_the_batch(frame):
    detector = skbp.BPOutlierDetector({"weight": "lognormal"})
    labels = detector.fit_predict(frame)
    assert labels.tolist() == [-1, -1] + [1] * 98
    assert [detector.predict(frame[i : i + 1])[0] for i in range(4)] == [-1, -1, 1, 1]


def test_scores_are_distances_in_units_of_the_bound(calm):
    detector = skbp.BPOutlierDetector().fit(calm(101)[:, None])
    lower, upper = detector.lower_[0], detector.upper_[0]
    x = [0, upper / 2, upper, np.nextafter(upper, 99), 3 * lower, np.nan, 1e308]
    X = np.array(x)[:, None]
    assert detector.score_samples(X)[:-1] == pytest.approx([0, -0.5, -1, -1, -3, 0])
    assert np.isfinite(detector.score_samples(X)).all()
    assert detector.predict(X).tolist() == [1, 1, 1, -1, -1, 1, -1]
    assert ((detector.decision_function(X) < 0) == (detector.predict(X) < 0)).all()


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_scores_agree_with_labels_under_a_log_family(alternative, calm):
    detector = skbp.BPOutlierDetector("weibull", alternative=alternative)
    X = np.array([[-1], [0], [1e-300], [1], [1e300]])
    scores = detector.fit(-np.log(stats.norm.cdf(calm(50)))[:, None]).score_samples(X)
    low, high = alternative != "greater", alternative != "less"
    assert (scores < -1).tolist() == [low, low, low, False, high]
    assert np.isfinite(scores).all()


def test_report_and_summary(frame):
    detector = skbp.BPOutlierDetector({"weight": "lognormal"})
    with pytest.raises(NotFittedError):
        detector.summary()
    report = detector.fit(frame).report(frame)
    assert list(report) == [
        "row",
        "column",
        "value",
        "zscore",
        "side",
        "alone",
        "expected",
    ]
    assert report[["row", "column", "side", "alone"]].to_numpy().tolist() == [
        ["r0", "size", "lower", True],
        ["r1", "weight", "upper", True],
    ]
    assert report["zscore"].tolist() == pytest.approx([-15, 8], rel=0.1)
    assert list(detector.report(frame[2:])) == list(report)
    assert detector.report(frame[2:]).empty
    summary = detector.summary()
    assert summary.loc["weight", ["family", "n", "n_outliers"]].tolist() == [
        "lognormal",
        100,
        1,
    ]


def test_report_on_arrays_and_a_multi_index(frame):
    X = frame[["size"]]
    report = skbp.BPOutlierDetector().fit(X.to_numpy()).report(X.to_numpy())
    assert report[["row", "column"]].to_numpy().tolist() == [[0, 0]]
    X = X.set_index(pd.MultiIndex.from_product([range(50), ["a", "b"]]))
    assert skbp.BPOutlierDetector().fit(X).report(X)["row"].tolist() == [(0, "a")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": ["normal"]}, "1 entries, and X has 2"),
        ({"family": {"wieght": "weibull"}}, "does not have: 'wieght'"),
        ({"resolution": {"size": -1}}, "resolution"),
        ({"correction": "holm"}, "correction"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"n_jobs": 1.5}, "n_jobs"),
    ],
)
def test_bad_options(options, message, frame):
    with pytest.raises(ValueError, match=message):
        skbp.BPOutlierDetector(**options).fit(frame)


@pytest.mark.parametrize(
    "detector",
    [
        skbp.BPOutlierDetector("auto"),
        skbp.DaviesGatherDetector("gumbel", method="mle"),
        skbp.RosnerDetector(),
    ],
    ids=repr,
)
def test_n_jobs_changes_nothing(detector, rng):
    X = rng.gumbel(9, 2, size=(150, 70))
    X[:, ::3], X[0, ::4], X[1, ::7], X[:, 68] = X[:, ::3].round(), np.nan, 99, 1
    found = []
    for n_jobs in (None, 3):
        with pytest.warns(skbp.OutlierWarning) as caught:
            fit = clone(detector).set_params(n_jobs=n_jobs).fit(X)
        found.append((fit.summary(), [str(warning.message) for warning in caught]))
    pd.testing.assert_frame_equal(found[0][0], found[1][0], check_exact=True)
    assert found[0][1] == found[1][1]


@pytest.mark.parametrize(
    "family",
    ["auto", stats.t(5), ["cauchy", stats.t(5)]],
    ids=["auto", "scipy", "list"],
)
@pytest.mark.filterwarnings("ignore:.*contradicts")
def test_clone_and_pickle(family, frame):
    detector = clone(skbp.BPOutlierDetector(family)).fit(frame)
    copy = pickle.loads(pickle.dumps(detector))
    np.testing.assert_array_equal(
        copy.score_samples(frame), detector.score_samples(frame)
    )
    assert copy.report(frame).equals(detector.report(frame))


def test_a_fit_keeps_no_data_and_nothing_private(rng):
    stored = pickle.dumps(skbp.BPOutlierDetector().fit(rng.normal(size=(50_000, 2))))
    assert len(stored) < 2000
    assert stored.count(b"skbp") == 1


@pytest.mark.parametrize(
    "name",
    [
        "BPOutlierDetector",
        "DaviesGatherDetector",
        "RosnerDetector",
        "BolshevDetector",
        "HawkinsDetector",
    ],
)
def test_the_stored_state_of_format_1_still_predicts(name):
    """Released pickles hold this class path and this state: never change either."""
    detector = pickle.loads(f"cskbp._sklearn.detectors\n{name}\n.".encode())()
    state = {
        "n_features_in_": 2,
        "families_": ["normal", "lognormal"],
        "offset_": -1.0,
        "_family_specs": ["normal", "lognormal"],
        "_labels": [0, 1],
        "_alone": (np.array([-5.0, 0.1]), np.array([5.0, 10.0])),
    }
    arrays = {
        "location_": [0, 0],
        "scale_": [1, 1],
        "lower_": [-4, 0.1],
        "upper_": [4, 10],
    }
    arrays |= {
        "pvalues_": [1, 1],
        "n_outliers_": [0, 0],
        "n_samples_": [9, 9],
        "resolution_": [0, 0],
    }
    vars(detector).update(state, **{key: np.array(v) for key, v in arrays.items()})
    X = [[2, 1], [-4.5, 1], [0, 100]]
    assert detector.predict(X).tolist() == [1, -1, -1]
    assert detector.score_samples(X) == pytest.approx([-0.5, -1.125, -2])
    assert detector.report(X)["alone"].tolist() == [True, False]
    assert set(detector.summary()["family"]) <= set(LOCATION_SCALE)


def test_reordered_columns_are_refused_whatever_their_names(calm):
    X = pd.DataFrame({2020: calm(30), 2021: 100 + calm(30)})
    with pytest.raises(ValueError, match="another order"):
        skbp.BPOutlierDetector().fit(X).predict(X[[2021, 2020]])


def test_last_step_of_a_pipeline(frame):
    pipeline = make_pipeline(StandardScaler(), skbp.BPOutlierDetector())
    assert pipeline.fit_predict(frame[["size"]]).tolist() == [-1] + [1] * 99


@pytest.mark.parametrize(
    "detector",
    [
        skbp.BPOutlierDetector(),
        skbp.BPOutlierDetector("any"),
        skbp.RegressionDetector(),
        skbp.MahalanobisDetector(),
        skbp.CellDetector(),
        skbp.PerGroup(by=2),
    ],
    ids=repr,
)
def test_a_report_goes_on_to_the_nearest_rows(detector, calm):
    X = np.c_[calm(200), np.r_[40, -3.1, calm(198)], np.arange(200) % 2]
    X = X if isinstance(detector, skbp.PerGroup) else X[:, :2]
    report, plain = detector.fit(X).report(X, near=3), detector.report(X)
    assert list(report) == [*plain, "flagged"]
    assert report["flagged"].tolist() == [True, False, False, False]
    assert (
        report["row"].tolist()
        == detector.score_samples(X).argsort(kind="stable")[:4].tolist()
    )
    assert report.set_index("row").loc[1, ["column", "value"]].tolist() == [1, -3.1]
    assert len(detector.report(X[:2], near=9)) == 2
    with pytest.raises(ValueError, match="near"):
        detector.report(X, near=-1)


def test_a_summary_says_what_is_significant_only_by_itself(calm):
    X = np.column_stack([np.append(calm(99), 4.8), *[calm(100)] * 49])
    notes = skbp.BPOutlierDetector().fit(X).summary()["note"]
    assert "significant by itself" in notes[0]
    assert set(notes[1:]) == {""}
