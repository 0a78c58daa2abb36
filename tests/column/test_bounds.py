"""Bounds, and what a verdict says."""

import numpy as np
import pytest
from scipy import stats

import skbp


def test_a_moved_bound_lies_midway(published):
    x = published("rosner1983")
    result = skbp.bp_test(x)
    kept, flagged = x[~result.is_outlier], x[result.is_outlier]
    assert result.upper == pytest.approx((kept.max() + flagged[flagged > 2].min()) / 2)
    assert result.lower == pytest.approx((kept.min() + flagged.min()) / 2)


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_clipping_really_moves_an_impossible_zero(family, rng):
    X = np.c_[np.append(np.ceil(rng.exponential(5, 300)), 0)]
    clip = skbp.OutlierTransformer(skbp.BPOutlierDetector(family))
    with pytest.warns(skbp.OutlierWarning):
        assert 1e-6 < clip.fit_transform(X)[-1, 0] < 1


@pytest.mark.filterwarnings("ignore:.*contradicts")
def test_a_report_is_ordered_by_its_z_scores(calm):
    X = np.column_stack([np.r_[9, 0, -30, calm(200)], np.r_[0, 40_000, 0, calm(200)]])
    report = skbp.BPOutlierDetector(["normal", "cauchy"]).fit(X).report(X)
    assert report["row"].tolist() == [1, 2, 0]
    assert report["zscore"].abs().is_monotonic_decreasing


@pytest.mark.parametrize("calibration", ["asymptotic", "exact"])
def test_grubbs_on_three_and_four_replicates(calibration):
    for x in ([26.0, 26.02, 31.1], [26.0, 26.02, 25.97, 31.1]):
        result = skbp.rosner_test(x, calibration=calibration, max_outliers=2)
        assert result.is_outlier.nonzero()[0].tolist() == [len(x) - 1]
        assert 26.02 < result.upper < 31.1
        # Grubbs's two-sided critical values at 0.05, from the NIST formula.
        assert result.critical_value == pytest.approx(
            {3: 1.1543, 4: 1.4812}[len(x)], abs=2e-3
        )
    assert skbp.RosnerDetector().fit_predict([[26.0], [26.02], [31.1]])[-1] == -1
    with pytest.raises(ValueError, match="rosner_test"):
        skbp.bp_test([26.0, 26.02, 31.1])


@pytest.mark.parametrize("n", [3, 4])
def test_grubbs_keeps_its_level_on_so_few(n, fit_columns, rng):
    fit = fit_columns(skbp.RosnerDetector(), rng.normal(size=(n, 20_000)))
    assert np.mean(fit.n_outliers_ > 0) == pytest.approx(0.05, abs=0.005)


NOT_ROBUST = {
    "rosner": (skbp.rosner_test, {"max_outliers": 1}),
    "rosner, exact": (skbp.rosner_test, {"max_outliers": 1, "calibration": "exact"}),
    "bolshev": (skbp.bolshev_test, {}),
    "hawkins": (skbp.hawkins_test, {}),
    "hawkins, one side": (skbp.hawkins_test, {"alternative": "less"}),
    **{
        f"mle, {family}": (skbp.davies_gather_test, {"method": "mle", "family": family})
        for family in ("normal", "logistic", "laplace", "cauchy", "gumbel", "weibull")
    },
}


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("name", NOT_ROBUST)
@pytest.mark.parametrize("n", [8, 30])
def test_a_bound_lies_where_a_value_that_joined_would_be_flagged(name, n, calm):
    test, options = NOT_ROBUST[name]
    x = 20 + calm(n)
    result = test(x, **options)
    for bound in {result.lower, result.upper} - {np.inf}:
        shift = 0.002 * min(abs(bound - 20), abs(bound)) * np.sign(bound - 20)
        assert test(np.append(x, bound + shift), **options).is_outlier[-1]
        assert not test(np.append(x, bound - shift), **options).is_outlier[-1]


@pytest.mark.parametrize(
    ("detector", "n", "ratio"),
    [
        (skbp.BPOutlierDetector(), 10, 3.5),
        (skbp.RosnerDetector(), 4, 2.3),
        (skbp.BolshevDetector(), 8, 1.9),
        (skbp.DaviesGatherDetector(method="mle"), 8, 1.9),
    ],
    ids=repr,
)
def test_the_share_of_new_values_that_are_flagged(detector, n, ratio, fit_columns, rng):
    fit = fit_columns(detector, rng.normal(size=(n, 10_000)))
    share = np.mean(stats.norm.cdf(fit.lower_) + stats.norm.sf(fit.upper_))
    assert share / (0.05 / n) == pytest.approx(ratio, rel=0.25)
