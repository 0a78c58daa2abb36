"""Counts and lifetimes at the edge: few units, gross errors, and odd recording."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import skbp
from skbp import OutlierWarning, bp_test
from skbp._families import get_family, names
from skbp._families.gamma import Gamma
from skbp._scores import likelihood, spread

quiet = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


def flagged(x, **options):
    return bp_test(x, **options).is_outlier.nonzero()[0].tolist()


def test_a_running_unit_with_a_code_leaves_the_failures_alone():
    x = np.r_[np.arange(1, 13) * 50.0, np.linspace(400, 800, 40).round(), 999999]
    assert flagged(x, family="weibull", right_censored=np.arange(53) >= 12) == [52]


def test_errors_must_be_a_minority_of_the_exact_values():
    x = stats.gamma.ppf(np.arange(299.5, 0, -1) / 300, 2, scale=50).clip(max=27)
    is_running = x == 27
    x[:15], is_running[:15] = 270_000, False
    with pytest.warns(OutlierWarning, match="many copies"):
        assert flagged(x, family="gamma", right_censored=is_running) == [*range(15)]
    x[:60], is_running[:60] = 270_000, False
    with pytest.warns(OutlierWarning, match="only be a minority"):
        result = bp_test(x, family="gamma", right_censored=is_running)
    assert (result.n_outliers, result.untested) == (0, "most exact values stand apart")


@quiet
def test_a_fit_that_does_not_converge_says_so(calm, monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_STEPS", 1)
    monkeypatch.setattr(likelihood, "_MOST_SEARCHES", 1)
    x = np.exp(calm(1000))
    with pytest.warns(OutlierWarning, match="did not converge"):
        bp_test(x.clip(6), family="weibull", left_censored=x < 6)


class PowerOfGamma(Gamma):
    """A family with three parameters."""

    name = "power"

    def start(self, x, exposure, weights):
        return np.append(super().start(x, exposure, weights), 0)

    def log_density(self, x, exposure, theta):
        power = np.exp(theta[2])
        stretch = theta[2] + (power - 1) * np.log(x)
        return super().log_density(x**power, exposure, theta) + stretch

    def tail(self, x, exposure, theta, is_upper):
        return super().tail(x ** np.exp(theta[2]), exposure, theta, is_upper)

    def value_at(self, scores, exposure, theta):
        return super().value_at(scores, exposure, theta) ** np.exp(-theta[2])


def test_a_family_may_have_three_parameters(calm, monkeypatch):
    monkeypatch.setitem(names._BY_NAME, "power", PowerOfGamma())
    x = np.append(stats.gamma.ppf(special.ndtr(calm(400)), 2) ** 0.5, 30)
    result = bp_test(x, family="power")
    assert result.is_outlier.nonzero()[0].tolist() == [400]
    assert result.parameters["shape"] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("n", [5, 9, 80])
@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_one_error_gets_nearly_the_exact_conditional_test(family, n, calm):
    exposure = np.linspace(150, 550, n).round()
    x = (0.12 * exposure + calm(n) * np.sqrt(0.05 * exposure)).round()
    x[0] = 42
    if family == "poisson":
        given_total = stats.binom(x.sum(), exposure[0] / exposure.sum())
    else:
        given_total = stats.hypergeom(exposure.sum(), x.sum(), exposure[0])
    exact = 2 * n * given_total.sf(x[0] - 1)
    for test in bp_test, skbp.davies_gather_test:
        result = test(x, family=family, exposure=exposure)
        assert result.pvalue == pytest.approx(exact, rel=0.3)
        assert result.is_outlier.nonzero()[0].tolist() == [0]


@quiet
@pytest.mark.parametrize("rule", ["stepwise", "likelihood"])
def test_many_moderate_errors_are_found_together(rule, calm):
    x = stats.poisson.ppf(special.ndtr(calm(100)), 400)
    x[:6] = 468, 468, 469, 469, 470, 470
    assert not flagged(x[5:], family="poisson", rule=rule)
    assert flagged(x, family="poisson", rule=rule) == [*range(6)]


@pytest.mark.parametrize("n", [12, 30, 200])
def test_overdispersed_counts_keep_their_own_spread_and_warn(n, calm):
    x = (400 + 70 * calm(n)).round()
    with pytest.warns(OutlierWarning, match="'negative_binomial' fits better"):
        assert not flagged(x, family="poisson")


@pytest.mark.usually(0.95)
def test_rare_counts_show_overdispersion_at_one_end(rng, flags_and_warnings):
    x = rng.negative_binomial(0.05, 0.5, 3000)  # twice the variance of a Poisson
    _, warned = flags_and_warnings(x, family="poisson")
    assert "'negative_binomial' fits better" in warned


def test_new_counts_get_the_exact_tail():
    gate = skbp.NoveltyDetector(skbp.BPOutlierDetector("poisson"), alpha=0.001)
    gate.fit([[100], [112], [88], [105], [95]])
    exact = 2 * stats.binom.sf(144, 645, 1 / 6)
    assert gate.score_samples([[145]])[0] == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize(
    ("x", "options"),
    [
        ([*stats.nbinom.ppf(np.arange(0.5, 60) / 60, 2, 0.1), 2**63 - 1], {}),
        ([0] * 6 + [10**9], {}),
        ([1000] * 9 + [0], {"family": "betabinom", "exposure": 1000}),
    ],
)
def test_no_shape_explains_a_gross_count(x, options):
    assert flagged(x, **{"family": "nbinom"} | options) == [len(x) - 1]


@quiet
@pytest.mark.parametrize("family", ["poisson", "nbinom"])
@pytest.mark.usually(0.9)
def test_codes_among_sparse_counts_of_very_different_exposures(family, rng):
    exposure = 10 ** rng.uniform(2, 6, 100)
    x = rng.poisson(4e-6 * exposure)
    x[:20] = 999
    assert flagged(x, family=family, exposure=exposure) == [*range(20)]


@pytest.mark.usually(0.9)
def test_an_error_in_a_small_exposure_leaves_the_large_ones_alone(rng):
    exposure = 10 ** rng.uniform(0, 6, 20)
    x = rng.poisson(0.8 * exposure / exposure[0])
    x[0] = 40
    assert flagged(x, family="poisson", exposure=exposure) == [0]


@pytest.mark.parametrize("unit", [1, 0.01])
def test_values_that_are_mostly_rounded_to_tens(unit):
    values = [
        3,
        10,
        5,
        7,
        8,
        9,
        10,
        11,
        12,
        17,
        18,
        19,
        20,
        23,
        29,
        30,
        33,
        40,
        50,
        620,
    ]
    x = np.repeat(values, [1, 15, 1, 1, 1, 1, 20, 2, 1, 1, 1, 1, 14, *[1] * 7]) * unit
    result = bp_test(x, family="lognormal", left_censored=np.arange(len(x)) < 16)
    assert x[result.is_outlier].tolist() == [620 * unit]
    assert result.resolution == pytest.approx(10 * unit)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_zero_is_under_one_step_if_that_is_given(family, calm):
    z = calm(300)
    x = (4 * (np.exp(z) if family == "lognormal" else -special.log_ndtr(z))).round()
    assert not flagged(x, family=family, resolution=1)
    detector = skbp.BPOutlierDetector(family, resolution=1)
    assert (
        skbp.NoveltyDetector(detector, alpha=0.01).fit(x[:, None]).predict([[0]]) == 1
    )
    with pytest.warns(OutlierWarning, match="zero or negative.*`resolution`"):
        assert bp_test(x, family=family).n_outliers >= (x == 0).sum()
    far = np.append(0, (1000 + 50 * z).round())
    assert flagged(far, family=family, resolution=1, rule="likelihood")[0] == 0


@quiet
def test_auto_gives_positive_censored_values_no_negative_bound(rng):
    for _ in range(5):
        x = np.abs(50 + 20 * rng.standard_cauchy(150))
        result = bp_test(x.clip(40), family="auto", left_censored=x < 40)
        assert result.family != "cauchy"
        assert result.lower >= 0 or result.family == "any"


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_censored_laplace_score_grows_smoothly(sign):
    x = stats.laplace.ppf(np.arange(0.5, 100) / 100)
    options = {"family": "laplace", "right_censored": np.r_[False, x > 1]}
    for far in 40, 600, 900, 1e5:
        z = bp_test(np.r_[sign * far, x.clip(max=1)], **options).zscores[0]
        assert sign * z == pytest.approx(np.sqrt(2 * far), rel=0.15)


@pytest.mark.parametrize("shapes", [(20, 1, 1.5), (2000, 5, 95), (200, 4000, 9000)])
def test_the_quick_beta_binomial_tails_are_near_scipys(shapes):
    (n, a, b), truth = shapes, stats.betabinom(*shapes)
    x = np.unique(truth.ppf(special.expit(np.linspace(-14, 14, 25))))[:-1]
    family = get_family("betabinom").with_quick_tails()
    scores = family.normal_scores(x, n, np.log([a / b, a * b / (a + b)]))
    assert special.ndtr(scores) == pytest.approx(truth.cdf(x), rel=0.04)
    assert special.ndtr(-scores) == pytest.approx(truth.sf(x), rel=0.04)


@pytest.mark.parametrize("x", [[0, 0, 1, 0, 1500], [30, 12, 71, 18, 31000]])
def test_a_gross_count_among_five_is_found(x):
    flagged = skbp.bp_test(x, family="negative_binomial").is_outlier
    assert flagged.tolist() == [False] * 4 + [True]


def test_tiny_errors_that_are_alike_set_no_step(rng):
    x = np.append([1e-14] * 3, rng.exponential(30, 27))
    result = skbp.bp_test(x, family="exponential")
    assert result.resolution == 0
    assert result.is_outlier[:3].all()


def test_limits_do_not_let_the_fit_stretch_over_one_error(rng):
    found = []
    for x, limits in rng.weibull(1.5, (100, 2, 100)) * [[1], [0.4]]:
        is_running, x = x > limits, np.minimum(x, limits)  # about four in five
        x[0], is_running[0] = 8, False  # ten times the median
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", skbp.OutlierWarning)
            result = skbp.bp_test(x, family="weibull", right_censored=is_running)
        found.append(result.is_outlier[0])
    assert np.mean(found) > 0.37


@pytest.mark.parametrize("copies", [1, 2, 3, 10])
def test_small_groups_of_ties_are_spread_to_the_ends_of_their_intervals(copies):
    ends = np.full(2000, np.inf)
    scores = spread(-ends, ends, np.full(len(ends), copies))
    assert stats.kstest(scores, "norm").statistic < 0.005


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
@pytest.mark.usually(0.95)
def test_a_clean_fleet_in_whole_days_has_no_flag_and_no_warning(
    family, rng, flags_and_warnings
):
    truth = {
        "weibull": stats.weibull_min(2, scale=500),
        "lognormal": stats.lognorm(0.6, scale=400),
        "gamma": stats.gamma(3, scale=150),
    }[family]
    lives, ages = truth.rvs(1000, random_state=rng), rng.uniform(1, 365, 1000)
    days = np.minimum(lives, ages).round()
    flags, warned = flags_and_warnings(days, family=family, right_censored=lives > ages)
    assert (warned, flags.sum()) == ("", 0)


@pytest.mark.parametrize("family", ["poisson", "binomial", "nbinom", "betabinom"])
@pytest.mark.usually(0.95)
def test_rare_counts_in_tied_exposures_do_not_contradict_the_family(
    family, rng, flags_and_warnings
):
    trials = np.ceil(rng.lognormal(6, 1, 1000)).astype(int)
    x = rng.binomial(trials, 1e-4)
    flags, warned = flags_and_warnings(x, family=family, exposure=trials)
    assert (warned, flags.sum()) == ("", 0)
