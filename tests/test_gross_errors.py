"""Gross errors act as missing values: they are flagged, and set no step or scale."""

import numpy as np
import pytest

import skbp

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
N = 1000
PRICES = [4.99, 9.99, 14.99, 19.99, 29.99, 49.99]


def sparse(share):
    def draw(rng):
        return rng.lognormal(3, 0.5, N).round(2) * (rng.permutation(N) < share * N)

    return draw


COLUMNS = {
    "normal": lambda rng: rng.normal(50, 5, N),
    "rounded": lambda rng: rng.normal(50, 2, N).round(),
    "rare counts": lambda rng: rng.poisson(0.2, N).astype(float),
    "prices": lambda rng: rng.choice(PRICES, N, p=[0.2, 0.3, 0.2, 0.15, 0.1, 0.05]),
    "60% zeros": sparse(0.4),
    "95% zeros": sparse(0.05),
    "98% zeros": sparse(0.02),
    "solar": lambda rng: (
        np.sin(np.arange(N) * np.pi / 12).clip(0) * rng.uniform(350, 500, N)
    ).round(1),
}
# In units of a thousand times the column's size.
ERRORS = {
    "a rare code": lambda rng: np.ones(N // 100),
    "a code in two fifths": lambda rng: -np.ones(2 * N // 5 - 1),
    "scattered": lambda rng: rng.uniform(1, 10, N // 20),
    "at both ends": lambda rng: (
        rng.uniform(1, 10, N // 20) * np.resize([1, -1], N // 20)
    ),
}


def by(test, **options):
    return lambda x, other: test(x, **options).is_outlier


def by_cells(x, other):
    return skbp.CellDetector().fit(X := np.c_[x, other]).outlier_mask(X)[:, 0]


TESTS = {
    "bp": by(skbp.bp_test),
    "likelihood": by(skbp.bp_test, rule="likelihood"),
    "davies_gather": by(skbp.davies_gather_test),
    "rosner": by(skbp.rosner_test),
    "any": by(skbp.bp_test, family="any"),
    "auto": by(skbp.bp_test, family="auto"),
    "cells": by_cells,
    "series": by(skbp.series_test),
    "regression": lambda x, other: skbp.regression_test(other, x).is_outlier,
    "joint": lambda x, other: skbp.mahalanobis_test(np.c_[x, other]).is_outlier,
}


def spoil(x, kind, rng):
    errors = (ERRORS[kind](rng) * 1000 * x[x != 0].mean()).round()
    is_wrong = rng.permutation(N) < len(errors)
    x[is_wrong] = errors
    return is_wrong


@pytest.mark.parametrize("kind", ERRORS)
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("test", TESTS)
def test_they_are_flagged_and_the_rest_is_judged_as_without_them(
    test, column, kind, rng
):
    x, other = COLUMNS[column](rng), rng.normal(size=N)
    is_wrong = spoil(x, kind, rng)
    flagged = TESTS[test](x, other)
    without = TESTS[test](np.where(is_wrong, np.nan, x), other)
    assert flagged[is_wrong].all()
    assert (flagged & ~is_wrong & ~without).sum() <= 0.01 * N


@pytest.mark.parametrize("column", ["rounded", "rare counts", "prices", "98% zeros"])
@pytest.mark.parametrize("kind", ERRORS)
def test_they_do_not_set_the_step(column, kind, rng):
    x = COLUMNS[column](rng)
    is_wrong = spoil(x, kind, rng)
    step = skbp.bp_test(x[~is_wrong]).resolution
    assert skbp.bp_test(x).resolution == pytest.approx(step)


@pytest.mark.parametrize("test", ["bp", "any", "cells"])
def test_what_may_be_a_second_group_is_named(test, calm):
    """Three small values are too few to show that the rest is wrong."""
    x = np.r_[np.zeros(120), 11, 17, 24, np.full(77, 9999)]
    with pytest.warns(
        skbp.OutlierWarning, match="38% of the values: 9999.*stands apart"
    ):
        TESTS[test](x, calm(200))
    with pytest.warns(skbp.OutlierWarning, match="7 in 190 rows and 7000 in 10"):
        TESTS["bp"](np.repeat([7, 7000], [190, 10]), None)


@pytest.mark.parametrize("test", [skbp.bolshev_test, skbp.hawkins_test])
def test_a_test_that_they_mask_says_so(test, rng):
    x = COLUMNS["prices"](rng)
    spoil(x, "scattered", rng)
    with pytest.warns(skbp.OutlierWarning, match="hide each other|max_outliers"):
        test(x)
