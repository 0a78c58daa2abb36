"""family="auto", and the warning about a wrong family."""

import warnings

import numpy as np
import pytest
from scipy import stats

import skbp
from skbp._laws.families import FAMILIES
from skbp.simulation import contaminated_sample


@pytest.mark.parametrize("family", FAMILIES)
def test_auto_keeps_false_alarms_low_and_finds_outliers(family, fit_columns):
    options = {"family": family, "random_state": 5}
    X, _ = contaminated_sample(1000, 0, n_samples=300, **options)
    detector = fit_columns(skbp.BPOutlierDetector("auto"), X)
    assert np.mean(detector.n_outliers_ > 0) <= 0.12
    assert detector.families_.count(family) > 0.85 * 300
    X, truth = contaminated_sample(1000, 30, n_samples=100, distance=2, **options)
    assert fit_columns(detector, X).outlier_mask(X)[truth].mean() >= 0.9


def test_auto_on_rounded_data_and_a_stray_zero(calm):
    x = np.exp(3 + calm(500)).round(1)
    with pytest.warns(skbp.OutlierWarning, match="zero or negative"):
        result = skbp.bp_test(np.append(x, 0), family="auto")
    assert (result.family, result.n_outliers) == ("lognormal", 1)


def test_auto_keeps_to_the_families_of_the_method(rng):
    assert (
        skbp.bolshev_test(rng.weibull(1, 300), family="Auto", alpha=1e-9).family
        == "lognormal"
    )


def test_wrong_family_warns_and_names_a_better_one(make_frame, calm):
    X = make_frame({"fine": np.append(calm(399), 9), "skewed": np.exp(calm(400))})
    message = r"Column 'skewed' \('lognormal' fits better\)"
    with pytest.warns(skbp.OutlierWarning, match=message) as caught:
        skbp.BPOutlierDetector().fit(X)
    assert len(caught) == 1


def test_coarse_values_with_some_off_the_grid_do_not_contradict(rng):
    X = rng.normal(0, 0.7, (1000, 30))
    X[50:], X[0] = X[50:].round(), 99
    assert (skbp.BPOutlierDetector().fit(X).n_outliers_ == 1).all()


@pytest.mark.parametrize("family", list(FAMILIES)[:6])
def test_right_family_seldom_warns(family):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for n, planted in ((30, 2), (100, 3), (1000, 30), (1000, 120)):
            X, _ = contaminated_sample(
                n,
                planted,
                family=family,
                alternative="greater",
                distance=3,
                n_samples=75,
                random_state=n,
            )
            for x in X.T:
                skbp.bp_test(x, family=family)
    assert sum("contradicts" in str(each.message) for each in caught) < 0.01 * 300


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.chi2(1), stats.gamma(0.1), stats.loguniform(1e-3, 10)]
)
def test_right_distribution_with_an_edge_does_not_warn(law, rng):
    X = law.rvs((1000, 40), random_state=rng)
    X[:30] = 200 + rng.exponential(size=(30, 40))
    detector = skbp.BPOutlierDetector(law, calibration="asymptotic")  # no simulation
    assert detector.fit(X).outlier_mask(X)[:30].all()


def test_wrong_distribution_with_an_edge_warns(calm):
    x = np.exp(2 * calm(1000))
    with pytest.warns(skbp.OutlierWarning, match="'lognormal' fits better"):
        skbp.bp_test(x, family=stats.expon(), calibration="asymptotic")
