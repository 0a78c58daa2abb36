"""False alarms on clean data. benchmarks/false_alarms.py measures them closely."""

import numpy as np
import pytest
from scipy import stats

import skbp
from skbp._families.names import LOCATION_SCALE

ALTERNATIVES = ["two-sided", "greater", "less"]


def clean(family, n, size, rng):
    if isinstance(family, str):
        model = LOCATION_SCALE[family]
        return model.inverse(model.distribution.rvs(size=(n, size), random_state=rng))
    return family.rvs(size=(n, size), random_state=rng)


def assert_uniform(pvalues, slack=0.0):
    for alpha in (0.01, 0.05, 0.2, 0.5):
        error = np.sqrt(alpha * (1 - alpha) / len(pvalues))
        assert abs(np.mean(pvalues <= alpha) - alpha) < 4 * error + slack * alpha, alpha


@pytest.mark.parametrize("family", LOCATION_SCALE)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    "detector",
    [
        skbp.BPOutlierDetector(),
        skbp.DaviesGatherDetector(),
        skbp.DaviesGatherDetector(method="mle"),
    ],
    ids=repr,
)
def test_tabulated(detector, alternative, family, fit_columns, rng):
    detector.set_params(family=family, alternative=alternative)
    for n in (6, 35):
        assert_uniform(fit_columns(detector, clean(family, n, 4000, rng)).pvalues_)


@pytest.mark.parametrize(("n", "family"), [(320, "gumbel"), (1501, "normal")])
@pytest.mark.slow
def test_between_large_sizes(n, family, fit_columns, rng):
    X = clean(family, n, 3000, rng)
    assert_uniform(fit_columns(skbp.BPOutlierDetector(family), X).pvalues_)


@pytest.mark.parametrize("n", [10, 41, 700])
@pytest.mark.parametrize(
    "detector",
    [
        skbp.RosnerDetector(calibration="exact"),
        skbp.BolshevDetector(),
        skbp.HawkinsDetector(),
        skbp.HawkinsDetector(max_outliers=0.3, alternative="less"),
        skbp.BPOutlierDetector(stats.t(5)),
        skbp.BPOutlierDetector(stats.expon()),
        skbp.DaviesGatherDetector(stats.gamma(3)),
    ],
    ids=["rosner", "bolshev", "hawkins", "hawkins share", "t", "expon", "gamma"],
)
@pytest.mark.slow
def test_simulated_on_demand(detector, n, fit_columns, rng):
    X = clean(detector.family, n, 8000 if n < 100 else 1500, rng)
    assert_uniform(fit_columns(detector, X).pvalues_, slack=0.02)


def test_control_the_wrong_family_fails(fit_columns, rng):
    pvalues = fit_columns(
        skbp.BPOutlierDetector(), clean("logistic", 35, 4000, rng)
    ).pvalues_
    with pytest.raises(AssertionError):
        assert_uniform(pvalues)


def test_control_the_published_approximations_are_not_exact(fit_columns, rng):
    bp = skbp.BPOutlierDetector(calibration="asymptotic")
    flagged = fit_columns(bp, clean("normal", 20, 10_000, rng)).n_outliers_ > 0
    assert flagged.mean() == pytest.approx(0.011, abs=0.004)
    rosner = skbp.RosnerDetector(max_outliers=5)
    flagged = fit_columns(rosner, clean("normal", 10, 10_000, rng)).n_outliers_ > 0
    assert flagged.mean() == pytest.approx(0.135, abs=0.012)


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("correlation", [0, 0.9])
def test_alpha_holds_for_a_whole_table(correlation, rng):
    alarms = 0
    for _ in range(600):
        X = np.sqrt(1 - correlation) * rng.normal(size=(50, 200))
        X += np.sqrt(correlation) * rng.normal(size=(50, 1))
        alarms += skbp.BPOutlierDetector().fit(X).n_outliers_.any()
    assert 0 < alarms / 600 <= 0.065
