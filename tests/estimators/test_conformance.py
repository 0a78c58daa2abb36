"""scikit-learn's own checks."""

import pytest
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, get_tags

import skbp

# The checks fit on ten rows, and on integer columns with few values.
pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")

DEFAULTS = [
    skbp.BPOutlierDetector(),
    skbp.DaviesGatherDetector(),
    skbp.RosnerDetector(),
    skbp.BolshevDetector(),
    skbp.HawkinsDetector(),
]
NO_EXEMPTION = [
    skbp.NoveltyDetector(),
    skbp.BPOutlierDetector("gumbel"),
    skbp.DaviesGatherDetector("gumbel"),
    *(skbp.OutlierTransformer(strategy=s) for s in ("clip", "nan", "indicator")),
    skbp.FitOnInliers(Ridge()),
    skbp.FitOnInliers(Ridge(), on="y"),
    skbp.FitOnInliers(LogisticRegression()),
    skbp.FitOnInliers(StandardScaler()),
]


@estimator_checks.parametrize_with_checks(NO_EXEMPTION)
def test_with_no_exemption(estimator, check):
    assert skbp.expected_failed_checks(estimator) == {}
    check(estimator)


EXEMPT = [
    *DEFAULTS,
    skbp.BPOutlierDetector("auto"),
    skbp.BPOutlierDetector("any", columns=[0]),
    skbp.PerGroup(by=0),
    skbp.RegressionDetector(),
    skbp.MahalanobisDetector(),
    skbp.CellDetector(),
]


@estimator_checks.parametrize_with_checks(
    [*EXEMPT, skbp.SeriesMonitor()], expected_failed_checks=skbp.expected_failed_checks
)
def test_with_strict_expected_failures(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "detector", [*EXEMPT, skbp.BPOutlierDetector("t(9)")], ids=repr
)
def test_the_two_pass_with_an_outlier_planted(detector, monkeypatch):
    def blobs_with_an_outlier(**options):
        X, y = make_blobs(**options)
        X[:, 0] = y if isinstance(detector, skbp.PerGroup) else X[:, 0]
        X[0, int(not detector.get_params().get("columns"))] = 100
        return X, y

    names = skbp.expected_failed_checks(detector)
    assert sorted(names) == ["check_outliers_fit_predict", "check_outliers_train"]
    monkeypatch.setattr(estimator_checks, "make_blobs", blobs_with_an_outlier)
    for name in names:
        getattr(estimator_checks, name)(type(detector).__name__, detector)


@pytest.mark.parametrize(
    "estimator", [DEFAULTS[0], skbp.OutlierTransformer()], ids=repr
)
def test_column_names_are_checked(estimator):
    estimator_checks.check_dataframe_column_names_consistency("skbp", estimator)


POSITIVE = ["lognormal", "gamma", "poisson", "nbinom", "binomial", "betabinom"]


@pytest.mark.parametrize(
    "estimator",
    [
        *map(skbp.BPOutlierDetector, POSITIVE),
        skbp.BPOutlierDetector("binomial", exposure=0),
        skbp.OutlierTransformer(skbp.RosnerDetector("lognormal")),
        skbp.NoveltyDetector(skbp.BPOutlierDetector("poisson")),
        skbp.MahalanobisDetector("lognormal"),
    ],
    ids=repr,
)
def test_a_family_names_exactly_the_checks_that_it_fails(estimator):
    results = estimator_checks.check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {each["check_name"] for each in results if each["status"] == "failed"}
    reasons = skbp.expected_failed_checks(estimator)
    assert set(reasons) == failed
    assert get_tags(estimator).input_tags.positive_only is True
    assert "check_positive_only_tag_during_fit" not in failed or len(failed) > 20
    if "poisson" in repr(estimator):
        assert "fractions" in reasons["check_fit_idempotent"]
