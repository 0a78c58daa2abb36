"""Ties and steps in small or constant samples."""

import numpy as np
import pytest
from scipy import stats

import skbp

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


@pytest.mark.parametrize(
    ("x", "resolution"),
    [
        ([12.99, 12.99, 12.49, 2.99], "auto"),
        ([3, 3, 3.1, 9], "auto"),
        ([3, 3, 60], 0.1),
        ([3, 3, 3, 6], 0.1),
    ],
    ids=str,
)
def test_a_tie_among_replicates_hides_no_error(x, resolution):
    result = skbp.rosner_test(x, resolution=resolution)
    assert result.is_outlier.nonzero()[0].tolist() == [len(x) - 1]


def test_nor_does_it_for_any_test_on_the_mean(method):
    result = method[0]([12.99, 12.99, 12.49, 12.49, 2.99], alpha=0.01)
    assert result.is_outlier.nonzero()[0].tolist() == [4]


@pytest.mark.parametrize("n", [3, 4])
@pytest.mark.parametrize("step", [0.1, 0.5, 2])
@pytest.mark.parametrize("is_given", [False, True])
def test_rounded_replicates_stay_under_alpha(n, step, is_given, fit_columns, rng):
    X = step * (rng.normal(size=(n, 4000)) / step + rng.random(4000)).round()
    detector = skbp.RosnerDetector(resolution=step if is_given else "auto")
    assert np.mean(fit_columns(detector, X).n_outliers_ > 0) < 0.06


@pytest.mark.parametrize("family", ["normal", "any"])
def test_a_constant_allows_the_next_step_and_its_float32(family):
    detector = skbp.BPOutlierDetector(family, resolution=5).fit(np.zeros((14, 1)))
    assert detector.predict([[0.5], [-5], [10]]).tolist() == [1, 1, -1]
    for fitted, asked in (np.float64, np.float32), (np.float32, np.float64):
        detector = skbp.BPOutlierDetector(family).fit(np.full((14, 1), 0.1, fitted))
        assert detector.predict(np.array([[0.1], [0.100001]], asked)).tolist() == [
            1,
            -1,
        ]
    detector.fit(np.full((14, 1), 20240101))
    assert detector.predict([[20240100]]) == -1


@pytest.mark.parametrize("family", ["normal", "lognormal", "any", "auto"])
def test_a_step_wider_than_the_data_flags_nothing(family, rng):
    result = skbp.bp_test(rng.normal(2e-5, 1e-6, 100), family=family, resolution=1)
    assert (result.n_outliers, result.pvalue) == (0, pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize("family", ["normal", "gumbel"])
@pytest.mark.parametrize("copies", [24, 26, 27, 40])
def test_a_run_too_long_to_flag_has_one_pvalue_at_every_alpha(family, copies):
    x = np.r_[stats.norm.ppf(np.arange(0.5, 26) / 26).round(1), [30] * copies]
    results = [skbp.bp_test(x, family=family, alpha=a) for a in (1e-6, 0.01, 0.5)]
    assert len({result.pvalue for result in results}) == 1
    assert all(bool(r.n_outliers) == (r.pvalue <= r.alpha) for r in results)
