"""Davies-Gather, Rosner, Bolshev and Hawkins: published values and brute force."""

import numpy as np
import pytest
from scipy import stats

import skbp

# NIST/SEMATECH handbook, 1.3.5.17.3; truncated there to three decimals.
NIST_R = [3.118, 2.942, 3.179, 2.810, 2.815, 2.848, 2.279, 2.310, 2.101, 2.067]
NIST_LAMBDA = [3.158, 3.151, 3.143, 3.136, 3.128, 3.120, 3.111, 3.103, 3.094, 3.085]


def test_rosner_matches_nist(published, rng):
    x = rng.permutation(published("rosner1983"))
    result = skbp.rosner_test(x, max_outliers=10)
    np.testing.assert_allclose(result.steps["statistic"], NIST_R, atol=1e-3)
    np.testing.assert_allclose(result.steps["critical_value"], NIST_LAMBDA, atol=1e-3)
    assert sorted(x[result.is_outlier]) == [5.34, 5.42, 6.01]
    assert sorted(x[skbp.davies_gather_test(x).is_outlier]) == [5.34, 5.42, 6.01]
    assert skbp.bp_test(x).n_outliers == 6


def test_grubbs_matches_nist(published):
    x = published("nist_grubbs_uranium")
    with pytest.warns(skbp.OutlierWarning, match="max_outliers"):
        result = skbp.rosner_test(x, max_outliers=1, alternative="greater")
    assert x[result.is_outlier].tolist() == [245.57]
    assert result.statistic == pytest.approx(2.4687, abs=1e-4)
    assert result.critical_value == pytest.approx(2.032, abs=1e-3)


@pytest.mark.parametrize("test", [skbp.rosner_test, skbp.bolshev_test])
def test_zero_one_and_max_outliers(test, calm):
    x = calm(100)
    assert test(x, max_outliers=3).n_outliers == 0
    assert test(np.append(x, 9), max_outliers=3).n_outliers == 1
    with pytest.warns(skbp.OutlierWarning, match="max_outliers"):
        result = test(np.r_[x, 9, -10, 11], max_outliers=3)
    assert np.flatnonzero(result.is_outlier).tolist() == [100, 101, 102]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_rosner_equals_brute_force_after_a_huge_value(alternative, rng):
    x = np.r_[rng.normal(5, 1, 60), 1e12, -1e13 * (alternative != "greater")]
    x = x[:-2] if alternative == "less" else x
    result, left = skbp.rosner_test(x, alternative=alternative), x
    for statistic in result.steps["statistic"]:
        z = stats.zscore(left, ddof=1)
        z = {"two-sided": np.abs(z), "greater": z, "less": -z}[alternative]
        assert statistic == pytest.approx(z.max(), rel=1e-10)
        left = np.delete(left, z.argmax())


def test_rosner_warns_in_small_samples(calm):
    with pytest.warns(skbp.OutlierWarning, match="calibration='exact'"):
        skbp.rosner_test(calm(10), max_outliers=5)
    assert skbp.rosner_test(calm(10), max_outliers=5, calibration="exact").pvalue > 0.05


def test_bolshev_equals_thompsons_distribution(rng):
    x = rng.normal(size=30)
    y = np.sort(stats.zscore(x))[::-1][:5]
    # Thompson's variable is a rescaled symmetric beta one.
    tail = stats.beta.sf((1 + y / np.sqrt(29)) / 2, 14, 14)
    result = skbp.bolshev_test(x, alternative="greater")
    np.testing.assert_allclose(result.steps["statistic"], 30 * tail / np.arange(1, 6))
    assert result.statistic == result.steps["statistic"].min()


def test_hawkins_equals_its_formula(rng):
    x, k = rng.normal(size=30), np.arange(1, 6)
    sums = np.sort(stats.zscore(x, ddof=1))[::-1][:5].cumsum()
    result = skbp.hawkins_test(x, alternative="greater")
    np.testing.assert_allclose(result.steps["statistic"], sums / np.sqrt(k * (30 - k)))


def test_everything_up_to_the_last_significant_rank_is_flagged(calm):
    x = np.r_[calm(100), 4.6 + np.arange(5) / 100]
    with pytest.warns(skbp.OutlierWarning, match="max_outliers"):
        result = skbp.hawkins_test(x, alternative="greater")
    own = result.steps["statistic"] > result.steps["critical_value"]
    assert own[-1] and not own[0]
    assert np.flatnonzero(result.is_outlier).tolist() == [100, 101, 102, 103, 104]


def test_davies_gather_uses_one_boundary(calm):
    x = np.r_[calm(100), 7, -8]
    for method, scale in (("robust", skbp.qn_scale(x)), ("mle", x.std())):
        result = skbp.davies_gather_test(x, method=method)
        assert result.scale == pytest.approx(scale, rel=1e-14)
        assert result.statistic == pytest.approx(np.abs(result.zscores).max())
        beyond = np.abs(result.zscores) > result.critical_value
        assert result.is_outlier.tolist() == beyond.tolist() == result.alone.tolist()


def test_ml_critical_value_is_grubbss(calm):
    n = 20
    t = stats.t.isf(0.05 / n, n - 2)
    result = skbp.davies_gather_test(calm(n), method="mle", alternative="greater")
    grubbs = t * np.sqrt((n - 1) / (n - 2 + t * t))
    assert result.critical_value == pytest.approx(grubbs, abs=0.005)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (skbp.rosner_test, {"family": "weibull"}, "only family='normal'"),
        (skbp.hawkins_test, {"family": stats.t(5)}, "only family='normal'"),
        (skbp.davies_gather_test, {"family": stats.t(5), "method": "mle"}, "named"),
        (skbp.davies_gather_test, {"method": "ml"}, "'robust', 'mle'"),
        (skbp.rosner_test, {"calibration": "t"}, "'exact'"),
        (skbp.bp_test, {"calibration": ["exact"]}, "'exact'"),
        *[
            (skbp.bolshev_test, {"max_outliers": s}, "share")
            for s in (0, 1.0, True, "5")
        ],
    ],
)
def test_bad_options(test, options, message):
    with pytest.raises(ValueError, match=message):
        test([1] * 10, **options)
