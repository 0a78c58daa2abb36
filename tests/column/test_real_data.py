"""Rounded, tied, gappy, huge and wide data, for functions and detectors alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.preprocessing import scale

import skbp
from skbp import OutlierWarning


@pytest.fixture(params=["function", "detector"])
def flagged(request, method):
    """Return the flagged positions, by each way in to each test."""
    test, detector = method
    if request.param == "function":
        return lambda x, **options: np.flatnonzero(
            test(x, **options).is_outlier
        ).tolist()
    return lambda x, **options: np.flatnonzero(
        detector(**options).fit_predict(np.asanyarray(x)[:, None]) == -1
    ).tolist()


CHANGES = {
    "as recorded": lambda X: X,
    "standardized": scale,
    "float32": lambda X: (1.8 * X + 32).astype(np.float32),
    "off the grid": lambda X: np.vstack([X[:3] + np.c_[[0.13, 0.071, -0.02]], X[3:]]),
    "summed": lambda X: X + (noise := np.arange(len(X))[:, None] * 0.1) - noise,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("step", [0.1, 1 / 3, 1.5])
@pytest.mark.parametrize(("n", "size"), [(30, 500), (1000, 200)])
def test_rounding_keeps_the_error_rate_and_the_power(
    n, size, step, change, fit_columns, rng
):
    X = rng.normal(size=(n, size))
    X[-1, size * 3 // 4 :] = 8
    X = CHANGES[change](np.round(X / step + rng.random(size)) * step)
    mask = fit_columns(skbp.BPOutlierDetector(), X).outlier_mask(X)
    assert mask[:, : size * 3 // 4].any(axis=0).mean() <= 0.07
    assert mask[-1, size * 3 // 4 :].mean() > 0.95


def test_control_plain_estimates_fail_on_rounded_data(fit_columns, rng):
    X = np.round(3 * rng.normal(size=(100, 400)))
    plain = fit_columns(skbp.BPOutlierDetector(resolution=None), X)
    assert np.mean(plain.n_outliers_ > 0) > 0.6
    np.testing.assert_array_equal(plain.scale_, skbp.qn_scale(X))


@pytest.mark.parametrize("step", [0.05, 1.5])
def test_large_rounded_sample(step, calm):
    result = skbp.bp_test(np.round(np.append(calm(100_000), 8) / step) * step)
    assert result.resolution == pytest.approx(step)
    assert np.flatnonzero(result.is_outlier).tolist() == [100_000]


@pytest.mark.parametrize(
    "record",
    [np.ceil, lambda X: np.maximum(X.round(), 1), lambda X: 2 ** np.log2(X).round()],
)
def test_whole_days_and_doubling_series_under_weibull(record, fit_columns, rng):
    X = record(20 * rng.weibull(2, (300, 500)))
    assert (
        np.mean(fit_columns(skbp.BPOutlierDetector("weibull"), X).n_outliers_ > 0)
        <= 0.07
    )


def test_short_times_rounded_up(fit_columns, rng):
    detector = fit_columns(
        skbp.BPOutlierDetector("weibull"), np.ceil(rng.exponential(5, (2000, 300)))
    )
    assert np.mean(detector.n_outliers_ > 0) <= 0.07
    assert detector.scale_.mean() == pytest.approx(1, abs=0.01)


def test_no_ties_give_the_papers_estimates(rng):
    x = rng.normal(size=101)
    result = skbp.bp_test(x)
    assert (result.location, result.scale) == (np.median(x), skbp.qn_scale(x))
    assert result.resolution == 0


def test_constant(flagged):
    with pytest.warns(OutlierWarning, match="constant") as caught:
        assert flagged([0.1] * 1000) == []
    assert len(caught) == 1


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_a_new_value_in_a_constant_column_is_an_outlier(family):
    with pytest.warns(OutlierWarning, match="constant"):
        detector = skbp.BPOutlierDetector(family).fit([[0.1]] * 10)
    X = [[0.1], [0.1000001], [0.09]]
    assert detector.predict(X).tolist() == [1, -1, -1]
    assert np.isfinite(detector.score_samples(X)).all()


def test_two_values(flagged):
    with pytest.warns(OutlierWarning, match="`resolution`"):
        assert flagged([10] * 19 + [1000]) == []
    with pytest.warns(OutlierWarning, match="`resolution`"):
        assert flagged([1, 2] * 10) == []
    assert flagged([10] * 19 + [1000], resolution=1) == [19]
    assert flagged([10] * 19 + [11], resolution=1) == []


def test_one_hot_beside_a_normal_column(calm):
    X = np.column_stack([np.arange(500) % 50 == 0, np.append(calm(499), 12)])
    detector = skbp.BPOutlierDetector()
    assert np.flatnonzero(detector.fit_predict(X) < 0).tolist() == [499]
    assert detector.summary()["note"][0] == "not tested: only two distinct values"
    with pytest.warns(OutlierWarning, match="Column 0: only two"):
        detector.fit(2 * X)


@pytest.mark.parametrize("zeros", [100, 300, 3000])
@pytest.mark.parametrize("others", [stats.gamma(3, scale=15), stats.poisson(6)])
def test_zero_inflation(zeros, others, flagged):
    x = np.r_[np.zeros(zeros), others.ppf(np.arange(0.5, 199) / 199), 1e5]
    with pytest.warns(OutlierWarning, match=rf"\({np.mean(x == 0):.0%} of its values"):
        found = flagged(x)
    assert len(x) - 1 in found
    assert len(found) <= 3


def test_plain_estimates_fall_back_where_the_scale_is_zero(flagged):
    with pytest.warns(OutlierWarning, match="resolution='auto' is used"):
        assert flagged([4] * 20 + [5] * 60 + [6] * 20 + [90], resolution=None) == [100]


def test_values_that_a_log_family_cannot_give(flagged, calm):
    x = np.r_[np.exp(calm(100)), 0, -999]
    with pytest.warns(OutlierWarning, match=r"\(2 of 102\): zero or negative"):
        assert flagged(x, family="lognormal") == [100, 101]
    with pytest.warns(OutlierWarning, match="zero or negative"):
        assert flagged(x, family="lognormal", alternative="greater") == []
    with pytest.raises(ValueError, match="50 of 100 values zero or negative"):
        flagged(calm(100), family="lognormal")


def test_zero_flows(published):
    x = published("flood_orestimba")
    with pytest.warns(OutlierWarning, match="12 of 82"):
        result = skbp.bp_test(x, family="weibull")
    assert (result.pvalue, result.n) == (0, 70)
    assert result.alone[x == 0].all()


@pytest.mark.parametrize("gap", [np.nan, None, pd.NA, np.ma.masked])
def test_missing_values_keep_rows_aligned(gap, flagged, calm):
    x = [*calm(30), 20.0]
    if gap is np.ma.masked:
        x = np.ma.masked_invalid([np.inf, *x])
    else:
        x.insert(0, gap)
    assert flagged(x) == [31]


def test_int8_does_not_overflow(flagged, calm):
    assert flagged(np.append(100 + 5 * calm(99), -128).round().astype(np.int8)) == [99]


@pytest.mark.filterwarnings("ignore:.*reached max_outliers")
def test_equal_values_near_the_boundary(flagged, calm):
    for place in np.linspace(2, 6, 9):
        found = flagged(np.r_[[place] * 5, calm(100)])
        assert len(set(found) & set(range(5))) in (0, 5)


@pytest.mark.parametrize(
    ("factor", "shift"), [(1e300, 0), (1e-300, 0), (1, 1e9), (1e306, 1e308)]
)
@pytest.mark.parametrize("digits", [0, 15])
def test_extreme_magnitudes(factor, shift, digits, flagged, calm):
    x = np.append(4 * calm(50), -70).round(digits) * factor + shift
    x.flags.writeable = False
    assert flagged(x) == [50]


def test_one_cell_in_a_wide_table(rng):
    X = rng.normal(size=(30, 5000))
    X[7, 4321] = 1000
    before = X.copy()
    assert np.flatnonzero(skbp.BPOutlierDetector().fit_predict(X) < 0).tolist() == [7]
    np.testing.assert_array_equal(X, before)


def test_too_few_values(flagged, calm):
    for x in ([1, 2], [1, 2, np.nan, np.nan, np.nan], []):
        with pytest.raises(ValueError, match="usable values"):
            flagged(x)


def test_one_warning_of_a_kind_names_the_columns(make_frame, calm):
    sparse = np.r_[1.0, 2.0, [np.nan] * 18]
    X = make_frame({"a": np.ones(20), "b": calm(20), "c": np.zeros(20), "d": sparse})
    with pytest.warns(OutlierWarning) as caught:
        detector = skbp.BPOutlierDetector().fit(X)
    subjects = [str(warning.message).split(":")[0] for warning in caught]
    assert subjects == ["Columns 'a', 'c'", "Column 'd'"]
    assert caught[0].filename == __file__
    assert (detector.lower_[3], detector.upper_[3]) == (-np.inf, np.inf)
    assert np.isfinite(detector.score_samples(X)).all()


def test_many_off_grid_values_beside_a_coarse_grid(rng):
    x = np.round(rng.normal(size=100_000) / 1.5) * 1.5
    x[:1000] += rng.uniform(-0.2, 0.2, 1000)
    result = skbp.bp_test(x)
    assert (result.resolution, result.n_outliers) == (pytest.approx(1.5, rel=1e-3), 0)
