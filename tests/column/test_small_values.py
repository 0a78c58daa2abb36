"""Too small is as wrong as too large."""

import numpy as np
import pytest

import skbp
from skbp import BPOutlierDetector, NoveltyDetector, OutlierWarning


def salaries(rng, n=200):
    return rng.lognormal(10.76, 0.25, n).round()


def flagged(x, **options):
    return skbp.bp_test(x, family="any", **options).is_outlier.nonzero()[0].tolist()


FINDERS = {
    "any": lambda x: skbp.bp_test(x, family="any").is_outlier,
    "auto": lambda x: skbp.bp_test(x, family="auto").is_outlier,
    "mirrored": lambda x: skbp.bp_test(-x, family="any").is_outlier,
    "other units": lambda x: skbp.bp_test(x * 1e-30, family="any").is_outlier,
    "cells": lambda x: skbp.CellDetector().fit_predict(x[:, None]) < 0,
}


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("error", [47, 0, -1, -47_000])
@pytest.mark.parametrize("finder", FINDERS)
def test_a_lost_decimal_point_a_zero_and_a_lost_sign(finder, error, calm):
    x = np.exp(10.76 + 0.4 * calm(200)).round()
    x[0] = error
    assert FINDERS[finder](x).nonzero()[0].tolist() == [0]


def test_one_pvalue_and_a_bound_that_parts(rng):
    x = salaries(rng)
    for value in np.geomspace(10, 20_000, 12):
        x[0] = value
        results = [skbp.bp_test(x, family="any", alpha=a) for a in (0.2, 0.01, 1e-4)]
        assert len({each.pvalue for each in results}) == 1
        for each in results:
            assert each.is_outlier.any() == (each.pvalue <= each.alpha)
            assert each.is_outlier.sum() == each.n_outliers


def test_the_bound_is_where_one_more_value_is_flagged(calm):
    x = np.exp(10.76 + 0.4 * calm(500))
    lower = skbp.bp_test(x, family="any").lower
    assert 0 < lower < x.min()
    assert flagged(np.r_[x, lower * 0.8]) == [500]
    assert flagged(np.r_[x, lower * 1.25]) == []
    assert flagged(np.r_[x, lower * 0.8], alternative="greater") == []


@pytest.mark.filterwarnings("ignore:.*many copies")
@pytest.mark.parametrize("errors", ["scattered", "alike", "codes"])
def test_small_errors_do_not_cover_for_each_other(errors, rng):
    x, count = salaries(rng, 700), {"scattered": 35, "alike": 100, "codes": 7}[errors]
    x[:count] = {
        "scattered": x[:count] / rng.uniform(100, 10_000, count),
        "alike": x[:count] / 1000,
        "codes": -999,
    }[errors]
    assert flagged(x)[:count] == list(range(count))


@pytest.mark.parametrize(
    ("group", "name"), [(np.zeros(8), "4% of the values: 0"), (None, "30% of the")]
)
def test_a_large_group_of_small_values_is_named(group, name, calm):
    x = np.exp(10.76 + 0.38 * calm(200))
    group = x[:60] / 1000 if group is None else group
    with pytest.warns(OutlierWarning, match=f"{name}.*stands apart"):
        assert flagged(np.r_[group, x[len(group) :]]) == []


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, size: rng.poisson(5, size),
        lambda rng, size: rng.exponential(20, size).round(),
        lambda rng, size: rng.gamma(0.8, 9, size).round(1) * (rng.random(size) > 0.01),
        lambda rng, size: rng.normal(3, 1, size),
        lambda rng, size: rng.normal(4, 1, size),
    ],
    ids=["counts", "amounts", "rainfall", "3 deviations", "4 deviations"],
)
def test_columns_that_run_down_to_zero_keep_their_small_values(draw, rng, fit_columns):
    fit = fit_columns(BPOutlierDetector("any"), draw(rng, (300, 2000)))
    assert np.mean(fit.n_outliers_ > 0) < 0.07


def test_amounts_that_nearly_reach_zero_keep_their_rare_zeros(rng, fit_columns):
    amounts = rng.gamma(2, size=(1000, 300)) * (rng.random((1000, 300)) > 0.01)
    assert (
        np.mean(fit_columns(BPOutlierDetector("any"), amounts).n_outliers_ > 0) < 0.07
    )


def test_a_column_that_straddles_zero_has_no_second_view(rng):
    x = np.r_[rng.normal(size=200), -30]
    here, moved = (skbp.bp_test(x + shift, family="any") for shift in (0, 0.2))
    assert moved.pvalue == pytest.approx(here.pvalue)
    assert moved.lower == pytest.approx(here.lower + 0.2)


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("n", [40, 1000])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_gate_is_cleaned_of_small_values_and_flags_new_ones(n, sign, calm):
    history = np.exp(10.76 + 0.3 * calm(n)).round()
    history[::100] = -999
    gate = NoveltyDetector(alpha=0.001).fit(sign * history[:, None])
    new = sign * np.array([[-999], [0], [47], [40_000]])
    assert gate.predict(new).tolist() == [-1, -1, -1, 1]


@pytest.mark.parametrize("family", ["lognormal", "weibull", "loglogistic"])
def test_a_value_off_the_grid_was_not_rounded_to_it(family, calm):
    hours = np.ceil(np.exp(3 + calm(60)))
    result = skbp.bp_test(np.r_[hours, 1e-12], family=family)
    assert (result.resolution, result.is_outlier[-1]) == (1, True)
    assert 1e-12 < result.lower <= 1


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("alpha", [0.05, 1e-200])
@pytest.mark.parametrize("values", ["rounded", "two"])
def test_a_gate_never_leaves_the_support(values, alpha, rng):
    history = np.ceil(rng.lognormal(1, 1, (50, 1)))
    history = history if values == "rounded" else 1 + 5 * (history > 2)
    gate = NoveltyDetector(BPOutlierDetector("lognormal"), alpha=alpha).fit(history)
    assert gate.lower_[0] > 0
    assert gate.score_samples([[0], [-0.1]]).tolist() == [0, 0]
    assert gate.predict([[0], [-0.1], [2]]).tolist() == [-1, -1, 1]


@pytest.mark.usually(0.85)
@pytest.mark.parametrize("count", [50, 150])
@pytest.mark.parametrize("sign", [1, -1])
def test_many_small_errors_do_not_cover_for_each_other(sign, count, rng):
    x = sign * rng.lognormal(10, 0.6, 1000)
    x[:count] /= 1000
    assert set(range(count)) <= set(flagged(x))


@pytest.mark.usually(0.9)
def test_a_column_that_runs_through_zero_has_no_ratios(rng):
    assert flagged(rng.normal(1, 0.6, 1000), alpha=0.01) == []
