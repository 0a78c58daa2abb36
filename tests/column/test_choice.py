"""family="auto", and the warning about a wrong family."""

import warnings

import numpy as np
import pytest
from scipy import stats

import skbp
from skbp._choice.binned_likelihood import Bins
from skbp._families.names import LOCATION_SCALE
from skbp.simulation import contaminated_sample


@pytest.mark.parametrize("family", LOCATION_SCALE)
def test_auto_keeps_false_alarms_low_and_finds_outliers(family, fit_columns):
    options = {"family": family, "random_state": 5}
    X, _ = contaminated_sample(1000, 0, n_samples=300, **options)
    detector = fit_columns(skbp.BPOutlierDetector("auto"), X)
    assert np.mean(detector.n_outliers_ > 0) <= (
        0.15 if family == "loglogistic" else 0.12
    )
    assert detector.families_.count(family) > 0.85 * 300
    X, truth = contaminated_sample(1000, 30, n_samples=100, distance=2, **options)
    assert fit_columns(detector, X).outlier_mask(X)[truth].mean() >= 0.9


def test_auto_on_rounded_data_and_an_isolated_zero(calm):
    x = np.exp(3 + calm(500)).round(1)
    with pytest.warns(skbp.OutlierWarning, match="zero or negative"):
        result = skbp.bp_test(np.append(x, 0), family="auto")
    assert (result.family, result.n_outliers) == ("lognormal", 1)


def test_auto_keeps_to_the_families_of_the_method(rng):
    with pytest.warns(
        skbp.OutlierWarning, match="no family.*BP test with family='any'"
    ):
        result = skbp.bolshev_test(rng.weibull(1, 300), family="Auto", alpha=1e-9)
    assert result.family == "lognormal"


@pytest.mark.filterwarnings("ignore:.*48% of the values.*stands apart")
def test_auto_forces_no_family(calm, rng):
    columns = {
        "numbers": np.arange(1, 1001),
        "IDs": np.r_[1000 + np.arange(520), 900_000 + np.arange(480)],
        "zeros": rng.exponential(size=1000) * (rng.random(1000) < 0.4),
    }
    for x in columns.values():
        result = skbp.bp_test(x, family="auto")
        assert (result.family, result.n_outliers) == ("any", 0)
    celsius = (16 * rng.weibull(2.5, 1000) - 1.5).round(1)
    assert 0 < np.mean(celsius <= 0) < 0.02
    assert not skbp.bp_test(celsius, family="auto").is_outlier[celsius <= 0].any()


def test_auto_does_not_let_a_heavier_family_swallow_outliers(fit_columns):
    X, truth = contaminated_sample(
        1000, 30, family="gumbel", alternative="greater", n_samples=100, random_state=9
    )
    detector = skbp.BPOutlierDetector("auto", alternative="greater")
    assert fit_columns(detector, 7 + 3 * X).outlier_mask(7 + 3 * X)[truth].mean() > 0.9


def test_the_warning_is_short_and_names_a_rival_only_if_it_fits(rng):
    X = rng.lognormal(size=(1000, 300)) + 6 * (rng.random((1000, 300)) < 0.2)
    with pytest.warns(skbp.OutlierWarning, match="^Pass a family") as caught:
        skbp.BPOutlierDetector().fit(X)
    message = str(caught[0].message)
    assert len(message) < 350
    assert "0 (try 'any')" in message
    assert "fits better" not in message


@pytest.mark.parametrize("n", [100, 300, 1000])
def test_many_true_flags_are_not_silent_and_contradict_nothing(n, calm):
    x = np.r_[calm(n - n // 10), 7 + calm(n // 10) / 2]
    message = r"^Unless you know the family, use family='any'.*many values are flagged"
    with pytest.warns(skbp.OutlierWarning, match=message):
        skbp.bp_test(x)


@pytest.mark.parametrize(
    ("distribution", "n", "least"),
    [
        (stats.lognorm(0.8), 100, 0.7),
        (stats.weibull_min(1.5), 150, 0.55),
        (stats.gumbel_r(), 300, 0.25),
    ],
    ids=["lognormal", "weibull", "gumbel"],
)
def test_a_mild_misfit_is_noticed(distribution, n, least, rng):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for x in distribution.rvs((150, n), random_state=rng):
            skbp.bp_test(x)
    assert sum("contradicts" in str(each.message) for each in caught) > least * 150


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


@pytest.mark.parametrize("family", list(LOCATION_SCALE)[:6])
def test_right_family_seldom_warns(family):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for n, planted in ((30, 2), (100, 3), (150, 22), (1000, 30), (1000, 120)):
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


@pytest.mark.filterwarnings(
    "ignore:.*many values"
)  # the asymptotic test does flag many
@pytest.mark.parametrize(
    "distribution",
    [stats.expon(), stats.chi2(1), stats.gamma(0.1), stats.loguniform(1e-3, 10)],
)
def test_right_distribution_with_an_edge_is_not_contradicted(distribution, rng):
    X = distribution.rvs((1000, 40), random_state=rng)
    X[:30] = 200 + rng.exponential(size=(30, 40))
    detector = skbp.BPOutlierDetector(
        distribution, calibration="asymptotic"
    )  # no simulation
    assert detector.fit(X).outlier_mask(X)[:30].all()


def test_wrong_distribution_with_an_edge_warns(calm):
    x = np.exp(2 * calm(1000))
    with pytest.warns(skbp.OutlierWarning, match="'lognormal' fits better"):
        skbp.bp_test(x, family=stats.expon(), calibration="asymptotic")


def test_units_do_not_move_a_value_that_lies_between_two_cells(calm):
    x = np.sort(np.r_[(25 + 8 * calm(2000)).round(), np.arange(5, 45) + 0.5]) / 100
    counts = [
        Bins.of(x[None] * unit, np.array([unit / 100])).counts
        for unit in (1, 2.54, 0.3048, 1000)
    ]
    assert (np.array(counts) == counts[0]).all()


def test_a_verdict_says_that_alpha_assumes_the_chosen_family(calm):
    sentence = "The normal family was chosen from the data, and alpha assumes it."
    assert sentence in repr(skbp.bp_test(calm(200), family="auto"))
    assert "chosen" not in repr(skbp.bp_test(calm(200)))
    assert "chosen" not in repr(skbp.bp_test(np.arange(1000), family="auto"))
