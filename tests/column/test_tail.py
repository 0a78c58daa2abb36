"""family="any". benchmarks/any_family.py measures it closely."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV

import skbp

DATA = Path(__file__).parents[2] / "examples" / "data"
DISTRIBUTIONS = {
    "bounded": lambda rng, size: rng.random(size),
    "two humps": lambda rng, size: rng.normal(6.0 * (rng.random(size) < 0.3)),
    "counts": lambda rng, size: rng.poisson(2, size),
    "zeros": lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.4),
    "lognormal": lambda rng, size: rng.lognormal(size=size),
    "t(5)": lambda rng, size: rng.standard_t(5, size),
    "pareto": lambda rng, size: rng.pareto(2, size),
    "t": lambda rng, size: rng.standard_t(3, size),
}
HEAVY, HEAVY_LIMIT = ["pareto", "t"], 0.15


def alarms(X, fit_columns, alpha=0.05):
    fit = fit_columns(skbp.BPOutlierDetector("any", alpha=alpha), X)
    return np.mean(fit.n_outliers_ > 0)


@pytest.mark.parametrize(
    "distribution", [each for each in DISTRIBUTIONS if each not in HEAVY]
)
@pytest.mark.parametrize("n", [30, 100, 1000])
@pytest.mark.slow
def test_false_alarms_stay_under_their_ceiling(distribution, n, fit_columns, rng):
    X = DISTRIBUTIONS[distribution](rng, (n, 2000))
    assert alarms(X, fit_columns) <= 0.075
    assert alarms(X, fit_columns, alpha=0.005) <= 0.02


@pytest.mark.parametrize("distribution", HEAVY)
@pytest.mark.parametrize("n", [30, 100, 1000])
def test_stated_limit_heavy_tails_break_the_ceiling(distribution, n, fit_columns, rng):
    assert (
        alarms(DISTRIBUTIONS[distribution](rng, (n, 2000)), fit_columns) <= HEAVY_LIMIT
    )


def test_stated_limit_zeros_under_a_sharp_edge_look_like_a_code(fit_columns, rng):
    X = (1 + rng.pareto(2, (30, 2000))) * (rng.random((30, 2000)) > 0.3)
    assert 0.15 < alarms(X, fit_columns) < 0.3


def test_a_wide_table_of_long_tails_is_seldom_flagged(fit_columns, rng):
    X = rng.standard_t(5, (300, 20 * 400))
    fit = fit_columns(skbp.BPOutlierDetector("any", alpha=0.05 / 20), X)
    assert fit.n_outliers_.reshape(-1, 20).any(axis=1).mean() <= 0.13


@pytest.mark.parametrize(
    ("n", "zeros"), [(100, 0.3), (100, 0.5), (1000, 0.85), (1000, 0.95), (1000, 0.99)]
)
@pytest.mark.parametrize("least", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_many_zeros_do_not_make_a_heavy_tail_look_light(
    n, zeros, least, sign, fit_columns, rng
):
    X = (least + rng.pareto(2, (n, 1000))) * (rng.random((n, 1000)) > zeros)
    assert alarms(sign * X, fit_columns) <= HEAVY_LIMIT


@pytest.mark.parametrize("n", [30, 100])
@pytest.mark.parametrize("scale", [0.25, 1, 2])
@pytest.mark.parametrize("distribution", ["pareto", "t"])
def test_a_coarse_grid_does_not_make_a_heavy_tail_look_light(
    distribution, scale, n, fit_columns, rng
):
    X = (scale * DISTRIBUTIONS[distribution](rng, (n, 1000))).round()
    assert alarms(X, fit_columns) <= HEAVY_LIMIT


@pytest.mark.filterwarnings("ignore:.*code for 'missing'")
@pytest.mark.parametrize("counts", [(2, 27, 9, 1), (4, 46, 28, 1), (0, 14, 15, 0)])
@pytest.mark.parametrize("codes", [0, 2, 10])
def test_one_value_masks_no_code_on_a_coarse_grid(counts, codes):
    x = np.repeat([1, 2, 3, 4, 25, 199], [*counts, 1, codes])
    np.testing.assert_array_equal(skbp.bp_test(x, family="any").is_outlier, x > 4)


@pytest.mark.parametrize("resolution", [1e-300, 5e-324])
@pytest.mark.parametrize("scale", [1, 1e9, 1e30])
def test_a_vanishing_step_acts_as_none(resolution, scale, rng):
    x = scale * np.append(rng.pareto(2, 60), 1e12)
    fine = skbp.bp_test(x, family="any", resolution=resolution)
    exact = skbp.bp_test(x, family="any", resolution=None)
    assert fine.is_outlier[-1]
    assert fine.pvalue == pytest.approx(exact.pvalue)


def test_control_a_cauchy_tail_is_too_heavy(fit_columns, rng):
    assert alarms(rng.standard_cauchy((100, 500)), fit_columns) > 0.2


@pytest.mark.parametrize(("n", "far"), [(30, 11), (100, 7), (1000, 6)])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_finds_far_values(n, far, count, sign, calm):
    x = sign * np.r_[far + np.arange(count) / 3, calm(n - count)]
    result = skbp.bp_test(x, family="any")
    assert result.is_outlier.nonzero()[0].tolist() == list(range(count))
    assert (result.alone == result.is_outlier).all()
    assert (result.method, result.family) == ("Tail test", "any")


@pytest.mark.parametrize(
    ("n", "far", "least"), [(30, 10, 0.75), (100, 8, 0.88), (1000, 8, 0.9)]
)
@pytest.mark.parametrize("share", [0.09, 0.2])
def test_a_group_of_up_to_a_fifth_is_found(n, far, least, share, fit_columns, rng):
    X, count = rng.normal(size=(n, 400)), round(share * n)
    X[:count] += far
    mask = fit_columns(skbp.BPOutlierDetector("any"), X).outlier_mask(X)
    assert mask[:count].all(axis=0).mean() >= least
    assert mask[count:].any(axis=0).mean() <= 0.03


def test_hbk():
    """Hawkins, Bradu and Kass (1984) planted the first 14 rows."""
    X = pd.read_csv(DATA / "hbk.csv").iloc[:, :3]
    mask = skbp.BPOutlierDetector("any").fit(X).outlier_mask(X)
    assert (mask == (np.arange(75) < 14)[:, None]).all()


@pytest.mark.parametrize("share", [0.25, 0.4])
def test_a_larger_group_is_kept_but_not_in_silence(share, calm):
    x = np.r_[calm(500), 9 + calm(int(500 * share / (1 - share))), 400]
    with pytest.warns(
        skbp.OutlierWarning, match=f"{share:.0%}.*stands apart.*PerGroup"
    ):
        result = skbp.bp_test(x, family="any")
    assert result.is_outlier.nonzero()[0].tolist() == [len(x) - 1]


@pytest.mark.filterwarnings("ignore:.*stands apart")
def test_a_tail_is_no_group():
    """Shaped like the starting prices of an auction."""
    x = np.r_[np.repeat([0.01, 0.99, 1], [17, 49, 27]), np.geomspace(5, 70, 50).round()]
    assert skbp.bp_test(x, family="any").n_outliers == 0


@pytest.mark.filterwarnings("ignore:.*code for 'missing'")
@pytest.mark.parametrize("share", [0.02, 0.2, 0.4])
@pytest.mark.parametrize("code", [-999, 9999])
def test_a_code_in_a_skewed_column(share, code, calm):
    x = np.r_[
        np.exp(3.4 + 0.8 * calm(200)).round(), [code] * round(200 * share / (1 - share))
    ]
    result = skbp.bp_test(x, family="any", alpha=0.005)
    np.testing.assert_array_equal(result.is_outlier, x == code)


@pytest.mark.parametrize("others", [[8], [-8, -9], [6, 7, 9]], ids=str)
def test_errors_do_not_hide_each_other(others, calm):
    assert skbp.bp_test(
        np.r_[40, others, calm(500)], family="any", alpha=0.005
    ).is_outlier[0]


def test_a_missed_value_does_not_open_the_bound():
    x = [5.1, 5.0, 5.2, 5.5, 7.8, 5.3, 5.1, 5.1, 5.2, 4.9, 5.0, 5.0, 5.15, 5.05, 4.95]
    assert skbp.BPOutlierDetector("any").fit(np.c_[x]).predict([[15]]) == -1


@pytest.mark.parametrize("distribution", [stats.lognorm(1), stats.t(3)])
def test_the_bounds_keep_nearly_all_new_values_of_a_long_tail(distribution, rng):
    X = distribution.rvs((100, 500), random_state=rng)
    fit = skbp.BPOutlierDetector("any", correction=None).fit(X).summary()
    assert np.mean(
        distribution.cdf(fit["lower"]) + distribution.sf(fit["upper"])
    ) < 0.2 / len(X)


@pytest.mark.parametrize("family", ["any", "auto"])
def test_scores_rank_by_the_robust_z_score(family, calm):
    X = np.c_[np.exp(calm(600)), calm(600)[::-1]]
    detector = skbp.BPOutlierDetector(family).fit(X)
    # In the order of their z-scores, though the third is the nearest to its bound.
    new = [[1, 0], [1, 2], [1, 3], [9, 0], [1, 9], [1e5, 0]]
    assert (np.diff(detector.score_samples(new)) < 0).all()
    assert (detector.decision_function(new) < 0).tolist() == [False] * 4 + [True] * 2


def test_newcomb(published):
    x = published("newcomb")
    assert x[skbp.bp_test(x, family="any").is_outlier].tolist() == [-44, -2]
    assert -44 in x[skbp.bp_test(x, family="auto").is_outlier]
    assert "no distribution assumed" in repr(skbp.bp_test(x, family="any"))


def test_a_column_does_not_depend_on_its_neighbours(fit_columns, rng):
    X = rng.lognormal(size=(80, 40)).round(1)
    X[:, 20:] *= rng.random((80, 20)) > np.linspace(0.1, 0.95, 20)
    X[:3, ::3], X[3:20, ::4] = rng.uniform(50, 900, (3, 14)), -999
    together = fit_columns(skbp.BPOutlierDetector("any"), X)
    for j in range(40):
        alone = fit_columns(skbp.BPOutlierDetector("any"), X[:, [j]])
        assert alone.summary().iloc[0].equals(together.summary().iloc[j])


def test_goes_wherever_bp_takes_a_family_and_nowhere_else(method, calm):
    X = pd.DataFrame({"a": np.append(calm(99), 30), "b": np.exp(calm(100))})
    if method[1] is skbp.BPOutlierDetector:
        detector = skbp.BPOutlierDetector({"b": "any"}, rule="likelihood").fit(X)
        assert detector.families_ == ["normal", "any"]
        assert (detector.decision_function(X) < 0).nonzero()[0].tolist() == [99]
    else:
        with pytest.raises(ValueError, match="use the BP test"):
            method[0](X["a"], family="any")


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_a_search_chooses_it_only_where_no_family_fits(rng):
    grid = {"family": ["normal", "gumbel", "lognormal", "weibull", "any"]}
    search = GridSearchCV(skbp.BPOutlierDetector(), grid)
    samples = {
        "any": rng.normal(10 + 6.0 * (rng.random(1000) < 0.4)),
        "lognormal": rng.lognormal(size=1000),
        "normal": rng.normal(5, size=1000),
    }
    for family, x in samples.items():
        assert search.fit(x[:, None]).best_params_ == {"family": family}


def test_a_heavy_upper_tail_does_not_hide_a_code_under_a_sharp_edge(calm):
    x = np.append(550 * np.exp(calm(500) / 2), -999)
    assert skbp.bp_test(x, family="any", alpha=0.01).is_outlier.nonzero()[
        0
    ].tolist() == [500]


def test_scattered_errors_are_found_though_they_leave_no_gap(rng):
    x = rng.normal(17, 1.2, 30_000)
    x[:300] = 20 + 90 * rng.random(300) ** 2
    is_flagged = skbp.bp_test(x, family="any").is_outlier
    assert is_flagged[x > 40].all()
    assert not is_flagged[300:].any()


def test_the_pvalue_has_no_cliff_beside_rare_departures():
    pvalues = [
        skbp.bp_test([0] * zeros + [3, 50, 170], family="any").pvalue
        for zeros in range(20, 120)
    ]
    assert np.abs(np.diff(np.log(pvalues))).max() < 1
    assert pvalues[0] > 0.05 > pvalues[-1]


def test_small_counts_have_no_group_that_stands_apart(rng):
    """Shaped like the passengers of taxis. Any warning fails this."""
    shares = [0.015, 0.73, 0.135, 0.038, 0.017, 0.042, 0.023]
    X = rng.choice(7, (3000, 40), p=shares)
    assert not skbp.BPOutlierDetector("any", correction=None).fit(X).n_outliers_.any()


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_rounds_do_not_peel_off_more_than_a_fifth(rng):
    x = rng.normal(np.repeat([0, 100, 1e4, 1e6], [550, 150, 150, 150]))
    assert skbp.bp_test(x, family="any").n_outliers == 150
