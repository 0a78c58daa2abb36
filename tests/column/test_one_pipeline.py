"""Exposures and censoring take the same way as plain values, with the same rules."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import skbp
from skbp import BPOutlierDetector, OutlierWarning, bp_test
from skbp._families import names
from skbp._families.gamma import Gamma
from skbp._reading.limits import Interval

quiet = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


@quiet
def test_one_censored_row_does_not_change_what_auto_does(rng):
    alarms = 0
    for _ in range(12):
        x = np.append(rng.lognormal(0, 1, 500), 0)
        result = bp_test(x, family="auto", right_censored=np.arange(501) == 0)
        alarms += result.is_outlier[:500].any()
    assert alarms <= 4


def test_where_no_family_fits_a_censored_column_none_is_assumed(calm):
    x = np.r_[calm(200), 12 + calm(200), 900, -900, 900]
    is_bound = np.arange(403) > 400
    with pytest.warns(OutlierWarning, match="no family fits.*at its limit"):
        result = bp_test(x, family="auto", right_censored=is_bound)
    assert (result.family, result.n) == ("any", 403)
    assert result.is_outlier.nonzero()[0].tolist() == [400, 402]
    assert result.n_outliers == 2


@quiet
def test_auto_chooses_no_family_that_cannot_give_the_censored_values(calm):
    x = np.exp(calm(300))
    x[:100] = x[:100].clip(0.5)
    is_bound = x == 0.5
    assert bp_test(x, family="auto", left_censored=is_bound).family == "lognormal"
    x[0], is_bound[0] = -0.2, True
    result = bp_test(x, family="auto", left_censored=is_bound)
    assert result.family in ("any", "gumbel")
    assert result.n == 300


def public(result):
    return {name for name in dir(result) if not name.startswith("_")}


def test_attributes_and_columns_depend_on_the_arguments_alone(calm):
    z = calm(2000)
    samples = [z, stats.gamma.ppf(special.ndtr(z), 2), special.ndtr(z)]
    results = [bp_test(x, family="auto") for x in samples]
    assert [each.family for each in results] == ["normal", "gamma", "any"]
    assert public(results[0]) == public(results[1]) == public(results[2])
    assert results[0].expected == pytest.approx(np.zeros(2000), abs=1e-9)
    assert set(bp_test(z, right_censored=z > 9).censored) == {""}

    tables = [x[:, None] for x in samples]
    fits = [BPOutlierDetector("auto").fit(X) for X in tables]
    assert len({tuple(x.report(X)) for x, X in zip(fits, tables, strict=True)}) == 1
    assert len({tuple(each.summary()) for each in fits}) == 1
    marked = BPOutlierDetector(right_censored=1)
    tables = [np.c_[z.clip(max=limit), z > limit] for limit in (1, 9)]
    assert len({tuple(marked.fit(X).report(X)) for X in tables}) == 1
    assert len({tuple(marked.fit(X).summary()) for X in tables}) == 1


def test_every_result_and_report_has_the_expected_value(method, calm):
    test, detector = method
    x = np.append(20 * np.exp(calm(99) / 5), 900)
    assert test(x, family="lognormal").expected[-1] == pytest.approx(20, rel=0.05)
    report = detector("lognormal").fit(x[:, None]).report(x[:, None])
    assert report["expected"][0] == test(x, family="lognormal").expected[-1]


class Capped(Gamma):
    """A new family whose support has an upper end, and that SciPy does not have."""

    name, scipy_name, support = "capped", "", Interval(0, 12)


def test_a_new_family_has_both_ends_of_its_support_checked(calm, monkeypatch):
    assert Capped().names == ["capped"]
    monkeypatch.setitem(names._BY_NAME, "capped", Capped())
    x = np.append(stats.gamma.ppf(special.ndtr(calm(100)), 2), 12.1)
    with pytest.warns(OutlierWarning, match="1 of 101.*cannot give"):
        result = bp_test(x, family="capped")
    assert (result.n, result.n_outliers, result.pvalue, result.upper) == (100, 1, 0, 12)
    gate = skbp.NoveltyDetector(BPOutlierDetector("capped"), alpha=1e-6)
    assert gate.fit(x[:100, None]).upper_ == 12


def test_an_exposure_with_another_index_is_refused():
    counts = pd.Series([3, 5, 4, 6, 2, 4])
    with pytest.raises(ValueError, match="different indexes"):
        bp_test(counts, family="poisson", exposure=(counts + 9)[::-1])


@quiet
@pytest.mark.parametrize("family", ["gamma", "nbinom"])
def test_gross_errors_in_a_history_do_not_widen_the_bounds(family, calm):
    x = stats.gamma.ppf(special.ndtr(calm(200)), 4, scale=50).round()[:, None]
    gate = skbp.NoveltyDetector(BPOutlierDetector(family), alpha=0.001)
    clean = gate.fit(x).upper_
    spoiled = np.vstack([x, np.geomspace(1e6, 1e7, 50).round()[:, None]])
    assert gate.fit(spoiled).upper_ == pytest.approx(clean, rel=0.03)
