"""What holds for the three tests that assume no family, over generated inputs."""

import numpy as np
import pytest

import skbp

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
N = 420
SHAPES = {
    "normal": lambda z: 100 + 10 * z,
    "skewed": lambda z: 100 * np.exp(z / 2),
    "whole": lambda z: (20 + 2 * z).round(),
}


def by_detector(detector):
    return lambda X: detector.fit(X).outlier_mask(X)[:, 0]


# Each flags the first column of a table.
TESTS = {
    "any": by_detector(skbp.BPOutlierDetector("any")),
    "cells": by_detector(skbp.CellDetector()),
    "series": lambda X: skbp.series_test(X[:, 0]).is_outlier,
}


@pytest.fixture(params=SHAPES)
def case(request, rng):
    """Three related columns, a value far past the bound, and a generator."""
    z = 0.95 * rng.normal(size=(N, 1)) + 0.3 * rng.normal(size=(N, 3))
    X = SHAPES[request.param](z)
    return X, X.max() + 25 * np.ptp(X), rng


@pytest.mark.parametrize("test", TESTS)
def test_worse_is_never_safer(test, case):
    X, gross, rng = case
    row, sign, verdicts = rng.integers(N), rng.choice([-1, 1]), []
    for factor in (0.05, 0.1, 0.3, 1, 100, 1e30):
        X[row, 0] = X[:, 1].mean() + sign * factor * gross
        verdicts.append(TESTS[test](X)[row])
    assert verdicts == sorted(verdicts)
    assert verdicts[3]


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("company", ["in its row", "scattered", "alike"])
@pytest.mark.usually(0.98)
def test_errors_do_not_cover_for_each_other(test, company, case):
    X, gross, rng = case[0].copy(), *case[1:]
    row, *others = rng.permutation(N)
    if company == "in its row":
        X[row] = gross
    elif company == "scattered":
        X[others[: N // 20], 0] += gross * rng.random(N // 20) ** 2
    else:
        X[others[: N // 7], 0] = gross * rng.normal(1, 0.01, N // 7)
    X[row, 0] = gross
    assert TESTS[test](X)[row]


def test_errors_do_not_cover_for_each_other_in_new_rows(case):
    X, gross, _ = case
    new = gross * np.array([[1, 1, 1], [-1, -1, -1], [1e9, 1e9, 1e9], [1, 1, np.nan]])
    assert skbp.CellDetector().fit(X).outlier_mask(new)[:, :2].all()


def test_more_context_never_blinds(case):
    X, gross, rng = case
    X[:8] *= rng.uniform(1, 8, (8, 1))
    new = np.linspace(-gross, gross, 200)[:, None].repeat(3, axis=1)
    alone = skbp.BPOutlierDetector("any", alpha=0.025).fit(X)
    in_context = skbp.CellDetector(alpha=0.05).fit(X)
    for rows in X, new:
        assert (in_context.outlier_mask(rows) >= alone.outlier_mask(rows)).all()
    assert alone.outlier_mask(new).any()


def price_list(rng):
    prices = (100 * rng.lognormal(0, 0.5, rng.integers(6, 30))).round()
    popularity = rng.lognormal(0, 1.2, len(prices))
    return rng.choice(prices, (2000, 1), p=popularity / popularity.sum())


@pytest.mark.parametrize("test", ["any", "cells"])
def test_the_levels_of_a_price_list_are_no_errors_but_a_code_is(test, rng):
    lists = [price_list(rng) for _ in range(40)]
    assert np.mean([TESTS[test](X).sum() > 40 for X in lists]) <= 0.075
    for X in lists:
        X[:20] = -9999
        assert TESTS[test](X)[:20].all()


def test_a_pattern_that_comes_every_season_is_no_error(rng):
    flags = []
    for period in rng.integers(4, 100, 20):
        pattern = (rng.random(period) < 0.2) * rng.choice([15, 60, 1000])
        x = np.tile(pattern, 12) + rng.normal(size=12 * period)
        flags.append(skbp.series_test(x).n_outliers)
    assert sum(flags) <= 2


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.parametrize("test", ["any", "cells"])
def test_one_more_row_is_no_cliff(test, count, spread, rng):
    """The errors go from over half of the rows to under a fifth."""
    x = np.r_[1000 + spread * rng.normal(size=count), rng.normal(size=4 * count + 5)]
    detector = skbp.CellDetector() if test == "cells" else skbp.BPOutlierDetector("any")
    sizes = range(max(2 * count - 2, 5), len(x))
    pvalues = np.array([detector.fit(x[:n, None]).pvalues_[0] for n in sizes])
    assert pvalues[-1] < 0.05
    assert not ((pvalues[:-1] > 0.05) & (pvalues[1:] < 1e-10)).any()
