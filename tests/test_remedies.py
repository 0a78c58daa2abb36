"""The remedy that a warning names must silence it, and give the verdict it promises."""

import re

import numpy as np
import pytest
from scipy import special, stats

import skbp
from skbp import OutlierWarning, bp_test, series_test

Z = np.random.default_rng(0).permutation(special.ndtri(np.arange(0.5, 300) / 300))
U, FAR = special.ndtr(Z), np.r_[Z[:100], 20 + Z[100:108] / 9]
OUTAGE = np.r_[Z[:30], np.full(14, 90), Z[30:50]]
GROUPS = np.c_[np.r_[Z[:70], 60 + Z[70:100]], np.arange(100) >= 70]
SKEWED = np.c_[np.exp(Z), np.exp(Z[::-1])]
# The words of a warning, a call that gives it, and the call with its remedy.
CASES = {
    "pass it as `resolution`": (bp_test, [3] * 9 + [60], {}, {"resolution": 1}),
    "the recording step is a guess": (
        bp_test,
        [3] * 20 + [4, 5],
        {},
        {"resolution": 1},
    ),
    "max_outliers.*Raise it": (
        skbp.rosner_test,
        FAR,
        {"max_outliers": 2},
        {"max_outliers": 20},
    ),
    "Use calibration='exact'": (skbp.rosner_test, Z[:8], {}, {"calibration": "exact"}),
    "use family='any'": (bp_test, np.exp(Z), {}, {"family": "any"}),
    "'lognormal' fits better": (bp_test, np.exp(Z), {}, {"family": "lognormal"}),
    "'negative_binomial' fits better": (
        bp_test,
        stats.nbinom.ppf(U, 2, 0.1),
        {"family": "poisson"},
        {"family": "negative_binomial"},
    ),
    "Pass family='any'": (skbp.mahalanobis_test, SKEWED, {}, {"family": "any"}),
    "raise `max_run`": (series_test, OUTAGE, {}, {"max_run": 14}),
}


@pytest.mark.filterwarnings("ignore:.*many copies")
@pytest.mark.parametrize("words", CASES)
def test_an_option_that_a_warning_names(words):
    test, data, before, after = CASES[words]
    with pytest.warns(OutlierWarning) as caught:
        test(data, **before)
    assert any(re.search(words, str(each.message)) for each in caught)
    assert not test(data, **before | after).untested


def test_groups_that_stand_apart():
    detector = skbp.BPOutlierDetector("any", columns=[0])
    with pytest.warns(OutlierWarning, match="apart with skbp.PerGroup"):
        detector.fit(GROUPS)
    assert (skbp.PerGroup(detector, by=1).fit_predict(GROUPS) == 1).all()


@pytest.mark.parametrize(
    ("words", "x", "family"),
    [
        ("one value holds", np.where(U < 0.3, 0.0, Z), "normal"),
        ("many copies", np.r_[Z, np.full(12, 999)], "any"),
        ("zero or negative", np.r_[np.exp(Z), 0], "lognormal"),
        ("cannot give", np.r_[-np.log(U), -1], "exponential"),
    ],
)
def test_a_code_that_is_replaced_with_nan(words, x, family):
    with pytest.warns(OutlierWarning, match=f"{words}.*with NaN"):
        bp_test(x, family=family)
    assert not bp_test(
        np.where(np.isin(x, [0, -1, 999]), np.nan, x), family=family
    ).untested
