import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import skbp
from skbp._distributions.baselines import NORMAL
from skbp._estimates import qn as differences

SAMPLES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "heavy ties": lambda rng, n: rng.integers(0, 6, n) * 0.1,
    "mostly one value": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.5),
    "near the float grid": lambda rng, n: 1e9 + 1e-6 * rng.normal(size=n),
    "many magnitudes": lambda rng, n: np.exp(30 * rng.normal(size=n)),
    "two clusters": lambda rng, n: rng.normal(size=n) + 1e15 * (rng.random(n) < 0.5),
    "even grid": lambda rng, n: np.arange(n) * 0.1,
}


def brute_force(x):
    x = np.sort(x)
    gaps = np.concatenate([x[lag:] - x[:-lag] for lag in range(1, len(x))])
    k = math.comb(len(x) // 2 + 1, 2)
    return NORMAL.qn_constant * np.partition(gaps, k - 1)[k - 1]


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("n", [2, 3, 5, 6, 31, 140, 141, 600, 4500])
def test_equals_brute_force(kind, n, rng):
    x = SAMPLES[kind](rng, n)
    assert skbp.qn_scale(x) == brute_force(x)


@given(st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=30), st.integers(1, 12))
def test_equals_brute_force_on_any_floats(values, copies):
    x = np.repeat(values, copies)
    assert skbp.qn_scale(x) == brute_force(x)


@pytest.mark.parametrize("kind", SAMPLES)
def test_large_sample_by_counting_pairs(kind, rng):
    x = np.sort(SAMPLES[kind](rng, 150_001))
    k = math.comb(len(x) // 2 + 1, 2)
    gap = differences.kth_difference(x[None], k)[0]

    def pairs(is_within):
        low, high = np.arange(len(x)), np.full(len(x), len(x))
        while (high - low > 1).any():
            middle = (low + high) // 2
            within = is_within(x[middle] - x) | (middle == low)
            low, high = np.where(within, middle, low), np.where(within, high, middle)
        return (low - np.arange(len(x))).sum()

    assert pairs(lambda d: d < gap) < k <= pairs(lambda d: d <= gap)


def test_axes_and_missing_values(rng):
    X = rng.normal(size=(40, 3, 2))
    X[:5, 1, 0] = np.nan
    expected = np.apply_along_axis(lambda x: brute_force(x[~np.isnan(x)]), 0, X)
    np.testing.assert_array_equal(skbp.qn_scale(X), expected)
    np.testing.assert_array_equal(skbp.qn_scale(X.T, axis=-1), expected.T)
    assert skbp.qn_scale(X, axis=None) == brute_force(X[~np.isnan(X)])


@pytest.mark.parametrize(
    ("family", "constant"),  # the paper's table 2, with two misprints mended
    [
        ("normal", 2.2191445),
        ("gumbel", 1.9576),
        ("logistic", 1.3079),
        ("laplace", 1.9305030),
        ("cauchy", 1.2071),
        (stats.norm(3, 10), 2.2191445),
        (stats.expon(), -1 / math.log(0.75)),
    ],
)
def test_constants(family, constant):
    assert skbp.qn_scale([0, 1], family=family) == pytest.approx(constant, rel=5e-5)


def test_log_family_gives_the_scale_of_the_logs(rng):
    x = rng.weibull(4, 50_000)
    assert skbp.qn_scale(x, family="weibull") == pytest.approx(1 / 4, rel=0.02)


@pytest.mark.parametrize(
    ("x", "family", "message"),
    [([1], "normal", "at least 2"), ([0, 1], "weibull", "zero or negative")],
)
def test_errors(x, family, message):
    with pytest.raises(ValueError, match=message):
        skbp.qn_scale(x, family=family)
